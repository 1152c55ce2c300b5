//! The flat map: what the operators share that turn each row into any number of rows. Each says only which input row
//! a new row extends, and what it binds. The input's columns are copied here, once for the batch.

use smallvec::SmallVec;

use crate::exec::batch::BATCH_ROWS;
use crate::exec::operators::Operator;
use crate::exec::{Batch, Context};
use crate::logical::Var;
use crate::model::{Id, Result, Value, Vector};
use crate::plan::Step;

/// The first batch is small, so that a LIMIT or an EXISTS soon has its answer.
pub(super) const FIRST_BATCH_ROWS: usize = 128;

/// After a row that filled a batch and needed only its first few, the next are likely to be the same.
const ROWS_AFTER_ABANDONING: usize = 4;

/// Extends rows, keeping their order.
pub(in crate::exec) trait FlatMap: Send + 'static {
    /// Gets ready for a new batch.
    fn start(&mut self, _input: &Batch, _cx: &mut Context<'_>) -> Result<()> {
        Ok(())
    }

    /// Goes on from the row `out.row` until `out` is full or the input is used up. A row that is left half done is
    /// the operator's to remember.
    fn produce(&mut self, input: &Batch, out: &mut Output, cx: &mut Context<'_>) -> Result<()>;

    /// Forgets the row that it left half done, if any, and returns true; or returns false and will finish it.
    fn abandon_row(&mut self) -> bool {
        false
    }

    /// How many rows it gives at first.
    fn first_batch_rows(&self) -> usize {
        FIRST_BATCH_ROWS
    }

    /// Whether it gives no row for any input.
    fn is_barren(&self) -> bool {
        false
    }
}

pub(in crate::exec) struct Output {
    /// The input row that is being extended.
    pub row: usize,
    /// About how many rows to give.
    pub wanted: usize,
    /// The input row that each output row extends.
    pub origins: Vec<u32>,
    /// What multiplies each row's weight; empty for nothing.
    pub factors: Vec<u64>,
    columns: SmallVec<[(Var, Vector); 2]>,
}

impl Output {
    #[inline]
    pub fn is_full(&self) -> bool {
        self.origins.len() >= self.wanted
    }

    #[inline]
    pub fn room(&self) -> usize {
        self.wanted.saturating_sub(self.origins.len())
    }

    /// Says that the output rows up to `len` extend the current input row.
    #[inline]
    pub fn fill_to(&mut self, len: usize) {
        self.origins.resize(len, self.row as u32);
    }

    pub fn bind(&mut self, var: Var, vector: Vector) {
        self.columns.push((var, vector));
    }

    pub fn bind_ids(&mut self, var: Option<Var>, ids: Vec<Id>) {
        let Some(var) = var else {
            return;
        };
        match ids[..] {
            [id] => self.bind(var, Vector::Constant(Value::entity(id))),
            _ => self.bind(var, Vector::Entities(ids)),
        }
    }
}

struct FlatMapOperator<F> {
    extender: F,
    input: Batch,
    row: usize,
    wanted: usize,
    /// Whether the last batch came from one row, and did not finish it.
    is_within_long_row: bool,
}

pub(super) fn flat_map(extender: impl FlatMap) -> Box<dyn Operator> {
    let wanted = extender.first_batch_rows();
    Box::new(FlatMapOperator { extender, input: Batch::default(), row: 0, wanted, is_within_long_row: false })
}

impl<F: FlatMap> Operator for FlatMapOperator<F> {
    fn feed(&mut self, batch: Batch, _: &Step, cx: &mut Context<'_>) -> Result<()> {
        self.wanted = self.wanted.max(batch.len().min(BATCH_ROWS));
        self.input = batch;
        self.row = 0;
        self.extender.start(&self.input, cx)
    }

    fn next(&mut self, step: &Step, cx: &mut Context<'_>) -> Result<Option<Batch>> {
        if self.row >= self.input.len() {
            return Ok(None);
        }
        let first_row = self.row;
        let mut out = Output {
            row: self.row,
            wanted: self.wanted,
            origins: Vec::new(),
            factors: Vec::new(),
            columns: SmallVec::new(),
        };
        self.extender.produce(&self.input, &mut out, cx)?;
        self.row = out.row;
        self.is_within_long_row = self.row == first_row;
        self.wanted = (self.wanted * 4).min(BATCH_ROWS);

        // Where each row gave exactly one, the input's columns serve as they are.
        let len = self.input.len();
        let one_for_one = (first_row, self.row, out.origins.len()) == (0, len, len)
            && out.origins.iter().zip(0..).fold(true, |same, (origin, row)| same & (*origin == row));
        let mut batch =
            if one_for_one { std::mem::take(&mut self.input) } else { self.input.take_alive(&out.origins, &step.dead) };
        batch.multiply(out.factors);
        for (var, vector) in out.columns {
            batch.set(var, vector);
        }
        Ok(Some(batch))
    }

    fn has_enough(&self) -> bool {
        self.extender.is_barren()
    }

    fn skip_answered(&mut self, origin: Var, answered: &[bool]) {
        let origins = self.input.column(origin);
        let is_answered = |row: usize| origins.at(row).as_i64().is_some_and(|origin| answered[origin as usize]);
        while self.row < self.input.len() && is_answered(self.row) && self.extender.abandon_row() {
            self.row += 1;
            if self.is_within_long_row {
                self.wanted = ROWS_AFTER_ABANDONING;
            }
        }
    }
}

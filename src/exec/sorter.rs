//! A stable sort of rows that spills sorted runs to a temporary file when they outgrow their budget.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

use super::batch::BATCH_ROWS;
use super::memory::{Meter, value_bytes};
use super::sort_order::SortKeys;
use super::{Batch, Context};
use crate::logical::Var;
use crate::model::{Result, Value, Vector};
use crate::store::{SortedRun, SortedRuns};
use crate::support::{KWayMerge, SortedCursor};

/// A spill looks for a cancellation after this many rows.
const PIECE_ROWS: usize = 1 << 16;

pub(super) struct Sorter {
    descending: Arc<[bool]>,
    budget: usize,
    keys: Vec<Vector>,
    rows: Batch,
    meter: Meter,
    spilled: Option<SortedRuns>,
    /// The variables of each run's rows. On disk a row is its keys, its weight, and then these.
    layouts: Vec<Vec<Var>>,
}

impl Sorter {
    /// `descending` has a flag for each key.
    pub fn new(descending: Vec<bool>, budget: usize) -> Self {
        let keys = vec![Vector::NULL; descending.len()];
        Self {
            descending: descending.into(),
            budget,
            keys,
            rows: Batch::new(0),
            meter: Meter::default(),
            spilled: None,
            layouts: Vec::new(),
        }
    }

    /// How many rows are in memory.
    pub fn rows_in_memory(&self) -> usize {
        self.rows.len()
    }

    pub fn add(&mut self, keys: Vec<Vector>, batch: Batch, cx: &Context<'_>) -> Result<()> {
        self.meter.add_batch(&batch);
        for key in &keys {
            self.meter.add_vector(key, batch.len());
        }
        if self.rows.is_empty() {
            self.keys = keys;
            self.rows = batch;
        } else {
            for (all, key) in self.keys.iter_mut().zip(&keys) {
                all.append(self.rows.len(), key, batch.len());
            }
            self.rows.append(&batch);
        }
        // Vectors grow by doubling, and finding the order takes 16 bytes a row.
        let bytes = 2 * self.meter.bytes() + 16 * self.rows.len();
        if bytes > self.budget { self.spill(cx) } else { Ok(()) }
    }

    /// Drops all but the first `count` of the rows in memory, which are more. Returns the keys of the last.
    pub fn keep_first(&mut self, count: usize, cx: &Context<'_>) -> Result<Vec<Value>> {
        let mut order = self.order(count - 1..count, cx)?;
        let threshold = self.keys.iter().map(|key| key.get(order[count - 1] as usize)).collect();
        order.truncate(count);
        order.sort_unstable();

        for key in &mut self.keys {
            *key = key.take(&order);
        }
        self.rows = self.rows.take(&order);
        self.meter = Meter::default();
        self.meter.add_batch(&self.rows);
        for key in &self.keys {
            self.meter.add_vector(key, count);
        }
        Ok(threshold)
    }

    /// The rows in memory, as [`SortKeys::order`] gives them.
    fn order(&self, wanted: Range<usize>, cx: &Context<'_>) -> Result<Vec<u32>> {
        let len = self.rows.len();
        let wanted = wanted.start..wanted.end.min(len);
        if wanted.is_empty() {
            return Ok((0..len as u32).collect());
        }
        let inputs = cx.inputs;
        SortKeys { columns: &self.keys, descending: &self.descending }.order(len, wanted, &|| inputs.check_interrupt())
    }

    fn spill(&mut self, cx: &Context<'_>) -> Result<()> {
        let order = self.order(0..usize::MAX, cx)?;
        let runs = match &mut self.spilled {
            Some(runs) => runs,
            none => none.insert(SortedRuns::new()?),
        };
        for piece in order.chunks(PIECE_ROWS) {
            cx.inputs.check_interrupt()?;
            for row in piece.iter().map(|&row| row as usize) {
                for key in &self.keys {
                    runs.write(&key.at(row))?;
                }
                runs.write(&Value::Int(self.rows.weight(row) as i64))?;
                for (_, column) in self.rows.columns() {
                    runs.write(&column.at(row))?;
                }
            }
        }
        runs.end_run();
        self.layouts.push(self.rows.columns().map(|(var, _)| var).collect());
        self.keys.fill(Vector::NULL);
        self.rows = Batch::new(0);
        self.meter = Meter::default();
        Ok(())
    }

    pub fn finish(self, cx: &Context<'_>) -> Result<Sorted> {
        self.finish_page(0..usize::MAX, cx)
    }

    /// For a caller that looks only at the rows at the `wanted` places. Those before may come in any order, and
    /// those after not at all.
    pub fn finish_page(mut self, wanted: Range<usize>, cx: &Context<'_>) -> Result<Sorted> {
        if self.spilled.is_some() {
            self.spill(cx)?;
        }
        let Some(runs) = self.spilled else {
            let mut order = self.order(wanted.clone(), cx)?;
            order.truncate(wanted.end);
            return Ok(Sorted::InMemory { order, rows: self.rows, given: 0 });
        };

        let mut cursors = Vec::new();
        for (number, (run, vars)) in runs.finish()?.into_iter().zip(self.layouts).enumerate() {
            cursors.push(RowCursor { descending: self.descending.clone(), values: Vec::new(), number, run, vars });
        }
        Ok(Sorted::Merged(KWayMerge::new(cursors)?))
    }
}

/// The rows of a [`Sorter`], in order.
pub(super) enum Sorted {
    InMemory { rows: Batch, order: Vec<u32>, given: usize },
    Merged(KWayMerge<RowCursor>),
}

impl Sorted {
    /// Drops up to so many of the first rows, if that is quicker than giving them. Returns how many it has dropped.
    pub fn skip(&mut self, rows: usize) -> usize {
        let Self::InMemory { order, given, .. } = self else { return 0 };
        *given = rows.min(order.len());
        *given
    }

    /// Never an empty batch.
    pub fn next(&mut self, cx: &Context<'_>) -> Result<Option<Batch>> {
        cx.inputs.check_interrupt()?;
        match self {
            Self::InMemory { order, given, .. } if *given == order.len() => Ok(None),
            Self::InMemory { rows, order, given } => {
                let start = *given;
                *given = order.len().min(start + BATCH_ROWS);
                Ok(Some(rows.take(&order[start..*given])))
            }
            Self::Merged(merge) => next_merged(merge, cx.inputs.memory / 4),
        }
    }
}

/// Rows until the batch is full, takes `max_bytes`, or meets a row with other variables.
fn next_merged(merge: &mut KWayMerge<RowCursor>, max_bytes: usize) -> Result<Option<Batch>> {
    let Some(vars) = merge.peek().map(|cursor| cursor.vars.clone()) else {
        return Ok(None);
    };
    let mut columns = vec![Vec::new(); vars.len()];
    let mut weights = Vec::new();
    let mut bytes = 0;
    while merge.peek().is_some_and(|cursor| cursor.vars == vars) {
        merge.pop(|cursor| {
            let mut after_keys = cursor.values.drain(cursor.descending.len()..);
            weights.push(after_keys.next().and_then(|weight| weight.as_i64()).unwrap_or(1) as u64);
            for (column, value) in columns.iter_mut().zip(after_keys) {
                bytes += value_bytes(&value);
                column.push(value);
            }
        })?;
        if weights.len() == BATCH_ROWS || bytes >= max_bytes {
            break;
        }
    }

    let mut batch = Batch::new(weights.len());
    for (var, values) in vars.into_iter().zip(columns) {
        batch.set(var, Vector::from_values(values));
    }
    if weights.iter().any(|weight| *weight != 1) {
        batch.multiply(weights);
    }
    Ok(Some(batch))
}

/// A spilled run with its first unread row.
pub(super) struct RowCursor {
    descending: Arc<[bool]>,
    /// The row's keys, its weight, and then its `vars`.
    values: Vec<Value>,
    /// Earlier runs hold earlier rows, and win ties.
    number: usize,
    run: SortedRun,
    vars: Vec<Var>,
}

impl SortedCursor for RowCursor {
    fn advance(&mut self) -> Result<bool> {
        self.values.clear();
        if self.run.is_empty() {
            return Ok(false);
        }
        for _ in 0..self.descending.len() + 1 + self.vars.len() {
            self.values.push(self.run.read()?);
        }
        Ok(true)
    }

    fn order(&self, other: &Self) -> Ordering {
        for (key, &descending) in self.descending.iter().enumerate() {
            let order = self.values[key].order(&other.values[key]);
            if order.is_ne() {
                return if descending { order.reverse() } else { order };
            }
        }
        self.number.cmp(&other.number)
    }
}

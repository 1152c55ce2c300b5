//! A stable sort of rows that spills sorted runs to a temporary file when they outgrow their budget.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;
use std::sync::Arc;

use super::batch::BATCH_ROWS;
use super::memory::{Meter, value_bytes};
use super::{Batch, Context};
use crate::logical::Var;
use crate::model::{Result, Value, Vector};
use crate::store::{SortedRun, SortedRuns};

/// Rows are sorted in pieces of this many, so that a cancelled statement need not wait for one long sort.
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

/// Orders two rows of one column.
#[inline]
pub(super) fn order_rows(column: &Vector, a: u32, b: u32) -> Ordering {
    let (a, b) = (a as usize, b as usize);
    match column {
        Vector::Ints(ints) if ints.nulls.is_empty() => ints.values[a].cmp(&ints.values[b]),
        Vector::Values(values) => values[a].order(&values[b]),
        _ => column.at(a).order(&column.at(b)),
    }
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
    pub fn held(&self) -> usize {
        self.rows.len()
    }

    pub fn add(&mut self, keys: Vec<Vector>, batch: Batch, cx: &Context<'_>) -> Result<()> {
        self.meter.add_batch(&batch);
        for key in &keys {
            self.meter.add_vector(key, batch.len());
        }
        if self.rows.is_empty() {
            (self.keys, self.rows) = (keys, batch);
        } else {
            self.keys.iter_mut().zip(&keys).for_each(|(all, key)| all.append(self.rows.len(), key, batch.len()));
            self.rows.append(&batch);
        }
        // Vectors grow by doubling, and the order takes a few bytes a row.
        let bytes = 2 * self.meter.bytes() + 8 * self.rows.len();
        if bytes > self.budget { self.spill(cx) } else { Ok(()) }
    }

    #[inline]
    fn compare(&self, a: u32, b: u32) -> Ordering {
        for (key, &descending) in self.keys.iter().zip(&*self.descending) {
            let order = order_rows(key, a, b);
            if order.is_ne() {
                return if descending { order.reverse() } else { order };
            }
        }
        a.cmp(&b)
    }

    /// Drops all but the first `count` of the rows in memory, which are more. Returns the first key of the last.
    pub fn keep_first(&mut self, count: usize) -> Value {
        let mut order: Vec<u32> = (0..self.rows.len() as u32).collect();
        let (_, &mut last, _) = order.select_nth_unstable_by(count - 1, |&a, &b| self.compare(a, b));
        let threshold = self.keys[0].get(last as usize);
        order.truncate(count);
        order.sort_unstable();
        self.keys.iter_mut().for_each(|key| *key = key.take(&order));
        self.rows = self.rows.take(&order);
        self.meter = Meter::default();
        self.meter.add_batch(&self.rows);
        for key in &self.keys {
            self.meter.add_vector(key, count);
        }
        threshold
    }

    fn order(&self, cx: &Context<'_>) -> Result<Vec<u32>> {
        let mut order: Vec<u32> = (0..self.rows.len() as u32).collect();
        for piece in order.chunks_mut(PIECE_ROWS) {
            cx.inputs.check_interrupt()?;
            piece.sort_unstable_by(|&a, &b| self.compare(a, b));
        }
        let mut sorted = PIECE_ROWS;
        while sorted < order.len() {
            let mut merged = Vec::with_capacity(order.len());
            for pair in order.chunks(2 * sorted) {
                let (mut left, mut right) = pair.split_at(sorted.min(pair.len()));
                while let (Some(&a), Some(&b)) = (left.first(), right.first()) {
                    if merged.len() % PIECE_ROWS == 0 {
                        cx.inputs.check_interrupt()?;
                    }
                    merged.extend(if self.compare(a, b).is_lt() {
                        left.split_off_first()
                    } else {
                        right.split_off_first()
                    });
                }
                merged.extend(left.iter().chain(right));
            }
            (order, sorted) = (merged, 2 * sorted);
        }
        Ok(order)
    }

    fn spill(&mut self, cx: &Context<'_>) -> Result<()> {
        let order = self.order(cx)?;
        let runs = match &mut self.spilled {
            Some(runs) => runs,
            none => none.insert(SortedRuns::new()?),
        };
        for piece in order.chunks(PIECE_ROWS) {
            cx.inputs.check_interrupt()?;
            for row in piece.iter().map(|&row| row as usize) {
                self.keys.iter().try_for_each(|key| runs.write(&key.at(row)))?;
                runs.write(&Value::Int(self.rows.weight(row) as i64))?;
                self.rows.columns().try_for_each(|(_, column)| runs.write(&column.at(row)))?;
            }
        }
        runs.end_run();
        self.layouts.push(self.rows.columns().map(|(var, _)| var).collect());
        self.keys.fill(Vector::NULL);
        self.rows = Batch::new(0);
        self.meter = Meter::default();
        Ok(())
    }

    pub fn finish(mut self, cx: &Context<'_>) -> Result<Sorted> {
        if self.spilled.is_some() {
            self.spill(cx)?;
        }
        let Some(runs) = self.spilled else {
            return Ok(Sorted::Held { order: self.order(cx)?, rows: self.rows, given: 0 });
        };
        let mut heads = BinaryHeap::new();
        for (number, (run, vars)) in runs.finish()?.into_iter().zip(self.layouts).enumerate() {
            let mut head = Head { descending: self.descending.clone(), values: Vec::new(), number, run, vars };
            if head.advance()? {
                heads.push(Reverse(head));
            }
        }
        Ok(Sorted::Merged(heads))
    }
}

/// The rows of a [`Sorter`], in order.
pub(super) enum Sorted {
    Held { rows: Batch, order: Vec<u32>, given: usize },
    Merged(BinaryHeap<Reverse<Head>>),
}

impl Sorted {
    /// Never an empty batch.
    pub fn next(&mut self, cx: &Context<'_>) -> Result<Option<Batch>> {
        cx.inputs.check_interrupt()?;
        let heads = match self {
            Self::Held { rows, order, given } => {
                let end = order.len().min(*given + BATCH_ROWS);
                return Ok((*given < end).then(|| rows.take(&order[std::mem::replace(given, end)..end])));
            }
            Self::Merged(heads) => heads,
        };
        let Some(vars) = heads.peek().map(|head| head.0.vars.clone()) else { return Ok(None) };
        let (mut columns, mut weights, mut bytes) = (vec![Vec::new(); vars.len()], Vec::new(), 0);
        while weights.len() < BATCH_ROWS && (bytes < cx.inputs.memory / 4 || weights.is_empty()) {
            let Some(mut first) = heads.peek_mut().filter(|head| head.0.vars == vars) else { break };
            let head = &mut first.0;
            let mut values = head.values.drain(head.descending.len()..);
            weights.extend(values.next().map(|weight| if let Value::Int(weight) = weight { weight as u64 } else { 1 }));
            for (column, value) in columns.iter_mut().zip(values) {
                bytes += value_bytes(&value);
                column.push(value);
            }
            if !head.advance()? {
                std::collections::binary_heap::PeekMut::pop(first);
            }
        }
        let mut batch = Batch::new(weights.len());
        vars.into_iter().zip(columns).for_each(|(var, values)| batch.set(var, Vector::from_values(values)));
        if weights.iter().any(|weight| *weight != 1) {
            batch.multiply(weights);
        }
        Ok(Some(batch))
    }
}

/// A run with its first unread row.
pub(super) struct Head {
    descending: Arc<[bool]>,
    values: Vec<Value>,
    /// Earlier runs hold earlier rows, and win ties.
    number: usize,
    run: SortedRun,
    vars: Vec<Var>,
}

impl Head {
    /// Returns whether there was another row.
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
}

impl Ord for Head {
    fn cmp(&self, other: &Self) -> Ordering {
        let keys = self.values.iter().zip(&other.values).zip(&*self.descending);
        let mut orders = keys.map(|((a, b), &descending)| if descending { b.order(a) } else { a.order(b) });
        orders.find(|order| order.is_ne()).unwrap_or(self.number.cmp(&other.number))
    }
}

impl PartialOrd for Head {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Head {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Head {}

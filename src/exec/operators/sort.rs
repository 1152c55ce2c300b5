//! ORDER BY. With a LIMIT, it keeps only the best rows so far, and the first key alone turns most rows away.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

use super::slice::Slicer;
use crate::exec::batch::{BATCH_ROWS, rows_where};
use crate::exec::operators::Operator;
use crate::exec::sort_order::order_rows;
use crate::exec::sorter::{Sorted, Sorter};
use crate::exec::{Batch, Context};
use crate::model::{Result, Value, Vector};
use crate::plan::{Sort, Step};

pub(super) struct Sorting {
    plan: Arc<Sort>,
    sorter: Option<Sorter>,
    sorted: Option<Sorted>,
    /// How many rows are wanted, and how many of those only to be skipped.
    top: usize,
    skipped: usize,
    /// How many rows it has taken.
    fed: usize,
    /// A first key that at least `top` rows are known to reach, so that any row past it is too late.
    threshold: Option<Value>,
    has_enough: bool,
}

impl Sorting {
    pub fn new(plan: &Arc<Sort>, cx: &mut Context<'_>) -> Result<Self> {
        let top = plan.top.as_ref().map(|slice| Slicer::new(slice, cx)).transpose()?;
        let Range { start: skipped, end: top } = top.map_or(0..usize::MAX, |slicer| slicer.page());
        let descending = plan.keys.iter().map(|key| key.descending).chain(plan.ties.iter().map(|_| false));
        let sorter = Sorter::new(descending.collect(), cx.inputs.memory);
        Ok(Self {
            plan: plan.clone(),
            sorter: Some(sorter),
            sorted: None,
            top,
            skipped,
            fed: 0,
            threshold: None,
            has_enough: top == 0,
        })
    }

    /// Drops the rows whose first key is past the threshold.
    fn prune(&mut self, first: &mut Vector, batch: &mut Batch) {
        let Some(threshold) = &self.threshold else { return };
        let too_late = if self.plan.keys[0].descending { Ordering::Less } else { Ordering::Greater };
        let rows = match (&*first, threshold) {
            (Vector::Ints(ints), &Value::Int(threshold)) if ints.nulls.is_empty() => {
                rows_where(batch.len(), |row| ints.values[row].cmp(&threshold) != too_late)
            }
            _ => rows_where(batch.len(), |row| first.at(row).order(threshold) != too_late),
        };
        if rows.len() < batch.len() {
            self.has_enough |= self.plan.presorted;
            *first = first.take(&rows);
            batch.keep(&rows, &[]);
        }
    }
}

fn nth_least(values: &Vector, len: usize, nth: usize) -> Value {
    match values {
        Vector::Ints(ints) if ints.nulls.is_empty() => Value::Int(*ints.values.clone().select_nth_unstable(nth).1),
        _ => {
            let mut rows: Vec<u32> = (0..len as u32).collect();
            values.get(*rows.select_nth_unstable_by(nth, |&a, &b| order_rows(values, a, b)).1 as usize)
        }
    }
}

impl Operator for Sorting {
    fn feed(&mut self, mut batch: Batch, step: &Step, cx: &mut Context<'_>) -> Result<()> {
        if self.top == 0 {
            return Ok(());
        }
        let mut first = cx.evaluate(&self.plan.keys[0].by, &batch)?;
        if self.plan.presorted && self.threshold.is_none() && self.fed + batch.len() >= self.top {
            self.threshold = Some(first.get(self.top - 1 - self.fed));
        }
        self.fed += batch.len();
        self.prune(&mut first, &mut batch);
        if batch.len() > self.top && !self.plan.presorted {
            let nth = if self.plan.keys[0].descending { batch.len() - self.top } else { self.top - 1 };
            self.threshold = Some(nth_least(&first, batch.len(), nth));
            self.prune(&mut first, &mut batch);
        }
        let mut keys = vec![first];
        for key in &self.plan.keys[1..] {
            keys.push(cx.evaluate(&key.by, &batch)?);
        }
        keys.extend(self.plan.ties.iter().map(|var| batch.column(*var).clone()));
        batch.forget(&step.dead);
        let Some(sorter) = &mut self.sorter else { return Ok(()) };
        sorter.add(keys, batch, cx)?;
        if sorter.rows_in_memory() > self.top.saturating_add(self.top.max(BATCH_ROWS / 16)) {
            self.threshold = Some(sorter.keep_first(self.top, cx)?);
        }
        Ok(())
    }

    fn finish(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.sorted = self.sorter.take().map(|sorter| sorter.finish_page(self.skipped..self.top, cx)).transpose()?;
        Ok(())
    }

    fn next(&mut self, _: &Step, cx: &mut Context<'_>) -> Result<Option<Batch>> {
        self.sorted.as_mut().map_or(Ok(None), |sorted| sorted.next(cx))
    }

    fn has_enough(&self) -> bool {
        self.has_enough
    }
}

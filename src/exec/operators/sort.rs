//! ORDER BY. With a LIMIT, it keeps only the best rows so far, and the first key alone turns most rows away.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

use super::slice::Slicer;
use crate::exec::batch::BATCH_ROWS;
use crate::exec::operators::Operator;
use crate::exec::sort_order::order_rows;
use crate::exec::sorter::{Sorted, Sorter};
use crate::exec::{Batch, Context};
use crate::model::{Result, Value, Vector};
use crate::plan::{Sort, Step};
use crate::support::true_places;

pub(super) struct Sorting {
    plan: Arc<Sort>,
    sorter: Option<Sorter>,
    sorted: Option<Sorted>,
    /// The places of the wanted rows, among those that have not been passed over.
    page: Range<usize>,
    /// How many rows it has taken, and not passed over.
    fed: usize,
    /// How many rows are known to come before the page. The slice that follows only counts them, so they are given
    /// with no columns.
    passed_over: usize,
    /// The first keys of a row that the page is known not to go beyond. Any row past it is too late.
    threshold: Vec<Value>,
    has_enough: bool,
}

fn new_sorter(plan: &Sort, cx: &Context<'_>) -> Sorter {
    let descending = plan.keys.iter().map(|key| key.descending).chain(plan.ties.iter().map(|_| false));
    Sorter::new(descending.collect(), cx.inputs.memory)
}

/// How each value stands to `threshold`, with `Greater` for those that come later.
fn orders_against(values: &Vector, len: usize, threshold: &Value, descending: bool) -> Vec<Ordering> {
    let turned = |order: Ordering| if descending { order.reverse() } else { order };
    match (values, threshold) {
        (Vector::Ints(ints), Value::Int(threshold)) if ints.nulls.is_empty() => {
            ints.values.iter().map(|int| turned(int.cmp(threshold))).collect()
        }
        _ => (0..len).map(|row| turned(values.at(row).order(threshold))).collect(),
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

impl Sorting {
    pub fn new(plan: &Arc<Sort>, cx: &mut Context<'_>) -> Result<Self> {
        let slicer = plan.top.as_ref().map(|slice| Slicer::new(slice, cx)).transpose()?;
        let mut page = slicer.map_or(0..usize::MAX, |slicer| slicer.page());
        if plan.partial {
            page.start = 0;
        }
        Ok(Self {
            plan: plan.clone(),
            sorter: Some(new_sorter(plan, cx)),
            sorted: None,
            has_enough: page.is_empty(),
            page,
            fed: 0,
            passed_over: 0,
            threshold: Vec::new(),
        })
    }

    /// For rows that come in the order of their first key: forgets all before the batch's last run of ties, if the page
    /// starts no earlier than that.
    fn pass_over(&mut self, first: &mut Vector, batch: &mut Batch, cx: &Context<'_>) {
        let last = batch.len() as u32 - 1;
        let Some(before_run) = (0..last).rfind(|row| order_rows(first, *row, last).is_ne()) else { return };
        let count = self.fed + before_run as usize + 1;
        if count > self.page.start {
            return;
        }

        let run: Vec<u32> = (before_run + 1..=last).collect();
        *first = first.take(&run);
        batch.keep(&run, &[]);
        self.sorter = Some(new_sorter(&self.plan, cx));
        self.page = self.page.start - count..self.page.end - count;
        self.passed_over += count;
        self.fed = 0;
    }

    /// Takes a threshold from this batch's first keys, if they are enough to give one.
    fn find_first_threshold(&mut self, first: &Vector, len: usize) {
        let top = self.page.end;
        if self.plan.presorted && self.fed + len >= top {
            self.threshold.push(first.get(top - 1 - self.fed));
        } else if len > top {
            self.threshold.push(nth_least(first, len, if self.plan.keys[0].descending { len - top } else { top - 1 }));
        }
    }

    /// Computes the keys one after another, each only for the rows that the earlier ones have not shown to be too late.
    fn keys_in_time(&mut self, first: Vector, batch: &mut Batch, cx: &mut Context<'_>) -> Result<Vec<Vector>> {
        let mut keys = vec![first];
        // How each row stands to the threshold, by the keys so far.
        let mut standings = Vec::new();
        for (index, key) in self.plan.keys.iter().enumerate() {
            if index > 0 {
                keys.push(cx.evaluate(&key.by, batch)?);
            }
            let Some(threshold) = self.threshold.get(index) else { continue };

            let mut orders = orders_against(&keys[index], batch.len(), threshold, key.descending);
            for (order, earlier) in orders.iter_mut().zip(&standings) {
                *order = Ordering::then(*earlier, *order);
            }
            let in_time = true_places(&orders.iter().map(|order| order.is_le()).collect::<Vec<_>>());
            standings = in_time.iter().map(|&row| orders[row as usize]).collect();
            if in_time.len() < batch.len() {
                self.has_enough |= self.plan.presorted && index == 0;
                for key in &mut keys {
                    *key = key.take(&in_time);
                }
                batch.keep(&in_time, &[]);
            }
        }
        Ok(keys)
    }
}

impl Operator for Sorting {
    fn feed(&mut self, mut batch: Batch, step: &Step, cx: &mut Context<'_>) -> Result<()> {
        if self.page.is_empty() {
            return Ok(());
        }

        let mut first = cx.evaluate(&self.plan.keys[0].by, &batch)?;
        if self.threshold.is_empty() {
            if self.plan.presorted && self.page.start > 0 {
                self.pass_over(&mut first, &mut batch, cx);
            }
            self.find_first_threshold(&first, batch.len());
        }
        self.fed += batch.len();

        let mut keys = self.keys_in_time(first, &mut batch, cx)?;
        keys.extend(self.plan.ties.iter().map(|var| batch.column(*var).clone()));
        batch.forget(&step.dead);

        let Some(sorter) = &mut self.sorter else { return Ok(()) };
        sorter.add(keys, batch, cx)?;
        let top = self.page.end;
        if sorter.rows_in_memory() > top.saturating_add(top.max(BATCH_ROWS / 16)) {
            self.threshold = sorter.keep_first(top, cx)?;
        }
        Ok(())
    }

    fn finish(&mut self, cx: &mut Context<'_>) -> Result<()> {
        if let Some(sorter) = self.sorter.take() {
            let sorted = self.sorted.insert(sorter.finish_page(self.page.clone(), cx)?);
            self.passed_over += sorted.skip(self.page.start);
        }
        Ok(())
    }

    fn next(&mut self, _: &Step, cx: &mut Context<'_>) -> Result<Option<Batch>> {
        match &mut self.sorted {
            Some(_) if self.passed_over > 0 => Ok(Some(Batch::new(std::mem::take(&mut self.passed_over)))),
            Some(sorted) => sorted.next(cx),
            None => Ok(None),
        }
    }

    fn has_enough(&self) -> bool {
        self.has_enough
    }
}

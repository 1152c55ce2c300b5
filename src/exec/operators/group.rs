//! Hash aggregation.
//!
//! Groups are held in memory until the budget is spent. From then on the rows of other groups go to a sorter, and
//! those groups are aggregated at the end, a few at a time, as their rows come back in order of key.

use std::sync::Arc;

use super::accumulate::{Accumulator, Feed};
use crate::exec::batch::{BATCH_ROWS, rows_where};
use crate::exec::grouper::{ABSENT, Grouper, first_rows};
use crate::exec::memory::Meter;
use crate::exec::operators::Operator;
use crate::exec::sorter::{Sorted, Sorter};
use crate::exec::{Batch, Context};
use crate::logical::{Aggregate, AggregateFunction};
use crate::model::{Nullable, Result, Value, Vector};
use crate::plan::{Group, Step};

/// Where rows come in runs, finished groups are given once their table outgrows the processor's cache.
const CACHED_BYTES: usize = 1 << 20;

pub(super) struct Grouping {
    plan: Arc<Group>,
    table: Table,
    overflow: Option<Sorter>,
    /// The overflow's rows in order of key, once all rows are in.
    returning: Option<Sorted>,
    /// The next last.
    results: Vec<Batch>,
}

struct Table {
    groups: Grouper,
    /// The keys of each group, in the batches in which they will be given.
    keys: Vec<Batch>,
    key_meter: Meter,
    states: Vec<State>,
}

struct State {
    accumulator: Accumulator,
    /// For DISTINCT: the pairs of group and value that have been seen.
    seen: Grouper,
    /// For a percentile: each group's fraction.
    fractions: Vec<Value>,
}

impl Table {
    fn new(plan: &Group) -> Self {
        let state = |(_, aggregate): &(_, Aggregate)| State {
            accumulator: Accumulator::new(&aggregate.function),
            seen: Grouper::default(),
            fractions: Vec::new(),
        };
        Self {
            groups: Grouper::default(),
            keys: Vec::new(),
            key_meter: Meter::default(),
            states: plan.aggregates.iter().map(state).collect(),
        }
    }

    fn bytes(&self) -> usize {
        let states = self.states.iter().map(|state| state.accumulator.bytes() + state.seen.bytes());
        self.groups.bytes() + self.key_meter.bytes() + states.sum::<usize>()
    }

    /// `batch` has the keys bound.
    fn add(&mut self, plan: &Group, batch: &Batch, cx: &mut Context<'_>) -> Result<()> {
        let known = self.groups.len();
        let groups = self.groups.add(&key_columns(plan, batch), batch.len());
        if self.groups.len() > known {
            let firsts = first_rows(&groups, known);
            let mut keys = Batch::new(firsts.len());
            for (var, _) in &plan.keys {
                keys.set(*var, batch.column(*var).take(&firsts));
            }
            self.key_meter.add_batch(&keys);
            match self.keys.last_mut() {
                Some(last) if last.len() + keys.len() <= BATCH_ROWS => last.append(&keys),
                _ => self.keys.push(keys),
            }
            for (state, (_, aggregate)) in self.states.iter_mut().zip(&plan.aggregates) {
                state.accumulator.resize(self.groups.len());
                if let AggregateFunction::Percentile { fraction, .. } = &aggregate.function {
                    state.fractions.extend(cx.evaluate(fraction, &batch.take(&firsts))?.into_values(firsts.len()));
                }
            }
        }
        for (state, (_, aggregate)) in self.states.iter_mut().zip(&plan.aggregates) {
            match &aggregate.filter {
                None => state.add(aggregate, &groups, plan.keys.is_empty(), batch, cx)?,
                Some(filter) => {
                    let rows = cx.select(filter, batch)?;
                    state.add(aggregate, &pick(&groups, &rows), plan.keys.is_empty(), &batch.take(&rows), cx)?;
                }
            }
        }
        Ok(())
    }

    fn finish(mut self, plan: &Group, cx: &mut Context<'_>) -> Result<Vec<Batch>> {
        if plan.keys.is_empty() {
            self.keys = vec![Batch::new(1)];
        }
        let groups = self.keys.iter().map(Batch::len).sum();

        for (mut state, (var, aggregate)) in self.states.into_iter().zip(&plan.aggregates) {
            state.accumulator.resize(groups);
            let mut results = state.accumulator.finish(&aggregate.function, &state.fractions)?;
            if let (AggregateFunction::Collect { .. }, Vector::Values(lists)) = (&aggregate.function, &mut results) {
                *lists = lists.drain(..).map(|list| cx.nest(list)).collect::<Result<_>>()?;
            }
            if let [only] = &mut self.keys[..] {
                only.set(*var, results);
                continue;
            }
            let mut start = 0;
            for batch in &mut self.keys {
                let rows: Vec<u32> = (start..start + batch.len() as u32).collect();
                batch.set(*var, results.take(&rows));
                start += batch.len() as u32;
            }
        }
        Ok(self.keys)
    }
}

impl State {
    fn add(
        &mut self,
        aggregate: &Aggregate,
        groups: &[u32],
        is_one_group: bool,
        batch: &Batch,
        cx: &mut Context<'_>,
    ) -> Result<()> {
        let values = match &aggregate.argument {
            Some(argument) => cx.eval(argument, batch)?,
            None => std::borrow::Cow::Owned(Vector::Constant(true.into())),
        };
        if !aggregate.distinct {
            return self.accumulator.add(&Feed { groups, weights: &batch.weights, values: &values });
        }
        let known = self.seen.len();
        let pairs = if is_one_group {
            self.seen.add(&[&values], groups.len())
        } else {
            self.seen.add(
                &[&Vector::Ints(Nullable::new(groups.iter().map(|&group| group.into()).collect())), &values],
                groups.len(),
            )
        };
        let rows = first_rows(&pairs, known);
        self.accumulator.add(&Feed { groups: &pick(groups, &rows), weights: &[], values: &values.take(&rows) })
    }
}

fn pick(groups: &[u32], rows: &[u32]) -> Vec<u32> {
    rows.iter().map(|&row| groups[row as usize]).collect()
}

fn key_columns<'b>(plan: &Group, batch: &'b Batch) -> Vec<&'b Vector> {
    plan.keys.iter().map(|(var, _)| batch.column(*var)).collect()
}

impl Grouping {
    pub fn new(plan: &Arc<Group>) -> Self {
        Self { plan: plan.clone(), table: Table::new(plan), overflow: None, returning: None, results: Vec::new() }
    }

    /// Makes the table's groups the next results, and empties it.
    fn flush(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.results = std::mem::replace(&mut self.table, Table::new(&self.plan)).finish(&self.plan, cx)?;
        self.results.reverse();
        Ok(())
    }

    /// Aggregates the next groups of the overflow. A batch's last group may go on in the next, so the table is
    /// emptied only before a batch's first new group.
    fn aggregate_overflow(&mut self, mut sorted: Sorted, cx: &mut Context<'_>) -> Result<()> {
        let Some(mut batch) = sorted.next(cx)? else { return self.flush(cx) };
        self.returning = Some(sorted);
        let groups = self.table.groups.find(&key_columns(&self.plan, &batch), batch.len());
        if let Some(first_new) = groups.iter().position(|group| *group == ABSENT) {
            self.table.add(&self.plan, &batch.slice(0..first_new), cx)?;
            self.flush(cx)?;
            batch = batch.slice(first_new..batch.len());
        }
        self.table.add(&self.plan, &batch, cx)?;
        cx.inputs.check_memory(self.table.bytes(), "One group")
    }
}

impl Operator for Grouping {
    fn feed(&mut self, mut batch: Batch, _: &Step, cx: &mut Context<'_>) -> Result<()> {
        for (var, key) in &self.plan.keys {
            let values = cx.evaluate(key, &batch)?;
            batch.set(*var, values);
        }

        // Where the input is clustered, the groups before the last run are complete, and can be given now.
        let is_large = self.table.bytes() > CACHED_BYTES.min(cx.inputs.memory >> 4) && self.overflow.is_none();
        if is_large
            && let Some(var) = self.plan.clustered_by
            && let Some(start) = batch.start_of_last_run(var)
        {
            self.table.add(&self.plan, &batch.slice(0..start), cx)?;
            self.flush(cx)?;
            return self.table.add(&self.plan, &batch.slice(start..batch.len()), cx);
        }

        // Once the table is full, it takes only the rows of the groups that it has.
        if let Some(overflow) = &mut self.overflow {
            let groups = self.table.groups.find(&key_columns(&self.plan, &batch), batch.len());
            let others = batch.take(&rows_where(groups.len(), |row| groups[row] == ABSENT));
            overflow.add(key_columns(&self.plan, &others).into_iter().cloned().collect(), others, cx)?;
            batch.keep(&rows_where(groups.len(), |row| groups[row] != ABSENT), &[]);
        }
        self.table.add(&self.plan, &batch, cx)?;

        let bytes = self.table.bytes();
        if self.plan.partial && bytes > cx.inputs.memory / (4 * cx.inputs.threads) {
            return self.flush(cx);
        }
        let budget = cx.inputs.memory / if self.plan.partitioned { 2 * cx.inputs.threads } else { 2 };
        if bytes > budget && self.overflow.is_none() && !self.plan.keys.is_empty() {
            self.overflow = Some(Sorter::new(vec![false; self.plan.keys.len()], budget));
        }
        cx.inputs.check_memory(bytes, "An aggregate")
    }

    fn finish(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.returning = self.overflow.take().map(|overflow| overflow.finish(cx)).transpose()?;
        self.flush(cx)
    }

    fn next(&mut self, _: &Step, cx: &mut Context<'_>) -> Result<Option<Batch>> {
        if let Some(batch) = self.results.pop() {
            return Ok(Some(batch));
        }
        let Some(sorted) = self.returning.take() else { return Ok(None) };
        self.aggregate_overflow(sorted, cx)?;
        Ok(Some(Batch::new(0)))
    }
}

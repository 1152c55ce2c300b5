//! Drops or merges repeated rows.

use std::sync::Arc;

use crate::exec::batch::{BATCH_ROWS, rows_where};
use crate::exec::grouper::{ABSENT, Grouper, first_rows};
use crate::exec::operators::Operator;
use crate::exec::sorter::{Sorted, Sorter};
use crate::exec::{Batch, Context};
use crate::logical::Var;
use crate::model::{Id, Nullable, Result, Vector};
use crate::plan::{Distinct, Step};

/// Marks each row that overflows with its place among them. No query has this many variables.
const ARRIVAL: Var = Var(u32::MAX);

/// A table of this many keys, or this many bytes of arrays, stays in the processor's cache.
const CACHED_KEYS: usize = 1 << 14;
const CACHED_BYTES: usize = 4 << 20;

/// The keys that have come so far.
#[derive(Default)]
struct Seen {
    groups: Grouper,
    /// Where rows come in runs, the run's entity is no part of a group's key. This is the last run that had each group.
    runs: Vec<Id>,
}

impl Seen {
    fn keys<'b>(plan: &Distinct, batch: &'b Batch) -> Vec<&'b Vector> {
        plan.keys.iter().filter(|var| Some(**var) != plan.clustered_by).map(|var| batch.column(*var)).collect()
    }

    /// The rows whose keys are new.
    fn add(&mut self, plan: &Distinct, batch: &Batch) -> Vec<u32> {
        let known = self.groups.len();
        let groups = self.groups.add(&Self::keys(plan, batch), batch.len());
        let Some(runs) = plan.clustered_by.map(|var| batch.column(var).ids(batch.len())) else {
            return first_rows(&groups, known);
        };
        self.runs.resize(self.groups.len(), Id::NULL);
        rows_where(groups.len(), |row| std::mem::replace(&mut self.runs[groups[row] as usize], runs[row]) != runs[row])
    }

    /// The rows whose keys have not been added.
    fn others(&self, plan: &Distinct, batch: &Batch) -> Vec<u32> {
        let groups = self.groups.find(&Self::keys(plan, batch), batch.len());
        let runs = plan.clustered_by.map(|var| batch.column(var).ids(batch.len()));
        let is_of_another_run =
            |row: usize| runs.as_ref().is_some_and(|runs| self.runs[groups[row] as usize] != runs[row]);
        rows_where(groups.len(), |row| groups[row] == ABSENT || is_of_another_run(row))
    }

    fn bytes(&self) -> usize {
        self.groups.bytes() + size_of_val(&self.runs[..])
    }
}

/// Gives each new row at once while the keys fit in memory. Rows with other keys are then sorted by key, to find the
/// first of each, and sorted back into their order.
pub(super) struct Deduplicator {
    plan: Arc<Distinct>,
    seen: Seen,
    /// How many rows have met `seen`.
    fed: usize,
    ready: Option<Batch>,
    /// The rows that came once `seen` was full, and how many they are.
    overflow: Option<(Sorter, i64)>,
    returning: Option<Sorted>,
}

impl Deduplicator {
    pub fn new(plan: &Arc<Distinct>) -> Self {
        Self { plan: plan.clone(), seen: Seen::default(), fed: 0, ready: None, overflow: None, returning: None }
    }

    fn keep_new(&mut self, batch: &mut Batch, dead: &[Var]) {
        let rows = self.seen.add(&self.plan, batch);
        batch.keep(&rows, dead);
    }

    /// The bytes that its keys may take, and again its overflow.
    fn budget(&self, cx: &Context<'_>) -> usize {
        cx.inputs.memory / if self.plan.partitioned { 2 * cx.inputs.threads } else { 2 }
    }

    /// The rows of the batch's last run, if that began in it and the earlier runs are worth forgetting.
    fn last_run(&self, batch: &Batch, cx: &Context<'_>) -> Option<Batch> {
        let var = self.plan.clustered_by?;
        if self.seen.bytes() <= CACHED_BYTES.min(cx.inputs.memory >> 4) {
            return None;
        }
        Some(batch.slice(batch.start_of_last_run(var)?..batch.len()))
    }
}

impl Operator for Deduplicator {
    fn feed(&mut self, mut batch: Batch, step: &Step, cx: &mut Context<'_>) -> Result<()> {
        if !self.plan.keeps_weights {
            batch.weights.clear();
        }
        if let Some((mut sorter, arrived)) = self.overflow.take() {
            batch.keep(&self.seen.others(&self.plan, &batch), &[]);
            let end = arrived + batch.len() as i64;
            batch.set(ARRIVAL, Vector::Ints(Nullable::new((arrived..end).collect())));
            sorter.add(self.plan.keys.iter().map(|var| batch.column(*var).clone()).collect(), batch, cx)?;
            self.overflow = Some((sorter, end));
            return Ok(());
        }
        let last_run = self.last_run(&batch, cx);
        self.fed += batch.len();
        self.keep_new(&mut batch, &step.dead);
        self.ready = Some(batch);

        // What to do as the keys grow: forget the runs that have passed, start anew if a later step repeats the work,
        // or else spill.
        let drops_few = self.seen.groups.len() > CACHED_KEYS.max(self.fed / 2);
        if let Some(mut last_run) = last_run {
            self.seen = Seen::default();
            self.keep_new(&mut last_run, &[]);
        } else if self.plan.partial && (drops_few || self.seen.bytes() > cx.inputs.memory / (4 * cx.inputs.threads)) {
            self.seen = Seen::default();
            self.fed = 0;
        } else if self.seen.bytes() > self.budget(cx) {
            self.overflow = Some((Sorter::new(vec![false; self.plan.keys.len()], self.budget(cx)), 0));
        }
        Ok(())
    }

    fn finish(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let Some((by_key, _)) = self.overflow.take() else { return Ok(()) };
        let mut by_key = by_key.finish(cx)?;
        let mut by_arrival = Sorter::new(vec![false], self.budget(cx));
        let mut last = Batch::new(0);
        while let Some(mut batch) = by_key.next(cx)? {
            // Equal keys are neighbours now, so only the last row of the batch before need be remembered.
            self.seen = Seen::default();
            self.keep_new(&mut last, &[]);
            last = batch.row(batch.len() - 1);
            self.keep_new(&mut batch, &[]);
            by_arrival.add(vec![batch.remove(ARRIVAL)], batch, cx)?;
        }
        self.returning = Some(by_arrival.finish(cx)?);
        Ok(())
    }

    fn next(&mut self, _: &Step, cx: &mut Context<'_>) -> Result<Option<Batch>> {
        match &mut self.returning {
            Some(sorted) => sorted.next(cx),
            None => Ok(self.ready.take()),
        }
    }
}

/// Merges the rows of one entity into one, with the sum of their weights.
pub(super) struct Collapser {
    var: Var,
    groups: Grouper,
    entries: Vec<(Id, u64)>,
    /// Set while the entries are given out.
    given: Option<usize>,
}

impl Collapser {
    pub fn new(var: Var) -> Self {
        Self { var, groups: Grouper::default(), entries: Vec::new(), given: None }
    }
}

/// The entity of each row with its weight, but one for each run of rows where that is much less.
fn merge_runs(ids: &[Id], batch: &Batch) -> (Vec<Id>, Vec<u64>) {
    const SAMPLED_ROWS: usize = 64;
    let has_runs = ids.get(..SAMPLED_ROWS).is_some_and(|sample| sample.chunk_by(Id::eq).count() <= SAMPLED_ROWS / 4);
    if has_runs && batch.weights.is_empty() {
        return ids.chunk_by(Id::eq).map(|run| (run[0], run.len() as u64)).unzip();
    }
    (ids.to_vec(), (0..ids.len()).map(|row| batch.weight(row)).collect())
}

impl Operator for Collapser {
    fn feed(&mut self, batch: Batch, _: &Step, cx: &mut Context<'_>) -> Result<()> {
        let (ids, weights) = merge_runs(&batch.column(self.var).ids(batch.len()), &batch);
        let entities = Vector::Entities(ids);
        let groups = self.groups.add(&[&entities], weights.len());
        self.entries.resize(self.groups.len(), (Id::NULL, 0));
        for ((&group, &id), added) in groups.iter().zip(entities.ids(groups.len()).iter()).zip(weights) {
            let (entity, weight) = &mut self.entries[group as usize];
            *entity = id;
            *weight = weight.saturating_add(added);
        }
        // Merging only saves work, so it can stop short of the end.
        if self.groups.bytes() + size_of_val(&self.entries[..]) > cx.inputs.memory / (4 * cx.inputs.threads) {
            self.finish(cx)?;
        }
        Ok(())
    }

    fn finish(&mut self, _: &mut Context<'_>) -> Result<()> {
        // In order of id, what follows reads records and adjacency from front to back.
        self.entries.sort_unstable_by_key(|(id, _)| *id);
        self.given = Some(0);
        Ok(())
    }

    fn next(&mut self, _: &Step, _: &mut Context<'_>) -> Result<Option<Batch>> {
        let Some(given) = self.given else { return Ok(None) };
        let entries = &self.entries[given..self.entries.len().min(given + BATCH_ROWS)];
        if entries.is_empty() {
            *self = Self::new(self.var);
            return Ok(None);
        }
        self.given = Some(given + entries.len());
        let mut batch = Batch::new(entries.len());
        batch.set(self.var, Vector::Entities(entries.iter().map(|(id, _)| *id).collect()));
        batch.multiply(entries.iter().map(|(_, weight)| *weight).collect());
        Ok(Some(batch))
    }
}

//! Drives batches through a list of steps.
//!
//! The driver is a loop, not a chain of calls, so a plan of any length needs no stack. It always asks the last step
//! that has work left, so rows stream and little is held between steps.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use super::batch::rows_where;
use super::context::Memo;
use super::{Batch, Context, operators};
use crate::logical::Var;
use crate::model::{Nullable, Result, Vector};
use crate::plan::{Op, Step, Steps};

/// A step that keeps state between batches. It is fed only once it has given all that it can.
pub(super) trait Operator: Send {
    fn feed(&mut self, batch: Batch, step: &Step, cx: &mut Context<'_>) -> Result<()>;

    /// The next rows, which may be none at all; `None` when it needs to be fed or, after [`Self::finish`], is done.
    fn next(&mut self, step: &Step, cx: &mut Context<'_>) -> Result<Option<Batch>>;

    /// No more rows will come.
    fn finish(&mut self, _cx: &mut Context<'_>) -> Result<()> {
        Ok(())
    }

    /// Whether no further input could change its output.
    fn has_enough(&self) -> bool {
        false
    }
}

/// Running steps. Owns its state and borrows nothing, so it can stream. The view must not change while it runs.
pub(crate) struct Pipeline {
    steps: Steps,
    /// The operators made so far, with the place of their step, in order.
    operators: Vec<(usize, Box<dyn Operator>)>,
    /// Those of `operators` that may have rows to give, in order.
    busy: smallvec::SmallVec<[usize; 8]>,
    input: std::vec::IntoIter<Batch>,
    /// Whether more input may be fed.
    open: bool,
    /// The steps before this one have given all their rows.
    finished: usize,
    /// The row that [`Op::Restore`] reads.
    first_row: Option<Batch>,
    numbered: i64,
    /// Rows whose origin is marked here are no longer wanted.
    pub(super) settled: Option<(Var, Vec<bool>)>,
    memo: Option<Arc<Memo>>,
}

impl Pipeline {
    pub fn new(steps: &Steps, input: Vec<Batch>) -> Self {
        let restores = steps.iter().any(|step| matches!(step.op, Op::Restore(_)));
        Self {
            steps: steps.clone(),
            operators: Vec::new(),
            busy: smallvec::SmallVec::new(),
            first_row: input.iter().find(|batch| restores && !batch.is_empty()).map(|batch| batch.row(0)),
            input: input.into_iter(),
            open: false,
            finished: 0,
            numbered: 0,
            settled: None,
            memo: None,
        }
    }

    /// Steps of a subquery that started from `row`, which may be gone from their own input.
    pub(super) fn within(mut self, row: Option<&Batch>) -> Self {
        if let Some(row) = row {
            self.first_row = Some(row.clone());
        }
        self
    }

    /// A pipeline that is fed bit by bit, and then closed.
    pub(super) fn open(steps: &Steps) -> Self {
        Self { open: true, ..Self::new(steps, Vec::new()) }
    }

    /// Call only after [`Self::pull`] has returned `None`.
    pub(super) fn feed(&mut self, batch: Batch) {
        self.input = vec![batch].into_iter();
    }

    pub(super) fn close(&mut self) {
        self.open = false;
    }

    /// The next rows: never an empty batch, and never with weights.
    pub fn next(&mut self, cx: &mut Context<'_>) -> Result<Option<Batch>> {
        // A streamed result gets a new context for each batch, and must not build its hash tables again.
        std::mem::swap(&mut self.memo, &mut cx.memo);
        let batch = self.pull(cx);
        std::mem::swap(&mut self.memo, &mut cx.memo);
        batch
    }

    /// The next rows, with their weights.
    pub(super) fn pull(&mut self, cx: &mut Context<'_>) -> Result<Option<Batch>> {
        loop {
            cx.inputs.check_interrupt()?;
            let (batch, next_step) = if let Some(&busy) = self.busy.last() {
                let (at, operator) = &mut self.operators[busy];
                let step = &self.steps[*at];
                let Some(batch) = timed(step, cx, |cx| operator.next(step, cx))? else {
                    self.busy.pop();
                    continue;
                };
                (leave(batch, step, cx), *at + 1)
            } else if let Some(batch) = self.input.next() {
                (batch, 0)
            } else if !self.open && self.finish_one(cx)? {
                continue;
            } else {
                return Ok(None);
            };
            if let Some(batch) = self.push(batch, next_step, cx)? {
                return Ok(Some(batch));
            }
        }
    }

    /// Takes a batch through the steps from `from` on, until one keeps it or it comes out at the end.
    fn push(&mut self, mut batch: Batch, from: usize, cx: &mut Context<'_>) -> Result<Option<Batch>> {
        if let Some((origin, settled)) = &self.settled
            && let Vector::Ints(origins) = batch.column(*origin)
        {
            let wanted = rows_where(batch.len(), |row| !settled[origins.values[row] as usize]);
            batch.keep(&wanted, &[]);
        }
        for at in from..self.steps.len() {
            if batch.is_empty() {
                break;
            }
            let step = &self.steps[at];
            let in_place =
                timed(step, cx, |cx| run_in_place(&mut batch, step, self.first_row.as_ref(), &mut self.numbered, cx))?;
            if in_place {
                batch = leave(batch, step, cx);
                continue;
            }
            let place = self.operator(at, cx)?;
            let (step, operator) = (&self.steps[at], &mut self.operators[place].1);
            timed(step, cx, |cx| operator.feed(batch, step, cx))?;
            if operator.has_enough() {
                self.busy.clear();
                self.input = Vec::new().into_iter();
                self.finished = self.finished.max(at);
            }
            self.busy.push(place);
            return Ok(None);
        }
        Ok((!batch.is_empty()).then_some(batch))
    }

    /// Tells the next step that holds rows back that no more will come. Returns whether there was one.
    fn finish_one(&mut self, cx: &mut Context<'_>) -> Result<bool> {
        while let Some(step) = self.steps.get(self.finished) {
            let at = self.finished;
            self.finished += 1;
            if step.op.spans_rows() || matches!(step.op, Op::Distinct(_)) {
                let place = self.operator(at, cx)?;
                timed(&self.steps[at], cx, |cx| self.operators[place].1.finish(cx))?;
                self.busy.push(place);
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The place in `operators` of the operator for step `at`, made if need be.
    fn operator(&mut self, at: usize, cx: &mut Context<'_>) -> Result<usize> {
        match self.operators.binary_search_by_key(&at, |(at, _)| *at) {
            Ok(place) => Ok(place),
            Err(place) => {
                // Only places after `place` move, and none of those is busy: the last busy step always goes first.
                self.operators.insert(place, (at, operators::make(&self.steps[at], cx)?));
                Ok(place)
            }
        }
    }
}

/// Runs a step that turns one batch into one batch. Returns false for any other.
#[inline]
fn run_in_place(
    batch: &mut Batch,
    step: &Step,
    first_row: Option<&Batch>,
    numbered: &mut i64,
    cx: &mut Context<'_>,
) -> Result<bool> {
    match &step.op {
        Op::Filter(conditions) => {
            for (at, condition) in conditions.iter().enumerate() {
                cx.filter(condition, batch, if at + 1 == conditions.len() { &step.dead } else { &[] })?;
            }
        }
        Op::Prefilter(condition) => {
            let rows = cx.select_unless_failing(condition, batch)?;
            batch.keep(&rows, &[]);
        }
        Op::Let(bindings) => {
            for (var, expr) in bindings {
                let vector = cx.evaluate(expr, batch)?;
                batch.set(*var, vector);
            }
        }
        Op::RowNumber(var) => {
            let first = std::mem::replace(numbered, *numbered + batch.len() as i64);
            batch.set(*var, Vector::Ints(Nullable::new((first..*numbered).collect())));
        }
        Op::Restore(vars) => {
            for var in vars {
                batch.set(*var, first_row.map_or(Vector::NULL, |row| row.column(*var).clone()));
            }
        }
        Op::CountMatches => drop(cx.inputs.matches.fetch_add(batch.total_weight(), Ordering::Relaxed)),
        Op::Targets(targets) => operators::read_targets(targets, batch, cx)?,
        _ => return Ok(false),
    }
    Ok(true)
}

#[inline]
fn leave(mut batch: Batch, step: &Step, cx: &Context<'_>) -> Batch {
    batch.forget(&step.dead);
    if let Some(profile) = &cx.inputs.profile {
        profile.add_rows(cx.plan, step.id, batch.len());
    }
    batch
}

#[inline]
fn timed<'a, T>(step: &Step, cx: &mut Context<'a>, run: impl FnOnce(&mut Context<'a>) -> T) -> T {
    let start = cx.inputs.profile.as_ref().map(|profile| (profile, Instant::now()));
    let result = run(cx);
    if let Some((profile, start)) = start {
        profile.add_time(cx.plan, step.id, start.elapsed());
    }
    result
}

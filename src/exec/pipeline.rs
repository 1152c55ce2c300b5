//! Drives batches through a list of steps.
//!
//! The driver is a loop, not a chain of calls, so a plan of any length needs no stack. It always asks the last step
//! that has work left, so rows stream and little is held between steps.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use super::batch::rows_where;
use super::context::Memo;
use super::eval::ListSets;
use super::operators::{self, Driver, Operator};
use super::{Batch, Context};
use crate::logical::Var;
use crate::model::{Nullable, Result, Vector};
use crate::plan::{Op, Step, Steps};

/// Running steps. Owns its state and borrows nothing, so it can stream. The view must not change while it runs.
pub(crate) struct Pipeline {
    steps: Steps,
    /// The operators made so far, in the order of their steps.
    operators: Vec<Running>,
    /// The indexes of those that may have rows to give, in order.
    busy: smallvec::SmallVec<[usize; 8]>,
    input: std::vec::IntoIter<Batch>,
    /// Whether more input may be fed.
    is_open: bool,
    /// The steps before this one have given all their rows.
    finished: usize,
    /// The row that [`Op::Restore`] reads.
    first_row: Option<Batch>,
    /// The next number that [`Op::RowNumber`] gives.
    next_row_number: i64,
    answered: Option<Answered>,
    memo: Option<Arc<Memo>>,
    list_sets: ListSets,
}

struct Running {
    /// The index of its step.
    step: usize,
    operator: Box<dyn Operator>,
}

/// For EXISTS: the input rows that have their answer. Further rows that came from those are dropped.
struct Answered {
    /// The column that says which input row a row came from.
    origin: Var,
    rows: Vec<bool>,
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
            is_open: false,
            finished: 0,
            next_row_number: 0,
            answered: None,
            memo: None,
            list_sets: ListSets::default(),
        }
    }

    /// Steps of a subquery that started from `row`, which may be gone from their own input.
    pub(super) fn within(mut self, row: Option<&Batch>) -> Self {
        if let Some(row) = row {
            self.first_row = Some(row.clone());
        }
        self
    }

    pub(super) fn skip_answered(&mut self, origin: Var, rows: Vec<bool>) {
        for &busy in &self.busy {
            self.operators[busy].operator.skip_answered(origin, &rows);
        }
        self.answered = Some(Answered { origin, rows });
    }

    /// The next rows: never an empty batch, and never with weights.
    pub fn next(&mut self, cx: &mut Context<'_>) -> Result<Option<Batch>> {
        // A streamed result gets a new context for each batch, and must not build its hash tables again.
        self.exchange_tables(cx);
        let batch = self.pull(cx);
        self.exchange_tables(cx);
        batch
    }

    fn exchange_tables(&mut self, cx: &mut Context<'_>) {
        std::mem::swap(&mut self.memo, &mut cx.memo);
        std::mem::swap(&mut self.list_sets, &mut cx.list_sets);
    }

    /// Takes a batch through the steps from `from` on, until one keeps it or it comes out at the end.
    fn push(&mut self, mut batch: Batch, from: usize, cx: &mut Context<'_>) -> Result<Option<Batch>> {
        if let Some(answered) = &self.answered
            && let Vector::Ints(origins) = batch.column(answered.origin)
        {
            let wanted = rows_where(batch.len(), |row| !answered.rows[origins.values[row] as usize]);
            batch.keep(&wanted, &[]);
        }

        for index in from..self.steps.len() {
            if batch.is_empty() {
                break;
            }
            let step = &self.steps[index];
            let first_row = self.first_row.as_ref();
            if timed(step, cx, |cx| run_in_place(&mut batch, step, first_row, &mut self.next_row_number, cx))? {
                batch = leave(batch, step, cx);
            } else {
                self.feed_operator(index, batch, cx)?;
                return Ok(None);
            }
        }
        Ok(if batch.is_empty() { None } else { Some(batch) })
    }

    fn feed_operator(&mut self, step_index: usize, batch: Batch, cx: &mut Context<'_>) -> Result<()> {
        let running = self.operator_for(step_index, cx)?;
        let step = &self.steps[step_index];
        let operator = &mut self.operators[running].operator;
        timed(step, cx, |cx| operator.feed(batch, step, cx))?;

        // A LIMIT that is full stops all the steps before it.
        if operator.has_enough() {
            self.busy.clear();
            self.input = Vec::new().into_iter();
            self.finished = self.finished.max(step_index);
        }
        self.busy.push(running);
        Ok(())
    }

    /// Tells the next step that holds rows back that no more will come. Returns whether there was one.
    fn finish_one(&mut self, cx: &mut Context<'_>) -> Result<bool> {
        while let Some(step) = self.steps.get(self.finished) {
            let index = self.finished;
            self.finished += 1;
            if step.op.spans_rows() || matches!(step.op, Op::Distinct(_)) {
                // It is made even if it was never fed, since an aggregate of no rows has a result.
                let running = self.operator_for(index, cx)?;
                timed(&self.steps[index], cx, |cx| self.operators[running].operator.finish(cx))?;
                self.busy.push(running);
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The index in `operators` of the operator for a step, which is made if need be.
    fn operator_for(&mut self, step: usize, cx: &mut Context<'_>) -> Result<usize> {
        match self.operators.binary_search_by_key(&step, |running| running.step) {
            Ok(index) => Ok(index),
            Err(index) => {
                // The later operators move, but none of those is busy: the last busy step always goes first.
                debug_assert!(self.busy.iter().all(|busy| *busy < index));
                let operator = operators::make::<Self>(&self.steps[step], cx)?;
                self.operators.insert(index, Running { step, operator });
                Ok(index)
            }
        }
    }
}

impl Driver for Pipeline {
    fn open(steps: &Steps) -> Self {
        Self { is_open: true, ..Self::new(steps, Vec::new()) }
    }

    fn on(steps: &Steps, input: Batch) -> Self {
        Self::new(steps, vec![input])
    }

    fn feed(&mut self, batch: Batch) {
        self.input = vec![batch].into_iter();
    }

    fn close(&mut self) {
        self.is_open = false;
    }

    fn pull(&mut self, cx: &mut Context<'_>) -> Result<Option<Batch>> {
        loop {
            cx.inputs.check_interrupt()?;
            // Rows come from the last operator that has any, else from the input, else from one that held them back.
            let (batch, next_step) = if let Some(&busy) = self.busy.last() {
                let running = &mut self.operators[busy];
                let step = &self.steps[running.step];
                let Some(batch) = timed(step, cx, |cx| running.operator.next(step, cx))? else {
                    self.busy.pop();
                    continue;
                };
                (leave(batch, step, cx), running.step + 1)
            } else if let Some(batch) = self.input.next() {
                (batch, 0)
            } else if !self.is_open && self.finish_one(cx)? {
                continue;
            } else {
                return Ok(None);
            };

            if let Some(batch) = self.push(batch, next_step, cx)? {
                return Ok(Some(batch));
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
    next_row_number: &mut i64,
    cx: &mut Context<'_>,
) -> Result<bool> {
    match &step.op {
        Op::Filter(conditions) => {
            for (at, condition) in conditions.iter().enumerate() {
                // The last need not copy what dies here.
                let dead = if at + 1 == conditions.len() { &step.dead[..] } else { &[] };
                cx.filter(condition, batch, dead)?;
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
            let first = *next_row_number;
            *next_row_number += batch.len() as i64;
            batch.set(*var, Vector::Ints(Nullable::new((first..*next_row_number).collect())));
        }
        Op::Restore(vars) => {
            for var in vars {
                batch.set(*var, first_row.map_or(Vector::NULL, |row| Vector::Constant(row.column(*var).get(0))));
            }
        }
        Op::CountMatches => _ = cx.inputs.matches.fetch_add(batch.total_weight(), Ordering::Relaxed),
        Op::Targets(targets) => operators::read_targets(targets, batch, cx)?,
        _ => return Ok(false),
    }
    Ok(true)
}

/// What is done to every batch that leaves a step.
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

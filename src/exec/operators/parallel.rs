//! Spreads the heavy middle of a pipeline over threads.

use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::{Driver, Operator};
use crate::exec::pool::with_helpers;
use crate::exec::{Batch, Context};
use crate::model::{Error, ErrorKind, Nullable, Result, Vector};
use crate::plan::{Parallel, Step};

pub(super) struct Workers<D> {
    plan: Arc<Parallel>,
    sink: D,
}

/// Cuts the source's batches into morsels.
struct Morsels<D> {
    source: D,
    batch: Batch,
    /// How many rows of `batch` have been given.
    taken: usize,
    /// How many morsels have been given.
    count: i64,
}

impl<D: Driver> Morsels<D> {
    fn next(&mut self, plan: &Parallel, cx: &mut Context<'_>) -> Result<Option<Batch>> {
        let Some(mut morsel) = self.cut(plan.morsel_rows, cx)? else {
            return Ok(None);
        };
        if let Some(var) = plan.morsel {
            morsel.set(var, Vector::Ints(Nullable::new(vec![self.count; morsel.len()])));
        }
        self.count += 1;
        Ok(Some(morsel))
    }

    fn cut(&mut self, rows: usize, cx: &mut Context<'_>) -> Result<Option<Batch>> {
        if self.taken == self.batch.len() {
            match self.source.pull(cx)? {
                Some(batch) if batch.len() > rows => self.batch = batch,
                small_or_none => return Ok(small_or_none),
            }
            self.taken = 0;
        }
        let start = self.taken;
        self.taken = self.batch.len().min(start + rows);
        Ok(Some(self.batch.slice(start..self.taken)))
    }
}

/// What the threads share.
struct Job<'j, D> {
    plan: &'j Parallel,
    morsels: Mutex<Morsels<D>>,
    sink: Mutex<&'j mut D>,
    /// The first error, which also tells the others to stop.
    failure: OnceLock<Error>,
}

impl<D: Driver> Job<'_, D> {
    fn work(&self, cx: &mut Context<'_>) {
        if let Err(error) = self.take_morsels(cx) {
            self.failure.get_or_init(|| error);
        }
    }

    fn take_morsels(&self, cx: &mut Context<'_>) -> Result<()> {
        let mut steps = D::open(&self.plan.each);
        while self.failure.get().is_none() {
            let morsel = self.morsels.lock().next(self.plan, cx)?;
            let Some(morsel) = morsel else {
                // A partial grouping gives what it has held back.
                steps.close();
                return self.drain(&mut steps, cx);
            };
            steps.feed(morsel);
            self.drain(&mut steps, cx)?;
        }
        Ok(())
    }

    /// Hands to the sink all that a thread's steps can give.
    fn drain(&self, steps: &mut D, cx: &mut Context<'_>) -> Result<()> {
        while let Some(batch) = steps.pull(cx)? {
            let mut sink = self.sink.lock();
            sink.feed(batch);
            // Nothing could take rows from here, so a plan that gave any would lose them.
            if sink.pull(cx)?.is_some() {
                return Err(ErrorKind::Runtime.error("A fault in Plait: a step gave rows before its threads had ended"));
            }
        }
        Ok(())
    }
}

impl<D: Driver> Workers<D> {
    pub fn new(plan: &Arc<Parallel>) -> Self {
        Self { plan: plan.clone(), sink: D::open(&plan.sink) }
    }
}

impl<D: Driver> Operator for Workers<D> {
    fn feed(&mut self, batch: Batch, _: &Step, cx: &mut Context<'_>) -> Result<()> {
        let morsels = Morsels { source: D::on(&self.plan.source, batch), batch: Batch::new(0), taken: 0, count: 0 };
        let job = Job {
            plan: &self.plan,
            morsels: Mutex::new(morsels),
            sink: Mutex::new(&mut self.sink),
            failure: OnceLock::new(),
        };

        let fork = cx.forker();
        let helpers = cx.inputs.threads.saturating_sub(1);
        with_helpers(helpers, || job.work(&mut fork()), || job.work(cx));
        job.failure.into_inner().map_or(Ok(()), Err)
    }

    fn next(&mut self, _: &Step, cx: &mut Context<'_>) -> Result<Option<Batch>> {
        self.sink.pull(cx)
    }

    fn finish(&mut self, _: &mut Context<'_>) -> Result<()> {
        self.sink.close();
        Ok(())
    }
}

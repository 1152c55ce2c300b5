//! Spreads the heavy middle of a pipeline over threads.

use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::partition::partition;
use super::{Driver, Operator};
use crate::exec::{Batch, Context};
use crate::model::{Error, ErrorKind, Nullable, Result, Vector};
use crate::plan::{Parallel, Step};
use crate::support::with_helpers;

/// How many batches a thread keeps for a sink that is busy, before it waits for that.
const MAX_WAITING_BATCHES: usize = 8;

pub(super) struct Workers<D> {
    plan: Arc<Parallel>,
    /// One for each partition. They are taken off as they run dry.
    sinks: Vec<Mutex<D>>,
    after_sink: Mutex<D>,
    is_finished: bool,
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
    sinks: &'j [Mutex<D>],
    after_sink: &'j Mutex<D>,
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
        let mut waiting = vec![Vec::new(); self.sinks.len()];
        while self.failure.get().is_none() {
            let morsel = self.morsels.lock().next(self.plan, cx)?;
            let Some(morsel) = morsel else {
                // A partial grouping gives what it has held back.
                steps.close();
                self.drain(&mut steps, &mut waiting, cx)?;
                return self.deliver(&mut waiting, 0, cx);
            };
            steps.feed(morsel);
            self.drain(&mut steps, &mut waiting, cx)?;
        }
        Ok(())
    }

    /// Sends on its way all that a thread's steps can give. `waiting` has the thread's batches for each sink.
    fn drain(&self, steps: &mut D, waiting: &mut [Vec<Batch>], cx: &mut Context<'_>) -> Result<()> {
        while let Some(batch) = steps.pull(cx)? {
            if let [only] = waiting {
                only.push(batch);
            } else {
                let parts = partition(&batch, &self.plan.partition_keys, waiting.len());
                for (batches, part) in waiting.iter_mut().zip(parts) {
                    batches.push(part);
                }
            }
            self.deliver(waiting, MAX_WAITING_BATCHES, cx)?;
        }
        Ok(())
    }

    /// Feeds the sinks that are free, and then waits for those that have more than `max_left` batches coming. To
    /// sleep and be woken takes longer than a batch does.
    fn deliver(&self, waiting: &mut [Vec<Batch>], max_left: usize, cx: &mut Context<'_>) -> Result<()> {
        for (sink, batches) in self.sinks.iter().zip(&mut *waiting) {
            if let Some(mut sink) = sink.try_lock() {
                self.feed_sink(&mut sink, batches, cx)?;
            }
        }
        for (sink, batches) in self.sinks.iter().zip(waiting) {
            if batches.len() > max_left {
                self.feed_sink(&mut sink.lock(), batches, cx)?;
            }
        }
        Ok(())
    }

    fn feed_sink(&self, sink: &mut D, batches: &mut Vec<Batch>, cx: &mut Context<'_>) -> Result<()> {
        for batch in batches.drain(..) {
            sink.feed(batch);
            while let Some(batch) = sink.pull(cx)? {
                let mut after_sink = self.after_sink.lock();
                after_sink.feed(batch);
                // Nothing could take rows from here, so a plan that gave any would lose them.
                if after_sink.pull(cx)?.is_some() {
                    return Err(
                        ErrorKind::Runtime.error("A fault in Plait: a step gave rows before its threads had ended")
                    );
                }
            }
        }
        Ok(())
    }
}

impl<D: Driver> Workers<D> {
    pub fn new(plan: &Arc<Parallel>, cx: &Context<'_>) -> Self {
        let partitions = if plan.partition_keys.is_empty() { 1 } else { cx.inputs.threads.max(1) };
        Self {
            plan: plan.clone(),
            sinks: (0..partitions).map(|_| Mutex::new(D::open(&plan.sink))).collect(),
            after_sink: Mutex::new(D::open(&plan.after_sink)),
            is_finished: false,
        }
    }
}

impl<D: Driver> Operator for Workers<D> {
    fn feed(&mut self, batch: Batch, _: &Step, cx: &mut Context<'_>) -> Result<()> {
        let morsels = Morsels { source: D::on(&self.plan.source, batch), batch: Batch::new(0), taken: 0, count: 0 };
        let job = Job {
            plan: &self.plan,
            morsels: Mutex::new(morsels),
            sinks: &self.sinks,
            after_sink: &self.after_sink,
            failure: OnceLock::new(),
        };
        let fork = cx.forker();
        let helpers = cx.inputs.threads.saturating_sub(1);
        let cancelled = cx.inputs.cancelled.clone();
        // Asking may set it, which stops the helpers.
        with_helpers(helpers, || job.work(&mut fork()), || job.work(cx), || _ = cancelled.is_set());
        job.failure.into_inner().map_or(Ok(()), Err)
    }

    fn next(&mut self, _: &Step, cx: &mut Context<'_>) -> Result<Option<Batch>> {
        if !self.is_finished {
            return Ok(None);
        }
        let after_sink = self.after_sink.get_mut();
        loop {
            if let Some(batch) = after_sink.pull(cx)? {
                return Ok(Some(batch));
            }
            let Some(sink) = self.sinks.last_mut() else { return Ok(None) };
            match sink.get_mut().pull(cx)? {
                Some(batch) => after_sink.feed(batch),
                None => drop(self.sinks.pop()),
            }
            if self.sinks.is_empty() {
                after_sink.close();
            }
        }
    }

    fn finish(&mut self, _: &mut Context<'_>) -> Result<()> {
        for sink in &mut self.sinks {
            sink.get_mut().close();
        }
        self.is_finished = true;
        Ok(())
    }
}

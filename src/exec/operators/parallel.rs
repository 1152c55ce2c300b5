//! Spreads the heavy middle of a pipeline over threads.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;

use crate::exec::pipeline::Operator;
use crate::exec::{Batch, Context, Pipeline};
use crate::model::{Nullable, Result, Vector};
use crate::plan::{Parallel, Step};

/// Enough for the deepest expression, whatever the size of the caller's own stack.
const WORKER_STACK_BYTES: usize = 8 << 20;

pub(super) struct Workers {
    plan: Arc<Parallel>,
    sink: Pipeline,
}

/// Cuts the source's batches into morsels.
struct Morsels {
    source: Pipeline,
    batch: Batch,
    taken: usize,
    /// How many morsels have been given.
    count: i64,
}

impl Morsels {
    fn next(&mut self, plan: &Parallel, cx: &mut Context<'_>) -> Result<Option<Batch>> {
        let Some(mut morsel) = self.cut(plan.morsel_rows, cx)? else { return Ok(None) };
        if let Some(var) = plan.morsel {
            morsel.set(var, Vector::Ints(Nullable::new(vec![self.count; morsel.len()])));
        }
        self.count += 1;
        Ok(Some(morsel))
    }

    fn cut(&mut self, rows: usize, cx: &mut Context<'_>) -> Result<Option<Batch>> {
        if self.taken == self.batch.len() {
            match self.source.pull(cx)? {
                Some(batch) if batch.len() > rows => (self.batch, self.taken) = (batch, 0),
                whole => return Ok(whole),
            }
        }
        let end = self.batch.len().min(self.taken + rows);
        Ok(Some(self.batch.slice(std::mem::replace(&mut self.taken, end)..end)))
    }
}

impl Workers {
    pub fn new(plan: &Arc<Parallel>) -> Self {
        Self { plan: plan.clone(), sink: Pipeline::open(&plan.sink) }
    }
}

impl Operator for Workers {
    fn feed(&mut self, batch: Batch, _: &Step, cx: &mut Context<'_>) -> Result<()> {
        let plan = &*self.plan;
        let morsels = Mutex::new(Morsels {
            source: Pipeline::new(&plan.source, vec![batch]),
            batch: Batch::new(0),
            taken: 0,
            count: 0,
        });
        let (sink, failed) = (Mutex::new(&mut self.sink), AtomicBool::new(false));
        let work = |cx: &mut Context<'_>| {
            let result = work(plan, &morsels, &sink, &failed, cx);
            failed.fetch_or(result.is_err(), Ordering::Relaxed);
            result
        };
        let fork = cx.forker();
        let outcome = crossbeam::thread::scope(|scope| {
            // If the system has no thread to give, those that did start do all the work.
            let spawn = |_| scope.builder().stack_size(WORKER_STACK_BYTES).spawn(|_| work(&mut fork())).ok();
            let helpers: Vec<_> = (1..cx.inputs.threads).map_while(spawn).collect();
            let own = work(cx);
            helpers
                .into_iter()
                .map(|helper| helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
                .fold(own, Result::and)
        });
        outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    fn next(&mut self, _: &Step, cx: &mut Context<'_>) -> Result<Option<Batch>> {
        self.sink.pull(cx)
    }

    fn finish(&mut self, _: &mut Context<'_>) -> Result<()> {
        self.sink.close();
        Ok(())
    }
}

fn work(
    plan: &Parallel,
    morsels: &Mutex<Morsels>,
    sink: &Mutex<&mut Pipeline>,
    failed: &AtomicBool,
    cx: &mut Context<'_>,
) -> Result<()> {
    let mut steps = Pipeline::open(&plan.each);
    let mut is_last = false;
    while !is_last {
        let morsel = morsels.lock().next(plan, cx)?;
        is_last = morsel.is_none();
        match morsel {
            Some(morsel) => steps.feed(morsel),
            None => steps.close(),
        }
        while let Some(batch) = steps.pull(cx)? {
            let mut sink = sink.lock();
            sink.feed(batch);
            let early = sink.pull(cx)?;
            debug_assert!(early.is_none(), "a sink holds its rows back until it is closed");
        }
        is_last |= failed.load(Ordering::Relaxed);
    }
    Ok(())
}

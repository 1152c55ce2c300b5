//! Standing threads, which spare a short statement the start of its own.
//!
//! A statement has a pool to itself while it runs, so it never queues behind another's work.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::Thread;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rayon_core::{ThreadPool, ThreadPoolBuilder};

/// Enough for the deepest expression, whatever the size of the caller's own stack.
const STACK_BYTES: usize = 8 << 20;

/// More statements than this seldom use threads at one time. The pools of any further ones end with them.
const MAX_IDLE_POOLS: usize = 4;
/// A few times what it takes to sleep and be woken.
const MAX_SPIN: Duration = Duration::from_micros(200);
const MAX_NAP: Duration = Duration::from_millis(20);

/// Never waited for: in the child of a fork, a thread that no longer exists may hold it.
static IDLE: Mutex<Vec<Pool>> = Mutex::new(Vec::new());

struct Pool {
    threads: ThreadPool,
    process: u32,
}

fn take_pool(helpers: usize) -> Option<Pool> {
    let process = std::process::id();
    if let Some(mut idle) = IDLE.try_lock() {
        // A fork copies the pools without their threads, so those must be neither used nor told to end.
        for inherited in idle.extract_if(.., |pool| pool.process != process) {
            std::mem::forget(inherited);
        }
        if let Some(fitting) = idle.iter().rposition(|pool| pool.threads.current_num_threads() == helpers) {
            return Some(idle.remove(fitting));
        }
    }

    let builder = ThreadPoolBuilder::new().num_threads(helpers).stack_size(STACK_BYTES).thread_name(|_| "plait".into());
    Some(Pool { threads: builder.build().ok()?, process })
}

/// Says, when dropped, that a helper has ended, also by a panic.
struct Ending<'a> {
    busy: &'a AtomicUsize,
    waiter: &'a Thread,
}

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        self.busy.fetch_sub(1, Ordering::Release);
        self.waiter.unpark();
    }
}

/// Runs `own` on this thread and `help` on each of so many others, and waits for them all, calling `while_waiting` now and
/// then. If the system has no threads to give, only `own` runs.
pub(crate) fn with_helpers<T>(
    helpers: usize,
    help: impl Fn() + Sync,
    own: impl FnOnce() -> T,
    while_waiting: impl Fn(),
) -> T {
    let pool = if helpers > 0 { take_pool(helpers) } else { None };
    let Some(pool) = pool else { return own() };

    let busy = AtomicUsize::new(helpers);
    let waiter = std::thread::current();
    let result = pool.threads.in_place_scope(|scope| {
        for _ in 0..helpers {
            scope.spawn(|_| {
                let _ending = Ending { busy: &busy, waiter: &waiter };
                help();
            });
        }
        let result = own();
        let began = Instant::now();
        while busy.load(Ordering::Acquire) > 0 {
            // The helpers are most often about to end too.
            if began.elapsed() < MAX_SPIN {
                std::thread::yield_now();
            } else {
                while_waiting();
                std::thread::park_timeout(MAX_NAP);
            }
        }
        result
    });

    if let Some(mut idle) = IDLE.try_lock() {
        if idle.len() == MAX_IDLE_POOLS {
            idle.remove(0);
        }
        idle.push(pool);
    }
    result
}

/// What `work` gives for each part, in order. Each thread takes the next part that none has begun.
pub(crate) fn on_threads<T: Send>(parts: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let next = AtomicUsize::new(0);
    let results: Vec<Mutex<Option<T>>> = (0..parts).map(|_| Mutex::new(None)).collect();
    let take_parts = || {
        loop {
            let part = next.fetch_add(1, Ordering::Relaxed);
            let Some(result) = results.get(part) else { return };
            *result.lock() = Some(work(part));
        }
    };
    with_helpers(parts.saturating_sub(1), take_parts, take_parts, || {});
    results.into_iter().filter_map(Mutex::into_inner).collect()
}

//! What PROFILE measures.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use crate::plan::Plan;

/// The actual rows and time of each step, by its id. A step's time includes that of the steps nested in it.
#[derive(Default)]
pub(crate) struct Profile(OnceLock<Vec<Counters>>);

#[derive(Default)]
struct Counters {
    rows: AtomicU64,
    nanoseconds: AtomicU64,
}

impl Profile {
    fn counters(&self, plan: &Plan, step: usize) -> Option<&Counters> {
        self.0.get_or_init(|| (0..plan.step_count).map(|_| Counters::default()).collect()).get(step)
    }

    pub fn add_rows(&self, plan: &Plan, step: usize, rows: usize) {
        if let Some(counters) = self.counters(plan, step) {
            counters.rows.fetch_add(rows as u64, Relaxed);
        }
    }

    pub fn add_time(&self, plan: &Plan, step: usize, time: Duration) {
        if let Some(counters) = self.counters(plan, step) {
            counters.nanoseconds.fetch_add(time.as_nanos() as u64, Relaxed);
        }
    }

    pub(super) fn rows(&self, plan: &Plan, step: usize) -> u64 {
        self.counters(plan, step).map_or(0, |counters| counters.rows.load(Relaxed))
    }

    pub(super) fn milliseconds(&self, plan: &Plan, step: usize) -> f64 {
        self.counters(plan, step).map_or(0.0, |counters| counters.nanoseconds.load(Relaxed) as f64 / 1e6)
    }
}

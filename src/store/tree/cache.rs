//! The budget for blocks in memory.
//!
//! A block stays in the slot of its tree, where readers reach it with no lock and no count of references. So nothing
//! can be evicted under a reader. Instead a full cache admits no more, readers keep the few blocks that they need
//! beside it, and between statements the store makes a new state without the blocks that have not been used lately.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

pub(in crate::store) struct Cache {
    budget: usize,
    used: AtomicUsize,
    /// The bytes turned away since the last sweep.
    refused: AtomicUsize,
}

/// A share of the budget, given back when dropped.
pub(in crate::store) struct Charge(Arc<Cache>, usize);

impl Cache {
    pub fn new(budget: usize) -> Arc<Self> {
        Arc::new(Self { budget, used: AtomicUsize::new(0), refused: AtomicUsize::new(0) })
    }

    pub fn admit(self: &Arc<Self>, bytes: usize) -> Option<Charge> {
        if self.used.load(Relaxed) + bytes > self.budget {
            self.refused.fetch_add(bytes, Relaxed);
            return None;
        }
        self.used.fetch_add(bytes, Relaxed);
        Some(Charge(self.clone(), bytes))
    }

    /// Whether enough has been turned away to repay a sweep. Says so once.
    #[inline]
    pub fn wants_sweep(&self) -> bool {
        self.refused.load(Relaxed) > self.budget / 16 && self.refused.swap(0, Relaxed) > 0
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.0.used.fetch_sub(self.1, Relaxed);
    }
}

//! The budget for blocks in memory.
//!
//! A block stays in the slot of its tree, where readers reach it with no lock and no count of references. So nothing
//! can be evicted under a reader. Instead a full cache admits no more, readers keep the few blocks that they need
//! beside it, and between statements the store makes a new state without the blocks that have not been used lately.
//! That is clock eviction, with one bit for each block.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

pub(in crate::store) struct Cache {
    budget: usize,
    used: AtomicUsize,
    /// The bytes turned away since the last eviction.
    refused: AtomicUsize,
}

/// A share of the budget, given back when dropped.
pub(in crate::store) struct Reservation {
    cache: Arc<Cache>,
    bytes: usize,
}

impl Cache {
    pub fn new(budget: usize) -> Arc<Self> {
        Arc::new(Self { budget, used: AtomicUsize::new(0), refused: AtomicUsize::new(0) })
    }

    /// Threads that ask at once may overdraw the budget by a block each, which spares them a lock.
    pub fn reserve(self: &Arc<Self>, bytes: usize) -> Option<Reservation> {
        if self.used.load(Relaxed) + bytes > self.budget {
            self.refused.fetch_add(bytes, Relaxed);
            return None;
        }
        self.used.fetch_add(bytes, Relaxed);
        Some(Reservation { cache: self.clone(), bytes })
    }

    /// Whether enough has been turned away to repay a pass over all blocks. Says so once.
    #[inline]
    pub fn wants_eviction(&self) -> bool {
        self.refused.load(Relaxed) > self.budget / 16 && self.refused.swap(0, Relaxed) > 0
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.cache.used.fetch_sub(self.bytes, Relaxed);
    }
}

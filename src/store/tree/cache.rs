//! The budget for blocks in memory.
//!
//! A block stays in the slot of its tree, where readers reach it with no lock and no count of references. So nothing
//! can be evicted under a reader. Instead a full cache admits no more, readers keep the few blocks that they need
//! beside it, and between statements the store makes a new state without the blocks that have not been used lately.
//! That is clock eviction, with one bit for each block.
//!
//! The cache resists scans. A scan of a large tree uses each block once, so it gains little from the cache, while a
//! block that is read at random may be needed a thousand times. So such a scan cannot fill the cache, and makes room
//! only by evicting what other scans have brought.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Why a block was read. An eviction for the sake of one kind takes the blocks of that kind and of a lesser one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::store) enum Demand {
    LargeScan,
    Other,
}

pub(in crate::store) struct Cache {
    budget: usize,
    used: AtomicUsize,
    /// For each kind of demand, the bytes turned away since the last eviction for it.
    refused: [AtomicUsize; 2],
}

/// A share of the budget, given back when dropped.
pub(in crate::store) struct Reservation {
    cache: Arc<Cache>,
    bytes: usize,
    pub demand: Demand,
}

impl Cache {
    pub fn new(budget: usize) -> Arc<Self> {
        Arc::new(Self { budget, used: AtomicUsize::new(0), refused: Default::default() })
    }

    /// Whether a tree of this size would take a good part of the cache.
    pub fn is_large(&self, bytes: usize) -> bool {
        bytes > self.budget / 8
    }

    /// Threads that ask at once may overdraw the budget by a block each, which spares them a lock.
    pub fn reserve(self: &Arc<Self>, bytes: usize, demand: Demand) -> Option<Reservation> {
        let limit = if demand == Demand::LargeScan { self.budget / 2 } else { self.budget };
        if self.used.load(Relaxed) + bytes > limit {
            self.refused[demand as usize].fetch_add(bytes, Relaxed);
            return None;
        }
        self.used.fetch_add(bytes, Relaxed);
        Some(Reservation { cache: self.clone(), bytes, demand })
    }

    /// The demand of which enough has been turned away to repay a pass over all blocks. Says so once.
    #[inline]
    pub fn wants_eviction(&self) -> Option<Demand> {
        [Demand::Other, Demand::LargeScan].into_iter().find(|demand| {
            let refused = &self.refused[*demand as usize];
            refused.load(Relaxed) > self.budget / 16 && refused.swap(0, Relaxed) > 0
        })
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.cache.used.fetch_sub(self.bytes, Relaxed);
    }
}

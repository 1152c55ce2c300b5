//! Vector and full-text indexes: their keys, and the searches in them.

mod matching;
pub(super) mod nearest;
pub(super) mod postings;

use std::cmp::Ordering;

use super::Interrupt;
use crate::model::{ErrorCode, Id, Result};

/// An entity that a search has found.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hit {
    pub id: Id,
    pub score: f64,
}

/// What a search may use.
#[derive(Clone, Copy)]
pub(crate) struct Allowance<'a> {
    pub threads: usize,
    pub memory: usize,
    pub interrupt: Interrupt<'a>,
}

impl Allowance<'_> {
    fn check_memory(&self, bytes: usize) -> Result<()> {
        if bytes > self.memory {
            let message = format!(
                "A search needs more than the {} MiB that the memory budget leaves for a statement",
                self.memory >> 20
            );
            return Err(ErrorCode::OutOfMemory.error(message));
        }
        Ok(())
    }
}

fn best_first(a: &Hit, b: &Hit) -> Ordering {
    b.score.total_cmp(&a.score).then(a.id.cmp(&b.id))
}

/// Leaves the best `count`, in order.
fn keep_best(hits: &mut Vec<Hit>, count: usize) {
    if hits.len() > count {
        hits.select_nth_unstable_by(count, best_first);
        hits.truncate(count);
    }
    hits.sort_unstable_by(best_first);
}

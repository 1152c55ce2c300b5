//! Sorts more keys than fit in memory.
//!
//! Sorted runs go to a temporary file in pieces. Those are read back in the order of their first keys, into a pool that
//! is sorted again now and then: whatever in it comes before the next piece is final. That takes the quick sort of many
//! keys, where a merge would compare them one by one.

use std::sync::Arc;

use super::{BlockFile, Spilled, unreadable};
use crate::model::Result;
use crate::store::format::block::BlockKey;
use crate::support::relay;

/// The pool holds up to a piece of each run, so this many runs still fit the budget.
const PIECES_PER_RUN: usize = 256;
const MIN_PIECE_KEYS: usize = 16;
const MAX_PIECE_KEYS: usize = 4096;

/// The pool is sorted once it has this many new keys, or more than are left from the last time.
const ROUND_KEYS: usize = 1 << 17;

pub(in crate::store) struct KeySorter<K> {
    keys: Vec<K>,
    bytes: usize,
    budget: usize,
    file: Arc<BlockFile>,
    /// Each with its first key.
    pieces: Vec<(K, Spilled)>,
    /// Whether another thread may sort while this one takes the keys.
    pub has_helper: bool,
}

impl<K: BlockKey> KeySorter<K> {
    pub fn new(budget: usize, expected: usize) -> Self {
        let keys = Vec::with_capacity(expected.min(budget / size_of::<K>() + 1));
        Self { keys, bytes: 0, budget, file: Arc::default(), pieces: Vec::new(), has_helper: false }
    }

    /// `heap_bytes` is what the key holds outside itself.
    #[inline]
    pub fn push(&mut self, key: K, heap_bytes: usize) -> Result<()> {
        self.keys.push(key);
        self.bytes += size_of::<K>() + heap_bytes;
        if self.bytes > self.budget { self.spill() } else { Ok(()) }
    }

    /// Takes over the keys of another sorter.
    pub fn absorb(&mut self, mut other: Self) {
        self.keys.append(&mut other.keys);
        self.pieces.append(&mut other.pieces);
    }

    fn spill(&mut self) -> Result<()> {
        K::sort(&mut self.keys);
        for piece in self.keys.chunks((self.keys.len() / PIECES_PER_RUN).clamp(MIN_PIECE_KEYS, MAX_PIECE_KEYS)) {
            self.pieces.push((piece[0].clone(), self.file.write(&K::encode_all(piece))?));
        }
        self.keys.clear();
        self.bytes = 0;
        Ok(())
    }

    /// Hands on all the keys in order. `take` is told whether more will follow, and returns how many it has used; the
    /// rest come again at the front of the next call.
    pub fn finish(mut self, mut take: impl FnMut(&[K], bool) -> Result<usize>) -> Result<()> {
        if self.pieces.is_empty() {
            K::sort(&mut self.keys);
            take(&self.keys, false)?;
            return Ok(());
        }

        self.spill()?;
        let round_keys = ROUND_KEYS.min(std::mem::take(&mut self.keys).capacity());
        let mut unused = Vec::new();
        let take_round = |mut round: Vec<K>| {
            unused.append(&mut round);
            let used = take(&unused, true)?;
            unused.drain(..used);
            Ok(())
        };
        relay(usize::from(self.has_helper), |give| merge(self.pieces, round_keys, give), take_round)?;
        take(&unused, false)?;
        Ok(())
    }

    pub fn visit_in_order(self, mut visit: impl FnMut(&K) -> Result<()>) -> Result<()> {
        self.finish(|keys, _| {
            for key in keys {
                visit(key)?;
            }
            Ok(keys.len())
        })
    }
}

/// Gives all the keys in order, in rounds of about `round_keys`.
fn merge<K: BlockKey>(
    mut pieces: Vec<(K, Spilled)>,
    round_keys: usize,
    give: &mut dyn FnMut(Vec<K>) -> Result<()>,
) -> Result<()> {
    pieces.sort_by(|(a, _), (b, _)| a.compare(b));
    let mut pool = Vec::new();
    let mut left_over = 0;
    for (first, piece) in pieces {
        if pool.len() - left_over > round_keys.max(left_over) {
            K::sort(&mut pool);
            let mut later = Vec::with_capacity(pool.len());
            later.extend(pool.drain(pool.partition_point(|key| key.compare(&first).is_lt())..));
            give(std::mem::replace(&mut pool, later))?;
            left_over = pool.len();
        }
        K::decode_all(&piece.read()?, &mut pool).ok_or_else(unreadable)?;
    }
    K::sort(&mut pool);
    give(pool)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_come_out_in_order_whatever_the_budget() {
        let mut random = fastrand::Rng::with_seed(5);
        let keys: Vec<[u64; 3]> =
            (0..30_000).map(|edge| [random.u64(..40).pow(3), random.u64(..1 << 50), edge]).collect();
        let mut expected = keys.clone();
        expected.sort_unstable();

        for budget in [100, 10_000, 200_000, 1 << 20] {
            let mut sorter = KeySorter::new(budget, keys.len());
            sorter.has_helper = budget > 100_000;
            for key in &keys {
                sorter.push(*key, 0).unwrap();
            }
            let mut sorted = Vec::new();
            let take_most = |keys: &[[u64; 3]], more_follow: bool| {
                let used = if more_follow { keys.len().saturating_sub(7) } else { keys.len() };
                sorted.extend_from_slice(&keys[..used]);
                Ok(used)
            };
            sorter.finish(take_most).unwrap();
            assert_eq!(sorted, expected, "with {budget} bytes");
        }
    }
}

//! The k-way merge that ends an external sort.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use crate::model::Result;

/// Stands on one item of a sorted run.
pub(crate) trait SortedCursor {
    /// Moves to the next item, and returns whether there is one.
    fn advance(&mut self) -> Result<bool>;

    /// Orders the items that two cursors stand on.
    fn order(&self, other: &Self) -> Ordering;
}

/// Orders cursors in reverse, since a [`BinaryHeap`] gives its greatest first.
struct LeastFirst<C>(C);

impl<C: SortedCursor> Ord for LeastFirst<C> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.0.order(&self.0)
    }
}

impl<C: SortedCursor> PartialOrd for LeastFirst<C> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<C: SortedCursor> PartialEq for LeastFirst<C> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<C: SortedCursor> Eq for LeastFirst<C> {}

/// Gives the items of several sorted runs in one order.
pub(crate) struct KWayMerge<C> {
    /// Only cursors that stand on an item.
    cursors: BinaryHeap<LeastFirst<C>>,
}

impl<C: SortedCursor> KWayMerge<C> {
    /// Takes cursors that stand before their first item.
    pub fn new(cursors: impl IntoIterator<Item = C>) -> Result<Self> {
        let mut heap = BinaryHeap::new();
        for mut cursor in cursors {
            if cursor.advance()? {
                heap.push(LeastFirst(cursor));
            }
        }
        Ok(Self { cursors: heap })
    }

    /// The cursor on the least item that is left.
    pub fn peek(&self) -> Option<&C> {
        self.cursors.peek().map(|LeastFirst(cursor)| cursor)
    }

    /// Lets `take` move the least item out of its cursor, and advances that cursor. `None` once all runs have ended.
    #[inline]
    pub fn pop<T>(&mut self, take: impl FnOnce(&mut C) -> T) -> Result<Option<T>> {
        let Some(mut least) = self.cursors.peek_mut() else {
            return Ok(None);
        };
        let item = take(&mut least.0);
        if !least.0.advance()? {
            PeekMut::pop(least);
        }
        Ok(Some(item))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Numbers {
        current: u8,
        rest: &'static [u8],
    }

    impl SortedCursor for Numbers {
        fn advance(&mut self) -> Result<bool> {
            let Some(next) = self.rest.split_off_first() else {
                return Ok(false);
            };
            self.current = *next;
            Ok(true)
        }

        fn order(&self, other: &Self) -> Ordering {
            self.current.cmp(&other.current)
        }
    }

    #[test]
    fn runs_of_any_length_merge_in_order() {
        let runs: [&[u8]; 4] = [&[2, 2, 9], &[], &[1], &[2, 5]];
        let mut merge = KWayMerge::new(runs.map(|rest| Numbers { current: 0, rest })).unwrap();
        assert_eq!(merge.peek().unwrap().current, 1);

        let mut merged = Vec::new();
        while let Some(number) = merge.pop(|cursor| cursor.current).unwrap() {
            merged.push(number);
        }
        assert_eq!(merged, [1, 2, 2, 2, 5, 9]);
    }
}

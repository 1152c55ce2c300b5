//! The numbers by which the parts of a query graph and of the search name one another, and sets of them.

use std::marker::PhantomData;

use smallvec::SmallVec;

/// An index into a list of one kind of thing.
pub(super) trait Numbered: Copy {
    fn of(number: usize) -> Self;
    fn number(self) -> usize;
}

macro_rules! numbered {
    ($name:ident) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub(super) struct $name(pub usize);

        impl Numbered for $name {
            fn of(number: usize) -> Self {
                Self(number)
            }

            fn number(self) -> usize {
                self.0
            }
        }
    };
}

numbered!(SlotId);
numbered!(LinkId);
numbered!(PredicateId);
numbered!(PlanId);

/// A set of small numbers, a bit for each. The search copies thousands, so up to 64 need no allocation.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct BitSet<T> {
    /// Never ends in a zero word, so equal sets are equal values.
    words: SmallVec<[u64; 1]>,
    of: PhantomData<T>,
}

impl<T> Default for BitSet<T> {
    fn default() -> Self {
        Self { words: SmallVec::new(), of: PhantomData }
    }
}

impl<T: Numbered> BitSet<T> {
    pub fn contains(&self, id: T) -> bool {
        let bit = id.number();
        self.words.get(bit / 64).is_some_and(|word| word >> (bit % 64) & 1 == 1)
    }

    pub fn contains_all(&self, ids: &[T]) -> bool {
        ids.iter().all(|id| self.contains(*id))
    }

    pub fn insert(&mut self, id: T) {
        let bit = id.number();
        if self.words.len() <= bit / 64 {
            self.words.resize(bit / 64 + 1, 0);
        }
        self.words[bit / 64] |= 1 << (bit % 64);
    }

    pub fn len(&self) -> usize {
        self.words.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    pub fn intersects(&self, other: &Self) -> bool {
        self.words.iter().zip(&other.words).any(|(a, b)| a & b != 0)
    }

    /// In order.
    pub fn iter(&self) -> impl Iterator<Item = T> {
        self.words.iter().enumerate().flat_map(|(index, &word)| {
            let mut rest = word;
            std::iter::from_fn(move || {
                if rest == 0 {
                    return None;
                }
                let lowest = rest.trailing_zeros() as usize;
                rest &= rest - 1;
                Some(T::of(index * 64 + lowest))
            })
        })
    }
}

impl<T: Numbered> Extend<T> for BitSet<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, ids: I) {
        for id in ids {
            self.insert(id);
        }
    }
}

//! A set of entities as a bitmap for each home.

use crate::model::Id;

/// Takes a bit for each id up to the highest one added, so it is made once and emptied by naming its members.
#[derive(Default)]
pub(super) struct IdSet {
    homes: Vec<Vec<u64>>,
}

impl IdSet {
    /// Returns whether the id is new.
    #[inline]
    pub fn insert(&mut self, id: Id) -> bool {
        let (home, word, bit) = place(id);
        if self.homes.get(home).is_none_or(|words| words.len() <= word) {
            self.grow(home, word);
        }
        let word = &mut self.homes[home][word];
        let is_new = *word & bit == 0;
        *word |= bit;
        is_new
    }

    #[cold]
    fn grow(&mut self, home: usize, word: usize) {
        if self.homes.len() <= home {
            self.homes.resize(home + 1, Vec::new());
        }
        self.homes[home].resize((word + 1).next_power_of_two(), 0);
    }

    #[inline]
    pub fn contains(&self, id: Id) -> bool {
        let (home, word, bit) = place(id);
        self.homes.get(home).and_then(|words| words.get(word)).is_some_and(|word| word & bit != 0)
    }

    /// The bitmap of the home of `id`, by sequence number, for a loop over ids that share that home.
    #[inline]
    pub fn bits_beside(&self, id: Id) -> &[u64] {
        self.homes.get(place(id).0).map_or(&[], Vec::as_slice)
    }

    #[inline]
    pub fn remove(&mut self, id: Id) {
        let (home, word, bit) = place(id);
        if let Some(word) = self.homes.get_mut(home).and_then(|words| words.get_mut(word)) {
            *word &= !bit;
        }
    }
}

#[inline]
fn place(id: Id) -> (usize, usize, u64) {
    (id.home().0 as usize, (id.sequence() / 64) as usize, 1 << (id.sequence() % 64))
}

/// Sorts the ids from `start` on and drops their repeats, through a bitmap where they are dense enough.
pub(super) fn sort_distinct(ids: &mut Vec<Id>, start: usize) {
    if ids[start..].is_sorted_by(|a, b| a < b) {
        return;
    }
    let mut unsorted = ids.split_off(start);
    let (low, high) = unsorted.iter().fold((u64::MAX, 0), |(low, high), id| (low.min(id.0), high.max(id.0)));
    if (high - low) / 64 > unsorted.len() as u64 * 4 {
        unsorted.sort_unstable();
        unsorted.dedup();
        return ids.append(&mut unsorted);
    }
    let mut words = vec![0_u64; (high - low) as usize / 64 + 1];
    for id in unsorted {
        words[(id.0 - low) as usize / 64] |= 1 << ((id.0 - low) % 64);
    }
    for (mut word, base) in words.into_iter().zip((low..).step_by(64)) {
        while word != 0 {
            ids.push(Id(base + u64::from(word.trailing_zeros())));
            word &= word - 1;
        }
    }
}

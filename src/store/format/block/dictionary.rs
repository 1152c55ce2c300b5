//! The strings of a block of records.
//!
//! A block is copied when a transaction first edits it, and its strings can take hundreds of kilobytes. So copies share
//! most of them, and only those that were added lately are a copy's own.

use bytes::Bytes;

use super::packed::{Buffer, Heap};

/// A copy folds the added strings into the shared ones once they take more than this.
const MAX_ADDED_BYTES: usize = 8 << 10;

/// The entries of `added` are numbered after those of `shared`.
#[derive(Debug, Default)]
pub(in crate::store) struct Dictionary {
    shared: Heap,
    added: Heap,
}

impl Clone for Dictionary {
    fn clone(&self) -> Self {
        if self.added.bytes() <= MAX_ADDED_BYTES {
            return Self { shared: self.shared.clone(), added: self.added.clone() };
        }

        let [first, second] = [&self.shared, &self.added].map(|heap| heap.bytes.as_slice());
        let mut ends = self.shared.ends.clone();
        let later_ends: Vec<u64> = self.added.ends.to_vec().iter().map(|end| end + first.len() as u64).collect();
        ends.extend(&later_ends);
        Self::of(Heap { ends, bytes: Buffer::Owned([first, second].concat()) })
    }
}

impl Dictionary {
    pub fn of(mut heap: Heap) -> Self {
        if let Buffer::Owned(bytes) = heap.bytes {
            heap.bytes = Buffer::Shared(Bytes::from(bytes));
        }
        Self { shared: heap, added: Heap::default() }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.shared.len() + self.added.len()
    }

    pub fn bytes(&self) -> usize {
        self.shared.bytes() + self.added.bytes()
    }

    #[inline]
    pub fn get(&self, entry: usize) -> &[u8] {
        match entry.checked_sub(self.shared.len()) {
            None => self.shared.get(entry),
            Some(later) => self.added.get(later),
        }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        (0..self.len()).map(|entry| self.get(entry))
    }

    /// The entries as text, for a reader of many: to check them all at once costs less than to check a few one by one.
    /// Gives `None` for an entry that it cannot vouch for.
    pub fn as_text<'d>(&'d self) -> impl Fn(usize) -> Option<&'d str> {
        let text = str::from_utf8(self.shared.bytes.as_slice()).unwrap_or_default();
        move |entry| if entry < self.shared.len() { text.get(self.shared.range(entry)) } else { None }
    }

    /// Returns the new string's entry.
    pub fn push(&mut self, string: &[u8]) -> usize {
        self.shared.len() + self.added.push(string)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_copy_has_the_same_entries_whether_or_not_it_folds() {
        let mut dictionary = Dictionary::default();
        let strings: Vec<Vec<u8>> = (0..400).map(|length| vec![length as u8; length]).collect();
        for (entry, string) in strings.iter().enumerate() {
            assert_eq!(dictionary.push(string), entry);
            dictionary = dictionary.clone();
            assert!(dictionary.added.bytes() <= MAX_ADDED_BYTES);
            assert!(dictionary.iter().eq(strings[..=entry].iter().map(Vec::as_slice)));
        }
    }
}

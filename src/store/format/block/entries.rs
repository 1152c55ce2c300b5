//! A block of an index: sorted pairs of key and id, with each key named once.

use std::cmp::Ordering;
use std::ops::Range;

use bytes::Bytes;

use super::packed::{compare_bytes, width_of};
use super::{Block, BlockKey, Envelope, Heap, Packed, is_grouping, middle};
use crate::store::format::sortable::Sortable;

const ENCODING: u32 = 17;

/// One entry of an index. Entries sort by key, and then by id.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::store) struct EntryKey {
    pub key: Sortable,
    pub id: u64,
}

impl BlockKey for EntryKey {
    fn write(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&self.key);
        self.id.write(out);
    }

    fn read(bytes: &[u8]) -> Option<Self> {
        let (key, id) = bytes.split_last_chunk()?;
        Some(Self { key: key.into(), id: u64::from_be_bytes(*id) })
    }

    #[inline]
    fn compare(&self, other: &Self) -> Ordering {
        compare_bytes(&self.key, &other.key).then(self.id.cmp(&other.id))
    }

    /// Sorts numbers that stand for the starts of the keys, and compares only the entries that those cannot tell apart.
    fn sort(entries: &mut [Self]) {
        const HEAD_BYTES: usize = 12;
        if entries.is_sorted_by(|a, b| a.compare(b).is_le()) {
            return;
        }
        // A head is above the place of its entry.
        let numbered = |(entry, place): (&Self, u32)| {
            let mut head = [0; 16];
            let len = entry.key.len().min(HEAD_BYTES);
            head[..len].copy_from_slice(&entry.key[..len]);
            u128::from_be_bytes(head) | u128::from(place)
        };
        let mut numbers: Vec<u128> = entries.iter().zip(0..).map(numbered).collect();
        numbers.sort_unstable();
        let moved: Vec<Self> =
            numbers.iter().map(|number| std::mem::take(&mut entries[*number as u32 as usize])).collect();
        for (entry, moved) in entries.iter_mut().zip(moved) {
            *entry = moved;
        }
        let mut start = 0;
        for tied in numbers.chunk_by(|a, b| a >> 32 == b >> 32) {
            entries[start..start + tied.len()].sort_unstable_by(Self::compare);
            start += tied.len();
        }
    }
}

/// The ids with `keys[i]` are at `starts[i]..starts[i + 1]` of `ids`.
#[derive(Clone, Debug)]
pub(in crate::store) struct Entries {
    pub keys: Heap,
    pub starts: Packed,
    pub ids: Packed,
}

impl Default for Entries {
    fn default() -> Self {
        Self::of(&[])
    }
}

impl Entries {
    /// Bounds the work of editing a block, however narrow its numbers.
    pub const MAX_LEN: usize = 2048;

    /// A block of entries that are in order.
    pub fn of(entries: &[EntryKey]) -> Self {
        let mut keys = Heap::default();
        let mut starts = vec![0];
        for group in entries.chunk_by(|a, b| a.key == b.key) {
            keys.push(&group[0].key);
            starts.push(starts[starts.len() - 1] + group.len() as u64);
        }
        keys.ends = keys.ends.narrowed();
        let ids: Vec<u64> = entries.iter().map(|entry| entry.id).collect();
        Self { keys, starts: Packed::narrowest(&starts), ids: Packed::narrowest(&ids) }
    }

    /// How many of `entries`, which are in order, are sure to fit in `bytes`; at least one.
    pub fn how_many_fit(entries: &[EntryKey], bytes: usize) -> usize {
        let first = &entries[0];
        let mut min_id = first.id;
        let mut max_id = first.id;
        let mut groups = 1;
        let mut key_bytes = first.key.len();
        let mut keys_have_one_length = true;

        for (at, entry) in entries.iter().enumerate().take(Self::MAX_LEN + 1).skip(1) {
            if entry.key != entries[at - 1].key {
                groups += 1;
                key_bytes += entry.key.len();
                keys_have_one_length &= entry.key.len() == first.key.len();
            }
            min_id = min_id.min(entry.id);
            max_id = max_id.max(entry.id);

            // The bytes for each number of each array. Numbers that grow by equal steps take none.
            let count = at + 1;
            let key_end = if keys_have_one_length { 0 } else { 2 };
            let start = if groups == count { 0 } else { 2 };
            let id = width_of(max_id - min_id);

            let size = key_bytes + (groups + 1) * (key_end + start) + count * id + Envelope::overhead(4);
            if size > bytes || at == Self::MAX_LEN {
                return at;
            }
        }
        entries.len()
    }

    /// The shortest key for a block that starts with `first` and follows one that ends with `before`.
    pub fn separator(before: &EntryKey, first: &EntryKey) -> EntryKey {
        match before.key.iter().zip(&first.key).position(|(a, b)| a != b) {
            Some(differs) => EntryKey { key: first.key[..=differs].into(), id: 0 },
            None => first.clone(),
        }
    }

    pub fn len(&self) -> usize {
        self.ids.len()
    }

    /// The first group whose key is not less than `key`.
    #[inline]
    pub fn group_from(&self, key: &[u8]) -> usize {
        self.keys.first_from(0..self.keys.len(), key)
    }

    /// The positions of the entries with keys from `low` up to `high`.
    #[inline]
    pub fn between(&self, low: Option<&[u8]>, high: Option<&[u8]>) -> Range<usize> {
        let groups = self.keys.len();
        let first = low.map_or(0, |low| self.group_from(low));
        // Most ranges hold one key, so the next two groups are searched first.
        let end = high.map_or(groups, |high| match self.keys.first_from(first..groups.min(first + 2), high) {
            near if near < first + 2 => near,
            near => self.keys.first_from(near..groups, high),
        });
        self.starts.get(first) as usize..self.starts.get(end) as usize
    }

    pub fn group(&self, group: usize) -> Range<usize> {
        self.starts.get(group) as usize..self.starts.get(group + 1) as usize
    }

    pub fn entries(&self) -> impl Iterator<Item = EntryKey> {
        (0..self.keys.len()).flat_map(move |group| {
            self.group(group).map(move |at| EntryKey { key: self.keys.get(group).into(), id: self.ids.get(at) })
        })
    }

    fn find(&self, key: &[u8]) -> Result<usize, usize> {
        let group = self.group_from(key);
        if group < self.keys.len() && self.keys.get(group) == key { Ok(group) } else { Err(group) }
    }

    /// Returns whether another entry may have the key, here or in a block next to this one.
    pub fn insert(&mut self, EntryKey { key, id }: &EntryKey) -> bool {
        match self.find(key) {
            Ok(group) => {
                self.ids.insert(self.ids.numbers().partition_point(self.group(group), |other| other < *id), *id);
                self.starts.shift(group + 1, 1);
                true
            }
            Err(group) => {
                self.keys.insert(group, key);
                self.ids.insert(self.starts.get(group) as usize, *id);
                self.starts.insert_part(group + 1, 1);
                group == 0 || group + 1 == self.keys.len()
            }
        }
    }

    /// Returns whether the entry was there.
    pub fn remove(&mut self, EntryKey { key, id }: &EntryKey) -> bool {
        let Ok(group) = self.find(key) else { return false };
        let at = self.ids.numbers().partition_point(self.group(group), |other| other < *id);
        if !self.group(group).contains(&at) || self.ids.get(at) != *id {
            return false;
        }
        self.ids.remove(at);
        self.starts.shift(group + 1, -1);
        if self.group(group).is_empty() {
            self.keys.remove(group);
            self.starts.remove(group);
        }
        true
    }
}

impl Block for Entries {
    type Key = EntryKey;

    fn encode(&self) -> Bytes {
        Envelope::new(ENCODING).with_heap(&self.keys).with_numbers(&self.starts).with_numbers(&self.ids).seal()
    }

    fn decode(mut envelope: Envelope) -> Option<Self> {
        let block = Self { keys: envelope.heap()?, starts: envelope.numbers()?, ids: envelope.numbers()? };
        (envelope.encoding == ENCODING && is_grouping(block.starts.numbers(), block.keys.len(), block.len()))
            .then_some(block)
    }

    fn is_empty(&self) -> bool {
        self.len() == 0
    }

    fn bytes(&self) -> usize {
        self.keys.bytes() + self.starts.bytes() + self.ids.bytes()
    }

    fn split(&mut self) -> Option<(EntryKey, Self)> {
        let entries: Vec<EntryKey> = self.entries().collect();
        let (lower, upper) = entries.split_at(middle(self.starts.numbers(), self.len()));
        let key = Self::separator(lower.last()?, upper.first()?);
        *self = Self::of(lower);
        Some((key, Self::of(upper)))
    }
}

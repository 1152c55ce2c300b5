//! A block of an index: sorted pairs of key and id, with each key named once.

use std::cmp::Ordering;
use std::ops::Range;

use bytes::Bytes;
use smallvec::SmallVec;

use super::packed::{compare_bytes, width_of};
use super::{Block, BlockKey, Envelope, Heap, Packed, is_grouping, middle};

const ENCODING: u32 = 17;

/// Attribute values in the order-preserving encoding, and an id.
pub(in crate::store) type EntryKey = (SmallVec<[u8; 16]>, u64);

impl BlockKey for EntryKey {
    fn write(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&self.0);
        self.1.write(out);
    }

    fn read(bytes: &[u8]) -> Option<Self> {
        let (key, id) = bytes.split_last_chunk()?;
        Some((key.into(), u64::from_be_bytes(*id)))
    }

    #[inline]
    fn compare(&self, other: &Self) -> Ordering {
        compare_bytes(&self.0, &other.0).then(self.1.cmp(&other.1))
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
    pub const MOST: usize = 2048;

    /// A block of entries that are in order.
    pub fn of(entries: &[EntryKey]) -> Self {
        let (mut keys, mut starts) = (Heap::default(), vec![0]);
        for group in entries.chunk_by(|a, b| a.0 == b.0) {
            keys.push(&group[0].0);
            starts.push(starts[starts.len() - 1] + group.len() as u64);
        }
        keys.ends = keys.ends.narrowed();
        let ids: Vec<u64> = entries.iter().map(|entry| entry.1).collect();
        Self { keys, starts: Packed::narrowest(&starts), ids: Packed::narrowest(&ids) }
    }

    /// How many of `entries`, which are in order, are sure to fit in `bytes`; at least one.
    pub fn how_many_fit(entries: &[EntryKey], bytes: usize) -> usize {
        let (mut least, mut most, mut keys, mut key_bytes) = (entries[0].1, entries[0].1, 1, entries[0].0.len());
        let mut same_lengths = true;
        for (at, (key, id)) in entries.iter().enumerate().take(Self::MOST + 1).skip(1) {
            if *key != entries[at - 1].0 {
                (keys, key_bytes) = (keys + 1, key_bytes + key.len());
                same_lengths &= key.len() == entries[0].0.len();
            }
            (least, most) = (least.min(*id), most.max(*id));
            let offsets = (keys + 1) * 2 * (usize::from(!same_lengths) + usize::from(keys <= at));
            if key_bytes + offsets + (at + 1) * width_of(most - least) + Envelope::overhead(4) > bytes
                || at == Self::MOST
            {
                return at;
            }
        }
        entries.len()
    }

    /// The key of a block that starts with `first` and follows one that ends with `before`.
    pub fn separator(before: &EntryKey, first: &EntryKey) -> EntryKey {
        match before.0.iter().zip(&first.0).position(|(a, b)| a != b) {
            Some(differs) => (first.0[..=differs].into(), 0),
            None => first.clone(),
        }
    }

    pub fn len(&self) -> usize {
        self.ids.len()
    }

    /// The first group whose key is not less than `key`.
    #[inline]
    fn group_from(&self, key: &[u8]) -> usize {
        self.keys.first_from(0..self.keys.len(), key)
    }

    /// The places of the entries with keys from `low` up to `high`.
    #[inline]
    pub fn between(&self, low: Option<&[u8]>, high: Option<&[u8]>) -> Range<usize> {
        let (first, groups) = (low.map_or(0, |low| self.group_from(low)), self.keys.len());
        // Most ranges hold one key.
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
        (0..self.keys.len())
            .flat_map(move |group| self.group(group).map(move |at| (self.keys.get(group).into(), self.ids.get(at))))
    }

    fn find(&self, key: &[u8]) -> Result<usize, usize> {
        let group = self.group_from(key);
        if group < self.keys.len() && self.keys.get(group) == key { Ok(group) } else { Err(group) }
    }

    /// Returns whether another entry may have the key, here or in a block next to this one.
    pub fn insert(&mut self, (key, id): &EntryKey) -> bool {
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
    pub fn remove(&mut self, (key, id): &EntryKey) -> bool {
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

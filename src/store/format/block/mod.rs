//! The kinds of block, each a few packed arrays in an rkyv envelope.
//!
//! A block read from the file is copied to aligned memory and validated once; its arrays are then read in place.

mod dictionary;
mod edges;
mod entries;
mod envelope;
mod large;
mod packed;
mod records;

use bytes::Bytes;

pub(in crate::store) use edges::{EdgeKey, Edges};
pub(in crate::store) use entries::{Entries, EntryKey};
pub(in crate::store) use envelope::{Envelope, aligned};
pub(in crate::store) use large::Large;
pub(in crate::store) use packed::{Heap, Numbers, Packed, compare_bytes};
pub(crate) use records::BLOCK_ROWS;
pub(in crate::store) use records::{Cell, Records, ValueEncoding};

/// What a tree is made of.
pub(in crate::store) trait Block: Clone + Default + Send + Sync + 'static {
    /// The least of what a block may hold. The default is less than any other.
    type Key: BlockKey;

    /// Whether it cannot be split to fit a page, and so may be stored in pieces. Its keys must be equally long.
    const MAY_BE_LONG: bool = false;

    fn encode(&self) -> Bytes;

    /// `None` unless every later read of the block is sure to be in bounds.
    fn decode(envelope: Envelope) -> Option<Self>;

    /// The feature that a file must name to hold these bytes.
    fn feature(_encoded: &Bytes) -> Option<&'static str> {
        None
    }

    /// An empty block is not stored.
    fn is_empty(&self) -> bool;

    /// About how much memory it takes.
    fn bytes(&self) -> usize;

    /// Gives up its upper half, if it can be divided.
    fn split(&mut self) -> Option<(Self::Key, Self)> {
        None
    }
}

/// The part of a block's key in the file that follows its tree's prefix.
pub(in crate::store) trait BlockKey: Ord + Clone + Default + Send + Sync + 'static {
    fn write(&self, out: &mut Vec<u8>);
    fn read(bytes: &[u8]) -> Option<Self>;

    /// The same order as [`Ord`], by a quicker way if there is one.
    #[inline]
    fn compare(&self, other: &Self) -> std::cmp::Ordering {
        self.cmp(other)
    }

    fn sort(keys: &mut [Self]) {
        keys.sort_unstable_by(Self::compare);
    }

    /// Many keys, in order, for a temporary file.
    fn encode_all(keys: &[Self]) -> Bytes {
        let mut bytes = Vec::new();
        let mut encoded = Vec::new();
        for key in keys {
            encoded.clear();
            key.write(&mut encoded);
            super::codec::write_bytes(&encoded, &mut bytes);
        }
        bytes.into()
    }

    /// Appends the keys that [`Self::encode_all`] was given. `None` if the bytes are malformed.
    fn decode_all(bytes: &Bytes, out: &mut Vec<Self>) -> Option<()> {
        let mut rest = &bytes[..];
        while !rest.is_empty() {
            out.push(Self::read(super::codec::read_bytes(&mut rest)?)?);
        }
        Some(())
    }
}

impl BlockKey for u64 {
    fn write(&self, out: &mut Vec<u8>) {
        out.extend(self.to_be_bytes());
    }

    fn read(bytes: &[u8]) -> Option<Self> {
        bytes.try_into().ok().map(u64::from_be_bytes)
    }
}

/// Where to divide `len` items that lie in groups, which start at `starts`: between groups, if that is near the middle.
fn middle(starts: Numbers<'_>, len: usize) -> usize {
    let boundary = starts.get(starts.partition_point(0..starts.len() - 1, |start| start < len as u64 / 2)) as usize;
    if (1..len).contains(&boundary) && boundary <= len * 3 / 4 { boundary } else { len / 2 }
}

/// Whether `starts` divides `len` items into `groups` groups, none of them empty.
fn is_grouping(starts: Numbers<'_>, groups: usize, len: usize) -> bool {
    starts.len() == groups + 1 && starts.get(0) == 0 && starts.get(groups) == len as u64 && starts.is_increasing()
}

//! The rkyv archive around every block: an encoding tag and a list of arrays.

use bytes::Bytes;
use rkyv::rancor::Failure;
use rkyv::util::AlignedVec;
use rkyv::with::AsVec;
use rkyv::{Archive, Serialize};

use super::packed::{Buffer, Heap, PADDING, Packed};

/// No block has more numbers in an array, so a damaged length cannot ask for unbounded work.
const MAX_NUMBERS: u32 = 1 << 20;

#[derive(Archive, Serialize)]
struct Stored<'a> {
    encoding: u32,
    arrays: Vec<Array<'a>>,
}

#[derive(Archive, Serialize)]
struct Array<'a> {
    base: u64,
    step: u64,
    len: u32,
    width: u32,
    #[rkyv(with = AsVec)]
    bytes: &'a [u8],
}

// Cargo unifies features, so a host program could switch rkyv to another format. Refuse to build rather than misread.
const _: () = {
    assert!(
        size_of::<ArchivedArray<'_>>() == 32 && align_of::<ArchivedArray<'_>>() == 8,
        "Plait needs rkyv's default format"
    );
    assert!(size_of::<rkyv::primitive::ArchivedUsize>() == 4, "Plait needs rkyv's default pointer width");
};
const _: fn(rkyv::primitive::ArchivedU32) -> rkyv::rend::u32_le = |little_endian| little_endian;

/// A block's arrays, being put together or taken apart in order.
pub(in crate::store) struct Envelope {
    pub encoding: u32,
    arrays: std::collections::VecDeque<Packed>,
}

/// A copy of `bytes` where rkyv can read it.
pub(in crate::store) fn aligned(bytes: &[u8]) -> Bytes {
    let mut copy = AlignedVec::<8>::with_capacity(bytes.len());
    copy.extend_from_slice(bytes);
    Bytes::from_owner(copy)
}

impl Envelope {
    /// The most bytes that an envelope adds to the numbers of `arrays` arrays.
    pub const fn overhead(arrays: usize) -> usize {
        20 + arrays * (32 + PADDING)
    }

    pub fn new(encoding: u32) -> Self {
        Self { encoding, arrays: std::collections::VecDeque::with_capacity(4) }
    }

    pub fn with_numbers(mut self, numbers: &Packed) -> Self {
        self.arrays.push_back(numbers.narrowed());
        self
    }

    pub fn with_heap(self, heap: &Heap) -> Self {
        let mut this = self.with_numbers(&heap.ends);
        this.arrays.push_back(Packed { len: 0, bytes: heap.bytes.clone(), ..Packed::default() });
        this
    }

    pub fn seal(self) -> Bytes {
        let arrays = self.arrays.iter().map(|array| Array {
            base: array.base,
            step: array.step,
            len: array.len,
            width: array.width.into(),
            bytes: array.bytes.as_slice(),
        });
        let stored = Stored { encoding: self.encoding, arrays: arrays.collect() };
        let size = self.arrays.iter().map(Packed::bytes).sum::<usize>() + Self::overhead(self.arrays.len());
        let sealed = rkyv::api::high::to_bytes_in::<_, Failure>(&stored, AlignedVec::<8>::with_capacity(size));
        Bytes::from_owner(sealed.expect("values are limited to far less than rkyv's 2 GiB"))
    }

    /// The encoding of bytes that [`Self::seal`] has made.
    pub fn encoding_of(bytes: &[u8]) -> Option<u32> {
        let root: &[u8; size_of::<ArchivedStored<'_>>()] = bytes.last_chunk()?;
        root.first_chunk().copied().map(u32::from_le_bytes)
    }

    /// `bytes` must be [`aligned`].
    pub fn open(bytes: &Bytes) -> Option<Self> {
        let stored = rkyv::access::<ArchivedStored<'_>, Failure>(bytes).ok()?;
        let arrays = stored.arrays.iter().map(|array| {
            Some(Packed {
                base: array.base.into(),
                step: array.step.into(),
                len: array.len.into(),
                width: u8::try_from(u32::from(array.width)).ok()?,
                is_edited: false,
                bytes: Buffer::Shared(bytes.slice_ref(&array.bytes)),
            })
        });
        Some(Self { encoding: stored.encoding.into(), arrays: arrays.collect::<Option<_>>()? })
    }

    pub fn numbers(&mut self) -> Option<Packed> {
        let is_whole = |array: &Packed| array.bytes() == array.len() * usize::from(array.width) + PADDING;
        self.arrays.pop_front().filter(|array| array.width <= 8 && array.len <= MAX_NUMBERS && is_whole(array))
    }

    pub fn heap(&mut self) -> Option<Heap> {
        let ends = self.numbers()?;
        let bytes = self.arrays.pop_front()?.bytes;
        let last = ends.len().checked_sub(1).map_or(0, |last| ends.get(last));
        let is_whole = last == bytes.as_slice().len() as u64 && ends.numbers().iter(0..ends.len()).is_sorted();
        is_whole.then_some(Heap { ends, bytes })
    }
}

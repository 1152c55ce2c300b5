//! A block of records: one column's values for up to [`BLOCK_ROWS`] consecutive rows of one home.

use std::sync::OnceLock;

use bytes::Bytes;

use super::dictionary::Dictionary;
use super::{Block, Envelope, Heap, Packed};
use crate::model::{HashMap, Id, Temporal, Value, Vector};
use crate::store::format::codec;

pub(crate) const BLOCK_ROWS: usize = 1024;
const WORDS: usize = BLOCK_ROWS / 64;
/// Flipping it makes signed numbers sort, and so pack, as unsigned ones.
const SIGN: u64 = 1 << 63;

/// What a block's numbers mean. Its value is the envelope's encoding tag.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::store) enum ValueEncoding {
    #[default]
    Int = 1,
    Float = 2,
    Bool = 3,
    Timestamp = 4,
    Duration = 5,
    Entity = 6,
    /// The entry of the heap that has a string's UTF-8.
    Text = 7,
    /// The entry of the heap that has an encoded value; an empty string there stands for a large one.
    Mixed = 8,
}

impl ValueEncoding {
    const ALL: [Self; 8] =
        [Self::Int, Self::Float, Self::Bool, Self::Timestamp, Self::Duration, Self::Entity, Self::Text, Self::Mixed];

    pub fn uses_heap(self) -> bool {
        matches!(self, Self::Text | Self::Mixed)
    }

    #[inline]
    pub fn of_signed(value: i64) -> u64 {
        value as u64 ^ SIGN
    }

    #[inline]
    pub fn signed(number: u64) -> i64 {
        (number ^ SIGN) as i64
    }

    /// The value of a number, for an encoding that needs no heap.
    #[inline]
    pub fn value(self, number: u64) -> Value {
        match self {
            Self::Int => Value::Int(Self::signed(number)),
            Self::Float => Value::Float(f64::from_bits(number)),
            Self::Bool => Value::Bool(number != 0),
            Self::Timestamp => Temporal::timestamp(Self::signed(number)).into(),
            Self::Duration => Temporal::milliseconds(Self::signed(number)).into(),
            Self::Entity => Value::entity(Id(number)),
            Self::Text | Self::Mixed => unreachable!("the number is an entry of the heap"),
        }
    }

    /// The encoding and number of a value that needs no heap.
    #[inline]
    pub fn plain(value: &Value) -> Option<(Self, u64)> {
        match value {
            Value::Int(int) => Some((Self::Int, Self::of_signed(*int))),
            Value::Float(float) => Some((Self::Float, float.to_bits())),
            Value::Bool(truth) => Some((Self::Bool, u64::from(*truth))),
            Value::Node(_) | Value::Edge(_) => value.id().map(|id| (Self::Entity, id.0)),
            Value::Temporal(time) if let Some(instant) = time.as_timestamp() => {
                Some((Self::Timestamp, Self::of_signed(instant)))
            }
            Value::Temporal(time) => Some((Self::Duration, Self::of_signed(time.as_milliseconds()?))),
            _ => None,
        }
    }
}

/// What a row holds.
pub(in crate::store) enum Cell {
    Value(Value),
    /// The value is in the column's tree of large values.
    Large,
    Damaged,
}

#[derive(Clone, Debug, Default)]
pub(in crate::store) struct Records {
    pub encoding: ValueEncoding,
    /// A bit for each row that is not null, and how many are set.
    present: [u64; WORDS],
    count: u32,
    /// A number for each row up to the last that is present.
    pub numbers: Packed,
    pub heap: Dictionary,
    /// The least and the greatest number, once a filter has asked.
    bounds: OnceLock<(u64, u64)>,
}

impl Records {
    /// A whole block from the rows at `start`, if those are typed numbers with no null.
    pub fn full(values: &Vector, start: usize) -> Option<Self> {
        let rows = start..start + BLOCK_ROWS;
        let has_null = |nulls: &[bool]| nulls.get(rows.clone()).is_some_and(|nulls| nulls.contains(&true));
        let (encoding, numbers): (_, Vec<u64>) = match values {
            Vector::Ints(ints) if !has_null(&ints.nulls) => {
                (ValueEncoding::Int, ints.values[rows].iter().map(|int| ValueEncoding::of_signed(*int)).collect())
            }
            Vector::Floats(floats) if !has_null(&floats.nulls) => {
                (ValueEncoding::Float, floats.values[rows].iter().map(|float| float.to_bits()).collect())
            }
            Vector::Entities(ids) if !ids[rows.clone()].contains(&Id::NULL) => {
                (ValueEncoding::Entity, ids[rows].iter().map(|id| id.0).collect())
            }
            _ => return None,
        };
        let numbers = Packed::narrowest(&numbers);
        Some(Self { encoding, present: [u64::MAX; WORDS], count: BLOCK_ROWS as u32, numbers, ..Self::default() })
    }

    /// A block whose first `rows` rows hold one value, which it keeps once.
    pub fn repeating(value: &Value, rows: usize) -> Self {
        let mut block = Self::default();
        if rows > 0 && !value.is_null() {
            block.set(0, value);
            let number = block.numbers.get(0);
            for row in 1..rows {
                block.put(row, number);
            }
        }
        block
    }

    /// No row's number lies outside these.
    pub fn bounds(&self) -> (u64, u64) {
        let numbers = || self.numbers.numbers().iter(0..self.numbers.len());
        *self
            .bounds
            .get_or_init(|| numbers().fold((u64::MAX, 0), |(low, high), number| (low.min(number), high.max(number))))
    }

    #[inline]
    pub fn is_present(&self, row: usize) -> bool {
        self.present[row / 64 % WORDS] >> (row % 64) & 1 != 0
    }

    /// How many rows at the front are sure to be present.
    #[inline]
    pub fn dense_rows(&self) -> usize {
        if self.count as usize == self.numbers.len() { self.numbers.len() } else { 0 }
    }

    fn present_rows(&self) -> impl Iterator<Item = usize> + use<'_> {
        (0..self.numbers.len()).filter(|row| self.is_present(*row))
    }

    #[inline]
    pub fn get(&self, row: usize) -> Cell {
        if !self.is_present(row) {
            return Cell::Value(Value::Null);
        }
        let number = self.numbers.get(row);
        Cell::Value(match self.encoding {
            ValueEncoding::Text => {
                return str::from_utf8(self.heap.get(number as usize))
                    .map_or(Cell::Damaged, |text| Cell::Value(text.into()));
            }
            ValueEncoding::Mixed => match self.heap.get(number as usize) {
                [] => return Cell::Large,
                mut bytes => return codec::read(&mut bytes).map_or(Cell::Damaged, Cell::Value),
            },
            encoding => encoding.value(number),
        })
    }

    #[inline]
    pub fn is_large(&self, row: usize) -> bool {
        self.encoding == ValueEncoding::Mixed
            && self.is_present(row)
            && self.heap.get(self.numbers.get(row) as usize).is_empty()
    }

    /// The entry of the heap that has a row's value, if one has. Rows with the same entry have the same value.
    #[inline]
    pub fn heap_entry(&self, row: usize) -> Option<u64> {
        (self.encoding.uses_heap() && self.is_present(row) && !self.is_large(row)).then(|| self.numbers.get(row))
    }

    #[inline]
    pub fn set(&mut self, row: usize, value: &Value) {
        match (ValueEncoding::plain(value), value) {
            (Some((encoding, number)), _) if self.admits(encoding) => self.put(row, number),
            (_, Value::Null) if self.is_present(row) => {
                self.present[row / 64] ^= 1 << (row % 64);
                self.count -= 1;
            }
            (_, Value::Null) => {}
            (_, Value::String(text)) if self.admits(ValueEncoding::Text) => self.put_bytes(row, text.as_bytes()),
            _ => self.set_encoded(row, &codec::encoded(value)),
        }
    }

    /// Says that the row's value is in the column's tree of large values.
    pub fn mark_large(&mut self, row: usize) {
        self.set_encoded(row, &[]);
    }

    /// Stores an encoded value. The block's other values are encoded too, if they are not yet.
    pub fn set_encoded(&mut self, row: usize, encoded: &[u8]) {
        if !self.admits(ValueEncoding::Mixed) {
            let typed = std::mem::replace(self, Self { encoding: ValueEncoding::Mixed, ..Self::default() });
            // Rows that shared a value go on sharing it.
            let mut places = HashMap::default();
            for row in typed.present_rows() {
                let number = typed.numbers.get(row);
                if let Some(&place) = places.get(&number) {
                    self.put(row, place);
                } else if let Cell::Value(value) = typed.get(row) {
                    self.put_bytes(row, &codec::encoded(&value));
                    places.insert(number, self.numbers.get(row));
                }
            }
        }
        self.put_bytes(row, encoded);
    }

    /// Whether the block has this encoding. An empty one takes it on.
    #[inline]
    fn admits(&mut self, encoding: ValueEncoding) -> bool {
        if self.count == 0 && self.encoding != encoding {
            *self = Self { encoding, ..Self::default() };
        }
        self.encoding == encoding
    }

    #[inline]
    fn put(&mut self, row: usize, number: u64) {
        // The rows between repeat the number, which keeps it a good entry of the heap and the array narrow.
        while self.numbers.len() < row {
            self.numbers.push(number);
        }
        self.count += u32::from(!self.is_present(row));
        self.present[row / 64] |= 1 << (row % 64);
        self.numbers.set(row, number);
        self.bounds.take();
    }

    fn put_bytes(&mut self, row: usize, bytes: &[u8]) {
        // Overwritten strings stay in the heap until it is this long.
        if self.heap.len() > 4 * BLOCK_ROWS {
            let (numbers, heap) = self.compacted();
            self.spread(&numbers);
            self.heap = Dictionary::of(heap);
        }
        let place = self.heap.push(bytes);
        self.put(row, place as u64);
    }

    /// The numbers of the rows that are present, with a heap that holds each of their strings once.
    fn compacted(&self) -> (Vec<u64>, Heap) {
        let mut numbers = self.numbers.to_vec();
        if self.dense_rows() == 0 {
            numbers = self.present_rows().map(|row| numbers[row]).collect();
        }
        let mut heap = Heap::default();
        if self.encoding.uses_heap() {
            let mut places = HashMap::with_capacity_and_hasher(numbers.len(), Default::default());
            // The old and the new place of the last row, which spares hashing a long string that many rows share.
            let mut last = None;
            for number in &mut numbers {
                let new_place = match last {
                    Some((old, new)) if old == *number => new,
                    _ => {
                        let bytes = self.heap.get(*number as usize);
                        *places.entry(bytes).or_insert_with(|| heap.push(bytes) as u64)
                    }
                };
                last = Some((*number, new_place));
                *number = new_place;
            }
        }
        (numbers, heap)
    }

    /// Puts a number for each present row in its place. The rows between repeat one, which keeps the array narrow.
    fn spread(&mut self, numbers: &[u64]) {
        let mut all = Vec::with_capacity(BLOCK_ROWS);
        for (row, number) in (0..BLOCK_ROWS).filter(|row| self.is_present(*row)).zip(numbers) {
            all.resize(row + 1, *number);
        }
        self.numbers = Packed::narrowest(&all);
    }
}

/// The arrays are the bitmap of present rows, which is empty if those are the first rows; a number for each present
/// row; and for two encodings the heap.
impl Block for Records {
    type Key = u64;
    const MAY_BE_LONG: bool = true;

    fn encode(&self) -> Bytes {
        if !self.encoding.uses_heap() && self.count as usize == self.numbers.len() {
            return Envelope::new(self.encoding as u32)
                .with_numbers(&Packed::default())
                .with_numbers(&self.numbers)
                .seal();
        }
        let (numbers, heap) = self.compacted();
        let present = Packed::narrowest(if self.dense_rows() == numbers.len() { &[] } else { &self.present });
        let envelope =
            Envelope::new(self.encoding as u32).with_numbers(&present).with_numbers(&Packed::narrowest(&numbers));
        if self.encoding.uses_heap() { envelope.with_heap(&heap) } else { envelope }.seal()
    }

    fn decode(mut envelope: Envelope) -> Option<Self> {
        let encoding = ValueEncoding::ALL.into_iter().find(|encoding| *encoding as u32 == envelope.encoding)?;
        let present = envelope.numbers()?;
        let numbers = envelope.numbers()?;
        if numbers.len() > BLOCK_ROWS {
            return None;
        }
        let mut block = Self { encoding, count: numbers.len() as u32, numbers, ..Self::default() };

        if encoding.uses_heap() {
            block.heap = Dictionary::of(envelope.heap()?);
            let last_entry = block.numbers.numbers().iter(0..block.numbers.len()).max();
            if last_entry.is_some_and(|entry| entry >= block.heap.len() as u64) {
                return None;
            }
        }

        if present.len() == 0 {
            // The first `count` rows are present.
            let ones = |word: usize| (block.count as usize).saturating_sub(word * 64).min(64) as u32;
            block.present = std::array::from_fn(|word| u64::MAX.checked_shr(64 - ones(word)).unwrap_or(0));
        } else {
            block.present = present.to_vec().try_into().ok()?;
            if block.present.iter().map(|word| word.count_ones()).sum::<u32>() != block.count {
                return None;
            }
            block.spread(&block.numbers.to_vec());
        }
        Some(block)
    }

    fn is_empty(&self) -> bool {
        self.count == 0
    }

    fn bytes(&self) -> usize {
        self.numbers.bytes() + self.heap.bytes()
    }
}

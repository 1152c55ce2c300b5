//! One value too large to lie among its neighbours in a block of records.

use bytes::Bytes;

use super::{Block, Envelope, Heap};
use crate::model::{List, Value};
use crate::store::format::{codec, version};

/// What the block's one string is. Its value is the envelope's encoding tag.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Form {
    #[default]
    Encoded = 19,
    /// A list of floats, each in 4 little-endian bytes, which hold it exactly. Most embeddings are such.
    Singles = 21,
    /// A list of floats, each in 8.
    Doubles = 22,
}

impl Form {
    fn of(encoding: u32) -> Option<Self> {
        [Self::Encoded, Self::Singles, Self::Doubles].into_iter().find(|form| *form as u32 == encoding)
    }
}

/// A heap with one string. Keyed by the sequence number of its row.
#[derive(Clone, Default)]
pub(in crate::store) struct Large {
    form: Form,
    heap: Heap,
}

impl Large {
    fn of(form: Form, bytes: &[u8]) -> Self {
        let mut heap = Heap::default();
        heap.push(bytes);
        Self { form, heap }
    }

    pub fn encoded(bytes: &[u8]) -> Self {
        Self::of(Form::Encoded, bytes)
    }

    /// `None` unless all the items are floats.
    pub fn packed(items: &[Value]) -> Option<Self> {
        let mut floats = Vec::with_capacity(items.len());
        for item in items {
            let Value::Float(float) = item else { return None };
            floats.push(*float);
        }
        if floats.iter().all(|float| f64::from(*float as f32) == *float) {
            let singles: Vec<[u8; 4]> = floats.iter().map(|float| (*float as f32).to_le_bytes()).collect();
            return Some(Self::of(Form::Singles, singles.as_flattened()));
        }
        let doubles: Vec<[u8; 8]> = floats.iter().map(|float| float.to_le_bytes()).collect();
        Some(Self::of(Form::Doubles, doubles.as_flattened()))
    }

    /// Puts the floats in `out`, and returns true, if it is a packed list.
    pub fn read_floats(&self, out: &mut Vec<f64>) -> bool {
        let bytes = self.heap.iter().next().unwrap_or_default();
        out.clear();
        match self.form {
            Form::Encoded => return false,
            Form::Singles => {
                out.extend(bytes.as_chunks().0.iter().map(|single| f64::from(f32::from_le_bytes(*single))))
            }
            Form::Doubles => out.extend(bytes.as_chunks().0.iter().map(|double| f64::from_le_bytes(*double))),
        }
        true
    }

    /// `None` if it is malformed.
    pub fn value(&self) -> Option<Value> {
        let mut floats = Vec::new();
        if self.read_floats(&mut floats) {
            return Some(Value::List(List::from_iter(floats)));
        }
        codec::read(&mut self.heap.iter().next()?)
    }
}

impl Block for Large {
    type Key = u64;
    const MAY_BE_LONG: bool = true;

    fn encode(&self) -> Bytes {
        Envelope::new(self.form as u32).with_heap(&self.heap).seal()
    }

    fn decode(mut envelope: Envelope) -> Option<Self> {
        Some(Self { form: Form::of(envelope.encoding)?, heap: envelope.heap()? })
    }

    fn feature(encoded: &Bytes) -> Option<&'static str> {
        (Form::of(Envelope::encoding_of(encoded)?)? != Form::Encoded).then_some(version::PACKED_FLOATS)
    }

    fn is_empty(&self) -> bool {
        self.heap.len() == 0
    }

    fn bytes(&self) -> usize {
        self.heap.bytes()
    }
}

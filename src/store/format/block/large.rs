//! One value too large to lie among its neighbours in a block of records.

use bytes::Bytes;

use super::{Block, Envelope, Heap};

const ENCODING: u32 = 19;

/// One heap, whose only string is the encoded value. Keyed by the sequence number of its row.
#[derive(Clone, Default)]
pub(in crate::store) struct Large(Heap);

impl Large {
    pub fn new(encoded: &[u8]) -> Self {
        let mut heap = Heap::default();
        heap.push(encoded);
        Self(heap)
    }

    pub fn value(&self) -> Option<&[u8]> {
        self.0.iter().next()
    }
}

impl Block for Large {
    type Key = u64;
    const MAY_BE_LONG: bool = true;

    fn encode(&self) -> Bytes {
        Envelope::new(ENCODING).with_heap(&self.0).seal()
    }

    fn decode(mut envelope: Envelope) -> Option<Self> {
        if envelope.encoding != ENCODING {
            return None;
        }
        envelope.heap().map(Self)
    }

    fn is_empty(&self) -> bool {
        self.0.len() == 0
    }

    fn bytes(&self) -> usize {
        self.0.bytes()
    }
}

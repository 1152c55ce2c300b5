//! What is known of a value before it is computed.

bitflags::bitflags! {
    /// A set of kinds of value. Null belongs to every set, so the empty set is the type of `null` itself.
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
    pub(crate) struct Kinds: u16 {
        const BOOL = 1;
        const INT = 1 << 1;
        const FLOAT = 1 << 2;
        const STRING = 1 << 3;
        const LIST = 1 << 4;
        const MAP = 1 << 5;
        const ID = 1 << 6;
        const NODE = 1 << 7;
        const EDGE = 1 << 8;
        const PATH = 1 << 9;
        const DATE = 1 << 10;
        const TIME = 1 << 11;
        const LOCAL_TIME = 1 << 12;
        const DATE_TIME = 1 << 13;
        const LOCAL_DATE_TIME = 1 << 14;
        const DURATION = 1 << 15;

        const NUMBER = Self::INT.bits() | Self::FLOAT.bits();
        const ENTITY = Self::NODE.bits() | Self::EDGE.bits();
        const TEMPORAL = 0b11_1111 << 10;
    }
}

impl Kinds {
    /// Whether a value of these kinds could be accepted where `wanted` is expected.
    pub fn may_be(self, wanted: Self) -> bool {
        self.is_empty() || self.intersects(wanted)
    }
}

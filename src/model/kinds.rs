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

    /// The name of a single kind, for messages.
    pub fn name(self) -> &'static str {
        match self {
            Self::BOOL => "Bool",
            Self::INT => "Int",
            Self::FLOAT => "Float",
            Self::STRING => "String",
            Self::LIST => "List",
            Self::MAP => "Map",
            Self::ID => "ID",
            Self::NODE => "Node",
            Self::EDGE => "Edge",
            Self::PATH => "Path",
            Self::DATE => "Date",
            Self::TIME => "Time",
            Self::LOCAL_TIME => "LocalTime",
            Self::DATE_TIME => "Timestamp",
            Self::LOCAL_DATE_TIME => "LocalDateTime",
            Self::DURATION => "Duration",
            _ => "Null",
        }
    }
}

impl std::fmt::Display for Kinds {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.bits().count_ones() {
            0 => f.write_str("Null"),
            _ if self.is_all() => f.write_str("any"),
            _ => f.write_str(&self.iter().map(Self::name).collect::<Vec<_>>().join(" | ")),
        }
    }
}

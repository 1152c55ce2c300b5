//! What is known of a value before it is computed: its static type, as the set of kinds that it may have.

use std::fmt;

bitflags::bitflags! {
    /// A set of kinds of value. Null belongs to every set, so the empty set is the type of `null` itself.
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
    pub(crate) struct Kinds: u32 {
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
        const POINT = 1 << 16;

        const NUMBER = Self::INT.bits() | Self::FLOAT.bits();
        const ENTITY = Self::NODE.bits() | Self::EDGE.bits();
        const TEMPORAL = Self::DATE.bits()
            | Self::TIME.bits()
            | Self::LOCAL_TIME.bits()
            | Self::DATE_TIME.bits()
            | Self::LOCAL_DATE_TIME.bits()
            | Self::DURATION.bits();
    }
}

impl Kinds {
    /// Whether a value of these kinds could be accepted where `wanted` is expected.
    pub fn may_be(self, wanted: Self) -> bool {
        self.is_empty() || self.intersects(wanted)
    }

    /// As a union type for a signature, with one word for all the points in time.
    pub fn summary(self) -> String {
        let moments = Self::TEMPORAL.difference(Self::DURATION);
        if self.is_all() || !self.contains(moments) {
            return self.to_string();
        }
        match self.difference(moments) {
            others if others.is_empty() => "Moment".to_owned(),
            others => format!("{others} | Moment"),
        }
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
            Self::POINT => "Point",
            _ => "Null",
        }
    }
}

/// As a union type: `Int | String`.
impl fmt::Display for Kinds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_empty() {
            return f.write_str("Null");
        }
        if self.is_all() {
            return f.write_str("any");
        }
        let names: Vec<&str> = self.iter().map(Self::name).collect();
        f.write_str(&names.join(" | "))
    }
}

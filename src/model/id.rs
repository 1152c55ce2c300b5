//! The identity of nodes, edges and their types.
//!
//! An id says where its entity is stored: in which home, and in which row of it. So ids sort by home, and then by row.

use std::fmt;
use std::str::FromStr;

use super::{Error, ErrorKind};

/// The number of a node type or an edge type, unique across a file's graphs and never reused.
///
/// Each type is also a *home*: the table in which the entities created as that type are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TypeId(pub u32);

impl TypeId {
    /// The largest that fits in an [`Id`].
    pub const MAX: Self = Self((1 << 22) - 1);
}

/// The identity of a node or an edge. It is stable for the entity's life, and a committed one is never reused.
///
/// Its text form is opaque, and parses back to the same id.
// From the top: a zero bit, 22 bits of home, one bit that is set for an edge, 40 bits of sequence number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(pub(crate) u64);

impl Id {
    /// Stands for null in a column of ids. No type has the number 0.
    pub(crate) const NULL: Self = Self(0);
    pub(crate) const MAX_SEQUENCE: u64 = Self::EDGE_BIT - 1;
    const EDGE_BIT: u64 = 1 << 40;
    const HOME_SHIFT: u32 = 41;

    #[inline]
    pub(crate) fn new(home: TypeId, is_edge: bool, sequence: u64) -> Self {
        let home_bits = u64::from(home.0) << Self::HOME_SHIFT;
        let edge_bit = if is_edge { Self::EDGE_BIT } else { 0 };
        Self(home_bits | edge_bit | sequence)
    }

    #[inline]
    pub(crate) fn home(self) -> TypeId {
        TypeId((self.0 >> Self::HOME_SHIFT) as u32)
    }

    /// The entity's row in its home, from 0.
    #[inline]
    pub(crate) fn sequence(self) -> u64 {
        self.0 & Self::MAX_SEQUENCE
    }

    #[inline]
    pub(crate) fn is_null(self) -> bool {
        self == Self::NULL
    }

    /// With no early exit, so that it compiles to vector instructions.
    #[inline]
    pub(crate) fn any_null(ids: &[Self]) -> bool {
        ids.iter().fold(false, |any, id| any | id.is_null())
    }

    /// Whether this is the id of an edge, and not of a node.
    #[inline]
    pub fn is_edge(self) -> bool {
        self.0 & Self::EDGE_BIT != 0
    }

    /// Reads the text form: `n` or `e`, the home, `_` and the sequence number.
    fn parse(text: &str) -> Option<Self> {
        let (home, sequence) = text.strip_prefix(['n', 'e'])?.split_once('_')?;
        let home = TypeId(home.parse().ok()?);
        let sequence = sequence.parse().ok()?;

        // A number that is too large would spill into its neighbour's bits, and home 0 could spell `Id::NULL`.
        if !(TypeId(1)..=TypeId::MAX).contains(&home) || sequence > Self::MAX_SEQUENCE {
            return None;
        }
        Some(Self::new(home, text.starts_with('e'), sequence))
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let letter = if self.is_edge() { 'e' } else { 'n' };
        write!(f, "{letter}{}_{}", self.home().0, self.sequence())
    }
}

impl fmt::Debug for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Id {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::parse(text).ok_or_else(|| ErrorKind::Type.error(format!("'{text}' is not an id")))
    }
}

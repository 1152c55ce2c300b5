//! Dates, times and durations.

use std::cmp::Ordering;

use super::Kinds;

/// A date, a time or a duration.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Temporal {
    DateTime(i64),
    Duration(i64),
}

impl Temporal {
    /// The instant `milliseconds` after 1970 in UTC: a MEW `Timestamp`.
    pub(crate) fn timestamp(milliseconds: i64) -> Self {
        Self::DateTime(milliseconds)
    }

    /// A duration with no month or day part: a MEW `Duration`.
    pub(crate) fn milliseconds(milliseconds: i64) -> Self {
        Self::Duration(milliseconds)
    }

    /// The inverse of [`Self::timestamp`], for exactly the values that it makes.
    pub(crate) fn as_timestamp(&self) -> Option<i64> {
        if let Self::DateTime(milliseconds) = self { Some(*milliseconds) } else { None }
    }

    /// The inverse of [`Self::milliseconds`], for exactly the values that it makes.
    pub(crate) fn as_milliseconds(&self) -> Option<i64> {
        if let Self::Duration(milliseconds) = self { Some(*milliseconds) } else { None }
    }

    /// Appends bytes that sort as [`Self::order`] does, end by themselves, and lose nothing.
    pub(crate) fn encode(&self, _out: &mut Vec<u8>) {
        todo!()
    }

    /// Reads what [`Self::encode`] wrote from the front of `bytes`, and steps past it.
    pub(crate) fn decode(_bytes: &mut &[u8]) -> Option<Self> {
        todo!()
    }

    /// The total order of ORDER BY. Equal only for equal values.
    pub(crate) fn order(&self, _other: &Self) -> Ordering {
        todo!()
    }

    pub(crate) fn kind(&self) -> Kinds {
        match self {
            Self::DateTime(_) => Kinds::DATE_TIME,
            Self::Duration(_) => Kinds::DURATION,
        }
    }
}

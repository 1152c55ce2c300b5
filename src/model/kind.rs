//! The type of a column or a parameter, as programs see it. Inside, the binder works with sets of these.

use std::fmt;

use super::{Kinds, Value};

/// What the values of a column or a parameter are. Any of them may also be null.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// Not known before the rows, or more than one kind.
    Any,
    /// [`Value::Bool`].
    Bool,
    /// [`Value::Int`].
    Int,
    /// [`Value::Float`].
    Float,
    /// [`Value::String`].
    String,
    /// [`Value::List`].
    List,
    /// [`Value::Map`].
    Map,
    /// [`Value::Id`].
    Id,
    /// [`Value::Node`].
    Node,
    /// [`Value::Edge`].
    Edge,
    /// [`Value::Path`].
    Path,
    /// A [`Value::Temporal`] that is a date.
    Date,
    /// One that is a time of day with an offset.
    Time,
    /// One that is a time of day with none.
    LocalTime,
    /// One that is a date and a time with a zone, which MEW calls a `Timestamp`.
    DateTime,
    /// One that is a date and a time with none.
    LocalDateTime,
    /// One that is a duration.
    Duration,
    /// [`Value::Point`].
    Point,
}

const SINGLE: [(Kind, Kinds); 17] = [
    (Kind::Bool, Kinds::BOOL),
    (Kind::Int, Kinds::INT),
    (Kind::Float, Kinds::FLOAT),
    (Kind::String, Kinds::STRING),
    (Kind::List, Kinds::LIST),
    (Kind::Map, Kinds::MAP),
    (Kind::Id, Kinds::ID),
    (Kind::Node, Kinds::NODE),
    (Kind::Edge, Kinds::EDGE),
    (Kind::Path, Kinds::PATH),
    (Kind::Date, Kinds::DATE),
    (Kind::Time, Kinds::TIME),
    (Kind::LocalTime, Kinds::LOCAL_TIME),
    (Kind::DateTime, Kinds::DATE_TIME),
    (Kind::LocalDateTime, Kinds::LOCAL_DATE_TIME),
    (Kind::Duration, Kinds::DURATION),
    (Kind::Point, Kinds::POINT),
];

impl Kind {
    /// The kind of a value. Null has none of its own, and gives [`Kind::Any`].
    pub fn of(value: &Value) -> Self {
        Self::of_set(value.kind())
    }

    pub(crate) fn of_set(kinds: Kinds) -> Self {
        SINGLE.iter().find(|(_, single)| *single == kinds).map_or(Self::Any, |(kind, _)| *kind)
    }

    pub(crate) fn as_set(self) -> Kinds {
        SINGLE.iter().find(|(kind, _)| *kind == self).map_or(Kinds::all(), |(_, single)| *single)
    }
}

/// As a declaration would name it.
impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_set().fmt(f)
    }
}

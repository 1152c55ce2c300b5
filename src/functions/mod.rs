//! The operators and functions on single values, which all languages share.
//!
//! Everything here is the plain, general way. `exec` has faster loops for typed columns, which must agree with it.

use std::cmp::Ordering;

use crate::model::{Id, Kinds, Map, Result, Text, Value};

/// What null does to a comparison, and to AND and OR.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Logic {
    /// Null equals null and nothing else, and is otherwise false. So is an ordering of unlike values.
    TwoValued,
    /// Null is unknown, and so is an ordering of unlike values.
    ThreeValued,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Comparison {
    #[inline]
    pub fn holds(self, order: Ordering) -> bool {
        match self {
            Self::Equal => order.is_eq(),
            Self::NotEqual => order.is_ne(),
            Self::Less => order.is_lt(),
            Self::LessOrEqual => order.is_le(),
            Self::Greater => order.is_gt(),
            Self::GreaterOrEqual => order.is_ge(),
        }
    }

    /// The comparison that says the same with its sides exchanged.
    pub fn flipped(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
            Self::Equal | Self::NotEqual => self,
        }
    }
}

/// Compares two values. An entity equals its id. Under [`Logic::TwoValued`] the answer is never `None`, and a
/// timestamp or a duration compares with an Int as milliseconds.
pub(crate) fn compare(_comparison: Comparison, _logic: Logic, _left: &Value, _right: &Value) -> Option<bool> {
    todo!()
}

/// `item IN list`.
pub(crate) fn is_in(_logic: Logic, _item: &Value, _list: &Value) -> Result<Option<bool>> {
    todo!()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Arithmetic {
    Add,
    /// Addition that also joins strings and lists.
    AddOrJoin,
    /// Joins two strings or two lists.
    Join,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
}

/// Null with a null. Two Ints give an Int, except for a power; overflow and division by zero are errors.
pub(crate) fn arithmetic(_operator: Arithmetic, _left: &Value, _right: &Value) -> Result<Value> {
    todo!()
}

pub(crate) fn negate(_value: &Value) -> Result<Value> {
    todo!()
}

/// `value.name` for what is not an entity: an entry of a map, or a component of a time.
pub(crate) fn component(_value: &Value, _name: &str) -> Result<Value> {
    todo!()
}

/// What a function may ask of the statement that calls it.
pub(crate) trait Environment {
    /// When the statement began, in nanoseconds since 1970.
    fn now(&self) -> i128;
    /// A node's labels, or an edge's type and then its supertypes. The first is what `_type` reports.
    fn labels(&mut self, entity: Id) -> Result<Vec<Text>>;
    fn attribute(&mut self, entity: Id, name: &str) -> Result<Value>;
    /// The attributes that are not null.
    fn attributes(&mut self, entity: Id) -> Result<Map>;
    /// What fills each position of an edge.
    fn targets(&mut self, edge: Id) -> Result<Vec<Value>>;
}

/// A scalar function, or an operator that has no form of its own in the logical form.
#[derive(Debug)]
pub(crate) struct Function {
    pub name: &'static str,
    /// What each argument may be. The last entry serves for any further arguments.
    pub parameters: &'static [Kinds],
    pub arity: std::ops::RangeInclusive<usize>,
    /// The kinds of the result, given those of the arguments.
    pub result: fn(&[Kinds]) -> Kinds,
    /// Whether equal arguments can give different results within one statement, as with `rand`.
    pub volatile: bool,
    /// Checks the arguments' kinds itself, and handles nulls.
    pub call: fn(&[Value], &mut dyn Environment) -> Result<Value>,
}

impl PartialEq for Function {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

/// Whose meaning a name has, where the languages give it different ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Vocabulary {
    Mew,
    Cypher,
}

/// The function called `name` in any letter case: the vocabulary's own, else the other's. Besides the named functions
/// there are the operators `STARTS WITH`, `ENDS WITH`, `CONTAINS`, `=~`, `XOR`, `[]` (list, map or entity, and
/// subscript), `[..]` (list, from, to), `_type` and `_targets`. Aggregates and `coalesce` are not here.
pub(crate) fn find(_vocabulary: Vocabulary, _name: &str) -> Option<&'static Function> {
    todo!()
}

/// The names that [`find`] knows, for "did you mean".
pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    std::iter::empty()
}

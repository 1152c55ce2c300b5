//! Equality and ordering, as each language defines them.

use std::cmp::Ordering;

use crate::model::{ErrorKind, Kinds, Result, Temporal, Value, compare_int_float};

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
    pub fn symbol(self) -> &'static str {
        ["=", "!=", "<", "<=", ">", ">="][self as usize]
    }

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
#[inline]
pub(crate) fn compare(comparison: Comparison, logic: Logic, left: &Value, right: &Value) -> Option<bool> {
    let answer = match (left, right, comparison) {
        (Value::Int(a), Value::Int(b), _) => Some(comparison.holds(a.cmp(b))),
        (Value::String(a), Value::String(b), _) => Some(comparison.holds(a.cmp(b))),
        (.., Comparison::Equal) => equal(logic, left, right),
        (.., Comparison::NotEqual) => equal(logic, left, right).map(|equal| !equal),
        _ => order(logic, left, right).map(|order| order.is_some_and(|order| comparison.holds(order))),
    };
    if logic == Logic::TwoValued { answer.or(Some(false)) } else { answer }
}

fn equal(logic: Logic, left: &Value, right: &Value) -> Option<bool> {
    match (left, right) {
        (Value::Null, _) | (_, Value::Null) => (logic == Logic::TwoValued).then(|| left.is_null() && right.is_null()),
        (Value::List(a), Value::List(b)) if a.len() == b.len() => {
            all(a.iter().zip(b.iter()).map(|(a, b)| equal(logic, a, b)))
        }
        (Value::Map(a), Value::Map(b)) if a.iter().map(|entry| entry.0).eq(b.iter().map(|entry| entry.0)) => {
            all(a.iter().zip(b.iter()).map(|(a, b)| equal(logic, a.1, b.1)))
        }
        (Value::List(_) | Value::Map(_), _) => Some(false),
        (Value::Path(_), _) | (Value::Temporal(_), Value::Temporal(_)) => Some(left == right),
        _ if left.id().is_some() => Some(left.id() == right.id()),
        _ => Some(order(logic, left, right) == Some(Some(Ordering::Equal))),
    }
}

/// False if any is false, else unknown if any is unknown.
fn all(answers: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let mut result = Some(true);
    for answer in answers {
        match answer {
            Some(false) => return answer,
            _ => result = result.and(answer),
        }
    }
    result
}

fn milliseconds(time: &Temporal) -> Option<i64> {
    time.as_timestamp().or(time.as_milliseconds())
}

/// `None` where the order is unknown, and `Some(None)` where there is none, as with NaN.
fn order(logic: Logic, left: &Value, right: &Value) -> Option<Option<Ordering>> {
    let is_two_valued = logic == Logic::TwoValued;
    Some(match (left, right) {
        (Value::Float(a), Value::Float(b)) => a.partial_cmp(b),
        (Value::Int(a), Value::Float(b)) => compare_int_float(*a, *b),
        (Value::Float(a), Value::Int(b)) => compare_int_float(*b, *a).map(Ordering::reverse),
        (Value::Int(_), Value::Int(_)) | (Value::String(_), Value::String(_)) | (Value::Bool(_), Value::Bool(_)) => {
            Some(left.order(right))
        }
        (Value::Temporal(a), Value::Temporal(b))
            if a.kind() == b.kind() && (is_two_valued || a.kind() != Kinds::DURATION) =>
        {
            Some(a.order(b))
        }
        (Value::Temporal(a), Value::Int(b)) if is_two_valued => Some(milliseconds(a)?.cmp(b)),
        (Value::Int(a), Value::Temporal(b)) if is_two_valued => Some(a.cmp(&milliseconds(b)?)),
        (Value::List(a), Value::List(b)) => {
            let mut orders = a.iter().zip(b.iter()).map(|(a, b)| order(logic, a, b));
            return orders
                .find(|order| *order != Some(Some(Ordering::Equal)))
                .unwrap_or(Some(Some(a.len().cmp(&b.len()))));
        }
        _ if is_two_valued => Some(left.id()?.cmp(&right.id()?)),
        _ => return None,
    })
}

/// `item IN list`.
pub(crate) fn is_in(logic: Logic, item: &Value, list: &Value) -> Result<Option<bool>> {
    match list {
        Value::Null => Ok((logic == Logic::TwoValued).then_some(false)),
        Value::List(items) => {
            Ok(all(items.iter().map(|other| compare(Comparison::NotEqual, logic, item, other))).map(|absent| !absent))
        }
        _ => Err(ErrorKind::Type.error(format!("IN needs a list, got '{}'", list.type_name()))),
    }
}

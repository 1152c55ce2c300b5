//! Equality and ordering, as each language defines them.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use crate::model::{ErrorKind, Hops, Kinds, Result, Temporal, Value, compare_int_float};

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
        match self {
            Self::Equal => "=",
            Self::NotEqual => "!=",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::GreaterOrEqual => ">=",
        }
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

    /// Those of these lengths that compare so with `bound`. All of them for [`Self::NotEqual`].
    pub fn narrow(self, hops: Hops, bound: i64) -> Hops {
        const NONE: Hops = Hops { min: 1, max: Some(0) };
        let (least, most) = match self {
            Self::Equal => (bound, Some(bound)),
            Self::NotEqual => return hops,
            Self::Less => (0, Some(bound.saturating_sub(1))),
            Self::LessOrEqual => (0, Some(bound)),
            Self::Greater => (bound.saturating_add(1), None),
            Self::GreaterOrEqual => (bound, None),
        };
        let Ok(most) = most.map(u64::try_from).transpose() else { return NONE };
        Hops { min: hops.min.max(least.max(0) as u64), max: hops.max.into_iter().chain(most).min() }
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
        _ => match order(logic, left, right) {
            Order::Known(order) => Some(comparison.holds(order)),
            Order::Unordered => Some(false),
            Order::Unknown => None,
        },
    };
    if logic == Logic::TwoValued { answer.or(Some(false)) } else { answer }
}

fn equal(logic: Logic, left: &Value, right: &Value) -> Option<bool> {
    match (left, right) {
        (Value::Null, _) | (_, Value::Null) => match logic {
            Logic::TwoValued => Some(left.is_null() && right.is_null()),
            Logic::ThreeValued => None,
        },
        (Value::List(a), Value::List(b)) if a.len() == b.len() => {
            all(a.iter().zip(b.iter()).map(|(a, b)| equal(logic, a, b)))
        }
        (Value::Map(a), Value::Map(b)) if a.names().eq(b.names()) => {
            all(a.values().zip(b.values()).map(|(a, b)| equal(logic, a, b)))
        }
        (Value::List(_) | Value::Map(_), _) => Some(false),
        (Value::Path(_) | Value::Point(_), _) | (Value::Temporal(_), Value::Temporal(_)) => Some(left == right),
        _ if left.id().is_some() => Some(left.id() == right.id()),
        _ => Some(order(logic, left, right) == Order::Known(Ordering::Equal)),
    }
}

/// Hashes so that values for which `=` is true hash alike.
pub(crate) fn hash_for_equality(logic: Logic, value: &Value, state: &mut impl Hasher) {
    match value {
        Value::Temporal(time)
            if logic == Logic::TwoValued
                && let Some(int) = milliseconds(time) =>
        {
            int.hash(state)
        }
        Value::List(items) => {
            for item in items.iter() {
                hash_for_equality(logic, item, state);
            }
        }
        Value::Map(map) => {
            for value in map.values() {
                hash_for_equality(logic, value, state);
            }
        }
        _ => value.hash_as_key(state),
    }
}

/// AND in three-valued logic: false if any is false, else unknown if any is unknown.
fn all(answers: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let mut result = Some(true);
    for answer in answers {
        match answer {
            Some(false) => return Some(false),
            Some(true) => {}
            None => result = None,
        }
    }
    result
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Order {
    Known(Ordering),
    /// Neither comes first, and they are not equal: one is NaN.
    Unordered,
    /// One is null, or they are of unlike kinds.
    Unknown,
}

impl Order {
    fn of_numbers(order: Option<Ordering>) -> Self {
        order.map_or(Self::Unordered, Self::Known)
    }

    fn of_keys<T: Ord>(left: Option<T>, right: Option<T>) -> Self {
        match (left, right) {
            (Some(left), Some(right)) => Self::Known(left.cmp(&right)),
            _ => Self::Unknown,
        }
    }
}

fn milliseconds(time: &Temporal) -> Option<i64> {
    time.as_timestamp().or(time.as_milliseconds())
}

fn order(logic: Logic, left: &Value, right: &Value) -> Order {
    let is_two_valued = logic == Logic::TwoValued;
    match (left, right) {
        (Value::Float(a), Value::Float(b)) => Order::of_numbers(a.partial_cmp(b)),
        (Value::Int(a), Value::Float(b)) => Order::of_numbers(compare_int_float(*a, *b)),
        (Value::Float(a), Value::Int(b)) => Order::of_numbers(compare_int_float(*b, *a).map(Ordering::reverse)),
        (Value::Int(_), Value::Int(_)) | (Value::String(_), Value::String(_)) | (Value::Bool(_), Value::Bool(_)) => {
            Order::Known(left.order(right))
        }
        // Cypher gives durations no order, since a month is no fixed number of days.
        (Value::Temporal(a), Value::Temporal(b))
            if a.kind() == b.kind() && (is_two_valued || a.kind() != Kinds::DURATION) =>
        {
            Order::Known(a.order(b))
        }
        (Value::Temporal(a), Value::Int(b)) if is_two_valued => Order::of_keys(milliseconds(a), Some(*b)),
        (Value::Int(a), Value::Temporal(b)) if is_two_valued => Order::of_keys(Some(*a), milliseconds(b)),
        (Value::List(a), Value::List(b)) => order_of_lists(logic, a, b),
        _ if is_two_valued => Order::of_keys(left.id(), right.id()),
        _ => Order::Unknown,
    }
}

/// The first pair of items that is not equal decides, and else the lengths.
fn order_of_lists(logic: Logic, left: &[Value], right: &[Value]) -> Order {
    for (a, b) in left.iter().zip(right) {
        let order = order(logic, a, b);
        if order != Order::Known(Ordering::Equal) {
            return order;
        }
    }
    Order::Known(left.len().cmp(&right.len()))
}

/// `item IN list`.
pub(crate) fn is_in(logic: Logic, item: &Value, list: &Value) -> Result<Option<bool>> {
    match list {
        Value::Null if logic == Logic::TwoValued => Ok(Some(false)),
        Value::Null => Ok(None),
        Value::List(items) => {
            let differs_from_all = all(items.iter().map(|other| compare(Comparison::NotEqual, logic, item, other)));
            Ok(differs_from_all.map(|differs| !differs))
        }
        _ => Err(ErrorKind::Type.error(format!("IN needs a list, got '{}'", list.type_name()))),
    }
}

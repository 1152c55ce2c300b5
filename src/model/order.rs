//! The total order of values, which sorting, grouping, DISTINCT and indexes share.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use super::Value;

impl Value {
    /// Orders any two values: maps, nodes, edges, lists, paths, times, strings, Bools, numbers, NaN, null.
    ///
    /// `1` and `1.0` are equal here, as are two NaNs, two nulls, and an entity and its id.
    #[inline]
    pub(crate) fn order(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Int(a), Self::Int(b)) => a.cmp(b),
            (Self::String(a), Self::String(b)) => a.cmp(b),
            _ => self.order_in_general(other),
        }
    }

    fn order_in_general(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Bool(a), Self::Bool(b)) => a.cmp(b),
            (Self::Float(a), Self::Float(b)) => a.partial_cmp(b).unwrap_or_else(|| a.is_nan().cmp(&b.is_nan())),
            (Self::Int(a), Self::Float(b)) => compare_int_float(*a, *b).unwrap_or(Ordering::Less),
            (Self::Float(a), Self::Int(b)) => compare_int_float(*b, *a).map_or(Ordering::Greater, Ordering::reverse),
            (Self::Temporal(a), Self::Temporal(b)) => a.order(b),
            (Self::List(a), Self::List(b)) => order_items(a.iter(), b.iter()),
            (Self::Path(a), Self::Path(b)) => order_items(a.0.iter(), b.0.iter()),
            (Self::Map(a), Self::Map(b)) => (a.len().cmp(&b.len()))
                .then_with(|| a.iter().map(|entry| entry.0).cmp(b.iter().map(|entry| entry.0)))
                .then_with(|| order_items(a.iter().map(|entry| entry.1), b.iter().map(|entry| entry.1))),
            _ => self.rank().cmp(&other.rank()).then_with(|| self.id().cmp(&other.id())),
        }
    }

    fn rank(&self) -> u8 {
        match self {
            Self::Map(_) => 0,
            Self::Node(_) => 1,
            Self::Edge(_) => 2,
            Self::Id(id) => 1 + u8::from(id.is_edge()),
            Self::List(_) => 3,
            Self::Path(_) => 4,
            Self::Temporal(_) => 5,
            Self::String(_) => 6,
            Self::Bool(_) => 7,
            Self::Int(_) | Self::Float(_) => 8,
            Self::Null => 9,
        }
    }

    /// Hashes so that values which [`Self::order`] finds equal hash alike.
    pub(crate) fn hash_as_key<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Null => state.write_u8(0),
            Self::Bool(value) => value.hash(state),
            Self::Int(value) => value.hash(state),
            Self::Float(value) if value.is_nan() => state.write_u8(2),
            Self::Float(value) if (*value as i64) as f64 == *value => (*value as i64).hash(state),
            Self::Float(value) => value.to_bits().hash(state),
            Self::String(text) => text.hash(state),
            Self::Id(_) | Self::Node(_) | Self::Edge(_) => self.id().hash(state),
            Self::Temporal(temporal) => temporal.hash(state),
            Self::List(items) | Self::Path(super::Path(items)) => items.iter().for_each(|item| item.hash_as_key(state)),
            Self::Map(map) => map.iter().for_each(|(_, value)| value.hash_as_key(state)),
        }
    }
}

fn order_items<'a>(
    a: impl ExactSizeIterator<Item = &'a Value>,
    b: impl ExactSizeIterator<Item = &'a Value>,
) -> Ordering {
    let lengths = a.len().cmp(&b.len());
    a.zip(b).map(|(a, b)| a.order(b)).find(|order| order.is_ne()).unwrap_or(lengths)
}

/// Compares exactly, which converting either side would not do beyond 2^53. `None` for NaN.
pub(crate) fn compare_int_float(int: i64, float: f64) -> Option<Ordering> {
    match (int as f64).partial_cmp(&float)? {
        Ordering::Equal => Some(i128::from(int).cmp(&(float as i128))),
        unequal => Some(unequal),
    }
}

/// A value as the key of a map or a set, under [`Value::order`].
#[derive(Clone, Debug)]
pub(crate) struct Key(pub Value);

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Key {}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.order(&other.0)
    }
}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash_as_key(state);
    }
}

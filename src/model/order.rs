//! The total order of values, which sorting, grouping, DISTINCT and indexes share.
//!
//! Unlike the languages' `<` and `=`, it has an answer for every pair. Values that it finds equal hash alike.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use super::{Map, Path, Value};

impl Value {
    /// Orders any two values: maps, nodes, edges, lists, paths, points, times, strings, Bools, numbers, NaN, null.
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

    /// The pairs that [`Self::order`] does not settle inline.
    fn order_in_general(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Bool(a), Self::Bool(b)) => a.cmp(b),
            // Numbers have no order only if one is NaN, which goes after all others.
            (Self::Float(a), Self::Float(b)) => a.partial_cmp(b).unwrap_or_else(|| a.is_nan().cmp(&b.is_nan())),
            (Self::Int(a), Self::Float(b)) => compare_int_float(*a, *b).unwrap_or(Ordering::Less),
            (Self::Float(a), Self::Int(b)) => compare_int_float(*b, *a).unwrap_or(Ordering::Less).reverse(),
            (Self::Temporal(a), Self::Temporal(b)) => a.order(b),
            (Self::Point(a), Self::Point(b)) => a.order(b),
            (Self::List(a), Self::List(b)) => order_items(a.iter(), b.iter()),
            (Self::Path(a), Self::Path(b)) => order_items(a.elements().iter(), b.elements().iter()),
            (Self::Map(a), Self::Map(b)) => order_maps(a, b),
            // What is left within one rank is two entities or ids, or two nulls.
            _ => self.rank().cmp(&other.rank()).then_with(|| self.id().cmp(&other.id())),
        }
    }

    /// Where the value's kind stands among the others. An id ranks with the entity that it denotes.
    #[inline]
    pub(crate) fn rank(&self) -> u8 {
        match self {
            Self::Map(_) => 0,
            Self::Id(id) if id.is_edge() => 2,
            Self::Node(_) | Self::Id(_) => 1,
            Self::Edge(_) => 2,
            Self::List(_) => 3,
            Self::Path(_) => 4,
            Self::Point(_) => 5,
            Self::Temporal(_) => 6,
            Self::String(_) => 7,
            Self::Bool(_) => 8,
            Self::Int(_) | Self::Float(_) => 9,
            Self::Null => 10,
        }
    }

    /// Hashes so that values which [`Self::order`] finds equal hash alike.
    pub(crate) fn hash_as_key<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Null => state.write_u8(0),
            Self::Bool(truth) => truth.hash(state),
            Self::Int(int) => int.hash(state),
            // NaN has many bit patterns, and all are one key.
            Self::Float(float) if float.is_nan() => state.write_u8(2),
            // A whole float hashes as the Int that it equals. That also unites 0.0 and -0.0.
            Self::Float(float) if (*float as i64) as f64 == *float => (*float as i64).hash(state),
            Self::Float(float) => float.to_bits().hash(state),
            Self::String(text) => text.hash(state),
            Self::Id(_) | Self::Node(_) | Self::Edge(_) => self.id().hash(state),
            Self::Temporal(temporal) => temporal.hash(state),
            Self::Point(point) => point.hash_as_key(state),
            Self::List(items) | Self::Path(Path(items)) => {
                for item in items.iter() {
                    item.hash_as_key(state);
                }
            }
            Self::Map(map) => {
                for value in map.values() {
                    value.hash_as_key(state);
                }
            }
        }
    }
}

/// Lexicographic order: the first pair that differs decides, and else the shorter goes first.
fn order_items<'a>(
    a: impl ExactSizeIterator<Item = &'a Value>,
    b: impl ExactSizeIterator<Item = &'a Value>,
) -> Ordering {
    let lengths = a.len().cmp(&b.len());
    a.zip(b).map(|(a, b)| a.order(b)).find(|order| order.is_ne()).unwrap_or(lengths)
}

/// By size, then by names, then by values.
fn order_maps(a: &Map, b: &Map) -> Ordering {
    let sizes = a.len().cmp(&b.len());
    sizes.then_with(|| a.names().cmp(b.names())).then_with(|| order_items(a.values(), b.values()))
}

/// Compares exactly, which converting either side would not do beyond 2^53. `None` for NaN.
pub(crate) fn compare_int_float(int: i64, float: f64) -> Option<Ordering> {
    match (int as f64).partial_cmp(&float)? {
        // The tie may come from rounding the Int. The float is whole then, so an i128 holds both exactly.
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

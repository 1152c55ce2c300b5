//! Columns of values, as the store hands them out and operators pass them on: the unit of vectorized execution.
//!
//! A vector does not know its length, because a constant one has none. The methods that need it take it from the caller.

use std::borrow::Cow;
use std::sync::Arc;

use super::{Edge, Id, Node, Value};

/// One value for each row of a batch. The typed forms are faster; every form can stand for any other.
#[derive(Clone, Debug)]
pub(crate) enum Vector {
    /// The same value in every row, however many there are.
    Constant(Value),
    /// Nodes and edges, with [`Id::NULL`] for null.
    Entities(Vec<Id>),
    Ints(Nullable<i64>),
    Floats(Nullable<f64>),
    Bools(Nullable<bool>),
    Dictionary(Dictionary),
    /// The general form, for any mix of values.
    Values(Vec<Value>),
}

/// Dictionary encoding: each row has a code, which is the index of its value in a shared list.
///
/// The list may hold a value more than once, so rows with different codes may still be equal.
#[derive(Clone, Debug)]
pub(crate) struct Dictionary {
    pub values: Arc<[Value]>,
    pub codes: Vec<u32>,
}

/// A nullable array: plain values, and which of them are null. The value under a null is arbitrary.
#[derive(Clone, Debug, Default)]
pub(crate) struct Nullable<T> {
    pub values: Vec<T>,
    /// Empty when no row is null; else one flag for each row.
    pub nulls: Vec<bool>,
}

impl<T: Copy + Default> Nullable<T> {
    /// An array with no nulls.
    pub fn new(values: Vec<T>) -> Self {
        Self { values, nulls: Vec::new() }
    }

    #[inline]
    pub fn get(&self, row: usize) -> Option<T> {
        let is_null = self.nulls.get(row) == Some(&true);
        if is_null { None } else { Some(self.values[row]) }
    }

    #[inline]
    pub fn push(&mut self, value: Option<T>) {
        if value.is_none() || !self.nulls.is_empty() {
            // The first null brings in the flags of all the rows before it.
            self.nulls.resize(self.values.len(), false);
            self.nulls.push(value.is_none());
        }
        self.values.push(value.unwrap_or_default());
    }

    fn take(&self, rows: &[u32]) -> Self {
        let nulls = if self.nulls.is_empty() { Vec::new() } else { take(&self.nulls, rows) };
        Self { values: take(&self.values, rows), nulls }
    }

    fn append(&mut self, other: &Self) {
        if !self.nulls.is_empty() || !other.nulls.is_empty() {
            // One side may have no flags, so pad before and after.
            self.nulls.resize(self.values.len(), false);
            self.nulls.extend_from_slice(&other.nulls);
            self.nulls.resize(self.values.len() + other.values.len(), false);
        }
        self.values.extend_from_slice(&other.values);
    }
}

impl<T: Copy + Default> FromIterator<Option<T>> for Nullable<T> {
    fn from_iter<I: IntoIterator<Item = Option<T>>>(values: I) -> Self {
        let values = values.into_iter();
        let (min_len, _) = values.size_hint();
        let mut array = Self::new(Vec::with_capacity(min_len));
        for value in values {
            array.push(value);
        }
        array
    }
}

/// Gathers the values at `rows`.
fn take<T: Clone>(values: &[T], rows: &[u32]) -> Vec<T> {
    rows.iter().map(|&row| values[row as usize].clone()).collect()
}

/// The values as a [`Nullable`], if each is null or of this variant of [`Value`].
macro_rules! unwrap_all {
    ($values:expr, $variant:ident) => {
        $values
            .iter()
            .map(|value| match value {
                Value::Null => Some(None),
                Value::$variant(plain) => Some(Some(*plain)),
                _ => None,
            })
            .collect::<Option<Nullable<_>>>()
    };
}

impl Default for Vector {
    fn default() -> Self {
        Self::NULL
    }
}

impl Vector {
    /// Whether any of the first `len` rows [has a point](Value::has_points).
    pub fn has_points(&self, len: usize) -> bool {
        match self {
            Self::Entities(_) | Self::Ints(_) | Self::Floats(_) | Self::Bools(_) => false,
            Self::Constant(value) => len > 0 && value.has_points(),
            Self::Dictionary(_) | Self::Values(_) => (0..len).any(|row| self.at(row).has_points()),
        }
    }

    pub const NULL: Self = Self::Constant(Value::Null);

    /// The most specific form that holds `values`.
    pub fn from_values(values: Vec<Value>) -> Self {
        // Only the kind of the first value that is not null can be the kind of them all.
        let typed = match values.iter().find(|value| !value.is_null()) {
            None => Some(Self::NULL),
            Some(Value::Int(_)) => unwrap_all!(values, Int).map(Self::Ints),
            Some(Value::Float(_)) => unwrap_all!(values, Float).map(Self::Floats),
            Some(Value::Bool(_)) => unwrap_all!(values, Bool).map(Self::Bools),
            Some(Value::Node(_) | Value::Edge(_)) => {
                values.iter().map(bare_id).collect::<Option<_>>().map(Self::Entities)
            }
            Some(_) => None,
        };
        typed.unwrap_or(Self::Values(values))
    }

    /// Like [`Self::take`], but strings and the like stay in one list that the rows share.
    pub fn spread(self, codes: Vec<u32>) -> Self {
        match self {
            Self::Values(values) => Self::Dictionary(Dictionary { values: values.into(), codes }),
            typed => typed.take(&codes),
        }
    }

    #[inline]
    pub fn get(&self, row: usize) -> Value {
        self.at(row).into_owned()
    }

    /// Like [`Self::get`], without a copy where the value is stored whole.
    #[inline]
    pub fn at(&self, row: usize) -> Cow<'_, Value> {
        match self {
            Self::Constant(value) => Cow::Borrowed(value),
            Self::Values(values) => Cow::Borrowed(&values[row]),
            Self::Dictionary(Dictionary { values, codes }) => Cow::Borrowed(&values[codes[row] as usize]),
            Self::Entities(ids) => Cow::Owned(Value::entity(ids[row])),
            Self::Ints(ints) => Cow::Owned(ints.get(row).into()),
            Self::Floats(floats) => Cow::Owned(floats.get(row).into()),
            Self::Bools(bools) => Cow::Owned(bools.get(row).into()),
        }
    }

    /// The id in each of `len` rows, with [`Id::NULL`] for whatever is not an entity or an id.
    #[inline]
    pub fn ids(&self, len: usize) -> Cow<'_, [Id]> {
        match self {
            Self::Entities(ids) => Cow::Borrowed(ids),
            _ => (0..len).map(|row| self.at(row).id().unwrap_or(Id::NULL)).collect(),
        }
    }

    /// Gathers the given rows, in the given order. A row may be given more than once.
    pub fn take(&self, rows: &[u32]) -> Self {
        match self {
            // A few rows must not keep a long list alive.
            Self::Dictionary(Dictionary { values, codes }) if rows.len() < values.len() => {
                Self::Values(rows.iter().map(|row| values[codes[*row as usize] as usize].clone()).collect())
            }
            _ => self.take_sharing(rows),
        }
    }

    /// The same, but a dictionary stays one.
    pub fn take_sharing(&self, rows: &[u32]) -> Self {
        match self {
            Self::Constant(value) => Self::Constant(value.clone()),
            Self::Entities(ids) => Self::Entities(take(ids, rows)),
            Self::Ints(ints) => Self::Ints(ints.take(rows)),
            Self::Floats(floats) => Self::Floats(floats.take(rows)),
            Self::Bools(bools) => Self::Bools(bools.take(rows)),
            Self::Values(values) => Self::Values(take(values, rows)),
            Self::Dictionary(Dictionary { values, codes }) => {
                Self::Dictionary(Dictionary { values: values.clone(), codes: take(codes, rows) })
            }
        }
    }

    /// The values of its `len` rows.
    pub fn into_values(self, len: usize) -> Vec<Value> {
        match self {
            Self::Values(values) => values,
            _ => (0..len).map(|row| self.get(row)).collect(),
        }
    }

    /// `None` for a constant, which serves any number of rows.
    pub fn row_count(&self) -> Option<usize> {
        match self {
            Self::Constant(_) => None,
            Self::Entities(ids) => Some(ids.len()),
            Self::Ints(ints) => Some(ints.values.len()),
            Self::Floats(floats) => Some(floats.values.len()),
            Self::Bools(bools) => Some(bools.values.len()),
            Self::Dictionary(dictionary) => Some(dictionary.codes.len()),
            Self::Values(values) => Some(values.len()),
        }
    }

    /// Adds the `added` rows of `other` after the `len` rows of this vector.
    pub fn append(&mut self, len: usize, other: &Self, added: usize) {
        if added == 0 {
            return;
        }
        if len == 0 {
            *self = other.clone();
            return;
        }
        match (&mut *self, other) {
            (Self::Constant(Value::Null), Self::Constant(Value::Null)) => {}
            (Self::Entities(ids), Self::Entities(more)) => ids.extend_from_slice(more),
            (Self::Ints(ints), Self::Ints(more)) => ints.append(more),
            (Self::Floats(floats), Self::Floats(more)) => floats.append(more),
            (Self::Bools(bools), Self::Bools(more)) => bools.append(more),
            (Self::Values(values), Self::Values(more)) => values.extend_from_slice(more),
            _ => {
                for row in 0..added {
                    self.push(len + row, other.get(row));
                }
            }
        }
    }

    /// Adds one row after the `len` that there are, keeping a typed form where the value fits it.
    pub fn push(&mut self, len: usize, value: Value) {
        match (&mut *self, value) {
            (Self::Values(values), value) => values.push(value),
            (Self::Constant(Value::Null), Value::Null) => {}
            (Self::Ints(ints), Value::Int(value)) => ints.push(Some(value)),
            (Self::Ints(ints), Value::Null) => ints.push(None),
            (Self::Floats(floats), Value::Float(value)) => floats.push(Some(value)),
            (Self::Floats(floats), Value::Null) => floats.push(None),
            (Self::Bools(bools), Value::Bool(value)) => bools.push(Some(value)),
            (Self::Bools(bools), Value::Null) => bools.push(None),
            (Self::Entities(ids), value) if let Some(id) = bare_id(&value) => ids.push(id),
            // The value does not fit the present form, so the form is chosen anew.
            (_, value) => {
                let mut values = std::mem::take(self).into_values(len);
                values.push(value);
                *self = Self::from_values(values);
            }
        }
    }
}

/// The id that stands for `value` in [`Vector::Entities`]. A materialized entity has none, as its detail would be lost.
fn bare_id(value: &Value) -> Option<Id> {
    match value {
        Value::Null => Some(Id::NULL),
        Value::Node(Node { id, detail: None }) | Value::Edge(Edge { id, detail: None }) => Some(*id),
        _ => None,
    }
}

//! Results by batch and by column.

use std::sync::Arc;

use super::row::{Column, find_column};
use super::rows::Header;
use crate::model::{Kind, Nullable, Result, Text, Value, Vector};

/// Some rows of a result, from [`Rows::next_batch`](crate::Rows::next_batch).
#[derive(Clone, Debug, PartialEq)]
pub struct RowBatch {
    names: Arc<[Text]>,
    columns: Vec<ColumnData>,
    len: usize,
}

/// The values of one column. Its [kind](crate::Rows::column_kinds) decides the variant, so that is the same in each batch.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum ColumnData {
    /// For [`Kind::Bool`].
    Bool(Array<bool>),
    /// For [`Kind::Int`].
    Int(Array<i64>),
    /// For [`Kind::Float`].
    Float(Array<f64>),
    /// For [`Kind::String`].
    String(Array<Text>),
    /// For all other kinds.
    Values(Vec<Value>),
}

/// Plain values, and which of them stand for null.
#[derive(Clone, Debug, PartialEq)]
pub struct Array<T> {
    values: Vec<T>,
    /// Empty if no row is null.
    nulls: Vec<bool>,
}

impl<T> Array<T> {
    /// A value for each row. That of a null is the type's default.
    pub fn values(&self) -> &[T] {
        &self.values
    }

    /// For each row, whether it is null. `None` if no row is.
    pub fn nulls(&self) -> Option<&[bool]> {
        if self.nulls.is_empty() { None } else { Some(&self.nulls) }
    }

    /// The value of a row. `None` for a null, and past the end.
    pub fn get(&self, row: usize) -> Option<&T> {
        if self.nulls.get(row) == Some(&true) { None } else { self.values.get(row) }
    }

    /// The rows in order, with `None` for a null.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Option<&T>> {
        (0..self.values.len()).map(|row| self.get(row))
    }
}

impl<T: Default> Array<T> {
    fn new(mut values: Vec<T>, mut nulls: Vec<bool>) -> Self {
        if !nulls.contains(&true) {
            nulls.clear();
        }
        for (value, _) in values.iter_mut().zip(&nulls).filter(|(_, is_null)| **is_null) {
            *value = T::default();
        }
        Self { values, nulls }
    }

    fn of_nullable(Nullable { values, nulls }: Nullable<T>) -> Self {
        Self::new(values, nulls)
    }

    /// `None` if `read` makes nothing of a value that is not null.
    fn of_values(values: &[Value], read: impl Fn(&Value) -> Option<T>) -> Option<Self> {
        let mut plain = Vec::with_capacity(values.len());
        for value in values {
            plain.push(if value.is_null() { T::default() } else { read(value)? });
        }
        let has_nulls = values.iter().any(Value::is_null);
        Some(Self {
            values: plain,
            nulls: if has_nulls { values.iter().map(Value::is_null).collect() } else { Vec::new() },
        })
    }
}

impl ColumnData {
    /// The value of a row, whatever the variant. Null past the end.
    pub fn get(&self, row: usize) -> Value {
        match self {
            Self::Bool(array) => array.get(row).copied().into(),
            Self::Int(array) => array.get(row).copied().into(),
            Self::Float(array) => array.get(row).copied().into(),
            Self::String(array) => array.get(row).cloned().into(),
            Self::Values(values) => values.get(row).cloned().unwrap_or_default(),
        }
    }

    /// A column of the engine that has this kind's form already. It is taken over with no look at each value.
    pub(in crate::session) fn of_typed(kind: Kind, vector: &Vector) -> Option<Self> {
        match (kind, vector) {
            (Kind::Bool, Vector::Bools(bools)) => Some(Self::Bool(Array::of_nullable(bools.clone()))),
            (Kind::Int, Vector::Ints(ints)) => Some(Self::Int(Array::of_nullable(ints.clone()))),
            (Kind::Float, Vector::Floats(floats)) => Some(Self::Float(Array::of_nullable(floats.clone()))),
            _ => None,
        }
    }

    pub(in crate::session) fn of_values(kind: Kind, values: Vec<Value>) -> Self {
        let float = |value: &Value| if let Value::Float(float) = value { Some(*float) } else { None };
        let text = |value: &Value| if let Value::String(text) = value { Some(text.clone()) } else { None };
        let typed = match kind {
            Kind::Bool => Array::of_values(&values, Value::as_bool).map(Self::Bool),
            Kind::Int => Array::of_values(&values, Value::as_i64).map(Self::Int),
            Kind::Float => Array::of_values(&values, float).map(Self::Float),
            Kind::String => Array::of_values(&values, text).map(Self::String),
            _ => None,
        };
        // Were the binder ever wrong about a kind, the values would still be right.
        typed.unwrap_or(Self::Values(values))
    }
}

impl RowBatch {
    /// Rows that were computed at once, as those of a write are, are given so many at a time.
    pub(super) const MAX_COMPUTED_ROWS: usize = 2048;

    pub(in crate::session) fn new(header: &Header, columns: Vec<ColumnData>, len: usize) -> Self {
        Self { names: header.names.clone(), columns, len }
    }

    pub(super) fn of_rows(header: &Header, mut rows: Vec<Vec<Value>>) -> Self {
        let mut columns = Vec::new();
        for (column, kind) in header.kinds.iter().enumerate() {
            let values = rows.iter_mut().map(|row| std::mem::take(&mut row[column])).collect();
            columns.push(ColumnData::of_values(*kind, values));
        }
        Self::new(header, columns, rows.len())
    }

    /// How many rows it has, which is at least one.
    pub fn row_count(&self) -> usize {
        self.len
    }

    /// One column, by its name or its place.
    pub fn column(&self, column: impl Column) -> Result<&ColumnData> {
        Ok(&self.columns[find_column(&column, &self.names)?])
    }

    /// All the columns, in order.
    pub fn columns(&self) -> &[ColumnData] {
        &self.columns
    }

    /// The same, to keep.
    pub fn into_columns(self) -> Vec<ColumnData> {
        self.columns
    }
}

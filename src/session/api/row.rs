//! One row of a result, and the ways to pick its columns.

use std::sync::Arc;

use crate::model::{ErrorKind, FromValue, Result, Text, Value};

/// One row of a result.
#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    pub(super) columns: Arc<[Text]>,
    pub(super) values: Vec<Value>,
}

/// What picks a column of a row: its name, or its place from 0.
pub trait Column: std::fmt::Display {
    /// The column's place among these, if it is there.
    fn place(&self, columns: &[Text]) -> Option<usize>;
}

impl Column for usize {
    fn place(&self, columns: &[Text]) -> Option<usize> {
        (*self < columns.len()).then_some(*self)
    }
}

impl Column for &str {
    fn place(&self, columns: &[Text]) -> Option<usize> {
        columns.iter().position(|name| name == self)
    }
}

/// The index of a column among `names`.
pub(super) fn find_column(column: &impl Column, names: &[Text]) -> Result<usize> {
    match column.place(names) {
        // Other crates can implement `Column`, so its answer is checked.
        Some(index) if index < names.len() => Ok(index),
        _ => {
            let error = ErrorKind::Name.error(format!("Unknown column '{column}'"));
            Err(error.suggest(&column.to_string(), names.iter().map(Text::as_str)))
        }
    }
}

impl Row {
    /// The value in a column, as a Rust type. Use an `Option` where it may be null.
    pub fn get<T: FromValue>(&self, column: impl Column) -> Result<T> {
        let value = &self.values[find_column(&column, &self.columns)?];
        T::from_value(value).map_err(|error| error.within(format_args!("Column '{column}'")))
    }

    /// The names of the columns.
    pub fn columns(&self) -> &[Text] {
        &self.columns
    }

    /// The values, in the order of the columns.
    pub fn values(&self) -> &[Value] {
        &self.values
    }
}

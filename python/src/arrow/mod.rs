//! Results as Arrow's arrays.
//!
//! A stream must give its schema first, and only its values tell the type of an open label's attribute. So the rows are
//! all computed, then each column's [`Shape`] is found, and then its array is built.

mod build;
mod shape;

use std::ffi::CStr;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::builder::{ArrayBuilder, Float64Builder, Int64Builder, LargeStringBuilder};
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{
    ArrayRef, BooleanArray, Float64Array, Int64Array, NullArray, RecordBatch, RecordBatchIterator, RecordBatchOptions,
};
use arrow_schema::{Field, Schema};
use plait::{ColumnData, Error, ErrorKind, Kind, Result, Text, Value};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use shape::Shape;

pub const STREAM_CAPSULE: &CStr = c"arrow_array_stream";

pub struct Column<'a> {
    pub name: &'a str,
    pub kind: Kind,
    /// Some rows of each batch.
    pub pieces: Vec<(&'a ColumnData, Range<usize>)>,
}

impl<'a> Column<'a> {
    /// The cells, if each piece is the typed array that `pick` takes.
    fn typed<T: 'a>(
        &self,
        pick: impl Fn(&'a ColumnData) -> Option<&'a plait::Array<T>>,
    ) -> Option<impl Iterator<Item = Option<&'a T>>> {
        let arrays: Vec<_> =
            self.pieces.iter().map(|(data, rows)| Some((pick(data)?, rows.clone()))).collect::<Option<_>>()?;
        Some(arrays.into_iter().flat_map(|(array, rows)| rows.map(|row| array.get(row))))
    }

    /// Where the schema has told its type, so that no value need be looked at.
    fn declared_array(&self) -> Option<ArrayRef> {
        Some(match self.kind {
            Kind::Bool => {
                let cells = self.typed(|data| if let ColumnData::Bool(array) = data { Some(array) } else { None })?;
                Arc::new(BooleanArray::from(cells.map(Option::<&bool>::copied).collect::<Vec<_>>()))
            }
            Kind::Int => {
                let cells = self.typed(|data| if let ColumnData::Int(array) = data { Some(array) } else { None })?;
                Arc::new(cells.map(Option::<&i64>::copied).collect::<Int64Array>())
            }
            Kind::Float => {
                let cells = self.typed(|data| if let ColumnData::Float(array) = data { Some(array) } else { None })?;
                Arc::new(cells.map(Option::<&f64>::copied).collect::<Float64Array>())
            }
            Kind::String => {
                let cells = self.typed(|data| if let ColumnData::String(array) = data { Some(array) } else { None })?;
                build::texts(cells.map(|cell| cell.map(Text::as_str)))
            }
            _ => return None,
        })
    }

    /// The cells that `pick` takes, if it takes all that are not null. That spares the search for a shape.
    fn alike<T>(&self, pick: impl Fn(&'a Value) -> Option<T>, mut append: impl FnMut(Option<T>)) -> Option<()> {
        for (data, rows) in &self.pieces {
            let ColumnData::Values(values) = data else { return None };
            for value in &values[rows.clone()] {
                append(if value.is_null() { None } else { Some(pick(value)?) });
            }
        }
        Some(())
    }

    /// Where its values are all Ints, all Floats or all strings, as most are.
    fn plain_array(&self) -> Option<ArrayRef> {
        let (data, rows) = self.pieces.first()?;
        let len = self.pieces.iter().map(|(_, rows)| rows.len()).sum();
        let mut builder: Box<dyn ArrayBuilder> =
            match rows.clone().map(|row| data.get(row)).find(|value| !value.is_null())? {
                Value::Int(_) => {
                    let mut ints = Int64Builder::with_capacity(len);
                    self.alike(Value::as_i64, |cell| ints.append_option(cell))?;
                    Box::new(ints)
                }
                Value::Float(_) => {
                    let mut floats = Float64Builder::with_capacity(len);
                    let float = |value: &Value| if let Value::Float(float) = value { Some(*float) } else { None };
                    self.alike(float, |cell| floats.append_option(cell))?;
                    Box::new(floats)
                }
                Value::String(first) => {
                    let mut texts = LargeStringBuilder::with_capacity(len, len * first.len().min(16));
                    self.alike(Value::as_str, |cell| texts.append_option(cell))?;
                    Box::new(texts)
                }
                _ => return None,
            };
        Some(builder.finish())
    }

    fn array(&self, only_flat: bool) -> ArrayRef {
        if let Some(array) = self.declared_array().or_else(|| self.plain_array()) {
            return array;
        }
        let as_values = |(data, rows): &(&'a ColumnData, Range<usize>)| match data {
            ColumnData::Values(values) => std::borrow::Cow::Borrowed(&values[rows.clone()]),
            typed => rows.clone().map(|row| typed.get(row)).collect(),
        };
        let pieces: Vec<_> = self.pieces.iter().map(as_values).collect();
        let cells: Vec<&Value> = pieces.iter().flat_map(|piece| piece.iter()).collect();
        let mut shape = Shape::of_kind(self.kind);
        for cell in &cells {
            shape.add(cell);
        }
        if only_flat && !shape.is_flat() { Arc::new(NullArray::new(cells.len())) } else { build::array(&shape, &cells) }
    }
}

#[pyclass(frozen, module = "plaitdb._native")]
pub struct ArrowTable(RecordBatch);

impl ArrowTable {
    pub fn of<'a>(columns: impl Iterator<Item = Column<'a>>, rows: usize, only_flat: bool) -> Result<Self> {
        let mut fields = Vec::new();
        let mut arrays = Vec::new();
        for column in columns {
            let array = column.array(only_flat);
            fields.push(Field::new(column.name, array.data_type().clone(), true));
            arrays.push(array);
        }
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch = RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), arrays, &options);
        batch.map(Self).map_err(|error| Error::new(ErrorKind::Runtime, error.to_string()))
    }
}

#[pymethods]
impl ArrowTable {
    #[pyo3(signature = (requested_schema = None))]
    pub fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<&Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        let _ = requested_schema;
        let batches = RecordBatchIterator::new([Ok(self.0.clone())], self.0.schema());
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(batches)), STREAM_CAPSULE)
    }
}

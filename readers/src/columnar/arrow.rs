//! A table whose rows come as Arrow's batches.

use std::collections::BTreeMap;

use arrow_array::RecordBatch;
use arrow_schema::{Field, Schema};
use plait::import::Table;
use plait::{Result, Value};
use roaring::RoaringTreemap;

use super::{pandas, values};
use crate::tables::{contained, remark_on_types, storable};
use crate::{Remark, Take, failure};

/// Few enough that their values stay in the processor's cache.
pub const BATCH_ROWS: usize = 2048;

pub type Visit<'a> = &'a mut dyn FnMut(&RecordBatch) -> Result<()>;

/// Batches that can be gone through again and again.
pub trait Batches: Send {
    fn each(&mut self, visit: Visit<'_>) -> Result<()>;
}

pub struct ArrowTable {
    pub name: String,
    batches: Box<dyn Batches>,
    pub columns: Vec<Column>,
    /// The numbers of the rows to pass over, from 0.
    pub deleted: RoaringTreemap,
}

pub struct Column {
    pub title: String,
    pub origin: Origin,
    /// What is done to each value, as where a table's type has widened since the file was written.
    pub convert: Option<fn(Value) -> Value>,
}

pub enum Origin {
    /// The array at this place of each batch, read as this field.
    Array(usize, Field),
    /// The same, as the digits of its numbers or bytes.
    Digits(usize),
    Constant(Value),
    Counter {
        start: i64,
        step: i64,
    },
}

impl Column {
    pub fn new(title: &str, origin: Origin) -> Self {
        Self { title: title.to_owned(), origin, convert: None }
    }

    /// `rows_before` came in earlier batches.
    fn values(&self, batch: &RecordBatch, rows_before: u64) -> Result<Vec<Value>, String> {
        let rows = rows_before as i64..rows_before as i64 + batch.num_rows() as i64;
        let cells = match &self.origin {
            Origin::Array(place, field) => values::values(batch.column(*place), field)?,
            Origin::Digits(place) => values::digits(batch.column(*place)).into_iter().map(Value::from).collect(),
            Origin::Constant(value) => vec![value.clone(); batch.num_rows()],
            Origin::Counter { start, step } => {
                rows.map(|row| start.wrapping_add(row.wrapping_mul(*step)).into()).collect()
            }
        };
        Ok(match self.convert {
            Some(convert) => cells.into_iter().map(convert).collect(),
            None => cells,
        })
    }
}

impl ArrowTable {
    pub fn new(name: &str, schema: &Schema, batches: impl Batches + 'static) -> Self {
        let fields = schema.fields().iter().enumerate();
        let mut columns =
            fields.map(|(place, field)| Column::new(field.name(), Origin::Array(place, (**field).clone()))).collect();
        pandas::restore_index(&mut columns, schema);
        Self { name: name.to_owned(), batches: Box::new(batches), columns, deleted: RoaringTreemap::new() }
    }

    /// Says the types of its columns.
    pub fn described(self, remark: Remark<'_>) -> Self {
        let kinds = self.columns.iter().filter_map(|column| match &column.origin {
            Origin::Array(_, field) if !column.title.is_empty() => {
                Some((column.title.clone(), values::describe(field.data_type())))
            }
            _ => None,
        });
        remark_on_types(kinds, remark);
        for Column { title, origin, .. } in &self.columns {
            if let Origin::Array(_, field) = origin
                && let Some(extension) = field.metadata().get(values::EXTENSION).filter(|name| *name != values::UUID)
            {
                remark(format!("'{title}' is a {extension}, of which only the underlying values are kept"));
            }
        }
        self
    }

    /// Visits each row, with its number from 1. Objects are still maps.
    pub fn each_row(&mut self, take: Take<'_>) -> Result<()> {
        let mut row = Vec::new();
        let mut number = 0;
        self.batches.each(&mut |batch| {
            let mut columns = Vec::new();
            for column in &self.columns {
                let read = || column.values(batch, number).map_err(|why| format!("column '{}': {why}", column.title));
                columns.push(contained(&self.name, read)?.into_iter());
            }
            for _ in 0..batch.num_rows() {
                row.clear();
                row.extend(columns.iter_mut().map(|cells| cells.next().unwrap_or_default()));
                number += 1;
                if !self.deleted.contains(number - 1) {
                    take(number, &mut row)?;
                }
            }
            Ok(())
        })
    }

    /// Finds the columns that only their digits can give back, each by its title and with why.
    fn find_unfit_columns(&mut self, found: &mut BTreeMap<String, String>) -> Result<()> {
        let suspect = |column: &Column| match &column.origin {
            Origin::Array(place, field) if values::may_be_unfit(field) && !found.contains_key(&column.title) => {
                Some((*place, column.title.clone()))
            }
            _ => None,
        };
        let suspects: Vec<(usize, String)> = self.columns.iter().filter_map(suspect).collect();
        if suspects.is_empty() {
            return Ok(());
        }
        self.batches.each(&mut |batch| {
            for (place, title) in &suspects {
                let array =
                    batch.columns().get(*place).ok_or_else(|| failure(&self.name, "it changed while it was read"))?;
                if let Some(long) =
                    values::first_unfit(array)
                {
                    found.entry(title.clone()).or_insert_with(|| {
                        if values::is_binary(array.data_type()) {
                            format!("'{title}' holds bytes that are no text, so it is kept in hexadecimal")
                        } else {
                            format!("'{title}' is kept as text, since {long} has more digits than a number holds; --type {title}=float rounds it")
                        }
                    });
                }
            }
            Ok(())
        })
    }
}

/// Keeps as text, in all the parts of a table, each column with a number that would otherwise be rounded, or with raw bytes.
pub fn settle_unfit_columns(parts: &mut [&mut ArrowTable], remark: Remark<'_>) -> Result<()> {
    let mut found = BTreeMap::new();
    for part in parts.iter_mut() {
        part.find_unfit_columns(&mut found)?;
    }
    for column in parts.iter_mut().flat_map(|part| &mut part.columns).filter(|column| found.contains_key(&column.title))
    {
        if let Origin::Array(place, field) = &column.origin
            && values::may_be_unfit(field)
        {
            column.origin = Origin::Digits(*place);
        }
    }
    for why in found.into_values() {
        remark(why);
    }
    Ok(())
}

impl Table for ArrowTable {
    fn name(&self) -> &str {
        &self.name
    }

    fn header(&self) -> Vec<String> {
        self.columns.iter().map(|column| column.title.clone()).collect()
    }

    fn read(&mut self, take: Take<'_>) -> Result<()> {
        self.each_row(&mut |number, row| {
            for cell in row.iter_mut().filter(|cell| matches!(cell, Value::List(_) | Value::Map(_))) {
                *cell = storable(std::mem::take(cell));
            }
            take(number, row)
        })
    }
}

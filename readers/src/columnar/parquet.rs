//! Parquet.

use std::fs::File;
use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Schema, TimeUnit};
use parquet::arrow::ARROW_SCHEMA_META_KEY;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::basic::{ConvertedType, LogicalType, Type as Physical};
use parquet::errors::ParquetError;
use parquet::schema::types::ColumnDescPtr;
use plait::Result;

use super::arrow::{ArrowTable, BATCH_ROWS, Batches, Visit};
use super::values::{EXTENSION, UUID};
use crate::file::UserFile;
use crate::manifest::PARQUET_HEADER_KEY;
use crate::tables::contained;

/// Nested columns are read by recursion.
const MAX_DEPTH: usize = 100;

struct Parquet {
    file: UserFile,
    metadata: ArrowReaderMetadata,
}

impl Batches for Parquet {
    fn each(&mut self, visit: Visit<'_>) -> Result<()> {
        let _reading = self.file.begin_reading();
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(self.file.seekable()?, self.metadata.clone());
        let mut reader = contained(&self.file.name, || builder.with_batch_size(BATCH_ROWS).build())?;
        while let Some(batch) = contained(&self.file.name, || reader.next().transpose())? {
            visit(&batch)?;
        }
        Ok(())
    }
}

pub fn open(mut file: UserFile) -> Result<ArrowTable> {
    let bytes = file.seekable()?;
    let metadata = contained(&file.name, || read_metadata(&bytes))?;
    let leaves = metadata.parquet_schema().columns();
    if let Some(leaf) = leaves.iter().find(|leaf| leaf.path().parts().len() > MAX_DEPTH) {
        return Err(file.failure(format!("column '{}' is nested more than {MAX_DEPTH} deep", leaf.path().parts()[0])));
    }
    // The crate would leave out their months.
    if let Some(leaf) = leaves.iter().find(|leaf| leaf.converted_type() == ConvertedType::INTERVAL) {
        return Err(
            file.failure(format!("column '{}' holds intervals, which cannot be read; write them as text", leaf.name()))
        );
    }

    let schema = with_leaves(metadata.schema(), leaves, &|field, leaf| match leaf.logical_type_ref() {
        Some(LogicalType::Uuid) => field.with_metadata([(EXTENSION.to_owned(), UUID.to_owned())]),
        // These are instants, though no zone says so.
        _ if leaf.physical_type() == Physical::INT96
            && let DataType::Timestamp(unit, _) = *field.data_type() =>
        {
            field.with_data_type(DataType::Timestamp(unit, Some("UTC".into())))
        }
        _ => field,
    });
    let ours = own_value(&metadata, PARQUET_HEADER_KEY).and_then(|text| serde_json::from_str::<Vec<String>>(text).ok());
    let mut table = ArrowTable::new(&file.name.clone(), &schema, Parquet { file, metadata });
    if let Some(titles) = ours.filter(|titles| titles.len() == table.columns.len()) {
        for (column, title) in table.columns.iter_mut().zip(titles) {
            column.title = title;
        }
    }
    Ok(table)
}

fn own_value<'m>(metadata: &'m ArrowReaderMetadata, key: &str) -> Option<&'m str> {
    let mut entries = metadata.metadata().file_metadata().key_value_metadata()?.iter();
    entries.find(|entry| entry.key == key)?.value.as_deref()
}

fn read_metadata(bytes: &File) -> Result<ArrowReaderMetadata, ParquetError> {
    let without_hints = || ArrowReaderMetadata::load(bytes, ArrowReaderOptions::new().with_skip_arrow_metadata(true));
    let metadata = ArrowReaderMetadata::load(bytes, ArrowReaderOptions::new()).or_else(|_| without_hints())?;
    let leaves = metadata.parquet_schema().columns();
    if own_value(&metadata, ARROW_SCHEMA_META_KEY).is_some()
        || leaves.iter().all(|leaf| leaf.physical_type() != Physical::INT96)
    {
        return Ok(metadata);
    }

    // Spark's INT96 has microseconds, and years such as 9999 that a count of nanoseconds does not reach.
    let schema = with_leaves(metadata.schema(), leaves, &|field, leaf| match leaf.physical_type() {
        Physical::INT96 => field.with_data_type(DataType::Timestamp(TimeUnit::Microsecond, None)),
        _ => field,
    });
    ArrowReaderMetadata::try_new(metadata.metadata().clone(), ArrowReaderOptions::new().with_schema(Arc::new(schema)))
}

/// The schema, with each innermost field changed by what Parquet says of its column. Both list those in the same order.
fn with_leaves(schema: &Schema, leaves: &[ColumnDescPtr], change: &dyn Fn(Field, &ColumnDescPtr) -> Field) -> Schema {
    fn changed(field: &FieldRef, change_leaf: &mut dyn FnMut(Field) -> Field) -> FieldRef {
        let data_type = match field.data_type() {
            DataType::List(item) => DataType::List(changed(item, change_leaf)),
            DataType::LargeList(item) => DataType::LargeList(changed(item, change_leaf)),
            DataType::FixedSizeList(item, len) => DataType::FixedSizeList(changed(item, change_leaf), *len),
            DataType::Map(entry, is_sorted) => DataType::Map(changed(entry, change_leaf), *is_sorted),
            DataType::Struct(members) => {
                DataType::Struct(members.iter().map(|member| changed(member, change_leaf)).collect())
            }
            _ => return change_leaf((**field).clone()).into(),
        };
        (**field).clone().with_data_type(data_type).into()
    }

    let mut leaves = leaves.iter();
    let mut change_leaf = |field: Field| match leaves.next() {
        Some(leaf) => change(field, leaf),
        None => field,
    };
    let fields: Vec<FieldRef> = schema.fields().iter().map(|field| changed(field, &mut change_leaf)).collect();
    Schema::new_with_metadata(fields, schema.metadata().clone())
}

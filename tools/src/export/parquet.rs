//! Writes Parquet as Spark's GraphFrames expects it: `id` for a node, and `src` and `dst` for an edge between two.

use std::io::{self, Write};
use std::sync::Arc;

use parquet::basic::{Compression, LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::data_type::{BoolType, ByteArray, ByteArrayType, DataType, DoubleType, Int64Type};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::Type;
use plait::{Result, Session, Value};
use plait_readers::PARQUET_HEADER_KEY;

use super::layout::{Column, Kind, Layout, Role};

const GROUP_ROWS: usize = 1 << 16;
const GROUP_TEXT_BYTES: usize = 64 << 20;

/// An attribute whose name is taken, in any letter case, gets an underscore after it.
fn names(layout: &Layout) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for column in &layout.columns {
        let mut name = match &column.role {
            Role::Key => "id".into(),
            Role::Labels => "labels".into(),
            Role::Position(end @ 0..2) => ["src", "dst"][*end].into(),
            Role::Position(position) => format!("target{position}"),
            Role::Attribute(name) => name.clone(),
        };
        while name.is_empty() || names.iter().any(|taken| taken.eq_ignore_ascii_case(&name)) {
            name.push('_');
        }
        names.push(name);
    }
    names
}

fn field(name: &str, kind: Kind) -> parquet::errors::Result<Arc<Type>> {
    let (physical, logical) = match kind {
        Kind::Int => (Physical::INT64, None),
        Kind::Timestamp => (Physical::INT64, Some(LogicalType::timestamp(true, TimeUnit::MILLIS))),
        Kind::Float => (Physical::DOUBLE, None),
        Kind::Bool => (Physical::BOOLEAN, None),
        _ => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
    };
    Type::primitive_type_builder(name, physical)
        .with_repetition(Repetition::OPTIONAL)
        .with_logical_type(logical)
        .build()
        .map(Arc::new)
}

fn write_values<T: DataType>(
    writer: &mut SerializedColumnWriter<'_>,
    values: &[Value],
    read: impl Fn(&Value) -> Option<T::T>,
) -> parquet::errors::Result<usize> {
    let levels: Vec<i16> = values.iter().map(|value| (!value.is_null()).into()).collect();
    writer.typed::<T>().write_batch(&values.iter().filter_map(read).collect::<Vec<_>>(), Some(&levels), None)
}

fn write_group<W: Write + Send>(
    writer: &mut SerializedFileWriter<W>,
    columns: &[Column],
    values: &mut [Vec<Value>],
) -> parquet::errors::Result<()> {
    let mut group = writer.next_row_group()?;
    for (column, values) in columns.iter().zip(values.iter_mut().map(std::mem::take)) {
        let Some(mut out) = group.next_column()? else { break };
        match column.kind {
            Kind::Int => write_values::<Int64Type>(&mut out, &values, |value| plait::FromValue::from_value(value).ok()),
            Kind::Timestamp => write_values::<Int64Type>(&mut out, &values, |value| {
                if let Value::Temporal(time) = value { time.as_timestamp() } else { None }
            }),
            Kind::Float => {
                write_values::<DoubleType>(&mut out, &values, |value| plait::FromValue::from_value(value).ok())
            }
            Kind::Bool => write_values::<BoolType>(&mut out, &values, |value| plait::FromValue::from_value(value).ok()),
            _ => write_values::<ByteArrayType>(&mut out, &values, |value| {
                column.text(value).map(|text| ByteArray::from(text.into_bytes()))
            }),
        }?;
        out.close()?;
    }
    group.close()?;
    Ok(())
}

pub fn write(layout: &Layout, session: &mut Session, out: impl Write + Send) -> Result<()> {
    let header = serde_json::to_string(&layout.columns.iter().map(Column::typed_title).collect::<Vec<_>>())
        .map_err(io::Error::from)?;
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_key_value_metadata(Some(vec![KeyValue::new(PARQUET_HEADER_KEY.into(), header)]));
    let fields = names(layout)
        .iter()
        .zip(&layout.columns)
        .map(|(name, column)| field(name, column.kind))
        .collect::<Result<_, _>>();
    let schema = fields.and_then(|fields| Type::group_type_builder("plait").with_fields(fields).build());
    let mut writer = schema
        .and_then(|schema| SerializedFileWriter::new(out, schema.into(), properties.build().into()))
        .map_err(io::Error::other)?;
    let mut values = vec![Vec::new(); layout.columns.len()];
    let mut text_bytes = 0;
    layout.each_row(session, |row| {
        if values[0].len() == GROUP_ROWS || text_bytes > GROUP_TEXT_BYTES {
            write_group(&mut writer, &layout.columns, &mut values).map_err(io::Error::other)?;
            text_bytes = 0;
        }
        text_bytes +=
            row.iter().map(|value| if let Value::String(text) = value { text.len() } else { 0 }).sum::<usize>();
        for (column, value) in values.iter_mut().zip(row) {
            column.push(value.clone());
        }
        Ok(())
    })?;
    write_group(&mut writer, &layout.columns, &mut values).map_err(io::Error::other)?;
    writer.close().map_err(io::Error::other)?;
    Ok(())
}

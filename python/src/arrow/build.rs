//! Builds the array for values of one shape.

use std::sync::Arc;

use arrow_array::builder::LargeStringBuilder;
use arrow_array::types::{self, ArrowPrimitiveType};
use arrow_array::{
    ArrayRef, BooleanArray, Date32Array, Float64Array, Int64Array, LargeListArray, NullArray, PrimitiveArray,
    StructArray,
};
use arrow_buffer::{NullBuffer, OffsetBuffer};
use arrow_schema::Field;
use plait::{Map, Value};

use super::shape::{Shape, Times, as_map};

pub fn texts<T: AsRef<str>>(cells: impl Iterator<Item = Option<T>>) -> ArrayRef {
    let mut builder = LargeStringBuilder::new();
    for cell in cells {
        builder.append_option(cell);
    }
    Arc::new(builder.finish())
}

/// Each value that is not null, as `print` gives it.
fn printed(cells: &[&Value], print: impl Fn(&Value) -> String) -> ArrayRef {
    texts(cells.iter().map(|cell| (!cell.is_null()).then(|| print(cell))))
}

fn nulls(cells: &[&Value]) -> Option<NullBuffer> {
    Some(cells.iter().map(|cell| !cell.is_null()).collect())
}

pub fn array(shape: &Shape, cells: &[&Value]) -> ArrayRef {
    match shape {
        Shape::Null => Arc::new(NullArray::new(cells.len())),
        Shape::Bool => Arc::new(cells.iter().map(|cell| cell.as_bool()).collect::<BooleanArray>()),
        Shape::Number { has_floats: false, .. } => {
            Arc::new(cells.iter().map(|cell| cell.as_i64()).collect::<Int64Array>())
        }
        Shape::Number { .. } => Arc::new(cells.iter().map(|cell| cell.as_f64()).collect::<Float64Array>()),
        Shape::String => texts(cells.iter().map(|cell| cell.as_str())),
        Shape::Id => texts(cells.iter().map(|cell| cell.as_id().map(|id| id.to_string()))),
        Shape::Mixed => printed(cells, |cell| serde_json::to_string(cell).unwrap_or_default()),
        Shape::Time(times) => time_array(times, cells),
        Shape::List(shape) => {
            let lists = || cells.iter().map(|cell| cell.as_list().map_or(&[][..], |items| items));
            let items = array(shape, &lists().flatten().collect::<Vec<_>>());
            let field = Arc::new(Field::new_list_field(items.data_type().clone(), true));
            Arc::new(LargeListArray::new(
                field,
                OffsetBuffer::from_lengths(lists().map(<[Value]>::len)),
                items,
                nulls(cells),
            ))
        }
        // Parquet and DuckDB have no struct without fields.
        Shape::Struct(shapes) if shapes.is_empty() => Arc::new(NullArray::new(cells.len())),
        Shape::Struct(shapes) => {
            let maps: Vec<Map> = cells.iter().map(|cell| as_map(cell).unwrap_or_default()).collect();
            let mut fields = Vec::new();
            let mut arrays = Vec::new();
            for (name, shape) in shapes {
                let members =
                    array(shape, &maps.iter().map(|map| map.get(name).unwrap_or(&Value::Null)).collect::<Vec<_>>());
                fields.push(Field::new(name.as_str(), members.data_type().clone(), true));
                arrays.push(members);
            }
            Arc::new(StructArray::new(fields.into(), arrays, nulls(cells)))
        }
    }
}

fn time_array(times: &Times, cells: &[&Value]) -> ArrayRef {
    fn of<T: ArrowPrimitiveType<Native = i64>>(counts: impl Iterator<Item = Option<i64>>) -> PrimitiveArray<T> {
        counts.collect()
    }
    let Some(unit) = times.unit() else { return printed(cells, Value::to_string) };
    // The unit was chosen so that each count fits.
    let counts = cells.iter().map(|cell| Some((cell.as_temporal()?.to_nanoseconds()? / unit) as i64));
    let zone = (times.kind == "datetime").then_some("UTC");
    match (times.kind, times.has_nanoseconds) {
        ("date", _) => Arc::new(counts.map(|count| count.map(|days| days as i32)).collect::<Date32Array>()),
        ("localtime", true) => Arc::new(of::<types::Time64NanosecondType>(counts)),
        ("localtime", false) => Arc::new(of::<types::Time64MicrosecondType>(counts)),
        ("duration", true) => Arc::new(of::<types::DurationNanosecondType>(counts)),
        ("duration", false) => Arc::new(of::<types::DurationMicrosecondType>(counts)),
        (_, true) => Arc::new(of::<types::TimestampNanosecondType>(counts).with_timezone_opt(zone)),
        (_, false) => Arc::new(of::<types::TimestampMicrosecondType>(counts).with_timezone_opt(zone)),
    }
}

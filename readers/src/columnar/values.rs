//! Turns Arrow's arrays into values.

use arrow_array::cast::AsArray;
use arrow_array::types as arrow;
use arrow_array::{Array, ArrowPrimitiveType, GenericListArray, OffsetSizeTrait};
use arrow_schema::{DataType, Field, IntervalUnit, TimeUnit};
use plait::{Map, Temporal, Value};

use crate::tables::{OBJECT, plain};

/// In a field's metadata, these mark 16 bytes as a UUID.
pub const EXTENSION: &str = "ARROW:extension:name";
pub const UUID: &str = "arrow.uuid";

const SECOND: i128 = 1_000_000_000;
const DAY: i128 = 86_400 * SECOND;

type Values = Result<Vec<Value>, String>;

fn each<T>(cells: impl Iterator<Item = Option<T>>, read: impl Fn(T) -> Value) -> Values {
    Ok(cells.map(|cell| cell.map_or(Value::Null, &read)).collect())
}

fn numbers<T: ArrowPrimitiveType<Native: Into<Value>>>(array: &dyn Array) -> Values {
    each(array.as_primitive::<T>().iter(), Into::into)
}

/// Times of one kind, in counts of `unit` nanoseconds.
fn times<T: ArrowPrimitiveType<Native: Into<i128>>>(array: &dyn Array, unit: i128, kind: &str) -> Values {
    let read = |count: i128| {
        Temporal::from_nanoseconds(kind, count * unit).map_err(|_| format!("the time {count} is out of range"))
    };
    array
        .as_primitive::<T>()
        .iter()
        .map(|count| count.map(|count| read(count.into())).transpose().map(Value::from))
        .collect()
}

fn span(months: i32, days: i32, nanoseconds: i128) -> Option<Value> {
    let sign = if nanoseconds < 0 { "-" } else { "" };
    let magnitude = nanoseconds.abs();
    let text = format!("P{months}M{days}DT{sign}{}.{:09}S", magnitude / SECOND, magnitude % SECOND);
    Temporal::parse("duration", &text).ok().map(Value::from)
}

/// Text if the bytes are that, and else their hexadecimal digits.
fn bytes(bytes: &[u8]) -> Value {
    str::from_utf8(bytes).map_or_else(|_| hexadecimal(bytes).into(), Value::from)
}

fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

pub fn uuid(bytes: &[u8]) -> String {
    [0..4, 4..6, 6..8, 8..10, 10..16].map(|group| hexadecimal(&bytes[group])).join("-")
}

/// Whether a column may hold a number that neither an Int nor a Float gives back, or bytes that are no text.
pub fn may_be_unfit(field: &Field) -> bool {
    const EXACT_DIGITS: u8 = 15;
    match field.data_type() {
        DataType::Decimal64(digits, _) | DataType::Decimal128(digits, _) | DataType::Decimal256(digits, _) => {
            *digits > EXACT_DIGITS
        }
        other => *other == DataType::UInt64 || is_binary(other) && !is_uuid(field),
    }
}

pub fn is_binary(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Binary | DataType::LargeBinary | DataType::BinaryView | DataType::FixedSizeBinary(_))
}

fn is_uuid(field: &Field) -> bool {
    *field.data_type() == DataType::FixedSizeBinary(16)
        && field.metadata().get(EXTENSION).is_some_and(|name| name == UUID)
}

fn bytes_at(array: &dyn Array, row: usize) -> &[u8] {
    match array.data_type() {
        DataType::Binary => array.as_binary::<i32>().value(row),
        DataType::LargeBinary => array.as_binary::<i64>().value(row),
        DataType::BinaryView => array.as_binary_view().value(row),
        _ => array.as_fixed_size_binary().value(row),
    }
}

/// The first cell that shows a column to be unfit, as its digits.
pub fn first_unfit(array: &dyn Array) -> Option<String> {
    if is_binary(array.data_type()) {
        let mut cells = (0..array.len()).filter(|row| array.is_valid(*row)).map(|row| bytes_at(array, row));
        return cells.find(|bytes| str::from_utf8(bytes).is_err() || bytes.contains(&0)).map(hexadecimal);
    }
    digits(array).into_iter().flatten().find(|digits| exact_number(digits).is_none())
}

/// Decimals and unsigned integers as they print, and bytes in hexadecimal.
pub fn digits(array: &dyn Array) -> Vec<Option<String>> {
    let print = |row: usize| match array.data_type() {
        DataType::Decimal32(..) => array.as_primitive::<arrow::Decimal32Type>().value_as_string(row),
        DataType::Decimal64(..) => array.as_primitive::<arrow::Decimal64Type>().value_as_string(row),
        DataType::Decimal128(..) => array.as_primitive::<arrow::Decimal128Type>().value_as_string(row),
        DataType::Decimal256(..) => array.as_primitive::<arrow::Decimal256Type>().value_as_string(row),
        DataType::UInt64 => array.as_primitive::<arrow::UInt64Type>().value(row).to_string(),
        _ => hexadecimal(bytes_at(array, row)),
    };
    (0..array.len()).map(|row| array.is_valid(row).then(|| print(row))).collect()
}

/// The Int or the Float that gives back these digits.
pub fn exact_number(digits: &str) -> Option<Value> {
    if !digits.contains('.') {
        return digits.parse().ok().map(Value::Int);
    }
    let float: f64 = digits.parse().ok()?;
    (float.to_string() == digits.trim_end_matches('0').trim_end_matches('.')).then_some(Value::Float(float))
}

fn list<O: OffsetSizeTrait>(array: &GenericListArray<O>, item: &Field) -> Values {
    let offsets: Vec<usize> = array.value_offsets().iter().map(|offset| offset.as_usize()).collect();
    grouped(array, &offsets, array.values(), item, |items| Value::List(items.iter().cloned().collect()))
}

/// For each row, the `children` between two offsets.
fn grouped(
    array: &dyn Array,
    offsets: &[usize],
    children: &dyn Array,
    field: &Field,
    join: impl Fn(&[Value]) -> Value,
) -> Values {
    let [first, last] = [offsets.first(), offsets.last()].map(|offset| offset.copied().unwrap_or(0));
    let items = values(&children.slice(first, last - first), field)?;
    let row = |row: usize| {
        if array.is_null(row) { Value::Null } else { join(&items[offsets[row] - first..offsets[row + 1] - first]) }
    };
    Ok((0..array.len()).map(row).collect())
}

fn map(array: &arrow_array::MapArray, entry: &Field) -> Values {
    let DataType::Struct(fields) = entry.data_type() else {
        return Err("the entries of a map are no pairs".to_owned());
    };
    let offsets: Vec<usize> = array.value_offsets().iter().map(|offset| *offset as usize).collect();
    let entries = |pairs: &[Value]| {
        let part = |pair: &Value, at: usize| {
            if let Value::Map(pair) = pair { pair.get(fields[at].name()).cloned() } else { None }
        };
        let entry = |pair: &Value| (plain(&part(pair, 0).unwrap_or_default()), part(pair, 1).unwrap_or_default());
        Value::Map(pairs.iter().map(entry).collect())
    };
    grouped(array, &offsets, array.entries(), entry, entries)
}

/// A member whose field has no name is left out.
fn structs(array: &arrow_array::StructArray, fields: &arrow_schema::Fields) -> Values {
    let mut members = Vec::new();
    for (column, field) in array.columns().iter().zip(fields).filter(|(_, field)| !field.name().is_empty()) {
        members.push((field.name().as_str(), values(column, field)?));
    }
    let mut row =
        |row: usize| members.iter_mut().map(|(name, cells)| (*name, std::mem::take(&mut cells[row]))).collect::<Map>();
    Ok((0..array.len()).map(|at| if array.is_null(at) { Value::Null } else { row(at).into() }).collect())
}

/// `field` has the type of the array, but may give other names to its members, and other zones to its times.
pub fn values(array: &dyn Array, field: &Field) -> Values {
    match field.data_type() {
        DataType::Null => Ok(vec![Value::Null; array.len()]),
        DataType::Boolean => each(array.as_boolean().iter(), Value::Bool),
        DataType::Int8 => numbers::<arrow::Int8Type>(array),
        DataType::Int16 => numbers::<arrow::Int16Type>(array),
        DataType::Int32 => numbers::<arrow::Int32Type>(array),
        DataType::Int64 => numbers::<arrow::Int64Type>(array),
        DataType::UInt8 => numbers::<arrow::UInt8Type>(array),
        DataType::UInt16 => numbers::<arrow::UInt16Type>(array),
        DataType::UInt32 => numbers::<arrow::UInt32Type>(array),
        DataType::Float16 => each(array.as_primitive::<arrow::Float16Type>().iter(), |float| float.to_f64().into()),
        DataType::Float32 => numbers::<arrow::Float32Type>(array),
        DataType::Float64 => numbers::<arrow::Float64Type>(array),
        DataType::UInt64 => {
            let read = |int: u64| i64::try_from(int).map_or_else(|_| int.to_string().into(), Value::Int);
            each(array.as_primitive::<arrow::UInt64Type>().iter(), read)
        }
        DataType::Decimal32(..) | DataType::Decimal64(..) | DataType::Decimal128(..) | DataType::Decimal256(..) => {
            each(digits(array).into_iter(), |digits| exact_number(&digits).unwrap_or_else(|| digits.into()))
        }
        DataType::Utf8 => each(array.as_string::<i32>().iter(), Value::from),
        DataType::LargeUtf8 => each(array.as_string::<i64>().iter(), Value::from),
        DataType::Utf8View => each(array.as_string_view().iter(), Value::from),
        binary if is_binary(binary) => {
            let cells = (0..array.len()).map(|row| array.is_valid(row).then(|| bytes_at(array, row)));
            if is_uuid(field) { each(cells, |bytes| uuid(bytes).into()) } else { each(cells, bytes) }
        }
        DataType::List(item) => list(array.as_list::<i32>(), item),
        DataType::LargeList(item) => list(array.as_list::<i64>(), item),
        DataType::FixedSizeList(item, len) => {
            let offsets: Vec<usize> = (0..=array.len()).map(|row| row * *len as usize).collect();
            grouped(array, &offsets, array.as_fixed_size_list().values(), item, |items| {
                Value::List(items.iter().cloned().collect())
            })
        }
        DataType::Struct(fields) => structs(array.as_struct(), fields),
        DataType::Map(entry, _) => map(array.as_map(), entry),
        DataType::Dictionary(_, value_type) => {
            let dictionary = array.as_any_dictionary();
            let unpacked = arrow_select::take::take(dictionary.values(), dictionary.keys(), None)
                .map_err(|error| error.to_string())?;
            values(&unpacked, &field.clone().with_data_type((**value_type).clone()))
        }
        other => temporal_values(array, other),
    }
}

fn temporal_values(array: &dyn Array, data_type: &DataType) -> Values {
    let moment = if matches!(data_type, DataType::Timestamp(_, Some(_))) { "datetime" } else { "localdatetime" };
    let out_of_range = || "an interval is out of range".to_owned();
    match data_type {
        DataType::Date32 => times::<arrow::Date32Type>(array, DAY, "date"),
        DataType::Date64 => times::<arrow::Date64Type>(array, 1_000_000, "date"),
        DataType::Timestamp(TimeUnit::Second, _) => times::<arrow::TimestampSecondType>(array, SECOND, moment),
        DataType::Timestamp(TimeUnit::Millisecond, _) => {
            times::<arrow::TimestampMillisecondType>(array, 1_000_000, moment)
        }
        DataType::Timestamp(TimeUnit::Microsecond, _) => times::<arrow::TimestampMicrosecondType>(array, 1000, moment),
        DataType::Timestamp(TimeUnit::Nanosecond, _) => times::<arrow::TimestampNanosecondType>(array, 1, moment),
        DataType::Time32(TimeUnit::Second) => times::<arrow::Time32SecondType>(array, SECOND, "localtime"),
        DataType::Time32(_) => times::<arrow::Time32MillisecondType>(array, 1_000_000, "localtime"),
        DataType::Time64(TimeUnit::Microsecond) => times::<arrow::Time64MicrosecondType>(array, 1000, "localtime"),
        DataType::Time64(_) => times::<arrow::Time64NanosecondType>(array, 1, "localtime"),
        DataType::Duration(TimeUnit::Second) => times::<arrow::DurationSecondType>(array, SECOND, "duration"),
        DataType::Duration(TimeUnit::Millisecond) => {
            times::<arrow::DurationMillisecondType>(array, 1_000_000, "duration")
        }
        DataType::Duration(TimeUnit::Microsecond) => times::<arrow::DurationMicrosecondType>(array, 1000, "duration"),
        DataType::Duration(TimeUnit::Nanosecond) => times::<arrow::DurationNanosecondType>(array, 1, "duration"),
        DataType::Interval(IntervalUnit::MonthDayNano) => {
            let read = |own: arrow::IntervalMonthDayNano| {
                span(own.months, own.days, own.nanoseconds.into()).ok_or_else(out_of_range)
            };
            array
                .as_primitive::<arrow::IntervalMonthDayNanoType>()
                .iter()
                .map(|own| own.map_or(Ok(Value::Null), read))
                .collect()
        }
        other => Err(format!("its type, {other}, cannot be read; write it as text")),
    }
}

/// What the values of a type become.
pub fn describe(data_type: &DataType) -> String {
    match data_type {
        DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _) => {
            match describe(item.data_type()) {
                item if item == OBJECT => item,
                item => format!("{item}[]"),
            }
        }
        DataType::Dictionary(_, value_type) => describe(value_type),
        DataType::Struct(_) | DataType::Map(..) => OBJECT.to_owned(),
        DataType::Null => "null".to_owned(),
        DataType::Boolean => "Bool".to_owned(),
        DataType::Decimal32(_, ..=0)
        | DataType::Decimal64(_, ..=0)
        | DataType::Decimal128(_, ..=0)
        | DataType::Decimal256(_, ..=0) => "Int".to_owned(),
        number if number.is_numeric() => if number.is_integer() { "Int" } else { "Float" }.to_owned(),
        DataType::Date32 | DataType::Date64 => "date".to_owned(),
        DataType::Timestamp(_, zone) => if zone.is_some() { "datetime" } else { "localdatetime" }.to_owned(),
        DataType::Time32(_) | DataType::Time64(_) => "localtime".to_owned(),
        DataType::Duration(_) | DataType::Interval(_) => "duration".to_owned(),

        _ => "String".to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_keep_their_nanoseconds_and_their_sign() {
        let shown = |array: &dyn Array| {
            values(array, &Field::new("x", array.data_type().clone(), true)).unwrap()[0].to_string()
        };
        assert_eq!(shown(&arrow_array::Time64NanosecondArray::from(vec![3_723_000_000_004])), "01:02:03.000000004");
        let instant = arrow_array::TimestampNanosecondArray::from(vec![-1]).with_timezone("+02:00");
        assert_eq!(shown(&instant), "1969-12-31T23:59:59.999999999Z");
        assert_eq!(shown(&arrow_array::DurationMillisecondArray::from(vec![-500])), "PT-0.5S");
        assert_eq!(span(1, 2, -90 * SECOND - 1).unwrap().to_string(), "P1M2DT-1M-30.000000001S");
        assert_eq!(uuid(b"0123456789abcdef"), "30313233-3435-3637-3839-616263646566");
    }
}

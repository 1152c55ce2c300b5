//! Parquet.

use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};

use indicatif::ProgressBar;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use plait::import::Table;
use plait::{Map, Result, Temporal, Value};

use super::json_lines::storable;
use super::{Input, Take};
use crate::export::parquet::HEADER_KEY;

pub struct Parquet {
    input: Input,
    bar: ProgressBar,
    reader: SerializedFileReader<File>,
    header: Vec<String>,
    types: Vec<Option<LogicalType>>,
}

/// The crate panics on types that it lacks and on some damage. Here that is an error like any other.
fn contained<T>(input: &Input, read: impl FnOnce() -> parquet::errors::Result<T>) -> Result<T> {
    thread_local!(static IS_CONTAINED: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });
    static QUIET_HOOK: std::sync::Once = std::sync::Once::new();
    QUIET_HOOK.call_once(|| {
        let usual = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| _ = (!IS_CONTAINED.get()).then(|| usual(panic))));
    });
    IS_CONTAINED.set(true);
    let outcome = catch_unwind(AssertUnwindSafe(read));
    IS_CONTAINED.set(false);
    outcome
        .map_err(|_| input.failure("it is damaged, or has a type of column that cannot be read"))?
        .map_err(|error| input.failure(error))
}

impl Parquet {
    pub fn open(input: Input, bar: ProgressBar, remark: &mut dyn FnMut(String)) -> Result<Self> {
        let reader = contained(&input, || SerializedFileReader::new(input.seekable()?))?;
        let metadata = reader.metadata().file_metadata();
        let fields = contained(&input, || Ok(metadata.schema().get_fields()))?;
        let ours = metadata
            .key_value_metadata()
            .into_iter()
            .flatten()
            .find(|entry| entry.key == HEADER_KEY)
            .and_then(|entry| serde_json::from_str::<Vec<String>>(entry.value.as_ref()?).ok());
        let header = ours
            .filter(|header| header.len() == fields.len())
            .unwrap_or_else(|| fields.iter().map(|field| field.name().to_owned()).collect());
        let types = || fields.iter().map(|field| field.get_basic_info().logical_type_ref());
        if let Some(field) =
            fields.iter().find(|field| field.get_basic_info().converted_type() == ConvertedType::INTERVAL)
        {
            return Err(input.failure(format!(
                "column '{}' holds intervals, which cannot be read; write them as text",
                field.name()
            )));
        }
        for (field, _) in
            fields.iter().zip(types()).filter(|(field, own)| field.is_group() && *own != Some(&LogicalType::List))
        {
            remark(format!("'{}' holds objects, which are kept as JSON text", field.name()));
        }
        let types = types().map(Option::<&LogicalType>::cloned).collect();
        Ok(Self { input, bar, reader, header, types })
    }
}

/// An instant, `count` units of which `per_millisecond` make a millisecond after 1970.
fn instant(count: i64, per_millisecond: i64) -> Option<Value> {
    let whole = Temporal::timestamp(count.div_euclid(per_millisecond));
    let rest = count.rem_euclid(per_millisecond) * (1_000_000 / per_millisecond);
    if rest == 0 {
        return Some(whole.into());
    }
    let minute = Temporal::timestamp(count.div_euclid(per_millisecond * 60_000) * 60_000).to_string();
    let nanoseconds = count.rem_euclid(per_millisecond * 60_000) * (1_000_000 / per_millisecond);
    Temporal::parse(
        "datetime",
        &format!(
            "{}:{:02}.{:09}Z",
            minute.strip_suffix('Z')?,
            nanoseconds / 1_000_000_000,
            nanoseconds % 1_000_000_000
        ),
    )
    .ok()
    .map(Value::from)
}

/// The date, at 0, or the time of day, at 1, of an instant.
fn part(kind: &str, instant: Value, at: usize) -> Option<Value> {
    Temporal::parse(kind, instant.to_string().trim_end_matches('Z').split('T').nth(at)?).ok().map(Value::from)
}

/// The crate gives UUIDs as plain bytes, and times in nanoseconds as plain integers.
fn cell(field: &Field, logical: Option<&LogicalType>) -> Option<Value> {
    let is_in_nanoseconds = |kind: fn(bool, TimeUnit) -> LogicalType| {
        [true, false].into_iter().any(|is_utc| logical == Some(&kind(is_utc, TimeUnit::NANOS)))
    };
    match field {
        Field::Long(count) if is_in_nanoseconds(LogicalType::timestamp) => instant(*count, 1_000_000),
        Field::Long(count) if is_in_nanoseconds(LogicalType::time) => part("localtime", instant(*count, 1_000_000)?, 1),
        Field::Bytes(bytes) if logical == Some(&LogicalType::Uuid) => {
            let digits = format!("{:032x}", u128::from_be_bytes(bytes.data().try_into().ok()?));
            Some([0..8, 8..12, 12..16, 16..20, 20..32].map(|group| &digits[group]).join("-").into())
        }
        _ => value(field),
    }
}

/// `None` for what no value can hold exactly.
fn value(field: &Field) -> Option<Value> {
    Some(match field {
        Field::Null => Value::Null,
        Field::Bool(truth) => (*truth).into(),
        Field::Byte(int) => (*int).into(),
        Field::Short(int) => (*int).into(),
        Field::Int(int) => (*int).into(),
        Field::Long(int) => (*int).into(),
        Field::UByte(int) => (*int).into(),
        Field::UShort(int) => (*int).into(),
        Field::UInt(int) => (*int).into(),
        Field::ULong(int) => i64::try_from(*int).ok()?.into(),
        Field::Float16(float) => float.to_f64().into(),
        Field::Float(float) => (*float).into(),
        Field::Double(float) => (*float).into(),
        Field::Decimal(decimal) if decimal.scale() == 0 => {
            field.to_string().trim_end_matches('.').parse::<i64>().ok()?.into()
        }
        Field::Decimal(_) => field.to_string().parse::<f64>().ok()?.into(),
        Field::Str(text) => text.as_str().into(),
        Field::Bytes(bytes) => bytes.as_utf8().map_or_else(
            |_| bytes.data().iter().map(|byte| format!("{byte:02x}")).collect::<String>().into(),
            Value::from,
        ),
        Field::Date(days) => part("date", instant(i64::from(*days) * 86_400_000, 1)?, 0)?,
        Field::TimeMillis(count) => part("localtime", instant((*count).into(), 1)?, 1)?,
        Field::TimeMicros(count) => part("localtime", instant(*count, 1000)?, 1)?,
        Field::TimestampMillis(count) => instant(*count, 1)?,
        Field::TimestampMicros(count) => instant(*count, 1000)?,
        Field::ListInternal(list) => Value::List(list.elements().iter().map(value).collect::<Option<_>>()?),
        Field::Group(row) => row
            .get_column_iter()
            .map(|(name, field)| Some((name.as_str(), value(field)?)))
            .collect::<Option<Map>>()?
            .into(),
        Field::MapInternal(map) => map
            .entries()
            .iter()
            .map(|(key, field)| Some((crate::output::plain(&value(key)?).into_owned(), value(field)?)))
            .collect::<Option<Map>>()?
            .into(),
    })
}

impl Table for Parquet {
    fn name(&self) -> &str {
        &self.input.name
    }

    fn header(&self) -> Vec<String> {
        self.header.clone()
    }

    fn read(&mut self, take: Take<'_>) -> Result<()> {
        let mut rows = contained(&self.input, || self.reader.get_row_iter(None))?;
        let mut cells = Vec::new();
        for number in 1.. {
            let Some(row) = contained(&self.input, || rows.next().transpose())? else { break };
            cells.clear();
            for ((name, field), logical) in row.get_column_iter().zip(&self.types) {
                let read = contained(&self.input, || Ok(cell(field, logical.as_ref())))?;
                cells.push(storable(&read.ok_or_else(|| {
                    self.input.failure(format!("row {number}, column '{name}': the value is out of range"))
                })?));
            }
            take(number, &mut cells)?;
        }
        self.bar.inc(self.input.size);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn logical_types_that_the_crate_leaves_raw_are_read() {
        let uuid = cell(&Field::Bytes(b"0123456789abcdef".to_vec().into()), Some(&LogicalType::Uuid));
        assert_eq!(uuid, Some("30313233-3435-3637-3839-616263646566".into()));
        let time = cell(&Field::Long(3_723_000_000_004), Some(&LogicalType::time(false, TimeUnit::NANOS)));
        assert_eq!(time.unwrap().to_string(), "01:02:03.000000004");
    }
}

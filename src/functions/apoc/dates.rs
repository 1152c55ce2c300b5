//! `apoc.date`: times as text.

use jiff::Timestamp;
use jiff::tz::Offset;

use super::date_pattern::{self, Moment};
use super::date_reading;
use crate::functions::{Call, checked_text};
use crate::model::temporal::Zone;
use crate::model::{ErrorKind, Result, Value};

/// An argument that may be left out, or null.
fn text_or<'a>(call: &Call<'a>, position: usize, default: &'a str) -> &'a str {
    call.arguments.get(position).and_then(Value::as_str).unwrap_or(default)
}

fn milliseconds_in(unit: &str) -> Result<i64> {
    match unit.to_ascii_lowercase().as_str() {
        "ms" | "milli" | "millis" | "millisecond" | "milliseconds" => Ok(1),
        "s" | "second" | "seconds" => Ok(1_000),
        "m" | "minute" | "minutes" => Ok(60_000),
        "h" | "hour" | "hours" => Ok(3_600_000),
        "d" | "day" | "days" => Ok(86_400_000),
        _ => Err(ErrorKind::Runtime.error(format!("Unknown unit of time '{unit}'; use 'ms', 's', 'm', 'h' or 'd'"))),
    }
}

pub(super) fn format(call: Call) -> Result<Value> {
    let Some(time) = call.value(0).as_i64() else { return Ok(Value::Null) };
    let unit = milliseconds_in(text_or(&call, 1, "ms"))?;
    let zone = match text_or(&call, 3, "") {
        "" => Zone::UTC,
        name => Zone::parse(name).ok_or_else(|| ErrorKind::Runtime.error(format!("Unknown time zone '{name}'")))?,
    };

    let moment = time.checked_mul(unit).and_then(|milliseconds| moment_at(milliseconds, &zone));
    let moment =
        moment.ok_or_else(|| ErrorKind::Runtime.error(format!("The time {time} is not in the years 1 to 9999")))?;
    write(&moment, text_or(&call, 2, "yyyy-MM-dd HH:mm:ss"))
}

fn moment_at(milliseconds: i64, zone: &Zone) -> Option<Moment> {
    let instant = Timestamp::from_millisecond(milliseconds).ok()?;
    let offset = zone.at_instant(instant.as_nanosecond()).offset;
    let local = Offset::from_seconds(offset).ok()?.to_datetime(instant);
    if local.year() < 1 {
        return None;
    }
    let zone_name = if zone.name.is_empty() { None } else { Some(zone.name.to_string()) };
    Some(Moment { date: Some(local.date()), time: Some(local.time()), offset: Some(offset), zone_name })
}

pub(super) fn convert(call: Call) -> Result<Value> {
    let text = call.string(0);
    if text.is_empty() {
        return Ok(Value::Null);
    }
    let pattern = call.string(1);
    let Some(moment) = date_reading::read(text, &date_pattern::parse(pattern)?) else {
        return Err(ErrorKind::Runtime.error(format!("{} is no time of the form \"{pattern}\"", call.value(0).brief())));
    };
    write(&moment, text_or(&call, 2, "yyyy-MM-dd"))
}

fn write(moment: &Moment, pattern: &str) -> Result<Value> {
    let Some(text) = moment.write(&date_pattern::parse(pattern)?) else {
        return Err(ErrorKind::Runtime.error(format!("The time lacks a part that \"{pattern}\" asks for")));
    };
    checked_text(text.len(), || text)
}

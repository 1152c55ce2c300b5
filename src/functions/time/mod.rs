//! Functions on dates, times and durations. A *moment* is any of them but a duration.

mod arithmetic;
mod between;
mod build;
mod component;
mod fields;

pub(super) use arithmetic::arithmetic;
pub(super) use component::component;

use super::arithmetic::overflow;
use super::{Call, Function, Parameter, Reads, function};
use crate::model::temporal::{DAY, HOUR, MILLISECOND, MINUTE, Moment, SECOND, Span, Zone, calendar};
use crate::model::{ErrorKind, Kinds, Map, Result, Temporal, Value};
use between::{Unit, between};

const MOMENT: Kinds = Kinds::TEMPORAL.difference(Kinds::DURATION);
const TEXT_OR_FIELDS: Kinds = Kinds::STRING.union(Kinds::MAP);

const SOURCE: &[Parameter] = &[("source", MOMENT.union(TEXT_OR_FIELDS))];
const ZONE: &[Parameter] = &[("zone", MOMENT.union(TEXT_OR_FIELDS))];
const TRUNCATE: &[Parameter] = &[("unit", Kinds::STRING), ("moment", MOMENT), ("fields", Kinds::MAP)];
const INSTANT: &[Parameter] = &[("instant", MOMENT.union(Kinds::INT))];
const LENGTH: &[Parameter] = &[("length", Kinds::DURATION.union(Kinds::INT))];
const FROM_AND_TO: &[Parameter] = &[("from", MOMENT), ("to", MOMENT)];

// Each kind of moment has a constructor, three clocks and `truncate`. These are macros because an entry's body cannot
// capture its kind.

macro_rules! constructor {
    ($name:literal, $kind:expr) => {
        function($name, SOURCE, $kind, |call| construct(call, $name, $kind))
            .about("Reads ISO 8601 text, a map of fields or another moment. With no argument, the statement's time.")
            .arity(0..=1)
            .reads(Reads::CLOCK_BY_DEFAULT)
    };
}

macro_rules! clock {
    ($name:literal, $kind:expr) => {
        function($name, ZONE, $kind, |call| clock(call, $kind))
            .about("When the statement began, in a zone or else in UTC.")
            .arity(0..=1)
            .reads(Reads::CLOCK)
    };
}

macro_rules! truncation {
    ($name:literal, $kind:expr) => {
        function($name, TRUNCATE, $kind, |call| truncate(call, $kind))
            .about("The start of the unit that the moment, or else the statement's time, lies in, with any fields set.")
            .arity(1..=3)
            .reads(Reads::CLOCK_BY_DEFAULT)
    };
}

pub(super) static ALL: &[Function] = &[
    function("now", &[], Kinds::DATE_TIME, now)
        .about("When the statement began, to the millisecond.")
        .never_fails()
        .reads(Reads::CLOCK),
    function("wall_time", &[], Kinds::DATE_TIME, now).about("The same as `now`.").never_fails().reads(Reads::CLOCK),
    function("timestamp", &[], Kinds::INT, |call| Ok(milliseconds_now(&call).into()))
        .about("When the statement began, in milliseconds since 1970.")
        .never_fails()
        .reads(Reads::CLOCK)
        .cypher(),
    function("timestamp", &[("text", Kinds::STRING)], Kinds::DATE_TIME, parse_timestamp)
        .about("Reads the text of a timestamp literal, without its `@`.")
        .mew(),
    function("year", INSTANT, Kinds::INT, |call| Ok(calendar::to_month(utc_date(&call)).year.into()))
        .about("The year in UTC. An Int counts milliseconds since 1970."),
    function("month", INSTANT, Kinds::INT, |call| Ok(calendar::to_month(utc_date(&call)).month.into()))
        .about("The month in UTC, from 1."),
    function("day", INSTANT, Kinds::INT, |call| Ok(calendar::to_month(utc_date(&call)).day.into()))
        .about("The day of the month in UTC."),
    function("day_of_week", INSTANT, Kinds::INT, |call| Ok((calendar::day_of_week(utc_date(&call)) % 7).into()))
        .about("The weekday in UTC, from 0 for Sunday."),
    function("hour", INSTANT, Kinds::INT, |call| Ok((utc_time(&call) / HOUR).into())).about("The hour in UTC."),
    function("minute", INSTANT, Kinds::INT, |call| Ok((utc_time(&call) / MINUTE % 60).into()))
        .about("The minute of the hour in UTC."),
    function("second", INSTANT, Kinds::INT, |call| Ok((utc_time(&call) / SECOND % 60).into()))
        .about("The second of the minute."),
    function("millisecond", INSTANT, Kinds::INT, |call| Ok((utc_time(&call) / MILLISECOND % 1000).into()))
        .about("The millisecond of the second."),
    function("to_milliseconds", LENGTH, Kinds::INT, |call| length_in(call, MILLISECOND))
        .about("The length in whole milliseconds."),
    function("to_seconds", LENGTH, Kinds::INT, |call| length_in(call, SECOND))
        .about("The length in whole seconds. An Int counts milliseconds."),
    function("to_minutes", LENGTH, Kinds::INT, |call| length_in(call, MINUTE)).about("The length in whole minutes."),
    function("to_hours", LENGTH, Kinds::INT, |call| length_in(call, HOUR)).about("The length in whole hours."),
    function("to_days", LENGTH, Kinds::INT, |call| length_in(call, DAY))
        .about("The length in whole days. A month counts at its average length."),
    function(
        "datetime.fromEpoch",
        &[("seconds", Kinds::INT), ("nanoseconds", Kinds::INT)],
        Kinds::DATE_TIME,
        from_epoch,
    )
    .about("The time so long after the start of 1970, in UTC."),
    function("datetime.fromEpochMillis", &[("milliseconds", Kinds::INT)], Kinds::DATE_TIME, from_epoch_milliseconds)
        .about("The time so long after the start of 1970, in UTC."),
    function("duration", &[("source", TEXT_OR_FIELDS.union(Kinds::DURATION))], Kinds::DURATION, duration)
        .about("Reads ISO 8601 text, or a map such as `{days: 2, hours: 1.5}`."),
    function("duration.between", FROM_AND_TO, Kinds::DURATION, |call| difference(call, Unit::All))
        .about("The whole months, then the whole days, then the rest."),
    function("duration.inMonths", FROM_AND_TO, Kinds::DURATION, |call| difference(call, Unit::Months))
        .about("The whole months from one to the other."),
    function("duration.inDays", FROM_AND_TO, Kinds::DURATION, |call| difference(call, Unit::Days))
        .about("The whole days from one to the other."),
    function("duration.inSeconds", FROM_AND_TO, Kinds::DURATION, |call| difference(call, Unit::Seconds))
        .about("The exact time from one to the other."),
    constructor!("date", Kinds::DATE),
    clock!("date.transaction", Kinds::DATE),
    clock!("date.statement", Kinds::DATE),
    clock!("date.realtime", Kinds::DATE),
    truncation!("date.truncate", Kinds::DATE),
    constructor!("time", Kinds::TIME),
    clock!("time.transaction", Kinds::TIME),
    clock!("time.statement", Kinds::TIME),
    clock!("time.realtime", Kinds::TIME),
    truncation!("time.truncate", Kinds::TIME),
    constructor!("localtime", Kinds::LOCAL_TIME),
    clock!("localtime.transaction", Kinds::LOCAL_TIME),
    clock!("localtime.statement", Kinds::LOCAL_TIME),
    clock!("localtime.realtime", Kinds::LOCAL_TIME),
    truncation!("localtime.truncate", Kinds::LOCAL_TIME),
    constructor!("datetime", Kinds::DATE_TIME),
    clock!("datetime.transaction", Kinds::DATE_TIME),
    clock!("datetime.statement", Kinds::DATE_TIME),
    clock!("datetime.realtime", Kinds::DATE_TIME),
    truncation!("datetime.truncate", Kinds::DATE_TIME),
    constructor!("localdatetime", Kinds::LOCAL_DATE_TIME),
    clock!("localdatetime.transaction", Kinds::LOCAL_DATE_TIME),
    clock!("localdatetime.statement", Kinds::LOCAL_DATE_TIME),
    clock!("localdatetime.realtime", Kinds::LOCAL_DATE_TIME),
    truncation!("localdatetime.truncate", Kinds::LOCAL_DATE_TIME),
];

fn moment_of(value: &Value) -> Option<Moment> {
    Some(value.as_temporal()?.moment()?.into_owned())
}

fn milliseconds_now(call: &Call) -> i64 {
    (call.environment.now() / i128::from(MILLISECOND)) as i64
}

fn now(call: Call) -> Result<Value> {
    Ok(Temporal::timestamp(milliseconds_now(&call)).into())
}

fn parse_timestamp(call: Call) -> Result<Value> {
    match Temporal::parse_timestamp(call.string(0)) {
        Some(time) => Ok(time.into()),
        None => Err(ErrorKind::Runtime.error(format!("{} is not a valid timestamp", call.value(0).brief()))),
    }
}

/// The argument, a moment or a number of milliseconds, in nanoseconds since 1970.
fn instant(call: &Call) -> i128 {
    match moment_of(call.value(0)) {
        Some(moment) => moment.instant(),
        None => i128::from(call.int(0)) * i128::from(MILLISECOND),
    }
}

fn utc_date(call: &Call) -> i64 {
    instant(call).div_euclid(DAY.into()) as i64
}

fn utc_time(call: &Call) -> i64 {
    instant(call).rem_euclid(DAY.into()) as i64
}

fn length_in(call: Call, unit: i64) -> Result<Value> {
    let span = match call.value(0) {
        Value::Temporal(time) => time.span().unwrap_or_default(),
        _ => Span::of_milliseconds(call.int(0)),
    };
    let length = span.average_length() / i128::from(unit);
    i64::try_from(length).map(Value::Int).map_err(|_| overflow())
}

fn from_epoch(call: Call) -> Result<Value> {
    let instant = i128::from(call.int(0)) * i128::from(SECOND) + i128::from(call.int(1));
    Ok(Temporal::from(Moment::at(instant, &Zone::UTC)?).into())
}

fn from_epoch_milliseconds(call: Call) -> Result<Value> {
    Ok(Temporal::timestamp(call.int(0)).into())
}

fn duration(call: Call) -> Result<Value> {
    match call.value(0) {
        Value::String(text) => Ok(Temporal::parse("duration", text)?.into()),
        Value::Map(fields) => Ok(Temporal::from(build::span(fields)?).into()),
        duration => Ok(duration.clone()),
    }
}

fn difference(call: Call, unit: Unit) -> Result<Value> {
    match (moment_of(call.value(0)), moment_of(call.value(1))) {
        (Some(from), Some(to)) => Ok(Temporal::from(between(&from, &to, unit)?).into()),
        _ => Ok(Value::Null),
    }
}

fn from_fields(call: &Call, kind: Kinds, fields: &Map) -> Result<Value> {
    Ok(Temporal::from(build::moment(kind, fields, call.environment.now())?).into())
}

fn construct(call: Call, name: &str, kind: Kinds) -> Result<Value> {
    match call.arguments.first() {
        None => clock(call, kind),
        Some(Value::String(text)) => Ok(Temporal::parse(name, text)?.into()),
        Some(Value::Map(fields)) => from_fields(&call, kind, fields),
        Some(moment) => {
            // `date(x)` is short for `date({date: x})`, and so on.
            let field = if kind == Kinds::DATE || moment.kind() == Kinds::DATE {
                "date"
            } else if Moment::WITH_DATE.contains(kind) {
                "datetime"
            } else {
                "time"
            };
            from_fields(&call, kind, &Map::from_iter([(field, moment.clone())]))
        }
    }
}

fn clock(call: Call, kind: Kinds) -> Result<Value> {
    let zone = match call.arguments.first() {
        Some(Value::Map(fields)) => fields.get("timezone"),
        other => other,
    };
    let zone = zone.cloned().unwrap_or_else(|| "Z".into());
    from_fields(&call, kind, &Map::from_iter([("timezone", zone)]))
}

fn truncate(call: Call, kind: Kinds) -> Result<Value> {
    let source = match call.arguments.get(1) {
        Some(moment) => moment.clone(),
        None => from_fields(&call, Kinds::DATE_TIME, &Map::from_iter([("timezone", "Z")]))?,
    };
    let Some(moment) = moment_of(&source) else {
        return Ok(Value::Null);
    };
    let fields = call.arguments.get(2).and_then(Value::as_map).cloned().unwrap_or_default();
    let truncated = build::truncated(kind, call.string(0), &moment, &fields, call.environment.now())?;
    Ok(Temporal::from(truncated).into())
}

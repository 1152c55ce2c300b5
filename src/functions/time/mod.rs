//! Functions on dates, times and durations.

mod between;
mod build;
mod component;

pub(super) use component::component;

use super::{Environment, Function, Reads, function, int_of, str_of};
use crate::model::temporal::{DAY, HOUR, MILLISECOND, MINUTE, Moment, SECOND, Zone, calendar};
use crate::model::{ErrorKind, Kinds, Map, Result, Temporal, Value};
use between::{Unit, between};

const MOMENT: Kinds = Kinds::TEMPORAL.difference(Kinds::DURATION);
const SOURCE: Kinds = MOMENT.union(Kinds::STRING).union(Kinds::MAP);

/// A part of a timestamp in UTC, from its date and its time of day.
macro_rules! part {
    ($name:literal, $read:expr) => {
        function($name, &[MOMENT.union(Kinds::INT)], Kinds::INT, |a, _| {
            let instant =
                moment_of(&a[0]).map_or(i128::from(int_of(&a[0])) * i128::from(MILLISECOND), |moment| moment.instant());
            Ok(Value::Int($read(instant.div_euclid(DAY.into()) as i64, instant.rem_euclid(DAY.into()) as i64)))
        })
    };
}

macro_rules! length_in {
    ($name:literal, $unit:expr) => {
        function($name, &[Kinds::DURATION.union(Kinds::INT)], Kinds::INT, |a, _| {
            let span = if let Value::Temporal(time) = &a[0] {
                time.span()
            } else {
                Temporal::milliseconds(int_of(&a[0])).span()
            };
            let length = span.unwrap_or_default().average_length() / i128::from($unit);
            i64::try_from(length).map(Value::Int).map_err(|_| super::arithmetic::overflow())
        })
    };
}

macro_rules! difference {
    ($name:literal, $unit:expr) => {
        function($name, &[MOMENT, MOMENT], Kinds::DURATION, |a, _| match (moment_of(&a[0]), moment_of(&a[1])) {
            (Some(from), Some(to)) => Ok(Temporal::from(between(from, to, $unit)?).into()),
            _ => Ok(Value::Null),
        })
    };
}

/// Each kind of moment has a constructor, three clocks and `truncate`. All the clocks show the statement's time.
macro_rules! with_moments {
    ([$($other:expr),* $(,)?] $($name:literal $kind:ident),*) => {&[$($other,)* $(
        function($name, &[SOURCE], Kinds::$kind, |a, env| construct($name, Kinds::$kind, a.first(), env)).arity(0..=1).reads(Reads::CLOCK_BY_DEFAULT),
        function(concat!($name, ".transaction"), &[SOURCE], Kinds::$kind, |a, env| clock(Kinds::$kind, a, env)).arity(0..=1).reads(Reads::CLOCK),
        function(concat!($name, ".statement"), &[SOURCE], Kinds::$kind, |a, env| clock(Kinds::$kind, a, env)).arity(0..=1).reads(Reads::CLOCK),
        function(concat!($name, ".realtime"), &[SOURCE], Kinds::$kind, |a, env| clock(Kinds::$kind, a, env)).arity(0..=1).reads(Reads::CLOCK),
        function(concat!($name, ".truncate"), &[Kinds::STRING, MOMENT, Kinds::MAP], Kinds::$kind, |a, env| truncate(Kinds::$kind, a, env)).arity(2..=3).reads(Reads::CLOCK_BY_DEFAULT),
    )*]};
}

pub(super) static ALL: &[Function] = with_moments! {
    [
        function("now", &[], Kinds::DATE_TIME, |_, env| Ok(Temporal::timestamp(milliseconds(env)).into())).never_fails().reads(Reads::CLOCK),
        function("wall_time", &[], Kinds::DATE_TIME, |_, env| Ok(Temporal::timestamp(milliseconds(env)).into())).never_fails().reads(Reads::CLOCK),
        function("timestamp", &[], Kinds::INT, |_, env| Ok(milliseconds(env).into())).never_fails().reads(Reads::CLOCK).cypher(),
        function("timestamp", &[Kinds::STRING], Kinds::DATE_TIME, |a, _| {
            let time = Temporal::parse_timestamp(str_of(&a[0]));
            time.map(Value::from).ok_or_else(|| ErrorKind::Runtime.error(format!("{} is not a valid timestamp", a[0].brief())))
        })
        .mew(),
        part!("year", |date, _| calendar::to_month(date).0),
        part!("month", |date, _| calendar::to_month(date).1),
        part!("day", |date, _| calendar::to_month(date).2),
        part!("day_of_week", |date, _| calendar::day_of_week(date) % 7),
        part!("hour", |_, time| time / HOUR),
        part!("minute", |_, time| time / MINUTE % 60),
        part!("second", |_, time| time / SECOND % 60),
        part!("millisecond", |_, time| time / MILLISECOND % 1000),
        length_in!("to_milliseconds", MILLISECOND),
        length_in!("to_seconds", SECOND),
        length_in!("to_minutes", MINUTE),
        length_in!("to_hours", HOUR),
        length_in!("to_days", DAY),
        function("datetime.fromEpoch", &[Kinds::INT, Kinds::INT], Kinds::DATE_TIME, |a, _| {
            let instant = i128::from(int_of(&a[0])) * i128::from(SECOND) + i128::from(int_of(&a[1]));
            Ok(Temporal::from(Moment::at(instant, &Zone::UTC)?).into())
        }),
        function("datetime.fromEpochMillis", &[Kinds::INT], Kinds::DATE_TIME, |a, _| Ok(Temporal::timestamp(int_of(&a[0])).into())),
        function("duration", &[Kinds::STRING.union(Kinds::MAP).union(Kinds::DURATION)], Kinds::DURATION, |a, _| match &a[0] {
            Value::String(text) => Ok(Temporal::parse("duration", text)?.into()),
            Value::Map(fields) => Ok(Temporal::from(build::span(fields)?).into()),
            duration => Ok(duration.clone()),
        }),
        difference!("duration.between", Unit::All),
        difference!("duration.inMonths", Unit::Months),
        difference!("duration.inDays", Unit::Days),
        difference!("duration.inSeconds", Unit::Seconds),
    ]
    "date" DATE, "time" TIME, "localtime" LOCAL_TIME, "datetime" DATE_TIME, "localdatetime" LOCAL_DATE_TIME
};

fn milliseconds(environment: &dyn Environment) -> i64 {
    (environment.now() / i128::from(MILLISECOND)) as i64
}

fn moment_of(value: &Value) -> Option<Moment> {
    if let Value::Temporal(time) = value { time.moment().map(|moment| moment.into_owned()) } else { None }
}

fn construct(name: &str, kind: Kinds, source: Option<&Value>, environment: &dyn Environment) -> Result<Value> {
    let fields = match source {
        Some(Value::String(text)) => return Ok(Temporal::parse(name, text)?.into()),
        Some(Value::Map(fields)) => fields.clone(),
        Some(moment) => {
            let part = if kind == Kinds::DATE || moment.kind() == Kinds::DATE {
                "date"
            } else if Moment::WITH_DATE.contains(kind) {
                "datetime"
            } else {
                "time"
            };
            Map::from_iter([(part, moment.clone())])
        }
        None => Map::from_iter([("timezone", "Z")]),
    };
    Ok(Temporal::from(build::moment(kind, &fields, environment.now())?).into())
}

fn clock(kind: Kinds, arguments: &[Value], environment: &dyn Environment) -> Result<Value> {
    let zone = match arguments.first() {
        Some(Value::Map(fields)) => fields.get("timezone"),
        other => other,
    };
    construct("", kind, zone.map(|zone| Map::from_iter([("timezone", zone.clone())]).into()).as_ref(), environment)
}

fn truncate(kind: Kinds, arguments: &[Value], environment: &dyn Environment) -> Result<Value> {
    let fields = if let Some(Value::Map(fields)) = arguments.get(2) { fields.clone() } else { Map::default() };
    let truncated = moment_of(&arguments[1])
        .map(|moment| build::truncated(kind, str_of(&arguments[0]), moment, &fields, environment.now()));
    Ok(truncated.transpose()?.map(Temporal::from).into())
}

//! Builds moments and durations from maps of fields, and truncates moments.

use super::fields::{CLOCK, Fields, Fraction, invalid};
use super::moment_of;
use crate::model::temporal::calendar::{self, MonthDate};
use crate::model::temporal::{Amount, FractionalSpan, MILLISECOND, Moment, SECOND, Span, SpanUnit, Zone};
use crate::model::{Kinds, Map, Result, Value};

/// Sets the remaining fields on `base`, whose zone is settled.
fn with_fields(kind: Kinds, base: Moment, mut fields: Fields, fraction: Fraction, now: i128) -> Result<Moment> {
    let date = if Moment::WITH_DATE.contains(kind) { Some(fields.date(base.date)?) } else { None };
    let time = if kind == Kinds::DATE { None } else { Some(fields.time(base.time, fraction)?) };
    fields.finish()?;

    let mut zone = base.zone.unwrap_or(Zone::UTC);
    if date.is_none() {
        // With no date to go by, a named zone has the offset that it has now.
        zone = zone.at_instant(now);
    }
    Moment { date, time, zone: Some(zone) }.only(kind).resolved()
}

/// The instant that the fields `epochSeconds` or `epochMillis` give.
fn take_instant(fields: &mut Fields) -> Result<Option<i128>> {
    match (fields.int("epochSeconds")?, fields.int("epochMillis")?) {
        (Some(seconds), None) => Ok(Some(i128::from(seconds) * i128::from(SECOND))),
        (None, Some(milliseconds)) => Ok(Some(i128::from(milliseconds) * i128::from(MILLISECOND))),
        (None, None) => Ok(None),
        (Some(_), Some(_)) => Err(invalid("Give 'epochSeconds' or 'epochMillis', not both")),
    }
}

/// What the fields `datetime`, `date` and `time` give. Any part of it may be missing.
fn take_base(kind: Kinds, fields: &mut Fields) -> Result<Moment> {
    let with_time = |value: &Value| moment_of(value).filter(|moment| moment.time.is_some());
    let both = fields.take("datetime", |value| with_time(value).filter(|moment| moment.date.is_some()))?;
    let date = fields.take("date", |value| moment_of(value)?.date)?;
    let clock = fields.take("time", with_time)?;

    let date = date.or(both.as_ref().and_then(|both| both.date));
    match clock.or(both) {
        Some(clock) => Ok(Moment { date, time: clock.time, zone: clock.zone.map(|zone| zone.for_kind(kind)) }),
        None => Ok(Moment { date, time: None, zone: None }),
    }
}

/// `date({…})` and its like.
pub(super) fn moment(kind: Kinds, map: &Map, now: i128) -> Result<Moment> {
    let mut fields = Fields::new(map);
    let zone = fields.zone()?;

    let mut instant = take_instant(&mut fields)?;
    if instant.is_none() && fields.is_empty() && zone.is_some() {
        // A zone alone asks what time it is there.
        instant = Some(now);
    }
    if let Some(instant) = instant {
        let mut base = Moment::at(instant, &zone.unwrap_or(Zone::UTC))?;
        base.zone = base.zone.map(|zone| zone.for_kind(kind));
        return with_fields(kind, base, fields, Fraction::Keep, now);
    }

    let mut base = take_base(kind, &mut fields)?;
    if base.time.is_none() && !Moment::WITH_DATE.contains(kind) && !fields.has("hour") {
        return Err(invalid("A time needs 'hour'"));
    }
    if base.zone.is_none() {
        base.zone = zone;
        return with_fields(kind, base, fields, Fraction::Replace, now);
    }

    // The base has a zone of its own, so `timezone` asks for the same instant in another.
    let built = with_fields(kind, base, fields, Fraction::Replace, now)?;
    match zone {
        Some(zone) if kind == Kinds::TIME => {
            Ok(Moment::at(built.instant(), &zone.at_instant(now).unnamed())?.only(kind))
        }
        Some(zone) if Moment::WITH_ZONE.contains(kind) => Moment::at(built.instant(), &zone),
        _ => Ok(built),
    }
}

/// `date.truncate(unit, moment, {…})` and its like.
pub(super) fn truncated(kind: Kinds, unit: &str, moment: &Moment, map: &Map, now: i128) -> Result<Moment> {
    let Some(mut base) = start_of_unit(kind, unit, moment) else {
        return Err(invalid(format!("Cannot truncate '{}' to '{unit}' as '{kind}'", moment.kind())));
    };
    let mut fields = Fields::new(map);
    let own_zone = moment.zone.clone().map(|zone| zone.for_kind(kind));
    base.zone = fields.zone()?.or(own_zone);
    with_fields(kind, base, fields, Fraction::Keep, now)
}

/// The start of the unit that the moment lies in, with no zone. `None` if the moment or `kind` has no such unit.
fn start_of_unit(kind: Kinds, unit: &str, moment: &Moment) -> Option<Moment> {
    let clock_unit = CLOCK.iter().find(|(name, size)| name.eq_ignore_ascii_case(unit) && *size > 1);
    if let Some((_, size)) = clock_unit {
        if kind == Kinds::DATE {
            return None;
        }
        let time = moment.time?;
        return Some(Moment { date: moment.date, time: Some(time - time % size), zone: None });
    }

    let date = if unit.eq_ignore_ascii_case("day") {
        moment.date
    } else if Moment::WITH_DATE.contains(kind) {
        Some(first_day_of(unit, moment.date?)?)
    } else {
        return None;
    };
    Some(Moment { date, time: Some(0), zone: None })
}

fn first_day_of(unit: &str, date: i64) -> Option<i64> {
    let MonthDate { year, month, .. } = calendar::to_month(date);
    let years = |count: i64| calendar::from_month(year - year.rem_euclid(count), 1, 1);
    match &*unit.to_ascii_lowercase() {
        "millennium" => years(1000),
        "century" => years(100),
        "decade" => years(10),
        "year" => years(1),
        "weekyear" => calendar::from_week(calendar::to_week(date).year, 1, 1),
        "quarter" => calendar::from_quarter(year, calendar::to_quarter(date).quarter, 1),
        "month" => calendar::from_month(year, month, 1),
        "week" => Some(calendar::monday_of(date)).filter(|date| calendar::is_in_range(*date)),
        _ => None,
    }
}

/// `duration({…})`.
pub(super) fn span(map: &Map) -> Result<Span> {
    let calendar_units = [
        ("year", SpanUnit::Months(12)),
        ("quarter", SpanUnit::Months(3)),
        ("month", SpanUnit::Months(1)),
        ("week", SpanUnit::Days(7)),
        ("day", SpanUnit::Days(1)),
    ];
    let clock_units = CLOCK.map(|(name, size)| (name, SpanUnit::Nanoseconds(size)));

    let mut fields = Fields::new(map);
    let mut span = FractionalSpan::default();
    for (name, unit) in calendar_units.into_iter().chain(clock_units) {
        let amount = fields.take(&format!("{name}s"), |value| match value {
            Value::Int(int) => Some(Ok(Amount { whole: (*int).into(), fraction: 0.0 })),
            Value::Float(float) => Some(Amount::of_float(*float)),
            _ => None,
        })?;
        if let Some(amount) = amount {
            span.add(amount?, unit);
        }
    }
    fields.finish()?;
    span.approximate()
}

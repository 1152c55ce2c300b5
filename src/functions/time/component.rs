//! The named parts of a moment or a duration, as in `d.year`.

use crate::model::temporal::{HOUR, MICROSECOND, MILLISECOND, MINUTE, Moment, SECOND, Span, calendar, out_of_range};
use crate::model::{ErrorKind, Result, Temporal, Value};

pub(in crate::functions) fn component(time: &Temporal, name: &str) -> Result<Value> {
    let lower = name.to_ascii_lowercase();
    let number = match time.moment() {
        Some(moment) => match (&*lower, &moment.zone) {
            ("timezone", Some(zone)) if !zone.name.is_empty() => return Ok(zone.name.clone().into()),
            ("timezone" | "offset", Some(zone)) => return Ok(zone.unnamed().to_string().into()),
            _ => of_moment(&moment, &lower),
        },
        None => time.span().and_then(|span| of_span(span, &lower)),
    };
    let number =
        number.ok_or_else(|| ErrorKind::Name.error(format!("A {} has no component '{name}'", time.kind_name())))?;
    i64::try_from(number).map(Value::Int).map_err(|_| out_of_range())
}

fn of_moment(moment: &Moment, name: &str) -> Option<i128> {
    let Moment { date, time, ref zone } = *moment;
    let since_epoch = |unit: i64| {
        let is_instant = date.is_some() && zone.is_some();
        is_instant.then(|| moment.instant().div_euclid(unit.into()))
    };
    let number = match name {
        "year" => calendar::to_month(date?).year,
        "month" => calendar::to_month(date?).month,
        "day" => calendar::to_month(date?).day,
        "quarter" => calendar::to_quarter(date?).quarter,
        "dayofquarter" | "quarterday" => calendar::to_quarter(date?).day,
        "weekyear" => calendar::to_week(date?).year,
        "week" => calendar::to_week(date?).week,
        "dayofweek" | "weekday" => calendar::day_of_week(date?),
        "ordinalday" => calendar::to_ordinal(date?),
        "hour" => time? / HOUR,
        "minute" => time? / MINUTE % 60,
        "second" => time? / SECOND % 60,
        "millisecond" => time? % SECOND / MILLISECOND,
        "microsecond" => time? % SECOND / MICROSECOND,
        "nanosecond" => time? % SECOND,
        "offsetminutes" => i64::from(zone.as_ref()?.offset) / 60,
        "offsetseconds" => zone.as_ref()?.offset.into(),
        "epochseconds" => return since_epoch(SECOND),
        "epochmillis" => return since_epoch(MILLISECOND),
        _ => return None,
    };
    Some(number.into())
}

fn of_span(span: Span, name: &str) -> Option<i128> {
    let months = i128::from(span.months);
    let days = i128::from(span.days);
    let nanoseconds = span.nanoseconds;
    // The fraction of a second is never negative.
    let seconds = nanoseconds.div_euclid(SECOND.into());
    let fraction = nanoseconds.rem_euclid(SECOND.into());

    Some(match name {
        "years" => months / 12,
        "quarters" => months / 3,
        "months" => months,
        "weeks" => days / 7,
        "days" => days,
        "hours" => seconds / 3600,
        "minutes" => seconds / 60,
        "seconds" => seconds,
        "milliseconds" => nanoseconds.div_euclid(MILLISECOND.into()),
        "microseconds" => nanoseconds.div_euclid(MICROSECOND.into()),
        "nanoseconds" => nanoseconds,
        "quartersofyear" => months / 3 % 4,
        "monthsofquarter" => months % 3,
        "monthsofyear" => months % 12,
        "daysofweek" => days % 7,
        "minutesofhour" => seconds / 60 % 60,
        "secondsofminute" => seconds % 60,
        "millisecondsofsecond" => fraction / i128::from(MILLISECOND),
        "microsecondsofsecond" => fraction / i128::from(MICROSECOND),
        "nanosecondsofsecond" => fraction,
        _ => return None,
    })
}

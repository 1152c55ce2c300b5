//! The named parts of a moment or a duration, as in `d.year`.

use crate::model::temporal::{HOUR, MILLISECOND, MINUTE, Moment, SECOND, Span, calendar, out_of_range};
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
    let Moment { date, time, zone } = moment;
    let epoch = |unit: i64| date.and(zone.as_ref()).map(|_| moment.instant().div_euclid(unit.into()));
    let number = match name {
        "year" => calendar::to_month((*date)?).0,
        "month" => calendar::to_month((*date)?).1,
        "day" => calendar::to_month((*date)?).2,
        "quarter" => calendar::to_quarter((*date)?).0,
        "dayofquarter" | "quarterday" => calendar::to_quarter((*date)?).1,
        "weekyear" => calendar::to_week((*date)?).0,
        "week" => calendar::to_week((*date)?).1,
        "dayofweek" | "weekday" => calendar::day_of_week((*date)?),
        "ordinalday" => calendar::to_ordinal((*date)?),
        "hour" => (*time)? / HOUR,
        "minute" => (*time)? / MINUTE % 60,
        "second" => (*time)? / SECOND % 60,
        "millisecond" => (*time)? % SECOND / MILLISECOND,
        "microsecond" => (*time)? % SECOND / 1000,
        "nanosecond" => (*time)? % SECOND,
        "offsetminutes" => i64::from(zone.as_ref()?.offset) / 60,
        "offsetseconds" => zone.as_ref()?.offset.into(),
        "epochseconds" => return epoch(SECOND),
        "epochmillis" => return epoch(MILLISECOND),
        _ => return None,
    };
    Some(number.into())
}

fn of_span(span: Span, name: &str) -> Option<i128> {
    let [months, days, nanoseconds] = span.parts();
    // The fraction of a second is never negative.
    let (seconds, fraction) = (nanoseconds.div_euclid(SECOND.into()), nanoseconds.rem_euclid(SECOND.into()));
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
        "microseconds" => nanoseconds.div_euclid(1000),
        "nanoseconds" => nanoseconds,
        "quartersofyear" => months / 3 % 4,
        "monthsofquarter" => months % 3,
        "monthsofyear" => months % 12,
        "daysofweek" => days % 7,
        "minutesofhour" => seconds / 60 % 60,
        "secondsofminute" => seconds % 60,
        "millisecondsofsecond" => fraction / i128::from(MILLISECOND),
        "microsecondsofsecond" => fraction / 1000,
        "nanosecondsofsecond" => fraction,
        _ => return None,
    })
}

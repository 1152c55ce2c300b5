//! The duration from one moment to another.

use crate::model::Result;
use crate::model::temporal::calendar::MonthDate;
use crate::model::temporal::{DAY, Moment, Span, calendar};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Unit {
    /// Whole months, then whole days, then the rest.
    All,
    Months,
    Days,
    Seconds,
}

/// A moment takes the date and the zone that it lacks from the other, and midnight for a missing time.
fn completed(moment: &Moment, other: &Moment) -> Result<Moment> {
    let complete = Moment {
        date: Some(moment.date.or(other.date).unwrap_or(0)),
        time: Some(moment.time.unwrap_or(0)),
        zone: moment.zone.clone().or(other.zone.clone()),
    };
    // A borrowed zone may have another offset on this date.
    if moment.zone.is_some() { Ok(complete) } else { complete.resolved() }
}

/// The date of `to`, or its neighbour towards `from` if the last day is not complete.
fn last_whole_day(from: &Moment, to: &Moment) -> i64 {
    from.date.unwrap_or(0) + ((to.clock() - from.clock()) / i128::from(DAY)) as i64
}

fn whole_months(from: i64, to: i64) -> i64 {
    // With 32 days to every month, dividing the difference drops a month that is not complete, in either direction.
    let in_long_months = |date: i64| {
        let MonthDate { year, month, day } = calendar::to_month(date);
        (year * 12 + month) * 32 + day
    };
    (in_long_months(to) - in_long_months(from)) / 32
}

pub(super) fn between(start: &Moment, end: &Moment, unit: Unit) -> Result<Span> {
    let from = completed(start, end)?;
    let mut to = completed(end, start)?;
    // Months and days are counted on the calendar of the start's zone.
    if let Some(zone) = &from.zone {
        to = Moment::at(to.instant(), zone)?;
    }

    let mut span = Span::default();
    if matches!(unit, Unit::All | Unit::Months) {
        span.months = whole_months(from.date.unwrap_or(0), last_whole_day(&from, &to));
    }
    if matches!(unit, Unit::All | Unit::Days) {
        let reached = from.plus(span)?;
        span.days = last_whole_day(&reached, &to) - reached.date.unwrap_or(0);
    }
    if matches!(unit, Unit::All | Unit::Seconds) {
        span.nanoseconds = to.instant() - from.plus(span)?.instant();
    }
    Ok(span)
}

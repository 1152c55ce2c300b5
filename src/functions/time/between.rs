//! The duration from one moment to another.

use crate::model::Result;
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
    let zone = moment.zone.clone().or(other.zone.clone());
    let whole = Moment { date: moment.date.or(other.date).or(Some(0)), time: moment.time.or(Some(0)), zone };
    if moment.zone.is_some() { Ok(whole) } else { whole.resolved() }
}

/// The date of `to`, or its neighbour towards `from` if the last day is not complete.
fn last_whole_day(from: &Moment, to: &Moment) -> i64 {
    from.date.unwrap_or(0) + ((to.clock() - from.clock()) / i128::from(DAY)) as i64
}

pub(super) fn between(from: Moment, to: Moment, unit: Unit) -> Result<Span> {
    let (from, to) = (completed(&from, &to)?, completed(&to, &from)?);
    let to = from.zone.as_ref().map_or(Ok(to.clone()), |zone| Moment::at(to.instant(), zone))?;
    let mut span = Span::default();
    if matches!(unit, Unit::All | Unit::Months) {
        let [start, end] = [from.date.unwrap_or(0), last_whole_day(&from, &to)]
            .map(calendar::to_month)
            .map(|(year, month, day)| (year * 12 + month) * 32 + day);
        span.months = (end - start) / 32;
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

//! Reads the fields of a map such as `{year: 2024, month: 2}` into a date and a time of day.
//!
//! There may be a *base*: a date or a time that gives the fields which the map leaves out.

use crate::model::temporal::{DAY, HOUR, MICROSECOND, MILLISECOND, MINUTE, SECOND, Zone, calendar};
use crate::model::{Error, ErrorKind, Map, Result, Value};

/// Each field of a time of day, with its size in nanoseconds.
pub(super) const CLOCK: [(&str, i64); 6] = [
    ("hour", HOUR),
    ("minute", MINUTE),
    ("second", SECOND),
    ("millisecond", MILLISECOND),
    ("microsecond", MICROSECOND),
    ("nanosecond", 1),
];

/// Where the fields below a second start in [`CLOCK`].
const FIRST_OF_FRACTION: usize = 3;

/// What a field below a second does to the base's fraction of a second.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fraction {
    Replace,
    /// The base's other digits stay, as they do after truncation.
    Keep,
}

pub(super) fn invalid(message: impl Into<String>) -> Error {
    ErrorKind::Runtime.error(message)
}

/// The fields of a map that are still unread. Their names ignore letter case.
pub(super) struct Fields<'a>(Vec<(&'a str, &'a Value)>);

impl<'a> Fields<'a> {
    pub fn new(map: &'a Map) -> Self {
        Self(map.iter().map(|(name, value)| (name.as_str(), value)).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn position(&self, wanted: &str) -> Option<usize> {
        self.0.iter().position(|(name, _)| name.eq_ignore_ascii_case(wanted))
    }

    pub fn has(&self, name: &str) -> bool {
        self.position(name).is_some()
    }

    /// Takes out a field, if it is there. Fails if `read` makes nothing of its value.
    pub fn take<T>(&mut self, name: &str, read: impl FnOnce(&Value) -> Option<T>) -> Result<Option<T>> {
        let Some(position) = self.position(name) else {
            return Ok(None);
        };
        let (_, value) = self.0.remove(position);
        match read(value) {
            Some(field) => Ok(Some(field)),
            None => Err(ErrorKind::Type.error(format!("{} is not a valid '{name}'", value.brief()))),
        }
    }

    pub fn int(&mut self, name: &str) -> Result<Option<i64>> {
        self.take(name, Value::as_i64)
    }

    pub fn zone(&mut self) -> Result<Option<Zone>> {
        self.take("timezone", |value| Zone::parse(value.as_str()?))
    }

    /// Fails if a field is left over.
    pub fn finish(self) -> Result<()> {
        match self.0.first() {
            Some((name, _)) => Err(invalid(format!("The field '{name}' does not belong here"))),
            None => Ok(()),
        }
    }

    /// A part of the year, such as a month, and the day within it. Each comes from the base if it is left out, and
    /// is else 1. With no base, the day needs the part.
    fn part_and_day(&mut self, part_name: &str, day_name: &str, base: Option<(i64, i64)>) -> Result<(i64, i64)> {
        let part = self.int(part_name)?;
        let day = self.int(day_name)?;
        if part.is_none() && day.is_some() && base.is_none() {
            return Err(invalid(format!("'{day_name}' needs '{part_name}'")));
        }
        let (base_part, base_day) = base.unwrap_or((1, 1));
        Ok((part.unwrap_or(base_part), day.unwrap_or(base_day)))
    }

    /// The date that the fields give, by week, by day of the year, by quarter or by month.
    pub fn date(&mut self, base: Option<i64>) -> Result<i64> {
        let by_week = self.has("week") || self.has("dayOfWeek");
        let year_of = |date| if by_week { calendar::to_week(date).year } else { calendar::to_month(date).year };
        let year = self.int("year")?.or(base.map(year_of)).ok_or_else(|| invalid("A date needs 'year'"))?;

        let date = if by_week {
            let base = base.map(|date| (calendar::to_week(date).week, calendar::day_of_week(date)));
            let (week, day) = self.part_and_day("week", "dayOfWeek", base)?;
            calendar::from_week(year, week, day)
        } else if let Some(day) = self.int("ordinalDay")? {
            calendar::from_ordinal(year, day)
        } else if self.has("quarter") || self.has("dayOfQuarter") {
            let base = base.map(calendar::to_quarter).map(|date| (date.quarter, date.day));
            let (quarter, day) = self.part_and_day("quarter", "dayOfQuarter", base)?;
            calendar::from_quarter(year, quarter, day)
        } else {
            let has_day = self.has("day");
            let base = base.map(calendar::to_month).map(|date| (date.month, date.day));
            let (month, mut day) = self.part_and_day("month", "day", base)?;
            if !has_day {
                // The base's day may be one that the new month lacks.
                day = day.min(calendar::days_in_month(year, month));
            }
            calendar::from_month(year, month, day)
        };
        date.ok_or_else(|| invalid("There is no such date"))
    }

    /// The time of day that the fields give, in nanoseconds.
    pub fn time(&mut self, base: Option<i64>, fraction: Fraction) -> Result<i64> {
        let mut given = Vec::new();
        for (name, _) in CLOCK {
            given.push(self.int(name)?);
        }
        if base.is_none() {
            refuse_gaps(&given)?;
        }

        let mut base = base.unwrap_or(0);
        if fraction == Fraction::Replace && given[FIRST_OF_FRACTION..].iter().any(Option::is_some) {
            base -= base % SECOND;
        }

        let mut time = 0;
        // What the next field must stay below, in nanoseconds.
        let mut bound = DAY;
        for (position, (name, size)) in CLOCK.into_iter().enumerate() {
            let count = given[position].unwrap_or(base % bound / size);
            if !(0..bound / size).contains(&count) {
                return Err(invalid(format!("'{name}' cannot be {count}")));
            }
            time += count * size;

            // A field below a second spans the larger ones that are left out: `nanosecond` alone may have nine digits.
            let is_left_out = position >= FIRST_OF_FRACTION && given[position].is_none() && count == 0;
            if !is_left_out {
                bound = size;
            }
        }
        Ok(time)
    }
}

/// Fails if the hour, the minute or the second is left out while a smaller field is given.
fn refuse_gaps(given: &[Option<i64>]) -> Result<()> {
    for (position, (name, _)) in CLOCK[..FIRST_OF_FRACTION].iter().enumerate() {
        if given[position].is_none() && given[position + 1..].iter().any(Option::is_some) {
            return Err(invalid(format!("A smaller field of the time needs '{name}'")));
        }
    }
    Ok(())
}

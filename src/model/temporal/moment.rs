//! A point in time: a date, a time of day or both, with or without a zone.
//!
//! A moment has two readings, both in nanoseconds since the start of 1970: its *clock* is the local time, and its
//! *instant* is the same in UTC.

use std::fmt;

use super::calendar::MonthDate;
use super::{DAY, HOUR, MICROSECOND, MILLISECOND, MINUTE, SECOND, Span, Zone, calendar, out_of_range};
use crate::model::{Kinds, Result};

/// The date and time are those that clocks in the zone show.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Moment {
    /// Days since 1970-01-01.
    pub date: Option<i64>,
    /// Nanoseconds since midnight.
    pub time: Option<i64>,
    pub zone: Option<Zone>,
}

impl Moment {
    /// The kinds that have a date.
    pub const WITH_DATE: Kinds = Kinds::DATE.union(Kinds::DATE_TIME).union(Kinds::LOCAL_DATE_TIME);
    /// The kinds that have a zone.
    pub const WITH_ZONE: Kinds = Kinds::TIME.union(Kinds::DATE_TIME);

    /// The date and time of an instant in UTC. The range is not checked.
    pub(super) fn utc(instant: i128) -> Self {
        let date = instant.div_euclid(DAY.into()) as i64;
        let time = instant.rem_euclid(DAY.into()) as i64;
        Self { date: Some(date), time: Some(time), zone: Some(Zone::UTC) }
    }

    /// The date and time `nanoseconds` after the start of 1970, with no zone.
    pub fn local(nanoseconds: i128) -> Result<Self> {
        let date = i64::try_from(nanoseconds.div_euclid(DAY.into()));
        if !date.is_ok_and(calendar::is_in_range) {
            return Err(out_of_range());
        }
        Ok(Self { zone: None, ..Self::utc(nanoseconds) })
    }

    /// What clocks in `zone` show at an instant.
    pub fn at(instant: i128, zone: &Zone) -> Result<Self> {
        let zone = zone.at_instant(instant);
        let local = Self::local(instant + i128::from(zone.offset) * i128::from(SECOND))?;
        Ok(Self { zone: Some(zone), ..local })
    }

    pub fn kind(&self) -> Kinds {
        match (self.date, self.time, &self.zone) {
            (Some(_), Some(_), Some(_)) => Kinds::DATE_TIME,
            (Some(_), Some(_), None) => Kinds::LOCAL_DATE_TIME,
            (Some(_), None, _) => Kinds::DATE,
            (None, _, Some(_)) => Kinds::TIME,
            (None, _, None) => Kinds::LOCAL_TIME,
        }
    }

    /// Drops the parts that `kind` lacks.
    pub fn only(self, kind: Kinds) -> Self {
        let Self { date, time, zone } = self;
        Self {
            date: if Self::WITH_DATE.contains(kind) { date } else { None },
            time: if kind == Kinds::DATE { None } else { time },
            zone: if Self::WITH_ZONE.contains(kind) { zone.map(|zone| zone.for_kind(kind)) } else { None },
        }
    }

    /// Seconds east of UTC. With no zone, 0.
    pub fn offset(&self) -> i32 {
        self.zone.as_ref().map_or(0, |zone| zone.offset)
    }

    /// Nanoseconds since the start of 1970 on the local clock. A missing part counts as zero.
    pub fn clock(&self) -> i128 {
        i128::from(self.date.unwrap_or(0)) * i128::from(DAY) + i128::from(self.time.unwrap_or(0))
    }

    /// The same in UTC.
    pub fn instant(&self) -> i128 {
        self.clock() - i128::from(self.offset()) * i128::from(SECOND)
    }

    /// The same date and time, with the offset that its zone has then.
    pub fn resolved(self) -> Result<Self> {
        match &self.zone {
            Some(zone) if !zone.name.is_empty() => Self::at(zone.instant_of(self.clock()), zone),
            _ => Ok(self),
        }
    }

    /// Months and days move the calendar, and the rest of the duration moves the clock.
    pub fn plus(&self, span: Span) -> Result<Self> {
        let Some(date) = self.date else {
            // A time of day wraps around midnight.
            let time = (self.clock() + span.nanoseconds).rem_euclid(DAY.into()) as i64;
            return Ok(Self { time: Some(time), ..self.clone() });
        };

        let date = calendar::add_months(date, span.months)
            .and_then(|date| date.checked_add(span.days))
            .filter(|date| calendar::is_in_range(*date))
            .ok_or_else(out_of_range)?;
        let moved = Self { date: Some(date), ..self.clone() };

        match (&self.zone, self.time) {
            // The zone's offset may differ on the new date, and again after the exact time has passed.
            (Some(zone), _) => Self::at(moved.resolved()?.instant() + span.nanoseconds, zone),
            (None, Some(_)) => Self::local(moved.clock() + span.nanoseconds),
            (None, None) => {
                // A date moves only by the whole days in the exact time, counted towards zero.
                let whole_days = span.nanoseconds - span.nanoseconds % i128::from(DAY);
                Ok(Self::local(moved.clock() + whole_days)?.only(Kinds::DATE))
            }
        }
    }
}

/// Whether a time on the full minute is written with its seconds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Seconds {
    Always,
    UnlessZero,
}

impl Moment {
    /// Writes the parts that it has, in the extended form of ISO 8601.
    pub(super) fn write(&self, seconds: Seconds, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(date) = self.date {
            write_date(date, f)?;
        }
        if let Some(time) = self.time {
            if self.date.is_some() {
                f.write_str("T")?;
            }
            write_time(time, seconds, f)?;
        }
        if let Some(zone) = &self.zone {
            write!(f, "{zone}")?;
        }
        Ok(())
    }
}

fn write_date(date: i64, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let MonthDate { year, month, day } = calendar::to_month(date);
    // Without a sign, a year is read as exactly four digits.
    let sign = match year {
        ..0 => "-",
        0..=9999 => "",
        _ => "+",
    };
    write!(f, "{sign}{:04}-{month:02}-{day:02}", year.abs())
}

/// The fraction of a second takes as few groups of three digits as hold it.
fn write_time(time: i64, seconds: Seconds, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    write!(f, "{:02}:{:02}", time / HOUR, time / MINUTE % 60)?;
    if time % MINUTE != 0 || seconds == Seconds::Always {
        write!(f, ":{:02}", time / SECOND % 60)?;
    }
    match time % SECOND {
        0 => Ok(()),
        fraction if fraction % MILLISECOND == 0 => write!(f, ".{:03}", fraction / MILLISECOND),
        fraction if fraction % MICROSECOND == 0 => write!(f, ".{:06}", fraction / MICROSECOND),
        fraction => write!(f, ".{fraction:09}"),
    }
}

impl fmt::Display for Moment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(Seconds::UnlessZero, f)
    }
}

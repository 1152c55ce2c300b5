//! A point in time: a date, a time of day or both, with or without a zone.

use std::fmt;

use super::{DAY, HOUR, MINUTE, SECOND, Span, Zone, calendar, out_of_range};
use crate::model::{Kinds, Result};

/// The date and time are those that clocks in the zone show.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Moment {
    pub date: Option<i64>,
    /// Nanoseconds since midnight.
    pub time: Option<i64>,
    pub zone: Option<Zone>,
}

impl Moment {
    pub const WITH_DATE: Kinds = Kinds::DATE.union(Kinds::DATE_TIME).union(Kinds::LOCAL_DATE_TIME);
    pub const WITH_ZONE: Kinds = Kinds::TIME.union(Kinds::DATE_TIME);

    pub(super) fn utc(instant: i128) -> Self {
        let (date, time) = (instant.div_euclid(DAY.into()) as i64, instant.rem_euclid(DAY.into()) as i64);
        Self { date: Some(date), time: Some(time), zone: Some(Zone::UTC) }
    }

    /// The date and time `nanoseconds` after the start of 1970, with no zone.
    pub fn local(nanoseconds: i128) -> Result<Self> {
        let is_in_range = i64::try_from(nanoseconds.div_euclid(DAY.into())).is_ok_and(calendar::is_in_range);
        is_in_range.then(|| Self { zone: None, ..Self::utc(nanoseconds) }).ok_or_else(out_of_range)
    }

    /// What clocks in `zone` show at an instant.
    pub fn at(instant: i128, zone: &Zone) -> Result<Self> {
        let zone = zone.at_instant(instant);
        Ok(Self { zone: Some(zone.clone()), ..Self::local(instant + i128::from(zone.offset) * i128::from(SECOND))? })
    }

    pub fn kind(&self) -> Kinds {
        match (self.date.is_some(), self.time.is_some(), self.zone.is_some()) {
            (true, true, true) => Kinds::DATE_TIME,
            (true, true, false) => Kinds::LOCAL_DATE_TIME,
            (true, false, _) => Kinds::DATE,
            (false, _, true) => Kinds::TIME,
            (false, _, false) => Kinds::LOCAL_TIME,
        }
    }

    /// Drops the parts that `kind` lacks.
    pub fn only(self, kind: Kinds) -> Self {
        let zone = self
            .zone
            .filter(|_| Self::WITH_ZONE.contains(kind))
            .map(|zone| if kind == Kinds::TIME { zone.unnamed() } else { zone });
        Self {
            date: self.date.filter(|_| Self::WITH_DATE.contains(kind)),
            time: self.time.filter(|_| kind != Kinds::DATE),
            zone,
        }
    }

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
            let time = (self.clock() + span.nanoseconds).rem_euclid(DAY.into()) as i64;
            return Ok(Self { time: Some(time), ..self.clone() });
        };
        let date = calendar::add_months(date, span.months).and_then(|date| date.checked_add(span.days));
        let moved = Self {
            date: Some(date.filter(|date| calendar::is_in_range(*date)).ok_or_else(out_of_range)?),
            ..self.clone()
        };
        match (&self.zone, self.time) {
            (Some(zone), _) => Self::at(moved.resolved()?.instant() + span.nanoseconds, zone),
            (None, Some(_)) => Self::local(moved.clock() + span.nanoseconds),
            (None, None) => {
                Ok(Self::local(moved.clock() + span.nanoseconds - span.nanoseconds % i128::from(DAY))?
                    .only(Kinds::DATE))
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
    pub(super) fn write(&self, seconds: Seconds, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((year, month, day)) = self.date.map(calendar::to_month) {
            let sign = if year > 9999 {
                "+"
            } else if year < 0 {
                "-"
            } else {
                ""
            };
            write!(f, "{sign}{:04}-{month:02}-{day:02}{}", year.abs(), if self.time.is_some() { "T" } else { "" })?;
        }
        if let Some(time) = self.time {
            write!(f, "{:02}:{:02}", time / HOUR, time / MINUTE % 60)?;
            if time % MINUTE != 0 || seconds == Seconds::Always {
                write!(f, ":{:02}", time / SECOND % 60)?;
            }
            match time % SECOND {
                0 => {}
                fraction if fraction % 1_000_000 == 0 => write!(f, ".{:03}", fraction / 1_000_000)?,
                fraction if fraction % 1000 == 0 => write!(f, ".{:06}", fraction / 1000)?,
                fraction => write!(f, ".{fraction:09}")?,
            }
        }
        self.zone.iter().try_for_each(|zone| write!(f, "{zone}"))
    }
}

impl fmt::Display for Moment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(Seconds::UnlessZero, f)
    }
}

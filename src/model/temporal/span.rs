//! A duration: months, days and exact time, kept apart because none is a fixed number of another.

use std::fmt;

use super::{DAY, HOUR, MILLISECOND, MINUTE, SECOND, out_of_range};
use crate::model::Result;

/// The mean over 400 years, in nanoseconds.
pub(super) const AVERAGE_MONTH: i64 = 2_629_746 * SECOND;

/// Each part has a sign of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Span {
    pub months: i64,
    pub days: i64,
    /// As many seconds as fit an `i64`, at most.
    pub nanoseconds: i128,
}

impl Span {
    /// Fails unless the months, the days and the whole seconds each fit an `i64`.
    pub fn new(months: i128, days: i128, nanoseconds: i128) -> Result<Self> {
        let narrow = |part: i128| i64::try_from(part).map_err(|_| out_of_range());
        narrow(nanoseconds / i128::from(SECOND))?;
        Ok(Self { months: narrow(months)?, days: narrow(days)?, nanoseconds })
    }

    /// A duration with no months and no days.
    pub fn of_milliseconds(milliseconds: i64) -> Self {
        Self { months: 0, days: 0, nanoseconds: i128::from(milliseconds) * i128::from(MILLISECOND) }
    }

    /// In nanoseconds, with an average month and a day of 24 hours.
    pub fn average_length(self) -> i128 {
        i128::from(self.months) * i128::from(AVERAGE_MONTH) + i128::from(self.days) * i128::from(DAY) + self.nanoseconds
    }

    pub fn plus(self, other: Self) -> Result<Self> {
        let months = i128::from(self.months) + i128::from(other.months);
        let days = i128::from(self.days) + i128::from(other.days);
        Self::new(months, days, self.nanoseconds + other.nanoseconds)
    }

    pub fn times(self, factor: i64) -> Result<Self> {
        // A product that saturates is out of range, so `new` refuses it.
        let scale = |part: i128| part.saturating_mul(factor.into());
        Self::new(scale(self.months.into()), scale(self.days.into()), scale(self.nanoseconds))
    }
}

/// As in ISO 8601, with a sign on each part: `P1Y2M-3DT4H5.6S`.
impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Parts that are zero are left out, but there must be one.
        if *self == Self::default() {
            return f.write_str("PT0S");
        }

        f.write_str("P")?;
        write_part((self.months / 12).into(), 'Y', f)?;
        write_part((self.months % 12).into(), 'M', f)?;
        write_part(self.days.into(), 'D', f)?;
        if self.nanoseconds == 0 {
            return Ok(());
        }

        f.write_str("T")?;
        write_part(self.nanoseconds / i128::from(HOUR), 'H', f)?;
        write_part(self.nanoseconds % i128::from(HOUR) / i128::from(MINUTE), 'M', f)?;
        write_seconds(self.nanoseconds % i128::from(MINUTE), f)
    }
}

fn write_part(count: i128, unit: char, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    if count == 0 { Ok(()) } else { write!(f, "{count}{unit}") }
}

fn write_seconds(nanoseconds: i128, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let second = i128::from(SECOND);
    if nanoseconds % second == 0 {
        return write_part(nanoseconds / second, 'S', f);
    }
    // The sign is written apart, since the whole seconds of -0.5 have none.
    let sign = if nanoseconds < 0 { "-" } else { "" };
    let fraction = format!("{:09}", nanoseconds.abs() % second);
    write!(f, "{sign}{}.{}S", nanoseconds.abs() / second, fraction.trim_end_matches('0'))
}

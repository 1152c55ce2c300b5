//! A duration: months, days and exact time, kept apart because none is a fixed number of another.

use std::fmt;

use super::{DAY, HOUR, MINUTE, SECOND, out_of_range};
use crate::model::Result;

/// The mean over 400 years, in nanoseconds.
const AVERAGE_MONTH: i64 = 2_629_746 * SECOND;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Span {
    pub months: i64,
    pub days: i64,
    /// As many seconds as fit an `i64`, at most.
    pub nanoseconds: i128,
}

/// A number whose whole part stays exact.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Amount {
    pub whole: i128,
    pub fraction: f64,
}

impl Amount {
    pub fn of_float(float: f64) -> Result<Self> {
        (float.abs() < 1e30).then(|| Self { whole: float as i128, fraction: float.fract() }).ok_or_else(out_of_range)
    }

    /// Adds `other` times `unit`.
    pub fn add(&mut self, other: Self, unit: i64) {
        self.whole = self.whole.saturating_add(other.whole.saturating_mul(unit.into()));
        self.fraction += other.fraction * unit as f64;
    }

    /// The whole number towards zero, and what is left. A fraction within `noise` of a whole number counts as that.
    fn split(self, noise: f64) -> (i128, f64) {
        let nearest = self.fraction.round();
        let (whole, rest) = (self.whole.saturating_add(nearest as i128), self.fraction - nearest);
        match rest {
            _ if rest.abs() < noise => (whole, 0.0),
            _ if whole != 0 && (whole < 0) != (rest < 0.0) => (whole - whole.signum(), rest + whole.signum() as f64),
            _ => (whole, rest),
        }
    }
}

impl Span {
    pub fn new(months: i128, days: i128, nanoseconds: i128) -> Result<Self> {
        match [months, days, nanoseconds / i128::from(SECOND)].map(i64::try_from) {
            [Ok(months), Ok(days), Ok(_)] => Ok(Self { months, days, nanoseconds }),
            _ => Err(out_of_range()),
        }
    }

    /// Fractions of months become days, and fractions of days become exact time.
    pub fn approximate([months, mut days, mut nanoseconds]: [Amount; 3]) -> Result<Self> {
        let (months, rest) = months.split(1e-12);
        days.fraction += rest * (AVERAGE_MONTH as f64 / DAY as f64);
        let (days, rest) = days.split(1e-12);
        // A double holds a day's nanoseconds only to within a few, so that part is rounded to microseconds.
        nanoseconds.fraction += (rest * (DAY / 1000) as f64).round() * 1000.0;
        Self::new(months, days, nanoseconds.split(0.1).0)
    }

    pub fn parts(self) -> [i128; 3] {
        [self.months.into(), self.days.into(), self.nanoseconds]
    }

    pub fn average_length(self) -> i128 {
        i128::from(self.months) * i128::from(AVERAGE_MONTH) + i128::from(self.days) * i128::from(DAY) + self.nanoseconds
    }

    pub fn plus(self, other: Self) -> Result<Self> {
        let [months, days, nanoseconds] = std::array::from_fn(|at| self.parts()[at] + other.parts()[at]);
        Self::new(months, days, nanoseconds)
    }

    pub fn times(self, factor: i64) -> Result<Self> {
        let [months, days, nanoseconds] = self.parts().map(|part| part.saturating_mul(factor.into()));
        Self::new(months, days, nanoseconds)
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [hour, minute, second] = [HOUR, MINUTE, SECOND].map(i128::from);
        let part = |f: &mut fmt::Formatter<'_>, count: i128, unit| {
            if count == 0 { Ok(()) } else { write!(f, "{count}{unit}") }
        };
        f.write_str("P")?;
        [(self.months / 12, 'Y'), (self.months % 12, 'M'), (self.days, 'D')]
            .into_iter()
            .try_for_each(|(count, unit)| part(f, count.into(), unit))?;
        if self.nanoseconds == 0 {
            return f.write_str(if *self == Self::default() { "T0S" } else { "" });
        }
        f.write_str("T")?;
        part(f, self.nanoseconds / hour, 'H')?;
        part(f, self.nanoseconds % hour / minute, 'M')?;
        match self.nanoseconds % minute {
            rest if rest % second == 0 => part(f, rest / second, 'S'),
            rest => {
                let fraction = format!("{:09}", rest.abs() % second);
                write!(
                    f,
                    "{}{}.{}S",
                    if rest < 0 { "-" } else { "" },
                    rest.abs() / second,
                    fraction.trim_end_matches('0')
                )
            }
        }
    }
}

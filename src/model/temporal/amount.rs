//! Durations whose parts may have fractions, as in `P1.5M` or `duration / 3`, on their way to a [`Span`].

use super::span::AVERAGE_MONTH;
use super::{DAY, MICROSECOND, Span, out_of_range};
use crate::model::Result;

/// A number whose whole part stays exact. Its value is `whole + fraction`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Amount {
    pub whole: i128,
    /// It may grow past 1, and may differ from `whole` in its sign.
    pub fraction: f64,
}

impl Amount {
    /// Fails for NaN and for what is far beyond any duration.
    pub fn of_float(float: f64) -> Result<Self> {
        if float.abs() < 1e30 {
            Ok(Self { whole: float as i128, fraction: float.fract() })
        } else {
            Err(out_of_range())
        }
    }

    pub fn negated(self) -> Self {
        Self { whole: -self.whole, fraction: -self.fraction }
    }

    /// Adds `other` times `factor`.
    fn add(&mut self, other: Self, factor: i64) {
        self.whole = self.whole.saturating_add(other.whole.saturating_mul(factor.into()));
        self.fraction += other.fraction * factor as f64;
    }

    /// The same number, with `whole` rounded towards zero and what is left in `fraction`. A fraction within `noise` of
    /// a whole number counts as that.
    fn normalized(self, noise: f64) -> Self {
        let nearest = self.fraction.round();
        let whole = self.whole.saturating_add(nearest as i128);
        let fraction = self.fraction - nearest;
        if fraction.abs() < noise {
            return Self { whole, fraction: 0.0 };
        }
        // Opposite signs mean that `whole` lies one too far from zero.
        if whole != 0 && (whole < 0) != (fraction < 0.0) {
            return Self { whole: whole - whole.signum(), fraction: fraction + whole.signum() as f64 };
        }
        Self { whole, fraction }
    }
}

/// A unit of a duration, as a multiple of one of its three parts: a week is `Days(7)`.
#[derive(Clone, Copy, Debug)]
pub(crate) enum SpanUnit {
    Months(i64),
    Days(i64),
    Nanoseconds(i64),
}

/// The three parts of a [`Span`], each with a fraction.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct FractionalSpan {
    pub months: Amount,
    pub days: Amount,
    pub nanoseconds: Amount,
}

impl FractionalSpan {
    pub fn add(&mut self, amount: Amount, unit: SpanUnit) {
        match unit {
            SpanUnit::Months(size) => self.months.add(amount, size),
            SpanUnit::Days(size) => self.days.add(amount, size),
            SpanUnit::Nanoseconds(size) => self.nanoseconds.add(amount, size),
        }
    }

    /// Fractions of months become days, fractions of days become exact time, and fractions of nanoseconds are dropped.
    pub fn approximate(mut self) -> Result<Span> {
        let months = self.months.normalized(1e-12);
        self.days.fraction += months.fraction * (AVERAGE_MONTH as f64 / DAY as f64);

        let days = self.days.normalized(1e-12);
        // A double holds a day's nanoseconds only to within a few, so that part is rounded to microseconds.
        let microseconds = (days.fraction * (DAY / MICROSECOND) as f64).round();
        self.nanoseconds.fraction += microseconds * MICROSECOND as f64;

        let nanoseconds = self.nanoseconds.normalized(0.1);
        Span::new(months.whole, days.whole, nanoseconds.whole)
    }
}

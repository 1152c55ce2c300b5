//! The proleptic Gregorian calendar. A date is a number of days since 1970-01-01.
//!
//! The `from_` functions give `None` for a day that does not exist or is out of range. Months, weeks, quarters and the
//! days within them count from 1.
//!
//! The conversions count years from March, which puts the leap day last. The months from March then have the lengths
//! 31, 30, 31, 30, 31 over and over: 153 days in each five.

pub const MAX_YEARS: i64 = 999_999_999;
/// The period after which the calendar repeats, weekdays included.
pub(super) const DAYS_IN_400_YEARS: i64 = 146_097;
/// The days from 0000-03-01 to 1970-01-01.
const EPOCH: i64 = 719_468;

/// A date by its year, its month and its day of the month.
#[derive(Clone, Copy)]
pub struct MonthDate {
    pub year: i64,
    pub month: i64,
    pub day: i64,
}

/// A date within its year, by its quarter and its day of the quarter.
#[derive(Clone, Copy)]
pub struct QuarterDate {
    pub quarter: i64,
    pub day: i64,
}

/// A week of ISO 8601.
#[derive(Clone, Copy)]
pub struct Week {
    /// The year that the week belongs to. Around New Year, some of its days may lie in another.
    pub year: i64,
    pub week: i64,
}

fn is_leap_year(year: i64) -> bool {
    year % 4 == 0 && (year % 100 != 0 || year % 400 == 0)
}

pub fn days_in_month(year: i64, month: i64) -> i64 {
    match month {
        2 if is_leap_year(year) => 29,
        2 => 28,
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

/// The days from March 1 to the start of the month that is this many after March.
fn days_before_month(months_since_march: i64) -> i64 {
    (153 * months_since_march + 2) / 5
}

fn first_of_month(year: i64, month: i64) -> i64 {
    // January and February end the year that began in the March before.
    let march_year = if month > 2 { year } else { year - 1 };
    let months_since_march = if month > 2 { month - 3 } else { month + 9 };
    let leap_days = march_year.div_euclid(4) - march_year.div_euclid(100) + march_year.div_euclid(400);
    march_year * 365 + leap_days + days_before_month(months_since_march) - EPOCH
}

fn first_month_of_quarter(quarter: i64) -> i64 {
    quarter * 3 - 2
}

pub fn is_in_range(date: i64) -> bool {
    (first_of_month(-MAX_YEARS, 1)..first_of_month(MAX_YEARS + 1, 1)).contains(&date)
}

/// The date `day` days into the `months` months that start with `first_month`, if there is such a day.
fn day_within(year: i64, first_month: i64, months: i64, day: i64) -> Option<i64> {
    // Tested first, so that the arithmetic below cannot overflow.
    if !(-MAX_YEARS..=MAX_YEARS).contains(&year) {
        return None;
    }
    let length: i64 = (first_month..first_month + months).map(|month| days_in_month(year, month)).sum();
    if !(1..=length).contains(&day) {
        return None;
    }
    Some(first_of_month(year, first_month) + day - 1)
}

pub fn from_month(year: i64, month: i64, day: i64) -> Option<i64> {
    if !(1..=12).contains(&month) {
        return None;
    }
    day_within(year, month, 1, day)
}

pub fn from_quarter(year: i64, quarter: i64, day: i64) -> Option<i64> {
    if !(1..=4).contains(&quarter) {
        return None;
    }
    day_within(year, first_month_of_quarter(quarter), 3, day)
}

/// The date with this day of the year.
pub fn from_ordinal(year: i64, day: i64) -> Option<i64> {
    day_within(year, 1, 12, day)
}

/// Weeks are those of ISO 8601: they start on Monday, and the first holds January 4.
pub fn from_week(year: i64, week: i64, day: i64) -> Option<i64> {
    if !(1..=53).contains(&week) || !(1..=7).contains(&day) {
        return None;
    }
    let first_monday = monday_of(from_month(year, 1, 4)?);
    let date = first_monday + (week - 1) * 7 + (day - 1);

    // In a year of 52 weeks, a 53rd would be the next year's first.
    (to_week(date).year == year && is_in_range(date)).then_some(date)
}

pub fn to_month(date: i64) -> MonthDate {
    // An era is 400 years.
    let era = (date + EPOCH).div_euclid(DAYS_IN_400_YEARS);
    let day_of_era = (date + EPOCH).rem_euclid(DAYS_IN_400_YEARS);

    // Without the leap days, every year has 365. There is one in 4 years, but not in 100, but again in 400.
    let leap_days = day_of_era / 1460 - day_of_era / 36_524 + day_of_era / 146_096;
    let year_of_era = (day_of_era - leap_days) / 365;
    let days_since_march = day_of_era - (365 * year_of_era + year_of_era / 4 - year_of_era / 100);

    // The inverse of `days_before_month`.
    let months_since_march = (5 * days_since_march + 2) / 153;
    let month = (months_since_march + 2) % 12 + 1;
    let march_year = era * 400 + year_of_era;
    MonthDate {
        year: if month > 2 { march_year } else { march_year + 1 },
        month,
        day: days_since_march - days_before_month(months_since_march) + 1,
    }
}

pub fn to_quarter(date: i64) -> QuarterDate {
    let MonthDate { year, month, .. } = to_month(date);
    let quarter = (month + 2) / 3;
    QuarterDate { quarter, day: date - first_of_month(year, first_month_of_quarter(quarter)) + 1 }
}

/// The day of the year.
pub fn to_ordinal(date: i64) -> i64 {
    date - first_of_month(to_month(date).year, 1) + 1
}

pub fn to_week(date: i64) -> Week {
    // A week belongs to the year of its Thursday.
    let thursday = monday_of(date) + 3;
    Week { year: to_month(thursday).year, week: (to_ordinal(thursday) + 6) / 7 }
}

/// 1 for Monday to 7 for Sunday.
pub fn day_of_week(date: i64) -> i64 {
    // Day 0 was a Thursday.
    (date + 3).rem_euclid(7) + 1
}

/// The first day of the date's week.
pub fn monday_of(date: i64) -> i64 {
    date - day_of_week(date) + 1
}

/// A day that the new month lacks becomes its last.
pub fn add_months(date: i64, months: i64) -> Option<i64> {
    let start = to_month(date);
    let months_since_year_zero = (start.year * 12 + start.month - 1).checked_add(months)?;
    let year = months_since_year_zero.div_euclid(12);
    let month = months_since_year_zero.rem_euclid(12) + 1;
    from_month(year, month, start.day.min(days_in_month(year, month)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_calendar_agrees_with_jiff() {
        let epoch = jiff::civil::date(1970, 1, 1);
        for date in (-900_000..900_000).step_by(37) {
            let expected = epoch + jiff::Span::new().days(date);
            let MonthDate { year, month, day } = to_month(date);
            assert_eq!((year, month, day), (expected.year().into(), expected.month().into(), expected.day().into()));
            assert_eq!(from_month(year, month, day), Some(date));
            let week = expected.iso_week_date();
            assert_eq!(to_week(date).year, i64::from(week.year()));
            assert_eq!(to_week(date).week, i64::from(week.week()));
            assert_eq!(from_week(week.year().into(), week.week().into(), day_of_week(date)), Some(date));
        }
    }
}

//! The proleptic Gregorian calendar. A date is a number of days since 1970-01-01.

pub const MAX_YEARS: i64 = 999_999_999;
const DAYS_IN_400_YEARS: i64 = 146_097;
/// From 0000-03-01. Counting years from March puts the leap day last.
const EPOCH: i64 = 719_468;

pub fn days_in_month(year: i64, month: i64) -> i64 {
    match month {
        2 => 28 + i64::from(year % 4 == 0 && (year % 100 != 0 || year % 400 == 0)),
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

fn first_of_month(year: i64, month: i64) -> i64 {
    let (year, month) = if month > 2 { (year, month - 3) } else { (year - 1, month + 9) };
    year * 365 + year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400) + (153 * month + 2) / 5 - EPOCH
}

fn is_year(year: i64) -> bool {
    (-MAX_YEARS..=MAX_YEARS).contains(&year)
}

pub fn is_in_range(date: i64) -> bool {
    (first_of_month(-MAX_YEARS, 1)..first_of_month(MAX_YEARS + 1, 1)).contains(&date)
}

/// The date `day` days into the `months` months that start with this one, if there is such a day.
fn day_within(year: i64, month: i64, months: i64, day: i64) -> Option<i64> {
    let first = is_year(year).then(|| first_of_month(year, month))?;
    let length: i64 = (month..month + months).map(|month| days_in_month(year, month)).sum();
    (1..=length).contains(&day).then(|| first + day - 1)
}

pub fn from_month(year: i64, month: i64, day: i64) -> Option<i64> {
    (1..=12).contains(&month).then(|| day_within(year, month, 1, day))?
}

pub fn from_quarter(year: i64, quarter: i64, day: i64) -> Option<i64> {
    (1..=4).contains(&quarter).then(|| day_within(year, quarter * 3 - 2, 3, day))?
}

pub fn from_ordinal(year: i64, day: i64) -> Option<i64> {
    day_within(year, 1, 12, day)
}

/// Weeks are those of ISO 8601: they start on Monday, and the first holds January 4.
pub fn from_week(year: i64, week: i64, day: i64) -> Option<i64> {
    let fourth = from_month(year, 1, 4).filter(|_| (1..=53).contains(&week) && (1..=7).contains(&day))?;
    Some(fourth - day_of_week(fourth) + (week - 1) * 7 + day)
        .filter(|date| to_week(*date).0 == year && is_in_range(*date))
}

/// The year, the month and the day.
pub fn to_month(date: i64) -> (i64, i64, i64) {
    let (era, day) = ((date + EPOCH).div_euclid(DAYS_IN_400_YEARS), (date + EPOCH).rem_euclid(DAYS_IN_400_YEARS));
    let year = (day - day / 1460 + day / 36_524 - day / 146_096) / 365;
    let day = day - (365 * year + year / 4 - year / 100);
    let month = (5 * day + 2) / 153;
    (era * 400 + year + i64::from(month >= 10), (month + 2) % 12 + 1, day - (153 * month + 2) / 5 + 1)
}

/// The quarter, and the day within it.
pub fn to_quarter(date: i64) -> (i64, i64) {
    let (year, month, _) = to_month(date);
    let quarter = (month + 2) / 3;
    (quarter, date - first_of_month(year, quarter * 3 - 2) + 1)
}

pub fn to_ordinal(date: i64) -> i64 {
    date - first_of_month(to_month(date).0, 1) + 1
}

/// The year that the week belongs to, and the week.
pub fn to_week(date: i64) -> (i64, i64) {
    let thursday = date - day_of_week(date) + 4;
    (to_month(thursday).0, (to_ordinal(thursday) + 6) / 7)
}

/// 1 for Monday to 7 for Sunday.
pub fn day_of_week(date: i64) -> i64 {
    (date + 3).rem_euclid(7) + 1
}

/// A day that the new month lacks becomes its last.
pub fn add_months(date: i64, months: i64) -> Option<i64> {
    let (year, month, day) = to_month(date);
    let total = (year * 12 + month - 1).checked_add(months)?;
    let (year, month) = (total.div_euclid(12), total.rem_euclid(12) + 1);
    from_month(year, month, day.min(days_in_month(year, month)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_calendar_agrees_with_jiff() {
        let epoch = jiff::civil::date(1970, 1, 1);
        for date in (-900_000..900_000).step_by(37) {
            let expected = epoch + jiff::Span::new().days(date);
            let (year, month, day) = to_month(date);
            assert_eq!((year, month, day), (expected.year().into(), expected.month().into(), expected.day().into()));
            assert_eq!(from_month(year, month, day), Some(date));
            let week = expected.iso_week_date();
            assert_eq!(to_week(date), (week.year().into(), week.week().into()));
            assert_eq!(from_week(week.year().into(), week.week().into(), day_of_week(date)), Some(date));
        }
    }
}

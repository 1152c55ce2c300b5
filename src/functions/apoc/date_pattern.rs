//! Java's patterns for dates and times, such as `yyyy-MM-dd`, and the writing of a time by one.

use jiff::civil::{Date, Time};

use crate::model::{Error, ErrorKind, Result};

pub(super) const MONTHS: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];
pub(super) const WEEKDAYS: [&str; 7] = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];

/// As much as is known of a time.
#[derive(Default)]
pub(super) struct Moment {
    pub date: Option<Date>,
    pub time: Option<Time>,
    /// Seconds east of UTC.
    pub offset: Option<i32>,
    pub zone_name: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Number {
    Year,
    YearOfCentury,
    Month,
    Day,
    Hour,
    /// From 1 to 12.
    ClockHour,
    Minute,
    Second,
    Millisecond,
}

#[derive(Clone, Copy)]
pub(super) enum Part {
    Literal(char),
    /// With its least number of digits.
    Number(Number, usize),
    MonthName {
        is_short: bool,
    },
    WeekdayName {
        is_short: bool,
    },
    AmPm,
    /// `utc` is what stands for an offset of zero.
    Offset {
        separator: &'static str,
        utc: &'static str,
    },
    /// `HH:mm:ss`, and a fraction if there is one. The seconds may be missing in what is read.
    IsoTime,
    /// `[Europe/Oslo]`, or nothing if the zone has no name.
    ZoneName,
}

const ISO_OFFSET: Part = Part::Offset { separator: ":", utc: "Z" };

/// Takes a pattern, or the name of one.
pub(super) fn parse(pattern: &str) -> Result<Vec<Part>> {
    let date_and = |rest: &[Part]| Ok([&parse_letters("yyyy-MM-dd'T'")?, rest].concat());
    match pattern.to_ascii_lowercase().as_str() {
        "date" | "iso_local_date" => parse_letters("yyyy-MM-dd"),
        "basic_date" => parse_letters("yyyyMMdd"),
        "iso_local_time" => Ok(vec![Part::IsoTime]),
        "iso_local_date_time" => date_and(&[Part::IsoTime]),
        "iso_offset_date_time" => date_and(&[Part::IsoTime, ISO_OFFSET]),
        "iso_zoned_date_time" => date_and(&[Part::IsoTime, ISO_OFFSET, Part::ZoneName]),
        _ => parse_letters(pattern),
    }
}

fn parse_letters(pattern: &str) -> Result<Vec<Part>> {
    let mut parts = Vec::new();
    let mut is_quoted = false;
    let mut characters = pattern.chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            '\'' if characters.next_if_eq(&'\'').is_some() => parts.push(Part::Literal('\'')),
            '\'' => is_quoted = !is_quoted,
            // Brackets mark an optional section, which is refused as an unknown letter is.
            'a'..='z' | 'A'..='Z' | '[' | ']' if !is_quoted => {
                let mut count = 1;
                while characters.next_if_eq(&character).is_some() {
                    count += 1;
                }
                parts.push(field(character, count).ok_or_else(|| unsupported(character, count, pattern))?);
            }
            _ => parts.push(Part::Literal(character)),
        }
    }
    if is_quoted {
        return Err(ErrorKind::Runtime.error(format!("The date pattern \"{pattern}\" has a quote that is not closed")));
    }
    Ok(parts)
}

fn field(letter: char, count: usize) -> Option<Part> {
    Some(match (letter, count) {
        ('y', 2) => Part::Number(Number::YearOfCentury, 2),
        ('y', 1..=4) => Part::Number(Number::Year, count),
        ('M', 1..=2) => Part::Number(Number::Month, count),
        ('M', 3..=4) => Part::MonthName { is_short: count == 3 },
        ('d', 1..=2) => Part::Number(Number::Day, count),
        ('E', 1..=4) => Part::WeekdayName { is_short: count < 4 },
        ('H', 1..=2) => Part::Number(Number::Hour, count),
        ('h', 1..=2) => Part::Number(Number::ClockHour, count),
        ('a', 1) => Part::AmPm,
        ('m', 1..=2) => Part::Number(Number::Minute, count),
        ('s', 1..=2) => Part::Number(Number::Second, count),
        ('S', 3) => Part::Number(Number::Millisecond, 3),
        ('Z', 1..=3) => Part::Offset { separator: "", utc: "+0000" },
        ('X', 2) => Part::Offset { separator: "", utc: "Z" },
        ('X', 3) => ISO_OFFSET,
        _ => return None,
    })
}

fn unsupported(letter: char, count: usize, pattern: &str) -> Error {
    let field = letter.to_string().repeat(count);
    ErrorKind::Unsupported.error(format!("Plait does not support '{field}' in the date pattern \"{pattern}\""))
}

pub(super) fn name(full: &'static str, is_short: bool) -> &'static str {
    if is_short { &full[..3] } else { full }
}

impl Moment {
    /// `None` if a part asks for what is not known.
    pub fn write(&self, parts: &[Part]) -> Option<String> {
        parts.iter().map(|part| self.write_part(*part)).collect()
    }

    fn write_part(&self, part: Part) -> Option<String> {
        Some(match part {
            Part::Literal(character) => character.into(),
            Part::Number(number, width) => format!("{:0width$}", self.number(number)?),
            Part::MonthName { is_short } => name(MONTHS[self.date?.month() as usize - 1], is_short).into(),
            Part::WeekdayName { is_short } => name(WEEKDAYS[self.weekday()?], is_short).into(),
            Part::AmPm => if self.time?.hour() < 12 { "AM" } else { "PM" }.into(),
            Part::Offset { utc, .. } if self.offset? == 0 => utc.into(),
            Part::Offset { separator, .. } => {
                let sign = if self.offset? < 0 { '-' } else { '+' };
                let minutes = self.offset?.abs() / 60;
                format!("{sign}{:02}{separator}{:02}", minutes / 60, minutes % 60)
            }
            Part::IsoTime => self.time?.to_string(),
            Part::ZoneName => self.zone_name.as_ref().map(|name| format!("[{name}]")).unwrap_or_default(),
        })
    }

    /// From 0 for Monday.
    pub fn weekday(&self) -> Option<usize> {
        Some(self.date?.weekday().to_monday_zero_offset() as usize)
    }

    pub fn number(&self, number: Number) -> Option<i16> {
        Some(match number {
            Number::Year => self.date?.year(),
            Number::YearOfCentury => self.date?.year() % 100,
            Number::Month => self.date?.month().into(),
            Number::Day => self.date?.day().into(),
            Number::Hour => self.time?.hour().into(),
            Number::ClockHour => ((self.time?.hour() + 11) % 12 + 1).into(),
            Number::Minute => self.time?.minute().into(),
            Number::Second => self.time?.second().into(),
            Number::Millisecond => self.time?.millisecond(),
        })
    }
}

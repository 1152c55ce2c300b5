//! Reads a time by a pattern. All of the text must fit, and name a day and a time that exist.

use jiff::civil::{Date, Time};

use super::date_pattern::{MONTHS, Moment, Number, Part, WEEKDAYS, name};
use crate::model::temporal::Zone;

/// The text that is left, and the fields that have been read.
#[derive(Default)]
struct Reading<'t> {
    rest: &'t str,
    numbers: Vec<(Number, i16)>,
    weekday: Option<usize>,
    is_afternoon: Option<bool>,
    moment: Moment,
}

pub(super) fn read(text: &str, parts: &[Part]) -> Option<Moment> {
    let mut reading = Reading { rest: text, ..Reading::default() };
    for part in parts {
        reading.part(*part)?;
    }
    if reading.rest.is_empty() { reading.finish() } else { None }
}

impl Reading<'_> {
    fn part(&mut self, part: Part) -> Option<()> {
        match part {
            Part::Literal(character) => self.rest = self.rest.strip_prefix(character)?,
            Part::Number(number, width) => {
                let most = if number == Number::Year { 4 } else { width.max(2) };
                let value = self.digits(width, most)?;
                self.numbers.push((number, value));
            }
            Part::MonthName { is_short } => {
                let month = self.one_of(&MONTHS.map(|month| name(month, is_short)))?;
                self.numbers.push((Number::Month, month as i16 + 1));
            }
            Part::WeekdayName { is_short } => {
                self.weekday = Some(self.one_of(&WEEKDAYS.map(|day| name(day, is_short)))?)
            }
            Part::AmPm => self.is_afternoon = Some(self.one_of(&["AM", "PM"])? == 1),
            Part::Offset { separator, utc } => self.moment.offset = Some(self.offset(separator, utc)?),
            Part::IsoTime => self.moment.time = Some(self.iso_time()?),
            Part::ZoneName => {
                if let Some(inside) = self.rest.strip_prefix('[') {
                    let (zone, rest) = inside.split_once(']')?;
                    Zone::parse(zone)?;
                    self.moment.zone_name = Some(zone.into());
                    self.rest = rest;
                }
            }
        }
        Some(())
    }

    /// `most` is at most 4.
    fn digits(&mut self, least: usize, most: usize) -> Option<i16> {
        let count = self.rest.bytes().take(most).take_while(u8::is_ascii_digit).count();
        if count < least {
            return None;
        }
        let (digits, rest) = self.rest.split_at(count);
        self.rest = rest;
        digits.parse().ok()
    }

    /// The place of the word that comes next.
    fn one_of(&mut self, words: &[&str]) -> Option<usize> {
        let found = words.iter().position(|word| self.rest.starts_with(word))?;
        self.rest = &self.rest[words[found].len()..];
        Some(found)
    }

    fn offset(&mut self, separator: &str, utc: &str) -> Option<i32> {
        let sign = [0, 1, -1][self.one_of(&[utc, "+", "-"])?];
        if sign == 0 {
            return Some(0);
        }
        let hours = i64::from(self.digits(2, 2)?);
        self.one_of(&[separator])?;
        let minutes = i64::from(self.digits(2, 2)?);
        if minutes >= 60 {
            return None;
        }
        Some(Zone::fixed(sign * (hours * 3600 + minutes * 60))?.offset)
    }

    fn iso_time(&mut self) -> Option<Time> {
        let after = self.rest.trim_start_matches(|c: char| c.is_ascii_digit() || c == ':' || c == '.');
        let text = &self.rest[..self.rest.len() - after.len()];
        self.rest = after;
        // jiff would also take `10` and `1030`.
        if text.contains(':') { text.parse().ok() } else { None }
    }

    fn get(&self, wanted: Number) -> Option<i16> {
        self.numbers.iter().find(|(number, _)| *number == wanted).map(|(_, value)| *value)
    }

    fn finish(mut self) -> Option<Moment> {
        let small = |value: i16| i8::try_from(value).ok();

        let year = self.get(Number::Year).or(self.get(Number::YearOfCentury).map(|year| 2000 + year));
        if let Some(year) = year
            && let Some(month) = self.get(Number::Month)
            && let Some(day) = self.get(Number::Day)
        {
            self.moment.date = Some(Date::new(year, small(month)?, small(day)?).ok()?);
        }

        let clock_hour = self.get(Number::ClockHour).zip(self.is_afternoon);
        let hour_by_clock = clock_hour.map(|(hour, is_afternoon)| hour % 12 + if is_afternoon { 12 } else { 0 });
        if let Some(hour) = self.get(Number::Hour).or(hour_by_clock) {
            let minute = small(self.get(Number::Minute).unwrap_or(0))?;
            let second = small(self.get(Number::Second).unwrap_or(0))?;
            let nanosecond = i32::from(self.get(Number::Millisecond).unwrap_or(0)) * 1_000_000;
            self.moment.time = Some(Time::new(small(hour)?, minute, second, nanosecond).ok()?);
        }

        if self.is_consistent() { Some(self.moment) } else { None }
    }

    /// Whether the fields that say the same thing agree, as a weekday must with its date.
    fn is_consistent(&self) -> bool {
        let agrees = |(number, value): &(Number, i16)| self.moment.number(*number).is_none_or(|own| own == *value);
        let weekdays = self.weekday.zip(self.moment.weekday());
        self.numbers.iter().all(agrees) && weekdays.is_none_or(|(read, own)| read == own)
    }
}

//! Reads the forms of ISO 8601 that openCypher takes, and MEW's timestamp literal.
//!
//! ISO 8601 has an *extended* form with separators (`2031-05-09`) and a *basic* one without (`20310509`). The parser
//! descends without backtracking: `None` from any step means that the whole text is invalid.

use super::{Amount, FractionalSpan, HOUR, MINUTE, Moment, SECOND, Span, SpanUnit, Temporal, Zone, calendar};
use crate::model::Kinds;

/// The letters of a duration's units before its `T`, in the order in which they must come.
const DATE_UNITS: &[(&str, SpanUnit)] =
    &[("Yy", SpanUnit::Months(12)), ("Mm", SpanUnit::Months(1)), ("Ww", SpanUnit::Days(7)), ("Dd", SpanUnit::Days(1))];
/// Those after it.
const TIME_UNITS: &[(&str, SpanUnit)] = &[
    ("Hh", SpanUnit::Nanoseconds(HOUR)),
    ("Mm", SpanUnit::Nanoseconds(MINUTE)),
    ("Ss", SpanUnit::Nanoseconds(SECOND)),
];

/// Reads a value of one kind.
pub(super) fn parse(kind: Kinds, text: &str) -> Option<Temporal> {
    if kind == Kinds::DURATION {
        read_all(text, |cursor| cursor.span()).map(Temporal::from)
    } else {
        read_all(text, |cursor| cursor.moment(kind)).map(Temporal::from)
    }
}

/// Reads `Z`, or an offset such as `+01:00`.
pub(super) fn offset(text: &str) -> Option<Zone> {
    read_all(text, |cursor| cursor.offset())
}

/// Reads MEW's literal, and gives its instant in UTC.
pub(super) fn timestamp(text: &str) -> Option<Temporal> {
    if !has_timestamp_shape(text) {
        return None;
    }
    let moment = read_all(text, |cursor| cursor.moment(Kinds::DATE_TIME))?;
    Some(Moment::utc(moment.instant()).into())
}

/// MEW takes only a few of the forms: extended ones, with a full date, and no finer than milliseconds.
fn has_timestamp_shape(text: &str) -> bool {
    const TIMES: [&str; 6] = ["", "T00:00", "T00:00:00", "T00:00:00.0", "T00:00:00.00", "T00:00:00.000"];
    const ZONES: [&str; 3] = ["Z", "+00:00", "-00:00"];

    let shape: String = text.chars().map(|c| if c.is_ascii_digit() { '0' } else { c }).collect();
    let Some(rest) = shape.strip_prefix("0000-00-00") else { return false };
    let time = ZONES.into_iter().find_map(|zone| rest.strip_suffix(zone)).unwrap_or(rest);
    TIMES.contains(&time)
}

/// What `read` gives, if it leaves nothing of the text unread.
fn read_all<T>(text: &str, read: impl FnOnce(&mut Cursor<'_>) -> Option<T>) -> Option<T> {
    let mut cursor = Cursor { rest: text };
    let value = read(&mut cursor)?;
    cursor.rest.is_empty().then_some(value)
}

struct Cursor<'a> {
    /// The text that is still unread.
    rest: &'a str,
}

impl Cursor<'_> {
    /// Steps past the next character if it is one of these.
    fn eat(&mut self, characters: &str) -> bool {
        let Some(rest) = self.rest.strip_prefix(|c| characters.contains(c)) else { return false };
        self.rest = rest;
        true
    }

    fn digits_ahead(&self) -> usize {
        self.rest.bytes().take_while(u8::is_ascii_digit).count()
    }

    fn has_sign_ahead(&self) -> bool {
        self.rest.starts_with(['+', '-'])
    }

    /// A number of exactly this many digits. `None` for no digits.
    fn number(&mut self, digits: usize) -> Option<i64> {
        if digits > self.digits_ahead() {
            return None;
        }
        let (number, rest) = self.rest.split_at(digits);
        self.rest = rest;
        number.parse().ok()
    }

    /// A number of at least one digit and at most this many.
    fn number_up_to(&mut self, max_digits: usize) -> Option<i64> {
        self.number(self.digits_ahead().min(max_digits))
    }

    /// 1 or -1, after reading a sign if there is one.
    fn sign(&mut self) -> i64 {
        if self.eat("+") {
            return 1;
        }
        if self.eat("-") { -1 } else { 1 }
    }

    /// A further part of a date or a time, of one or two digits after the separator or two without it.
    fn optional_part(&mut self, separator: &str, default: i64) -> Option<i64> {
        let is_extended = self.eat(separator);
        match self.digits_ahead() {
            digits @ 1..=2 if is_extended => self.number(digits),
            _ if is_extended => None,
            0 => Some(default),
            _ => self.number(2),
        }
    }

    /// Four digits, or a sign and up to ten.
    fn year(&mut self) -> Option<i64> {
        if !self.has_sign_ahead() {
            return self.number(4);
        }
        let sign = self.sign();
        Some(sign * self.number_up_to(10)?)
    }

    /// `2031-05-09`, `2031-W19-5`, `2031-Q2-39` or `2031-129`. Parts that are left off the end are 1.
    fn date(&mut self) -> Option<i64> {
        let year = self.year()?;
        let is_extended = self.eat("-");

        if self.eat("W") {
            let week = self.number(2)?;
            let has_day = self.eat("-") || self.digits_ahead() > 0;
            let day = if has_day { self.number(1)? } else { 1 };
            return calendar::from_week(year, week, day);
        }
        if self.eat("Q") {
            let quarter = self.number(1)?;
            let day = self.optional_part("-", 1)?;
            return calendar::from_quarter(year, quarter, day);
        }
        match self.digits_ahead() {
            0 if !is_extended => calendar::from_month(year, 1, 1),
            3 => calendar::from_ordinal(year, self.number(3)?),
            _ => {
                let month = if is_extended { self.number_up_to(2)? } else { self.number(2)? };
                let day = self.optional_part("-", 1)?;
                calendar::from_month(year, month, day)
            }
        }
    }

    /// Hours, minutes, seconds and their fraction, in nanoseconds.
    fn time(&mut self) -> Option<i64> {
        let hour = self.number_up_to(2)?;
        let minute = self.optional_part(":", 0)?;
        let second = self.optional_part(":", 0)?;
        let fraction = if self.eat(".,") { self.fraction_of_second()? } else { 0 };
        if hour >= 24 || minute >= 60 || second >= 60 {
            return None;
        }
        Some(hour * HOUR + minute * MINUTE + second * SECOND + fraction)
    }

    /// The digits after the decimal mark, in nanoseconds.
    fn fraction_of_second(&mut self) -> Option<i64> {
        let digits = self.digits_ahead();
        if !(1..=9).contains(&digits) {
            return None;
        }
        Some(self.number(digits)? * 10_i64.pow(9 - digits as u32))
    }

    /// `Z`, or a sign and a time of whole seconds.
    fn offset(&mut self) -> Option<Zone> {
        if self.eat("Zz") {
            return Some(Zone::UTC);
        }
        if !self.has_sign_ahead() {
            return None;
        }
        let sign = self.sign();
        let nanoseconds = sign * self.time()?;
        if nanoseconds % SECOND != 0 {
            return None;
        }
        Zone::fixed(nanoseconds / SECOND)
    }

    /// The parts that this kind has. A time that is left out is midnight, and a zone is UTC.
    fn moment(&mut self, kind: Kinds) -> Option<Moment> {
        let date = if Moment::WITH_DATE.contains(kind) { Some(self.date()?) } else { None };
        // A time needs its `T` only after a date.
        let has_time = kind != Kinds::DATE && (self.eat("Tt") || date.is_none());
        let time = if has_time { self.time()? } else { 0 };
        let local = Moment { date, time: Some(time), zone: None };
        if !Moment::WITH_ZONE.contains(kind) {
            return Some(local.only(kind));
        }

        let has_offset = !self.rest.is_empty() && !self.rest.starts_with('[');
        let offset = if has_offset { Some(self.offset()?) } else { None };
        if kind == Kinds::DATE_TIME && self.eat("[") {
            return self.in_named_zone(local, offset.map(|zone| zone.offset));
        }
        Some(Moment { zone: Some(offset.unwrap_or(Zone::UTC)), ..local })
    }

    /// Reads `Europe/Oslo]`, and puts `local` in that zone. An offset that was given must be the zone's at that time.
    fn in_named_zone(&mut self, local: Moment, given_offset: Option<i32>) -> Option<Moment> {
        let bracketed = std::mem::take(&mut self.rest).strip_suffix(']')?;
        let name = Zone::parse(bracketed)?.name;
        if name.is_empty() {
            // The brackets held an offset.
            return None;
        }

        // With no offset given, one that no zone has makes an ambiguous time the earlier.
        let zone = Zone { offset: given_offset.unwrap_or(1), name };
        let moment = Moment { zone: Some(zone), ..local }.resolved().ok()?;
        given_offset.is_none_or(|offset| offset == moment.offset()).then_some(moment)
    }

    /// The number before a unit of a duration, with its own sign and fraction.
    fn amount(&mut self) -> Option<Amount> {
        let sign = self.sign();
        let whole = self.number(self.digits_ahead())? * sign;
        let mut fraction = 0.0;
        if self.eat(".,") {
            // A double holds 15 digits exactly.
            let digits = self.digits_ahead().clamp(1, 15);
            fraction = (self.number(digits)? * sign) as f64 / 10_f64.powi(digits as i32);
        }
        Some(Amount { whole: whole.into(), fraction })
    }

    /// A duration. A sign before the `P` applies to every part.
    fn span(&mut self) -> Option<Span> {
        let sign = self.sign();
        if !self.eat("Pp") {
            return None;
        }
        if self.digits_ahead() == 4 && self.rest[4..].starts_with('-') {
            self.span_like_a_date()?.times(sign).ok()
        } else {
            self.span_with_units(sign)
        }
    }

    /// `0001-02-03T04:05:06`.
    fn span_like_a_date(&mut self) -> Option<Span> {
        let years = self.number(4)?;
        let months = self.optional_part("-", 0)?;
        let days = self.optional_part("-", 0)?;
        let nanoseconds = if self.eat("T") { self.time()? } else { 0 };
        Some(Span { months: years * 12 + months, days, nanoseconds: nanoseconds.into() })
    }

    /// `1Y2M3DT4H5M6S`, with at least one part.
    fn span_with_units(&mut self, sign: i64) -> Option<Span> {
        let mut span = FractionalSpan::default();
        let mut units = DATE_UNITS.iter();
        let mut is_in_time = false;
        loop {
            if !is_in_time && self.eat("Tt") {
                units = TIME_UNITS.iter();
                is_in_time = true;
            }
            let amount = self.amount()?;
            // The search uses up the units that it passes, so none can come twice or out of order.
            let &(_, unit) = units.find(|(letters, _)| self.eat(letters))?;
            span.add(if sign < 0 { amount.negated() } else { amount }, unit);
            if self.rest.is_empty() {
                return span.approximate().ok();
            }
        }
    }
}

//! Reads the forms of ISO 8601 that openCypher takes, and MEW's timestamp literal.

use super::{Amount, HOUR, MINUTE, Moment, SECOND, Span, Temporal, Zone, calendar};
use crate::model::Kinds;

/// The text that is still unread.
struct Cursor<'a>(&'a str);

impl Cursor<'_> {
    fn eat(&mut self, characters: &str) -> bool {
        self.0.strip_prefix(|c| characters.contains(c)).inspect(|rest| self.0 = rest).is_some()
    }

    fn digits_ahead(&self) -> usize {
        self.0.bytes().take_while(u8::is_ascii_digit).count()
    }

    fn number(&mut self, digits: usize) -> Option<i64> {
        let (number, rest) = (digits <= self.digits_ahead()).then(|| self.0.split_at(digits))?;
        self.0 = rest;
        number.parse().ok()
    }

    /// 1 or -1, after reading a sign if there is one.
    fn sign(&mut self) -> i64 {
        if !self.eat("+") && self.eat("-") { -1 } else { 1 }
    }

    /// A further part of a date or a time, of one or two digits after the separator or two without it.
    fn further(&mut self, separator: &str, default: i64) -> Option<i64> {
        match (self.eat(separator), self.digits_ahead()) {
            (true, digits @ 1..=2) => self.number(digits),
            (true, _) => None,
            (false, 0) => Some(default),
            (false, _) => self.number(2),
        }
    }

    fn date(&mut self) -> Option<i64> {
        let year = if self.0.starts_with(['+', '-']) {
            self.sign() * self.number(self.digits_ahead().min(10))?
        } else {
            self.number(4)?
        };
        let is_extended = self.eat("-");
        if self.eat("W") {
            let week = self.number(2)?;
            return calendar::from_week(
                year,
                week,
                if self.eat("-") || self.digits_ahead() > 0 { self.number(1)? } else { 1 },
            );
        }
        if self.eat("Q") {
            return calendar::from_quarter(year, self.number(1)?, self.further("-", 1)?);
        }
        match self.digits_ahead() {
            0 if !is_extended => calendar::from_month(year, 1, 1),
            3 => calendar::from_ordinal(year, self.number(3)?),
            digits => calendar::from_month(
                year,
                self.number(if is_extended { digits.min(2) } else { 2 })?,
                self.further("-", 1)?,
            ),
        }
    }

    /// Hours, minutes, seconds and their fraction, in nanoseconds.
    fn time(&mut self) -> Option<i64> {
        let (hour, minute, second) =
            (self.number(self.digits_ahead().min(2))?, self.further(":", 0)?, self.further(":", 0)?);
        let fraction = match (self.eat(".,"), self.digits_ahead()) {
            (false, _) => 0,
            (true, digits @ 1..=9) => self.number(digits)? * 10_i64.pow(9 - digits as u32),
            (true, _) => return None,
        };
        (hour < 24 && minute < 60 && second < 60).then(|| hour * HOUR + minute * MINUTE + second * SECOND + fraction)
    }

    fn offset(&mut self) -> Option<Zone> {
        if self.eat("Zz") {
            return Some(Zone::UTC);
        }
        let nanoseconds = self.0.starts_with(['+', '-']).then(|| Some(self.sign() * self.time()?))??;
        Zone::fixed(nanoseconds / SECOND).filter(|_| nanoseconds % SECOND == 0)
    }

    fn moment(&mut self, kind: Kinds) -> Option<Moment> {
        let date = if Moment::WITH_DATE.contains(kind) { Some(self.date()?) } else { None };
        let has_time = kind != Kinds::DATE && (self.eat("Tt") || date.is_none());
        let mut moment = Moment { date, time: Some(if has_time { self.time()? } else { 0 }), zone: Some(Zone::UTC) };
        if Moment::WITH_ZONE.contains(kind) {
            let offset = if self.0.is_empty() || self.0.starts_with('[') { None } else { Some(self.offset()?) };
            moment.zone = offset.clone().or(moment.zone);
            if kind == Kinds::DATE_TIME && self.eat("[") {
                let name = Zone::parse(std::mem::take(&mut self.0).strip_suffix(']')?)?.name;
                // With no offset given, one that no zone has makes an ambiguous time the earlier.
                moment.zone = Some(Zone { offset: offset.as_ref().map_or(1, |zone| zone.offset), name })
                    .filter(|zone| !zone.name.is_empty());
                moment = moment.resolved().ok().filter(|moment| {
                    moment.zone.is_some() && offset.is_none_or(|zone| zone.offset == moment.offset())
                })?;
            }
        }
        Some(moment.only(kind))
    }

    fn amount(&mut self) -> Option<Amount> {
        let sign = self.sign();
        let whole = self.number(self.digits_ahead())? * sign;
        let digits = if self.eat(".,") { self.digits_ahead().clamp(1, 15) } else { 0 };
        let fraction =
            if digits == 0 { 0.0 } else { (self.number(digits)? * sign) as f64 / 10_f64.powi(digits as i32) };
        Some(Amount { whole: whole.into(), fraction })
    }

    fn span(&mut self) -> Option<Span> {
        const DATE_UNITS: &[(&str, usize, i64)] = &[("Yy", 0, 12), ("Mm", 0, 1), ("Ww", 1, 7), ("Dd", 1, 1)];
        const TIME_UNITS: &[(&str, usize, i64)] = &[("Hh", 2, HOUR), ("Mm", 2, MINUTE), ("Ss", 2, SECOND)];
        let sign = self.sign();
        self.eat("Pp").then_some(())?;
        if self.digits_ahead() == 4 && self.0[4..].starts_with('-') {
            let (years, months, days) = (self.number(4)?, self.further("-", 0)?, self.further("-", 0)?);
            let nanoseconds = if self.eat("T") { self.time()?.into() } else { 0 };
            return Span { months: years * 12 + months, days, nanoseconds }.times(sign).ok();
        }
        let (mut parts, mut units) = ([Amount::default(); 3], DATE_UNITS.iter());
        let mut is_time = false;
        loop {
            if !is_time && self.eat("Tt") {
                (units, is_time) = (TIME_UNITS.iter(), true);
            }
            let amount = self.amount()?;
            let &(_, part, size) = units.find(|unit| self.eat(unit.0))?;
            parts[part].add(amount, size * sign);
            if self.0.is_empty() {
                return Span::approximate(parts).ok();
            }
        }
    }
}

fn whole<T>(text: &str, read: impl FnOnce(&mut Cursor<'_>) -> Option<T>) -> Option<T> {
    let mut cursor = Cursor(text);
    read(&mut cursor).filter(|_| cursor.0.is_empty())
}

pub(super) fn parse(kind: Kinds, text: &str) -> Option<Temporal> {
    whole(text, |cursor| {
        if kind == Kinds::DURATION { cursor.span().map(Into::into) } else { cursor.moment(kind).map(Into::into) }
    })
}

pub(super) fn offset(text: &str) -> Option<Zone> {
    whole(text, |cursor| cursor.offset())
}

pub(super) fn timestamp(text: &str) -> Option<Temporal> {
    let shape: String = text.chars().map(|c| if c.is_ascii_digit() { '0' } else { c }).collect();
    let rest = shape.strip_prefix("0000-00-00")?;
    let time = ["Z", "+00:00", "-00:00"].into_iter().find_map(|zone| rest.strip_suffix(zone)).unwrap_or(rest);
    let is_literal = ["", "T00:00", "T00:00:00", "T00:00:00.0", "T00:00:00.00", "T00:00:00.000"].contains(&time);
    let moment = whole(text, |cursor| cursor.moment(Kinds::DATE_TIME)).filter(|_| is_literal)?;
    Some(Moment::utc(moment.instant()).into())
}

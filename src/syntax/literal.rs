//! Reads the values of literals.

use super::lexer::Kind;
use super::parser::Parser;
use crate::model::{Error, ErrorKind, Result, Temporal, Text, Value};

/// Each unit of a duration: its short name, its long name, and its milliseconds.
const UNITS: [(&str, &str, i64); 6] = [
    ("ms", "millisecond", 1),
    ("s", "second", 1000),
    ("min", "minute", 60_000),
    ("h", "hour", 3_600_000),
    ("day", "day", 86_400_000),
    ("week", "week", 604_800_000),
];

impl Parser<'_> {
    /// A literal, if one is next. A minus belongs to a number, since the least Int has no positive counterpart.
    pub fn literal(&mut self) -> Result<Option<Value>> {
        let at = self.location();
        let value = match self.peek().kind {
            Kind::Number => self.number(false),
            Kind::Symbol if self.token(1).kind == Kind::Number && self.eat("-") => self.number(true),
            Kind::String => self.string().map(Value::String),
            Kind::Timestamp => {
                let text = self.advance();
                Temporal::parse_timestamp(&text[1..])
                    .map(Value::from)
                    .ok_or_else(|| ErrorKind::Syntax.error(format!("'{text}' is not a valid timestamp")))
            }
            _ => {
                return Ok(self
                    .eat_one_of(&[("true", Some(true)), ("false", Some(false)), ("null", None)])
                    .map(Value::from));
            }
        };
        value.map(Some).map_err(|error| error.at(at))
    }

    /// Digits alone.
    pub fn count(&mut self) -> Result<u64> {
        let count = self.peek_text().parse::<i64>().map_err(|_| self.expected("a whole number of 0 or more"))?;
        self.advance();
        Ok(count as u64)
    }

    /// A number, or in MEW a duration such as `1.5.min`.
    fn number(&mut self, is_negative: bool) -> Result<Value> {
        let text = self.advance();
        let number = parse_number(text, is_negative, self.is_cypher())?;
        if !self.at(".") || !self.is_adjacent() {
            return Ok(number);
        }
        self.advance();

        let unit = self.unit_of_time()?;
        let milliseconds = match number {
            Value::Int(count) => count.checked_mul(unit),
            Value::Float(count) => {
                let length = (count * unit as f64).round();
                if length.abs() < i64::MAX as f64 { Some(length as i64) } else { None }
            }
            _ => None,
        };
        match milliseconds {
            Some(length) => Ok(Temporal::milliseconds(length).into()),
            None => Err(bad_number(text, "is out of range for a duration")),
        }
    }

    /// Gives its milliseconds.
    fn unit_of_time(&mut self) -> Result<i64> {
        let word = self.peek_text().to_ascii_lowercase();
        let singular = word.strip_suffix('s').unwrap_or(&word);
        match UNITS.iter().find(|(short, long, _)| word == *short || singular == *long) {
            Some(&(_, _, milliseconds)) if !self.is_cypher() => {
                self.advance();
                Ok(milliseconds)
            }
            _ => Err(self.expected("digits, or in MEW a unit of time such as 'min' or 'days'")),
        }
    }

    pub fn string(&mut self) -> Result<Text> {
        if self.peek().kind != Kind::String {
            return Err(self.expected("a string"));
        }
        let text = self.peek_text();
        let is_cypher = self.is_cypher();
        if text.starts_with('\'') && !is_cypher {
            return Err(self.error("MEW's strings take double quotes"));
        }
        let mut rest = &text[1..text.len() - 1];
        let mut value = String::new();
        while let Some((plain, escape)) = rest.split_once('\\') {
            let Some((c, after)) = unescape(escape, is_cypher) else {
                let shown: String = escape.chars().take(if escape.starts_with('u') { 5 } else { 1 }).collect();
                return Err(self.error(format!("The string has an invalid escape '\\{shown}'")));
            };
            value.extend(plain.chars().chain([c]));
            rest = after;
        }
        self.advance();
        Ok(if value.is_empty() { rest.into() } else { (value + rest).into() })
    }
}

fn bad_number(text: &str, why: &str) -> Error {
    ErrorKind::Syntax.error(format!("The number '{}' {why}", &text[..text.floor_char_boundary(40)]))
}

/// Only Cypher has hexadecimal and octal numbers.
fn parse_number(text: &str, is_negative: bool, is_cypher: bool) -> Result<Value> {
    let (digits, radix) = match text.split_at_checked(2) {
        Some(("0x" | "0X", digits)) if is_cypher => (digits, 16),
        Some(("0o", digits)) if is_cypher => (digits, 8),
        _ => (text, 10),
    };
    let out_of_range = || bad_number(text, "is out of range");

    if !digits.is_empty() && digits.chars().all(|c| c.is_digit(radix)) {
        let size = i128::from_str_radix(digits, radix).map_err(|_| out_of_range())?;
        return i64::try_from(if is_negative { -size } else { size }).map(Value::Int).map_err(|_| out_of_range());
    }
    let size = text.parse::<f64>().map_err(|_| bad_number(text, "is malformed"))?;
    if !size.is_finite() {
        return Err(out_of_range());
    }
    Ok(Value::Float(if is_negative { -size } else { size }))
}

/// The character that the text after a backslash starts with, and the text that follows.
fn unescape(text: &str, is_cypher: bool) -> Option<(char, &str)> {
    fn hex(text: &str, digits: usize) -> Option<(u32, &str)> {
        let (code, rest) =
            text.split_at_checked(digits).filter(|(code, _)| code.bytes().all(|byte| byte.is_ascii_hexdigit()))?;
        Some((u32::from_str_radix(code, 16).ok()?, rest))
    }
    let (letter, rest) = text.split_at_checked(1)?;
    let c = match letter {
        "\"" | "\\" | "/" => letter.chars().next()?,
        "'" if is_cypher => '\'',
        "b" => '\u{8}',
        "f" => '\u{C}',
        "n" => '\n',
        "r" => '\r',
        "t" => '\t',
        "U" if is_cypher => return hex(rest, 8).and_then(|(code, rest)| Some((char::from_u32(code)?, rest))),
        "u" => {
            let (code, rest) = hex(rest, 4)?;
            return char::from_u32(code).map(|c| (c, rest)).or_else(|| {
                let (low, rest) = hex(rest.strip_prefix("\\u")?, 4)?;
                Some((char::decode_utf16([code as u16, low as u16]).next()?.ok()?, rest))
            });
        }
        _ => return None,
    };
    Some((c, rest))
}

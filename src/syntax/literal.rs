//! Reads the values of literals.

use super::lexer::Kind;
use super::parser::Parser;
use crate::model::{ErrorKind, Result, Temporal, Text, Value};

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
        let at = self.spot();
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

    fn number(&mut self, is_negative: bool) -> Result<Value> {
        let text = self.advance();
        let bad = |why: &str| {
            ErrorKind::Syntax.error(format!("The number '{}' {why}", &text[..text.floor_char_boundary(40)]))
        };
        let prefixed = [("0x", 16), ("0X", 16), ("0o", 8)]
            .into_iter()
            .find_map(|(prefix, radix)| Some((text.strip_prefix(prefix)?, radix)));
        let (digits, radix) = prefixed.filter(|_| self.is_cypher()).unwrap_or((text, 10));
        let number = if !digits.is_empty() && digits.chars().all(|c| c.is_digit(radix)) {
            let int = i128::from_str_radix(digits, radix)
                .ok()
                .and_then(|int| i64::try_from(if is_negative { -int } else { int }).ok());
            Value::Int(int.ok_or_else(|| bad("is out of range"))?)
        } else {
            let float = text.parse::<f64>().map_err(|_| bad("is malformed"))?;
            Value::Float(
                Some(if is_negative { -float } else { float })
                    .filter(|float| float.is_finite())
                    .ok_or_else(|| bad("is out of range"))?,
            )
        };
        if !self.at(".") || !self.is_adjacent() {
            return Ok(number);
        }
        self.advance();
        let unit = self.peek_text().to_ascii_lowercase();
        let size = UNITS
            .iter()
            .find(|(short, long, _)| unit == *short || unit.strip_suffix('s').unwrap_or(&unit) == *long)
            .filter(|_| !self.is_cypher());
        let size = size.ok_or_else(|| self.expected("digits, or in MEW a unit of time such as 'min' or 'days'"))?.2;
        self.advance();
        let milliseconds = match number {
            Value::Int(count) => count.checked_mul(size),
            Value::Float(count) => Some((count * size as f64).round())
                .filter(|length| length.abs() < i64::MAX as f64)
                .map(|length| length as i64),
            _ => None,
        };
        milliseconds
            .map(|length| Temporal::milliseconds(length).into())
            .ok_or_else(|| bad("is out of range for a duration"))
    }

    pub fn string(&mut self) -> Result<Text> {
        if self.peek().kind != Kind::String {
            return Err(self.expected("a string"));
        }
        let (text, is_cypher) = (self.peek_text(), self.is_cypher());
        if text.starts_with('\'') && !is_cypher {
            return Err(self.error("MEW's strings take double quotes"));
        }
        let (mut rest, mut value) = (&text[1..text.len() - 1], String::new());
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

//! Cuts text into tokens. A token is only a kind and a range: the parser reads its value.

use super::{Language, Progress};
use crate::model::Place;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Word,
    /// A name in backticks.
    QuotedName,
    String,
    /// With any letters that follow its digits, so that `12ab` is one bad number.
    Number,
    Timestamp,
    Symbol,
    /// A string, a name or a comment that the text ends in.
    Unclosed,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token {
    pub kind: Kind,
    pub start: usize,
    pub end: usize,
    pub place: Place,
}

pub(super) struct Lexer<'t> {
    text: &'t str,
    at: Progress,
    /// While it is not known, the comments of both languages are skipped.
    language: Option<Language>,
}

fn is_word_part(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn prefix_len(text: &str, belongs: impl Fn(char) -> bool) -> usize {
    text.find(|c| !belongs(c)).unwrap_or(text.len())
}

impl Progress {
    pub(super) fn past(mut self, text: &str) -> Self {
        self.offset += text.len();
        for byte in text.bytes() {
            match byte {
                b'\n' => self.place = Place { line: self.place.line.saturating_add(1), column: 1 },
                0x80..=0xBF => {}
                _ => self.place.column = self.place.column.saturating_add(1),
            }
        }
        self
    }
}

impl<'t> Lexer<'t> {
    pub fn new(text: &'t str, at: Progress, language: Option<Language>) -> Self {
        Self { text, at, language }
    }

    fn rest(&self) -> &'t str {
        &self.text[self.at.offset..]
    }

    fn take(&mut self, kind: Kind, len: usize) -> Token {
        let Progress { offset: start, place } = self.at;
        self.at = self.at.past(&self.rest()[..len]);
        Token { kind, start, end: self.at.offset, place }
    }

    /// In Cypher `--` is also an edge, and a minus before a negative number.
    fn dashes_start_comment(&self) -> bool {
        let after = &self.rest()[2..];
        let before = self.text[..self.at.offset].trim_end_matches([' ', '\t']);
        let continues_pattern = before.ends_with('<')
            || before.ends_with(')') && after.trim_start_matches([' ', '\t']).starts_with(['(', '>']);
        self.language != Some(Language::Cypher)
            || after.chars().next().is_none_or(char::is_whitespace) && !continues_pattern
    }

    pub fn next(&mut self) -> Token {
        loop {
            let rest = self.rest();
            let skipped = match rest.as_bytes() {
                [b'-', b'-', ..] if self.dashes_start_comment() => prefix_len(rest, |c| c != '\n' && c != '\r'),
                [b'/', b'/', ..] if self.language != Some(Language::Mew) => {
                    prefix_len(rest, |c| c != '\n' && c != '\r')
                }
                [b'/', b'*', ..] => match rest[2..].find("*/") {
                    Some(end) => end + 4,
                    None => return self.take(Kind::Unclosed, rest.len()),
                },
                _ => prefix_len(rest, |c| c.is_whitespace() || c == '\u{FEFF}'),
            };
            if skipped == 0 {
                let (kind, len) = self.classify(rest);
                return self.take(kind, len);
            }
            self.at = self.at.past(&rest[..skipped]);
        }
    }

    fn classify(&self, rest: &str) -> (Kind, usize) {
        let is_cypher = self.language == Some(Language::Cypher);
        let Some(first) = rest.chars().next() else { return (Kind::End, 0) };
        match rest.as_bytes() {
            [b'"' | b'\'' | b'`', ..] => quoted(rest),
            [b'0'..=b'9', ..] => (Kind::Number, number_len(rest)),
            [b'.', b'0'..=b'9', ..] if is_cypher => (Kind::Number, number_len(rest)),
            [b'@', b'0'..=b'9', ..] if !is_cypher => (Kind::Timestamp, timestamp_len(rest)),
            [b'<', b'=' | b'>', ..]
            | [b'>' | b'!' | b'+', b'=', ..]
            | [b'.', b'.', ..]
            | [b'+', b'+', ..]
            | [b'=', b'~', ..] => (Kind::Symbol, 2),
            [b'=', b'>', ..] | [b':', b':', ..] | [b'?', b'?', ..] if !is_cypher => (Kind::Symbol, 2),
            _ if first.is_alphabetic() || first == '_' => (Kind::Word, prefix_len(rest, is_word_part)),
            _ => (Kind::Symbol, first.len_utf8()),
        }
    }
}

fn quoted(text: &str) -> (Kind, usize) {
    let bytes = text.as_bytes();
    let mut at = 1;
    let is_name = bytes[0] == b'`';
    while let Some(&byte) = bytes.get(at) {
        let is_escape = if is_name { bytes[at..].starts_with(b"``") } else { byte == b'\\' };
        if byte == bytes[0] && !is_escape {
            return (if is_name { Kind::QuotedName } else { Kind::String }, at + 1);
        }
        at += 1 + usize::from(is_escape);
    }
    (Kind::Unclosed, text.len())
}

fn number_len(text: &str) -> usize {
    let is_digit_at = |at: usize| text.as_bytes().get(at).is_some_and(u8::is_ascii_digit);
    let mut len = prefix_len(text, is_word_part);
    if text[len..].starts_with('.') && is_digit_at(len + 1) {
        len += 1 + prefix_len(&text[len + 1..], is_word_part);
    }
    if text[..len].ends_with(['e', 'E'])
        && !text.starts_with("0x")
        && text[len..].starts_with(['+', '-'])
        && is_digit_at(len + 1)
    {
        len += 1 + prefix_len(&text[len + 1..], is_word_part);
    }
    len
}

/// A sign belongs to the literal only before `hh:mm`, so `@2031-05-09+1.day` is a sum.
fn timestamp_len(text: &str) -> usize {
    let fits = |at: usize, shape: &str| {
        let part = text.as_bytes().get(at..at + shape.len());
        part.is_some_and(|part| {
            part.iter()
                .zip(shape.bytes())
                .all(|(byte, wanted)| *byte == wanted || wanted == b'0' && byte.is_ascii_digit())
        })
    };
    let date = if fits(1, "0000-00-00") { 11 } else { 1 + prefix_len(&text[1..], |c| c.is_ascii_digit() || c == '-') };
    let len = date + prefix_len(&text[date..], |c| is_word_part(c) || c == ':' || c == '.');
    if fits(len, "+00:00") || fits(len, "-00:00") { len + 6 } else { len }
}

//! Splits text into records and cells.
//!
//! The `csv` crate is not used, since it reads anything in silence: a quote that is never closed swallows the rest, and
//! text after a closing quote is run together with what came before.

use std::borrow::Cow;
use std::io::Read;

use memchr::{memchr, memchr2, memchr3};
use smallvec::SmallVec;

use crate::options::{Quoting, Separator};

const PIECE_BYTES: usize = 1 << 16;
/// Twice what one stored value may have.
const MAX_RECORD_BYTES: usize = 128 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Syntax {
    pub separator: Separator,
    pub quoting: Quoting,
    /// Whether spaces stand around the separators, and are no part of the cells.
    pub is_padded: bool,
    /// Whether `"Big" Joe` is an error. Otherwise it is a cell, as it stands.
    pub is_strict: bool,
    /// Whether a line that starts with `# ` or `% ` is a comment.
    pub has_comments: bool,
}

/// Why a text cannot be split.
#[derive(Debug)]
pub enum Flaw {
    Unclosed {
        line: u64,
    },
    TextAfterQuote {
        line: u64,
        follows_backslash: bool,
    },
    TooLong {
        line: u64,
    },
    NotUtf8 {
        line: u64,
    },
    Io(std::io::Error),
    /// The visitor's own.
    Refused(plait::Error),
}

impl Flaw {
    pub fn into_error(self, file: &str, has_flags: bool) -> plait::Error {
        let (why, advice) = match self {
            Self::Io(error) => return crate::io_failure(file, error),
            Self::Refused(error) => return error,
            Self::Unclosed { line } => (format!("a quote that opens on line {line} is never closed"), PLAIN_QUOTES),
            Self::TextAfterQuote { line, follows_backslash } => (
                format!("text follows a closing quote on line {line}; write a quote within quotes as two"),
                if follows_backslash {
                    "if a backslash escapes quotes in this file, give --quote backslash"
                } else {
                    PLAIN_QUOTES
                },
            ),
            Self::TooLong { line } => (
                format!("the row on line {line} is longer than the limit of {} MiB", MAX_RECORD_BYTES >> 20),
                PLAIN_QUOTES,
            ),
            Self::NotUtf8 { line } => (format!("line {line} is not valid UTF-8"), "give its --encoding"),
        };
        crate::failure(file, if has_flags { format!("{why}; {advice}") } else { why })
    }
}

pub const PLAIN_QUOTES: &str = "if quotes are characters like any other in this file, give --quote none";

/// Takes the line on which a record starts, its text, and its cells.
pub type Visit<'a> = &'a mut dyn FnMut(u64, &str, &mut [&str]) -> plait::Result<()>;

pub struct Records<R> {
    text: R,
    syntax: Syntax,
    /// What has been read and not yet split.
    pending: Vec<u8>,
    /// That of the first pending byte.
    line: u64,
    /// The lines before this one are passed over, whatever they hold.
    first_line: u64,
    is_at_end: bool,
}

impl<R: Read> Records<R> {
    pub fn new(text: R, syntax: Syntax, first_line: u64) -> Self {
        Self { text, syntax, pending: Vec::new(), line: 1, first_line, is_at_end: false }
    }

    /// Visits some more records. Returns false once there are no more.
    pub fn visit_some(&mut self, visit: Visit<'_>) -> Result<bool, Flaw> {
        if self.pending.len() > MAX_RECORD_BYTES {
            return Err(Flaw::TooLong { line: self.line });
        }
        // A record that was not whole is split again from its start, so the pieces double.
        let wanted = PIECE_BYTES.max(self.pending.len());
        let read = self.text.by_ref().take(wanted as u64).read_to_end(&mut self.pending).map_err(Flaw::Io)?;
        self.is_at_end = read < wanted;

        let pending = std::mem::take(&mut self.pending);
        // A last carriage return may be the first half of a line end.
        let settled = pending.strip_suffix(b"\r").unwrap_or(&pending);
        let end = if self.is_at_end {
            pending.len()
        } else {
            memchr::memrchr2(b'\n', b'\r', settled).map_or(0, |last| last + 1)
        };
        let lines = str::from_utf8(&pending[..end])
            .map_err(|error| Flaw::NotUtf8 { line: self.line + line_ends(&pending[..error.valid_up_to()]) })?;
        let used = match self.syntax.separator {
            Separator::Byte(separator) if self.is_plain(lines) => self.split_plain(lines, separator, visit)?,
            _ => self.split(lines, visit)?,
        };
        self.pending = pending;
        self.pending.drain(..used);
        Ok(!self.is_at_end)
    }

    pub fn visit_all(mut self, visit: Visit<'_>) -> Result<(), Flaw> {
        while self.visit_some(visit)? {}
        Ok(())
    }

    /// Whether some lines can be split at each separator and line feed, which is several times quicker.
    fn is_plain(&self, lines: &str) -> bool {
        let bytes = lines.as_bytes();
        lines.ends_with('\n')
            && !self.syntax.is_padded
            && (self.syntax.quoting == Quoting::None || memchr(b'"', bytes).is_none())
            && (!self.syntax.has_comments || memchr2(b'#', b'%', bytes).is_none())
            && memchr::memchr_iter(b'\r', bytes).all(|at| bytes[at + 1] == b'\n')
    }

    fn split_plain(&mut self, lines: &str, separator: u8, visit: Visit<'_>) -> Result<usize, Flaw> {
        let mut cells = Vec::new();
        let mut line_start = 0;
        let mut start = 0;
        for end in ends_of_cells(lines.as_bytes(), separator) {
            let cell = &lines[start..end];
            start = end + 1;
            if lines.as_bytes()[end] != b'\n' {
                cells.push(cell);
                continue;
            }
            let last = cell.strip_suffix('\r').unwrap_or(cell);
            if self.line >= self.first_line && !(cells.is_empty() && last.is_empty()) {
                cells.push(last);
                visit(self.line, &lines[line_start..end], &mut cells).map_err(Flaw::Refused)?;
            }
            cells.clear();
            line_start = start;
            self.line += 1;
        }
        Ok(lines.len())
    }

    /// Returns how many bytes its whole records have.
    fn split(&mut self, lines: &str, visit: Visit<'_>) -> Result<usize, Flaw> {
        let mut cells = Vec::new();
        let mut rest = lines;
        while !rest.is_empty() {
            let is_comment = self.syntax.has_comments && is_comment(rest);
            let len = if self.line < self.first_line || is_comment || rest.starts_with(['\n', '\r']) {
                memchr2(b'\n', b'\r', rest.as_bytes()).unwrap_or(rest.len())
            } else {
                cells.clear();
                let mut cursor = Cursor { text: rest, at: 0, syntax: self.syntax, line: self.line };
                match cursor.record(&mut cells) {
                    Err(Flaw::Unclosed { .. }) if !self.is_at_end => break,
                    split => split?,
                }
                let mut borrowed: SmallVec<[&str; 16]> = cells.iter().map(|cell| &**cell).collect();
                visit(self.line, &rest[..cursor.at], &mut borrowed).map_err(Flaw::Refused)?;
                self.line = cursor.line;
                cursor.at
            };
            rest = &rest[len..];
            rest = rest.strip_prefix("\r\n").or_else(|| rest.get(1..)).unwrap_or_default();
            self.line += 1;
        }
        Ok(lines.len() - rest.len())
    }
}

/// Whether a text starts with `#` or `%` on their own, as `#rust` does not.
pub fn is_comment(text: &str) -> bool {
    matches!(text.as_bytes(), [b'#' | b'%'] | [b'#' | b'%', b' ' | b'#' | b'%' | b'-' | b'=' | b'\r' | b'\n', ..])
}

fn line_ends(text: &[u8]) -> u64 {
    memchr::memchr2_iter(b'\n', b'\r', text).filter(|at| !text[*at..].starts_with(b"\r\n")).count() as u64
}

/// Each place is written, and kept only if a cell ends there, so that there is no branch to mispredict.
fn ends_of_cells(lines: &[u8], separator: u8) -> Vec<usize> {
    let mut ends = Vec::new();
    let mut found = [0; 256];
    for (number, piece) in lines.chunks(found.len()).enumerate() {
        let mut count = 0;
        for (at, byte) in piece.iter().enumerate() {
            found[count % 256] = at as u8;
            count += usize::from((*byte == separator) | (*byte == b'\n'));
        }
        ends.extend(found[..count].iter().map(|at| number * 256 + usize::from(*at)));
    }
    ends
}

/// A place in one record.
struct Cursor<'t> {
    text: &'t str,
    at: usize,
    syntax: Syntax,
    line: u64,
}

impl<'t> Cursor<'t> {
    fn rest(&self) -> &'t [u8] {
        &self.text.as_bytes()[self.at..]
    }

    fn is_at_line_end(&self) -> bool {
        matches!(self.rest(), [] | [b'\n' | b'\r', ..])
    }

    fn skip_blanks(&mut self) {
        let is_blank = |byte: &&u8| matches!(**byte, b' ' | b'\t') && self.syntax.separator != Separator::Byte(**byte);
        self.at += self.rest().iter().take_while(is_blank).count();
    }

    /// How far the next separator or line end is.
    fn bare_len(&self) -> usize {
        let rest = self.rest();
        let ends_here = |at: &usize| match self.syntax.separator {
            Separator::DoubleColon => matches!(rest[*at..], [b'\n' | b'\r', ..] | [b':', b':', ..]),
            _ => matches!(rest[*at], b' ' | b'\t' | b'\n' | b'\r'),
        };
        match self.syntax.separator {
            Separator::Byte(separator) => memchr3(separator, b'\n', b'\r', rest),
            _ => (0..rest.len()).find(ends_here),
        }
        .unwrap_or(rest.len())
    }

    /// Stops before the line end.
    fn record(&mut self, cells: &mut Vec<Cow<'t, str>>) -> Result<(), Flaw> {
        let is_by_blanks = self.syntax.separator == Separator::Blanks;
        loop {
            if self.syntax.is_padded || is_by_blanks {
                self.skip_blanks();
            }
            if is_by_blanks && self.is_at_line_end() {
                return Ok(());
            }
            let is_quoted = self.syntax.quoting != Quoting::None && self.rest().starts_with(b"\"");
            cells.push(if is_quoted { self.quoted_cell()? } else { self.bare_cell(self.at).into() });
            if self.is_at_line_end() {
                return Ok(());
            }
            self.at += if self.syntax.separator == Separator::DoubleColon { 2 } else { 1 };
        }
    }

    fn bare_cell(&mut self, start: usize) -> &'t str {
        self.at += self.bare_len();
        let cell = &self.text[start..self.at];
        if self.syntax.is_padded { cell.trim_end_matches(' ') } else { cell }
    }

    fn quoted_cell(&mut self) -> Result<Cow<'t, str>, Flaw> {
        let opening = self.at;
        let escape = if self.syntax.quoting == Quoting::Backslash { b'\\' } else { b'"' };
        let mut cell = Cow::Borrowed("");
        let mut piece_start = opening + 1;
        self.at += 1;
        loop {
            self.at += memchr2(b'"', escape, self.rest()).ok_or(Flaw::Unclosed { line: self.line })?;
            match self.rest() {
                [b'"', b'"', ..] | [b'\\', b'"' | b'\\', ..] => {
                    cell += &self.text[piece_start..self.at];
                    piece_start = self.at + 1;
                    self.at += 2;
                }
                [b'\\', ..] => self.at += 1,
                _ => break,
            }
        }
        cell += &self.text[piece_start..self.at];
        let inner = &self.text[opening..self.at];
        let inner_lines = line_ends(inner.as_bytes());
        self.line += inner_lines;
        self.at += 1;

        let following = self.bare_len();
        if following == 0 || !self.syntax.is_strict && self.rest()[..following].trim_ascii().is_empty() {
            self.at += following;
            return Ok(cell);
        }
        let follows_backslash = inner.ends_with('\\') || inner.contains("\\\"");
        if self.syntax.is_strict || follows_backslash || inner_lines > 0 {
            return Err(Flaw::TextAfterQuote { line: self.line, follows_backslash });
        }
        Ok(self.bare_cell(opening).into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CSV: Syntax = Syntax {
        separator: Separator::Byte(b','),
        quoting: Quoting::Doubled,
        is_padded: false,
        is_strict: true,
        has_comments: false,
    };

    #[test]
    fn what_another_writer_wrote_is_read_back_with_its_lines() {
        let mut random = fastrand::Rng::with_seed(3);
        for terminator in [csv::Terminator::CRLF, csv::Terminator::Any(b'\n'), csv::Terminator::Any(b'\r')] {
            let mut writer = csv::WriterBuilder::new().terminator(terminator).from_writer(Vec::new());
            let mut expected = Vec::new();
            let mut line = 1;
            for number in 0..40_000 {
                // Long runs have no quotes, so that both ways of splitting are taken, and meet.
                let pieces: &[&str] =
                    if number % 20_000 < 15_000 { &["a", "é", " "] } else { &["a", "\"", ",", "\r\n", "x\n", "\\"] };
                let mut cell =
                    || (0..random.usize(..5)).map(|_| pieces[random.usize(..pieces.len())]).collect::<String>();
                let row = vec![cell(), cell(), cell()];
                writer.write_record(&row).unwrap();
                let lines = 1 + row.concat().matches('\n').count() as u64;
                expected.push((line, row));
                line += lines;
            }

            let mut found: Vec<(u64, Vec<String>)> = Vec::new();
            let text = writer.into_inner().unwrap();
            let mut visit = |line, _: &str, cells: &mut [&str]| {
                found.push((line, cells.iter().map(|cell| cell.to_string()).collect()));
                Ok(())
            };
            Records::new(&text[..], CSV, 1).visit_all(&mut visit).unwrap();
            assert!(found == expected, "{terminator:?}");
        }
    }
}

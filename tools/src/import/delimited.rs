//! CSV, TSV and their like.

use std::io::{self, Read};

use indicatif::ProgressBar;
use plait::import::Table;
use plait::{Result, Value};
use smallvec::SmallVec;

use super::dialect::{Dialect, unpadded};
use super::{Input, Take};

/// A row after the file's last. If it does not come out as one, a quote was never closed and has swallowed the rest.
const LAST_ROW: &str = "\0end\0";

const PIECE_BYTES: u64 = 1 << 16;

pub struct Delimited {
    pub input: Input,
    pub dialect: Dialect,
    pub has_header: bool,
    pub bar: ProgressBar,
}

/// The first line feed keeps the parser from taking what follows for a byte order mark.
pub(super) fn with_last_row(text: impl Read) -> impl Read {
    b"\n".chain(text).chain(io::Cursor::new(format!("\n{LAST_ROW}\n")))
}

/// Fails for a record that has swallowed the last row.
#[inline]
pub(super) fn is_last_row(record: &csv::StringRecord, line: u64, input: &Input) -> Result<bool> {
    let cells = record.as_slice();
    if !matches!(cells.as_bytes(), [.., 0] | [.., 0, b'\n']) || !cells.contains(LAST_ROW) {
        return Ok(false);
    }
    if cells != LAST_ROW {
        return Err(input.failure(format!("a quote that opens on line {line} or just after is never closed")));
    }
    Ok(true)
}

/// Turns CR LF and CR into LF.
struct LineFeeds<R> {
    text: R,
    is_on: bool,
    follows_return: bool,
}

impl<R: Read> Read for LineFeeds<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        loop {
            let read = self.text.read(bytes)?;
            let mut kept = 0;
            if !self.is_on || read == 0 {
                return Ok(read);
            }
            for at in 0..read {
                let byte = bytes[at];
                bytes[kept] = if byte == b'\r' { b'\n' } else { byte };
                kept += usize::from(!(std::mem::replace(&mut self.follows_return, byte == b'\r') && byte == b'\n'));
            }
            if kept > 0 {
                return Ok(kept);
            }
        }
    }
}

impl Delimited {
    #[inline]
    fn cell<'t>(&self, text: &'t str, column: usize) -> &'t str {
        let text = if self.dialect.is_padded { unpadded(text) } else { text };
        // A spreadsheet keeps 007 from becoming 7 by writing ="007".
        let is_ours = || self.dialect.header.get(column).is_some_and(|name| name.ends_with(":text"));
        match text.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')) {
            Some(inner) if !inner.contains('"') && !is_ours() => inner,
            _ => text,
        }
    }
}

impl Table for Delimited {
    fn name(&self) -> &str {
        &self.input.name
    }

    fn header(&self) -> Vec<String> {
        self.dialect.header.clone()
    }

    fn is_text(&self) -> bool {
        true
    }

    fn read(&mut self, take: Take<'_>) -> Result<()> {
        let mut row = Vec::new();
        self.read_borrowed(&mut |line, cells| {
            row.clear();
            row.extend(cells.iter().map(|&text| if text.is_empty() { Value::Null } else { text.into() }));
            take(line, &mut row)
        })?;
        Ok(())
    }

    fn read_borrowed(&mut self, take: &mut dyn FnMut(u64, &[&str]) -> Result<()>) -> Result<bool> {
        let bar_start = self.bar.position();
        let text = LineFeeds {
            text: self.input.text(Some(&self.bar))?,
            is_on: self.dialect.has_carriage_returns,
            follows_return: false,
        };
        let to_skip = if self.has_header { self.dialect.skipped_rows + 1 } else { 0 };
        let mut rows = Rows { table: self, to_skip, lines_before: 0, take };
        let rest = rows.read_plain_lines(text)?;
        rows.read_records(rest)?;
        // A second reading adds to the work that the bar shows.
        self.bar.set_length(self.bar.length().unwrap_or(0).max(bar_start + self.input.size));
        Ok(true)
    }
}

/// Each place is written, and kept only if a cell ends there, so that there is no branch to mispredict.
fn ends_of_cells(lines: &[u8], delimiter: u8) -> Vec<usize> {
    let mut ends = Vec::new();
    let mut found = [0; 256];
    for (number, piece) in lines.chunks(found.len()).enumerate() {
        let mut count = 0;
        for (at, byte) in piece.iter().enumerate() {
            found[count % 256] = at as u8;
            count += usize::from((*byte == delimiter) | (*byte == b'\n'));
        }
        ends.extend(found[..count].iter().map(|at| number * 256 + usize::from(*at)));
    }
    ends
}

/// One reading of a file.
struct Rows<'r> {
    table: &'r Delimited,
    /// How many more rows come before the data.
    to_skip: usize,
    /// How many lines [`Self::read_plain_lines`] has read.
    lines_before: u64,
    take: &'r mut dyn FnMut(u64, &[&str]) -> Result<()>,
}

impl Rows<'_> {
    /// Reads lines for as long as they have no quotes, which takes no parser. Returns the rest.
    fn read_plain_lines<R: Read>(&mut self, mut text: R) -> Result<impl Read + use<R>> {
        let mut bytes = Vec::new();
        loop {
            let read = text.by_ref().take(PIECE_BYTES).read_to_end(&mut bytes);
            read.map_err(|error| self.table.input.io_failure(error))?;
            let end = bytes.iter().rposition(|byte| *byte == b'\n').map_or(0, |last| last + 1);
            match str::from_utf8(&bytes[..end]) {
                Ok(lines) if end > 0 && !lines.contains('"') && !lines.contains('\r') => self.split(lines)?,
                _ => return Ok(io::Cursor::new(bytes).chain(text)),
            }
            bytes.drain(..end);
        }
    }

    fn split(&mut self, lines: &str) -> Result<()> {
        let mut cells = Vec::new();
        let mut start = 0;
        for end in ends_of_cells(lines.as_bytes(), self.table.dialect.delimiter) {
            cells.push(&lines[start..end]);
            start = end + 1;
            if lines.as_bytes()[end] == b'\n' {
                self.lines_before += 1;
                self.hand_on(self.lines_before, &mut cells)?;
                cells.clear();
            }
        }
        Ok(())
    }

    fn read_records(&mut self, text: impl Read) -> Result<()> {
        let Delimited { input, dialect, .. } = self.table;
        let mut reader = dialect.reader().from_reader(with_last_row(text));
        let mut record = csv::StringRecord::new();
        let mut last_line = self.lines_before;
        while reader.read_record(&mut record).map_err(|error| self.failure(error))? {
            // A record's own position comes before the empty lines that precede it, so its line is counted from its end.
            let start = record.position().map_or(0, csv::Position::line);
            let end = reader.position().line();
            let line = if end > start + 1 { end - 1 - record.as_slice().matches('\n').count() as u64 } else { start };
            last_line = self.line(line).max(last_line + 1);
            if is_last_row(&record, last_line, input)? {
                break;
            }
            self.hand_on(last_line, &mut record.iter().collect::<SmallVec<[&str; 16]>>())?;
        }
        Ok(())
    }

    /// The line in the file, for one that the parser has counted.
    fn line(&self, parsed: u64) -> u64 {
        (self.lines_before + parsed).saturating_sub(1)
    }

    fn failure(&self, error: csv::Error) -> plait::Error {
        match error.kind() {
            csv::ErrorKind::Utf8 { pos: Some(start), .. } => self
                .table
                .input
                .failure(format!("line {} is not valid UTF-8", self.line(start.line()).max(self.lines_before + 1))),
            _ => self.table.input.io_failure(error.into()),
        }
    }

    /// Leaves out blank rows, those before the data, and repeats of the header.
    #[inline]
    fn hand_on(&mut self, line: u64, cells: &mut [&str]) -> Result<()> {
        let header = &self.table.dialect.header;
        if cells.iter().all(|cell| cell.bytes().all(|byte| matches!(byte, b' ' | b'\t' | 0x1A))) {
            return Ok(());
        }
        if self.to_skip > 0 {
            self.to_skip -= 1;
            return Ok(());
        }
        if header.len() > 1 && cells == header {
            return Ok(());
        }
        for (column, text) in cells.iter_mut().enumerate() {
            *text = self.table.cell(text, column);
        }
        let mut len = cells.len();
        while len > header.len() && cells[len - 1].is_empty() {
            len -= 1;
        }
        (self.take)(line, &cells[..len])
    }
}

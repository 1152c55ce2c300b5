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

pub struct Delimited {
    pub input: Input,
    pub dialect: Dialect,
    pub has_header: bool,
    pub bar: ProgressBar,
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
        Some(text)
            .filter(|text| matches!(text.as_bytes(), [b'=', b'"', .., b'"']))
            .map(|text| &text[2..text.len() - 1])
            .filter(|inner| !inner.contains('"') && !is_ours())
            .unwrap_or(text)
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
        let width = self.dialect.header.len();
        let text = LineFeeds {
            text: self.input.text(Some(&self.bar))?,
            is_on: self.dialect.has_carriage_returns,
            follows_return: false,
        };
        let ending = format!("\n{LAST_ROW}\n");
        let mut reader = self.dialect.reader().from_reader(text.chain(ending.as_bytes()));
        let mut record = csv::StringRecord::new();
        let mut last_line = 0;
        let mut rows_to_skip = if self.has_header { self.dialect.skipped_rows + 1 } else { 0 };
        while reader.read_record(&mut record).map_err(|error| self.input.io_failure(error.into()))? {
            // A record's own position comes before the empty lines that precede it, so its line is counted from its end.
            let start = record.position().map_or(0, csv::Position::line);
            let end = reader.position().line();
            let line = if end > start + 1 { end - 1 - record.as_slice().matches('\n').count() as u64 } else { start };
            last_line = line.max(last_line + 1);
            if matches!(record.as_slice().as_bytes(), [.., 0] | [.., 0, b'\n']) && record.as_slice().contains(LAST_ROW)
            {
                // A second reading adds to the work that the bar shows.
                self.bar.set_length(self.bar.length().unwrap_or(0).max(bar_start + self.input.size));
                return if record.as_slice() == LAST_ROW {
                    Ok(true)
                } else {
                    Err(self.input.failure(format!("a quote that opens on line {start} or just after is never closed")))
                };
            }
            let is_blank = record.as_slice().bytes().all(|byte| matches!(byte, b' ' | b'\t' | 0x1A));
            if is_blank
                || rows_to_skip > 0
                || width > 1 && record.get(0) == Some(&self.dialect.header[0]) && record.iter().eq(&self.dialect.header)
            {
                rows_to_skip -= usize::from(rows_to_skip > 0 && !is_blank);
                continue;
            }
            let mut row = SmallVec::<[&str; 16]>::new();
            for (column, text) in record.iter().enumerate() {
                row.push(self.cell(text, column));
            }
            while row.len() > width && row.last() == Some(&"") {
                row.pop();
            }
            take(last_line, &row)?;
        }
        Ok(true)
    }
}

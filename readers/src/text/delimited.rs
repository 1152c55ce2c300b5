//! A delimited file as a table.

use plait::Result;
use plait::import::Table;

use super::dialect::{self, Dialect, is_merged_lines};
use super::header::Clues;
use super::records::{PLAIN_QUOTES, Records};
use crate::file::{Sample, UserFile};
use crate::open::described;
use crate::options::{Quoting, Separator};
use crate::tables::read_as_values;
use crate::{Remark, Take, TakeBorrowed};

pub struct Delimited {
    file: UserFile,
    pub dialect: Dialect,
    null_words: Vec<String>,
    /// Whether the quoting was detected, so that a later row may yet prove it wrong.
    is_quoting_guessed: bool,
}

pub fn open(file: UserFile, sample: &Sample, clues: &mut Clues<'_>, remark: Remark<'_>) -> Result<Delimited> {
    let mut dialect = dialect::detect(sample, clues).map_err(|why| file.failure(why))?;
    remark(described(&dialect.describe(), &file));
    for text in dialect.remarks.drain(..) {
        remark(text);
    }
    Ok(Delimited::new(file, dialect, clues))
}

impl Delimited {
    pub fn new(file: UserFile, dialect: Dialect, clues: &Clues<'_>) -> Self {
        let null_words = if clues.is_export { Vec::new() } else { clues.null_words.to_vec() };
        Self { file, dialect, null_words, is_quoting_guessed: clues.options.quoting.is_none() }
    }

    #[inline]
    fn cell<'t>(&self, text: &'t str, column: usize) -> &'t str {
        if !self.null_words.is_empty() && self.null_words.iter().any(|word| word == text.trim()) {
            return "";
        }
        // A spreadsheet keeps 007 from becoming 7 by writing ="007".
        let is_ours = || self.dialect.header.get(column).is_some_and(|name| name.ends_with(":text"));
        match text.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')) {
            Some(inner) if !inner.contains('"') && !is_ours() => inner,
            _ => text,
        }
    }

    /// Blank rows are no data, and nor are repeats of the header.
    #[inline]
    fn is_data(&self, cells: &[&str]) -> bool {
        let is_blank = cells.iter().all(|cell| cell.bytes().all(|byte| matches!(byte, b' ' | b'\t' | 0x1A)));
        !is_blank && !self.dialect.written_header.as_ref().is_some_and(|header| header.len() > 1 && cells == header)
    }

    pub fn lend_rows(&self, take: TakeBorrowed<'_>) -> Result<()> {
        let Dialect { syntax, first_line, header, fills_rows, .. } = &self.dialect;
        let may_merge_lines =
            self.is_quoting_guessed && syntax.separator == Separator::Byte(b'\t') && syntax.quoting != Quoting::None;
        let mut visit = |line: u64, text: &str, cells: &mut [&str]| {
            if may_merge_lines && is_merged_lines(text, *syntax, header.len()) {
                let why =
                    format!("a quote on line {line} joins several whole rows; {PLAIN_QUOTES}, and else --quote double");
                return Err(self.file.failure(why));
            }
            // The only cell of a row is quoted when it is empty.
            let is_lone_null = header.len() == 1 && text == "\"\"";
            if !self.is_data(cells) && !is_lone_null {
                return Ok(());
            }
            for (column, text) in cells.iter_mut().enumerate() {
                *text = self.cell(text, column);
            }

            let mut len = cells.len();
            while len > header.len() && cells[len - 1].is_empty() {
                len -= 1;
            }
            if *fills_rows && len < header.len() {
                let mut filled = cells.to_vec();
                filled.resize(header.len(), "");
                return take(line, &filled);
            }
            take(line, &cells[..len])
        };
        let records = Records::new(self.file.text()?, *syntax, *first_line);
        records.visit_all(&mut visit).map_err(|flaw| flaw.into_error(&self.file.name, true))
    }
}

impl Table for Delimited {
    fn name(&self) -> &str {
        &self.file.name
    }

    fn header(&self) -> Vec<String> {
        self.dialect.header.clone()
    }

    fn is_text(&self) -> bool {
        true
    }

    fn delimiter(&self) -> Option<char> {
        if let Separator::Byte(byte) = self.dialect.syntax.separator { Some(byte.into()) } else { None }
    }

    fn read(&mut self, take: Take<'_>) -> Result<()> {
        read_as_values(self, take)
    }

    fn read_borrowed(&mut self, take: TakeBorrowed<'_>) -> Result<bool> {
        self.lend_rows(take)?;
        Ok(true)
    }
}

//! A table with a record on each line, which is read from its file each time.

use std::io::{BufRead, BufReader};
use std::sync::Arc;

use plait::import::Table;
use plait::{Result, Value};

use crate::file::UserFile;
use crate::tables::{Columns, Record, storable};
use crate::{Remark, Take};

/// Gives a line's record, or why it has none. `None` passes over it.
pub type Parse = fn(&str) -> Option<Result<Record, String>>;

pub struct RecordLines {
    file: Arc<UserFile>,
    parse: Parse,
    columns: Columns,
}

impl RecordLines {
    /// Reads it once, for its columns. It has these `titles` in any case.
    pub fn open(file: Arc<UserFile>, parse: Parse, titles: &[&str], remark: Remark<'_>) -> Result<Self> {
        let mut table = Self { file, parse, columns: Columns::default() };
        let mut columns = Columns::with(titles);
        table.each_record(&mut |_, record| {
            for (title, value) in record.iter().flatten() {
                columns.note(title, value);
            }
            Ok(())
        })?;
        columns.describe(remark);
        table.columns = columns;
        Ok(table)
    }

    fn each_record(&self, visit: &mut dyn FnMut(u64, Result<Record, String>) -> Result<()>) -> Result<()> {
        let mut number = 0;
        for line in BufReader::new(self.file.text()?).lines() {
            for line in line.map_err(|error| self.file.io_failure(error))?.split('\r') {
                number += 1;
                if !line.trim().is_empty()
                    && let Some(record) = (self.parse)(line)
                {
                    visit(number, record)?;
                }
            }
        }
        Ok(())
    }
}

impl Table for RecordLines {
    fn name(&self) -> &str {
        &self.file.name
    }

    fn header(&self) -> Vec<String> {
        self.columns.header()
    }

    fn read(&mut self, take: Take<'_>) -> Result<()> {
        let mut row = Vec::new();
        self.each_record(&mut |line, record| {
            row.clear();
            match record {
                Ok(record) => {
                    row.resize(self.columns.len(), Value::Null);
                    for (title, value) in record {
                        let place = self
                            .columns
                            .place(&title)
                            .ok_or_else(|| self.file.failure("it changed while it was read"))?;
                        row[place] = storable(value);
                    }
                }
                // A row of the wrong width is a bad row, and its first cell is shown.
                Err(text) => {
                    row.push(text.into());
                    if self.columns.len() == 1 {
                        row.push(Value::Null);
                    }
                }
            }
            take(line, &mut row)
        })
    }
}

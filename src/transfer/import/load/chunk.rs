//! Reads a table some rows at a time, on another thread where there is one.

use std::borrow::Cow;

use crate::model::{Result, Value};
use crate::support::relay;
use crate::transfer::import::Table;
use crate::transfer::import::key_map::printed_int;

/// Few enough to stay in the processor's cache.
const CELLS: usize = 1 << 13;
const TEXT_BYTES: usize = 1 << 20;

/// How many chunks the reading thread may be ahead.
const BACKLOG: usize = 16;

#[derive(Default)]
pub(super) struct Chunk {
    pub lines: Vec<u64>,
    cells: Vec<Value>,
    /// Whether an Int among the cells stands for the text that prints it. Most cells of edges are such, and so need never
    /// be made strings.
    has_ints_for_text: bool,
    /// Where each row's cells end.
    ends: Vec<usize>,
    text_bytes: usize,
}

impl Chunk {
    fn as_read<'c>(&self, cell: &'c Value) -> Cow<'c, Value> {
        match cell {
            Value::Int(int) if self.has_ints_for_text => Cow::Owned(int.to_string().into()),
            _ => Cow::Borrowed(cell),
        }
    }

    pub fn rows(&self) -> impl Iterator<Item = (u64, Cow<'_, [Value]>)> {
        let starts = std::iter::once(&0).chain(&self.ends);
        self.lines.iter().zip(starts.zip(&self.ends)).map(|(line, (start, end))| {
            let cells = &self.cells[*start..*end];
            if self.has_ints_for_text {
                return (*line, cells.iter().map(|cell| self.as_read(cell).into_owned()).collect());
            }
            (*line, Cow::Borrowed(cells))
        })
    }

    pub fn has_rows_of(&self, width: usize) -> bool {
        self.ends.iter().zip(1..).all(|(end, rows)| *end == rows * width)
    }

    fn raw_column(&self, at: usize) -> impl ExactSizeIterator<Item = &Value> {
        self.cells.chunks_exact(self.ends.first().map_or(1, |width| (*width).max(1))).map(move |row| &row[at])
    }

    /// For a chunk whose rows are all equally long.
    pub fn column(&self, at: usize) -> impl ExactSizeIterator<Item = Cow<'_, Value>> {
        self.raw_column(at).map(|cell| self.as_read(cell))
    }

    /// What `read` makes of each cell of a column, if it can of all. It must read an Int as it would its text.
    #[inline]
    pub fn ints(&self, at: usize, read: impl Fn(&Value) -> Option<i64>) -> Option<Vec<i64>> {
        let mut ints = Vec::with_capacity(self.lines.len());
        for cell in self.raw_column(at) {
            ints.push(if let Value::Int(int) = cell { *int } else { read(cell)? });
        }
        Some(ints)
    }

    /// Returns whether the chunk is full now.
    fn add(&mut self, line: u64, row: &mut Vec<Value>) -> bool {
        self.text_bytes += row.iter().filter_map(Value::as_str).map(str::len).sum::<usize>();
        self.cells.append(row);
        self.end_row(line)
    }

    fn add_borrowed(&mut self, line: u64, row: &[&str]) -> bool {
        self.has_ints_for_text = true;
        for &text in row {
            self.text_bytes += text.len();
            self.cells.push(match printed_int(text) {
                Some(int) => Value::Int(int),
                None if text.is_empty() => Value::Null,
                None => text.into(),
            });
        }
        self.end_row(line)
    }

    fn end_row(&mut self, line: u64) -> bool {
        self.lines.push(line);
        self.ends.push(self.cells.len());
        self.cells.len().max(self.lines.len()) >= CELLS || self.text_bytes >= TEXT_BYTES
    }

    fn emptied(mut self) -> Self {
        self.lines.clear();
        self.cells.clear();
        self.ends.clear();
        Self { text_bytes: 0, ..self }
    }
}

/// `swap` takes a full chunk and gives an empty one. The rows before one that cannot be read are still handed on.
fn read(table: &mut dyn Table, by_column: bool, mut swap: impl FnMut(Chunk) -> Result<Chunk>) -> Result<()> {
    let mut chunk = Chunk::default();
    let mut outcome = Ok(false);
    if by_column {
        outcome = table.read_borrowed(&mut |line, row| {
            if chunk.add_borrowed(line, row) {
                chunk = swap(std::mem::take(&mut chunk))?;
            }
            Ok(())
        });
    }

    let outcome = match outcome {
        Ok(true) => Ok(()),
        Ok(false) => table.read(&mut |line, row| {
            if chunk.add(line, row) {
                chunk = swap(std::mem::take(&mut chunk))?;
            }
            Ok(())
        }),
        Err(error) => Err(error),
    };
    if chunk.lines.is_empty() { outcome } else { swap(chunk).and(outcome) }
}

/// `by_column` says that the table is text, and that its chunks are likely to be taken column by column.
pub(super) fn each_chunk(
    table: &mut dyn Table,
    by_column: bool,
    threads: usize,
    take: &mut dyn FnMut(&Chunk) -> Result<()>,
) -> Result<()> {
    let (returner, empty) = crossbeam::channel::unbounded();
    let produce = |give: &mut dyn FnMut(Chunk) -> Result<()>| {
        read(table, by_column, |chunk| {
            give(chunk)?;
            Ok(empty.try_recv().unwrap_or_default())
        })
    };
    relay(if threads > 1 { BACKLOG } else { 0 }, produce, |chunk| {
        take(&chunk)?;
        let _ = returner.send(chunk.emptied());
        Ok(())
    })
}

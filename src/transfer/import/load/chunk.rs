//! Reads a table some rows at a time, on another thread where there is one.

use crate::model::{ErrorKind, Result, Value};
use crate::transfer::import::Table;

/// Few enough to stay in the processor's cache.
const CELLS: usize = 1 << 13;
const TEXT_BYTES: usize = 1 << 20;

#[derive(Default)]
pub(super) struct Chunk {
    pub lines: Vec<u64>,
    cells: Vec<Value>,
    /// Where each row's cells end.
    ends: Vec<usize>,
    text_bytes: usize,
}

impl Chunk {
    pub fn rows(&self) -> impl Iterator<Item = (u64, &[Value])> {
        let starts = std::iter::once(&0).chain(&self.ends);
        self.lines.iter().zip(starts.zip(&self.ends)).map(|(line, (start, end))| (*line, &self.cells[*start..*end]))
    }

    /// For a chunk whose rows are all equally long.
    pub fn column(&self, at: usize) -> impl ExactSizeIterator<Item = &Value> + Clone {
        self.cells.chunks_exact(self.ends.first().map_or(1, |width| (*width).max(1))).map(move |row| &row[at])
    }

    /// A column whose cells all spell an integer.
    pub fn ints(&self, at: usize) -> Option<Vec<i64>> {
        let mut ints = Vec::with_capacity(self.lines.len());
        for cell in self.column(at) {
            let Value::String(text) = cell else { return None };
            ints.push(text.parse().ok()?);
        }
        Some(ints)
    }

    /// Returns whether the chunk is full now.
    fn add(&mut self, line: u64, row: &mut Vec<Value>) -> bool {
        self.text_bytes +=
            row.iter().map(|cell| if let Value::String(text) = cell { text.len() } else { 0 }).sum::<usize>();
        self.cells.append(row);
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
fn read(table: &mut dyn Table, mut swap: impl FnMut(Chunk) -> Result<Chunk>) -> Result<()> {
    let mut chunk = Chunk::default();
    let outcome = table.read(&mut |line, row| {
        if chunk.add(line, row) {
            chunk = swap(std::mem::take(&mut chunk))?;
        }
        Ok(())
    });
    if chunk.lines.is_empty() { outcome } else { swap(chunk).and(outcome) }
}

pub(super) fn each_chunk(
    table: &mut dyn Table,
    has_helper: bool,
    take: &mut dyn FnMut(&Chunk) -> Result<()>,
) -> Result<()> {
    if !has_helper {
        return read(table, |chunk| {
            take(&chunk)?;
            Ok(chunk.emptied())
        });
    }
    let (sender, full) = crossbeam::channel::bounded(16);
    let (returner, empty) = crossbeam::channel::unbounded();
    let outcome = crossbeam::scope(|scope| {
        let reader = scope.spawn(move |_| {
            read(table, |chunk| {
                sender.send(chunk).map_err(|_| ErrorKind::Limit.error("The import has stopped"))?;
                Ok(empty.try_recv().unwrap_or_default())
            })
        });
        for chunk in full {
            take(&chunk)?;
            let _ = returner.send(chunk.emptied());
        }
        reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    });
    outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

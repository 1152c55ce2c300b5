//! The rows of a statement, computed as they are taken.

use std::sync::Arc;

use super::row::Row;
use super::stats::Stats;
use crate::model::{ErrorKind, FromValue, Result, Text, Value};
use crate::session::run::Stream;

/// The rows of a statement. They borrow nothing, but hold their snapshot until they have been read to their end or
/// are dropped. Until then the database stays open, with its locks.
pub struct Rows {
    columns: Arc<[Text]>,
    /// Rows that have been computed and not yet taken.
    buffered: std::vec::IntoIter<Vec<Value>>,
    /// The query, while it may have more rows to give.
    stream: Option<Stream>,
    stats: Stats,
}

impl Rows {
    pub(in crate::session) fn none() -> Self {
        Self::only_stats(Stats::default())
    }

    pub(in crate::session) fn only_stats(stats: Stats) -> Self {
        Self::computed(Arc::default(), Vec::new(), stats)
    }

    pub(in crate::session) fn computed(columns: Arc<[Text]>, rows: Vec<Vec<Value>>, mut stats: Stats) -> Self {
        stats.rows = rows.len() as u64;
        Self { columns, buffered: rows.into_iter(), stream: None, stats }
    }

    pub(crate) fn table(columns: &[&str], rows: Vec<Vec<Value>>) -> Self {
        let columns = columns.iter().map(|name| Text::from(*name)).collect();
        Self::computed(columns, rows, Stats::default())
    }

    pub(in crate::session) fn streamed(columns: Arc<[Text]>, stream: Stream) -> Self {
        Self { columns, buffered: Vec::new().into_iter(), stream: Some(stream), stats: Stats::default() }
    }

    /// Counts in what the request's earlier statements did.
    pub(in crate::session) fn count_in(&mut self, earlier: Stats) {
        self.stats.add(earlier);
    }

    /// The names of the columns: each one's alias, else its expression as it was typed.
    pub fn columns(&self) -> &[Text] {
        &self.columns
    }

    /// Passes over the rows that are left, and gives the counts.
    pub fn finish(mut self) -> Result<Stats> {
        while self.advance(Stream::next_rows)?.is_some() {}
        Ok(self.stats)
    }

    /// The first column of the only row. Any other number of rows is a [`Runtime`](ErrorKind::Runtime) error.
    pub fn single<T: FromValue>(mut self) -> Result<T> {
        let first = self.next().transpose()?;
        let second = self.next().transpose()?;
        match (first, second) {
            (Some(row), None) => row.get(0),
            (Some(_), Some(_)) => Err(ErrorKind::Runtime.error("Expected one row, got several")),
            (None, _) => Err(ErrorKind::Runtime.error("Expected one row, got none")),
        }
    }

    /// Takes the stream's next rows with `read`. At its end or at an error the stream is dropped, and so its snapshot.
    fn advance<T>(&mut self, read: impl FnOnce(&mut Stream) -> Result<Option<T>>) -> Result<Option<T>> {
        let Some(stream) = &mut self.stream else {
            return Ok(None);
        };
        let outcome = read(stream);
        if !matches!(outcome, Ok(Some(_))) {
            stream.report(&mut self.stats);
            self.stream = None;
        }
        outcome
    }
}

/// After an error there are no more rows.
impl Iterator for Rows {
    type Item = Result<Row>;

    #[inline]
    fn next(&mut self) -> Option<Result<Row>> {
        if self.buffered.len() == 0 {
            match self.advance(Stream::next_rows) {
                Ok(rows) => self.buffered = rows?.into_iter(),
                Err(error) => return Some(Err(error)),
            }
        }
        let values = self.buffered.next()?;
        Some(Ok(Row { columns: self.columns.clone(), values }))
    }
}

impl std::fmt::Debug for Rows {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Rows").field("columns", &self.columns).finish_non_exhaustive()
    }
}

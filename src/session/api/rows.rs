//! The rows of a statement, computed as they are taken.

use std::sync::Arc;

use super::batch::RowBatch;
use super::row::Row;
use super::stats::Stats;
use crate::model::{ErrorKind, FromValue, Kind, Kinds, Result, Text, Value};
use crate::session::run::Stream;

/// The columns of a result.
#[derive(Clone, Debug, Default)]
pub(in crate::session) struct Header {
    pub names: Arc<[Text]>,
    pub kinds: Arc<[Kind]>,
}

impl Header {
    fn fits(&self, rows: &[Vec<Value>]) -> bool {
        let fits = |(value, kind): (&Value, &Kind)| kind.as_set().contains(value.kind());
        rows.iter().all(|row| row.iter().zip(&*self.kinds).all(fits))
    }
}

/// The rows of a statement. They borrow nothing, but hold their snapshot until they have been read to their end or
/// are dropped. Until then the database stays open, with its locks.
pub struct Rows {
    header: Header,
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
        Self::computed(Header::default(), Vec::new(), stats)
    }

    pub(in crate::session) fn computed(header: Header, rows: Vec<Vec<Value>>, mut stats: Stats) -> Self {
        debug_assert!(header.fits(&rows), "a value is not of its column's kind: {header:?}");
        stats.rows = rows.len() as u64;
        Self { header, buffered: rows.into_iter(), stream: None, stats }
    }

    /// For a result that comes from no query. All its rows are known, and so they tell its types.
    pub(crate) fn table(columns: &[&str], rows: Vec<Vec<Value>>) -> Self {
        let kind_of = |column: usize| Kind::of_set(rows.iter().map(|row| row[column].kind()).collect::<Kinds>());
        let header = Header {
            names: columns.iter().map(|name| Text::from(*name)).collect(),
            kinds: (0..columns.len()).map(kind_of).collect(),
        };
        Self::computed(header, rows, Stats::default())
    }

    pub(in crate::session) fn streamed(header: Header, stream: Stream) -> Self {
        Self { header, buffered: Vec::new().into_iter(), stream: Some(stream), stats: Stats::default() }
    }

    /// Counts in what the request's earlier statements did.
    pub(in crate::session) fn count_in(&mut self, earlier: Stats) {
        self.stats.add(earlier);
    }

    /// The names of the columns: each one's alias, else its expression as it was typed.
    pub fn columns(&self) -> &[Text] {
        &self.header.names
    }

    /// The kind of each column, known before the first row. It is [`Kind::Any`] where the statement and the schema do
    /// not tell, as for an attribute of an open label or a parameter. A later release may tell more.
    pub fn column_kinds(&self) -> &[Kind] {
        &self.header.kinds
    }

    /// The next rows, column by column: at least one, and mostly up to some thousands. `None` at the end. It can be mixed
    /// with taking rows one by one, and is quicker than that for many.
    ///
    /// ```
    /// let mut session = plait::Database::in_memory()?.session();
    /// session.execute("node Pier { berths: Int } SPAWN a: Pier { berths = 3 }, SPAWN b: Pier { berths = 4 }", ())?;
    /// let mut rows = session.query("MATCH (p:Pier) RETURN p.berths", ())?;
    /// assert_eq!(rows.column_kinds(), [plait::Kind::Int]);
    ///
    /// let mut total = 0;
    /// while let Some(batch) = rows.next_batch()? {
    ///     if let plait::ColumnData::Int(berths) = batch.column(0)? {
    ///         total += berths.iter().flatten().sum::<i64>();
    ///     }
    /// }
    /// assert_eq!(total, 7);
    /// # Ok::<(), plait::Error>(())
    /// ```
    pub fn next_batch(&mut self) -> Result<Option<RowBatch>> {
        if self.buffered.len() > 0 {
            let rows = self.buffered.by_ref().take(RowBatch::MAX_COMPUTED_ROWS).collect();
            return Ok(Some(RowBatch::of_rows(&self.header, rows)));
        }
        let header = self.header.clone();
        self.advance(|stream| stream.next_batch(&header))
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
            debug_assert!(self.header.fits(self.buffered.as_slice()), "a value is not of its column's kind");
        }
        let values = self.buffered.next()?;
        Some(Ok(Row { columns: self.header.names.clone(), values }))
    }
}

impl std::fmt::Debug for Rows {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Rows").field("columns", &self.header.names).finish_non_exhaustive()
    }
}

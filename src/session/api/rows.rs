//! Results: rows, and the figures of the statements that gave them.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use crate::exec::{Batch, Context, Inputs, Pipeline};
use crate::model::{ErrorKind, FromValue, Result, Text, Value, Vector};
use crate::plan::Plan;
use crate::store::View;

/// The rows of a statement. They borrow nothing, but hold their snapshot until they have been read to their end or
/// are dropped. Until then the database stays open, with its locks.
pub struct Rows {
    columns: Arc<[Text]>,
    ready: std::vec::IntoIter<Vec<Value>>,
    stream: Option<Stream>,
    stats: Stats,
}

/// A query that has more rows to give.
pub(in crate::session) struct Stream {
    pub view: View,
    pub plan: Arc<Plan>,
    pub inputs: Inputs,
    pub pipeline: Pipeline,
}

/// One row of a result.
#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    columns: Arc<[Text]>,
    values: Vec<Value>,
}

/// What a request has done. The counts of changes and the warnings cover all its statements; the rest is the last one's.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Stats {
    /// The matches before grouping and DISTINCT. A LIMIT may stop the count early.
    pub matches: u64,
    /// The rows returned.
    pub rows: u64,
    /// The nodes created.
    pub nodes_created: u64,
    /// The nodes removed, cascades included.
    pub nodes_deleted: u64,
    /// The edges created.
    pub edges_created: u64,
    /// The edges removed, those that went with their targets included.
    pub edges_deleted: u64,
    /// The distinct nodes and edges whose attributes or labels were written.
    pub entities_modified: u64,
    /// The soft constraints that a commit broke.
    pub warnings: Vec<Warning>,
    /// For PROFILE, the plan with each operator's actual rows and time.
    pub profile: Option<String>,
}

/// A soft constraint that is broken.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Warning {
    /// The constraint's name.
    pub constraint: String,
    /// Its message, if it declares one.
    pub message: Option<String>,
}

impl Stats {
    pub(crate) fn add(&mut self, earlier: Self) {
        self.nodes_created += earlier.nodes_created;
        self.nodes_deleted += earlier.nodes_deleted;
        self.edges_created += earlier.edges_created;
        self.edges_deleted += earlier.edges_deleted;
        self.entities_modified += earlier.entities_modified;
        let later = std::mem::replace(&mut self.warnings, earlier.warnings);
        later
            .into_iter()
            .for_each(|warning| self.warnings.extend((!self.warnings.contains(&warning)).then_some(warning)));
    }
}

/// The rows of a batch as they are returned, with their nodes and edges read whole.
pub(in crate::session) fn returned(batch: &Batch, cx: &mut Context<'_>, out: &mut Vec<Vec<Value>>) -> Result<()> {
    let columns: smallvec::SmallVec<[&Vector; 8]> = cx.plan.columns.iter().map(|(_, var)| batch.column(*var)).collect();
    out.reserve(batch.len());
    for row in 0..batch.len() {
        let mut values = Vec::with_capacity(columns.len());
        for column in &columns {
            let value = column.get(row);
            values.push(if value.has_entities() { cx.materialize(value)? } else { value });
        }
        out.push(values);
    }
    Ok(())
}

impl Rows {
    pub(in crate::session) fn none() -> Self {
        Self::of(Arc::default(), Vec::new(), Stats::default())
    }

    pub(in crate::session) fn of(columns: Arc<[Text]>, rows: Vec<Vec<Value>>, stats: Stats) -> Self {
        Self { stats: Stats { rows: rows.len() as u64, ..stats }, columns, ready: rows.into_iter(), stream: None }
    }

    pub(crate) fn table(columns: &[&str], rows: Vec<Vec<Value>>) -> Self {
        Self::of(columns.iter().map(|name| Text::from(*name)).collect(), rows, Stats::default())
    }

    pub(in crate::session) fn streamed(columns: Arc<[Text]>, stream: Stream) -> Self {
        Self { columns, ready: Vec::new().into_iter(), stream: Some(stream), stats: Stats::default() }
    }

    /// Counts in what the request's earlier statements did.
    pub(in crate::session) fn after(mut self, earlier: Option<Stats>) -> Self {
        earlier.into_iter().for_each(|earlier| self.stats.add(earlier));
        self
    }

    /// The names of the columns: each one's alias, else its expression as it was typed.
    pub fn columns(&self) -> &[Text] {
        &self.columns
    }

    /// Passes over the rows that are left, and gives the figures.
    pub fn finish(mut self) -> Result<Stats> {
        while self.refill()? {}
        Ok(self.stats)
    }

    /// The first column of the only row. Any other number of rows is a [`Runtime`](ErrorKind::Runtime) error.
    pub fn single<T: FromValue>(mut self) -> Result<T> {
        match (self.next().transpose()?, self.next().transpose()?) {
            (Some(row), None) => row.get(0),
            (first, _) => Err(ErrorKind::Runtime
                .error(format!("Expected one row, got {}", if first.is_some() { "several" } else { "none" }))),
        }
    }

    /// Returns whether there were more rows.
    fn refill(&mut self) -> Result<bool> {
        let Some(Stream { view, plan, inputs, pipeline }) = &mut self.stream else { return Ok(false) };
        let (mut cx, mut rows) = (Context::new(view, plan, inputs), Vec::new());
        let outcome = pipeline.next(&mut cx).and_then(|batch| {
            batch.filter(|_| !plan.columns.is_empty()).map_or(Ok(()), |batch| returned(&batch, &mut cx, &mut rows))
        });
        let has_more = outcome.is_ok() && !rows.is_empty();
        (self.stats.rows, self.stats.matches) =
            (self.stats.rows + rows.len() as u64, inputs.matches.load(Ordering::Relaxed));
        if has_more {
            self.ready = rows.into_iter();
        } else {
            self.stats.profile = inputs.profile.as_ref().map(|profile| plan.explain(view, Some(profile)));
            self.stream = None;
        }
        outcome.map(|()| has_more)
    }
}

/// After an error there are no more rows.
impl Iterator for Rows {
    type Item = Result<Row>;

    #[inline]
    fn next(&mut self) -> Option<Result<Row>> {
        if self.ready.len() == 0
            && let Err(error) = self.refill()
        {
            return Some(Err(error));
        }
        self.ready.next().map(|values| Ok(Row { columns: self.columns.clone(), values }))
    }
}

impl std::fmt::Debug for Rows {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Rows").field("columns", &self.columns).finish_non_exhaustive()
    }
}

/// What picks a column of a row: its name, or its place from 0.
pub trait Column: std::fmt::Display {
    /// The column's place among these, if it is there.
    fn place(&self, columns: &[Text]) -> Option<usize>;
}

impl Column for usize {
    fn place(&self, columns: &[Text]) -> Option<usize> {
        (*self < columns.len()).then_some(*self)
    }
}

impl Column for &str {
    fn place(&self, columns: &[Text]) -> Option<usize> {
        columns.iter().position(|name| name == self)
    }
}

impl Row {
    /// The value in a column, as a Rust type. Use an `Option` where it may be null.
    pub fn get<T: FromValue>(&self, column: impl Column) -> Result<T> {
        let unknown = || {
            ErrorKind::Name
                .error(format!("Unknown column '{column}'"))
                .suggest(&column.to_string(), self.columns.iter().map(Text::as_str))
        };
        let value = column.place(&self.columns).and_then(|place| self.values.get(place)).ok_or_else(unknown)?;
        T::from_value(value).map_err(|error| error.within(format_args!("Column '{column}'")))
    }

    /// The names of the columns.
    pub fn columns(&self) -> &[Text] {
        &self.columns
    }

    /// The values, in the order of the columns.
    pub fn values(&self) -> &[Value] {
        &self.values
    }
}

//! Runs a query with `CALL { } IN TRANSACTIONS`, which commits as it goes.
//!
//! The query is cut into *segments* around each such call, and the rows of one feed the next. A call's segment runs for
//! some rows at a time, and each time is a statement of its own, so other sessions can write in between. Where the first
//! segment only reads, its rows stream from one snapshot, and may be more than fit in memory.

use std::ops::Range;

use super::Task;
use super::query::Portion;
use crate::exec::{Batch, Context, Inputs, Pipeline, vector_bytes};
use crate::logical::Query;
use crate::model::{Error, ErrorKind, Result};
use crate::plan::{PlanCache, Rewrites, Stage};
use crate::session::{Rows, Session, Stats};
use crate::syntax::cypher::{Batches, OnError};

const DEFAULT_ROWS: usize = 1000;

pub(super) struct Segment {
    pub plans: PlanCache,
    batches: Option<Batches>,
}

impl Segment {
    /// A segment for each call, and one before, between and after them. None if there is no such call.
    pub fn all(query: &Query, calls: Vec<(Range<usize>, Batches)>, rewrites: Rewrites) -> Vec<Self> {
        let Some(end_of_last) = calls.last().map(|(clauses, _)| clauses.end) else { return Vec::new() };
        let mut ranges: Vec<Range<usize>> = Vec::new();
        let mut batching = Vec::new();
        for (clauses, batches) in calls {
            ranges.extend([ranges.last().map_or(0, |earlier| earlier.end)..clauses.start, clauses]);
            batching.extend([None, Some(batches)]);
        }
        ranges.push(end_of_last..query.clauses.len());
        batching.push(None);
        let segment = |((query, given), batches)| Self { plans: PlanCache::new(query, given, rewrites), batches };
        query.cut(&ranges).into_iter().zip(batching).map(segment).collect()
    }
}

/// Gives the next rows, or `None` at the end.
type Source<'s> = &'s mut dyn FnMut() -> Result<Option<Batch>>;

struct Run<'r> {
    session: &'r mut Session,
    task: Task<'r>,
    segments: &'r [Segment],
    /// For the limits of the whole statement.
    inputs: &'r Inputs,
    stats: Stats,
    commits: u64,
}

impl Session {
    pub(super) fn run_in_batches(&mut self, task: Task<'_>) -> Result<Rows> {
        if self.in_transaction() {
            return Err(ErrorKind::Transaction
                .error("CALL { } IN TRANSACTIONS commits by itself, and cannot run in an open transaction"));
        }
        let mut view = self.view()?;
        let mut bound = self.bind(task, &view)?;
        if bound.reads_layer0 {
            return Err(ErrorKind::Unsupported.error("Plait does not support reading Layer 0 beside IN TRANSACTIONS"));
        }
        if bound.extended.is_some() {
            self.query_inputs(task, &bound)?;
            self.write(|session, writes| session.bind_in_draft(task, &mut writes.draft))?;
            view = self.view()?;
            bound = self.bind(task, &view)?;
        }
        let inputs = self.query_inputs(task, &bound)?;
        let opening = bound.segments[0].plans.plan(&view, &inputs.parameters)?;
        let mut run = Run {
            session: self,
            task,
            segments: &bound.segments,
            inputs: &inputs,
            stats: Stats::default(),
            commits: 0,
        };
        let outcome = if let [Stage::Read(steps)] = &opening.stages[..] {
            let mut pipeline = Pipeline::new(steps, vec![Batch::new(1)]);
            let mut cx = Context::new(&view, &opening, &inputs);
            run.call(1, &mut || pipeline.next(&mut cx)).and_then(|rows| run.rest(2, rows))
        } else {
            drop(view);
            run.rest(0, vec![Batch::new(1)])
        };
        outcome.map_err(|error| run.after_commits(error))
    }
}

impl Run<'_> {
    /// Runs the segments from `first` on.
    fn rest(&mut self, first: usize, mut rows: Vec<Batch>) -> Result<Rows> {
        let last = self.segments.len() - 1;
        for segment in first..last {
            rows = if self.segments[segment].batches.is_some() {
                let mut batches = rows.into_iter();
                self.call(segment, &mut || Ok(batches.next()))?
            } else {
                self.commit(Portion { segment, rows: &rows })?
            };
        }
        let portion = Some(Portion { segment: last, rows: &rows });
        let (outcome, mut stats) =
            self.session.write(|session, writes| session.write_query(self.task, portion, writes))?;
        stats.add(std::mem::take(&mut self.stats));
        Ok(outcome.into_rows(stats))
    }

    /// Returns the rows for the next segment.
    fn commit(&mut self, portion: Portion<'_>) -> Result<Vec<Batch>> {
        self.inputs.check_interrupt()?;
        let (outcome, mut stats) =
            self.session.write(|session, writes| session.write_query(self.task, Some(portion), writes))?;
        stats.add(std::mem::take(&mut self.stats));
        self.stats = stats;
        Ok(outcome.handed_on)
    }

    /// Runs the segment of a call for all the rows of `source`, a batch at a time.
    fn call(&mut self, segment: usize, source: Source<'_>) -> Result<Vec<Batch>> {
        let batches = self.segments[segment].batches.as_ref().expect("the segment is that of a call");
        let size = self.rows_per_batch(batches)?;
        let next = self.segments[segment + 1].plans.query();
        let are_rows_needed =
            !(segment + 2 == self.segments.len() && next.clauses.is_empty() && next.columns.is_empty());
        let mut cutter = Cutter { source, pending: Batch::new(0), taken: 0 };
        let mut kept = Vec::new();
        let mut kept_bytes = 0;
        let mut is_broken = false;
        while let Some(rows) = cutter.next(size)? {
            // The rows of a batch that has failed or is skipped go on, with nulls for what the call would have given.
            let mut given = rows;
            if !is_broken {
                match self.commit(Portion { segment, rows: &given }) {
                    Ok(extended) => {
                        given = extended;
                        self.commits += 1;
                    }
                    Err(error) if batches.on_error == OnError::Fail || !is_fault_of_rows(&error) => return Err(error),
                    Err(_) => is_broken = batches.on_error == OnError::Break,
                }
            }
            if are_rows_needed {
                for batch in &given {
                    kept_bytes += batch.columns().map(|(_, column)| vector_bytes(column, batch.len())).sum::<usize>();
                }
                self.inputs.check_memory(kept_bytes, "Holding the rows after IN TRANSACTIONS")?;
                kept.extend(given);
            }
        }
        Ok(kept)
    }

    fn rows_per_batch(&mut self, batches: &Batches) -> Result<usize> {
        let Some(rows) = &batches.rows else { return Ok(DEFAULT_ROWS) };
        let value = self.session.evaluate(rows, self.task)?;
        let count = value.as_i64().and_then(|count| usize::try_from(count).ok()).filter(|count| *count > 0);
        count.ok_or_else(|| {
            ErrorKind::Type.error(format!("A batch must have 1 or more rows, got {}", value.brief())).at(rows.at)
        })
    }

    fn after_commits(&self, error: Error) -> Error {
        if self.commits == 0 {
            return error;
        }
        let message = format!("{} (batches that were committed before, and stay: {})", error.message(), self.commits);
        error.reworded(message)
    }
}

/// A failure of the disk, a time-out or a busy database would only come again, so ON ERROR does not pass over those.
fn is_fault_of_rows(error: &Error) -> bool {
    !matches!(error.kind(), ErrorKind::Storage | ErrorKind::Limit | ErrorKind::Transaction)
}

/// Cuts a stream of rows into equal parts.
struct Cutter<'s> {
    source: Source<'s>,
    pending: Batch,
    /// How many rows of `pending` have been given.
    taken: usize,
}

impl Cutter<'_> {
    /// The next `count` rows, or all that are left. `None` if none is.
    fn next(&mut self, count: usize) -> Result<Option<Vec<Batch>>> {
        let mut parts = Vec::new();
        let mut missing = count;
        while missing > 0 {
            if self.taken == self.pending.len() {
                let Some(batch) = (self.source)()? else { break };
                self.pending = batch;
                self.taken = 0;
            }
            let end = self.pending.len().min(self.taken.saturating_add(missing));
            parts.push(self.pending.slice(self.taken..end));
            missing -= end - self.taken;
            self.taken = end;
        }
        Ok(if missing == count { None } else { Some(parts) })
    }
}

//! Runs a query of either language. One that only reads streams its rows; one that writes runs to its end at once.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::parsed::BoundStatement;
use super::stream::{Stream, append_rows};
use super::{Mode, Task, plan_rows};
use crate::bind;
use crate::exec::{Batch, Execution, Mutator, NewTypes, Pipeline, Rules};
use crate::model::{ErrorKind, Id, Result, Text, Value};
use crate::plan::Stage;
use crate::schema::layer0;
use crate::session::api::rows::Header;
use crate::session::{Rows, Session, Stats, WriteSet};
use crate::syntax::Statement;

/// A statement runs again when it has added types that it should have known. Each run knows those of the last, so
/// only names that differ from run to run can need this many.
const MAX_RUNS: usize = 16;

/// What a query that writes leaves behind, besides its writes.
pub(super) struct WriteOutcome {
    header: Header,
    rows: Vec<Vec<Value>>,
    /// The rows for the next segment, in place of `rows`.
    pub handed_on: Vec<Batch>,
    /// The session variables that it binds.
    variables: Vec<(Text, Id)>,
    matches: u64,
    profile: Option<String>,
}

/// One segment of a query that commits as it goes, with the rows to run it for.
#[derive(Clone, Copy)]
pub(super) struct Portion<'p> {
    pub segment: usize,
    pub rows: &'p [Batch],
}

impl WriteOutcome {
    pub fn into_rows(self, stats: Stats) -> Rows {
        Rows::computed(self.header, self.rows, Stats { matches: self.matches, profile: self.profile, ..stats })
    }
}

impl Session {
    pub(super) fn run_query(&mut self, task: Task<'_>) -> Result<Rows> {
        let is_writing = |name: &str| self.database.registry().read().is_writing_procedure(name);
        if task.mode == Mode::Explain || !task.statement.writes(&is_writing) {
            return self.read_or_explain(task);
        }
        if matches!(task.statement, Statement::Cypher(query) if query.has_batches()) {
            return self.run_in_batches(task);
        }
        let (mut outcome, stats) = self.write(|session, writes| session.write_query(task, None, writes))?;
        // Only now, since a statement that fails to commit must name nothing.
        if !outcome.variables.is_empty() {
            Arc::make_mut(self.variables.entry(task.graph).or_default()).extend(outcome.variables.drain(..));
        }
        Ok(outcome.into_rows(stats))
    }

    fn read_or_explain(&mut self, task: Task<'_>) -> Result<Rows> {
        let mut view = self.view()?;
        let mut bound = self.bind(task, &view)?;
        if bound.extended.is_some() || bound.reads_layer0 {
            // It needs a state that no commit has, so it reads a private draft that is never committed.
            let mut scratch = view.scratch();
            bound = self.bind_in_draft(task, &mut scratch)?;
            view = scratch.view().clone();
        }

        let inputs = self.query_inputs(task, &bound)?;
        let plan = bound.plans.plan(&view, &inputs.parameters)?;
        match &plan.stages[..] {
            [Stage::Read(steps)] if task.mode != Mode::Explain => {
                // Every query starts from one row that binds nothing.
                let pipeline = Pipeline::new(steps, vec![Batch::new(1)]);
                Ok(Rows::streamed(bound.header.clone(), Stream::new(view, plan, inputs, pipeline)))
            }
            _ => Ok(plan_rows(plan.explain(&view, None))),
        }
    }

    /// A plan knows only the types that there were. So where a query adds some as it runs and then looks for types, it is
    /// undone, and runs again with those added first.
    pub(super) fn write_query(
        &self,
        task: Task<'_>,
        portion: Option<Portion<'_>>,
        writes: &mut WriteSet,
    ) -> Result<WriteOutcome> {
        let mut new_types = NewTypes::new(bind::schema::open_type);
        for _ in 0..MAX_RUNS {
            let bound = self.bind_in_draft(task, &mut writes.draft)?;
            let start = bound.may_miss_new_types.then(|| writes.undo_point());
            let outcome = self.write_once(task, &bound, portion, &mut new_types, writes);
            let Some(start) = start else { return outcome };
            if new_types.added.is_empty() || outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::Limit) {
                return outcome;
            }
            writes.undo_to(start);
            for (name, kind) in std::mem::take(&mut new_types.added) {
                new_types.open(&mut writes.draft, task.graph, &name, kind)?;
            }
            new_types.added.clear();
        }
        Err(ErrorKind::Limit.error(
            "The statement names other new labels each time that it runs, and then reads the graph; split it in two",
        ))
    }

    /// Makes the query's writes, lets the rules that they set off fire, and then computes its rows.
    fn write_once(
        &self,
        task: Task<'_>,
        bound: &BoundStatement,
        portion: Option<Portion<'_>>,
        new_types: &mut NewTypes,
        writes: &mut WriteSet,
    ) -> Result<WriteOutcome> {
        let plans = portion.map_or(&bound.plans, |portion| &bound.segments[portion.segment].plans);
        let inputs = self.query_inputs(task, bound)?;
        let before = writes.draft.view().clone();
        let plan = plans.plan(&before, &inputs.parameters)?;
        let enforcement = self.database.enforcements().of(before.catalog(), task.graph)?;

        let start = writes.journal.mark();
        writes.touch(task.graph);
        writes.journal.begin_statement();
        let mutator =
            Mutator { draft: &mut writes.draft, journal: &mut writes.journal, graph: task.graph, inputs: &inputs };
        let mut execution = Execution::new(mutator, &plan, &before).replanning_by(plans);
        execution.new_types = Some(new_types);

        // Rules fire between the last write and the reads that follow it, so the rows show what the rules did.
        let (writing, returning) = split_after_last_write(&plan.stages);
        let batches =
            execution.run(writing, portion.map_or_else(|| vec![Batch::new(1)], |portion| portion.rows.to_vec()))?;
        if !enforcement.auto_rules.is_empty() {
            let mut rules = Rules::new(execution.mutator(), &mut writes.fired, self.database.options().rule_limits);
            rules.settle(&enforcement.auto_rules, &before, start)?;
        }
        let batches = execution.run(returning, batches)?;

        let mut rows = Vec::new();
        let is_result = portion.is_none_or(|portion| portion.segment + 1 == bound.segments.len());
        if is_result && !plan.columns.is_empty() {
            for batch in &batches {
                inputs.check_interrupt()?;
                append_rows(batch, &mut execution.context(), &mut rows)?;
            }
        }
        let variables = execution.remembered;

        if bound.reads_layer0 {
            // Layer 0 was built in the draft for this statement alone, and must not be committed.
            for home in layer0::all() {
                writes.draft.clear(home);
            }
        }
        Ok(WriteOutcome {
            header: bound.header.clone(),
            rows,
            handed_on: if is_result { Vec::new() } else { batches },
            variables,
            matches: inputs.matches.load(Ordering::Relaxed),
            profile: inputs.profile.as_ref().map(|profile| plan.explain(&before, Some(profile))),
        })
    }
}

fn split_after_last_write(stages: &[Stage]) -> (&[Stage], &[Stage]) {
    let trailing_reads = stages.iter().rev().take_while(|stage| matches!(stage, Stage::Read(_))).count();
    stages.split_at(stages.len() - trailing_reads)
}

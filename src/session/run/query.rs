//! Runs a query of either language. One that only reads streams its rows; one that writes runs to its end at once.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::stream::{Stream, append_rows};
use super::{Mode, Task, plan_rows};
use crate::exec::{Batch, Execution, Mutator, Pipeline, Rules};
use crate::model::{Id, Result, Text, Value};
use crate::plan::Stage;
use crate::schema::layer0;
use crate::session::api::rows::Header;
use crate::session::{Rows, Session, Stats, WriteSet};

/// What a query that writes leaves behind, besides its writes.
struct WriteOutcome {
    header: Header,
    rows: Vec<Vec<Value>>,
    /// The session variables that it binds.
    variables: Vec<(Text, Id)>,
    matches: u64,
    profile: Option<String>,
}

impl Session {
    pub(super) fn run_query(&mut self, task: Task<'_>) -> Result<Rows> {
        if task.mode == Mode::Explain || !task.statement.writes() {
            return self.read_or_explain(task);
        }

        let (outcome, stats) = self.write(|session, writes| session.write_query(task, writes))?;
        // Only now, since a statement that fails to commit must name nothing.
        if !outcome.variables.is_empty() {
            Arc::make_mut(self.variables.entry(task.graph).or_default()).extend(outcome.variables);
        }
        let stats = Stats { matches: outcome.matches, profile: outcome.profile, ..stats };
        Ok(Rows::computed(outcome.header, outcome.rows, stats))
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

    /// Makes the query's writes, lets the rules that they set off fire, and then computes its rows.
    fn write_query(&self, task: Task<'_>, writes: &mut WriteSet) -> Result<WriteOutcome> {
        let bound = self.bind_in_draft(task, &mut writes.draft)?;
        let inputs = self.query_inputs(task, &bound)?;
        let before = writes.draft.view().clone();
        let plan = bound.plans.plan(&before, &inputs.parameters)?;
        let enforcement = self.database.enforcements().of(before.catalog(), task.graph)?;

        let start = writes.journal.mark();
        writes.touch(task.graph);
        writes.journal.begin_statement();
        let mutator =
            Mutator { draft: &mut writes.draft, journal: &mut writes.journal, graph: task.graph, inputs: &inputs };
        let mut execution = Execution::new(mutator, &plan, &before).replanning_by(&bound.plans);

        // Rules fire between the last write and the reads that follow it, so the rows show what the rules did.
        let (writing, returning) = split_after_last_write(&plan.stages);
        let batches = execution.run(writing, vec![Batch::new(1)])?;
        if !enforcement.auto_rules.is_empty() {
            let mut rules = Rules::new(execution.mutator(), &mut writes.fired, self.database.options().rule_limits);
            rules.settle(&enforcement.auto_rules, &before, start)?;
        }
        let batches = execution.run(returning, batches)?;

        let mut rows = Vec::new();
        if !plan.columns.is_empty() {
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

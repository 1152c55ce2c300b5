//! Cuts a query into stages at the clauses that write.

use super::{Chain, Duplicates, Planner};
use crate::logical::{Attributes, Branch, Change, Clause, Expr, Merge, Part, Var};
use crate::model::{Result, Text};
use crate::plan::cost::guesses;
use crate::plan::pattern::Wanted;
use crate::plan::{MergeStage, Op, Rewrites, Stage, WritingBranch};

/// The rows of the stages planned so far. The fields are as in [`Chain`].
#[derive(Clone, Copy)]
struct Flow {
    rows: f64,
    is_start: bool,
    outer_variables: Option<usize>,
}

impl Planner<'_> {
    /// `is_start` says that the statement is fed one row that binds nothing.
    pub fn statement(&mut self, clauses: Vec<Clause>, is_start: bool) -> Result<Vec<Stage>> {
        let mut stages = self.stages(clauses, Flow { rows: 1.0, is_start, outer_variables: None })?;
        if stages.is_empty() {
            stages.push(Stage::Read(Vec::new().into()));
        }
        Ok(stages)
    }

    fn stages(&mut self, clauses: Vec<Clause>, mut flow: Flow) -> Result<Vec<Stage>> {
        let mut stages = Vec::new();
        let mut reads = Vec::new();
        for clause in clauses {
            if Part::Clause(&clause).writes() {
                self.add_read_stage(&mut stages, std::mem::take(&mut reads), &mut flow)?;
                flow.is_start = false;
                stages.push(self.repeated(flow.rows, |planner| planner.writing_stage(clause))?);
            } else {
                reads.push(clause);
            }
        }
        self.add_read_stage(&mut stages, reads, &mut flow)?;
        Ok(stages)
    }

    fn add_read_stage(&mut self, stages: &mut Vec<Stage>, clauses: Vec<Clause>, flow: &mut Flow) -> Result<()> {
        if clauses.is_empty() {
            return Ok(());
        }
        let mut chain =
            Chain { is_start: flow.is_start, outer_variables: flow.outer_variables, ..Chain::new(flow.rows) };
        let opens_statement = stages.is_empty() && flow.outer_variables.is_none();
        if opens_statement {
            self.read_and_count(&mut chain, clauses)?;
        } else {
            self.read(&mut chain, clauses, Duplicates::Listed)?;
        }
        flow.rows = chain.rows;
        stages.push(Stage::Read(chain.steps.into()));
        Ok(())
    }

    fn writing_stage(&mut self, clause: Clause) -> Result<Stage> {
        self.after_write = true;
        // Reading an entity that is gone fails, and within the stage a later row may meet what an earlier one removed.
        let removes = Part::Clause(&clause).removes();
        if removes {
            self.entities.clear();
        }
        let stage = match clause {
            Clause::Write(changes) => self.write(changes)?,
            Clause::Merge(merge) => self.merge(*merge)?,
            Clause::Call { branches, outputs } => self.writing_call(branches, outputs)?,
            _ => unreachable!("a subquery in an expression only reads"),
        };
        if removes {
            self.entities.clear();
        }
        Ok(stage)
    }

    fn inner_stages(&mut self, clauses: Vec<Clause>) -> Result<Vec<Stage>> {
        let flow = Flow { rows: 1.0, is_start: false, outer_variables: Some(self.bound_in_order().len()) };
        self.scoped(|planner| planner.stages(clauses, flow))
    }

    /// Plans the subqueries in these changes, and notes what the changes bind.
    fn changes(&mut self, changes: &[Change]) -> Result<()> {
        for change in changes {
            self.plan_subqueries(Part::Change(change), 1.0)?;
            match change {
                Change::Let(var, expr) => self.bind_to(*var, expr),
                Change::Call { result, .. } => self.bind(*result),
                Change::CreateNode { var, .. } | Change::CreateEdge { var, .. } => {
                    self.bind(*var);
                    self.entities.insert(*var);
                }
                _ => {}
            }
            if let Change::CreateEdge { created: Some(created), .. } = change {
                self.bind(*created);
            }
        }
        Ok(())
    }

    fn write(&mut self, changes: Vec<Change>) -> Result<Stage> {
        let mut stages = Vec::new();
        for change in changes {
            if let Change::ForEach { list, item, clauses } = change {
                self.plan_subqueries(Part::Expr(&list), 1.0)?;
                self.bind(item);
                let length = self.list_length(&list)?.unwrap_or(guesses::UNWOUND_LIST_LENGTH);
                let inner = self.repeated(length, |planner| planner.inner_stages(clauses))?;
                stages.push(Stage::ForEach { list, item, stages: inner });
                continue;
            }
            self.changes(std::slice::from_ref(&change))?;
            match stages.last_mut() {
                Some(Stage::Write(changes)) => changes.push(change),
                _ => stages.push(Stage::Write(vec![change])),
            }
        }
        Ok(if stages.len() == 1 { stages.remove(0) } else { Stage::EachRow(stages) })
    }

    fn merge(&mut self, merge: Merge) -> Result<Stage> {
        let Merge { pattern, create, on_create, on_match } = merge;
        let mut matcher = Chain::new(1.0);
        self.pattern(&mut matcher, pattern, Duplicates::Listed, Wanted::default())?;
        for changes in [&create, &on_create, &on_match] {
            self.changes(changes)?;
        }

        let keeps_rows_apart = |op: &Op| matches!(op, Op::Find(_) | Op::Filter(_) | Op::Prefilter(_) | Op::Let(_));
        let is_batched = self.rewrites.contains(Rewrites::BATCH_MERGE)
            && matcher.steps.iter().all(|step| keeps_rows_apart(&step.op))
            && has_steady_keys(&create, on_create.iter().chain(&on_match));
        let matcher = matcher.steps.into();
        self.merge_count += 1;
        let number = self.merge_count;
        Ok(Stage::Merge(MergeStage { number, inputs: Vec::new(), matcher, create, on_create, on_match, is_batched }))
    }

    fn writing_call(&mut self, branches: Vec<Branch>, outputs: Vec<Var>) -> Result<Stage> {
        let mut planned = Vec::new();
        for Branch { clauses, results } in branches {
            planned.push(WritingBranch { stages: self.inner_stages(clauses)?, results });
        }
        for var in &outputs {
            self.bind(*var);
        }
        Ok(Stage::Call { branches: planned, outputs })
    }
}

/// Whether a MERGE is of one node, and its updates write neither its keys nor anything that they are computed from.
fn has_steady_keys<'c>(create: &[Change], mut updates: impl Iterator<Item = &'c Change>) -> bool {
    let [Change::CreateNode { attributes: Attributes::Listed(keys), .. }] = create else { return false };
    let reads = |name: &Text| {
        let is_read = |part: Part<'_>| matches!(part, Part::Expr(Expr::Attribute(_, read)) if read == name);
        keys.iter().any(|(key, value)| key == name || Part::Expr(value).any(is_read))
    };
    let is_harmless = |update: &Change| {
        matches!(update, Change::Set { attributes: Attributes::Listed(written), replace: false, .. }
            if written.iter().all(|(name, _)| !reads(name)))
    };
    keys.iter().all(|(_, value)| !Part::Expr(value).any(Part::may_read_anything))
        && updates.all(|update| match update {
            Change::Together(updates) => updates.iter().all(is_harmless),
            update => is_harmless(update),
        })
}

//! Cuts a query into stages at the clauses that write.

use crate::logical::{Attributes, Branch, Change, Clause, Expr, Merge, Part, Var};
use crate::model::{Result, Text};
use crate::plan::build::planner::{Chain, Planner, Repeats};
use crate::plan::{MergeStage, Op, Rewrites, Stage};

/// The rows of the stages planned so far.
#[derive(Clone, Copy)]
struct Flow {
    rows: f64,
    is_start: bool,
    /// As [`Chain::outer`]; `None` for the statement's own clauses.
    outer: Option<usize>,
}

impl Planner<'_> {
    pub(in crate::plan) fn statement(&mut self, clauses: Vec<Clause>, is_start: bool) -> Result<Vec<Stage>> {
        let mut stages = self.stages(clauses, Flow { rows: 1.0, is_start, outer: None })?;
        if stages.is_empty() {
            stages.push(Stage::Read(Vec::new().into()));
        }
        Ok(stages)
    }

    fn stages(&mut self, clauses: Vec<Clause>, mut flow: Flow) -> Result<Vec<Stage>> {
        let (mut stages, mut reads) = (Vec::new(), Vec::new());
        for clause in clauses {
            if !Part::Clause(&clause).writes() {
                reads.push(clause);
                continue;
            }
            stages.extend(self.read_stage(std::mem::take(&mut reads), &mut flow, stages.is_empty())?);
            self.after_write = true;
            flow.is_start = false;
            let removes = Part::Clause(&clause).removes();
            if removes {
                // Reading an entity that is gone fails.
                self.entities.clear();
            }
            stages.push(match clause {
                Clause::Write(changes) => self.write(changes)?,
                Clause::Merge(merge) => self.merge(*merge)?,
                Clause::Call { branches, outputs } => self.writing_call(branches, outputs)?,
                _ => unreachable!("a subquery in an expression only reads"),
            });
            if removes {
                self.entities.clear();
            }
        }
        stages.extend(self.read_stage(reads, &mut flow, stages.is_empty())?);
        Ok(stages)
    }

    fn read_stage(&mut self, clauses: Vec<Clause>, flow: &mut Flow, is_first: bool) -> Result<Option<Stage>> {
        if clauses.is_empty() {
            return Ok(None);
        }
        let mut chain = Chain { is_start: flow.is_start, outer: flow.outer, ..Chain::new(flow.rows) };
        self.read(&mut chain, clauses, Repeats::Listed, is_first && flow.outer.is_none())?;
        flow.rows = chain.rows;
        if flow.is_start && self.rewrites.contains(Rewrites::DISTINCT_BY_RUN) {
            crate::plan::passes::clustering::mark_runs(&mut chain.steps);
        }
        let steps = if flow.is_start { self.parallelize(chain.steps) } else { chain.steps };
        Ok(Some(Stage::Read(steps.into())))
    }

    fn inner_stages(&mut self, clauses: Vec<Clause>) -> Result<Vec<Stage>> {
        self.scoped(|planner| {
            planner.stages(clauses, Flow { rows: 1.0, is_start: false, outer: Some(planner.bound_count()) })
        })
    }

    fn changes(&mut self, changes: &[Change]) -> Result<()> {
        for change in changes {
            self.plan_subqueries(Part::Change(change), 1.0)?;
            match change {
                Change::Let(var, expr) => self.bind_to(*var, expr),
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
                stages.push(Stage::ForEach { list, item, stages: self.inner_stages(clauses)? });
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
        self.pattern(&mut matcher, pattern, Repeats::Listed, Default::default())?;
        [&create, &on_create, &on_match].into_iter().try_for_each(|changes| self.changes(changes))?;
        let keeps_rows_apart = |op: &Op| matches!(op, Op::Find(_) | Op::Filter(_) | Op::Prefilter(_) | Op::Let(_));
        let is_batched = self.rewrites.contains(Rewrites::BATCH_MERGE)
            && matcher.steps.iter().all(|step| keeps_rows_apart(&step.op))
            && has_steady_keys(&create, on_create.iter().chain(&on_match));
        let matcher = matcher.steps.into();
        Ok(Stage::Merge(MergeStage { inputs: Vec::new(), matcher, create, on_create, on_match, is_batched }))
    }

    fn writing_call(&mut self, branches: Vec<Branch>, outputs: Vec<Var>) -> Result<Stage> {
        let each = branches.into_iter().map(|branch| Ok((self.inner_stages(branch.clauses)?, branch.results)));
        let branches = each.collect::<Result<_>>()?;
        outputs.iter().for_each(|var| self.bind(*var));
        Ok(Stage::Call { branches, outputs })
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

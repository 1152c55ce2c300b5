//! Runs the stages of a plan that writes. Each takes all its rows before the next begins, so a change never disturbs
//! the match that led to it.

use super::removals::{Removals, only_removes};
use super::replanning::Replanning;
use super::{Mutator, NewTypes, Required};
use crate::exec::context::{Memo, Writes};
use crate::exec::memory::Meter;
use crate::exec::{Batch, Context, Pipeline};
use crate::logical::{Change, Expr, Var, When};
use crate::model::{ErrorKind, Id, Result, Text, Value, Vector};
use crate::plan::{Plan, Stage, Steps, WritingBranch};
use crate::store::View;

/// One run of a plan that writes.
pub(crate) struct Execution<'a> {
    pub(super) mutator: Mutator<'a>,
    pub(super) plan: &'a Plan,
    pub(super) replanning: Option<Replanning<'a>>,
    /// For the automatic indexes.
    memo: Memo,
    /// The state when the statement began.
    before: &'a View,
    /// How many entities the transaction had removed by then.
    removed_before: usize,
    pub(super) removals: Removals,
    /// The row that the innermost running CALL started from.
    caller: Option<Batch>,
    /// The session variables to bind if the statement succeeds.
    pub remembered: Vec<(Text, Id)>,
    /// Set where procedures may write.
    pub new_types: Option<&'a mut NewTypes>,
}

/// Collects rows into batches, within the memory budget.
#[derive(Default)]
pub(super) struct Collected {
    batches: Vec<Batch>,
    meter: Meter,
}

impl Collected {
    pub fn push(&mut self, rows: Batch, mutator: &Mutator<'_>) -> Result<()> {
        self.meter.add_batch(&rows);
        match self.batches.last_mut() {
            Some(last) if last.len() + rows.len() <= crate::exec::batch::BATCH_ROWS => last.append(&rows),
            _ => self.batches.push(rows),
        }
        mutator.inputs.check_memory(self.meter.bytes(), "Holding the rows of a statement that writes")
    }
}

impl<'a> Execution<'a> {
    pub fn new(mutator: Mutator<'a>, plan: &'a Plan, before: &'a View) -> Self {
        Self {
            before,
            removed_before: mutator.journal.removed.len(),
            mutator,
            plan,
            removals: Removals::default(),
            replanning: None,
            memo: Memo::default(),
            caller: None,
            remembered: Vec::new(),
            new_types: None,
        }
    }

    pub fn mutator(&mut self) -> &mut Mutator<'a> {
        &mut self.mutator
    }

    pub fn context(&self) -> Context<'_> {
        let mut cx = Context::new(self.mutator.draft.view(), self.plan, self.mutator.inputs);
        cx.before_removals = (self.mutator.journal.removed.len() > self.removed_before).then_some(self.before);
        cx.writes = Some(Writes { journal: self.mutator.journal, memo: &self.memo });
        cx
    }

    /// Runs the stages, and then the checks that wait for all of them.
    pub fn run(&mut self, stages: &[Stage], rows: Vec<Batch>) -> Result<Vec<Batch>> {
        let mark = self.mutator.journal.mark();
        if self.plan.checks_required == When::AfterWrites {
            self.mutator.journal.required = Required::MayWait;
        }
        let outcome = self.stages(stages, rows);
        let required = std::mem::take(&mut self.mutator.journal.required);
        let rows = outcome?;

        if required == Required::IsWaiting {
            self.mutator.check_required(mark)?;
        }
        self.mutator.check_detached(&std::mem::take(&mut self.removals.undetached))?;
        Ok(rows)
    }

    fn stages(&mut self, stages: &[Stage], mut rows: Vec<Batch>) -> Result<Vec<Batch>> {
        for stage in stages {
            rows = self.stage(stage, rows)?;
        }
        Ok(rows)
    }

    pub(super) fn read(&self, steps: &Steps, rows: Vec<Batch>) -> Result<Vec<Batch>> {
        self.read_by(self.plan, steps, rows)
    }

    /// Runs steps of `plan`, which is for the same statement.
    pub(super) fn read_by(&self, plan: &Plan, steps: &Steps, rows: Vec<Batch>) -> Result<Vec<Batch>> {
        let mut pipeline = Pipeline::new(steps, rows).within(self.caller.as_ref());
        let mut cx = self.context();
        cx.plan = plan;
        let mut out = Collected::default();
        while let Some(batch) = pipeline.next(&mut cx)? {
            out.push(batch, &self.mutator)?;
        }
        Ok(out.batches)
    }

    fn stage(&mut self, stage: &Stage, rows: Vec<Batch>) -> Result<Vec<Batch>> {
        if let Stage::Read(steps) = stage {
            return self.read(steps, rows);
        }
        if let Stage::Write(changes) = stage
            && changes.iter().all(only_removes)
        {
            self.remove_all(changes, &rows)?;
            return Ok(rows);
        }

        let mut out = Collected::default();
        for mut batch in rows {
            match stage {
                Stage::Write(changes)
                    if changes.iter().all(|change| matches!(change, Change::Set { .. } | Change::Together(_))) =>
                {
                    self.set_all(changes, &batch)?;
                    out.push(batch, &self.mutator)?;
                }
                Stage::Merge(merge) if self.merge_batch(merge, &batch, &mut out)? => {}
                _ => {
                    for at in 0..batch.len() {
                        self.mutator.inputs.check_interrupt()?;
                        let row = if batch.len() == 1 { std::mem::take(&mut batch) } else { batch.row(at) };
                        self.row(stage, row, &mut out)?;
                    }
                }
            }
        }
        Ok(out.batches)
    }

    fn remove_all(&mut self, changes: &[Change], batches: &[Batch]) -> Result<()> {
        self.removals.may_wait = true;
        for batch in batches {
            for row in 0..batch.len() {
                self.changes(changes, &mut batch.row(row))?;
            }
        }
        self.removals.may_wait = false;
        self.remove_gathered()
    }

    /// Runs a stage for one row, and adds the rows that it gives to `out`.
    fn row(&mut self, stage: &Stage, mut row: Batch, out: &mut Collected) -> Result<()> {
        match stage {
            Stage::Read(_) => unreachable!("a stage that reads takes all its rows at once"),
            Stage::Write(changes) => {
                self.changes(changes, &mut row)?;
                out.push(row, &self.mutator)
            }
            Stage::Merge(merge) => self.merge_row(merge, row, out),
            Stage::ForEach { list, item, stages } => {
                self.for_each_item(list, *item, stages, &row)?;
                out.push(row, &self.mutator)
            }
            Stage::EachRow(stages) => {
                for rows in self.stages(stages, vec![row])? {
                    out.push(rows, &self.mutator)?;
                }
                Ok(())
            }
            Stage::Call { branches, outputs } => self.call(branches, outputs, row, out),
        }
    }

    fn for_each_item(&mut self, list: &Expr, item: Var, stages: &[Stage], row: &Batch) -> Result<()> {
        let items = match self.value(list, row)? {
            Value::List(items) => items,
            Value::Null => return Ok(()),
            other => return Err(ErrorKind::Type.error(format!("FOREACH needs a list, got '{}'", other.type_name()))),
        };
        for value in items.iter() {
            let mut inner = row.row(0);
            inner.set(item, Vector::Constant(value.clone()));
            self.stages(stages, vec![inner])?;
        }
        Ok(())
    }

    fn call(&mut self, branches: &[WritingBranch], outputs: &[Var], row: Batch, out: &mut Collected) -> Result<()> {
        for WritingBranch { stages, results } in branches {
            let outer = self.caller.replace(row.clone());
            let batches = self.stages(stages, vec![row.row(0)])?;
            self.caller = outer;
            if outputs.is_empty() {
                continue;
            }
            for found in batches {
                let mut extended = row.repeat(0, found.len());
                for (output, result) in outputs.iter().zip(results) {
                    extended.set(*output, found.column(*result).clone());
                }
                out.push(extended, &self.mutator)?;
            }
        }
        // A call that returns nothing keeps its row, once.
        if outputs.is_empty() {
            out.push(row, &self.mutator)?;
        }
        Ok(())
    }
}

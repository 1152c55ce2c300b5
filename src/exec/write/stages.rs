//! Runs the stages of a plan that writes. Each takes all its rows before the next begins, so a change never disturbs
//! the match that led to it.

use smallvec::SmallVec;

use super::{Mutator, Required, last_of_each_name};
use crate::exec::eval::single_home;
use crate::exec::memory::Meter;
use crate::exec::{Batch, Context, Pipeline};
use crate::functions::Environment;
use crate::logical::{Attributes, Change, Expr, Part, Var, When};
use crate::model::{Cascade, ErrorKind, Id, Kinds, Result, Text, Value, Vector};
use crate::plan::{Plan, Stage, Steps, WritingBranch};
use crate::store::View;

pub(super) type Given = SmallVec<[(Text, Value); 6]>;

/// One run of a plan that writes.
pub(crate) struct Execution<'a> {
    mutator: Mutator<'a>,
    plan: &'a Plan,
    /// The state when the statement began, and how much had been removed by then.
    before: (&'a View, usize),
    /// The nodes that were deleted without their edges.
    undetached: Vec<Id>,
    /// The row that the innermost running CALL started from.
    caller: Option<Batch>,
    /// The session variables to bind if the statement succeeds.
    pub remembered: Vec<(Text, Id)>,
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
            before: (before, mutator.journal.removed.len()),
            mutator,
            plan,
            undetached: Vec::new(),
            caller: None,
            remembered: Vec::new(),
        }
    }

    pub fn mutator(&mut self) -> &mut Mutator<'a> {
        &mut self.mutator
    }

    pub fn context(&self) -> Context<'_> {
        let mut cx = Context::new(self.mutator.draft.view(), self.plan, self.mutator.inputs);
        cx.before_removals = (self.mutator.journal.removed.len() > self.before.1).then_some(self.before.0);
        cx.short_lived = Some(&self.mutator.journal.short_lived);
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
        for node in std::mem::take(&mut self.undetached) {
            self.mutator.check_detached(node)?;
        }
        Ok(rows)
    }

    fn stages(&mut self, stages: &[Stage], rows: Vec<Batch>) -> Result<Vec<Batch>> {
        stages.iter().try_fold(rows, |rows, stage| self.stage(stage, rows))
    }

    pub(super) fn read(&self, steps: &Steps, rows: Vec<Batch>) -> Result<Vec<Batch>> {
        let mut pipeline = Pipeline::new(steps, rows).within(self.caller.as_ref());
        let mut cx = self.context();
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

    fn row(&mut self, stage: &Stage, mut row: Batch, out: &mut Collected) -> Result<()> {
        match stage {
            Stage::Read(_) => unreachable!("a stage that reads takes all its rows at once"),
            Stage::Write(changes) => self.changes(changes, &mut row, false)?,
            Stage::Merge(merge) => return self.merge_row(merge, row, out),
            Stage::ForEach { list, item, stages } => {
                let items = match self.value(list, &row)? {
                    Value::List(items) => items,
                    Value::Null => Default::default(),
                    other => {
                        return Err(ErrorKind::Type.error(format!("FOREACH needs a list, got '{}'", other.type_name())));
                    }
                };
                for value in items.iter() {
                    let mut inner = row.row(0);
                    inner.set(*item, Vector::Constant(value.clone()));
                    self.stages(stages, vec![inner])?;
                }
            }
            Stage::EachRow(stages) => {
                return self.stages(stages, vec![row])?.into_iter().try_for_each(|rows| out.push(rows, &self.mutator));
            }
            Stage::Call { branches, outputs } => {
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
                if !outputs.is_empty() {
                    return Ok(());
                }
            }
        }
        out.push(row, &self.mutator)
    }

    /// Runs SETs, which leave the rows as they are.
    fn set_all(&mut self, changes: &[Change], batch: &Batch) -> Result<()> {
        if self.set_at_once(changes, batch)? {
            return Ok(());
        }
        (0..batch.len()).try_for_each(|at| self.changes(changes, &mut batch.row(at), false))
    }

    /// Runs a lone SET for a whole batch, where no row could see what another writes. Returns whether it did.
    fn set_at_once(&mut self, changes: &[Change], batch: &Batch) -> Result<bool> {
        let [Change::Set { subject: Expr::Var(subject), attributes: Attributes::Listed(entries), replace: false }] =
            changes
        else {
            return Ok(false);
        };
        let Vector::Entities(ids) = batch.column(*subject) else { return Ok(false) };
        let may_see_others = |part: Part<'_>| match part {
            Part::Expr(Expr::Attribute(of, name)) => {
                **of != Expr::Var(*subject) && entries.iter().any(|entry| entry.0 == *name)
            }
            other => other.may_read_anything(),
        };
        let home = single_home(ids).filter(|home| {
            entries.iter().all(|(name, value)| {
                self.mutator.is_plain_column(*home, name) && !Part::Expr(value).any(may_see_others)
            })
        });
        let (Some(home), None) = (home, self.context().before_removals) else { return Ok(false) };
        let mut order: Vec<u32> = (0..ids.len() as u32).collect();
        order.sort_unstable_by_key(|row| ids[*row as usize]);
        let sorted = batch.take(&order);
        let ids = sorted.column(*subject).ids(sorted.len());
        if !ids.is_sorted_by(|a, b| a < b) {
            return Ok(false);
        }
        let mut columns = Vec::new();
        for (name, value) in entries {
            columns.push((name.clone(), self.context().evaluate(value, &sorted)?));
        }
        for (name, values) in last_of_each_name(&columns) {
            self.mutator.set_column(home, name, &ids, values)?;
        }
        self.mutator.journal.modified.extend_from_slice(&ids);
        self.mutator.inputs.check_interrupt().map(|()| true)
    }

    #[inline]
    fn value(&self, expr: &Expr, row: &Batch) -> Result<Value> {
        match expr {
            Expr::Constant(value) => Ok(value.clone()),
            Expr::Var(var) => Ok(row.column(*var).get(0)),
            _ => Ok(self.context().evaluate(expr, row)?.get(0)),
        }
    }

    pub(super) fn attributes(&self, attributes: &Attributes, row: &Batch) -> Result<Given> {
        let map = match attributes {
            Attributes::Listed(entries) => {
                return entries.iter().map(|(name, value)| Ok((name.clone(), self.value(value, row)?))).collect();
            }
            Attributes::Of(source) => match self.value(source, row)? {
                Value::Map(map) => map,
                entity @ (Value::Node(_) | Value::Edge(_)) => {
                    self.context().attributes(entity.id().unwrap_or(Id::NULL))?
                }
                other => {
                    return Err(ErrorKind::Type.error(format!(
                        "Properties must come from a map, a node or an edge, got '{}'",
                        other.type_name()
                    )));
                }
            },
        };
        Ok(map.iter().map(|(name, value)| (name.clone(), value.clone())).collect())
    }

    /// The entity that a change is about, which must be of these kinds; `None` for null.
    pub(super) fn subject(&self, subject: &Expr, kinds: Kinds, row: &Batch) -> Result<Option<Id>> {
        let value = self.value(subject, row)?;
        match value.id() {
            _ if value.is_null() => Ok(None),
            Some(id) if kinds.contains(Value::entity(id).kind()) => Ok(Some(id)),
            id => Err(ErrorKind::Type
                .error(format!("Expected '{kinds}', got '{}'", id.map_or(value, Value::entity).type_name()))),
        }
    }

    pub(super) fn changes(&mut self, changes: &[Change], row: &mut Batch, is_merging: bool) -> Result<()> {
        let bind = |row: &mut Batch, var: &Var, value: Value| row.set(*var, Vector::Constant(value));
        for change in changes {
            self.mutator.inputs.check_interrupt()?;
            let given = match change {
                Change::CreateNode { attributes, .. } | Change::CreateEdge { attributes, .. } => {
                    self.attributes(attributes, row)?
                }
                _ => Given::new(),
            };
            if is_merging {
                Mutator::check_mergeable(&given)?;
            }
            match change {
                Change::Let(var, expr) => bind(row, var, self.value(expr, row)?),
                Change::CreateNode { var, home, labels, .. } => {
                    bind(row, var, Value::entity(self.mutator.create_node(*home, labels, &given)?))
                }
                Change::CreateEdge { var, home, ends, if_absent, created, .. } => {
                    let ends = ends.iter().map(|end| self.value(end, row)).collect::<Result<SmallVec<[Value; 2]>>>()?;
                    let (edge, is_new) = self.mutator.create_edge(*home, &ends, &given, *if_absent)?;
                    bind(row, var, Value::entity(edge));
                    created.iter().for_each(|created| bind(row, created, is_new.into()));
                }
                Change::Remember { name, var } => {
                    self.remembered.pop_if(|(last, _)| last == name);
                    self.remembered.extend(row.column(*var).at(0).id().map(|id| (name.clone(), id)));
                }
                _ => self.change_existing(change, row)?,
            }
        }
        Ok(())
    }

    fn change_existing(&mut self, change: &Change, row: &Batch) -> Result<()> {
        match change {
            Change::Set { subject, attributes, replace }
                if let Some(id) = self.subject(subject, Kinds::ENTITY, row)? =>
            {
                self.mutator.set(id, &self.attributes(attributes, row)?, *replace)
            }
            Change::Relabel { subject, add, remove } if let Some(id) = self.subject(subject, Kinds::NODE, row)? => {
                self.mutator.relabel(id, add, remove)
            }
            Change::Kill { subject, cascade } if let Some(id) = self.subject(subject, Kinds::NODE, row)? => {
                self.mutator.kill(id, *cascade)
            }
            Change::Unlink { subject } if let Some(id) = self.subject(subject, Kinds::EDGE, row)? => {
                self.mutator.remove_with_edges(vec![id])
            }
            Change::Together(changes) => self.change_together(changes, row),
            Change::Delete { subject, detach } => self.delete(&self.value(subject, row)?, *detach),
            Change::Require { condition, message } if self.value(condition, row)? != true.into() => {
                Err(ErrorKind::Runtime.error(message.as_str()))
            }
            _ => Ok(()),
        }
    }

    fn delete(&mut self, subject: &Value, detach: bool) -> Result<()> {
        match (subject, subject.id()) {
            (Value::Null, _) => Ok(()),
            (Value::Path(path), _) => path.elements().iter().try_for_each(|element| self.delete(element, detach)),
            (_, Some(edge)) if edge.is_edge() => self.mutator.remove_with_edges(vec![edge]),
            (_, Some(node)) if detach => self.mutator.kill(node, Cascade::AsDeclared),
            (_, Some(node)) => self.mutator.remove_alone(node).map(|()| self.undetached.push(node)),
            _ => Err(ErrorKind::Type
                .error(format!("DELETE takes a node, a relationship or a path, got '{}'", subject.type_name()))),
        }
    }
}

//! Makes the changes of a stage for a row: computes their subjects and values, and hands those to the [`Mutator`].

use smallvec::SmallVec;

use super::{Execution, Mutator, last_of_each_name};
use crate::exec::Batch;
use crate::exec::eval::single_home;
use crate::functions::Environment;
use crate::logical::{Attributes, Change, Expr, Part, Var};
use crate::model::{ErrorKind, Id, Kinds, Result, Text, Value, Vector};

/// The attributes that a change gives an entity.
pub(super) type Given = SmallVec<[(Text, Value); 6]>;

fn bind(row: &mut Batch, var: Var, value: Value) {
    row.set(var, Vector::Constant(value));
}

impl Execution<'_> {
    /// Runs SETs, which leave the rows as they are.
    pub(super) fn set_all(&mut self, changes: &[Change], batch: &Batch) -> Result<()> {
        if !self.set_at_once(changes, batch)? {
            for row in 0..batch.len() {
                self.changes(changes, &mut batch.row(row))?;
            }
        }
        Ok(())
    }

    /// Runs a lone SET for a whole batch, where no row could see what another writes. Returns whether it did.
    fn set_at_once(&mut self, changes: &[Change], batch: &Batch) -> Result<bool> {
        let [Change::Set { subject: Expr::Var(subject), attributes: Attributes::Listed(entries), replace: false }] =
            changes
        else {
            return Ok(false);
        };
        let Vector::Entities(ids) = batch.column(*subject) else { return Ok(false) };
        let Some(home) = single_home(ids) else { return Ok(false) };

        let may_see_others = |part: Part<'_>| match part {
            Part::Expr(Expr::Attribute(of, name)) => {
                **of != Expr::Var(*subject) && entries.iter().any(|(written, _)| written == name)
            }
            other => other.may_read_anything(),
        };
        let is_independent = |(name, value): &(Text, Expr)| {
            self.mutator.is_plain_column(home, name) && !Part::Expr(value).any(may_see_others)
        };
        // After a removal, some of the subjects may be gone.
        if !entries.iter().all(is_independent) || self.context().before_removals.is_some() {
            return Ok(false);
        }

        // The store takes ids in order. An entity that is there twice would have to see its first write.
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
        self.mutator.inputs.check_interrupt()?;
        Ok(true)
    }

    #[inline]
    pub(super) fn value(&self, expr: &Expr, row: &Batch) -> Result<Value> {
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

    /// Makes changes in order. The row gets the variables that they bind.
    pub(super) fn changes(&mut self, changes: &[Change], row: &mut Batch) -> Result<()> {
        for change in changes {
            self.mutator.inputs.check_interrupt()?;
            self.change(change, row)?;
        }
        Ok(())
    }

    /// The same for what a MERGE creates, which may have no null among its attributes.
    pub(super) fn create_for_merge(&mut self, changes: &[Change], row: &mut Batch) -> Result<()> {
        for change in changes {
            self.mutator.inputs.check_interrupt()?;
            if let Change::CreateNode { attributes, .. } | Change::CreateEdge { attributes, .. } = change {
                let given = self.attributes(attributes, row)?;
                Mutator::check_mergeable(&given)?;
                self.create(change, &given, row)?;
            } else {
                self.change(change, row)?;
            }
        }
        Ok(())
    }

    fn change(&mut self, change: &Change, row: &mut Batch) -> Result<()> {
        match change {
            Change::Let(var, expr) => bind(row, *var, self.value(expr, row)?),
            Change::CreateNode { attributes, .. } | Change::CreateEdge { attributes, .. } => {
                self.create(change, &self.attributes(attributes, row)?, row)?;
            }
            Change::Set { subject, attributes, replace } => {
                if let Some(id) = self.subject(subject, Kinds::ENTITY, row)? {
                    self.mutator.set(id, &self.attributes(attributes, row)?, *replace)?;
                }
            }
            Change::Relabel { subject, add, remove } => {
                if let Some(id) = self.subject(subject, Kinds::NODE, row)? {
                    self.mutator.relabel(id, add, remove)?;
                }
            }
            Change::Together(changes) => self.change_together(changes, row)?,
            Change::Kill { subject, cascade } => {
                if let Some(id) = self.subject(subject, Kinds::NODE, row)? {
                    self.kill(id, *cascade)?;
                }
            }
            Change::Unlink { subject } => {
                if let Some(id) = self.subject(subject, Kinds::EDGE, row)? {
                    self.unlink(id);
                }
            }
            Change::Delete { subject, detach } => self.delete(&self.value(subject, row)?, *detach)?,
            Change::Call { procedure, arguments, result } => {
                let arguments = arguments.iter().map(|argument| self.value(argument, row)).collect::<Result<_>>()?;
                bind(row, *result, procedure.write(arguments, self)?.into());
            }
            Change::Require { condition, message } => {
                if self.value(condition, row)? != Value::Bool(true) {
                    return Err(ErrorKind::Runtime.error(message.as_str()));
                }
            }
            Change::Remember { name, var } => {
                // Each row binds the name anew, and only the last counts.
                self.remembered.pop_if(|(last, _)| last == name);
                if let Some(id) = row.column(*var).at(0).id() {
                    self.remembered.push((name.clone(), id));
                }
            }
            Change::ForEach { .. } => unreachable!("the planner makes a stage of each FOREACH"),
        }
        if self.removals.may_wait { Ok(()) } else { self.remove_gathered() }
    }

    fn create(&mut self, change: &Change, given: &Given, row: &mut Batch) -> Result<()> {
        match change {
            Change::CreateNode { var, home, labels, .. } => {
                let node = self.mutator.create_node(*home, labels, given)?;
                bind(row, *var, Value::entity(node));
            }
            Change::CreateEdge { var, home, ends, if_absent, created, .. } => {
                let ends = ends.iter().map(|end| self.value(end, row)).collect::<Result<SmallVec<[Value; 2]>>>()?;
                let (edge, is_new) = self.mutator.create_edge(*home, &ends, given, *if_absent)?;
                bind(row, *var, Value::entity(edge));
                if let Some(created) = created {
                    bind(row, *created, is_new.into());
                }
            }
            _ => unreachable!("only nodes and edges are created"),
        }
        Ok(())
    }
}

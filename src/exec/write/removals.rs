//! Gathers what a stage removes, so that the store can take it in bulk.

use super::Execution;
use crate::logical::{Change, Expr};
use crate::model::{Cascade, ErrorKind, Id, Result, Value};

/// The entities that changes have named, and that are not removed yet.
#[derive(Default)]
pub(super) struct Removals {
    with_edges: Vec<Id>,
    alone: Vec<Id>,
    /// Set while a stage runs that only removes, and reads nothing that it could have removed.
    pub may_wait: bool,
    /// As [`Mutator::has_actions_on_kill`](super::Mutator::has_actions_on_kill), once asked.
    has_actions: Option<bool>,
    /// The nodes that were deleted without their edges. A later row may yet delete those, so they are looked for at
    /// the end of the statement.
    pub undetached: Vec<Id>,
}

/// Whether a change removes what a variable holds, and does nothing else.
pub(super) fn only_removes(change: &Change) -> bool {
    matches!(
        change,
        Change::Kill { subject: Expr::Var(_), .. }
            | Change::Unlink { subject: Expr::Var(_) }
            | Change::Delete { subject: Expr::Var(_), .. }
    )
}

impl Execution<'_> {
    pub(super) fn unlink(&mut self, edge: Id) {
        self.removals.with_edges.push(edge);
    }

    pub(super) fn kill(&mut self, node: Id, cascade: Cascade) -> Result<()> {
        let has_actions = *self.removals.has_actions.get_or_insert_with(|| self.mutator.has_actions_on_kill());
        if !has_actions && cascade != Cascade::Always {
            self.removals.with_edges.push(node);
            return Ok(());
        }
        // What this does depends on the edges that are left.
        self.remove_gathered()?;
        self.mutator.kill(node, cascade)
    }

    pub(super) fn delete(&mut self, subject: &Value, detach: bool) -> Result<()> {
        match (subject, subject.id()) {
            (Value::Null, _) => {}
            (Value::Path(path), _) => {
                for element in path.elements() {
                    self.delete(element, detach)?;
                }
            }
            (_, Some(edge)) if edge.is_edge() => self.unlink(edge),
            (_, Some(node)) if detach => self.kill(node, Cascade::AsDeclared)?,
            (_, Some(node)) => self.removals.alone.push(node),
            (_, None) => {
                let message = format!("DELETE takes a node, a relationship or a path, got '{}'", subject.type_name());
                return Err(ErrorKind::Type.error(message));
            }
        }
        Ok(())
    }

    pub(super) fn remove_gathered(&mut self) -> Result<()> {
        let Removals { with_edges, alone, undetached, .. } = &mut self.removals;
        self.mutator.remove_with_edges(std::mem::take(with_edges))?;
        if !alone.is_empty() {
            undetached.extend_from_slice(alone);
            self.mutator.remove_alone(std::mem::take(alone))?;
        }
        Ok(())
    }
}

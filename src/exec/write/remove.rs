//! Removes nodes and edges, and whatever goes with them.

use std::ops::ControlFlow;

use super::Mutator;
use crate::declaration::OnKill;
use crate::exec::enforce::lives_in;
use crate::model::{Cascade, ErrorKind, HashSet, Id, Result};
use crate::schema::{ColumnId, TypeDef};

impl Mutator<'_> {
    /// Each edge that holds an entity, with its type and the position at which it does.
    fn edges_at(&self, id: Id) -> Result<Vec<(&TypeDef, usize, Id)>> {
        let (view, mut edges) = (self.draft.view(), Vec::new());
        let mut reader = view.reader();
        for def in view.catalog()[self.graph].edge_types.iter().map(|home| &view.catalog()[*home]) {
            for position in
                (0..def.positions.len()).filter(|position| def.positions[*position].seen_homes.contains(&id.home()))
            {
                reader.adjacency(def.id, position)?.visit(id, |run| {
                    edges.extend((0..run.len()).map(|at| (def, position, run.edge(at))));
                    ControlFlow::Continue(())
                })?;
            }
        }
        Ok(edges)
    }

    fn is_removable(&self, id: Id) -> Result<bool> {
        self.draft.view().catalog().get(id.home()).map_or(Ok(()), TypeDef::check_writable)?;
        lives_in(self.draft.view(), self.graph, id)
    }

    /// Removes entities, every edge that holds them, and so on to any depth.
    pub fn remove_with_edges(&mut self, mut pending: Vec<Id>) -> Result<()> {
        while let Some(id) = pending.pop() {
            self.inputs.check_interrupt()?;
            if self.is_removable(id)? {
                pending.extend(self.edges_at(id)?.into_iter().map(|(.., edge)| edge));
                self.remember_if_short_lived(id)?;
                self.draft.remove(id)?;
                self.journal.removed.push(id);
            }
        }
        Ok(())
    }

    /// A path or `startNode` may still ask for the ends of an edge that is about to be removed.
    fn remember_if_short_lived(&mut self, id: Id) -> Result<()> {
        if self.journal.first_new_edges.get(&id.home()).is_some_and(|first| id >= *first) {
            let mut reader = self.draft.view().reader();
            let arity = self.draft.view().catalog()[id.home()].positions.len();
            let targets = (0..arity).map(|position| reader.get(id, ColumnId::target(position)));
            self.journal.short_lived.insert(id, targets.collect::<Result<_>>()?);
        }
        Ok(())
    }

    /// Removes a node and leaves its edges. [`Self::check_detached`] must follow.
    pub(super) fn remove_alone(&mut self, node: Id) -> Result<()> {
        if self.is_removable(node)? {
            self.draft.remove(node)?;
            self.journal.removed.push(node);
        }
        Ok(())
    }

    pub fn has_edges(&self, id: Id) -> Result<bool> {
        Ok(!self.edges_at(id)?.is_empty())
    }

    pub(super) fn check_detached(&self, node: Id) -> Result<()> {
        match self.edges_at(node)?.first() {
            Some((def, ..)) => Err(ErrorKind::Constraint.error(format!(
                "Node '{node}' cannot be deleted: a '{}' edge still holds it; use DETACH DELETE",
                def.name
            ))),
            None => Ok(()),
        }
    }

    pub fn kill(&mut self, subject: Id, cascade: Cascade) -> Result<()> {
        if !self.is_removable(subject)? {
            return Ok(());
        }
        let catalog = self.draft.view().catalog();
        let has_actions =
            catalog[self.graph].edge_types.iter().any(|home| catalog[*home].edge_rules.on_kill != [OnKill::Unlink; 2]);
        let (mut doomed, mut seen, mut next) = (vec![subject], HashSet::from_iter([subject]), 0);
        while let Some(&node) = doomed.get(next).filter(|_| has_actions || cascade == Cascade::Always) {
            self.inputs.check_interrupt()?;
            for (def, position, edge) in self.edges_at(node)?.into_iter().filter(|(def, ..)| def.positions.len() == 2) {
                // A symmetric edge has no way round, so either of its actions applies at both ends.
                let end = if def.edge_rules.symmetric.is_some() {
                    usize::from(def.edge_rules.on_kill[1] > def.edge_rules.on_kill[0])
                } else {
                    position
                };
                let spreads = match (def.edge_rules.on_kill[end], cascade) {
                    (OnKill::Prevent, _) => {
                        let (home, modifier) = (&catalog[node.home()].name, OnKill::ENDS[end]);
                        return Err(ErrorKind::Constraint.error(format!(
                            "Cannot kill the {home} '{node}': edge type '{}' is [{modifier}: prevent]",
                            def.name
                        )));
                    }
                    (OnKill::Cascade, _) => cascade != Cascade::Never,
                    (OnKill::Unlink, _) => cascade == Cascade::Always && node == subject,
                };
                let far_end = if spreads {
                    self.draft.view().reader().get(edge, ColumnId::target(1 - position))?
                } else {
                    continue;
                };
                doomed.extend(far_end.id().filter(|far| matches!(far_end, crate::Value::Node(_)) && seen.insert(*far)));
            }
            next += 1;
        }
        self.remove_with_edges(doomed)
    }
}

//! Removes nodes and edges, and whatever goes with them.

use std::ops::ControlFlow;

use super::Mutator;
use crate::declaration::OnKill;
use crate::exec::enforce::lives_in;
use crate::model::{Cascade, ErrorKind, HashSet, Id, Result, Value};
use crate::schema::{ColumnId, TypeDef};

/// An edge, seen from an entity that it holds.
struct Holder<'a> {
    edge: Id,
    def: &'a TypeDef,
    /// Where it holds the entity.
    position: usize,
}

impl Holder<'_> {
    /// What killing the held node does to the other end of this binary edge. Fails if the edge prevents it.
    fn action_on_kill(&self, home: &TypeDef, node: Id) -> Result<OnKill> {
        let rules = &self.def.edge_rules;
        // A symmetric edge has no way round, so the stronger of its actions applies at both ends.
        let end = match rules.symmetric {
            Some(_) => usize::from(rules.on_kill[1] > rules.on_kill[0]),
            None => self.position,
        };
        if rules.on_kill[end] == OnKill::Prevent {
            return Err(ErrorKind::Constraint.error(format!(
                "Cannot kill the {} '{node}': edge type '{}' is [{}: prevent]",
                home.name,
                self.def.name,
                OnKill::ENDS[end]
            )));
        }
        Ok(rules.on_kill[end])
    }
}

impl Mutator<'_> {
    fn edges_at(&self, id: Id) -> Result<Vec<Holder<'_>>> {
        let view = self.draft.view();
        let mut reader = view.reader();
        let mut holders = Vec::new();
        for def in view.catalog()[self.graph].edge_types.iter().map(|home| &view.catalog()[*home]) {
            for (position, declared) in def.positions.iter().enumerate() {
                if !declared.seen_homes.contains(&id.home()) {
                    continue;
                }
                reader.adjacency(def.id, position)?.visit(id, |list| {
                    holders.extend((0..list.len()).map(|index| Holder { edge: list.edge(index), def, position }));
                    ControlFlow::Continue(())
                })?;
            }
        }
        Ok(holders)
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
                pending.extend(self.edges_at(id)?.into_iter().map(|holder| holder.edge));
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
            Some(Holder { def, .. }) => Err(ErrorKind::Constraint.error(format!(
                "Node '{node}' cannot be deleted: a '{}' edge still holds it; use DETACH DELETE",
                def.name
            ))),
            None => Ok(()),
        }
    }

    /// Removes a node, and the nodes that its edges' `on_kill` actions spread to, breadth first.
    pub fn kill(&mut self, subject: Id, cascade: Cascade) -> Result<()> {
        if !self.is_removable(subject)? {
            return Ok(());
        }
        let catalog = self.draft.view().catalog();
        let has_actions =
            catalog[self.graph].edge_types.iter().any(|home| catalog[*home].edge_rules.on_kill != [OnKill::Unlink; 2]);
        if !has_actions && cascade != Cascade::Always {
            return self.remove_with_edges(vec![subject]);
        }

        // Nothing is removed until all are known, since any of them may be prevented.
        let mut doomed = vec![subject];
        let mut seen = HashSet::from_iter([subject]);
        let mut next = 0;
        while let Some(&node) = doomed.get(next) {
            next += 1;
            self.inputs.check_interrupt()?;
            for holder in self.edges_at(node)?.iter().filter(|holder| holder.def.positions.len() == 2) {
                let spreads = match holder.action_on_kill(&catalog[node.home()], node)? {
                    OnKill::Cascade => cascade != Cascade::Never,
                    _ => cascade == Cascade::Always && node == subject,
                };
                if spreads
                    && let Value::Node(far) =
                        self.draft.view().reader().get(holder.edge, ColumnId::target(1 - holder.position))?
                    && seen.insert(far.id())
                {
                    doomed.push(far.id());
                }
            }
        }
        self.remove_with_edges(doomed)
    }
}

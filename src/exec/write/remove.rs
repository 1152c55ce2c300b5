//! Removes nodes and edges, and whatever goes with them.

use std::ops::ControlFlow;

use super::Mutator;
use crate::declaration::OnKill;
use crate::exec::enforce::lives_in;
use crate::exec::id_set::sort_distinct;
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

    /// The edges that hold any of these entities, which are in order.
    fn edges_at_any(&self, ids: &[Id]) -> Result<Vec<Id>> {
        /// About how many records can be read in the time that it takes to find one entity's edges.
        const RECORDS_PER_LOOKUP: u64 = 2;

        let view = self.draft.view();
        let mut reader = view.reader();
        let mut edges = Vec::new();
        for def in view.catalog()[self.graph].edge_types.iter().map(|home| &view.catalog()[*home]) {
            for (position, declared) in def.positions.iter().enumerate() {
                for &home in &declared.seen_homes {
                    let start = ids.partition_point(|id| id.home() < home);
                    let held = &ids[start..ids.partition_point(|id| id.home() <= home)];
                    if held.is_empty() {
                        continue;
                    }
                    self.inputs.check_interrupt()?;

                    if view.end(def.id) < held.len() as u64 * RECORDS_PER_LOOKUP {
                        view.each_block(def.id, 0..view.end(def.id), |candidates| {
                            let targets = reader.gather(def.id, ColumnId::target(position), candidates)?;
                            let is_held = |row: &usize| {
                                targets.at(*row).entity_id().is_some_and(|id| held.binary_search(&id).is_ok())
                            };
                            edges.extend((0..candidates.len()).filter(is_held).map(|row| candidates[row]));
                            Ok(())
                        })?;
                        continue;
                    }
                    let adjacency = reader.adjacency(def.id, position)?;
                    for &id in held {
                        adjacency.visit(id, |list| {
                            list.append_edges(&mut edges);
                            ControlFlow::Continue(())
                        })?;
                    }
                }
            }
        }
        Ok(edges)
    }

    /// Those of `ids` that are still there to remove, in order and each once.
    fn removable(&self, mut ids: Vec<Id>) -> Result<Vec<Id>> {
        sort_distinct(&mut ids, 0);
        let mut living = Vec::with_capacity(ids.len());
        for id in ids {
            if self.is_removable(id)? {
                living.push(id);
            }
        }
        Ok(living)
    }

    /// `ids` are [removable](Self::removable).
    fn remove_rows(&mut self, ids: &[Id]) -> Result<()> {
        for of_one_home in ids.chunk_by(|a, b| a.home() == b.home()) {
            for part in of_one_home.chunks(self.draft.most_removed_at_once()) {
                self.inputs.check_interrupt()?;
                for &id in part {
                    self.remember_if_short_lived(id)?;
                }
                self.draft.remove(part)?;
            }
        }
        self.journal.removed.extend_from_slice(ids);
        Ok(())
    }

    /// Removes entities, every edge that holds them, and so on to any depth.
    pub fn remove_with_edges(&mut self, mut pending: Vec<Id>) -> Result<()> {
        while !pending.is_empty() {
            let ids = self.removable(pending)?;
            pending = self.edges_at_any(&ids)?;
            self.remove_rows(&ids)?;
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

    /// Removes nodes and leaves their edges. [`Self::check_detached`] must follow.
    pub(super) fn remove_alone(&mut self, nodes: Vec<Id>) -> Result<()> {
        self.remove_rows(&self.removable(nodes)?)
    }

    pub fn has_edges(&self, id: Id) -> Result<bool> {
        Ok(!self.edges_at(id)?.is_empty())
    }

    pub(super) fn check_detached(&self, nodes: &[Id]) -> Result<()> {
        let mut in_order = nodes.to_vec();
        sort_distinct(&mut in_order, 0);
        if nodes.is_empty() || self.edges_at_any(&in_order)?.is_empty() {
            return Ok(());
        }

        for &node in nodes {
            if let Some(Holder { def, .. }) = self.edges_at(node)?.first() {
                return Err(ErrorKind::Constraint.error(format!(
                    "Node '{node}' cannot be deleted: a '{}' edge still holds it; use DETACH DELETE",
                    def.name
                )));
            }
        }
        Ok(())
    }

    /// Whether killing a node may be prevented, or spread to others.
    pub(super) fn has_actions_on_kill(&self) -> bool {
        let catalog = self.draft.view().catalog();
        catalog[self.graph].edge_types.iter().any(|home| catalog[*home].edge_rules.on_kill != [OnKill::Unlink; 2])
    }

    /// Removes a node, and the nodes that its edges' `on_kill` actions spread to, breadth first.
    pub fn kill(&mut self, subject: Id, cascade: Cascade) -> Result<()> {
        if !self.is_removable(subject)? {
            return Ok(());
        }
        let catalog = self.draft.view().catalog();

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

//! The tree of a breadth-first search: each entity that it has reached, with the hop that first led there.

use crate::exec::id_set::IdSet;
use crate::exec::operators::Edges;
use crate::model::Id;

#[derive(Clone, Copy)]
pub(super) struct Visit {
    pub entity: Id,
    /// [`Id::NULL`] at the root.
    pub edge: Id,
    /// The index of the visit that this one was reached from.
    parent: usize,
    pub depth: u64,
}

#[derive(Default)]
pub(super) struct SearchTree {
    /// Nearest first. Empty before the search has a root.
    visits: Vec<Visit>,
    seen: IdSet,
    /// How many visits have been taken to be expanded. The rest are the search's queue.
    expanded: usize,
}

impl SearchTree {
    /// Forgets all, and keeps the memory for the next search.
    pub fn clear(&mut self) {
        for visit in self.visits.drain(..) {
            self.seen.remove(visit.entity);
        }
        self.expanded = 0;
    }

    pub fn start(&mut self, root: Id) {
        debug_assert!(self.visits.is_empty());
        self.visits.push(Visit { entity: root, edge: Id::NULL, parent: 0, depth: 0 });
        self.seen.insert(root);
    }

    pub fn visits(&self) -> &[Visit] {
        &self.visits
    }

    pub fn contains(&self, entity: Id) -> bool {
        self.seen.contains(entity)
    }

    /// The index of the visit that is first in the queue.
    pub fn next_to_expand(&self) -> Option<usize> {
        (self.expanded < self.visits.len()).then_some(self.expanded)
    }

    /// Takes the first visit off the queue, and adds those of its hops that lead to new entities.
    pub fn expand(&mut self, hops: &Edges) {
        let parent = self.expanded;
        let depth = self.visits[parent].depth + 1;
        for (&edge, &entity) in hops.edges.iter().zip(&hops.neighbours) {
            if self.seen.insert(entity) {
                self.visits.push(Visit { entity, edge, parent, depth });
            }
        }
        self.expanded += 1;
    }

    /// The visits from this one back to the root, which is the last.
    pub fn way_back(&self, index: usize) -> impl Iterator<Item = &Visit> {
        std::iter::successors(Some(&self.visits[index]), |visit| (visit.depth > 0).then(|| &self.visits[visit.parent]))
    }
}

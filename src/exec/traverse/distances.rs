//! How far entities are from the end of a path, so that a search for trails leaves out those that could not get there.

use super::hop::{Heading, Hopper, passing};
use crate::exec::Context;
use crate::exec::id_set::IdSet;
use crate::model::{HashMap, Id, Result};
use crate::plan::{ElementTest, Elements};

/// A search takes this many hops before it spends any on looking ahead.
const FREE_HOPS: u64 = 256;

/// A breadth-first search backwards from the end. It may have to cover the whole graph, so it grows only by as many hops
/// as the search that it serves has spent.
pub(super) struct Distances {
    known: HashMap<Id, u64>,
    /// The entities in `known`, nearest first, and how many of them have been gone on from.
    queue: Vec<Id>,
    expanded: usize,
    /// The hopper's count of hops when this began, and how many of those since were its own.
    listed_before: u64,
    spent: u64,
}

impl Distances {
    pub fn new(end: Id, hopper: &Hopper) -> Self {
        let known = [(end, 0)].into_iter().collect();
        Self { known, queue: vec![end], expanded: 0, listed_before: hopper.listed, spent: 0 }
    }

    /// Grows as far as it has earned.
    pub fn grow(&mut self, hopper: &mut Hopper, cx: &mut Context<'_>) -> Result<()> {
        const BYTES_PER_ENTITY: usize = 48;
        while let Some(&from) = self.queue.get(self.expanded)
            && 2 * self.spent + FREE_HOPS < hopper.listed - self.listed_before
            && self.queue.len() * BYTES_PER_ENTITY < cx.inputs.memory / (2 * cx.inputs.threads)
        {
            let distance = self.known[&from] + 1;
            let listed = hopper.listed;
            for &neighbour in &hopper.neighbours(from, Heading::Backwards, cx)?.neighbours {
                self.known.entry(neighbour).or_insert_with(|| {
                    self.queue.push(neighbour);
                    distance
                });
            }
            self.spent += hopper.listed - listed;
            self.expanded += 1;
        }
        Ok(())
    }

    pub fn is_complete(&self) -> bool {
        self.expanded == self.queue.len()
    }

    /// No path from the entity to the end has fewer hops. `None` if there is no such path.
    #[inline]
    pub fn at_least(&self, entity: Id) -> Option<u64> {
        let beyond_all_known = || self.queue.get(self.expanded).map(|next| self.known[next] + 1);
        self.known.get(&entity).copied().or_else(beyond_all_known)
    }

    /// Whether anything that passes `test` lies on some way from `start` to the end.
    pub fn may_pass_through(
        &self,
        start: Id,
        test: &ElementTest,
        hopper: &mut Hopper,
        cx: &mut Context<'_>,
    ) -> Result<bool> {
        let mut seen = IdSet::default();
        seen.insert(start);
        let mut pending = vec![start];
        while let Some(node) = pending.pop() {
            let list = hopper.hops(node, Heading::Forwards, cx)?;
            let mut edges = Vec::new();
            for (&edge, &neighbour) in list.edges.iter().zip(&list.neighbours) {
                if self.at_least(neighbour).is_some() {
                    edges.push(edge);
                    if seen.insert(neighbour) {
                        pending.push(neighbour);
                    }
                }
            }

            let elements = if test.of == Elements::Edges { &edges[..] } else { &[node] };
            if !passing(test, elements, &hopper.row, cx)?.is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

//! The neighbours of one entity, ready for many tests of whether another is among them.

use std::ops::Range;

use super::Edges;
use crate::exec::Context;
use crate::exec::id_set::IdSet;
use crate::model::{HashMap, Id, Result};
use crate::plan::Adjacency;

/// The edges at one entity, in order of neighbour.
#[derive(Default)]
pub(super) struct Marked {
    pub list: Edges,
    pub set: IdSet,
    pub is_marked: bool,
    /// Whether some neighbour has several edges.
    has_repeats: bool,
    /// Where each neighbour's edges start. It is filled once there have been enough `searches` to repay that.
    starts: HashMap<Id, u32>,
    searches: usize,
}

impl Marked {
    /// Lists the edges. [`Self::mark`] must follow before anything but the list is used.
    pub fn load(&mut self, from: Id, adjacencies: &[Adjacency], wants_edges: bool, cx: &mut Context<'_>) -> Result<()> {
        for id in &self.list.neighbours {
            self.set.remove(*id);
        }
        self.is_marked = false;
        if !self.starts.is_empty() {
            self.starts.clear();
        }
        self.searches = 0;
        self.list.reset(true, wants_edges);
        self.list.add_all(adjacencies, from, cx)?;
        // Each adjacency is in order, but several together are not.
        if adjacencies.len() > 1 && wants_edges {
            let mut pairs: Vec<_> = self.list.neighbours.drain(..).zip(self.list.edges.drain(..)).collect();
            pairs.sort_unstable();
            (self.list.neighbours, self.list.edges) = pairs.into_iter().unzip();
        } else if adjacencies.len() > 1 {
            self.list.neighbours.sort_unstable();
        }
        Ok(())
    }

    pub fn mark(&mut self) {
        self.is_marked = true;
        self.has_repeats = false;
        for id in &self.list.neighbours {
            self.has_repeats |= !self.set.insert(*id);
        }
    }

    /// How many edges lead to `neighbour`.
    #[inline]
    pub fn count(&mut self, neighbour: Id) -> usize {
        let is_marked = self.set.contains(neighbour);
        if self.has_repeats && is_marked { self.places(neighbour).len() } else { usize::from(is_marked) }
    }

    /// Where the list has the edges to a neighbour that is marked.
    #[inline]
    pub fn places(&mut self, neighbour: Id) -> Range<usize> {
        let neighbours = &self.list.neighbours;
        self.searches += 1;
        if self.searches == neighbours.len().div_ceil(4) {
            // From the back, so that the first of a neighbour's edges wins.
            self.starts.extend(neighbours.iter().copied().zip(0..neighbours.len() as u32).rev());
        }
        let start = match self.starts.get(&neighbour) {
            Some(start) => *start as usize,
            None => neighbours.partition_point(|other| *other < neighbour),
        };
        let count = if self.has_repeats {
            neighbours[start..].iter().take_while(|other| **other == neighbour).count()
        } else {
            1
        };
        start..start + count
    }
}

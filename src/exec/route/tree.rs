//! Shortest routes between one entity and many others, from a single search.
//!
//! For a few pairs, searches from both ends cost far less than this one. Which is cheaper is not known ahead, so the
//! tree grows only by as many hops as those searches have spent, and takes over each entity as it reaches it.

use super::hop::Hopper;
use crate::exec::Context;
use crate::exec::id_set::IdSet;
use crate::model::{HashMap, Id, Result};

/// An entity that the tree has reached, with the last hop to it.
#[derive(Clone, Copy)]
struct Branch {
    entity: Id,
    edge: Id,
    /// The place of the branch before.
    parent: usize,
    depth: u64,
}

pub(super) struct Tree {
    /// Which end of the routes the root is: 0 for their start.
    side: usize,
    /// Nearest first, from the root.
    branches: Vec<Branch>,
    places: HashMap<Id, usize>,
    /// The keys of `places`, which are quicker to ask for here.
    seen: IdSet,
    /// How many branches have had their hops listed.
    grown: usize,
    /// What the hopper's count of hops may reach while the tree grows.
    allowance: u64,
    /// That count when the tree last stopped.
    listed: u64,
}

impl Tree {
    pub fn new(ends: [Id; 2], side: usize, hopper: &Hopper) -> Self {
        let (root, mut seen) = (Branch { entity: ends[side], edge: Id::NULL, parent: 0, depth: 0 }, IdSet::default());
        seen.insert(root.entity);
        let (places, listed) = (HashMap::default(), hopper.listed);
        Self { side, branches: vec![root], places, seen, grown: 0, allowance: listed, listed }
    }

    pub fn serves(&self, ends: [Id; 2]) -> bool {
        self.branches[0].entity == ends[self.side]
    }

    /// `None` if it does not know yet; else the edges of a shortest route between two different ends, if there is one.
    pub fn route(
        &mut self,
        ends: [Id; 2],
        max: Option<u64>,
        hopper: &mut Hopper,
        cx: &mut Context<'_>,
    ) -> Result<Option<Option<Vec<Id>>>> {
        let wanted = ends[1 - self.side];
        self.allowance += 2 * (hopper.listed - self.listed);
        while !self.seen.contains(wanted) && hopper.listed < self.allowance && self.grow(max, hopper, cx)? {}
        self.listed = hopper.listed;
        let Some(&place) = self.places.get(&wanted) else {
            return Ok(self.next_to_grow(max).is_none().then_some(None));
        };
        let to_root = std::iter::successors(Some(self.branches[place]), |branch| Some(self.branches[branch.parent]));
        let mut edges: Vec<Id> = to_root.take_while(|branch| branch.depth > 0).map(|branch| branch.edge).collect();
        if self.side == 0 {
            edges.reverse();
        }
        Ok(Some(Some(edges)))
    }

    fn next_to_grow(&self, max: Option<u64>) -> Option<Branch> {
        self.branches.get(self.grown).copied().filter(|branch| Some(branch.depth) != max)
    }

    /// Lists the hops of one more branch, unless there is none or the tree has had its share of memory.
    fn grow(&mut self, max: Option<u64>, hopper: &mut Hopper, cx: &mut Context<'_>) -> Result<bool> {
        let has_room = self.branches.len() * 3 * size_of::<Branch>() < cx.inputs.memory / (2 * cx.inputs.threads);
        let Some(Branch { entity, depth, .. }) = self.next_to_grow(max).filter(|_| has_room) else { return Ok(false) };
        let list = hopper.hops(entity, self.side == 1, true, cx)?;
        for (&edge, &entity) in list.edges.iter().zip(&list.neighbours).filter(|hop| self.seen.insert(*hop.1)) {
            self.places.insert(entity, self.branches.len());
            self.branches.push(Branch { entity, edge, parent: self.grown, depth: depth + 1 });
        }
        self.grown += 1;
        Ok(true)
    }
}

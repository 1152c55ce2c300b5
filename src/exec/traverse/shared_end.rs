//! Shortest paths between one entity and many others, from a single search.
//!
//! For a few pairs, searches from both ends cost far less than this one. Which is cheaper is not known ahead, so the
//! tree grows only by as many hops as those searches have spent, and takes over each entity as it reaches it.

use super::hop::{Heading, Hopper};
use super::search_tree::{SearchTree, Visit};
use crate::exec::Context;
use crate::model::{HashMap, Id, Result};

/// What the tree can say of a pair.
pub(super) enum Answer {
    /// The edges of a shortest path.
    Path(Vec<Id>),
    NoPath,
    NotYetKnown,
}

/// A search from the end that many pairs share.
pub(super) struct SharedEnd {
    /// Forwards if that is the start of their paths.
    heading: Heading,
    tree: SearchTree,
    /// The index of each entity's visit.
    visit_of: HashMap<Id, usize>,
    /// What the hopper's count of hops may reach while the tree grows.
    allowance: u64,
    /// That count when the tree last stopped.
    listed: u64,
}

/// The end of a pair that a search with this heading starts from, and the other.
fn root_and_goal([from, to]: [Id; 2], heading: Heading) -> (Id, Id) {
    match heading {
        Heading::Forwards => (from, to),
        Heading::Backwards => (to, from),
    }
}

impl SharedEnd {
    pub fn new(ends: [Id; 2], heading: Heading, hopper: &Hopper) -> Self {
        let (root, _) = root_and_goal(ends, heading);
        let mut tree = SearchTree::default();
        tree.start(root);
        Self { heading, tree, visit_of: HashMap::default(), allowance: hopper.listed, listed: hopper.listed }
    }

    pub fn serves(&self, ends: [Id; 2]) -> bool {
        let (root, _) = root_and_goal(ends, self.heading);
        self.tree.visits()[0].entity == root
    }

    /// For two different ends, and paths of at most `max` hops.
    pub fn path(
        &mut self,
        ends: [Id; 2],
        max: Option<u64>,
        hopper: &mut Hopper,
        cx: &mut Context<'_>,
    ) -> Result<Answer> {
        let (_, goal) = root_and_goal(ends, self.heading);
        self.allowance += 2 * (hopper.listed - self.listed);
        while !self.tree.contains(goal)
            && hopper.listed < self.allowance
            && self.has_room(cx)
            && let Some(visit) = self.next_to_grow(max)
        {
            self.grow(visit, hopper, cx)?;
        }
        self.listed = hopper.listed;

        let Some(&index) = self.visit_of.get(&goal) else {
            return Ok(if self.next_to_grow(max).is_some() { Answer::NotYetKnown } else { Answer::NoPath });
        };
        let hops = self.tree.way_back(index).take_while(|visit| visit.depth > 0);
        let mut edges: Vec<Id> = hops.map(|visit| visit.edge).collect();
        if self.heading == Heading::Forwards {
            edges.reverse();
        }
        Ok(Answer::Path(edges))
    }

    fn next_to_grow(&self, max: Option<u64>) -> Option<Visit> {
        let visit = self.tree.visits()[self.tree.next_to_expand()?];
        (Some(visit.depth) != max).then_some(visit)
    }

    /// With its map and room to grow, the tree takes about three times the memory of its visits.
    fn has_room(&self, cx: &Context<'_>) -> bool {
        3 * size_of_val(self.tree.visits()) < cx.inputs.memory / (2 * cx.inputs.threads)
    }

    fn grow(&mut self, from: Visit, hopper: &mut Hopper, cx: &mut Context<'_>) -> Result<()> {
        let first_new = self.tree.visits().len();
        self.tree.expand(hopper.hops(from.entity, self.heading, cx)?);
        for (index, visit) in self.tree.visits().iter().enumerate().skip(first_new) {
            self.visit_of.insert(visit.entity, index);
        }
        Ok(())
    }
}

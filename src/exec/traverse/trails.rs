//! Every path from one entity that repeats no edge: a depth-first search that stops after each.

use super::distances::Distances;
use super::hop::{Heading, Hopper};
use crate::exec::Context;
use crate::model::{HashSet, Hops, Id, Result};

pub(super) struct Trails {
    hops: Hops,
    /// The end of the present path, until it has been looked at.
    arrived: Option<Id>,
    /// The end of the present path, until its hops have been listed.
    unexpanded: Option<Id>,
    edges: Vec<Id>,
    used: HashSet<Id>,
    /// The hops still to try, the next one last.
    pending: Vec<PendingHop>,
    /// Whether the greatest allowed length has stopped a path, so that a longer one might exist.
    pub reached_limit: bool,
    /// From the end that the paths must have, if they have one.
    pub distances: Option<Distances>,
}

struct PendingHop {
    /// How many edges the path has before it.
    length: usize,
    edge: Id,
    neighbour: Id,
}

impl Trails {
    pub fn new(start: Id, hops: Hops) -> Self {
        Self {
            hops,
            arrived: Some(start),
            unexpanded: None,
            edges: Vec::new(),
            used: HashSet::default(),
            pending: Vec::new(),
            reached_limit: false,
            distances: None,
        }
    }

    /// The edges of the path that [`Self::next`] gave last.
    pub fn edges(&self) -> &[Id] {
        &self.edges
    }

    /// Moves to the next path, to `to` if that is given, and returns its end.
    pub fn next(&mut self, to: Option<Id>, hopper: &mut Hopper, cx: &mut Context<'_>) -> Result<Option<Id>> {
        loop {
            let length = self.edges.len() as u64;
            if let Some(end) = self.arrived.take() {
                self.reached_limit |= self.hops.max == Some(length);
                self.unexpanded = (self.hops.max != Some(length)).then_some(end);
                if length >= self.hops.min && to.is_none_or(|to| to == end) {
                    return Ok(Some(end));
                }
            }
            if let Some(end) = self.unexpanded.take() {
                self.add_hops_from(end, to, hopper, cx)?;
                cx.inputs.check_memory(size_of_val(&self.pending[..]), "A pattern of variable length")?;
            }

            // Back up to where the next hop branches off, and take it.
            let Some(PendingHop { length, edge, neighbour }) = self.pending.pop() else { return Ok(None) };
            for edge in self.edges.drain(length..) {
                self.used.remove(&edge);
            }
            self.edges.push(edge);
            if self.hops.max != Some(length as u64 + 1) {
                self.used.insert(edge);
            }
            self.arrived = Some(neighbour);
        }
    }

    /// Adds the hops that can follow the present path, which ends at `from`.
    fn add_hops_from(&mut self, from: Id, to: Option<Id>, hopper: &mut Hopper, cx: &mut Context<'_>) -> Result<()> {
        if let Some(to) = to {
            self.distances.get_or_insert_with(|| Distances::new(to, hopper)).grow(hopper, cx)?;
        }
        let length = self.edges.len();
        let hops_to_spare = self.hops.max.map_or(u64::MAX, |max| max - length as u64 - 1);

        let list = hopper.hops(from, Heading::Forwards, cx)?;
        for (&edge, &neighbour) in list.edges.iter().zip(&list.neighbours).rev() {
            let needed = self.distances.as_ref().map_or(Some(0), |distances| distances.at_least(neighbour));
            match needed {
                _ if self.used.contains(&edge) => {}
                Some(needed) if needed <= hops_to_spare => self.pending.push(PendingHop { length, edge, neighbour }),
                Some(_) => self.reached_limit = true,
                None => {}
            }
        }
        Ok(())
    }
}

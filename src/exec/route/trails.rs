//! Every route from one entity that repeats no edge: a depth-first search that stops after each.

use super::hop::Hopper;
use crate::exec::Context;
use crate::model::{HashSet, Hops, Id, Result};

pub(super) struct Trails {
    hops: Hops,
    /// The end of the present route, until it has been looked at.
    arrived: Option<Id>,
    /// The end of the present route, until its hops have been listed.
    unexpanded: Option<Id>,
    edges: Vec<Id>,
    used: HashSet<Id>,
    /// The hops still to try, the next one last: how long the route is before it, its edge, and where it leads.
    pending: Vec<(usize, Id, Id)>,
    /// Whether a route of the greatest allowed length has been seen, so that a longer one might exist.
    pub reached_limit: bool,
}

impl Trails {
    pub fn new(start: Id, hops: Hops) -> Self {
        let (edges, used, pending) = Default::default();
        Self { hops, arrived: Some(start), unexpanded: None, edges, used, pending, reached_limit: false }
    }

    /// The edges of the route that [`Self::next`] gave last.
    pub fn edges(&self) -> &[Id] {
        &self.edges
    }

    /// Moves to the next route, to `to` if that is given, and returns its end.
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
                let last_end = to.filter(|_| self.hops.max == Some(length + 1));
                let list = hopper.hops(end, false, true, cx)?;
                let unused =
                    list.edges.iter().zip(&list.neighbours).rev().filter(|(edge, _)| !self.used.contains(*edge));
                for (&edge, &neighbour) in unused {
                    self.reached_limit |= last_end.is_some();
                    if last_end.is_none_or(|to| to == neighbour) {
                        self.pending.push((self.edges.len(), edge, neighbour));
                    }
                }
                cx.inputs.check_memory(size_of_val(&self.pending[..]), "A pattern of variable length")?;
            }
            let Some((length, edge, neighbour)) = self.pending.pop() else { return Ok(None) };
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
}

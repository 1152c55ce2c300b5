//! Every path from one entity that repeats no edge: a depth-first search that stops after each.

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
    /// Whether a path of the greatest allowed length has been seen, so that a longer one might exist.
    pub reached_limit: bool,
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
                // The last hop that is allowed is worth trying only if it leads to `to`.
                let last_end = if self.hops.max == Some(length + 1) { to } else { None };
                let list = hopper.hops(end, Heading::Forwards, cx)?;
                let unused =
                    list.edges.iter().zip(&list.neighbours).rev().filter(|(edge, _)| !self.used.contains(*edge));
                for (&edge, &neighbour) in unused {
                    self.reached_limit |= last_end.is_some();
                    if last_end.is_none_or(|to| to == neighbour) {
                        self.pending.push(PendingHop { length: self.edges.len(), edge, neighbour });
                    }
                }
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
}

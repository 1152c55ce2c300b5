//! What one entity reaches: a breadth-first search with a bitmap, a level at a time and only as far as is asked.

use super::hop::{Heading, Hopper};
use super::shortest;
use crate::exec::Context;
use crate::exec::id_set::{IdSet, sort_distinct};
use crate::model::{Hops, Id, Result};

/// Keeps its bitmaps from one start to the next.
#[derive(Default)]
pub(super) struct Reach {
    origin: Option<(Id, Hops)>,
    /// Whether the way back to the start may not use an edge twice.
    by_trail: bool,
    /// Everything found, nearest first. The start is first, and comes again once a way back to it is found.
    found: Vec<Id>,
    seen: IdSet,
    /// Where in `found` the last level starts, and how many hops away it is.
    level_start: usize,
    depth: u64,
    /// Where in `found` the entities begin that are far enough away; `None` until there are any.
    first_in_range: Option<usize>,
    /// Those of `found` that are too near.
    too_near: IdSet,
}

impl Reach {
    pub fn start(&self) -> Id {
        self.origin.map_or(Id::NULL, |(start, _)| start)
    }

    pub fn restart(&mut self, start: Id, hops: Hops, by_trail: bool) {
        for id in self.found.drain(..) {
            self.seen.remove(id);
            self.too_near.remove(id);
        }
        self.found.push(start);
        if hops.min == 0 {
            self.seen.insert(start);
        }
        self.origin = Some((start, hops));
        self.by_trail = by_trail;
        self.level_start = 0;
        self.depth = 0;
        self.first_in_range = (hops.min == 0).then_some(0);
    }

    /// The entities in range after the first `skip`, as far as one more level knows; none only at the end.
    pub fn reached(&mut self, skip: usize, hopper: &mut Hopper, cx: &mut Context<'_>) -> Result<&[Id]> {
        while self.first_in_range.is_none_or(|first| first + skip == self.found.len()) {
            if !self.deepen(hopper, cx)? {
                return Ok(&[]);
            }
        }
        Ok(&self.found[self.first_in_range.unwrap_or(0) + skip..])
    }

    pub fn reaches(&mut self, to: Id, hopper: &mut Hopper, cx: &mut Context<'_>) -> Result<bool> {
        while !self.seen.contains(to) && self.deepen(hopper, cx)? {}
        Ok(self.seen.contains(to) && !self.too_near.contains(to))
    }

    /// Searches one level further. Returns whether there was one.
    fn deepen(&mut self, hopper: &mut Hopper, cx: &mut Context<'_>) -> Result<bool> {
        let Some((start, hops)) = self.origin else { return Ok(false) };
        let Self { level_start, depth, .. } = *self;
        let level_end = self.found.len();
        if level_start == level_end || hops.max == Some(depth) {
            return Ok(false);
        }
        if depth == 0 && hops.min > 0 && self.by_trail && hopper.goes_both_ways() {
            // The search would come straight back over the edge that it left by, so the cycle is sought apart.
            self.seen.insert(start);
            match shortest::cycle_length(start, hops.max, hopper, cx)? {
                Some(_) => self.found.push(start),
                None => _ = self.too_near.insert(start),
            }
        }
        for at in level_start..level_end {
            let neighbours = &hopper.neighbours(self.found[at], Heading::Forwards, cx)?.neighbours;
            // Each is written, and kept only if it is new, so that there is no branch to mispredict.
            let mut len = self.found.len();
            self.found.resize(len + neighbours.len(), Id::NULL);
            for &neighbour in neighbours {
                self.found[len] = neighbour;
                len += usize::from(self.seen.insert(neighbour));
            }
            self.found.truncate(len);
        }
        cx.inputs.check_memory(size_of_val(&self.found[..]), "A search for what a node reaches")?;

        self.level_start = level_end;
        self.depth += 1;
        if depth + 1 < hops.min {
            for id in &self.found[level_end..] {
                self.too_near.insert(*id);
            }
        } else {
            self.first_in_range.get_or_insert(level_end);
        }
        // In order of id, the next level reads the adjacency from front to back.
        sort_distinct(&mut self.found, level_end);
        Ok(true)
    }
}

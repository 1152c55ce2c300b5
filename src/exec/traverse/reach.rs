//! What one entity reaches: a breadth-first search with a bitmap, a level at a time and only as far as is asked.

use super::hop::{Heading, Hopper};
use super::shortest;
use super::trails::Trails;
use crate::exec::Context;
use crate::exec::id_set::{IdSet, sort_distinct};
use crate::model::{Hops, Id, Result};

/// Keeps its bitmaps from one start to the next.
#[derive(Default)]
pub(super) struct Reach {
    origin: Option<(Id, Hops)>,
    /// Whether an entity counts if some trail to it has a length in range, and not only if its distance has.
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
    /// Whether those have been searched for longer trails, and added to `found` again if they have one.
    has_tried_detours: bool,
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
        self.has_tried_detours = false;
        if by_trail && hops.min > 1 {
            // The way back to it is a detour like any other.
            self.seen.insert(start);
            self.too_near.insert(start);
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
            if !self.deepen(hopper, cx)? && !self.add_detours(hopper, cx)? {
                return Ok(&[]);
            }
        }
        Ok(&self.found[self.first_in_range.unwrap_or(0) + skip..])
    }

    pub fn reaches(&mut self, to: Id, hopper: &mut Hopper, cx: &mut Context<'_>) -> Result<bool> {
        while !self.seen.contains(to) && self.deepen(hopper, cx)? {}
        match self.origin {
            Some((start, hops)) if self.by_trail && hops.min > 1 && self.too_near.contains(to) => {
                Ok(!with_long_trails(start, vec![to], hops, hopper, cx)?.is_empty())
            }
            _ => Ok(self.seen.contains(to) && !self.too_near.contains(to)),
        }
    }

    /// Once all levels are searched, adds the entities that are too near but have a longer trail. Returns whether it looked.
    fn add_detours(&mut self, hopper: &mut Hopper, cx: &mut Context<'_>) -> Result<bool> {
        let Some((start, hops)) = self.origin.filter(|(_, hops)| self.by_trail && hops.min > 1) else {
            return Ok(false);
        };
        if std::mem::replace(&mut self.has_tried_detours, true) {
            return Ok(false);
        }

        let first_in_range = *self.first_in_range.get_or_insert(self.found.len());
        let near = self.found[..first_in_range].to_vec();
        self.found.extend(with_long_trails(start, near, hops, hopper, cx)?);
        self.level_start = self.found.len();
        Ok(true)
    }

    /// Searches one level further. Returns whether there was one.
    fn deepen(&mut self, hopper: &mut Hopper, cx: &mut Context<'_>) -> Result<bool> {
        let Some((start, hops)) = self.origin else { return Ok(false) };
        let Self { level_start, depth, .. } = *self;
        let level_end = self.found.len();
        if level_start == level_end || hops.max == Some(depth) {
            return Ok(false);
        }
        if depth == 0 && hops.min == 1 && self.by_trail && hopper.goes_both_ways() {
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

/// Those of `ends` that a trail from `start` leads to whose length is in range. Any such trail starts with one of the
/// least length, and what follows that may as well be a shortest path over the other edges.
fn with_long_trails(
    start: Id,
    mut ends: Vec<Id>,
    hops: Hops,
    hopper: &mut Hopper,
    cx: &mut Context<'_>,
) -> Result<Vec<Id>> {
    let spare_hops = hops.max.map(|max| max - hops.min);
    let mut beginnings = Trails::new(start, Hops { min: hops.min, max: Some(hops.min) });
    let mut reached = Vec::new();
    while !ends.is_empty()
        && let Some(middle) = beginnings.next(None, hopper, cx)?
    {
        for end in std::mem::take(&mut ends) {
            match shortest::distance(middle, end, spare_hops, beginnings.edges(), hopper, cx)? {
                Some(_) => reached.push(end),
                None => ends.push(end),
            }
        }
    }
    Ok(reached)
}

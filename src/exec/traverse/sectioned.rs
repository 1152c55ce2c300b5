//! The paths that are made of [`Sections`] and repeat no edge: a depth-first search that stops after each.
//!
//! For the shortest it runs once for each length in turn (iterative deepening), and takes only the hops from which the
//! end could be reached within that length.

use super::edge_list;
use super::quota::Quota;
use super::section_guide::Guide;
use super::sections::{Place, Sections, Turn};
use crate::exec::Context;
use crate::model::{HashSet, Hops, Id, Result, Value, Vector};
use crate::plan::{Traversal, Traverse};

/// A search for all the paths to one end makes this many moves before it spends any time on looking ahead.
const FREE_MOVES: usize = 256;

pub(super) struct Sectioned {
    start: Id,
    to: Option<Id>,
    /// The lengths that the pattern allows, and those that the present round looks for.
    hops: Hops,
    sought: Hops,
    /// Set where only the shortest are wanted.
    quota: Option<Quota>,
    /// How many moves it has made.
    moves: usize,
    /// Whether the length of this round has stopped a path, so that a longer one might exist.
    reached_limit: bool,

    /// The present path's nodes and edges by turns, its edges alone, and the section of each of those.
    elements: Vec<Id>,
    edges: Vec<Id>,
    edge_sections: Vec<usize>,
    used: HashSet<Id>,
    /// The moves still to try, the next one last.
    pending: Vec<Move>,
}

struct Move {
    /// How many edges the path has before it.
    length: usize,
    /// `None` where it only enters a section.
    edge: Option<Id>,
    node: Id,
    place: Place,
}

impl Sectioned {
    pub fn new(start: Id, to: Option<Id>, hops: Hops, kind: &Traversal) -> Self {
        let quota = if let Traversal::Shortest { selection, .. } = kind { Some(Quota::new(*selection)) } else { None };
        let sought = if quota.is_some() { Hops { min: hops.min, max: Some(hops.min) } } else { hops };
        Self {
            start,
            to,
            hops,
            sought,
            quota,
            moves: 0,
            reached_limit: false,
            elements: vec![start],
            edges: Vec::new(),
            edge_sections: Vec::new(),
            used: HashSet::default(),
            pending: vec![Move { length: 0, edge: None, node: start, place: Place::start_of(0) }],
        }
    }

    /// The edges of the path that [`Self::next`] gave last.
    pub fn edges(&self) -> &[Id] {
        &self.edges
    }

    /// What the plan's variable for those edges is bound to.
    pub fn edge_value(&self, sections: &Sections) -> Value {
        let section_count = sections.len();
        if section_count == 1 {
            return edge_list(&self.edges, sections.backwards);
        }
        let first_edge_of = |section| self.edge_sections.partition_point(|own| *own < section);
        let lists = (0..section_count).map(|section| {
            edge_list(&self.edges[first_edge_of(section)..first_edge_of(section + 1)], sections.backwards)
        });
        Value::List(if sections.backwards { lists.rev().collect() } else { lists.collect() })
    }

    /// Moves to the next path, and returns its end.
    pub fn next(&mut self, plan: &Traverse, guide: &mut Guide, cx: &mut Context<'_>) -> Result<Option<Id>> {
        while !self.quota.as_ref().is_some_and(Quota::is_full) {
            match self.next_in_round(guide, cx)? {
                Some(end) if self.meets_conditions(plan, &mut guide.sections, cx)? => {
                    if let Some(quota) = &mut self.quota {
                        quota.count(self.edges.len() as u64);
                    }
                    return Ok(Some(end));
                }
                Some(_) => {}
                None if self.wants_longer() => self.begin_longer_round(),
                None => break,
            }
        }
        Ok(None)
    }

    /// Finds the distances that a round needs. A search for all paths may be short, so it has to earn them.
    fn look_ahead(&self, guide: &mut Guide, cx: &mut Context<'_>) -> Result<()> {
        let Some(distances) = &mut guide.distances else { return Ok(()) };
        if self.quota.is_some() {
            distances.grow_to(self.sought.min, &mut guide.sections, cx)
        } else {
            distances.keep_up_with(self.moves.saturating_sub(FREE_MOVES), &mut guide.sections, cx)
        }
    }

    fn wants_longer(&self) -> bool {
        self.reached_limit && self.sought.max != self.hops.max && self.quota.as_ref().is_some_and(Quota::admits_longer)
    }

    fn begin_longer_round(&mut self) {
        let length = self.sought.min + 1;
        self.sought = Hops { min: length, max: Some(length) };
        self.reached_limit = false;
        self.pending.push(Move { length: 0, edge: None, node: self.start, place: Place::start_of(0) });
    }

    /// Tests what only a whole path can tell.
    fn meets_conditions(&self, plan: &Traverse, sections: &mut Sections, cx: &mut Context<'_>) -> Result<bool> {
        let Traversal::Shortest { conditions, .. } = &plan.kind else { return Ok(true) };
        for condition in conditions {
            if let Some(var) = plan.edges {
                sections.row.set(var, Vector::Constant(self.edge_value(sections)));
            }
            if cx.select(condition, &sections.row)?.is_empty() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn next_in_round(&mut self, guide: &mut Guide, cx: &mut Context<'_>) -> Result<Option<Id>> {
        while let Some(next) = self.pending.pop() {
            cx.inputs.check_interrupt()?;
            self.look_ahead(guide, cx)?;
            self.make(&next);
            let Move { node, place, .. } = next;
            if place.section < guide.sections.len() {
                self.add_moves(place, node, guide, cx)?;
                cx.inputs.check_memory(size_of_val(&self.pending[..]), "A quantified pattern")?;
            } else if self.edges.len() as u64 >= self.sought.min && self.to.is_none_or(|to| to == node) {
                return Ok(Some(node));
            }
        }
        Ok(None)
    }

    /// Backs up to where a move branches off, and makes it.
    fn make(&mut self, next: &Move) {
        self.moves += 1;
        for edge in self.edges.drain(next.length..) {
            self.used.remove(&edge);
        }
        self.edge_sections.truncate(next.length);
        self.elements.truncate(2 * next.length + 1);

        if let Some(edge) = next.edge {
            self.used.insert(edge);
            self.edges.push(edge);
            self.edge_sections.push(next.place.section);
            self.elements.extend([edge, next.node]);
        }
    }

    /// Adds the moves that can follow the present path.
    fn add_moves(&mut self, place: Place, node: Id, guide: &mut Guide, cx: &mut Context<'_>) -> Result<()> {
        let length = self.edges.len();
        let allowed = guide.sections.repetitions(place.section);

        // Only a search that may go on to a longer round needs to know whether there are hops beyond the limit.
        let may_repeat = allowed.max.is_none_or(|max| place.repetitions < max);
        if may_repeat && self.hops.max != Some(length as u64) {
            let after = guide.sections.after_hop(place);
            for (edge, neighbour) in guide.sections.hops_from(place, &self.elements, cx)?.into_iter().rev() {
                if !self.used.contains(&edge) {
                    self.offer(Move { length, edge: Some(edge), node: neighbour, place: after }, guide);
                }
            }
        }

        let may_leave = place.hops == 0 && place.repetitions >= allowed.min;
        if may_leave && guide.sections.admits_node(place.section, node, Turn::Final, cx)? {
            self.offer(Move { length, edge: None, node, place: Place::start_of(place.section + 1) }, guide);
        }
        Ok(())
    }

    /// Adds a move, unless it cannot lead to the end within this round's length.
    fn offer(&mut self, next: Move, guide: &Guide) {
        let needed = match &guide.distances {
            Some(distances) => distances.at_least(next.place, next.node, &guide.sections),
            None => Some(0),
        };
        let Some(needed) = needed else { return };
        let least_length = next.length as u64 + u64::from(next.edge.is_some()) + needed;
        if self.sought.max.is_none_or(|max| least_length <= max) {
            self.pending.push(next);
        } else {
            self.reached_limit = true;
        }
    }
}

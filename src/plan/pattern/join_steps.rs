//! Partial plans, and the steps that match a little more of a pattern.

use super::ids::{BitSet, LinkId, PlanId, PredicateId, SlotId};
use super::join_order::Search;
use super::predicates::{Side, Timing};
use super::query_graph::QueryGraph;
use super::step_costs::{Effect, Pricing};
use crate::plan::OutputMode;
use crate::plan::cost::{guesses, nanoseconds, thresholds};

#[derive(Clone, Copy, Debug)]
pub(super) enum JoinStep {
    /// Binds a slot by one of its access paths.
    Start(Start),
    /// Matches an edge pattern or a path from a bound target, by its adjacency.
    Follow(FromEnd),
    /// Matches an edge pattern by the record of its edge, after a scan if that is not bound.
    ReadEdge(LinkId),
    /// Binds a slot from two links at once. It lists no more rows than match, as a worst-case optimal join does.
    Intersect { slot: SlotId, sides: [FromEnd; 2] },
    /// Joins with the rows of another partial plan.
    HashJoin(PlanId),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Start {
    pub slot: SlotId,
    /// Which of the slot's access paths.
    pub access: usize,
}

/// A link, with the bound target that it is followed from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct FromEnd {
    pub link: LinkId,
    pub position: usize,
    pub slot: SlotId,
}

/// Part of the pattern, matched.
#[derive(Clone)]
pub(super) struct PartialPlan {
    pub bound: BitSet<SlotId>,
    pub matched: BitSet<LinkId>,
    /// The slots whose entity is mostly that of the row before, or stored close to it. Reading those is cheap.
    pub near: BitSet<SlotId>,
    pub rows: f64,
    /// In nanoseconds, from the input on.
    pub cost: f64,
    /// `None` for the input itself.
    pub last: Option<LastStep>,
    /// The predicates that follow the last step, in order.
    pub filters: Vec<Filtered>,
    /// The slot on which the rows are then merged.
    pub collapse: Option<SlotId>,
}

#[derive(Clone, Copy)]
pub(super) struct LastStep {
    pub parent: PlanId,
    pub step: JoinStep,
    pub gives: OutputMode,
    /// Of the step itself, before its predicates.
    pub rows: f64,
    pub cost: f64,
}

/// A predicate, with the rows that it leaves.
#[derive(Clone, Copy)]
pub(super) struct Filtered {
    pub predicate: PredicateId,
    pub rows: f64,
}

/// An equality between the two sides of a hash join.
pub(super) struct ValueKey {
    pub predicate: PredicateId,
    /// Which of its sides the probing rows have.
    pub probe_side: usize,
}

impl PartialPlan {
    /// The rows that the pattern is fed, which bind its outer slots.
    pub fn input(graph: &QueryGraph, rows: f64) -> Self {
        let mut bound = BitSet::default();
        bound.extend(graph.slot_ids().filter(|slot| graph[*slot].is_outer));
        Self::starting_with(graph, bound, rows)
    }

    /// One row that binds nothing.
    pub fn from_nothing(graph: &QueryGraph) -> Self {
        Self::starting_with(graph, BitSet::default(), 1.0)
    }

    fn starting_with(graph: &QueryGraph, bound: BitSet<SlotId>, rows: f64) -> Self {
        let ready = (0..graph.predicates.len()).map(PredicateId).filter(|id| bound.contains_all(&graph[*id].slots));
        let ready = ready.collect();
        let mut plan = Self {
            bound,
            matched: BitSet::default(),
            near: BitSet::default(),
            rows,
            cost: 0.0,
            last: None,
            filters: Vec::new(),
            collapse: None,
        };
        plan.add_filters(graph, ready, rows);
        plan
    }

    pub fn level(&self) -> usize {
        self.bound.len() + self.matched.len()
    }

    /// What plans are compared by: their cost, and what their rows will cost later.
    pub fn score(&self) -> f64 {
        self.cost + self.rows * nanoseconds::LATER_ROW
    }

    /// Whether anything still to come reads the slot.
    pub fn is_alive(&self, graph: &QueryGraph, slot: SlotId) -> bool {
        let has_pending_predicate = || {
            let mut predicates = graph.predicates_on(slot);
            predicates.any(|predicate| predicate.timing != Timing::Early || !self.bound.contains_all(&predicate.slots))
        };
        graph[slot].is_result || !self.matched.contains_all(&graph[slot].links) || has_pending_predicate()
    }

    /// Whether a slot that the last step binds is read at all.
    pub fn is_read(&self, graph: &QueryGraph, slot: SlotId) -> bool {
        self.is_alive(graph, slot) || self.filters.iter().any(|filter| graph[filter.predicate].slots.contains(&slot))
    }

    /// The slots that both plans bind.
    pub fn shared_slots(&self, other: &Self) -> impl Iterator<Item = SlotId> {
        other.bound.iter().filter(|slot| self.bound.contains(*slot))
    }

    /// The equalities that a hash join of this plan with `build` can use as keys.
    pub fn value_keys(&self, build: &Self, graph: &QueryGraph) -> Vec<ValueKey> {
        let is_only_in = |side: &Side, this: &Self, other: &Self| {
            this.bound.contains_all(&side.slots) && !other.bound.contains_all(&side.slots)
        };
        let mut predicates: Vec<PredicateId> =
            build.bound.iter().flat_map(|slot| &graph[slot].predicates).copied().collect();
        predicates.sort_unstable();
        predicates.dedup();

        let mut keys = Vec::new();
        for predicate in predicates {
            let Some(equality) = &graph[predicate].equality else {
                continue;
            };
            let is_probe_side = |side: &usize| {
                is_only_in(&equality.sides[*side], self, build) && is_only_in(&equality.sides[1 - side], build, self)
            };
            if let Some(probe_side) = (0..2).find(is_probe_side) {
                keys.push(ValueKey { predicate, probe_side });
            }
        }
        keys
    }

    /// Applies predicates, the best first. `unfiltered` is how many rows there would be had the last step used none of
    /// them itself; so a predicate that a seek has used does not count twice.
    fn add_filters(&mut self, graph: &QueryGraph, mut ready: Vec<PredicateId>, mut unfiltered: f64) {
        ready.retain(|id| graph[*id].timing != Timing::Last);
        ready.sort_by(|&a, &b| graph[a].order(&graph[b]).then(a.cmp(&b)));
        ready.dedup();

        // The size of a slot counts only entities of its type, so a start's estimate has used that test already.
        let has_counted_types = self.last.is_none_or(|last| matches!(last.step, JoinStep::Start(_)));
        for id in ready {
            let predicate = &graph[id];
            let distance =
                if self.near.contains_all(&predicate.slots) { 1.0 } else { nanoseconds::FAR_PREDICATE_FACTOR };
            self.cost += self.rows * predicate.cost * distance;

            if !(predicate.is_type && has_counted_types) {
                unfiltered *= predicate.selectivity;
            }
            // An estimate below one row is mostly wrong, so there a predicate at most halves it.
            let least = self.rows.min(1.0) * 0.5;
            self.rows = self.rows.min(unfiltered.max(least));
            self.filters.push(Filtered { predicate: id, rows: self.rows });
        }
    }

    /// Where only one entity is still needed and many rows share it, merges them before the next link is followed.
    fn collapse_if_worthwhile(&mut self, graph: &QueryGraph) {
        if !graph.may_collapse || self.matched.len() == graph.links.len() {
            return;
        }
        let alive: Vec<SlotId> = self.bound.iter().filter(|slot| self.is_alive(graph, *slot)).take(2).collect();
        let [slot] = alive[..] else {
            return;
        };
        let entities = graph[slot].filtered_size;
        if graph[slot].is_entity && self.rows > entities * thresholds::MIN_ROWS_PER_ENTITY_FOR_COLLAPSE {
            self.cost += self.rows * nanoseconds::COLLAPSE_ROW + entities * nanoseconds::HASH_ROW + nanoseconds::STEP;
            // How many of the entities some row hits, if the rows fall on them at random.
            self.rows = entities * (1.0 - (-self.rows / entities).exp());
            self.near.insert(slot);
            self.collapse = Some(slot);
        }
    }
}

/// Above this many rows for each, a step repeats the rows that it is fed often enough for them to count as near.
const MIN_FAN_OUT_FOR_NEAR: f64 = 2.0;
/// Of the columns that are bound, only so many are taken to be still copied.
const MAX_COPIED_COLUMNS: usize = 6;

impl Search<'_> {
    /// The plan that `step` makes of the plan `parent`.
    pub fn extended(&self, parent: PlanId, step: JoinStep) -> PartialPlan {
        let graph = self.graph;
        let before = &self[parent];
        let effect = Pricing { search: self, before }.effect(step);

        // What it binds, and which predicates that makes ready.
        let mut next = self.advanced(before, step);
        let new_slots: Vec<SlotId> = next.bound.iter().filter(|slot| !before.bound.contains(*slot)).collect();
        let mut ready = self.ready_predicates(&next, step, &new_slots);

        // Whether it must list what it finds.
        let is_existential = match step {
            JoinStep::Follow(FromEnd { link, .. }) | JoinStep::ReadEdge(link) => graph[link].is_existential,
            _ => false,
        };
        let is_path = matches!(step, JoinStep::Follow(from) if graph[from.link].path.is_some());
        let needs_no_filter = ready.is_empty() || self.can_except(before, step, &ready);
        let is_unread = needs_no_filter && !new_slots.iter().any(|slot| next.is_alive(graph, *slot));
        let gives = match effect.chance_of_any {
            // The one new slot is the edge, which has no name.
            Some(_) if is_existential && new_slots.len() == 1 => OutputMode::Exists,
            // Paths have no degree to be counted by.
            Some(_) if is_path && graph.unread == OutputMode::Count => OutputMode::Rows,
            Some(_) if is_unread && !is_existential => graph.unread,
            _ => OutputMode::Rows,
        };

        // Its rows and its cost.
        let mut cost = before.rows * effect.cost + effect.fixed_cost + nanoseconds::STEP;
        let unfiltered;
        if gives == OutputMode::Rows {
            next.rows = (before.rows * effect.rows).min(guesses::MAX_ROWS);
            unfiltered = before.rows * effect.unfiltered;
            let deduplication = if is_existential { nanoseconds::HASH_ROW } else { 0.0 };
            let copying = nanoseconds::COLUMN * before.bound.len().min(MAX_COPIED_COLUMNS) as f64;
            cost += next.rows * (effect.row_cost + deduplication + copying);
        } else {
            next.rows = before.rows * effect.chance_of_any.unwrap_or(1.0).min(1.0);
            unfiltered = next.rows;
            if is_path {
                cost = before.rows * nanoseconds::FAR_LOOKUP + nanoseconds::STEP;
            }
            if needs_no_filter {
                cost += before.rows * nanoseconds::EXCEPTED_EDGE * std::mem::take(&mut ready).len() as f64;
            }
        }
        next.cost += cost;
        next.near = self.near_after(before, step, &effect, gives);
        next.last = Some(LastStep { parent, step, gives, rows: next.rows, cost });

        next.add_filters(graph, ready, unfiltered);
        if !matches!(step, JoinStep::Start(_)) {
            next.collapse_if_worthwhile(graph);
        }
        next
    }

    /// Whether these predicates only keep the step's edge apart from bound ones, so that it can subtract those from a degree.
    fn can_except(&self, before: &PartialPlan, step: JoinStep, ready: &[PredicateId]) -> bool {
        let JoinStep::Follow(from) = step else { return false };
        let link = &self.graph[from.link];
        let has_free_end =
            link.is_binary && link.targets[1 - from.position].is_none_or(|end| !before.bound.contains(end));
        link.path.is_none() && has_free_end && ready.iter().all(|id| self.graph[*id].keeps_edges_apart)
    }

    /// `before`, with the slots that `step` binds and the links that it matches.
    fn advanced(&self, before: &PartialPlan, step: JoinStep) -> PartialPlan {
        let mut bound = before.bound.clone();
        let mut matched = before.matched.clone();
        let mut match_link = |link: LinkId| {
            matched.insert(link);
            bound.extend(self.graph[link].slots());
        };
        match step {
            JoinStep::Start(start) => bound.insert(start.slot),
            JoinStep::Follow(FromEnd { link, .. }) | JoinStep::ReadEdge(link) => match_link(link),
            JoinStep::Intersect { sides: [first, second], .. } => {
                match_link(first.link);
                match_link(second.link);
            }
            JoinStep::HashJoin(build) => {
                bound.extend(self[build].bound.iter());
                matched.extend(self[build].matched.iter());
            }
        }
        PartialPlan {
            bound,
            matched,
            near: BitSet::default(),
            last: None,
            filters: Vec::new(),
            collapse: None,
            ..*before
        }
    }

    /// The predicates on the new slots that now have all their slots, but for those that the step has made sure of.
    fn ready_predicates(&self, next: &PartialPlan, step: JoinStep, new_slots: &[SlotId]) -> Vec<PredicateId> {
        let graph = self.graph;
        let is_covered = |id: PredicateId| match step {
            JoinStep::Start(start) => graph[start.slot].accesses[start.access].covered.contains(&id),
            JoinStep::HashJoin(build) => self[build].bound.contains_all(&graph[id].slots),
            _ => false,
        };
        let on_new_slots = new_slots.iter().flat_map(|slot| &graph[*slot].predicates).copied();
        on_new_slots.filter(|id| !is_covered(*id) && next.bound.contains_all(&graph[*id].slots)).collect()
    }

    fn near_after(&self, before: &PartialPlan, step: JoinStep, effect: &Effect, gives: OutputMode) -> BitSet<SlotId> {
        let fans_out = effect.rows > MIN_FAN_OUT_FOR_NEAR;
        let mut near = if fans_out && gives == OutputMode::Rows { before.bound.clone() } else { before.near.clone() };
        match step {
            // An access path gives its entities in order of id.
            JoinStep::Start(start) if fans_out => near.insert(start.slot),
            // A bulk load numbers edges in order of source.
            JoinStep::Follow(FromEnd { link, position: 0, .. }) => near.insert(self.graph[link].edge),
            JoinStep::ReadEdge(link) if before.near.contains(self.graph[link].edge) => {
                near.extend(self.graph[link].targets[0]);
            }
            _ => {}
        }
        near
    }
}

//! What each kind of join step finds and costs.

use super::ids::{LinkId, SlotId};
use super::join_order::Search;
use super::join_steps::{FromEnd, JoinStep, PartialPlan, Start};
use super::query_graph::{Link, PathLink, QueryGraph};
use crate::plan::cost::guesses;
use crate::plan::cost::nanoseconds::*;
use crate::plan::{AccessPath, Traversal};

/// What a step does for each row that it is fed. Costs are in nanoseconds.
pub(super) struct Effect {
    pub rows: f64,
    /// How many rows there would be had the step not used any predicate itself.
    pub unfiltered: f64,
    /// The cost of finding them.
    pub cost: f64,
    /// The cost of making each, which a step that only counts is spared.
    pub row_cost: f64,
    /// What it costs once, however many rows it is fed.
    pub fixed_cost: f64,
    /// The chance that it finds any, if it can count its rows without making them.
    pub chance_of_any: Option<f64>,
}

impl Effect {
    fn listing(rows: f64, cost: f64, row_cost: f64) -> Self {
        Self { rows, unfiltered: rows, cost, row_cost, fixed_cost: 0.0, chance_of_any: None }
    }
}

/// Prices the steps that could follow one partial plan.
pub(super) struct Pricing<'s> {
    pub search: &'s Search<'s>,
    pub before: &'s PartialPlan,
}

impl Pricing<'_> {
    pub fn effect(&self, step: JoinStep) -> Effect {
        match step {
            JoinStep::Start(start) => self.start(start),
            JoinStep::Follow(from) => match &self.graph()[from.link].path {
                Some(path) => self.follow_path(from, path),
                None => self.follow_edge(from),
            },
            JoinStep::ReadEdge(link) => self.read_edge(link),
            JoinStep::Intersect { slot, sides } => self.intersect(slot, sides),
            JoinStep::HashJoin(build) => self.hash_join(&self.search[build]),
        }
    }

    fn graph(&self) -> &QueryGraph {
        self.search.graph
    }

    fn start(&self, Start { slot, access }: Start) -> Effect {
        let graph = self.graph();
        let choice = &graph[slot].accesses[access];
        // No filter will follow for what the access path covers, so that counts here.
        let mut unfiltered = graph[slot].size;
        for predicate in choice.covered.iter().map(|id| &graph[*id]).filter(|predicate| !predicate.is_type) {
            unfiltered *= predicate.selectivity;
        }
        // A scan can be counted from the stored counts.
        let chance_of_any = matches!(choice.path, AccessPath::Scan).then_some(1.0);
        Effect {
            unfiltered,
            chance_of_any,
            fixed_cost: choice.fixed_cost,
            ..Effect::listing(choice.rows, choice.cost, COLUMN)
        }
    }

    /// The cost of finding the edges of a slot's entity in one adjacency.
    fn lookup(&self, slot: SlotId) -> f64 {
        if self.before.near.contains(slot) { NEAR_LOOKUP } else { FAR_LOOKUP }
    }

    /// How many edges of the link the entity at its bound end has.
    fn degree(&self, from: FromEnd) -> f64 {
        let graph = self.graph();
        let link = &graph[from.link];
        let spread = link.spread[from.position];

        // An entity reached over such an edge is likely to be one that has many of them.
        let is_alike = |other: &Link| {
            other.homes == link.homes
                && other.path.is_none()
                && !other.is_existential
                && other.targets.get(from.position) == Some(&Some(from.slot))
        };
        if graph[from.slot].links.iter().any(|other| self.before.matched.contains(*other) && is_alike(&graph[*other])) {
            return spread.skewed_degree;
        }
        link.count / graph[from.slot].size.max(spread.endpoints)
    }

    /// The chance that an edge of the link has what is bound already at each of its positions, but for `except`.
    fn chance_to_fit(&self, link: &Link, except: Option<usize>) -> f64 {
        let mut chance = 1.0;
        for (position, target) in link.targets.iter().enumerate() {
            if let Some(slot) = *target
                && self.before.bound.contains(slot)
                && Some(position) != except
            {
                let slot = &self.graph()[slot];
                let entities = slot.size.max(link.spread[position].endpoints);
                chance *= 1.0 / if slot.is_entity { entities } else { guesses::DISTINCT_TARGET_VALUES };
            }
        }
        chance
    }

    fn read_edge(&self, link: LinkId) -> Effect {
        let link = &self.graph()[link];
        let fit = self.chance_to_fit(link, None);
        let read = READ_TARGET * self.read_targets(link) as f64;
        if !self.before.bound.contains(link.edge) {
            return Effect::listing(link.count * fit, link.count * (ROW + read), 0.0);
        }
        let ways = if link.is_either_way() { 2.0 } else { 1.0 };
        let distance = if self.before.near.contains(link.edge) { NEAR_RECORD_FACTOR } else { FAR_RECORD_FACTOR };
        let miss = if self.before.near.contains(link.edge) { 0.0 } else { link.record_miss / READ_TARGET };
        Effect::listing(fit * ways, read * (distance + miss), 0.0)
    }

    /// How many of a link's targets anything else reads.
    fn read_targets(&self, link: &Link) -> usize {
        link.targets.iter().flatten().filter(|slot| self.graph()[**slot].is_read_beyond_one_link()).count()
    }

    fn follow_edge(&self, from: FromEnd) -> Effect {
        let link = &self.graph()[from.link];
        let degree = self.degree(from);
        let fit = self.chance_to_fit(link, Some(from.position));
        let rows = degree * fit;

        let spread = link.spread[from.position];
        let share_with_edges = spread.endpoints / self.graph()[from.slot].size;
        let chance_of_any = share_with_edges.max(degree / spread.skewed_degree).min(rows);

        let adjacencies = link.adjacencies(from.position).len().max(1) as f64;
        let mut cost = adjacencies * self.lookup(from.slot);
        if link.is_binary && fit < 1.0 {
            // With both ends bound, the pair is searched for from the end that is nearer.
            let nearer = link.targets.iter().flatten().map(|slot| self.lookup(*slot)).fold(f64::MAX, f64::min);
            cost = adjacencies * (NEAR_LOOKUP + nearer);
        }

        let is_near = self.before.near.contains(from.slot);
        if !is_near {
            cost += adjacencies * link.lookup_miss;
        }
        // A bulk load numbers edges in order of source. In any other order each record is a miss of its own.
        let edge = &self.graph()[link.edge];
        if edge.is_result || self.graph().predicates_on(link.edge).any(|predicate| !predicate.keeps_edges_apart) {
            cost += link.record_miss
                * if from.position > 0 {
                    rows
                } else if is_near {
                    0.0
                } else {
                    rows.min(1.0)
                };
        }

        let adjacency_has_all = link.is_binary || named_targets(link) == 1 && !link.is_either_way();
        if adjacency_has_all {
            return Effect { chance_of_any: Some(chance_of_any), ..Effect::listing(rows, cost, ROW) };
        }
        // The other targets must be read from the record of each edge.
        let read = READ_TARGET * named_targets(link) as f64;
        Effect::listing(rows, cost + degree * (ROW + FAR_RECORD_FACTOR * read), ROW)
    }

    fn follow_path(&self, from: FromEnd, path: &PathLink) -> Effect {
        let link = &self.graph()[from.link];
        let degree = self.degree(from);
        let fit = self.chance_to_fit(link, Some(from.position));

        let max_hops = path.hops.min.clamp(guesses::HOPS, guesses::MAX_HOPS);
        let hops = path.hops.max.unwrap_or(guesses::HOPS).min(max_hops);

        let growth = if link.has_endless_trails() { degree.max(guesses::MIN_TRAIL_GROWTH) } else { degree };
        let paths: f64 = (0..=hops).map(|length| growth.powi(length as i32)).sum();
        let reached = paths.min(link.spread[1 - from.position].endpoints + 1.0);

        // A search with a bound does not go on from its last level, where most of its nodes are.
        let nodes_per_expansion = if path.hops.max.is_some() { degree.max(1.0) } else { 1.0 };
        let search = |nodes: f64| FAR_LOOKUP + nodes * (FAR_LOOKUP + degree * ROW) / nodes_per_expansion;
        let effect = match path.kind {
            // It leaves out the trails that cannot get to their end.
            Traversal::Trails if fit < 1.0 && link.has_endless_trails() => {
                Effect::listing(paths * fit, search(paths * fit.sqrt()), TRAIL_ROW)
            }
            Traversal::Trails => Effect::listing(paths * fit, search(paths) + paths * TRAIL_HOP, TRAIL_ROW),
            // A search from both ends meets in the middle.
            _ if fit < 1.0 => {
                let cost = PAIR_SEARCH + PAIR_SEARCH_FACTOR * search(reached.sqrt());
                Effect::listing((reached * fit).min(1.0), cost, ROW)
            }
            _ => Effect::listing(reached, search(reached), ROW),
        };

        // With its far end free, the first path that it comes on will do.
        let has_free_end = link.targets[1 - from.position].is_none_or(|end| !self.before.bound.contains(end));
        Effect { chance_of_any: has_free_end.then_some(degree), ..effect }
    }

    fn intersect(&self, slot: SlotId, sides: [FromEnd; 2]) -> Effect {
        let [first, second] = sides.map(|side| self.degree(side));
        // A side that repeats is marked once for many rows; the other is read for each.
        let read = match sides.map(|side| self.before.near.contains(side.slot)) {
            [true, false] => second,
            [false, true] => first,
            _ => first + second,
        };
        // A long list is searched for the few of the other, and not read.
        let tests = read.min(first.min(second) * TESTS_PER_SEARCH);

        let rows = first * second / self.graph()[slot].size.max(1.0);
        let cost = FAR_LOOKUP + NEAR_LOOKUP + tests * TEST_MARK;
        Effect { fixed_cost: STEP, ..Effect::listing(rows, cost, INTERSECTED_ROW) }
    }

    fn hash_join(&self, build: &PartialPlan) -> Effect {
        let graph = self.graph();
        let mut unfiltered = build.rows;
        for slot in self.before.shared_slots(build).map(|slot| &graph[slot]) {
            unfiltered /= if slot.is_entity { slot.filtered_size } else { guesses::DISTINCT_TARGET_VALUES };
        }
        let mut rows = unfiltered;
        for key in self.before.value_keys(build, graph) {
            rows *= graph[key.predicate].selectivity;
        }

        let further_keys = FURTHER_KEY * self.before.shared_slots(build).skip(1).count() as f64;
        let fixed_cost = build.cost + build.rows * (HASH_ROW + further_keys) + HASH_TABLE;
        Effect { unfiltered, fixed_cost, ..Effect::listing(rows, PROBE_ROW + further_keys, ROW) }
    }
}

/// How many of a link's targets have a slot.
fn named_targets(link: &Link) -> usize {
    link.targets.iter().flatten().count()
}

//! Finds the cheapest join order, by dynamic programming.
//!
//! A partial plan has bound some slots and matched some links, and its *level* is how many of both. Each join step
//! leads to a higher level. The levels are taken in order, and of the plans that have bound and matched the same, only
//! the cheapest is kept. For a large pattern only the best few of each level go on (a beam search), down to one, which
//! is a greedy search.
//!
//! The first search uses no hash join. If its result is costly, a second one may join with what the first has found.

use std::collections::hash_map::Entry;

use super::ids::{BitSet, LinkId, PlanId, SlotId};
use super::join_steps::{FromEnd, JoinStep, PartialPlan, Start};
use super::query_graph::{Link, QueryGraph};
use crate::model::{ErrorKind, HashMap, Result};
use crate::plan::cost::thresholds;
use crate::plan::{AccessPath, Rewrites};

pub(super) struct Search<'g> {
    pub graph: &'g QueryGraph,
    rewrites: Rewrites,
    /// Whether a hash join may have entities as its keys, in place of following edges from them.
    joins_on_entities: bool,
    /// Every partial plan that has been kept. Each names its parent here.
    plans: Vec<PartialPlan>,
}

impl std::ops::Index<PlanId> for Search<'_> {
    type Output = PartialPlan;

    fn index(&self, id: PlanId) -> &PartialPlan {
        &self.plans[id.0]
    }
}

/// The cheapest known plans of one level.
#[derive(Clone, Default)]
struct Level {
    /// In the order in which they were first reached, so that ties fall the same way each time.
    plans: Vec<PartialPlan>,
    by_progress: HashMap<(BitSet<SlotId>, BitSet<LinkId>), usize>,
}

impl Level {
    fn offer(&mut self, plan: PartialPlan) {
        match self.by_progress.entry((plan.bound.clone(), plan.matched.clone())) {
            Entry::Vacant(entry) => {
                entry.insert(self.plans.len());
                self.plans.push(plan);
            }
            Entry::Occupied(entry) => {
                let known = &mut self.plans[*entry.get()];
                if plan.score() < known.score() {
                    *known = plan;
                }
            }
        }
    }

    fn into_cheapest(mut self, count: usize) -> Vec<PartialPlan> {
        self.plans.sort_by(|a, b| a.score().total_cmp(&b.score()));
        self.plans.truncate(count);
        self.plans
    }
}

/// What one search is held to.
#[derive(Clone, Copy, Default)]
struct Rules<'r> {
    first_step: Option<Start>,
    /// The plans that a hash join may build.
    build_sides: &'r [PlanId],
}

impl<'g> Search<'g> {
    pub fn new(graph: &'g QueryGraph, rewrites: Rewrites, joins_on_entities: bool) -> Self {
        Self { graph, rewrites, joins_on_entities, plans: Vec::new() }
    }

    /// The cheapest plan for the whole pattern, when it is fed `rows` rows.
    pub fn best(&mut self, rows: f64) -> Result<PlanId> {
        let first_new = self.plans.len();
        let input = PartialPlan::input(self.graph, rows);
        let plain = self.complete(input.clone(), Rules::default())?;
        let threshold = thresholds::MIN_NANOSECONDS_FOR_JOINS;
        if self.graph.slots.len() < 2 || !self.rewrites.is_worthwhile(Rewrites::HASH_JOIN, self[plain].cost, threshold)
        {
            return Ok(plain);
        }

        // A built side runs once, and sees no outer variable. Where the first search had the same input, its plans serve.
        let mut first_candidate = first_new;
        if !input.bound.is_empty() || rows != 1.0 {
            first_candidate = self.plans.len();
            self.search(PartialPlan::from_nothing(self.graph), Rules::default());
        }
        let build_sides = self.build_sides(first_candidate, self[plain].cost);

        match self.search(input, Rules { build_sides: &build_sides, ..Rules::default() }) {
            Some(joined) if self[joined].score() < self[plain].score() => Ok(joined),
            _ => Ok(plain),
        }
    }

    /// The cheapest that begins with this step, and has no hash join.
    pub fn best_from(&mut self, start: Start, rows: f64) -> Result<PlanId> {
        self.complete(PartialPlan::input(self.graph, rows), Rules { first_step: Some(start), ..Rules::default() })
    }

    fn complete(&mut self, input: PartialPlan, rules: Rules<'_>) -> Result<PlanId> {
        self.search(input, rules)
            .ok_or_else(|| ErrorKind::Unsupported.error("The conditions of this pattern's paths depend on one another"))
    }

    /// The best of the plans from `first` on that could be built for less than `max_cost`.
    fn build_sides(&self, first: usize, max_cost: f64) -> Vec<PlanId> {
        let mut sides: Vec<PlanId> = (first..self.plans.len()).map(PlanId).collect();
        sides.retain(|side| {
            let plan = &self[*side];
            let is_small = plan.rows <= thresholds::MAX_BUILT_ROWS
                && !plan.matched.iter().any(|link| self.may_outgrow_a_build(&self.graph[link]));
            !plan.bound.is_empty() && is_small && plan.cost < max_cost
        });
        sides.sort_by(|a, b| self[*a].score().total_cmp(&self[*b].score()));
        sides.truncate(thresholds::MAX_BUILD_SIDES.min(self.beam_width() * 4));
        sides
    }

    /// The rows of a search with no bound are a guess, and at worst all pairs of its ends. A built side would have to
    /// hold those, where a search from each row holds none and can stop early.
    fn may_outgrow_a_build(&self, link: &Link) -> bool {
        let pairs: f64 = link.targets.iter().flatten().map(|end| self.graph[*end].filtered_size).product();
        link.is_unbounded() && pairs > thresholds::MAX_BUILT_ROWS
    }

    fn last_level(&self) -> usize {
        self.graph.slots.len() + self.graph.links.len()
    }

    /// How many plans of each level go on.
    fn beam_width(&self) -> usize {
        (thresholds::SEARCH_EFFORT / self.last_level().max(1).pow(2)).max(1)
    }

    /// `None` if no sequence of steps matches the whole pattern.
    fn search(&mut self, input: PartialPlan, rules: Rules<'_>) -> Option<PlanId> {
        let first_level = input.level();
        let last_level = self.last_level();
        let mut levels = vec![Level::default(); last_level + 1];
        levels[first_level].offer(input);

        for level in first_level..=last_level {
            for plan in std::mem::take(&mut levels[level]).into_cheapest(self.beam_width()) {
                let id = PlanId(self.plans.len());
                self.plans.push(plan);
                // All is bound and matched there, so that level has just one plan.
                if level == last_level {
                    return Some(id);
                }

                let steps = match rules.first_step {
                    Some(start) if level == first_level => vec![JoinStep::Start(start)],
                    _ => self.next_steps(&self[id], rules.build_sides),
                };
                for step in steps {
                    let next = self.extended(id, step);
                    levels[next.level()].offer(next);
                }
            }
        }
        None
    }

    /// The steps that are worth trying after `plan`.
    fn next_steps(&self, plan: &PartialPlan, build_sides: &[PlanId]) -> Vec<JoinStep> {
        let mut steps = self.steps_along_links(plan);
        if self.rewrites.contains(Rewrites::INTERSECT) {
            steps.extend(self.intersections(plan, &steps));
        }

        // While an edge leads on, what would be a cross product is left out.
        let is_connected = !steps.is_empty();
        self.add_starts(plan, is_connected, &mut steps);
        if !is_connected {
            for link in self.ready_links(plan).filter(|link| self.graph[*link].is_existential) {
                steps.push(JoinStep::ReadEdge(link));
            }
        }
        for &build in build_sides {
            if self.can_join(plan, &self[build], is_connected) {
                steps.push(JoinStep::HashJoin(build));
            }
        }
        steps
    }

    /// The links that are not matched yet, and have all that they need.
    fn ready_links(&self, plan: &PartialPlan) -> impl Iterator<Item = LinkId> {
        let graph = self.graph;
        graph
            .link_ids()
            .filter(move |link| !plan.matched.contains(*link) && plan.bound.contains_all(&graph[*link].needs))
    }

    fn steps_along_links(&self, plan: &PartialPlan) -> Vec<JoinStep> {
        let mut steps = Vec::new();
        for id in self.ready_links(plan) {
            let link = &self.graph[id];
            if link.path.is_none() && plan.bound.contains(link.edge) {
                steps.push(JoinStep::ReadEdge(id));
                continue;
            }
            for (position, target) in link.targets.iter().enumerate() {
                if let Some(slot) = *target
                    && plan.bound.contains(slot)
                    && self.graph[slot].is_entity
                {
                    steps.push(JoinStep::Follow(FromEnd { link: id, position, slot }));
                }
            }
        }
        steps
    }

    /// Pairs up the steps along plain binary edges that would bind the same slot.
    fn intersections(&self, plan: &PartialPlan, steps: &[JoinStep]) -> Vec<JoinStep> {
        /// Bounds the pairs for a slot with many links.
        const MAX_SIDES: usize = 4;

        let mut sides: Vec<(SlotId, FromEnd)> = Vec::new();
        for step in steps {
            if let JoinStep::Follow(from) = *step
                && let link = &self.graph[from.link]
                && link.is_binary
                && !link.is_existential
                && link.path.is_none()
                && let Some(far_end) = link.targets[1 - from.position]
                && !plan.bound.contains(far_end)
                && far_end != link.edge
            {
                sides.push((far_end, from));
            }
        }
        sides.sort_unstable();

        let mut intersections = Vec::new();
        for same_end in sides.chunk_by(|(a, _), (b, _)| a == b) {
            for (index, &(slot, second)) in same_end.iter().enumerate().take(MAX_SIDES) {
                for &(_, first) in &same_end[..index] {
                    if self.graph[first.link].edge != self.graph[second.link].edge {
                        intersections.push(JoinStep::Intersect { slot, sides: [first, second] });
                    }
                }
            }
        }
        intersections
    }

    fn add_starts(&self, plan: &PartialPlan, is_connected: bool, steps: &mut Vec<JoinStep>) {
        let graph = self.graph;
        for slot in graph.slot_ids().filter(|slot| !plan.bound.contains(*slot)) {
            // A path's list of edges, and the edge of an existential link, can only come from their link.
            if graph.links_at(slot).any(|link| link.edge == slot && (link.is_existential || link.path.is_some())) {
                continue;
            }
            for (access, choice) in graph[slot].accesses.iter().enumerate() {
                if choice.is_ordered || !plan.bound.contains_all(&choice.needs) {
                    continue;
                }
                // A seek that finds few, or that depends on the row, is no real cross product.
                let is_narrow = !matches!(choice.path, AccessPath::Scan)
                    && (choice.rows <= thresholds::MAX_ROWS_FOR_SECOND_START || !choice.needs.is_empty());
                // Trails without a bound are far fewer where they must lead to one of a few ends.
                let is_goal = graph[slot].filtered_size <= thresholds::MAX_ROWS_FOR_SECOND_START
                    && graph.links_at(slot).any(Link::has_endless_trails);
                if !is_connected || (is_narrow || is_goal) && self.beam_width() > 1 {
                    steps.push(JoinStep::Start(Start { slot, access }));
                }
            }
        }
    }

    fn can_join(&self, probe: &PartialPlan, build: &PartialPlan, is_connected: bool) -> bool {
        let adds_something = !build.matched.is_empty() || build.bound.iter().any(|slot| !probe.bound.contains(slot));
        if probe.bound.is_empty() || probe.matched.intersects(&build.matched) || !adds_something {
            return false;
        }
        if !probe.bound.intersects(&build.bound) {
            return !is_connected || !probe.value_keys(build, self.graph).is_empty();
        }
        // A side that has only counted a slot's entities cannot be joined on it.
        let is_listed = |slot| probe.is_alive(self.graph, slot) && build.is_alive(self.graph, slot);
        self.joins_on_entities && probe.shared_slots(build).all(is_listed)
    }
}

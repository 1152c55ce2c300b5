//! Plans one pattern.
//!
//! [`query_graph`] puts the pattern in a form that does not depend on how it was written, [`access_paths`] lists the ways to find
//! each variable without an edge, [`join_order`] finds the cheapest order of moves, and [`emit`] turns those into steps.

mod access_paths;
mod emit;
mod hop_filters;
mod ids;
mod join_order;
mod join_steps;
mod predicates;
mod query_graph;

use super::{Adjacency, Rewrites};
use crate::logical::{Expr, Orientation, Pattern, TypeTest};
use crate::model::limits::MAX_PATTERN_ELEMENTS;
use crate::model::{ErrorKind, Result, TypeId};
use crate::plan::build::grouping::entity_of;
use crate::plan::build::ordering::Top;
use crate::plan::build::planner::{Chain, Planner, Repeats};
use crate::plan::passes::clustering::DistinctKeys;
use join_order::Search;
use query_graph::Shape;

/// The homes that an edge pattern matches, each with whether its edges fit both ways round.
type EdgeHomes = Vec<(TypeId, bool)>;

/// What a DISTINCT over several keys spends on each row, beyond what it would if the rows came in runs.
const SCATTERED_DISTINCT_ROW: f64 = 40.0;
/// With fewer keys its table stays in the processor's cache anyway.
const MIN_KEYS_FOR_RUNS: f64 = 50_000.0;

/// What the clauses after a query's first pattern would gain from.
#[derive(Default)]
pub(super) struct Wanted {
    pub top: Option<Top>,
    pub distinct_keys: Option<DistinctKeys>,
}

/// The adjacencies that hold the edges which can have a given entity at `position` of the pattern.
pub(super) fn adjacencies(homes: &[(TypeId, bool)], position: usize) -> Vec<Adjacency> {
    let each = homes.iter().flat_map(|&(home, either_way)| {
        let adjacency = Adjacency { home, position, skip_loops: false };
        [Some(adjacency), either_way.then(|| Adjacency { skip_loops: true, ..adjacency.mirrored() })]
    });
    each.flatten().collect()
}

impl Planner<'_> {
    pub(super) fn pattern(
        &mut self,
        chain: &mut Chain,
        pattern: Pattern,
        repeats: Repeats,
        Wanted { top, distinct_keys }: Wanted,
    ) -> Result<()> {
        if pattern.element_count() > MAX_PATTERN_ELEMENTS {
            return Err(
                ErrorKind::Limit.error(format!("A pattern may hold at most {MAX_PATTERN_ELEMENTS} nodes and edges"))
            );
        }
        let mut shape = self.shape(pattern, repeats, chain.is_start)?;
        let ordered_start = match &top {
            Some(Top { by: Some(key), .. }) if self.rewrites.contains(Rewrites::INDEX_ORDER | Rewrites::TOP_K) => {
                self.ordered_start(&mut shape, key)?
            }
            _ => None,
        };
        // A hash table is built whole before the first row comes, which is a waste where only a few are wanted.
        let streams = top.as_ref().is_some_and(|top| top.by.is_none());
        let mut search = Search::new(&shape, self.rewrites, !streams);
        let mut best = search.best(chain.rows, None)?;
        if let (Some(start), Some(top)) = (ordered_start, &top) {
            let ordered = search.best(chain.rows, Some(start))?;
            // It reads whole blocks of the index and whole batches, however few rows are wanted.
            let read = (top.rows * 2.0 / search[ordered].rows).max(300.0 / shape.slots[start.0].size).min(1.0);
            if search[ordered].cost * read < search[best].score() || !self.rewrites.contains(Rewrites::SIZE_THRESHOLDS)
            {
                best = ordered;
                chain.order = top.by.as_ref().map(|key| (key.by.clone(), key.descending));
            }
        }
        if let Some(DistinctKeys { leading, others }) = distinct_keys
            && let keys = self.groups(search[best].rows, &[&leading[..], &others].concat())?
            && self.rewrites.pays(Rewrites::DISTINCT_BY_RUN, keys, MIN_KEYS_FOR_RUNS)
        {
            let mut least = search[best].score() + search[best].rows * SCATTERED_DISTINCT_ROW;
            for start in self.starts_from_keys(&shape, &leading) {
                let in_runs = search.best(chain.rows, Some(start))?;
                if search[in_runs].score() < least {
                    (best, least) = (in_runs, search[in_runs].score());
                }
            }
        }
        self.emit(chain, &shape, &search, best)
    }

    /// The ways to start from an entity that one of `keys` stands for, as a slot and the place of its start.
    fn starts_from_keys(&self, shape: &Shape, keys: &[Expr]) -> Vec<(usize, usize)> {
        let slots = keys.iter().filter_map(entity_of).filter_map(|(var, attribute)| {
            let at = *shape.slot_of.get(&var)?;
            let slot = &shape.slots[at];
            let is_node = slot.links.iter().all(|link| shape.links[*link].edge != at);
            (is_node && attribute.is_none_or(|attribute| self.identifies(&slot.homes, attribute))).then_some(at)
        });
        let starts = |at: usize| {
            let free =
                shape.slots[at].starts.iter().enumerate().filter(|(_, how)| how.needs.is_empty() && !how.is_ordered);
            free.map(move |(start, _)| (at, start))
        };
        slots.flat_map(starts).collect()
    }

    fn edge_homes(&self, test: &TypeTest, arity: usize, orientation: Orientation) -> EdgeHomes {
        let homes = test.clone().bounded(TypeTest::AnyEdge).homes(self.catalog, self.graph);
        let fitting = homes.into_iter().map(|home| &self.catalog[home]).filter(|home| home.positions.len() == arity);
        let either_way = |is_symmetric: bool| match orientation {
            Orientation::Stored => false,
            Orientation::Declared => is_symmetric,
            Orientation::Either => arity == 2,
        };
        fitting.map(|home| (home.id, either_way(home.edge_rules.symmetric.is_some()))).collect()
    }

    /// The homes whose edges a route can follow.
    pub(super) fn route_homes(&self, test: &TypeTest, orientation: Orientation) -> Result<EdgeHomes> {
        let mut homes = self.edge_homes(test, 2, orientation);
        homes.retain(|(home, _)| {
            self.catalog[*home].positions.iter().all(|position| position.value_type.takes_entities())
        });
        match homes.iter().find(|(home, _)| !self.catalog[*home].has_neighbours()) {
            Some((home, _)) => Err(ErrorKind::Unsupported.error(format!(
                "Edge type '{}' has a position for both entities and plain values, so it can be followed only one hop at a time",
                self.catalog[*home].name
            ))),
            None => Ok(homes),
        }
    }
}

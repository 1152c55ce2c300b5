//! Plans one pattern: the choice of access paths and of the join order.
//!
//! 1. [`labels`] moves the tests of labels out of the conditions, and [`path_conditions`] those that a path's search can make.
//! 2. [`query_graph`] puts the pattern in a form that does not depend on how it was written. [`types`] works out what
//!    each variable can hold, [`predicates`] what each condition needs and costs, and [`access_paths`] the ways to find
//!    a variable's entities without an edge, with [`alternatives`], [`automatic_index`] and [`ordered_access`] for rarer ones.
//! 3. [`join_order`] searches for the cheapest sequence of [`join_steps`], each priced by [`step_costs`].
//! 4. [`emit`] turns that sequence into operators.

mod access_paths;
mod alternatives;
mod automatic_index;
mod emit;
mod ordered_access;

mod ids;
mod join_order;
mod join_steps;
mod key_predicates;
mod labels;
mod path_conditions;
mod predicates;
mod query_graph;
mod sections;
mod step_costs;
mod types;

use super::build::grouping::SimpleKey;
use super::build::ordering::Top;
use super::build::{Chain, Duplicates, Planner};
use super::cost::{guesses, nanoseconds, thresholds};
use super::passes::clustering::DistinctKeys;
use super::{Adjacency, EdgeHome, Rewrites};
use crate::logical::{Expr, Orientation, Pattern, TypeTest};
use crate::model::limits::MAX_PATTERN_ELEMENTS;
use crate::model::{ErrorKind, Result};
use ids::PlanId;
use join_order::Search;
use join_steps::Start;
use query_graph::QueryGraph;

/// What the clauses after a query's first pattern would gain from.
#[derive(Default)]
pub(super) struct Wanted {
    pub top: Option<Top>,
    pub distinct_keys: Option<DistinctKeys>,
}

/// The adjacencies that hold the edges which can have a given entity at `position` of the pattern.
pub(super) fn adjacencies(homes: &[EdgeHome], position: usize) -> Vec<Adjacency> {
    let mut adjacencies = Vec::new();
    for &EdgeHome { home, either_way } in homes {
        let adjacency = Adjacency { home, position, skip_loops: false };
        adjacencies.push(adjacency);
        if either_way {
            adjacencies.push(Adjacency { skip_loops: true, ..adjacency.mirrored() });
        }
    }
    adjacencies
}

impl Planner<'_> {
    pub(super) fn pattern(
        &mut self,
        chain: &mut Chain,
        pattern: Pattern,
        duplicates: Duplicates,
        Wanted { top, distinct_keys }: Wanted,
    ) -> Result<()> {
        if pattern.element_count() > MAX_PATTERN_ELEMENTS {
            let message = format!("A pattern may hold at most {MAX_PATTERN_ELEMENTS} nodes and edges");
            return Err(ErrorKind::Limit.error(message));
        }
        let mut graph = self.query_graph(pattern, duplicates, chain.is_start)?;
        let mut ordered_start = None;
        if self.rewrites.contains(Rewrites::INDEX_ORDER | Rewrites::TOP_K)
            && let Some(Top { by: Some(key), rows }) = &top
        {
            ordered_start = self.add_ordered_access(&mut graph, key, *rows)?;
        }

        // A hash table is built whole before the first row comes, which is a waste where only a few are wanted.
        let wants_first_rows = top.as_ref().is_some_and(|top| top.by.is_none());
        let mut search = Search::new(&graph, self.rewrites, !wants_first_rows);
        let mut best = search.best(chain.rows)?;

        // A plan that costs more may still win, by giving its rows in an order that saves later work.
        if let (Some(start), Some(top)) = (ordered_start, top) {
            let ordered = search.best_from(start, chain.rows)?;
            let cost = search[ordered].cost * share_read(&top, search[ordered].rows, graph[start.slot].size);
            let sorting = search[best].rows.min(top.rows) * nanoseconds::KEPT_ROW;
            if cost < search[best].score() + sorting || !self.rewrites.contains(Rewrites::SIZE_THRESHOLDS) {
                best = ordered;
                chain.order = top.by;
            }
        }
        if let Some(keys) = distinct_keys {
            best = self.prefer_clustered(&mut search, best, &keys, chain.rows)?;
        }
        self.emit(chain, &search, best)
    }

    /// `best`, or a plan that starts from one of the keys of a DISTINCT if that is cheaper in all.
    fn prefer_clustered(
        &mut self,
        search: &mut Search<'_>,
        mut best: PlanId,
        keys: &DistinctKeys,
        input_rows: f64,
    ) -> Result<PlanId> {
        let groups = self.groups(search[best].rows, &[&keys.leading[..], &keys.others].concat())?;
        if !self.rewrites.is_worthwhile(Rewrites::DISTINCT_BY_RUN, groups, thresholds::MIN_KEYS_FOR_CLUSTERING) {
            return Ok(best);
        }

        let mut least = search[best].score() + search[best].rows * nanoseconds::SCATTERED_DISTINCT_ROW;
        for start in self.starts_from_keys(search.graph, &keys.leading) {
            let clustered = search.best_from(start, input_rows)?;
            if search[clustered].score() < least {
                best = clustered;
                least = search[clustered].score();
            }
        }
        Ok(best)
    }

    /// The ways to start from a node that one of `keys` stands for.
    fn starts_from_keys(&self, graph: &QueryGraph, keys: &[Expr]) -> Vec<Start> {
        let mut starts = Vec::new();
        for key in keys.iter().filter_map(SimpleKey::of) {
            let Some(&slot) = graph.slot_of.get(&key.var) else {
                continue;
            };
            let is_edge = graph.links_at(slot).any(|link| link.edge == slot);
            if is_edge || key.attribute.is_some_and(|attribute| !self.identifies(&graph[slot].homes, attribute)) {
                continue;
            }
            for (access, choice) in graph[slot].accesses.iter().enumerate() {
                if choice.needs.is_empty() && !choice.is_ordered {
                    starts.push(Start { slot, access });
                }
            }
        }
        starts
    }

    /// The homes that an edge pattern matches.
    fn edge_homes(&self, test: &TypeTest, arity: usize, orientation: Orientation) -> Vec<EdgeHome> {
        let mut homes = Vec::new();
        for home in self.homes_passing(&test.clone().bounded(TypeTest::AnyEdge)) {
            let def = &self.catalog[home];
            let either_way = match orientation {
                Orientation::Stored => false,
                Orientation::Declared => def.edge_rules.symmetric.is_some(),
                Orientation::Either => arity == 2,
            };
            if def.positions.len() == arity {
                homes.push(EdgeHome { home, either_way });
            }
        }
        homes
    }

    /// The homes whose edges a path of variable length can follow.
    pub(super) fn path_homes(&self, test: &TypeTest, orientation: Orientation) -> Result<Vec<EdgeHome>> {
        let mut homes = self.edge_homes(test, 2, orientation);
        homes.retain(|edge| self.catalog[edge.home].positions.iter().all(|end| end.value_type.takes_entities()));

        if let Some(mixed) = homes.iter().map(|edge| &self.catalog[edge.home]).find(|def| !def.has_neighbours()) {
            return Err(ErrorKind::Unsupported.error(format!(
                "Edge type '{}' has a position for both entities and plain values, so it can be followed only one hop \
                 at a time",
                mixed.name
            )));
        }
        Ok(homes)
    }
}

/// How much of an ordered plan runs before the top rows are known. It gives `rows` rows in all, from `entities`.
fn share_read(top: &Top, rows: f64, entities: f64) -> f64 {
    // Twice as many, since the rows that pass need not be spread evenly.
    (top.rows * 2.0 / rows).max(guesses::MIN_ORDERED_ROWS / entities).min(1.0)
}

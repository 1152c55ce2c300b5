//! The access path for an OR whose every side can be sought: a union of seeks.

use super::access_paths::AccessChoice;
use super::ids::SlotId;
use super::key_predicates::{KeyPredicate, KeyPredicates, KeyTest};
use super::predicates::conjuncts;
use super::query_graph::QueryGraph;
use crate::logical::Expr;
use crate::model::Result;
use crate::plan::build::Planner;
use crate::plan::{AccessPath, Rewrites};
use crate::schema::Index;

/// A longer OR is not worth the planning, and its seeks together are seldom quicker than a scan.
const MAX_ALTERNATIVES: usize = 64;

/// The sides of an OR, with each OR among them taken apart.
fn alternatives(condition: &Expr) -> Vec<&Expr> {
    match condition {
        Expr::Or(_, operands) => operands.iter().flat_map(alternatives).collect(),
        other => vec![other],
    }
}

impl Planner<'_> {
    pub(super) fn add_unions(&mut self, graph: &mut QueryGraph, slot: SlotId, indexes: &[&Index]) -> Result<()> {
        if !self.rewrites.contains(Rewrites::UNION_OF_SEEKS) {
            return Ok(());
        }
        for predicate in graph[slot].predicates.clone() {
            let condition = &graph[predicate].expr;
            // Equalities on one attribute are a list of keys, which one seek takes.
            if !matches!(condition, Expr::Or(..)) || KeyTest::of(condition, graph[slot].var).is_some() {
                continue;
            }
            let Some(union) = self.union(graph, slot, &condition.clone(), indexes)? else {
                continue;
            };
            let selectivity = &mut graph.predicates[predicate.0].selectivity;
            *selectivity = selectivity.min(union.rows / graph.slots[slot.0].size);
            graph[slot].accesses.push(union);
        }
        Ok(())
    }

    fn union(
        &mut self,
        graph: &mut QueryGraph,
        slot: SlotId,
        condition: &Expr,
        indexes: &[&Index],
    ) -> Result<Option<AccessChoice>> {
        let sides = alternatives(condition);
        if sides.len() > MAX_ALTERNATIVES {
            return Ok(None);
        }

        let mut paths = Vec::new();
        let mut union = AccessChoice::new(AccessPath::Scan, 0.0, 0.0);
        for side in sides {
            let Some(choice) = self.cheapest_seek(graph, slot, side, indexes)? else {
                return Ok(None);
            };
            paths.push(choice.path);
            union.needs.extend(choice.needs);
            union.rows += choice.rows;
            union.cost += choice.cost;
        }
        Ok(Some(AccessChoice { path: AccessPath::Union(paths), ..union }))
    }

    /// A way to find at least all that meet one side of an OR.
    fn cheapest_seek(
        &mut self,
        graph: &mut QueryGraph,
        slot: SlotId,
        side: &Expr,
        indexes: &[&Index],
    ) -> Result<Option<AccessChoice>> {
        let mut choices = Vec::new();
        let mut keys = KeyPredicates::new();
        for condition in conjuncts(vec![side.clone()]) {
            choices.extend(self.fetch_by_id(graph, slot, &condition)?);
            if let Some((attribute, key)) = KeyPredicate::of(&condition, graph[slot].var) {
                key.add_to(attribute, &mut keys);
            }
        }

        for (attribute, key) in &mut keys {
            key.selectivity = self.selectivity(&graph[slot], attribute, key, indexes)?.min(1.0);
        }
        for index in indexes {
            choices.extend(self.seek(graph, slot, index, &keys)?);
        }
        Ok(choices.into_iter().min_by(|a, b| a.cost.total_cmp(&b.cost)))
    }
}

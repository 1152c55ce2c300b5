//! The access path that reads an index in order, for an ORDER BY with a LIMIT.

use super::access_paths::{AccessChoice, seek_of_all};
use super::ids::{PredicateId, SlotId};
use super::join_steps::Start;
use super::key_predicates::{KeyPredicate, KeyPredicates, key_predicates};
use super::query_graph::QueryGraph;
use crate::functions::Logic;
use crate::logical::SortKey;
use crate::model::{Kinds, Result, TypeId};
use crate::plan::build::Planner;
use crate::plan::build::grouping::SimpleKey;
use crate::plan::cost::nanoseconds;
use crate::plan::{AccessPath, KeyCondition, Seek, SeekOrder};
use crate::schema::Index;

/// How many more entities are read at first than the estimate calls for, since a second batch costs more than those.
const MARGIN: f64 = 1.5;

impl Planner<'_> {
    /// Adds an access path that gives a slot's entities in the order of `key`, if an index has them so. Only the first
    /// `wanted` rows of the pattern will be read.
    pub(super) fn add_ordered_access(
        &mut self,
        graph: &mut QueryGraph,
        key: &SortKey,
        wanted: f64,
    ) -> Result<Option<Start>> {
        let Some(SimpleKey { var, attribute: Some(attribute) }) = SimpleKey::of(&key.by) else { return Ok(None) };
        let Some(&id) = graph.slot_of.get(&var) else { return Ok(None) };
        let slot = &graph[id];
        let Some(test) = &slot.test else { return Ok(None) };
        if slot.is_outer || self.holds_references(&slot.homes, attribute) {
            return Ok(None);
        }

        let mut keys = key_predicates(graph, id);
        // The seek comes first, so its keys can only depend on what the rows bring with them.
        let is_known_at_start = |predicate: &PredicateId| {
            graph[*predicate].slots.iter().all(|mentioned| *mentioned == id || graph[*mentioned].is_outer)
        };
        keys.retain(|_, key| !key.may_mean_id && key.predicates.iter().all(is_known_at_start));
        let mut best: Option<(Seek, f64)> = None;
        for index in self.indexes_for(test, &slot.homes) {
            if let Some((seek, rows)) = self.seek_in_order(graph, id, index, attribute, &keys)?
                && best.as_ref().is_none_or(|(_, least)| rows < *least)
                && !(key.descending && self.may_leave_out_nulls(&seek, &slot.homes, attribute))
            {
                best = Some((seek, rows));
            }
        }
        let Some((seek, rows)) = best else { return Ok(None) };

        // The sort must also see all that tie with its last row.
        let ties = slot.size / self.distinct(&slot.homes, attribute)?.max(1.0);
        let expected_rows = (wanted * MARGIN * (rows / slot.filtered_size).max(1.0) + ties).ceil() as usize + 1;
        let seek = Seek { order: Some(SeekOrder { descending: key.descending, expected_rows }), ..seek };
        let cost = nanoseconds::SEEK + rows * nanoseconds::SOUGHT_ROW;
        let accesses = &mut graph[id].accesses;
        accesses.push(AccessChoice { is_ordered: true, ..AccessChoice::new(AccessPath::Index(seek), rows, cost) });
        Ok(Some(Start { slot: id, access: accesses.len() - 1 }))
    }

    /// A seek whose entries are in the order of `attribute`, since all the index's attributes before that are fixed;
    /// with how many they are.
    fn seek_in_order(
        &mut self,
        graph: &QueryGraph,
        id: SlotId,
        index: &Index,
        attribute: &str,
        keys: &KeyPredicates,
    ) -> Result<Option<(Seek, f64)>> {
        let slot = &graph[id];
        let Some(fixed) = index.attributes.iter().position(|name| name == attribute) else { return Ok(None) };
        let selectivity = |key: &KeyPredicate| graph[key.predicates[0]].selectivity;
        // Under two-valued logic an Int also finds times, which lie elsewhere in the index.
        let has_one_form = |planner: &Self, key: &KeyPredicate, name: &str| {
            key.logic == Logic::ThreeValued
                || (Kinds::NUMBER | Kinds::STRING).contains(planner.attribute_kinds(slot.var, name))
        };

        let mut seek = seek_of_all(index);
        let mut rows = slot.size;
        for name in &index.attributes[..fixed] {
            let Some((key, value)) = keys.get(name).and_then(|key| Some((key, key.condition.single_key()?))) else {
                return Ok(None);
            };
            let kinds = if has_one_form(self, key, name) { Kinds::all() } else { Kinds::STRING };
            // Under two-valued logic null finds what the index leaves out.
            let is_usable = if key.logic == Logic::ThreeValued {
                self.is_surely(value, kinds)?
            } else {
                self.is_constant_of(value, kinds & (Kinds::INT | Kinds::STRING))?
            };
            if !is_usable {
                return Ok(None);
            }
            seek.prefix.push(value.clone());
            rows *= selectivity(key);
        }

        if let Some(range) = keys.get(attribute)
            && matches!(range.condition, KeyCondition::Between(..))
            && has_one_form(self, range, attribute)
        {
            rows *= selectivity(range);
            seek.last = range.condition.clone();
            seek.logic = range.logic;
        }
        Ok(Some((seek, rows)))
    }

    /// Entities whose first attribute is null are not in an index. They can follow it, but to put them first takes a
    /// whole scan. The seek finds out for itself whether there are any, so this is only an estimate.
    fn may_leave_out_nulls(&self, seek: &Seek, homes: &[TypeId], attribute: &str) -> bool {
        seek.exprs().next().is_none() && !self.is_required(homes, attribute) && !self.view.is_complete(seek.index)
    }
}

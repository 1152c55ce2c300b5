//! The ways to find a slot's entities without following an edge, and what the statistics say of its predicates.

use std::ops::Bound;

use super::ids::{PredicateId, SlotId};

use super::key_predicates::{KeyPredicate, KeyPredicates, KeyTest, key_predicates};
use super::query_graph::{QueryGraph, Slot};
use crate::functions::Logic;
use crate::logical::{Expr, IdForm, Part, TypeTest, Var};
use crate::model::{Kinds, Result, Text, TypeId, Value};
use crate::plan::build::Planner;

use crate::plan::cost::statistics::{Estimator, Statistic, constant};
use crate::plan::cost::{guesses, nanoseconds};
use crate::plan::{AccessPath, KeyCondition, Rewrites, Seek};
use crate::schema::{Index, ValueType};

/// An access path that the search may choose.
pub(super) struct AccessChoice {
    pub path: AccessPath,
    /// The slots that its expressions use.
    pub needs: Vec<SlotId>,
    /// What it finds and costs for each row that it runs for.
    pub rows: f64,
    pub cost: f64,
    /// What it costs once, however many rows it runs for.
    pub fixed_cost: f64,
    /// Whether it gives its rows in the order of an index. The search takes it only when told to.
    pub is_ordered: bool,
    /// The predicates that all it finds are sure to meet, so that they need no test.
    pub covered: Vec<PredicateId>,
}

impl AccessChoice {
    pub fn new(path: AccessPath, rows: f64, cost: f64) -> Self {
        Self { path, needs: Vec::new(), rows, cost, fixed_cost: 0.0, is_ordered: false, covered: Vec::new() }
    }
}

pub(super) fn seek_of_all(index: &Index) -> Seek {
    Seek {
        index: index.id,
        name: index.name.clone(),
        prefix: Vec::new(),
        last: KeyCondition::Any,
        logic: Logic::ThreeValued,
        may_mean_id: false,
        order: None,
    }
}

fn type_checks(graph: &QueryGraph, slot: SlotId) -> Vec<PredicateId> {
    graph[slot].predicates.iter().copied().filter(|predicate| graph[*predicate].is_type).collect()
}

impl Planner<'_> {
    /// Lists a slot's access paths: by id, by a scan, and by each index that its predicates can use.
    pub(super) fn add_accesses(&mut self, graph: &mut QueryGraph, slot: SlotId) -> Result<()> {
        self.add_fetches_by_id(graph, slot)?;
        let Some(test) = graph[slot].test.clone() else {
            return Ok(());
        };
        let indexes = self.indexes_for(&test, &graph[slot].homes);
        let keys = self.estimate_predicates(graph, slot, &indexes)?;
        if graph[slot].is_outer {
            return Ok(());
        }

        let cost = nanoseconds::SEEK + self.size(&graph[slot].homes)? * nanoseconds::SCAN_ROW;
        let scan = AccessChoice::new(AccessPath::Scan, graph[slot].size, cost);
        let covered = type_checks(graph, slot);
        graph[slot].accesses.push(AccessChoice { covered, ..scan });

        if self.rewrites.contains(Rewrites::SEEK) {
            for index in &indexes {
                if let Some(seek) = self.seek(graph, slot, index, &keys)? {
                    graph[slot].accesses.push(seek);
                }
            }
            self.add_unions(graph, slot, &indexes)?;
        }
        self.add_automatic_indexes(graph, slot)
    }

    /// Puts statistics in place of the guesses for a slot's key predicates, and returns those.
    fn estimate_predicates(
        &mut self,
        graph: &mut QueryGraph,
        slot: SlotId,
        indexes: &[&Index],
    ) -> Result<KeyPredicates> {
        let mut keys = key_predicates(graph, slot);
        for (attribute, key) in &mut keys {
            key.selectivity = self.selectivity(&graph[slot], attribute, key, indexes)?.clamp(1e-12, 1.0);

            // An equality between two slots is estimated from both sides, and the side with more values decides.
            let first = &mut graph[key.predicates[0]];
            let was_estimated = first.slots.iter().any(|other| *other < slot);
            first.selectivity = if was_estimated { key.selectivity.min(first.selectivity) } else { key.selectivity };
            // The first end of a range stands for both.
            for &other_end in &key.predicates[1..] {
                graph[other_end].selectivity = 1.0;
            }
        }

        let own = graph.predicates_on(slot).filter(|predicate| predicate.slots == [slot] && !predicate.is_type);
        let selectivity: f64 = own.map(|predicate| predicate.selectivity).product();
        graph[slot].filtered_size = (graph[slot].size * selectivity).max(1.0);
        Ok(keys)
    }

    /// The seek that uses as many of an index's attributes as it can: equalities, and then any one condition.
    pub(super) fn seek(
        &mut self,
        graph: &mut QueryGraph,
        slot: SlotId,
        index: &Index,
        keys: &KeyPredicates,
    ) -> Result<Option<AccessChoice>> {
        let mut seek = seek_of_all(index);
        let mut selectivity = 1.0;
        let mut is_exact = true;
        let mut covered = Vec::new();
        if graph[slot].test == Some(TypeTest::Is(index.on)) {
            covered = type_checks(graph, slot);
        }

        for (attribute, key) in index.attributes.iter().map_while(|attribute| keys.get_key_value(attribute)) {
            is_exact = is_exact && self.is_exact(graph[slot].var, attribute, &key.condition)?;
            covered.extend(&key.predicates);
            selectivity *= key.selectivity;
            seek.may_mean_id |= key.may_mean_id;
            if key.logic == Logic::TwoValued {
                seek.logic = Logic::TwoValued;
            }
            let Some(value) = key.condition.single_key() else {
                seek.last = key.condition.clone();
                break;
            };
            seek.prefix.push(value.clone());
        }
        if seek.exprs().next().is_none() {
            return Ok(None);
        }
        if !is_exact {
            covered.clear();
        }

        let finds_one = index.unique && seek.prefix.len() == index.attributes.len();
        let rows = if finds_one { 1.0 } else { graph[slot].size * selectivity };
        // A small type is as quick to scan, but it may grow, and an equality on an index is what the index is for.
        let fixed_cost = if seek.prefix.is_empty() { nanoseconds::SEEK } else { nanoseconds::SEEK / 2.0 };
        let cost = fixed_cost + rows * nanoseconds::SOUGHT_ROW;
        let needs = seek.exprs().flat_map(|expr| self.slots_used(graph, expr)).collect();
        Ok(Some(AccessChoice { needs, covered, ..AccessChoice::new(AccessPath::Index(seek), rows, cost) }))
    }

    /// Whether an index finds just what meets a condition. Nulls, NaN, lists and mixed kinds make it find more.
    fn is_exact(&mut self, var: Var, attribute: &str, condition: &KeyCondition) -> Result<bool> {
        if !self.rewrites.contains(Rewrites::EXACT_SEEK) {
            return Ok(false);
        }
        if let Some(key) = condition.single_key() {
            return self.is_constant_of(key, Kinds::INT | Kinds::STRING);
        }
        if !matches!(condition, KeyCondition::Between(..)) {
            return Ok(false);
        }
        // A range of numbers ends in NaN, unless the attribute holds only Ints.
        let kinds = if self.attribute_kinds(var, attribute) == Kinds::INT { Kinds::INT } else { Kinds::STRING };
        for key in condition.exprs() {
            if !self.is_constant_of(key, kinds)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Adds an access path for each predicate that says which entity the slot holds.
    fn add_fetches_by_id(&mut self, graph: &mut QueryGraph, slot: SlotId) -> Result<()> {
        for predicate in graph[slot].predicates.clone() {
            let Some(fetch) = self.fetch_by_id(graph, slot, &graph[predicate].expr.clone())? else {
                continue;
            };
            graph[predicate].selectivity = (fetch.rows / graph[slot].size).min(1.0);
            if self.rewrites.contains(Rewrites::SEEK) {
                graph[slot].accesses.push(fetch);
            }
        }
        Ok(())
    }

    /// The access path for a condition that says which entity the slot holds.
    pub(super) fn fetch_by_id(
        &mut self,
        graph: &mut QueryGraph,
        slot: SlotId,
        condition: &Expr,
    ) -> Result<Option<AccessChoice>> {
        let var = graph[slot].var;
        let Some(KeyTest { subject, condition: KeyCondition::In(keys), .. }) = KeyTest::of(condition, var) else {
            return Ok(None);
        };
        let is_the_variable = *subject == Expr::Var(var);
        let form = match subject {
            _ if is_the_variable => IdForm::Id,
            Expr::IdOf(of, form) if **of == Expr::Var(var) => *form,
            _ => return Ok(None),
        };

        let rows = self.length(&keys)?;
        let (of, is_list) = match keys {
            Expr::List(mut keys) if keys.len() == 1 => (keys.remove(0), false),
            list => (list, true),
        };
        // A slot that may hold a plain value can equal one, and no fetch would find that.
        let may_be_value = is_the_variable && !graph[slot].is_entity && !matches!(of, Expr::Entity { .. });
        if may_be_value || Part::Expr(&of).is_volatile() || graph[slot].is_outer {
            return Ok(None);
        }

        let needs = self.slots_used(graph, &of);
        let fetch = AccessChoice::new(AccessPath::Ids { of, form, is_list }, rows, rows * nanoseconds::FETCH_BY_ID);
        Ok(Some(AccessChoice { needs, ..fetch }))
    }

    fn length(&mut self, list: &Expr) -> Result<f64> {
        Ok(self.list_length(list)?.unwrap_or(guesses::KEY_LIST_LENGTH))
    }

    /// From the best source that there is: a unique index, a look-up of the keys, the number of values, or a guess.
    pub(super) fn selectivity(
        &mut self,
        slot: &Slot,
        attribute: &Text,
        key: &KeyPredicate,
        indexes: &[&Index],
    ) -> Result<f64> {
        let candidates = indexes.iter().filter(|index| index.attributes[0] == *attribute);
        let index = candidates.min_by_key(|index| (index.attributes.len(), !index.unique));

        if let KeyCondition::In(list) = &key.condition
            && index.is_some_and(|index| index.unique && index.attributes.len() == 1)
        {
            return Ok(self.length(list)? / slot.size);
        }
        if self.can_look_up(&slot.homes, attribute, key) {
            let (estimator, homes) = match index {
                Some(index) => (Estimator::Index(index.id), &self.catalog[index.on].homes),
                None => (Estimator::Samples(slot.homes.clone(), attribute.clone()), &slot.homes),
            };
            let rows = self.statistic(Statistic::Matches(estimator, key.condition.clone()))?;
            return Ok(rows.max(0.5) / self.size(homes)?);
        }
        Ok(match &key.condition {
            KeyCondition::In(list) => self.length(list)? / self.distinct(&slot.homes, attribute)?,
            KeyCondition::Between(Bound::Unbounded, _)
            | KeyCondition::Between(_, Bound::Unbounded)
            | KeyCondition::Any => guesses::OPEN_RANGE_SELECTIVITY,
            KeyCondition::Between(..) | KeyCondition::StartsWith(_) => guesses::CLOSED_RANGE_SELECTIVITY,
        })
    }

    /// Whether the keys are known now, and the stored values would tell how many match them.
    fn can_look_up(&self, homes: &[TypeId], attribute: &str, key: &KeyPredicate) -> bool {
        let mut declared = homes.iter().filter_map(|home| self.catalog[*home].attribute(attribute));
        let holds_times = declared.any(|found| matches!(found.value_type, ValueType::Timestamp | ValueType::Duration));
        // Two-valued logic lets an Int stand for a time, which the statistics would find nothing under.
        let int_means_time = holds_times && key.logic == Logic::TwoValued;

        let is_known = |expr| match constant(expr, self.parameters) {
            Some(Value::Int(_)) => !int_means_time,
            value => value.is_some(),
        };
        !self.guesses_growth() && key.condition.exprs().all(is_known)
    }
}

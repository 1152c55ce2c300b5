//! The ways to find a variable's entities without following an edge, and what the statistics say of its conditions.

use std::collections::BTreeMap;

use super::query_graph::Shape;
use crate::functions::{Builtin, Comparison, Logic};
use crate::logical::{Expr, IdForm, Part, SortKey, TypeTest, Var};
use crate::model::{Kinds, Result, Text, Value};
use crate::plan::build::planner::Planner;
use crate::plan::cost::statistics::{Probe, Source, constant};
use crate::plan::{AccessPath, KeyCondition, Rewrites, Seek};
use crate::schema::Index;

/// Nanoseconds.
const SCAN_ROW: f64 = 0.5;
const SEEK: f64 = 150.0;
/// Finding the row, putting it in order, and reading its attributes from further apart than a scan would.
const SOUGHT_ROW: f64 = 12.0;
const UNKNOWN_RANGE_SELECTIVITY: f64 = 0.3;
const UNKNOWN_LIST_LENGTH: f64 = 5.0;

pub(super) struct Start {
    pub access: AccessPath,
    /// The slots that the access's expressions use.
    pub needs: Vec<usize>,
    /// For each row that it runs for.
    pub rows: f64,
    pub cost: f64,
    /// Whether the search takes it only when told to.
    pub is_ordered: bool,
    /// The conditions that all it finds are sure to meet.
    pub settled: Vec<usize>,
}

impl Start {
    fn new(access: AccessPath, needs: Vec<usize>, rows: f64, cost: f64) -> Self {
        Self { access, needs, rows, cost, is_ordered: false, settled: Vec::new() }
    }
}

/// What the conditions say of one attribute, in the form that an index can use.
struct Restriction {
    last: KeyCondition,
    logic: Logic,
    conditions: Vec<usize>,
    selectivity: f64,
}

impl Restriction {
    fn equal_to(&self) -> Option<&Expr> {
        match &self.last {
            KeyCondition::In(Expr::List(items)) if items.len() == 1 => items.first(),
            _ => None,
        }
    }

    /// Keeps the stronger of two, or both where they are the two ends of a range.
    fn merge(&mut self, other: Self) {
        let strength = |this: &Self| (this.equal_to().is_some(), matches!(this.last, KeyCondition::In(_)));
        let is_stronger = strength(&other) > strength(self);
        match (&mut self.last, other.last.clone()) {
            (KeyCondition::Between(low @ None, _), KeyCondition::Between(bound @ Some(_), None)) => *low = bound,
            (KeyCondition::Between(_, high @ None), KeyCondition::Between(None, bound @ Some(_))) => *high = bound,
            _ if is_stronger => return *self = other,
            _ => return,
        }
        self.conditions.extend(other.conditions);
    }
}

/// Reads a condition as: something about `var` alone, a logic, and what that is restricted to.
fn restriction(condition: &Expr, var: Var) -> Option<(&Expr, Logic, KeyCondition)> {
    let is_free = |expr: &Expr| {
        !Part::Expr(expr)
            .any(|part| matches!(part, Part::Clause(_)) || matches!(part, Part::Var(other) if other == var))
    };
    match condition {
        Expr::Compare(comparison, logic, left, right) => {
            let (subject, comparison, key) =
                if is_free(right) { (left, *comparison, right) } else { (right, comparison.flipped(), left) };
            let bound = |inclusive| Some(((**key).clone(), inclusive));
            let last = match comparison {
                Comparison::Equal => KeyCondition::In(Expr::List(vec![(**key).clone()])),
                Comparison::Less | Comparison::LessOrEqual => {
                    KeyCondition::Between(None, bound(comparison == Comparison::LessOrEqual))
                }
                Comparison::Greater | Comparison::GreaterOrEqual => {
                    KeyCondition::Between(bound(comparison == Comparison::GreaterOrEqual), None)
                }
                Comparison::NotEqual => return None,
            };
            is_free(key).then_some((subject, *logic, last))
        }
        Expr::In(logic, subject, list) if is_free(list) => Some((subject, *logic, KeyCondition::In((**list).clone()))),
        Expr::Call(function, arguments) if function.builtin == Some(Builtin::StartsWith) && is_free(&arguments[1]) => {
            Some((&arguments[0], Logic::ThreeValued, KeyCondition::StartsWith(arguments[1].clone())))
        }
        // `x = 1 OR x = 2` is `x IN [1, 2]`.
        Expr::Or(_, operands) => {
            let (subject, logic, _) = restriction(operands.first()?, var)?;
            let each = operands.iter().map(|operand| match restriction(operand, var)? {
                (same, same_logic, KeyCondition::In(Expr::List(keys))) if (same, same_logic) == (subject, logic) => {
                    Some(keys)
                }
                _ => None,
            });
            Some((subject, logic, KeyCondition::In(Expr::List(each.collect::<Option<Vec<_>>>()?.concat()))))
        }
        _ => None,
    }
}

impl Planner<'_> {
    pub(super) fn add_starts(&mut self, shape: &mut Shape, at: usize) -> Result<()> {
        self.add_id_starts(shape, at)?;
        let Some(test) = shape.slots[at].test.clone() else { return Ok(()) };
        let indexes = self.indexes_for(&test, &shape.slots[at].homes);
        let mut restrictions = restrictions(shape, at);
        for (attribute, restriction) in &mut restrictions {
            restriction.selectivity = self.selectivity(shape, at, attribute, restriction, &indexes)?.clamp(1e-12, 1.0);
            for (nth, &condition) in restriction.conditions.iter().enumerate() {
                let condition = &mut shape.conditions[condition];
                // An equality between two slots is estimated from both sides, and the side with more values decides.
                let before = if condition.slots.iter().any(|slot| *slot < at) { condition.selectivity } else { 1.0 };
                condition.selectivity = if nth == 0 { restriction.selectivity.min(before) } else { 1.0 };
            }
        }
        let slot = &mut shape.slots[at];
        let own = slot
            .conditions
            .iter()
            .map(|condition| &shape.conditions[*condition])
            .filter(|condition| condition.slots == [at] && !condition.is_type);
        slot.filtered_size = (slot.size * own.map(|condition| condition.selectivity).product::<f64>()).max(1.0);
        if slot.is_outer {
            return Ok(());
        }
        let (size, scanned) = (slot.size, self.size(&slot.homes)?);
        let type_test: Vec<usize> =
            slot.conditions.iter().copied().filter(|at| shape.conditions[*at].is_type).collect();
        let scan = Start::new(AccessPath::Scan, Vec::new(), size, SEEK + scanned * SCAN_ROW);
        slot.starts.push(Start { settled: type_test.clone(), ..scan });

        let may_seek = self.rewrites.contains(Rewrites::SEEK);
        for index in indexes.into_iter().filter(|_| may_seek) {
            let (mut seek, mut selectivity) = (new_seek(index), 1.0);
            let mut settled = Some(if test == TypeTest::Is(index.on) { type_test.clone() } else { Vec::new() });
            for (attribute, restriction) in
                index.attributes.iter().map_while(|attribute| restrictions.get_key_value(attribute))
            {
                let is_exact = settled.is_some() && self.is_exact(shape.slots[at].var, attribute, restriction)?;
                settled = settled.filter(|_| is_exact).map(|known| [&known[..], &restriction.conditions].concat());
                selectivity *= restriction.selectivity;
                if restriction.logic == Logic::TwoValued {
                    seek.logic = Logic::TwoValued;
                }
                match restriction.equal_to() {
                    Some(key) => seek.prefix.push(key.clone()),
                    None => {
                        seek.last = restriction.last.clone();
                        break;
                    }
                }
            }
            if seek.exprs().next().is_some() {
                let needs = seek.exprs().flat_map(|expr| self.slots_used(shape, Part::Expr(expr))).collect();
                let rows =
                    if index.unique && seek.prefix.len() == index.attributes.len() { 1.0 } else { size * selectivity };
                // A small type is as quick to scan, but it may grow, and an equality on an index is what the index is for.
                let cost = if seek.prefix.is_empty() { SEEK } else { SEEK / 2.0 } + rows * SOUGHT_ROW;
                let start = Start::new(AccessPath::Index(seek), needs, rows, cost);
                shape.slots[at].starts.push(Start { settled: settled.unwrap_or_default(), ..start });
            }
        }
        Ok(())
    }

    /// Whether an index finds just what meets a restriction. Nulls, NaN, lists and mixed kinds make it find more.
    fn is_exact(&mut self, var: Var, attribute: &str, restriction: &Restriction) -> Result<bool> {
        let (keys, kinds): (Vec<&Expr>, _) = match (restriction.equal_to(), &restriction.last) {
            _ if !self.rewrites.contains(Rewrites::EXACT_SEEK) => return Ok(false),
            (Some(key), _) => (vec![key], Kinds::INT | Kinds::STRING),
            (None, last @ KeyCondition::Between(..)) => match self.attribute_kinds(var, attribute) {
                Kinds::INT => (last.exprs().collect(), Kinds::INT),
                _ => (last.exprs().collect(), Kinds::STRING),
            },
            _ => return Ok(false),
        };
        for key in keys {
            if constant(key, self.parameters).is_none() || self.probe(Probe::Is(key.clone(), kinds))? == 0.0 {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Starts from conditions that say which entity the slot holds.
    fn add_id_starts(&mut self, shape: &mut Shape, at: usize) -> Result<()> {
        let var = shape.slots[at].var;
        for condition in shape.slots[at].conditions.clone() {
            let Some((subject, _, KeyCondition::In(keys))) = restriction(&shape.conditions[condition].expr, var) else {
                continue;
            };
            let form = match subject {
                Expr::Var(subject) if *subject == var => IdForm::Id,
                Expr::IdOf(of, form) if **of == Expr::Var(var) => *form,
                _ => continue,
            };
            let (of, is_list, rows) = match keys {
                Expr::List(mut keys) if keys.len() == 1 => (keys.remove(0), false, 1.0),
                list => (list.clone(), true, self.length(&list)?),
            };
            let slot = &shape.slots[at];
            if *subject == Expr::Var(var) && !slot.is_entity && !matches!(of, Expr::Entity { .. })
                || Part::Expr(&of).is_volatile()
                || slot.is_outer
            {
                continue;
            }
            shape.conditions[condition].selectivity = (rows / slot.size).min(1.0);
            if self.rewrites.contains(Rewrites::SEEK) {
                let needs = self.slots_used(shape, Part::Expr(&of));
                shape.slots[at].starts.push(Start::new(
                    AccessPath::Ids { of, form, is_list },
                    needs,
                    rows,
                    rows * 30.0,
                ));
            }
        }
        Ok(())
    }

    fn length(&mut self, list: &Expr) -> Result<f64> {
        match list {
            Expr::List(items) => Ok(items.len() as f64),
            _ if constant(list, self.parameters).is_some() => self.probe(Probe::Length(list.clone())),
            _ => Ok(UNKNOWN_LIST_LENGTH),
        }
    }

    fn selectivity(
        &mut self,
        shape: &Shape,
        at: usize,
        attribute: &Text,
        restriction: &Restriction,
        indexes: &[&Index],
    ) -> Result<f64> {
        let slot = &shape.slots[at];
        let index = indexes
            .iter()
            .filter(|index| index.attributes[0] == *attribute)
            .min_by_key(|index| (index.attributes.len(), !index.unique));
        let is_unique = index.is_some_and(|index| index.unique && index.attributes.len() == 1);
        let values: Option<Vec<Value>> = restriction.last.exprs().map(|key| constant(key, self.parameters)).collect();
        // Two-valued logic lets an Int stand for a time, which the statistics would find nothing under.
        let is_comparable = |value: &Value| {
            restriction.logic == Logic::ThreeValued
                || !matches!(value, Value::Int(_))
                || !self.is_time(&slot.homes, attribute)
        };
        let is_known = values.is_some_and(|values| values.iter().all(is_comparable)) && !self.after_write;
        Ok(match (&restriction.last, index) {
            (KeyCondition::In(list), _) if is_unique => self.length(list)? / slot.size,
            (last, Some(index)) if is_known => {
                self.probe(Probe::Matches(Source::Index(index.id), last.clone()))?.max(0.5)
                    / self.size(&self.catalog[index.on].homes)?
            }
            (last, None) if is_known => {
                let source = Source::Samples(slot.homes.clone(), attribute.clone());
                self.probe(Probe::Matches(source, last.clone()))?.max(0.5) / self.size(&slot.homes)?
            }
            (KeyCondition::In(list), _) => self.length(list)? / self.distinct(&slot.homes, attribute)?,
            (KeyCondition::Between(Some(_), Some(_)) | KeyCondition::StartsWith(_), _) => {
                UNKNOWN_RANGE_SELECTIVITY.powi(3)
            }
            _ => UNKNOWN_RANGE_SELECTIVITY,
        })
    }

    fn is_time(&self, homes: &[crate::model::TypeId], attribute: &str) -> bool {
        use crate::schema::ValueType::{Duration, Timestamp};
        let mut declared = homes.iter().filter_map(|home| self.catalog[*home].attribute(attribute));
        declared.any(|attribute| matches!(attribute.value_type, Timestamp | Duration))
    }

    /// Adds a start that gives a slot's entities in the order of `key`, if an index has them so.
    pub(super) fn ordered_start(&mut self, shape: &mut Shape, key: &SortKey) -> Result<Option<(usize, usize)>> {
        let Expr::Attribute(of, attribute) = &key.by else { return Ok(None) };
        let Some(&at) = (if let Expr::Var(var) = &**of { shape.slot_of.get(var) } else { None }) else {
            return Ok(None);
        };
        let slot = &shape.slots[at];
        let Some(test) = slot.test.as_ref().filter(|_| !slot.is_outer) else { return Ok(None) };
        let Some(index) =
            self.indexes_for(test, &slot.homes).into_iter().find(|index| index.attributes[0] == *attribute)
        else {
            return Ok(None);
        };
        if self.holds_references(&slot.homes, attribute) {
            return Ok(None);
        }
        let mut seek = Seek { descending: Some(key.descending), ..new_seek(index) };
        let mut rows = slot.size;
        if let Some(Restriction { last: last @ KeyCondition::Between(..), logic, conditions, .. }) =
            restrictions(shape, at).remove(attribute)
            && conditions.iter().all(|condition| shape.conditions[*condition].slots == [at])
            && (logic == Logic::ThreeValued
                || (Kinds::NUMBER | Kinds::STRING).contains(self.attribute_kinds(slot.var, attribute)))
        {
            (seek.last, seek.logic) = (last, logic);
            rows *= shape.conditions[conditions[0]].selectivity;
        }
        // Nulls are not in the index. They can follow it, but to put them first would take a whole scan.
        if key.descending && matches!(seek.last, KeyCondition::Any) && !self.is_required(&slot.homes, attribute) {
            return Ok(None);
        }
        let starts = &mut shape.slots[at].starts;
        starts.push(Start {
            is_ordered: true,
            ..Start::new(AccessPath::Index(seek), Vec::new(), rows, SEEK + rows * SOUGHT_ROW)
        });
        Ok(Some((at, starts.len() - 1)))
    }
}

fn new_seek(index: &Index) -> Seek {
    Seek {
        index: index.id,
        name: index.name.clone(),
        prefix: Vec::new(),
        last: KeyCondition::Any,
        logic: Logic::ThreeValued,
        descending: None,
    }
}

/// What the conditions on a slot say of each of its attributes.
fn restrictions(shape: &Shape, at: usize) -> BTreeMap<Text, Restriction> {
    let slot = &shape.slots[at];
    let mut conditions = slot.conditions.clone();
    // Those on the slot alone come first, so that they are the ones an index gets.
    conditions.sort_by(|a, b| {
        let (a, b) = (&shape.conditions[*a], &shape.conditions[*b]);
        a.slots.len().cmp(&b.slots.len()).then_with(|| a.order(b))
    });
    let mut restrictions = BTreeMap::<Text, Restriction>::new();
    for at in conditions {
        let condition = &shape.conditions[at];
        if let Some((Expr::Attribute(of, attribute), logic, last)) = restriction(&condition.expr, slot.var)
            && **of == Expr::Var(slot.var)
            && !Part::Expr(&condition.expr).is_volatile()
        {
            let found = Restriction { last, logic, conditions: vec![at], selectivity: 1.0 };
            match restrictions.get_mut(attribute) {
                Some(known) => known.merge(found),
                None => drop(restrictions.insert(attribute.clone(), found)),
            }
        }
    }
    restrictions
}

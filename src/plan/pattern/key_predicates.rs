//! Reads predicates in the form that an index can use. The field calls such predicates sargable.

use std::collections::BTreeMap;
use std::ops::Bound;

use super::ids::{PredicateId, SlotId};
use super::query_graph::QueryGraph;
use crate::functions::{Builtin, Comparison, Logic};
use crate::logical::{Expr, Part, Var};
use crate::model::{Text, Value};
use crate::plan::KeyCondition;

/// A predicate, as a condition on `subject` whose keys do not depend on a given variable.
pub(super) struct KeyTest<'e> {
    pub subject: &'e Expr,
    pub logic: Logic,
    pub condition: KeyCondition,
}

impl<'e> KeyTest<'e> {
    pub fn of(predicate: &'e Expr, var: Var) -> Option<Self> {
        match predicate {
            Expr::Compare(comparison, logic, left, right) if is_known_without(right, var) => {
                Some(Self { subject: left, logic: *logic, condition: compared(*comparison, right)? })
            }
            Expr::Compare(comparison, logic, left, right) if is_known_without(left, var) => {
                Some(Self { subject: right, logic: *logic, condition: compared(comparison.flipped(), left)? })
            }
            Expr::In(logic, subject, list) if is_known_without(list, var) => {
                Some(Self { subject, logic: *logic, condition: KeyCondition::In((**list).clone()) })
            }
            Expr::Or(_, alternatives) => Self::of_alternatives(alternatives, var),
            _ => match predicate.as_builtin()? {
                (Builtin::StartsWith, [subject, start]) if is_known_without(start, var) => Some(Self {
                    subject,
                    logic: Logic::ThreeValued,
                    condition: KeyCondition::StartsWith(start.clone()),
                }),
                _ => None,
            },
        }
    }

    /// `x = 1 OR x = 2` is `x IN [1, 2]`.
    fn of_alternatives(alternatives: &'e [Expr], var: Var) -> Option<Self> {
        let Self { subject, logic, .. } = Self::of(alternatives.first()?, var)?;
        let mut all_keys = Vec::new();
        for alternative in alternatives {
            let test = Self::of(alternative, var)?;
            match test.condition {
                KeyCondition::In(Expr::List(keys)) if test.subject == subject && test.logic == logic => {
                    all_keys.extend(keys);
                }
                _ => return None,
            }
        }
        Some(Self { subject, logic, condition: KeyCondition::In(Expr::List(all_keys)) })
    }
}

/// Whether a key can be computed before `var` is bound, with no subquery.
pub(super) fn is_known_without(key: &Expr, var: Var) -> bool {
    !Part::Expr(key).any(|part| match part {
        Part::Clause(_) => true,
        Part::Var(other) => other == var,
        _ => false,
    })
}

fn compared(comparison: Comparison, key: &Expr) -> Option<KeyCondition> {
    let key = key.clone();
    Some(match comparison {
        Comparison::Equal => KeyCondition::equal_to(key),
        Comparison::Less => KeyCondition::Between(Bound::Unbounded, Bound::Excluded(key)),
        Comparison::LessOrEqual => KeyCondition::Between(Bound::Unbounded, Bound::Included(key)),
        Comparison::Greater => KeyCondition::Between(Bound::Excluded(key), Bound::Unbounded),
        Comparison::GreaterOrEqual => KeyCondition::Between(Bound::Included(key), Bound::Unbounded),
        Comparison::NotEqual => return None,
    })
}

/// What the predicates on a slot say of one of its attributes.
pub(super) struct KeyPredicate {
    pub condition: KeyCondition,
    pub logic: Logic,
    /// Those that it was read from: one, or the two ends of a range.
    pub predicates: Vec<PredicateId>,
    pub selectivity: f64,
    /// As [`Seek::may_mean_id`](crate::plan::Seek::may_mean_id).
    pub may_mean_id: bool,
}

impl KeyPredicate {
    /// What a condition says of one of the variable's attributes, with that one's name.
    pub fn of(condition: &Expr, var: Var) -> Option<(Text, Self)> {
        let KeyTest { subject, logic, condition: keys } = KeyTest::of(condition, var)?;
        let (attribute, may_mean_id) = match (subject, subject.as_builtin()) {
            (Expr::Attribute(of, name), _) if **of == Expr::Var(var) => (name.clone(), false),
            (_, Some((Builtin::Subscript, [Expr::Var(of), Expr::Constant(Value::String(name))]))) if *of == var => {
                (name.clone(), false)
            }
            (_, Some((Builtin::IdOrAttribute, [Expr::Var(of)]))) if *of == var => ("id".into(), true),
            _ => return None,
        };
        let found = Self { condition: keys, logic, predicates: Vec::new(), selectivity: 1.0, may_mean_id };
        (!Part::Expr(condition).is_volatile()).then_some((attribute, found))
    }

    /// Adds this to what is known of the attribute.
    pub fn add_to(self, attribute: Text, all: &mut KeyPredicates) {
        match all.get_mut(&attribute) {
            Some(known) => known.merge(self),
            None => _ = all.insert(attribute, self),
        }
    }

    /// An equality finds the fewest, and then a list.
    fn strength(&self) -> u8 {
        match &self.condition {
            condition if condition.single_key().is_some() => 2,
            KeyCondition::In(_) => 1,
            _ => 0,
        }
    }

    /// Keeps the stronger of two, or both where they are the two ends of a range.
    fn merge(&mut self, other: Self) {
        use Bound::Unbounded;
        use KeyCondition::Between;
        if other.strength() > self.strength() {
            *self = other;
            return;
        }
        match (&mut self.condition, other.condition) {
            (Between(low @ Unbounded, _), Between(bound, Unbounded)) => *low = bound,
            (Between(_, high @ Unbounded), Between(Unbounded, bound)) => *high = bound,
            _ => return,
        }
        self.predicates.extend(other.predicates);
        self.may_mean_id |= other.may_mean_id;
    }
}

pub(super) type KeyPredicates = BTreeMap<Text, KeyPredicate>;

/// The key predicates of a slot, by attribute.
pub(super) fn key_predicates(graph: &QueryGraph, slot: SlotId) -> KeyPredicates {
    let var = graph[slot].var;
    let mut predicates = graph[slot].predicates.clone();
    // Those on the slot alone come first, so that they are the ones an index gets.
    predicates
        .sort_by(|&a, &b| graph[a].slots.len().cmp(&graph[b].slots.len()).then_with(|| graph[a].order(&graph[b])));

    let mut by_attribute = KeyPredicates::new();
    for id in predicates {
        if let Some((attribute, found)) = KeyPredicate::of(&graph[id].expr, var) {
            KeyPredicate { predicates: vec![id], ..found }.add_to(attribute, &mut by_attribute);
        }
    }
    by_attribute
}

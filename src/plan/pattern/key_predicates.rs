//! Reads predicates in the form that an index can use. The field calls such predicates sargable.

use std::collections::BTreeMap;
use std::ops::Bound;

use super::ids::{PredicateId, SlotId};
use super::query_graph::QueryGraph;
use crate::functions::{Builtin, Comparison, Logic};
use crate::logical::{Expr, Part, Var};
use crate::model::Text;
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
fn is_known_without(key: &Expr, var: Var) -> bool {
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
}

impl KeyPredicate {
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
    }
}

/// The key predicates of a slot, by attribute.
pub(super) fn key_predicates(graph: &QueryGraph, slot: SlotId) -> BTreeMap<Text, KeyPredicate> {
    let var = graph[slot].var;
    let mut predicates = graph[slot].predicates.clone();
    // Those on the slot alone come first, so that they are the ones an index gets.
    predicates
        .sort_by(|&a, &b| graph[a].slots.len().cmp(&graph[b].slots.len()).then_with(|| graph[a].order(&graph[b])));

    let mut by_attribute = BTreeMap::<Text, KeyPredicate>::new();
    for id in predicates {
        let expr = &graph[id].expr;
        let Some(KeyTest { subject: Expr::Attribute(of, attribute), logic, condition }) = KeyTest::of(expr, var) else {
            continue;
        };
        if **of != Expr::Var(var) || Part::Expr(expr).is_volatile() {
            continue;
        }
        let found = KeyPredicate { condition, logic, predicates: vec![id], selectivity: 1.0 };
        match by_attribute.get_mut(attribute) {
            Some(known) => known.merge(found),
            None => _ = by_attribute.insert(attribute.clone(), found),
        }
    }
    by_attribute
}

//! Hands the conditions on a path's nodes, edges and length to its search, so that a path which fails is never begun.

use super::ids::LinkId;
use super::predicates::conjuncts;
use super::query_graph::{PathLink, QueryGraph};
use crate::functions::{Arithmetic, Builtin, Comparison, Logic};
use crate::logical::{Expr, Fold, Part, Var};
use crate::model::{Quantifier, Result, Value};
use crate::plan::build::Planner;
use crate::plan::{ElementTest, Elements, Rewrites};

/// How an expression stands to a path of variable length.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Extent {
    /// It is about just that path.
    Same,
    /// It is about a longer path, of which that is a part.
    Longer,
}

/// The extent of a path made of these parts, if one of them is this list of edges.
fn extent_of(parts: &[Expr], edges: Var) -> Option<Extent> {
    let has_it = parts[1..].iter().any(|part| part.list_variable() == Some(edges));
    has_it.then_some(if parts.len() == 2 { Extent::Same } else { Extent::Longer })
}

/// Which of the elements of the path with these edges a list has.
fn elements_in(list: &Expr, edges: Var) -> Option<(Elements, Extent)> {
    if list.list_variable() == Some(edges) {
        return Some((Elements::Edges, Extent::Same));
    }
    let inner_nodes = |list: &Expr| {
        let (elements, _) = elements_in(list, edges)?;
        (elements == Elements::Nodes).then_some((Elements::InnerNodes, Extent::Longer))
    };
    match list.as_builtin()? {
        (Builtin::Relationships, [Expr::Path(parts)]) => Some((Elements::Edges, extent_of(parts, edges)?)),
        (Builtin::Nodes, [Expr::Path(parts)]) => Some((Elements::Nodes, extent_of(parts, edges)?)),
        (Builtin::Reverse, [list]) => elements_in(list, edges),
        (Builtin::Tail, [nodes]) => inner_nodes(nodes),
        (Builtin::Slice, [nodes, from, to])
            if matches!(int_literal(from)?, 0 | 1) && matches!(int_literal(to)?, -1 | i64::MAX) =>
        {
            inner_nodes(nodes)
        }
        _ => None,
    }
}

fn int_literal(expr: &Expr) -> Option<i64> {
    match expr {
        Expr::Constant(Value::Int(int)) => Some(*int),
        Expr::Negate(operand) => int_literal(operand)?.checked_neg(),
        _ => None,
    }
}

/// Whether an expression is the length of the path with these edges, or of a longer one.
fn length_of(expr: &Expr, edges: Var, path: &PathLink) -> Option<Extent> {
    if path.counts_edges {
        return match expr {
            Expr::Var(var) if *var == edges => Some(Extent::Same),
            Expr::Arithmetic(rest, sum) if matches!(rest.as_builtin(), Some((Builtin::Length, _))) => {
                (sum[..] == [(Arithmetic::Add, Expr::Var(edges))]).then_some(Extent::Longer)
            }
            _ => None,
        };
    }
    match expr.as_builtin()? {
        (Builtin::Length, [Expr::Path(parts)]) => extent_of(parts, edges),
        (Builtin::Size | Builtin::Length, [list]) => match elements_in(list, edges)? {
            (Elements::Edges, extent) => Some(extent),
            _ => None,
        },
        _ => None,
    }
}

/// A condition that says what all, or some, of a list's items must meet.
struct Quantified<'e> {
    list: &'e Expr,
    is_about_all: bool,
    item: Var,
    test: Expr,
}

impl Planner<'_> {
    /// Returns the conditions that must still be tested on the matches.
    pub(super) fn push_conditions_into_paths(
        &mut self,
        graph: &mut QueryGraph,
        filters: Vec<Expr>,
    ) -> Result<Vec<Expr>> {
        let paths: Vec<LinkId> = graph.link_ids().filter(|link| graph[*link].path.is_some()).collect();
        if paths.is_empty() || !self.rewrites.contains(Rewrites::FILTER_HOPS) {
            return Ok(filters);
        }

        let mut left = Vec::new();
        for condition in conjuncts(filters) {
            let mut is_ensured = false;
            if !Part::Expr(&condition).is_volatile() {
                for &link in &paths {
                    is_ensured |=
                        self.push_element_test(graph, link, &condition)? || self.push_length(graph, link, &condition);
                }
            }
            if !is_ensured {
                left.push(condition);
            }
        }
        Ok(left)
    }

    fn quantified<'e>(&mut self, condition: &'e Expr) -> Option<Quantified<'e>> {
        let (is_negated, positive) =
            if let Expr::Not(operand) = condition { (true, &**operand) } else { (false, condition) };
        let (list, item, quantifier, test) = match positive {
            Expr::Each { list, item, fold } if let Fold::Quantify(quantifier, test) = &**fold => {
                (list, *item, *quantifier, test.clone())
            }
            Expr::In(Logic::ThreeValued, sought, list) => {
                let item = self.fresh();
                (list, item, Quantifier::Any, Expr::Var(item).equals((**sought).clone()))
            }
            _ => return None,
        };

        let (is_about_all, test) = match (quantifier, is_negated) {
            (Quantifier::All, false) => (true, test),
            (Quantifier::None, false) | (Quantifier::Any, true) => (true, test.negated()),
            (Quantifier::Any | Quantifier::Single, false) | (Quantifier::None, true) => (false, test),
            (Quantifier::All, true) => (false, test.negated()),
            (Quantifier::Single, true) => return None,
        };
        Some(Quantified { list, is_about_all, item, test })
    }

    /// Whether a link's search can have all that an expression reads, without fixing the order of the pattern.
    fn is_known_to_search(&self, graph: &mut QueryGraph, link: LinkId, expr: &Expr) -> bool {
        let slots = self.slots_used(graph, expr);
        // A shortest path comes after what its conditions read anyway.
        let may_wait_for = |slot| {
            graph[link].is_shortest() && !graph.links.iter().any(|other| other.path.is_some() && other.edge == slot)
        };
        slots.into_iter().all(|slot| graph[slot].is_outer || may_wait_for(slot))
    }

    /// Returns whether the search now makes sure of the condition.
    fn push_element_test(&mut self, graph: &mut QueryGraph, link: LinkId, condition: &Expr) -> Result<bool> {
        let Some(Quantified { list, is_about_all, item, test }) = self.quantified(condition) else {
            return Ok(false);
        };
        let Some((of, extent)) = elements_in(list, graph[graph[link].edge].var) else {
            return Ok(false);
        };
        // Only the search for a shortest path knows both ends from the start, and only it gains from looking ahead.
        let is_shortest = graph[link].is_shortest();
        let is_usable = if is_about_all {
            of != Elements::InnerNodes || is_shortest
        } else {
            is_shortest && extent == Extent::Same
        };
        if !is_usable || !self.is_known_to_search(graph, link, &test) {
            return Ok(false);
        }

        // The same item serves each part of a longer path, and those may have edges of other homes.
        self.entities.insert(item);
        if of == Elements::Edges && extent == Extent::Same {
            self.homes.insert(item, graph[link].homes.iter().map(|edge| edge.home).collect());
        }
        let is_safe = self.is_safe(&test)?;

        // A hop that leads to no match is tested too, and must raise no error.
        let test = ElementTest { of, item, test: if is_safe { test } else { Expr::Tentative(test.into()) } };
        let conditions = &mut graph[link].path.as_mut().expect("the link is a path").conditions;
        if is_about_all {
            conditions.of_each.push(test);
        } else {
            conditions.of_some.push(test);
        }
        Ok(is_about_all && is_safe && extent == Extent::Same)
    }

    /// Returns whether the search now makes sure of the condition.
    fn push_length(&self, graph: &mut QueryGraph, link: LinkId, condition: &Expr) -> bool {
        let (Expr::Compare(comparison, _, left, right), Some(path)) = (condition, &graph[link].path) else {
            return false;
        };
        let edges = graph[graph[link].edge].var;
        let sides = [(left, *comparison, right), (right, comparison.flipped(), left)];
        let found = sides
            .into_iter()
            .find_map(|(length, comparison, bound)| Some((length_of(length, edges, path)?, comparison, bound)));
        let Some((extent, comparison, bound)) = found else {
            return false;
        };

        // A part is no longer than the whole, but may be as short as it likes.
        let comparison = match (comparison, extent) {
            (Comparison::NotEqual, _) | (Comparison::Greater | Comparison::GreaterOrEqual, Extent::Longer) => {
                return false;
            }
            (Comparison::Equal, Extent::Longer) => Comparison::LessOrEqual,
            _ => comparison,
        };
        if !self.is_known_to_search(graph, link, bound) {
            return false;
        }

        let path = graph[link].path.as_mut().expect("the link is a path");
        if let Some(bound) = int_literal(bound) {
            path.hops = comparison.narrow(path.hops, bound);
            return extent == Extent::Same;
        }
        path.conditions.lengths.push((comparison, (**bound).clone()));
        false
    }
}

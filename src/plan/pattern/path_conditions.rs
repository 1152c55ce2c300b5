//! Hands the conditions on a path's nodes, edges and length to its search, so that a path which fails is never begun.

use super::ids::LinkId;
use super::predicates::conjuncts;
use super::query_graph::{PathLink, QueryGraph};
use crate::functions::{Arithmetic, Builtin, Comparison, Logic};
use crate::logical::{Expr, Fold, Part, Var};
use crate::model::{Quantifier, Result, Value};
use crate::plan::build::Planner;
use crate::plan::cost::thresholds;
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

/// Which of a path's elements a list has.
#[derive(Clone, Copy)]
struct Listed {
    of: Elements,
    extent: Extent,
    /// The variable of the whole path's first node.
    start: Option<Var>,
    lacks_first: bool,
    lacks_last: bool,
}

/// What a list has of the path with these edges.
fn elements_in(list: &Expr, edges: Var) -> Option<Listed> {
    let whole = |of, extent, start| Listed { of, extent, start, lacks_first: false, lacks_last: false };
    if list.list_variable() == Some(edges) {
        return Some(whole(Elements::Edges, Extent::Same, None));
    }
    let all_nodes =
        |list: &Expr| elements_in(list, edges).filter(|listed| listed.of == Elements::Nodes && listed.is_whole());
    match list.as_builtin()? {
        (Builtin::Relationships, [Expr::Path(parts)]) => Some(whole(Elements::Edges, extent_of(parts, edges)?, None)),
        (Builtin::Nodes, [Expr::Path(parts)]) => {
            Some(whole(Elements::Nodes, extent_of(parts, edges)?, parts[0].list_variable()))
        }
        (Builtin::Tail, [nodes]) => Some(Listed { lacks_first: true, ..all_nodes(nodes)? }),
        (Builtin::Slice, [nodes, from, to]) => {
            let lacks_first = int_literal(from).filter(|from| matches!(from, 0 | 1))? == 1;
            let lacks_last = int_literal(to) != Some(i64::MAX);
            (!lacks_last || is_last_place(to, nodes)).then_some(Listed { lacks_first, lacks_last, ..all_nodes(nodes)? })
        }
        _ => None,
    }
}

impl Listed {
    fn is_whole(&self) -> bool {
        !self.lacks_first && !self.lacks_last
    }
}

/// Whether an index is that of the last of a path's nodes: `-1`, its length, or their number less one.
fn is_last_place(index: &Expr, nodes: &Expr) -> bool {
    let Some((_, path)) = nodes.as_builtin() else { return false };
    let (term, added) = plus_literal(index);
    match term.as_builtin() {
        Some((Builtin::Length, measured)) => measured == path && added == 0,
        Some((Builtin::Size, [measured])) => measured == nodes && added == -1,
        _ => int_literal(index) == Some(-1),
    }
}

/// An expression as a term and the literal Ints that are added to it.
fn plus_literal(expr: &Expr) -> (&Expr, i64) {
    let Expr::Arithmetic(first, rest) = expr else { return (expr, 0) };
    let (term, added) = plus_literal(first);
    let add = |sum: i64, (operator, operand): &(Arithmetic, Expr)| match operator {
        Arithmetic::Add | Arithmetic::AddOrJoin => sum.checked_add(i32::try_from(int_literal(operand)?).ok()?.into()),
        Arithmetic::Subtract => sum.checked_sub(i32::try_from(int_literal(operand)?).ok()?.into()),
        _ => None,
    };
    rest.iter().try_fold(added, add).map_or((expr, 0), |added| (term, added))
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
        (Builtin::Size | Builtin::Length, [list]) => {
            elements_in(list, edges).filter(|listed| listed.of == Elements::Edges).map(|listed| listed.extent)
        }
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
            Expr::In(Logic::ThreeValued, sought, mapped)
                if let Expr::Each { list, item, fold } = &**mapped
                    && let Fold::Collect { filter: None, value } = &**fold =>
            {
                (list, *item, Quantifier::Any, value.clone().equals((**sought).clone()))
            }
            Expr::Compare(comparison @ (Comparison::Equal | Comparison::Greater), _, size, zero)
                if int_literal(zero) == Some(0)
                    && let Some((Builtin::Size, [Expr::Each { list, item, fold }])) = size.as_builtin()
                    && let Fold::Collect { filter: Some(filter), value: Expr::Var(_) } = &**fold =>
            {
                let quantifier = if *comparison == Comparison::Equal { Quantifier::None } else { Quantifier::Any };
                (list, *item, quantifier, Expr::Coalesce(vec![filter.clone(), Expr::Constant(false.into())]))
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

    /// Whether a link's search should wait for all that an expression reads. That fixes part of the pattern's order, which
    /// pays only where the paths could be very many. A shortest path waits for what its conditions read anyway.
    fn is_known_to_search(&self, graph: &mut QueryGraph, link: LinkId, expr: &Expr) -> bool {
        let slots = self.slots_used(graph, expr);
        let is_long = graph[link]
            .path
            .as_ref()
            .is_some_and(|path| path.hops.max.is_none_or(|max| max > thresholds::MAX_HOPS_IN_ANY_ORDER));
        let is_path = |slot| graph.links.iter().any(|other| other.path.is_some() && other.edge == slot);
        slots.into_iter().all(|slot| graph[slot].is_outer || (is_long || graph[link].is_shortest()) && !is_path(slot))
    }

    /// Returns whether the search now makes sure of the condition.
    fn push_element_test(&mut self, graph: &mut QueryGraph, link: LinkId, condition: &Expr) -> Result<bool> {
        let Some(Quantified { list, is_about_all, item, test }) = self.quantified(condition) else {
            return Ok(false);
        };
        let Some(listed @ Listed { of, extent, .. }) = elements_in(list, graph[graph[link].edge].var) else {
            return Ok(false);
        };
        // Only the search for a shortest path gains from looking ahead.
        let may_look_ahead = graph[link].is_shortest() && extent == Extent::Same;
        if !is_about_all && !may_look_ahead {
            return Ok(false);
        }

        // The search cannot tell an end from the same node on the way, so it lets both pass.
        let ends: Vec<Var> = graph[link].targets.iter().flatten().map(|slot| graph[*slot].var).collect();
        let mut passes = Vec::new();
        for &end in &ends {
            let is_left_out = match listed.start.filter(|start| extent == Extent::Same && ends.contains(start)) {
                Some(start) if start == end => !listed.is_whole(),
                Some(_) => listed.lacks_last,
                None => !listed.is_whole(),
            };
            if is_about_all && is_left_out {
                passes.push(Expr::Var(item).equals(Expr::Var(end)));
            }
        }
        let test = if passes.is_empty() { test } else { Expr::Or(Logic::ThreeValued, [passes, vec![test]].concat()) };
        if !self.is_known_to_search(graph, link, &test) {
            return Ok(false);
        }

        // The same item serves each part of a longer path, and those may have edges of other homes.
        self.entities.insert(item);
        if of == Elements::Edges && extent == Extent::Same {
            self.homes.insert(item, graph[link].homes.iter().map(|edge| edge.home).collect());
        }
        let is_safe = self.is_safe(&test)?;

        // A hop that leads to no match is tested too, and must raise no error.
        let test = ElementTest::new(of, item, if is_safe { test } else { Expr::Tentative(test.into()) });
        let conditions = &mut graph[link].path.as_mut().expect("the link is a path").conditions;
        if is_about_all {
            conditions.of_each.push(test);
        } else {
            conditions.of_some.push(test);
        }
        Ok(is_about_all && is_safe && extent == Extent::Same && listed.is_whole())
    }

    /// Returns whether the search now makes sure of the condition.
    fn push_length(&self, graph: &mut QueryGraph, link: LinkId, condition: &Expr) -> bool {
        if let Expr::In(logic, length, list) = condition
            && let Expr::List(items) = &**list
        {
            // One of several lengths is at most the greatest of them.
            if let Some(most) =
                items.iter().map(int_literal).collect::<Option<Vec<_>>>().and_then(|all| all.into_iter().max())
            {
                self.push_length(
                    graph,
                    link,
                    &length.clone().compare(Comparison::LessOrEqual, *logic, Expr::Constant(most.into())),
                );
            }
            return false;
        }

        let (Expr::Compare(comparison, _, left, right), Some(path)) = (condition, &graph[link].path) else {
            return false;
        };
        let edges = graph[graph[link].edge].var;
        let sides = [(left, *comparison, right), (right, comparison.flipped(), left)];
        let found = sides.into_iter().find_map(|(length, comparison, bound)| {
            let (length, added) = plus_literal(length);
            Some((length_of(length, edges, path)?, added, comparison, bound))
        });
        let Some((extent, added, comparison, bound)) = found else {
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
            path.hops = comparison.narrow(path.hops, bound.saturating_sub(added));
            return extent == Extent::Same;
        }
        let less_added = vec![(Arithmetic::Subtract, Expr::Constant(added.into()))];
        let bound = if added == 0 { (**bound).clone() } else { Expr::Arithmetic(bound.clone(), less_added) };
        path.conditions.lengths.push((comparison, bound));
        false
    }
}

//! The predicates of a pattern: what each needs, what it costs, how many rows it lets through, and when it is tested.

use std::cmp::Ordering;

use super::ids::{LinkId, PredicateId, SlotId};
use super::query_graph::{Link, PathLink, QueryGraph};
use super::types::TypeCheck;
use crate::functions::{Comparison, Logic};
use crate::logical::{Clause, Expr, Fold, Part, Var};
use crate::model::{Quantifier, Result};
use crate::plan::build::Planner;
use crate::plan::cost::{guesses, nanoseconds};
use crate::plan::explain::expressions::Names;
use crate::plan::{ElementTest, Elements, Rewrites, Traversal};

pub(super) struct Predicate {
    pub expr: Expr,
    /// The slots that it reads, in order.
    pub slots: Vec<SlotId>,
    pub selectivity: f64,
    /// Nanoseconds for each row.
    pub cost: f64,
    pub timing: Timing,
    /// Whether it only tests a slot's type, which a scan has done already.
    pub is_type: bool,
    /// Whether it only says that two edges differ, which a step that counts edges can see to itself.
    pub keeps_edges_apart: bool,
    /// Set if a hash join can use it.
    pub equality: Option<Equality>,
    /// Orders predicates that cost the same, the same way for every order of writing.
    text: String,
}

pub(super) struct Equality {
    pub logic: Logic,
    pub sides: [Side; 2],
}

pub(super) struct Side {
    pub expr: Expr,
    pub slots: Vec<SlotId>,
}

/// When a predicate is tested.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Timing {
    /// As soon as its slots are bound.
    Early,
    /// It can fail, and must not for a row that something else rejects. So it is tried early, and tested at the end.
    Twice,
    /// Only once the whole pattern has matched.
    Last,
}

impl Predicate {
    /// Tests of type go first, and then cheap predicates that reject much.
    pub fn order(&self, other: &Self) -> Ordering {
        // The cost of rejecting one row. The excess over 1 keeps it finite.
        let rank = |predicate: &Self| predicate.cost / (1.001 - predicate.selectivity);
        let types_first = other.is_type.cmp(&self.is_type);
        types_first.then(rank(self).total_cmp(&rank(other))).then_with(|| self.text.cmp(&other.text))
    }
}

pub(super) fn is_in(item: Var, list: Var) -> Expr {
    Expr::In(Logic::ThreeValued, Box::new(Expr::Var(item)), Box::new(Expr::Var(list)))
}

/// The filters, with each AND among them taken apart.
pub(super) fn conjuncts(filters: Vec<Expr>) -> Vec<Expr> {
    let mut parts = Vec::new();
    for filter in filters {
        match filter {
            Expr::And(_, operands) => parts.extend(conjuncts(operands)),
            other => parts.push(other),
        }
    }
    parts
}

fn cost_of(predicate: &Expr) -> f64 {
    let mut cost = nanoseconds::PREDICATE;
    Part::Expr(predicate).walk(&mut |part| {
        cost += match part {
            Part::Expr(Expr::Attribute(..)) => nanoseconds::ATTRIBUTE,
            Part::Expr(Expr::Arithmetic(..) | Expr::Or(..)) => nanoseconds::VECTORIZED_OPERATOR,
            Part::Expr(Expr::Call(..) | Expr::In(..) | Expr::Case { .. }) => nanoseconds::ROW_BY_ROW_OPERATOR,
            Part::Expr(Expr::Each { .. } | Expr::Path(_)) => nanoseconds::LIST_OPERATOR,
            Part::Clause(Clause::Match(pattern)) => {
                nanoseconds::SUBQUERY_NODE * (1 + pattern.nodes.len()) as f64
                    + nanoseconds::SUBQUERY_PATH * pattern.paths.len() as f64
            }
            _ => 0.0,
        };
        true
    });
    cost
}

/// The conditions of the last shortest path whose edges are among these slots.
fn conditions_of_shortest<'g>(graph: &'g mut QueryGraph, slots: &[SlotId]) -> Option<&'g mut Vec<Expr>> {
    let link = graph.links.iter_mut().rfind(|link| link.is_shortest() && slots.contains(&link.edge))?;
    match &mut link.path {
        Some(PathLink { kind: Traversal::Shortest { conditions, .. }, .. }) => Some(conditions),
        _ => None,
    }
}

impl Planner<'_> {
    pub(super) fn add_predicates(
        &mut self,
        graph: &mut QueryGraph,
        type_checks: Vec<TypeCheck>,
        filters: Vec<Expr>,
        distinct_edges: &[Vec<Var>],
    ) -> Result<()> {
        for TypeCheck { expr, selectivity } in type_checks {
            let predicate = self.add_predicate(graph, expr, Timing::Early);
            predicate.is_type = true;
            predicate.selectivity = selectivity;
        }
        for group in distinct_edges {
            for condition in self.keep_edges_apart(graph, group) {
                let is_of_two_edges = matches!(condition, Expr::Compare(..));
                let predicate = self.add_predicate(graph, condition, Timing::Early);
                predicate.selectivity = 1.0;
                predicate.keeps_edges_apart = is_of_two_edges && predicate.timing == Timing::Early;
            }
        }
        for condition in conjuncts(filters) {
            self.add_written_condition(graph, condition)?;
        }
        for link in graph.link_ids() {
            self.add_needs(graph, link);
        }
        Ok(())
    }

    fn add_written_condition(&mut self, graph: &mut QueryGraph, condition: Expr) -> Result<()> {
        let slots = self.slots_used(graph, &condition);
        let is_safe = self.is_safe(&condition)?;

        // A condition on a shortest path helps to choose it. One on several helps to choose the last.
        match conditions_of_shortest(graph, &slots) {
            None => _ = self.add_predicate(graph, condition, if is_safe { Timing::Early } else { Timing::Twice }),
            // One that draws on chance cannot be tested twice.
            Some(conditions) if is_safe || Part::Expr(&condition).is_volatile() => conditions.push(condition),
            Some(conditions) => {
                conditions.push(Expr::Tentative(condition.clone().into()));
                self.add_predicate(graph, condition, Timing::Twice).timing = Timing::Last;
            }
        }
        Ok(())
    }

    /// `earliest` is its timing if it may be pushed down.
    fn add_predicate<'g>(&self, graph: &'g mut QueryGraph, expr: Expr, earliest: Timing) -> &'g mut Predicate {
        // What is known of a variable rests on the tests of its type, so those are always early.
        let is_type_test = earliest == Timing::Early && matches!(expr, Expr::HasType(..));
        let may_push = self.rewrites.contains(Rewrites::PUSH_FILTERS) || is_type_test;
        let timing = if may_push && !Part::Expr(&expr).is_volatile() { earliest } else { Timing::Last };

        let slots = self.slots_used(graph, &expr);
        let equality = if timing == Timing::Last { None } else { self.equality(graph, &expr) };
        let id = PredicateId(graph.predicates.len());
        for slot in &slots {
            graph[*slot].predicates.push(id);
        }
        graph.predicates.push_mut(Predicate {
            slots,
            selectivity: guesses::selectivity(&expr),
            cost: cost_of(&expr),
            timing,
            is_type: false,
            keeps_edges_apart: false,
            equality,
            text: Names { catalog: self.catalog, variables: self.names, parameters: &[] }.expr(&expr),
            expr,
        })
    }

    /// The predicate as an equality whose sides both read slots, and have no subquery.
    fn equality(&self, graph: &mut QueryGraph, predicate: &Expr) -> Option<Equality> {
        let Expr::Compare(Comparison::Equal, logic, left, right) = predicate else {
            return None;
        };
        if Part::Expr(predicate).any(|part| matches!(part, Part::Clause(_))) {
            return None;
        }
        let sides = [left, right].map(|side| Side { expr: (**side).clone(), slots: self.slots_used(graph, side) });
        sides.iter().all(|side| !side.slots.is_empty()).then_some(Equality { logic: *logic, sides })
    }

    /// Notes the slots that a path's own conditions use. A shortest path also needs both its ends.
    fn add_needs(&self, graph: &mut QueryGraph, id: LinkId) {
        let Some(path) = &graph[id].path else {
            return;
        };
        let mut exprs: Vec<Expr> = path.conditions.exprs().cloned().collect();
        let mut needs = Vec::new();
        if let Traversal::Shortest { conditions, .. } = &path.kind {
            exprs.extend(conditions.iter().cloned());
            needs.extend(graph[id].targets.iter().flatten());
        }
        for expr in &exprs {
            needs.extend(self.slots_used(graph, expr));
        }
        needs.retain(|slot| *slot != graph[id].edge);

        for slot in &needs {
            graph[*slot].links.push(id);
        }
        graph[id].needs = needs;
    }

    /// The conditions that keep these edges and lists of edges apart, for the pairs that could share an edge.
    fn keep_edges_apart(&mut self, graph: &mut QueryGraph, vars: &[Var]) -> Vec<Expr> {
        let members: Vec<LinkId> =
            graph.link_ids().filter(|link| vars.contains(&graph[graph[*link].edge].var)).collect();
        let drops_implied = self.rewrites.contains(Rewrites::DROP_IMPLIED_TESTS);
        let mut conditions = Vec::new();
        for (position, &later) in members.iter().enumerate() {
            for &earlier in &members[..position] {
                let is_implied = drops_implied && !self.may_share_an_edge(&graph[later], &graph[earlier]);
                if graph[later].edge != graph[earlier].edge && !is_implied {
                    conditions.extend(self.avoid(graph, later, earlier));
                }
            }
        }
        conditions
    }

    /// The condition that `later` has no edge of `earlier`. A shortest path is instead made to go round the other, since
    /// to reject it afterwards would lose the paths that do. It is the later one, by the order of the links.
    fn avoid(&mut self, graph: &mut QueryGraph, later: LinkId, earlier: LinkId) -> Option<Expr> {
        let own = graph[graph[later].edge].var;
        let other = graph[graph[earlier].edge].var;
        let other_is_list = graph[earlier].path.is_some();
        let is_not_others = |edge: Var| {
            if other_is_list {
                is_in(edge, other).negated()
            } else {
                Expr::Var(edge).compare(Comparison::NotEqual, Logic::ThreeValued, Expr::Var(other))
            }
        };

        let is_shortest = graph[later].is_shortest();
        match &mut graph[later].path {
            None => Some(is_not_others(own)),
            Some(path) if is_shortest => {
                let item = self.fresh();
                path.conditions.of_each.insert(0, ElementTest::new(Elements::Edges, item, is_not_others(item)));
                None
            }
            Some(_) if other_is_list => {
                let item = self.fresh();
                let fold = Box::new(Fold::Quantify(Quantifier::None, is_in(item, other)));
                Some(Expr::Each { list: Box::new(Expr::Var(own)), item, fold })
            }
            Some(_) => Some(is_in(other, own).negated()),
        }
    }

    fn may_share_an_edge(&self, a: &Link, b: &Link) -> bool {
        let leads_into = |first: &Link, second: &Link| match (&first.targets[..], &second.targets[..]) {
            ([_, Some(end)], [Some(start), _]) => end == start,
            _ => false,
        };
        let is_directed = |link: &Link| link.path.is_none() && !link.is_either_way();
        // One edge can follow itself only if it is a loop.
        let needs_loop =
            is_directed(a) && is_directed(b) && (leads_into(a, b) || leads_into(b, a)) && !self.after_write;

        let mut shared = a.homes.iter().filter(|own| b.homes.iter().any(|other| own.home == other.home));
        shared.any(|edge| !needs_loop || self.facts.has_loops(self.catalog, edge.home))
    }
}

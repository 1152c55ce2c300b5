//! The conditions of a pattern: what each needs, what it costs, and how many rows it lets through.

use super::query_graph::{Link, RoutePlan, Shape};
use crate::functions::{Comparison, Logic};
use crate::logical::{Clause, Expr, Fold, Part, Var};
use crate::model::{Quantifier, Result};
use crate::plan::build::planner::Planner;
use crate::plan::explain::expressions::Names;
use crate::plan::{Rewrites, Traversal};

/// One side of an equality, with the slots that it reads.
type Side = (Expr, Vec<usize>);

pub(super) struct Condition {
    pub expr: Expr,
    pub slots: Vec<usize>,
    pub selectivity: f64,
    /// Nanoseconds for each row.
    pub cost: f64,
    pub timing: Timing,
    /// Whether it only tests a slot's type, which a scan has done already.
    pub is_type: bool,
    /// For an equality that a hash join can use: its sides, each with its slots.
    pub sides: Option<(Logic, [Side; 2])>,
    /// Orders conditions that cost the same, the same way for every order of writing.
    text: String,
}

/// When a condition is tested.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Timing {
    /// As soon as its slots are bound.
    Early,
    /// It can fail, and must not for a row that something else rejects. So it is tried early, and tested at the end.
    Twice,
    KeyCondition,
}

impl Condition {
    /// Cheap conditions that reject much go first.
    pub fn order(&self, other: &Self) -> std::cmp::Ordering {
        let rank = |condition: &Self| (!condition.is_type, condition.cost / (1.001 - condition.selectivity));
        let (a, b) = (rank(self), rank(other));
        a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)).then_with(|| self.text.cmp(&other.text))
    }
}

pub(super) fn is_in(item: Var, list: Var) -> Expr {
    Expr::In(Logic::ThreeValued, Box::new(Expr::Var(item)), Box::new(Expr::Var(list)))
}

pub(super) fn split_and(filter: Expr, out: &mut Vec<Expr>) {
    match filter {
        Expr::And(_, operands) => operands.into_iter().for_each(|operand| split_and(operand, out)),
        other => out.push(other),
    }
}

/// For conditions that the statistics say nothing about.
fn guess_selectivity(condition: &Expr) -> f64 {
    match condition {
        Expr::Compare(Comparison::Equal, ..) | Expr::IsNull(_) => 0.1,
        Expr::Compare(Comparison::NotEqual, ..) => 0.95,
        Expr::In(..) => 0.2,
        Expr::Not(operand) => 1.0 - guess_selectivity(operand),
        Expr::And(_, operands) => operands.iter().map(guess_selectivity).product(),
        Expr::Or(_, operands) => 1.0 - operands.iter().map(|operand| 1.0 - guess_selectivity(operand)).product::<f64>(),
        _ => 0.5,
    }
}

fn cost_of(condition: &Expr) -> f64 {
    let mut cost = 1.0;
    Part::Expr(condition).walk(&mut |part| {
        cost += match part {
            Part::Expr(Expr::Attribute(..)) => 1.5,
            Part::Expr(Expr::Arithmetic(..) | Expr::Or(..)) => 2.0,
            Part::Expr(Expr::Call(..) | Expr::In(..) | Expr::Case { .. }) => 30.0,
            Part::Expr(Expr::Each { .. } | Expr::Path(_)) => 300.0,
            Part::Clause(Clause::Match(pattern)) => 30.0 * (1 + pattern.nodes.len() + 10 * pattern.paths.len()) as f64,
            _ => 0.0,
        };
        true
    });
    cost
}

impl Planner<'_> {
    pub(super) fn add_conditions(
        &mut self,
        shape: &mut Shape,
        checks: Vec<(usize, Expr, f64)>,
        filters: Vec<Expr>,
        distinct_edges: &[Vec<Var>],
    ) -> Result<()> {
        for (_, check, share) in checks {
            let condition = self.add_condition(shape, check, true);
            (condition.is_type, condition.selectivity) = (true, share);
        }
        for group in distinct_edges {
            for distinct in self.keep_edges_apart(shape, group) {
                self.add_condition(shape, distinct, true).selectivity = 1.0;
            }
        }
        let mut conjuncts = Vec::new();
        filters.into_iter().for_each(|filter| split_and(filter, &mut conjuncts));
        for conjunct in conjuncts {
            let slots = self.slots_used(shape, Part::Expr(&conjunct));
            let is_safe = self.is_safe(&conjunct)?;
            // A condition on a shortest route helps to choose it. One on several helps to choose the last.
            let shortest = shape.links.iter_mut().rfind(|link| link.is_shortest() && slots.contains(&link.edge));
            let Some(Link { route: Some(RoutePlan { kind: Traversal::Shortest { conditions, .. }, .. }), .. }) =
                shortest
            else {
                self.add_condition(shape, conjunct, is_safe);
                continue;
            };
            // One that draws on chance cannot be tested twice.
            if is_safe || Part::Expr(&conjunct).is_volatile() {
                conditions.push(conjunct);
            } else {
                conditions.push(Expr::Tentative(conjunct.clone().into()));
                self.add_condition(shape, conjunct, false).timing = Timing::KeyCondition;
            }
        }
        self.assume_matched(shape);
        (0..shape.links.len()).for_each(|link| self.add_needs(shape, link));
        for slot in 0..shape.slots.len() {
            self.add_starts(shape, slot)?;
        }
        Ok(())
    }

    fn add_condition<'s>(&self, shape: &'s mut Shape, expr: Expr, is_safe: bool) -> &'s mut Condition {
        let slots = self.slots_used(shape, Part::Expr(&expr));
        let timing = match is_safe {
            _ if Part::Expr(&expr).is_volatile() => Timing::KeyCondition,
            true if self.rewrites.contains(Rewrites::PUSH_FILTERS) || matches!(expr, Expr::HasType(..)) => {
                Timing::Early
            }
            false if self.rewrites.contains(Rewrites::PUSH_FILTERS) => Timing::Twice,
            _ => Timing::KeyCondition,
        };
        let has_subquery = Part::Expr(&expr).any(|part| matches!(part, Part::Clause(_)));
        let sides = match &expr {
            Expr::Compare(Comparison::Equal, logic, left, right) if timing != Timing::KeyCondition && !has_subquery => {
                let sides = [left, right].map(|side| ((**side).clone(), self.slots_used(shape, Part::Expr(side))));
                sides.iter().all(|(_, slots)| !slots.is_empty()).then_some((*logic, sides))
            }
            _ => None,
        };
        slots.iter().for_each(|slot| shape.slots[*slot].conditions.push(shape.conditions.len()));
        let text = Names { catalog: self.catalog, variables: self.names, parameters: &[] }.expr(&expr);
        let (selectivity, cost) = (guess_selectivity(&expr), cost_of(&expr));
        shape.conditions.push_mut(Condition { expr, slots, selectivity, cost, timing, is_type: false, sides, text })
    }

    /// Notes the variables that a route's own conditions use.
    fn add_needs(&self, shape: &mut Shape, at: usize) {
        let Some(route) = &shape.links[at].route else { return };
        let mut exprs: Vec<Expr> = route.edge_filter.iter().map(|(_, filter)| filter.clone()).collect();
        let mut needs = Vec::new();
        if let Traversal::Shortest { conditions, .. } = &route.kind {
            exprs.extend(conditions.iter().cloned());
            needs.extend(shape.links[at].targets.iter().flatten());
        }
        exprs.iter().for_each(|expr| needs.extend(self.slots_used(shape, Part::Expr(expr))));
        needs.retain(|slot| *slot != shape.links[at].edge);
        needs.iter().for_each(|slot| shape.slots[*slot].links.push(at));
        shape.links[at].needs = needs;
    }

    /// The conditions that keep these edges and lists of edges apart, for the pairs that could share an edge. A shortest
    /// route is made to go round the others, since to reject it afterwards would lose the routes that do.
    fn keep_edges_apart(&mut self, shape: &mut Shape, vars: &[Var]) -> Vec<Expr> {
        let is_member = |link: &usize| vars.contains(&shape.slots[shape.links[*link].edge].var);
        let members: Vec<usize> = (0..shape.links.len()).filter(is_member).collect();
        let mut conditions = Vec::new();
        for (place, &later) in members.iter().enumerate() {
            for &earlier in &members[..place] {
                let [a, b] = [&shape.links[later], &shape.links[earlier]];
                let is_implied = self.rewrites.contains(Rewrites::DROP_IMPLIED_TESTS) && !self.may_share_an_edge(a, b);
                if a.edge == b.edge || is_implied {
                    continue;
                }
                let [a_var, b_var] = [a, b].map(|link| shape.slots[link.edge].var);
                let b_is_list = b.route.is_some();
                let avoids_b = |edge: Var| {
                    if b_is_list {
                        is_in(edge, b_var).negated()
                    } else {
                        Expr::Var(edge).compare(Comparison::NotEqual, Logic::ThreeValued, Expr::Var(b_var))
                    }
                };
                // Links are in the order edges, other routes, shortest routes, so `a` is the one to give way.
                let is_shortest = a.is_shortest();
                match &mut shape.links[later].route {
                    None => conditions.push(avoids_b(a_var)),
                    Some(route) if is_shortest => {
                        let filter = match route.edge_filter.take() {
                            Some((edge, own)) => (edge, Expr::And(Logic::ThreeValued, vec![avoids_b(edge), own])),
                            None => {
                                let edge = self.fresh();
                                (edge, avoids_b(edge))
                            }
                        };
                        route.edge_filter = Some(filter);
                    }
                    Some(_) if b_is_list => {
                        let item = self.fresh();
                        let fold = Box::new(Fold::Quantify(Quantifier::None, is_in(item, b_var)));
                        conditions.push(Expr::Each { list: Box::new(Expr::Var(a_var)), item, fold });
                    }
                    Some(_) => conditions.push(is_in(b_var, a_var).negated()),
                }
            }
        }
        conditions
    }

    fn may_share_an_edge(&self, a: &Link, b: &Link) -> bool {
        let are_chained = |a: &Link, b: &Link| matches!((&a.targets[..], &b.targets[..]), ([_, Some(end)], [Some(start), _]) if end == start);
        let is_directed = |link: &Link| link.route.is_none() && !link.is_either_way();
        // One edge can follow itself only if it is a loop.
        let needs_loop =
            is_directed(a) && is_directed(b) && (are_chained(a, b) || are_chained(b, a)) && !self.after_write;
        let mut shared = a.homes.iter().filter(|(home, _)| b.homes.iter().any(|(other, _)| home == other));
        shared.any(|(home, _)| !needs_loop || self.catalog[*home].has_loops)
    }
}

//! Turns `all(e IN edges WHERE …)` into a test of each hop, so that a route which fails it is never begun.

use super::predicates::split_and;
use crate::functions::{Builtin, Logic};
use crate::logical::{Expr, Fold, Part, Pattern, TypeTest, Var};
use crate::model::{Quantifier, Result};
use crate::plan::Rewrites;
use crate::plan::build::planner::Planner;

/// The variable whose edges a list holds, in whatever order.
fn listed_edges(list: &Expr) -> Option<Var> {
    if let Expr::Var(var) = list {
        return Some(*var);
    }
    match list.as_builtin()? {
        (Builtin::Reverse, [edges]) => listed_edges(edges),
        (Builtin::Relationships, [Expr::Path(parts)]) if let [_, edges] = &parts[..] => listed_edges(edges),
        _ => None,
    }
}

/// Reads a condition as: a list of edges, a variable for each in turn, and what must be true of that alone.
fn test_of_each(condition: &Expr) -> Option<(Var, Var, Expr)> {
    let Expr::Each { list, item, fold } = condition else { return None };
    let test = match &**fold {
        Fold::Quantify(Quantifier::All, test) => test.clone(),
        Fold::Quantify(Quantifier::None, test) => Expr::Not(Box::new(test.clone())),
        _ => return None,
    };
    let reads_more = Part::Expr(&test).any(|part| matches!(part, Part::Var(var) if var != *item));
    Some((listed_edges(list)?, *item, test)).filter(|_| !reads_more)
}

impl Planner<'_> {
    pub(super) fn push_into_routes(&mut self, pattern: &mut Pattern) -> Result<()> {
        if pattern.paths.is_empty() || !self.rewrites.contains(Rewrites::FILTER_HOPS) {
            return Ok(());
        }
        let mut conjuncts = Vec::new();
        split_and(Expr::And(Logic::ThreeValued, std::mem::take(&mut pattern.filters)), &mut conjuncts);
        for conjunct in conjuncts {
            let Some((edges, item, test)) = test_of_each(&conjunct) else {
                pattern.filters.push(conjunct);
                continue;
            };
            let route = pattern.paths.iter_mut().find(|route| route.kind.edges() == Some(edges));
            let is_movable = !self.bound.contains(&edges) && !Part::Expr(&test).is_volatile();
            let Some(route) = route.filter(|route| is_movable && route.edge_filter.is_none()) else {
                pattern.filters.push(conjunct);
                continue;
            };
            self.entities.insert(item);
            let homes = self.sure_homes(&route.test.clone().bounded(TypeTest::AnyEdge));
            self.homes.extend(homes.map(|homes| (item, homes)));
            if self.is_safe(&test)? {
                route.edge_filter = Some((item, test));
            } else {
                // A hop that leads to no match is tested too, and must raise no error.
                route.edge_filter = Some((item, Expr::Tentative(test.into())));
                pattern.filters.push(conjunct);
            }
        }
        Ok(())
    }
}

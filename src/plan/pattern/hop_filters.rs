//! Turns `all(e IN edges WHERE …)` into a test of each hop, so that a path which fails it is never begun.

use super::predicates::conjuncts;
use crate::functions::Builtin;
use crate::logical::{Expr, Fold, Part, Pattern, TypeTest, Var, VarLengthPath};
use crate::model::{Quantifier, Result};
use crate::plan::Rewrites;
use crate::plan::build::Planner;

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

/// A condition on every edge of a list.
struct TestOfEach {
    edges: Var,
    /// Stands for each edge in turn.
    item: Var,
    /// Reads no variable but `item`.
    test: Expr,
}

fn test_of_each(condition: &Expr) -> Option<TestOfEach> {
    let Expr::Each { list, item, fold } = condition else {
        return None;
    };
    let test = match &**fold {
        Fold::Quantify(Quantifier::All, test) => test.clone(),
        Fold::Quantify(Quantifier::None, test) => test.clone().negated(),
        _ => return None,
    };
    let reads_more = Part::Expr(&test).any(|part| matches!(part, Part::Var(var) if var != *item));
    if reads_more || Part::Expr(&test).is_volatile() {
        return None;
    }
    Some(TestOfEach { edges: listed_edges(list)?, item: *item, test })
}

impl Planner<'_> {
    pub(super) fn push_filters_into_paths(&mut self, pattern: &mut Pattern) -> Result<()> {
        if pattern.paths.is_empty() || !self.rewrites.contains(Rewrites::FILTER_HOPS) {
            return Ok(());
        }
        for conjunct in conjuncts(std::mem::take(&mut pattern.filters)) {
            if !self.push_into_path(&conjunct, &mut pattern.paths)? {
                pattern.filters.push(conjunct);
            }
        }
        Ok(())
    }

    /// Returns whether a path now makes sure of the condition, so that it need not be tested again.
    fn push_into_path(&mut self, condition: &Expr, paths: &mut [VarLengthPath]) -> Result<bool> {
        let Some(TestOfEach { edges, item, test }) = test_of_each(condition) else {
            return Ok(false);
        };
        let Some(path) = paths.iter_mut().find(|path| path.kind.edges() == Some(edges)) else {
            return Ok(false);
        };
        if self.bound.contains(&edges) || path.edge_filter.is_some() {
            return Ok(false);
        }

        self.entities.insert(item);
        if let Some(homes) = self.sure_homes(&path.test.clone().bounded(TypeTest::AnyEdge)) {
            self.homes.insert(item, homes);
        }
        let is_safe = self.is_safe(&test)?;
        // A hop that leads to no match is tested too, and must raise no error.
        let test = if is_safe { test } else { Expr::Tentative(test.into()) };
        path.edge_filter = Some((item, test));
        Ok(is_safe)
    }
}

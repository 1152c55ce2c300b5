//! Makes one pattern of clauses that only narrow the same rows, so that how a query is cut up does not fix its plan.

use crate::logical::{Clause, Expr, Part, PathMode, Pattern};

/// A script may look up thousands of nodes, each in its own MATCH. To order them all would take long and gain nothing.
const MAX_ELEMENTS: usize = 24;

/// Bounds how much a condition grows when it is spelled out, and so also how deep it gets.
const MAX_ADDED_PARTS: usize = 40;

/// A condition on a shortest path helps to choose it, which one in a later clause must not do.
fn is_movable(pattern: &Pattern) -> bool {
    !Part::Pattern(pattern).is_volatile()
        && !pattern.paths.iter().any(|path| matches!(path.kind, PathMode::Shortest { .. }))
}

fn can_merge(first: &Pattern, second: &Pattern) -> bool {
    first.element_count() + second.element_count() <= MAX_ELEMENTS
        && is_movable(first)
        && is_movable(second)
        && !first.edge_variables().any(|var| second.edge_variables().any(|other| other == var))
}

/// The pattern that the clauses end with, but for values that are computed after it and that `later` does not use.
fn last_pattern<'c>(clauses: &'c mut [Clause], later: Part<'_>) -> Option<&'c mut Pattern> {
    let is_passed = |clause: &Clause| match clause {
        Clause::Let(bindings) => {
            let is_own = |part: Part<'_>| matches!(part, Part::Var(var) if bindings.iter().any(|(own, _)| *own == var));
            !later.any(is_own) && !Part::Clause(clause).is_volatile()
        }
        _ => false,
    };
    match clauses.iter_mut().rev().take(MAX_ELEMENTS).find(|clause| !is_passed(clause))? {
        Clause::Match(pattern) => Some(pattern),
        _ => None,
    }
}

/// A condition with the values that the last clauses compute written in place of their variables, so that it can go
/// before those clauses.
fn spelled_out(condition: &Expr, before: &[Clause]) -> Expr {
    let mut spelled = condition.clone();
    for clause in before.iter().rev().take(MAX_ELEMENTS) {
        let Clause::Let(bindings) = clause else { break };
        for (var, value) in bindings.iter().rev() {
            let mut uses = 0;
            Part::Expr(&spelled).each_var(|other| uses += usize::from(other == *var));
            if uses == 0 {
                continue;
            }
            // What is costly is better computed once.
            let is_costly =
                Part::Expr(value).any(|part| matches!(part, Part::Expr(Expr::Subquery(_) | Expr::Each { .. })));
            if is_costly || part_count(&spelled) + uses * part_count(value) > part_count(condition) + MAX_ADDED_PARTS {
                return condition.clone();
            }
            spelled.rewrite(&mut |expr| {
                if *expr == Expr::Var(*var) {
                    *expr = value.clone();
                }
            });
        }
    }
    spelled
}

fn part_count(expr: &Expr) -> usize {
    let mut parts = 0;
    Part::Expr(expr).walk(&mut |_| {
        parts += 1;
        true
    });
    parts
}

pub(in crate::plan) fn merge_matches(clauses: Vec<Clause>) -> Vec<Clause> {
    let mut merged = Vec::with_capacity(clauses.len());
    for mut clause in clauses {
        // A condition merges as a pattern that has nothing else.
        let mut filter = Pattern::default();
        let later = match &mut clause {
            Clause::Match(pattern) => pattern,
            Clause::Filter(condition) => {
                filter.filters.push(spelled_out(condition, &merged));
                &mut filter
            }
            _ => {
                merged.push(clause);
                continue;
            }
        };
        match last_pattern(&mut merged, Part::Pattern(later)).filter(|first| can_merge(first, later)) {
            Some(first) => first.merge(std::mem::take(later)),
            None => merged.push(clause),
        }
    }
    merged
}

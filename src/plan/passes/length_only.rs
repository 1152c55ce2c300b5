//! Has a path of variable length bind the number of its edges in place of their list, where only its length is read.
//! To make the lists of a long chain's paths would take time with the square of its length.

use super::count_mentions;
use crate::functions::{Arithmetic, Builtin};
use crate::logical::{Attributes, Change, Clause, Expr, PathMode, Pattern, Var};

pub(super) fn measure_paths(clauses: &mut [Clause], results: &[Var]) {
    let mut candidates = Vec::new();
    for (index, clause) in clauses.iter().enumerate() {
        if let Clause::Match(pattern) | Clause::OptionalMatch(pattern) = clause {
            candidates.extend(lone_trails(pattern).map(|(edges, own_mentions)| (index, edges, own_mentions)));
        }
    }
    if candidates.is_empty() {
        return;
    }

    each_expr(clauses, &mut spell_as_length);
    measure_named_paths(clauses, results);

    let mentions = count_mentions(clauses, results);
    for (index, edges, own_mentions) in candidates {
        let mut measurements = 0;
        each_expr(clauses, &mut |expr| measurements += usize::from(as_count(expr, edges).is_some()));
        if measurements == 0 || mentions[&edges] != own_mentions + measurements {
            continue;
        }

        each_expr(clauses, &mut |expr| {
            if let Some(count) = as_count(expr, edges) {
                *expr = count;
            }
        });
        if let Clause::Match(pattern) | Clause::OptionalMatch(pattern) = &mut clauses[index] {
            for path in pattern.paths.iter_mut().filter(|path| path.kind.edges() == Some(edges)) {
                path.counts_edges = true;
            }
        }
    }
}

/// Makes the size of a path's nodes or edges its length, where it is sure to be a path.
fn spell_as_length(expr: &mut Expr) {
    let Some((Builtin::Size, [list])) = expr.as_builtin() else { return };
    let Some((elements, [path @ Expr::Path(_)])) = list.as_builtin() else { return };
    let length = Expr::call(Builtin::Length, [path.clone()]);
    match elements {
        Builtin::Relationships => *expr = length,
        Builtin::Nodes => *expr = Expr::Arithmetic(Box::new(length), vec![(Arithmetic::Add, Expr::Constant(1.into()))]),
        _ => {}
    }
}

/// Has a variable that WITH binds to a path hold its length, if nothing else of it is read.
fn measure_named_paths(clauses: &mut [Clause], results: &[Var]) {
    let mentions = count_mentions(clauses, results);
    for index in 0..clauses.len() {
        let (earlier, later) = clauses.split_at_mut(index + 1);
        let Clause::Let(bindings) = &mut earlier[index] else { continue };
        for (var, path) in bindings.iter_mut().filter(|(_, value)| matches!(value, Expr::Path(_))) {
            let is_its_length =
                |expr: &Expr| matches!(expr.as_builtin(), Some((Builtin::Length, [Expr::Var(of)])) if of == var);
            let mut measurements = 0;
            each_expr(later, &mut |expr| measurements += usize::from(is_its_length(expr)));
            if mentions[var] != 1 + measurements {
                continue;
            }

            *path = Expr::call(Builtin::Length, [path.clone()]);
            each_expr(later, &mut |expr| {
                if is_its_length(expr) {
                    *expr = Expr::Var(*var);
                }
            });
        }
    }
}

/// The lists of the trails that need be kept apart from no other edges, each with how often the pattern's form names it.
fn lone_trails(pattern: &Pattern) -> impl Iterator<Item = (Var, usize)> {
    pattern.paths.iter().filter_map(|path| {
        let PathMode::Trails { edges } = path.kind else { return None };
        let groups = || pattern.distinct_edges.iter().filter(|group| group.contains(&edges));
        groups().all(|group| group.len() == 1).then(|| (edges, 1 + groups().count()))
    })
}

/// What `expr` becomes once `edges` holds a number, if it is the length of that list or of a path that has it.
fn as_count(expr: &Expr, edges: Var) -> Option<Expr> {
    let is_the_list = |list: &Expr| list.list_variable() == Some(edges);
    match expr.as_builtin()? {
        (Builtin::Size | Builtin::Length, [list]) if is_the_list(list) => Some(Expr::Var(edges)),
        (Builtin::Length, [Expr::Path(parts)]) => {
            let mut others = parts.clone();
            others.remove(1 + parts[1..].iter().position(is_the_list)?);
            if others.len() == 1 {
                return Some(Expr::Var(edges));
            }
            let rest = Expr::call(Builtin::Length, [Expr::Path(others)]);
            Some(Expr::Arithmetic(Box::new(rest), vec![(Arithmetic::Add, Expr::Var(edges))]))
        }
        _ => None,
    }
}

/// Visits the expressions in the places where a length is commonly read, the outer ones first. A mention anywhere else
/// is not counted as a measurement, and so keeps the list.
fn each_expr(clauses: &mut [Clause], visit: &mut dyn FnMut(&mut Expr)) {
    for clause in clauses {
        let exprs: Vec<&mut Expr> = match clause {
            Clause::Match(pattern) | Clause::OptionalMatch(pattern) => pattern.filters.iter_mut().collect(),
            Clause::Filter(condition) => vec![condition],
            Clause::Let(bindings) => bindings.iter_mut().map(|(_, expr)| expr).collect(),
            Clause::Sort(keys) => keys.iter_mut().map(|key| &mut key.by).collect(),
            Clause::Aggregate { keys, aggregates } => {
                let arguments = aggregates.iter_mut().filter_map(|(_, aggregate)| aggregate.argument.as_mut());
                keys.iter_mut().map(|(_, key)| key).chain(arguments).collect()
            }
            Clause::Write(changes) => changes.iter_mut().flat_map(written_values).collect(),
            _ => Vec::new(),
        };
        for expr in exprs {
            expr.rewrite(visit);
        }
    }
}

fn written_values(change: &mut Change) -> Vec<&mut Expr> {
    match change {
        Change::Set { attributes: Attributes::Listed(entries), .. }
        | Change::CreateNode { attributes: Attributes::Listed(entries), .. }
        | Change::CreateEdge { attributes: Attributes::Listed(entries), .. } => {
            entries.iter_mut().map(|(_, value)| value).collect()
        }
        Change::Together(changes) => changes.iter_mut().flat_map(written_values).collect(),
        _ => Vec::new(),
    }
}

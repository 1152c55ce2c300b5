//! Has a path of variable length bind the number of its edges in place of their list, where only its length is read.
//! To make the lists of a long chain's paths would take time with the square of its length.

use super::count_mentions;
use crate::functions::{Arithmetic, Builtin};
use crate::logical::{Clause, Expr, PathMode, Pattern, Var};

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
            _ => Vec::new(),
        };
        for expr in exprs {
            walk(expr, visit);
        }
    }
}

fn walk(expr: &mut Expr, visit: &mut dyn FnMut(&mut Expr)) {
    visit(expr);
    let operands: Vec<&mut Expr> = match expr {
        Expr::Not(operand) | Expr::Negate(operand) | Expr::IsNull(operand) => vec![operand],
        Expr::Compare(_, _, left, right) | Expr::In(_, left, right) => vec![left, right],
        Expr::And(_, operands)
        | Expr::Or(_, operands)
        | Expr::Call(_, operands)
        | Expr::Coalesce(operands)
        | Expr::List(operands) => operands.iter_mut().collect(),
        Expr::Arithmetic(first, rest) => rest.iter_mut().map(|(_, operand)| operand).chain([&mut **first]).collect(),
        Expr::Map(entries) => entries.iter_mut().map(|(_, value)| value).collect(),
        Expr::Case { branches, otherwise } => {
            branches.iter_mut().flat_map(|(when, then)| [when, then]).chain([&mut **otherwise]).collect()
        }
        _ => Vec::new(),
    };
    for operand in operands {
        walk(operand, visit);
    }
}

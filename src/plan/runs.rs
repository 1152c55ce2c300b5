//! Finds where rows come in runs, one for each entity that the query starts from.

use std::sync::Arc;

use super::ordering::Aliases;
use super::planner::Agenda;
use super::{Op, Step};
use crate::logical::{Clause, Expr};

/// The keys of a DISTINCT over several things that the next clauses make, alone or in all their aggregates.
pub(super) fn distinct_keys(agenda: &Agenda) -> Vec<Expr> {
    let mut aliases = Aliases::default();
    for (clause, _) in agenda {
        match clause {
            Clause::Let(bindings) => aliases.add(bindings),
            Clause::Distinct(keys) if keys.len() > 1 => {
                return keys.iter().map(|key| aliases.resolve(&Expr::Var(*key))).collect();
            }
            Clause::Aggregate { keys, aggregates }
                if !keys.is_empty() && !aggregates.is_empty() && aggregates.iter().all(|(_, each)| each.distinct) =>
            {
                let arguments = aggregates[0].1.argument.iter();
                return keys.iter().map(|(_, key)| key).chain(arguments).map(|key| aliases.resolve(key)).collect();
            }
            _ => break,
        }
    }
    Vec::new()
}

/// Tells the first DISTINCT if one of its keys is that entity. The steps must be fed one row.
pub(super) fn mark_runs(steps: &mut [Step]) {
    let [Step { op: Op::Find(find), .. }, rest @ ..] = steps else { return };
    let mut names = vec![find.var];
    for step in rest {
        match &mut step.op {
            Op::Expand(_)
            | Op::Intersect(_)
            | Op::Join(_)
            | Op::Targets(_)
            | Op::Filter(_)
            | Op::Prefilter(_)
            | Op::Tally => {}
            Op::Let(bindings) => {
                for (var, value) in bindings {
                    names.extend(matches!(value, Expr::Var(other) if names.contains(other)).then_some(*var));
                }
            }
            Op::Distinct(distinct) => {
                Arc::make_mut(distinct).runs_by = distinct.keys.iter().copied().find(|key| names.contains(key));
                return;
            }
            _ => return,
        }
    }
}

//! Finds where rows come in runs, one for each entity that the query starts from.

use std::sync::Arc;

use crate::logical::{Clause, Expr};
use crate::plan::build::ordering::Aliases;
use crate::plan::build::planner::Agenda;
use crate::plan::{Op, Step};

/// The keys of a DISTINCT over several things.
pub(in crate::plan) struct DistinctKeys {
    /// Those whose runs would help.
    pub leading: Vec<Expr>,
    pub others: Vec<Expr>,
}

/// The DISTINCT that the next clauses make, alone or in an aggregate.
pub(in crate::plan) fn distinct_keys(agenda: &Agenda) -> Option<DistinctKeys> {
    let mut aliases = Aliases::default();
    for (clause, _) in agenda {
        match clause {
            Clause::Let(bindings) => aliases.add(bindings),
            Clause::Distinct(keys) if keys.len() > 1 => {
                let leading = keys.iter().map(|key| aliases.resolve(&Expr::Var(*key))).collect();
                return Some(DistinctKeys { leading, others: Vec::new() });
            }
            Clause::Aggregate { keys, aggregates } if !keys.is_empty() => {
                let counted = aggregates.iter().find(|(_, each)| each.distinct)?.1.argument.as_ref()?;
                let mut leading: Vec<_> =
                    keys.iter().map(|(_, key)| key).chain([counted]).map(|key| aliases.resolve(key)).collect();
                let is_alone =
                    aggregates.iter().all(|(_, each)| each.distinct && each.argument.as_ref() == Some(counted));
                let others = leading.split_off(keys.len() + usize::from(is_alone));
                return Some(DistinctKeys { leading, others });
            }
            _ => break,
        }
    }
    None
}

/// Tells the first DISTINCT or grouping if one of its keys is that entity. The steps must be fed one row.
pub(in crate::plan) fn mark_runs(steps: &mut [Step]) {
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
            | Op::CountMatches => {}
            Op::Let(bindings) => {
                for (var, value) in bindings {
                    names.extend(matches!(value, Expr::Var(other) if names.contains(other)).then_some(*var));
                }
            }
            Op::Distinct(distinct) => {
                Arc::make_mut(distinct).runs_by = distinct.keys.iter().copied().find(|key| names.contains(key));
                return;
            }
            Op::Group(group) => {
                let key = group.keys.iter().find(|(_, key)| matches!(key, Expr::Var(var) if names.contains(var)));
                Arc::make_mut(group).runs_by = key.map(|(var, _)| *var);
                return;
            }
            _ => return,
        }
    }
}

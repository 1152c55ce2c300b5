//! Finds where rows come *clustered*: in runs, one for each entity that the query starts from. A grouping by that
//! entity can then stream, and forget each group once its run has passed.

use std::sync::Arc;

use crate::logical::{Clause, Expr};
use crate::plan::build::Agenda;
use crate::plan::build::ordering::Aliases;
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
                let (_, first_distinct) = aggregates.iter().find(|(_, each)| each.distinct)?;
                let counted = first_distinct.argument.as_ref()?;
                let mut leading: Vec<Expr> = keys.iter().map(|(_, key)| aliases.resolve(key)).collect();
                let mut others = Vec::new();

                // Only then does a DISTINCT of its own come first, which runs of the counted value would serve.
                let all_take_it =
                    aggregates.iter().all(|(_, each)| each.distinct && each.argument.as_ref() == Some(counted));
                if all_take_it {
                    leading.push(aliases.resolve(counted));
                } else {
                    others.push(aliases.resolve(counted));
                }
                return Some(DistinctKeys { leading, others });
            }
            _ => break,
        }
    }
    None
}

/// Tells the first DISTINCT or grouping if one of its keys is that entity. The steps must be fed one row.
pub(super) fn mark_clustered_input(steps: &mut [Step]) {
    let [Step { op: Op::Find(find), .. }, rest @ ..] = steps else { return };
    // The variables that hold the entity.
    let mut names = vec![find.var];
    for step in rest {
        match &mut step.op {
            // These keep the order of their rows.
            Op::Expand(_)
            | Op::Intersect(_)
            | Op::Join(_)
            | Op::Targets(_)
            | Op::Filter(_)
            | Op::Prefilter(_)
            | Op::CountMatches => {}
            Op::Let(bindings) => {
                for (var, value) in bindings {
                    if matches!(value, Expr::Var(other) if names.contains(other)) {
                        names.push(*var);
                    }
                }
            }
            Op::Distinct(distinct) => {
                Arc::make_mut(distinct).clustered_by = distinct.keys.iter().copied().find(|key| names.contains(key));
                return;
            }
            Op::Group(group) => {
                let key = group.keys.iter().find(|(_, key)| matches!(key, Expr::Var(var) if names.contains(var)));
                Arc::make_mut(group).clustered_by = key.map(|(var, _)| *var);
                return;
            }
            _ => return,
        }
    }
}

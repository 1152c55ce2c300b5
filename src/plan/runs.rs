//! Finds where rows come in runs, one for each entity that the query starts from.

use std::sync::Arc;

use super::{Op, Step};
use crate::logical::Expr;

/// Tells the first DISTINCT if one of its keys is that entity. The steps must be fed one row.
pub(super) fn mark_runs(steps: &mut [Step]) {
    let [Step { op: Op::Find(find), .. }, rest @ ..] = steps else { return };
    let mut names = vec![find.var];
    for step in rest {
        match &mut step.op {
            Op::Expand(_) | Op::Intersect(_) | Op::Targets(_) | Op::Filter(_) | Op::Prefilter(_) | Op::Tally => {}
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

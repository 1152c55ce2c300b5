//! Turns `count(x)` into `count(*)` where a MATCH has bound `x`, and so it is never null. If nothing else reads `x`, it
//! can then be counted without being listed.

use crate::logical::{AggregateFunction, Clause, Expr};
use crate::model::HashSet;

pub(super) fn count_rows(clauses: &mut [Clause]) {
    let mut matched = HashSet::default();
    for clause in clauses {
        match clause {
            Clause::Match(pattern) => {
                matched.extend(pattern.nodes.iter().map(|node| node.var));
                matched.extend(pattern.edges.iter().filter_map(|edge| edge.var));
            }
            Clause::Aggregate { aggregates, .. } => {
                for (_, aggregate) in aggregates {
                    let counts_matched = matches!(&aggregate.argument, Some(Expr::Var(var)) if matched.contains(var));
                    if aggregate.function == AggregateFunction::Count && !aggregate.distinct && counts_matched {
                        aggregate.argument = None;
                    }
                }
            }
            _ => {}
        }
    }
}

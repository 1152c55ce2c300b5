//! The access path for equalities that no index serves, where a scan would be repeated: in a MERGE, or in a subquery
//! that runs row by row. A hash join cannot help there.

use super::access_paths::AccessChoice;
use super::ids::SlotId;
use super::key_predicates::is_known_without;
use super::query_graph::QueryGraph;
use crate::functions::{Builtin, Comparison};
use crate::logical::{Expr, Part, Var};
use crate::model::Result;
use crate::plan::build::Planner;
use crate::plan::cost::nanoseconds;
use crate::plan::{AccessPath, JoinKey, Rewrites};

/// Whether an expression depends on the variable's own attributes and on nothing else that can change, so that only a
/// write to its entity gives it another value.
fn reads_only_own_attributes(expr: &Expr, var: Var) -> bool {
    let mut reads_it = false;
    let mut reads_more = false;
    Part::Expr(expr).walk(&mut |part| {
        let is_own_attribute = match part {
            Part::Expr(Expr::Attribute(of, _)) => **of == Expr::Var(var),
            Part::Expr(call)
                if let Some((Builtin::IdOrAttribute | Builtin::Subscript, [Expr::Var(of), key @ ..])) =
                    call.as_builtin() =>
            {
                *of == var && key.iter().all(|key| matches!(key, Expr::Constant(_) | Expr::Parameter(_)))
            }
            _ => false,
        };
        let reads_entity =
            matches!(part, Part::Var(_) | Part::Expr(Expr::Attribute(..) | Expr::Entity { .. } | Expr::HasType(..)));
        reads_it |= is_own_attribute;
        reads_more |= !is_own_attribute && (reads_entity || part.may_read_anything());
        !is_own_attribute
    });
    reads_it && !reads_more
}

impl Planner<'_> {
    pub(super) fn add_automatic_index(&mut self, graph: &mut QueryGraph, slot: SlotId) -> Result<()> {
        if self.runs <= 1.0 && self.rewrites.contains(Rewrites::SIZE_THRESHOLDS)
            || !self.rewrites.contains(Rewrites::AUTOMATIC_INDEX)
        {
            return Ok(());
        }

        let var = graph[slot].var;
        let mut keys = Vec::new();
        let mut rows = graph[slot].size;
        for predicate in graph.predicates_on(slot) {
            let Expr::Compare(Comparison::Equal, logic, left, right) = &predicate.expr else { continue };
            // A key from the pattern's other slots would decide its order, so only what is known before it serves.
            let is_ready = predicate.slots.iter().all(|other| *other == slot || graph[*other].is_outer);
            for (build, probe) in [(left, right), (right, left)] {
                if is_ready
                    && reads_only_own_attributes(build, var)
                    && is_known_without(probe, var)
                    && !Part::Expr(&predicate.expr).is_volatile()
                {
                    keys.push(JoinKey { probe: (**probe).clone(), build: (**build).clone(), logic: *logic });
                    rows *= predicate.selectivity;
                }
            }
        }
        if keys.is_empty() {
            return Ok(());
        }

        let needs = keys.iter().flat_map(|key| self.slots_used(graph, &key.probe)).collect();
        let fixed_cost = self.size(&graph[slot].homes)? * nanoseconds::AUTOMATIC_INDEX_ROW / self.runs;
        let cost = nanoseconds::AUTOMATIC_SEEK + rows * nanoseconds::SOUGHT_ROW;
        let choice = AccessChoice::new(AccessPath::AutomaticIndex(keys), rows, cost);
        graph[slot].accesses.push(AccessChoice { needs, fixed_cost, ..choice });
        Ok(())
    }
}

//! The access path for equalities that no index serves, where a scan would be repeated: in a MERGE, or in a subquery
//! that runs row by row. A hash join cannot help there, nor where each row has a list of keys.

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
    pub(super) fn add_automatic_indexes(&mut self, graph: &mut QueryGraph, slot: SlotId) -> Result<()> {
        if !self.rewrites.contains(Rewrites::AUTOMATIC_INDEX) {
            return Ok(());
        }
        // Where the steps run once, a hash join serves an equality better.
        let is_repeated = self.runs > 1.0 || !self.rewrites.contains(Rewrites::SIZE_THRESHOLDS);

        // The keys that are known before the pattern make one index. Any other decides its order, so it makes its own.
        let mut known_before = Vec::new();
        for id in graph[slot].predicates.clone() {
            let Some((key, is_list)) = key_of(&graph[id].expr, graph[slot].var) else { continue };
            let is_ready = graph[id].slots.iter().all(|other| *other == slot || graph[*other].is_outer);
            if is_ready && !is_list {
                known_before.push((key, graph[id].selectivity));
            } else if is_repeated || is_list && graph[id].slots.len() > 1 {
                self.add_automatic_index(graph, slot, vec![(key, graph[id].selectivity)], is_list)?;
            }
        }
        if is_repeated && !known_before.is_empty() {
            self.add_automatic_index(graph, slot, known_before, false)?;
        }
        Ok(())
    }

    /// Each key comes with its selectivity.
    fn add_automatic_index(
        &mut self,
        graph: &mut QueryGraph,
        slot: SlotId,
        keys: Vec<(JoinKey, f64)>,
        is_list: bool,
    ) -> Result<()> {
        let rows = graph[slot].size * keys.iter().map(|(_, selectivity)| selectivity).product::<f64>();
        let keys: Vec<JoinKey> = keys.into_iter().map(|(key, _)| key).collect();

        let needs = keys.iter().flat_map(|key| self.slots_used(graph, &key.probe)).collect();
        let fixed_cost = self.size(&graph[slot].homes)? * nanoseconds::AUTOMATIC_INDEX_ROW / self.runs;
        let cost = nanoseconds::AUTOMATIC_SEEK + rows * nanoseconds::SOUGHT_ROW;
        let choice = AccessChoice::new(AccessPath::AutomaticIndex { keys, is_list }, rows, cost);
        graph[slot].accesses.push(AccessChoice { needs, fixed_cost, ..choice });
        Ok(())
    }
}

/// A condition as a key of the variable's entities, and whether that must be among a list.
fn key_of(condition: &Expr, var: Var) -> Option<(JoinKey, bool)> {
    let (logic, sides, is_list) = match condition {
        _ if Part::Expr(condition).is_volatile() => return None,
        Expr::Compare(Comparison::Equal, logic, left, right) => (*logic, vec![(left, right), (right, left)], false),
        Expr::In(logic, item, list) => (*logic, vec![(item, list)], true),
        _ => return None,
    };
    let (build, probe) = sides
        .into_iter()
        .find(|(build, probe)| reads_only_own_attributes(build, var) && is_known_without(probe, var))?;
    Some((JoinKey { probe: (**probe).clone(), build: (**build).clone(), logic }, is_list))
}

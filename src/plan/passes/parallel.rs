//! Picks the part of a plan that threads share: from where the rows get many to where they are grouped or sorted.

use std::sync::Arc;

use crate::logical::{AggregateFunction, Expr};
use crate::plan::build::planner::Planner;
use crate::plan::{Distinct, Group, Op, Parallel, Rewrites, Step};

/// Starting a thread and merging its results takes about a tenth of this.
const MIN_NANOSECONDS: f64 = 600_000.0;
/// Enough morsels that the threads end together, though some morsels hold far more work than others.
const MORSELS: f64 = 64.0;
const MAX_MORSEL_ROWS: f64 = 2048.0;

impl Planner<'_> {
    pub(in crate::plan) fn parallelize(&mut self, mut steps: Vec<Step>) -> Vec<Step> {
        let shared = self.shared_part(&steps, true).or_else(|| self.shared_part(&steps, false));
        let morsel = self.settle_ties(&mut steps, shared.is_some());
        let Some((each_start, sink_start, sink_end)) = shared else { return steps };
        let mut rest = steps.split_off(sink_end);
        let mut sink = steps.split_off(sink_start);
        let mut each = steps.split_off(each_start);

        // Each thread shrinks its own rows before it waits for the sink.
        let Step { rows, cost, .. } = sink[0];
        let is_shrunk = matches!(each.last(), Some(Step { op: Op::Group(group), .. }) if group.partial);
        // The sink gets the threads' rows in any order.
        match &mut sink[0].op {
            Op::Group(group) => Arc::make_mut(group).runs_by = None,
            Op::Distinct(distinct) => Arc::make_mut(distinct).runs_by = None,
            _ => {}
        }
        let partial = match &mut sink[0].op {
            Op::Group(_) if is_shrunk => None,
            Op::Group(group) => self.halve(&group.aggregates).map(|halves| {
                let partial =
                    Group { keys: group.keys.clone(), aggregates: halves.partial, partial: true, runs_by: None };
                let keys = group.keys.iter().map(|(var, _)| (*var, Expr::Var(*var))).collect();
                *group = Arc::new(Group { keys, aggregates: halves.merging, partial: false, runs_by: None });
                if !halves.finishing.is_empty() {
                    rest.insert(0, self.step(Op::Let(halves.finishing), rows, 0.0));
                }
                Op::Group(Arc::new(partial))
            }),
            Op::Distinct(distinct) => Some(Op::Distinct(Arc::new(Distinct { partial: true, ..(**distinct).clone() }))),
            Op::Sort(sort) if sort.top.is_some() => Some(Op::Sort(sort.clone())),
            _ => None,
        };
        each.extend(partial.map(|op| self.step(op, rows, cost)));

        let morsel_rows = (steps[each_start - 1].rows / MORSELS).clamp(1.0, MAX_MORSEL_ROWS) as usize;
        let rows = sink[sink.len() - 1].rows;
        let parallel = Parallel { source: steps.into(), morsel_rows, morsel, each: each.into(), sink: sink.into() };
        rest.insert(0, self.step(Op::Parallel(Arc::new(parallel)), rows, 0.0));
        rest
    }

    /// Where the threads' own steps start, where the sink starts, and where it ends.
    ///
    /// With `keeps_groups`, each thread takes whole groups of the first grouping, which is by the entity that the
    /// morsels divide, so nothing need merge them.
    fn shared_part(&self, steps: &[Step], keeps_groups: bool) -> Option<(usize, usize, usize)> {
        // Rows from anything but the graph have an order that the user may rely on.
        let Op::Find(find) = &steps.first()?.op else { return None };
        let needs_all_rows = |step: &Step| match &step.op {
            Op::Collapse(_) => false,
            Op::Group(group) => !group.partial,
            // Morsels that divide the starting entities keep each run whole.
            Op::Distinct(distinct) if distinct.runs_by.is_some() && steps[0].rows >= MORSELS => false,
            op => op.spans_rows(),
        };
        let mut sink_start = steps.iter().position(needs_all_rows)?;
        if keeps_groups {
            let first = steps.iter().position(|step| step.op.spans_rows())?;
            let Op::Group(group) = &steps[first].op else { return None };
            let is_kept = first == sink_start
                && steps[0].rows >= MORSELS
                && group.keys.iter().any(|key| key.1 == Expr::Var(find.var));
            sink_start += 1 + steps[first + 1..].iter().position(needs_all_rows).filter(|_| is_kept)?;
        }
        let sink_end = sink_start
            + steps[sink_start..]
                .iter()
                .position(|step| !matches!(step.op, Op::Distinct(_) | Op::Let(_) | Op::Filter(_)))?;
        let keeps_order = |function: &AggregateFunction| matches!(function, AggregateFunction::Collect { .. });
        match &steps[sink_end].op {
            Op::Group(group) if !group.aggregates.iter().any(|(_, aggregate)| keeps_order(&aggregate.function)) => {}
            Op::Sort(sort) if !sort.presorted => {}
            _ => return None,
        }
        // The rows that one numbered row leads to must stay on one thread, and so must all that a partial step holds.
        let latest = steps[..sink_start]
            .iter()
            .position(|step| matches!(step.op, Op::RowNumber(_)) || step.op.spans_rows())
            .unwrap_or(sink_start);
        let first_large = steps[..latest].iter().position(|step| step.rows >= MORSELS);
        let each_start = first_large.map_or(latest, |at| at + 1);
        let work: f64 = steps[each_start..=sink_start].iter().map(|step| step.cost).sum();
        self.rewrites.pays(Rewrites::PARALLEL, work, MIN_NANOSECONDS).then_some((each_start, sink_start, sink_end + 1))
    }
}

//! Picks the part of a plan that threads share: from where the rows get many to where they are grouped or sorted.
//!
//! This is morsel-driven parallelism. The *source* gives rows in small pieces, the *morsels*. Each thread takes morsels
//! through steps of its own, and hands what comes out to the *sink*. A sink that has much hashing left to do is
//! *partitioned*: it has a copy for each thread, and the keys of a row decide which one it goes to.

use std::sync::Arc;

use crate::logical::{AggregateFunction, Expr, Part, Var};
use crate::plan::build::Planner;
use crate::plan::build::grouping::SimpleKey;
use crate::plan::build::ordering::Aliases;
use crate::plan::cost::thresholds::{MIN_NANOSECONDS_FOR_THREADS, MIN_ROWS_FOR_PARTITIONS};
use crate::plan::{Distinct, Group, Op, Parallel, Rewrites, Sort, Step};

/// Enough morsels that the threads end together, though some morsels hold far more work than others.
const MORSELS: f64 = 64.0;
const MAX_MORSEL_ROWS: f64 = 2048.0;

/// A grouping that keeps more of its rows than this is not worth doing on each thread first.
const MAX_SHARE_KEPT: f64 = 0.6;

/// Nor is a sort that keeps more rows than this.
const MAX_PARTIAL_TOP: f64 = 10_000.0;

/// Where a list of steps is cut. The source is all before `each_start`.
struct Cuts {
    each_start: usize,
    sink_start: usize,
    sink_end: usize,
}

impl Planner<'_> {
    pub(super) fn parallelize(&mut self, mut steps: Vec<Step>) -> Vec<Step> {
        let cuts = [sink_after_whole_groups(&steps), first_sink(&steps)]
            .into_iter()
            .find_map(|sink_start| self.cuts(&steps, sink_start?));
        let morsel = self.settle_ties(&mut steps, cuts.is_some());
        let Some(cuts) = cuts else {
            return steps;
        };
        let is_partitioned = self.repays_partitions(&steps, cuts.sink_start);

        let mut rest = steps.split_off(cuts.sink_end);
        let mut sink = steps.split_off(cuts.sink_start);
        let mut each = steps.split_off(cuts.each_start);
        let source = steps;
        let fed = each.last().unwrap_or(&source[source.len() - 1]).rows;
        self.shrink_before_sink(fed, &mut each, &mut sink[0], &mut rest);

        let morsel_rows = (source[source.len() - 1].rows / MORSELS).clamp(1.0, MAX_MORSEL_ROWS) as usize;
        let rows = sink[sink.len() - 1].rows;
        let partition_keys = if is_partitioned { self.partition(&mut each, &mut sink[0]) } else { Vec::new() };
        let after_sink = if is_partitioned { sink.split_off(1) } else { Vec::new() };
        let parallel = Parallel {
            source: source.into(),
            morsel_rows,
            morsel,
            each: each.into(),
            sink: sink.into(),
            partition_keys,
            after_sink: after_sink.into(),
        };
        rest.insert(0, self.step(Op::Parallel(Arc::new(parallel)), rows, 0.0));
        rest
    }

    /// Has each thread do a part of the sink's first step on its own rows, so that few are left to wait for the sink.
    fn shrink_before_sink(&mut self, fed: f64, each: &mut Vec<Step>, sink: &mut Step, rest: &mut Vec<Step>) {
        let Step { rows, cost, .. } = *sink;
        let shrinks_little = shrinks_little(fed, sink);
        let partial = match &mut sink.op {
            Op::Group(group) => {
                let group = Arc::make_mut(group);
                // The sink gets the threads' rows in any order.
                group.clustered_by = None;
                if matches!(each.last(), Some(Step { op: Op::Group(earlier), .. }) if earlier.partial) {
                    return;
                }

                let split = if shrinks_little { None } else { self.split_aggregates(&group.aggregates) };
                match split {
                    Some(split) => {
                        let computed_keys = group.keys.iter().map(|(var, _)| (*var, Expr::Var(*var))).collect();
                        let keys = std::mem::replace(&mut group.keys, computed_keys);
                        group.aggregates = split.merging;
                        if !split.finishing.is_empty() {
                            rest.insert(0, self.step(Op::Let(split.finishing), rows, 0.0));
                        }
                        Op::Group(Arc::new(Group { partial: true, ..Group::of(keys, split.partial) }))
                    }
                    None => {
                        // An argument is evaluated only for the rows that pass its aggregate's filter.
                        let unfiltered =
                            group.aggregates.iter_mut().map(|(_, each)| each).filter(|each| each.filter.is_none());
                        let arguments = unfiltered.filter_map(|aggregate| aggregate.argument.as_mut());
                        self.compute_first(group.keys.iter_mut().map(|(_, key)| key).chain(arguments))
                    }
                }
            }
            Op::Distinct(distinct) => {
                let distinct = Arc::make_mut(distinct);
                distinct.clustered_by = None;
                if shrinks_little {
                    return;
                }
                Op::Distinct(Arc::new(Distinct { partial: true, ..distinct.clone() }))
            }
            Op::Sort(sort) if sort.top.is_some() && rows <= MAX_PARTIAL_TOP => {
                Op::Sort(Arc::new(Sort { partial: true, ..Sort::clone(sort) }))
            }
            Op::Sort(sort) => self.compute_first(Arc::make_mut(sort).keys.iter_mut().map(|key| &mut key.by)),
            _ => return,
        };
        if matches!(&partial, Op::Let(bindings) if bindings.is_empty()) {
            return;
        }
        let rows = if matches!(partial, Op::Let(_)) { fed } else { rows };
        each.push(self.step(partial, rows, cost));
    }

    /// Puts variables in the place of the sink's expressions, and returns the step that computes those on each thread.
    fn compute_first<'e>(&mut self, exprs: impl Iterator<Item = &'e mut Expr>) -> Op {
        let mut bindings: Vec<(Var, Expr)> = Vec::new();
        for expr in exprs.filter(|expr| !matches!(expr, Expr::Var(_))) {
            let known = bindings.iter().find(|(_, known)| known == expr && !Part::Expr(expr).is_volatile());
            let var = match known {
                Some((var, _)) => *var,
                None => bindings.push_mut((self.fresh(), expr.clone())).0,
            };
            *expr = Expr::Var(var);
        }
        Op::Let(bindings)
    }

    /// Whether the sink hashes the keys of many rows. One id or Int only indexes an array, which costs less than to
    /// divide the rows.
    fn repays_partitions(&self, steps: &[Step], sink_start: usize) -> bool {
        let Some(before) = steps[..sink_start].last() else { return false };
        let (keys, has_distinct): (Vec<Expr>, bool) = match &steps[sink_start].op {
            Op::Group(group) => (
                group.keys.iter().map(|(_, key)| key.clone()).collect(),
                group.aggregates.iter().any(|(_, aggregate)| aggregate.distinct),
            ),
            Op::Distinct(distinct) => (distinct.keys.iter().map(|var| Expr::Var(*var)).collect(), false),
            _ => return false,
        };
        let mut aliases = Aliases::default();
        for step in &steps[..sink_start] {
            if let Op::Let(bindings) = &step.op {
                aliases.add(bindings);
            }
        }
        let is_costly = match &keys[..] {
            [] => false,
            [key] => has_distinct || !self.is_id_or_int(&aliases.resolve(key)),
            _ => true,
        };
        is_costly && self.rewrites.is_worthwhile(Rewrites::PARALLEL, before.rows, MIN_ROWS_FOR_PARTITIONS)
    }

    /// Makes the sink one of several. Returns the variables that hold its keys.
    fn partition(&mut self, each: &mut Vec<Step>, sink: &mut Step) -> Vec<Var> {
        match &mut sink.op {
            Op::Group(group) => {
                let group = Arc::make_mut(group);
                group.partitioned = true;
                let computed = self.compute_first(group.keys.iter_mut().map(|(_, key)| key));
                if !matches!(&computed, Op::Let(bindings) if bindings.is_empty()) {
                    let rows = each.last().map_or(sink.rows, |last| last.rows);
                    each.push(self.step(computed, rows, 0.0));
                }
                group.keys.iter().filter_map(|(_, key)| Some(SimpleKey::of(key)?.var)).collect()
            }
            Op::Distinct(distinct) => {
                Arc::make_mut(distinct).partitioned = true;
                distinct.keys.clone()
            }
            _ => Vec::new(),
        }
    }

    /// `None` if the steps cannot have their sink there, or the threads would have too little to do.
    fn cuts(&self, steps: &[Step], sink_start: usize) -> Option<Cuts> {
        // The sink must end in a step that makes up for the order which the threads have lost, and that holds back
        // all its rows until they are done. A partial grouping gives its groups whenever they grow too many.
        let passes_rows_on = |step: &Step| match &step.op {
            Op::Distinct(_) | Op::Let(_) | Op::Filter(_) => true,
            Op::Group(group) => group.partial,
            _ => false,
        };
        let last = sink_start + steps[sink_start..].iter().position(|step| !passes_rows_on(step))?;
        let keeps_order = |function: &AggregateFunction| matches!(function, AggregateFunction::Collect { .. });
        match &steps[last].op {
            Op::Group(group) if !group.aggregates.iter().any(|(_, aggregate)| keeps_order(&aggregate.function)) => {}
            Op::Sort(sort) if !sort.presorted => {}
            _ => return None,
        }

        // The rows that one numbered row leads to must stay on one thread, and so must all that a partial step holds.
        let ties_rows_together = |step: &Step| matches!(step.op, Op::RowNumber(_)) || step.op.spans_rows();
        let latest_start = steps[..sink_start].iter().position(ties_rows_together).unwrap_or(sink_start);
        let first_large = steps[..latest_start].iter().position(|step| step.rows >= MORSELS);
        let each_start = first_large.map_or(latest_start, |large| large + 1);

        // A sink that the threads cannot relieve runs on one at a time.
        let is_alone = sink_start > 0
            && shrinks_little(steps[sink_start - 1].rows, &steps[sink_start])
            && !self.repays_partitions(steps, sink_start);
        let shared_end = if is_alone { sink_start } else { sink_start + 1 };
        let work: f64 = steps[each_start..shared_end].iter().map(|step| step.cost).sum();
        if !self.rewrites.is_worthwhile(Rewrites::PARALLEL, work, MIN_NANOSECONDS_FOR_THREADS) {
            return None;
        }
        Some(Cuts { each_start, sink_start, sink_end: last + 1 })
    }
}

fn shrinks_little(fed: f64, sink: &Step) -> bool {
    sink.rows > (fed * MAX_SHARE_KEPT).max(MAX_MORSEL_ROWS)
}

/// Whether the morsels divide the entities that the steps start from, so that all the rows of one stay on one thread.
fn divides_starting_entities(steps: &[Step]) -> bool {
    steps[0].rows >= MORSELS
}

/// The first step from `from` on that must see the rows of all threads.
fn next_sink(steps: &[Step], from: usize) -> Option<usize> {
    let needs_all_rows = |step: &Step| match &step.op {
        Op::Collapse(_) => false,
        Op::Group(group) => !group.partial,
        Op::Distinct(distinct) if distinct.clustered_by.is_some() && divides_starting_entities(steps) => false,
        op => op.spans_rows(),
    };
    Some(from + steps[from..].iter().position(needs_all_rows)?)
}

fn first_sink(steps: &[Step]) -> Option<usize> {
    // Rows from anything but the graph have an order that the user may rely on.
    match steps.first()?.op {
        Op::Find(_) => next_sink(steps, 0),
        _ => None,
    }
}

/// The sink after the first, if that is a grouping by the starting entity. Each thread then takes whole groups, and
/// nothing need merge them.
fn sink_after_whole_groups(steps: &[Step]) -> Option<usize> {
    let first = first_sink(steps)?;
    let (Op::Find(find), Op::Group(group)) = (&steps[0].op, &steps[first].op) else {
        return None;
    };
    let is_by_start = group.keys.iter().any(|(_, key)| *key == Expr::Var(find.var));
    let nothing_spans_rows_before = !steps[..first].iter().any(|step| step.op.spans_rows());
    if !(is_by_start && nothing_spans_rows_before && divides_starting_entities(steps)) {
        return None;
    }
    next_sink(steps, first + 1)
}

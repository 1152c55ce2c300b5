//! The operators that keep state between batches, a file for each.
//!
//! Some run steps of their own, such as the built side of a join. They get the means from whoever makes them, as a
//! [`Driver`], and so know nothing of the pipeline.

mod accumulate;
mod apply;
mod automatic_index;
mod distinct;
mod expand;
mod find;
mod flat_map;
mod group;
mod intersect;
mod join;
mod marked;
mod parallel;
mod partition;
mod procedure;
mod seek;
mod slice;
mod sort;
mod sum;
mod targets;
mod unwind;

pub(super) use accumulate::counts_to_vector;
pub(super) use expand::{Edges, with_edges};
pub(super) use flat_map::{FlatMap, Output};
pub(super) use targets::read_targets;

use super::{Batch, Context, traverse};
use crate::logical::Var;
use crate::model::Result;
use crate::plan::{Op, Step, Steps};
use flat_map::flat_map;

/// A step that keeps state between batches. It is fed only once it has given all that it can.
pub(super) trait Operator: Send {
    fn feed(&mut self, batch: Batch, step: &Step, cx: &mut Context<'_>) -> Result<()>;

    /// The next rows, which may be none at all; `None` when it needs to be fed or, after [`Self::finish`], is done.
    fn next(&mut self, step: &Step, cx: &mut Context<'_>) -> Result<Option<Batch>>;

    /// No more rows will come.
    fn finish(&mut self, _cx: &mut Context<'_>) -> Result<()> {
        Ok(())
    }

    /// Whether no further input could change its output.
    fn has_enough(&self) -> bool {
        false
    }

    /// Says that no more is wanted of the rows whose `origin` is the index of a true flag. It may give them anyway.
    fn skip_answered(&mut self, _origin: Var, _answered: &[bool]) {}
}

/// Runs a list of steps.
pub(super) trait Driver: Send + Sized + 'static {
    /// For steps that are fed bit by bit, and then closed.
    fn open(steps: &Steps) -> Self;

    /// For steps that are fed just this batch.
    fn on(steps: &Steps, input: Batch) -> Self;

    /// Call only after [`Self::pull`] has returned `None`.
    fn feed(&mut self, batch: Batch);

    fn close(&mut self);

    /// The next rows, with their weights. Never an empty batch.
    fn pull(&mut self, cx: &mut Context<'_>) -> Result<Option<Batch>>;
}

/// The operator for a step. It runs any nested steps with `D`.
pub(super) fn make<D: Driver>(step: &Step, cx: &mut Context<'_>) -> Result<Box<dyn Operator>> {
    Ok(match &step.op {
        Op::Find(find) => flat_map(find::Finder::new(find, step, cx)),
        Op::Expand(expand) => flat_map(expand::Expander::new(expand, cx)),
        Op::Intersect(intersect) => flat_map(intersect::Intersecter::new(intersect, cx)),
        Op::Join(join) => flat_map(join::Joiner::<D>::new(join, step, cx)?),
        Op::Traverse(traverse) => flat_map(traverse::Traverser::new(traverse, cx)),
        Op::Walk(walk) => flat_map(traverse::Walker::new(walk, cx)),
        Op::Unwind(unwind) => flat_map(unwind::Unwinder::new(unwind)),
        Op::Procedure(call) => flat_map(procedure::Caller::new(call)),
        Op::Apply(apply) => Box::new(apply::Applier::<D>::new(apply)),
        Op::Collapse(var) => Box::new(distinct::Collapser::new(*var)),
        Op::Group(group) => Box::new(group::Grouping::new(group)),
        Op::Distinct(distinct) => Box::new(distinct::Deduplicator::new(distinct)),
        Op::Sort(sort) => Box::new(sort::Sorting::new(sort, cx)?),
        Op::Slice(slice) => Box::new(slice::Slicer::new(slice, cx)?),
        Op::Parallel(parallel) => Box::new(parallel::Workers::<D>::new(parallel, cx)),
        Op::Targets(_)
        | Op::Filter(_)
        | Op::Prefilter(_)
        | Op::Let(_)
        | Op::RowNumber(_)
        | Op::Restore(_)
        | Op::CountMatches => {
            unreachable!("the pipeline runs these in place")
        }
    })
}

//! The operators that keep state between batches, a file for each.

mod accumulate;
mod apply;
mod distinct;
mod expand;
mod fan;
mod find;
mod group;
mod intersect;
mod join;
mod parallel;
mod seek;
mod slice;
mod sort;
mod sum;
mod targets;
mod unwind;

pub(super) use accumulate::counts_to_vector;
pub(super) use expand::{Edges, living_lanes};
pub(super) use fan::{Fan, Output};
pub(super) use targets::read_targets;

use super::pipeline::Operator;
use super::{Context, route};
use crate::model::Result;
use crate::plan::{Op, Step};
use fan::fan_out;

pub(super) fn make(step: &Step, cx: &mut Context<'_>) -> Result<Box<dyn Operator>> {
    Ok(match &step.op {
        Op::Find(find) => fan_out(find::Finder::new(find)),
        Op::Expand(expand) => fan_out(expand::Expander::new(expand, cx)),
        Op::Intersect(intersect) => fan_out(intersect::Intersecter::new(intersect, cx)),
        Op::Join(join) => fan_out(join::Joiner::new(join, step, cx)?),
        Op::Traverse(traverse) => fan_out(route::Traverser::new(traverse, cx)),
        Op::Walk(walk) => fan_out(route::Walker::new(walk, cx)),
        Op::Unwind(unwind) => fan_out(unwind::Unwinder::new(unwind)),
        Op::Apply(apply) => Box::new(apply::Applier::new(apply)),
        Op::Collapse(var) => Box::new(distinct::Collapser::new(*var)),
        Op::Group(group) => Box::new(group::Grouping::new(group)),
        Op::Distinct(distinct) => Box::new(distinct::Deduplicator::new(distinct)),
        Op::Sort(sort) => Box::new(sort::Sorting::new(sort, cx)?),
        Op::Slice(slice) => Box::new(slice::Slicer::new(slice, cx)?),
        Op::Parallel(parallel) => Box::new(parallel::Workers::new(parallel)),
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

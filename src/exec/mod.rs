//! Runs plans. Execution is vectorized: operators pass [batches](batch) of ids and typed columns, and read attributes
//! only when an expression asks (late materialization).
//!
//! | part | holds |
//! | --- | --- |
//! | [`pipeline`] | the loop that drives batches through a plan's steps |
//! | [`operators`] | a file for each step that keeps state; [`traverse`] for those that follow paths |
//! | [`eval`] | expressions, on whole batches |
//! | [`write`] | the stages that change the graph |
//! | [`enforce`] | constraints and rules |
//! | [`grouper`], [`sorter`], [`id_set`], [`memory`] | the data structures that operators share |

mod batch;
mod context;
mod enforce;
mod eval;
mod grouper;
mod id_set;
mod memory;
mod operators;
mod pipeline;
mod sort_order;
mod sorter;
mod traverse;
mod write;

pub(crate) use batch::Batch;
pub(crate) use context::{Context, Inputs};
pub(crate) use enforce::{
    ActiveConstraint, ActiveRule, CheckScope, Fired, RuleLimits, Rules, Violation, check_new_rows,
    check_removed_labels, check_stored_rows, check_unique, coerce_target, edges_between, install_schema, lives_in,
    references_fit,
};
pub(crate) use memory::{value_bytes, vector_bytes};
pub(crate) use pipeline::Pipeline;
pub(crate) use write::{Changes, Execution, Journal, JournalMark, Mutator, NewTypes};

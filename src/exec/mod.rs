//! Runs plans: operators pass batches of ids and typed columns, and read attributes only when an expression asks.

mod batch;
mod context;
mod enforce;
mod eval;
mod grouper;
mod id_set;
mod memory;
mod operators;
mod pipeline;
mod route;
mod sorter;
mod write;

pub(crate) use batch::Batch;
pub(crate) use context::{Context, Inputs};
pub(crate) use enforce::{
    ActiveConstraint, ActiveRule, CheckScope, Fired, RuleLimits, Rules, Violation, admit_target, check_new_rows,
    check_removed_labels, check_stored_rows, check_unique, edges_between, install_schema, lives_in, references_fit,
};
pub(crate) use memory::{value_bytes, vector_bytes};
pub(crate) use pipeline::Pipeline;
pub(crate) use write::{Changes, Execution, Journal, JournalMark, Mutator};

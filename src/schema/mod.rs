//! The catalog: graphs, types, attributes, indexes, constraints and rules.
//!
//! A catalog is an immutable value behind an `Arc`. A change makes a new one, so a plan is current for exactly as
//! long as the catalog that it was made from is.

mod catalog;
mod types;

pub(crate) use catalog::*;
pub(crate) use types::*;

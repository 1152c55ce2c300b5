//! The one logical form that MEW, Cypher and pattern objects are bound to.
//!
//! A query is a list of clauses. It starts from one row with no variables, and each clause turns rows into rows.
//! Every variable has a number of its own within the query and is bound in one place, so there are no scopes here.
//! Nothing here says which language a statement was in: where the languages differ, they pick different operators.

mod assumptions;
mod change;
mod declared_kinds;
mod expr;
mod pattern;
mod query;
mod rewrite;
mod type_test;
mod visit;

pub(crate) use assumptions::{Assumptions, DataFacts};
pub(crate) use change::*;
pub(crate) use expr::*;
pub(crate) use pattern::*;
pub(crate) use query::*;
pub(crate) use type_test::Fit;
pub(crate) use visit::Part;

//! Turns clauses into steps, in order.
//!
//! [`stages`] cuts a query at the clauses that write, and [`clauses`] takes those that read, with [`grouping`] and
//! [`ordering`] for the larger ones. The [`Planner`] carries what is known so far. It asks [`facts`] what the catalog
//! proves, and [`safety`] which expressions cannot fail.

mod clauses;
mod facts;
pub(super) mod grouping;
pub(super) mod ordering;
mod planner;
mod safety;
mod stages;

pub(super) use clauses::{Agenda, Duplicates};
pub(super) use planner::{Chain, Planner};

//! Chooses how to run a query.
//!
//! [`build`] takes the clauses in order. For each pattern, [`pattern`] searches the orders in which its parts can be
//! matched and picks the cheapest by the stored statistics. Every figure that a choice rested on is kept as a guard, so
//! a cached plan is reused only while the data and the parameters still look the same.

mod build;
mod cache;
mod cost;
mod explain;
mod passes;
mod pattern;
mod physical;
mod rewrites;

pub(crate) use cache::PlanCache;
pub(crate) use explain::Profile;
pub(crate) use physical::*;
pub(crate) use rewrites::Rewrites;

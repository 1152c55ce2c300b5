//! Chooses how to run a query: from the logical form to a [`physical`] plan.
//!
//! [`passes`] lists the steps of planning in order. The main one is [`build`], which takes the clauses in turn. For each
//! pattern, [`pattern`] searches the orders in which its parts can be joined, and picks the cheapest by the [`cost`]
//! model. The counts and estimates behind a choice are kept as *guards*, so the [`cache`] reuses a plan only while the
//! data and the parameters still look the same.
//!
//! `exec` knows only the physical plan and the cache.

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

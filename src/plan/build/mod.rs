//! Turns clauses into steps.

pub(super) mod facts;
pub(super) mod grouping;
pub(super) mod ordering;
pub(super) mod planner;
pub(super) mod safety;
pub(super) mod stages;

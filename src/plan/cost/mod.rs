//! Estimates.

pub(super) mod statistics;

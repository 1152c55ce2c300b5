//! Keeps the schema true. What one write can break is checked at the write ([`immediate`]). Constraints and rules are
//! [watched](watch): found again by plans that start from what has changed. [`bulk`] checks data that was there before
//! its schema, or came in by a bulk load.

mod bulk;
mod constraints;
mod immediate;
mod rules;
mod watch;

pub(crate) use bulk::{Breach, check_home, check_new_rows, install_schema};
pub(crate) use constraints::{Invariant, Scope};
pub(crate) use immediate::{admit_target, check_unique, edges_between, lives_in, references_fit};
pub(super) use immediate::{check_edge, check_no_way_back};
pub(crate) use rules::{ActiveRule, Fired, RuleLimits, Rules};

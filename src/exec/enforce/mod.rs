//! Keeps the schema true. What one write can break is checked at the write ([`immediate`]). Constraints and rules are
//! [watched](watch): found again by plans that start from what has changed. [`bulk`] checks data that was there before
//! its schema, or came in by a bulk load; [`install`] uses it for a change of schema. [`labels`] checks what holds a node
//! that has lost a label.

mod bulk;
mod constraints;
mod immediate;
mod install;
mod labels;
mod probes;
mod reach;
mod rules;
mod watch;

pub(crate) use bulk::{Violation, check_new_rows, check_stored_rows};
pub(crate) use constraints::{ActiveConstraint, CheckScope};
pub(super) use immediate::{check_edge, check_no_way_back};
pub(crate) use immediate::{check_unique, coerce_target, edges_between, lives_in, references_fit};
pub(crate) use install::install_schema;
pub(crate) use labels::check_removed_labels;
pub(crate) use rules::{ActiveRule, Fired, RuleLimits, Rules};

//! The passes before and after the steps are built.

pub(super) mod clustering;
pub(super) mod liveness;
pub(super) mod merge_matches;
pub(super) mod parallel;
pub(super) mod ties;

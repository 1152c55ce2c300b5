//! Edits a draft, and commits it.

pub(super) mod draft;
pub(super) mod load;
pub(super) mod log;
pub(super) mod rebuild;
pub(super) mod sort;

//! Reads a view.

pub(super) mod adjacency;
pub(super) mod column;
pub(super) mod index;
pub(super) mod reader;
pub(super) mod select;
pub(super) mod statistics;
pub(super) mod unpacked;
pub(super) mod view;

//! Reads a [`view`]. A [`reader`] gives its records, [`adjacency`] its edges by endpoint, and [`index`] ranges of keys.
//! [`select`] and [`unpacked`] are quicker ways to read many records, and [`statistics`] serves the planner.

pub(super) mod adjacency;
pub(super) mod column;
pub(super) mod index;
pub(super) mod reader;
pub(super) mod select;
pub(super) mod statistics;
pub(super) mod unpacked;
pub(super) mod view;

//! Reads what people write in tables: the names of columns, and numbers, times and lists in the ways of their locale.

pub(super) mod cell;
pub(super) mod fields;
pub(super) mod header;
mod infer;
pub(super) mod names;

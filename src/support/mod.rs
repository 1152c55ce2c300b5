//! Small data structures that several layers use, and that know nothing of graphs.

mod merge;
mod recent;

pub(crate) use merge::{KWayMerge, SortedCursor};
pub(crate) use recent::Recent;

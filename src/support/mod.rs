//! Small data structures that several layers use, and that know nothing of graphs.

mod merge;
mod recent;
mod relay;

pub(crate) use merge::{KWayMerge, SortedCursor};
pub(crate) use recent::Recent;
pub(crate) use relay::relay;

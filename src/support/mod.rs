//! Small data structures that several layers use, and that know nothing of graphs.

mod cancellation;
mod merge;
mod pool;
mod recent;
mod relay;
mod selection;

pub(crate) use cancellation::Cancellation;
pub(crate) use merge::{KWayMerge, SortedCursor};
pub(crate) use pool::{on_threads, with_helpers};
pub(crate) use recent::Recent;
pub(crate) use relay::relay;
pub(crate) use selection::{true_places, write_true_places};

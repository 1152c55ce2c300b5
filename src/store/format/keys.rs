//! The keys of the file's one table.

use smallvec::SmallVec;

use crate::model::TypeId;
use crate::schema::{ColumnId, IndexId};

pub(in crate::store) const FORMAT: &[u8] = &[0, 0];
pub(in crate::store) const CATALOG: &[u8] = &[0, 1];
/// Every commit rewrites some of the keys that start with this byte. They lie together, so that costs one page.
pub(in crate::store) const COUNTERS: u8 = 1;
pub(in crate::store) const COMMIT: &[u8] = &[COUNTERS, 0];
pub(in crate::store) const LOG: &[u8] = &[COUNTERS, 0, 0];
pub(in crate::store) const HOME_COUNTERS: u8 = 1;
pub(in crate::store) const INDEX_COUNTERS: u8 = 2;
/// Holds nothing. A scan of the counters stops at it, and so does not depend on the page of the first block.
pub(in crate::store) const AFTER_COUNTERS: &[u8] = &[COUNTERS, 0xFF];
const HOME: u8 = 2;
const INDEX: u8 = 3;
/// These follow a tree's prefix.
pub(in crate::store) const DIRECTORY: u8 = 0;
pub(in crate::store) const BLOCK: u8 = 1;

/// What all the keys of a tree, or of a home, start with.
pub(in crate::store) type Prefix = SmallVec<[u8; 16]>;

/// The kinds of tree that a home has.
#[derive(Clone, Copy)]
pub(in crate::store) enum Part {
    Records = 1,
    Large = 2,
    Adjacency = 3,
}

fn numbered(start: &[u8], number: u32) -> Prefix {
    start.iter().copied().chain(number.to_be_bytes()).collect()
}

/// The newest comes first, on the same page as [`COMMIT`].
pub(in crate::store) fn log(commit: u64) -> Prefix {
    LOG.iter().copied().chain((!commit).to_be_bytes()).collect()
}

pub(in crate::store) fn home_counters(home: TypeId) -> Prefix {
    numbered(&[COUNTERS, HOME_COUNTERS], home.0)
}

pub(in crate::store) fn index_counters(index: IndexId) -> Prefix {
    numbered(&[COUNTERS, INDEX_COUNTERS], index.0)
}

pub(in crate::store) fn home(home: TypeId) -> Prefix {
    numbered(&[HOME], home.0)
}

/// `number` is a column's, or for adjacency a position's.
pub(in crate::store) fn part(of: TypeId, part: Part, number: u32) -> Prefix {
    numbered(&[&home(of)[..], &[part as u8]].concat(), number)
}

pub(in crate::store) fn column(of: TypeId, column: ColumnId) -> [Prefix; 2] {
    [Part::Records, Part::Large].map(|kind| part(of, kind, column.0))
}

pub(in crate::store) fn index(index: IndexId) -> Prefix {
    numbered(&[INDEX], index.0)
}

//! Changes a database. A [`draft`] is edited row by row, or by a bulk [`load`]. Under the writer [`lock`], its
//! [`commit`] is stored either as an entry of the [`log`] or as a [`checkpoint`]. Logged commits that come
//! together form a [`group`], and share a sync.

pub(super) mod checkpoint;
pub(super) mod commit;
mod compact;
pub(super) mod draft;
pub(super) mod editor;
pub(super) mod group;
mod indexing;
mod load;
pub(super) mod lock;
pub(super) mod log;
mod rebuild;
mod remove;
pub(super) mod sort;

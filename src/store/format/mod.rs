//! The bytes of the file, as `storage-format.md` describes them. Nothing here reads or writes the file itself.

pub(super) mod block;
pub(super) mod codec;
pub(super) mod counters;
pub(super) mod keys;
pub(super) mod sortable;
pub(super) mod tail;
pub(super) mod version;

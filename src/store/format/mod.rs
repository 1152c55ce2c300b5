//! The bytes of the file.

pub(super) mod block;
pub(super) mod codec;
pub(super) mod keys;

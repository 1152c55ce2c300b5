//! Points and the distances between them.

use super::Function;

pub(super) static ALL: &[Function] = &[];

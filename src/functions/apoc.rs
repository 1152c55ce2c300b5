//! The functions of APOC that applications use most.

use super::Function;

pub(super) static ALL: &[Function] = &[];

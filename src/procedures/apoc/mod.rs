//! The procedures of APOC that applications use most.

use super::Procedure;

pub(super) fn table() -> Vec<Procedure> {
    Vec::new()
}

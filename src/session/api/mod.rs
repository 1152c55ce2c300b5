//! The types that a program holds: what it sends to a session, and what it gets back.

pub(super) mod batch;
mod deserialize;
pub(super) mod params;
pub(super) mod row;
pub(super) mod rows;
mod serialize;
pub(super) mod statement;
pub(super) mod stats;
pub(super) mod transaction;

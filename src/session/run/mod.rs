//! Runs one parsed statement.

pub(super) mod ddl;
pub(super) mod enforcement;
mod layer0;
pub(super) mod query;
mod show;

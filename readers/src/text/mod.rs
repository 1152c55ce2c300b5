//! CSV, TSV and their like.

pub mod apoc;
pub mod delimited;
pub mod dialect;
pub mod header;
pub mod load_csv;
mod records;

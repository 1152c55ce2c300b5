//! Formats that come as Arrow's batches of columns.

pub mod arrow;
pub mod delta;
pub mod ipc;
mod pandas;
pub mod parquet;
mod values;

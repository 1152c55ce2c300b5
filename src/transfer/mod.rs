//! Moves whole graphs in and out.

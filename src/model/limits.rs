//! The fixed limits. Passing one is a [`Limit`](super::ErrorKind::Limit) error, never a crash.

/// How deep expressions, subqueries and values may nest. Flat runs, such as `a OR b OR c`, are not deep.
pub const MAX_NESTING: usize = 100;

/// How many nodes, edges and routes one pattern may hold.
pub const MAX_PATTERN_ELEMENTS: usize = 1_000;

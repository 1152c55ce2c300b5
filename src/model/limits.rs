//! The fixed limits. Passing one is a [`Limit`](super::ErrorKind::Limit) error, never a crash.

/// How deep expressions, subqueries and values may nest. Flat runs, such as `a OR b OR c`, are not deep.
pub const MAX_NESTING: usize = 100;

/// How many operators may apply one to the result of another. A flat run counts as one.
pub const MAX_STACKED_OPERATORS: usize = 200;

/// How many nodes, edges and variable-length paths one pattern may hold.
pub const MAX_PATTERN_ELEMENTS: usize = 1_000;

/// How many bytes one stored value may take.
pub const MAX_VALUE_BYTES: usize = 64 << 20;

/// How many bytes of text one statement may hold.
pub const MAX_STATEMENT_BYTES: usize = 16 << 20;

/// How many attributes one type may have, and how many positions.
pub const MAX_ATTRIBUTES: usize = 10_000;

/// How many columns one type may have had in its life, dropped ones included.
pub const MAX_COLUMNS: u32 = 1 << 20;

/// How many items a list that an expression builds may hold.
pub const MAX_LIST_ITEMS: usize = 10_000_000;

/// How many values a nested list or map may hold in all, where a part counts each time that it occurs.
pub const MAX_NESTED_ITEMS: usize = 100_000_000;

/// The attributes of one full-text index, which its keys number in a byte.
pub(crate) const MAX_SEARCHED_ATTRIBUTES: usize = 256;

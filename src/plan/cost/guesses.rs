//! What is assumed where the statistics say nothing. A *selectivity* is the share of rows that a predicate lets through.

use crate::functions::Comparison;
use crate::logical::Expr;

/// Keeps estimates finite, however many factors they have.
pub const MAX_ROWS: f64 = 1e30;

pub const SELECTIVITY: f64 = 0.5;
/// Of a range with one end, and of one with two or of a prefix.
pub const OPEN_RANGE_SELECTIVITY: f64 = 0.3;
pub const CLOSED_RANGE_SELECTIVITY: f64 = 0.027;
/// How many different values a position of an edge has, if they are no entities.
pub const DISTINCT_TARGET_VALUES: f64 = 20.0;
/// The groups of an unknown key are the rows to this power.
pub const GROUPS_EXPONENT: f64 = 0.75;

// Numbers of items and of rows.

pub const UNWOUND_LIST_LENGTH: f64 = 20.0;
pub const KEY_LIST_LENGTH: f64 = 5.0;
pub const LIMIT: f64 = 100.0;
pub const PROCEDURE_ROWS: f64 = 20.0;
/// What an ordered seek reads at the least, since it takes whole blocks and whole batches.
pub const MIN_ORDERED_ROWS: f64 = 300.0;

/// How far a path with no bound is taken to go, and how far at most if its lower bound is higher.
pub const HOPS: u64 = 8;
pub const MAX_HOPS: u64 = 20;

/// What a home is taken to hold at the least, where the statement itself may be filling it.
pub const ROWS_AFTER_WRITE: f64 = 1000.0;
pub const DISTINCT_VALUES_AFTER_WRITE: f64 = 100.0;

/// The least that the number of trails is taken to grow with each hop, if they have no bound. A mean degree near 1
/// may hide a knot of cycles, whose trails are beyond counting.
pub const MIN_TRAIL_GROWTH: f64 = 2.0;

/// What a column's value and an edge's place in one adjacency take, and the share of the cache that either may have.
pub const BYTES_PER_VALUE: f64 = 3.0;
pub const ADJACENCY_BYTES_PER_EDGE: f64 = 6.0;
pub const CACHE_SHARE: f64 = 0.75;

/// By its form alone. Predicates are taken to be independent.
pub fn selectivity(predicate: &Expr) -> f64 {
    match predicate {
        Expr::Compare(Comparison::Equal, ..) | Expr::IsNull(_) => 0.1,
        Expr::Compare(Comparison::NotEqual, ..) => 0.95,
        Expr::In(..) => 0.2,
        Expr::Not(operand) => 1.0 - selectivity(operand),
        Expr::And(_, operands) => operands.iter().map(selectivity).product(),
        Expr::Or(_, operands) => 1.0 - operands.iter().map(|operand| 1.0 - selectivity(operand)).product::<f64>(),
        _ => SELECTIVITY,
    }
}

//! What things cost, in nanoseconds on one core.
//!
//! These are round figures, set by hand against the benchmarks in `benches`. Only their ratios decide between plans,
//! and the thresholds that are given as times.

/// What any step costs before its first row.
pub const STEP: f64 = 150.0;
/// Making one row.
pub const ROW: f64 = 1.5;
/// Copying one more column into a row.
pub const COLUMN: f64 = 0.5;
/// What the rest of the query is taken to spend on each row of a pattern.
pub const LATER_ROW: f64 = 4.0;

// Access paths.

pub const SCAN_ROW: f64 = 0.5;
/// Finding the place to start, in an index or a home.
pub const SEEK: f64 = 150.0;
/// Finding a row in an index, putting it in order, and reading its attributes from further apart than a scan would.
pub const SOUGHT_ROW: f64 = 12.0;
pub const FETCH_BY_ID: f64 = 30.0;

/// Putting an entity in an automatic index, and looking a key up there.
pub const AUTOMATIC_INDEX_ROW: f64 = 40.0;
pub const AUTOMATIC_SEEK: f64 = 100.0;
/// Reading and verifying a block that is not in the cache.
pub const BLOCK_MISS: f64 = 3000.0;

// Edges. An entity is *near* if the row before had it, or one that is stored close to it.

/// Finding the edges of an entity that is near, and of one that is anywhere.
pub const NEAR_LOOKUP: f64 = 12.0;
pub const FAR_LOOKUP: f64 = 40.0;
/// Reading one target from an edge's record, and the factors for an edge that is near and one that is anywhere.
pub const READ_TARGET: f64 = 2.0;
pub const NEAR_RECORD_FACTOR: f64 = 0.6;
pub const FAR_RECORD_FACTOR: f64 = 2.0;
/// Finding out whether an edge that is bound is among those that were counted.
pub const EXCEPTED_EDGE: f64 = 4.0;
/// Testing a neighbour against the marks of an intersection, and how many such tests cost as much as a search.
pub const TEST_MARK: f64 = 1.5;
pub const TESTS_PER_SEARCH: f64 = 24.0;
pub const INTERSECTED_ROW: f64 = 4.0 * ROW;

// Paths.

/// Making sure that a hop repeats no edge of its trail, and making the trail's list of edges.
pub const TRAIL_HOP: f64 = 10.0;
pub const TRAIL_ROW: f64 = 30.0;
/// Setting up a search from both ends, and the factor by which each of its nodes costs more than one from one end.
pub const PAIR_SEARCH: f64 = 300.0;
pub const PAIR_SEARCH_FACTOR: f64 = 10.0;
pub const WALK_ROW: f64 = 50.0;

// Hash tables.

pub const HASH_TABLE: f64 = 1500.0;
pub const HASH_ROW: f64 = 12.0;
pub const PROBE_ROW: f64 = 3.0;
/// What each key after the first adds to both. One id indexes an array, but pairs are hashed.
pub const FURTHER_KEY: f64 = 40.0;
pub const COLLAPSE_ROW: f64 = 5.0;
/// One aggregate for one row. A key of a grouping costs two of these.
pub const GROUPED_COLUMN: f64 = 4.0;
pub const DISTINCT_ROW: f64 = 8.0;
/// What a DISTINCT over several keys spends on each row, beyond what it would if the rows came clustered.
pub const SCATTERED_DISTINCT_ROW: f64 = 40.0;

// Sorts.

pub const SORT_KEY: f64 = 3.0;
pub const SORT_COMPARISON: f64 = 5.0;
/// Each row that a sort with a limit must hold, which an index in its order would spare it.
pub const KEPT_ROW: f64 = 20.0;

// Expressions, for one row.

/// Any expression of a projection.
pub const EXPRESSION: f64 = 3.0;
/// A predicate, before what its parts add.
pub const PREDICATE: f64 = 1.0;
pub const ATTRIBUTE: f64 = 1.5;
/// An operator that has a loop over typed columns.
pub const VECTORIZED_OPERATOR: f64 = 2.0;
/// One that takes a value at a time, such as a call.
pub const ROW_BY_ROW_OPERATOR: f64 = 30.0;
/// One that goes through a list or a path.
pub const LIST_OPERATOR: f64 = 300.0;
/// Each node of a subquery's pattern, and each path of variable length.
pub const SUBQUERY_NODE: f64 = 30.0;
pub const SUBQUERY_PATH: f64 = 300.0;
/// The factor for a predicate on an entity that is not near.
pub const FAR_PREDICATE_FACTOR: f64 = 1.8;
/// Each row that a procedure gives.
pub const PROCEDURE_ROW: f64 = 100.0;

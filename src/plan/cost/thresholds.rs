//! The sizes from which a rewrite repays its fixed cost, and the bounds on the work of planning itself.

/// A plan that is cheaper than this is not worth a second search with hash joins.
pub const MIN_NANOSECONDS_FOR_JOINS: f64 = 4000.0;
/// A hash table cannot spill, so none is planned that would be much larger than this.
pub const MAX_BUILT_ROWS: f64 = 2e6;
/// Waking a thread and merging its results takes about a fifth of this.
pub const MIN_NANOSECONDS_FOR_THREADS: f64 = 300_000.0;
/// Below this, a grouping's table stays in the processor's cache, and one thread keeps up with the others.
pub const MIN_ROWS_FOR_PARTITIONS: f64 = 50_000.0;

/// Below this, one plain grouping is the cheapest.
pub const MIN_ROWS_FOR_GROUPING_TWICE: f64 = 2000.0;
pub const MIN_ROWS_PER_ENTITY_FOR_GROUPING_TWICE: f64 = 3.0;
/// The same for keys that are computed, which costs many times more than to group by an id.
pub const MIN_ROWS_PER_ENTITY_FOR_COMPUTING_ONCE: f64 = 1.2;
pub const MIN_ROWS_FOR_DISTINCT_FIRST: f64 = 100_000.0;
/// With fewer keys, the table of a DISTINCT stays in the processor's cache anyway.
pub const MIN_KEYS_FOR_CLUSTERING: f64 = 50_000.0;
pub const MIN_ROWS_PER_ENTITY_FOR_COLLAPSE: f64 = 1.5;
/// A path that may be longer than this is searched only once all that its conditions read is known.
pub const MAX_HOPS_IN_ANY_ORDER: u64 = 3;

/// Trails with fewer lengths to spare than this are listed, though only their ends are wanted.
pub const MIN_SPARE_HOPS_FOR_REACH: u64 = 3;

/// A seek that finds no more may start anew while the pattern could go on by an edge.
pub const MAX_ROWS_FOR_SECOND_START: f64 = 4.0;

/// The factors by which a home's count, and any other statistic, may change before a plan is made again.
pub const COUNT_TOLERANCE: f64 = 2.0;
pub const STATISTIC_TOLERANCE: f64 = 3.0;

/// The partial plans that the join search keeps on each level, times the square of the number of levels.
pub const SEARCH_EFFORT: usize = 30_000;
/// How many parts of a pattern are tried as the built side of a hash join.
pub const MAX_BUILD_SIDES: usize = 60;
/// Of a long list of keys, only so many are looked up for an estimate.
pub const MAX_PROBED_KEYS: usize = 8;

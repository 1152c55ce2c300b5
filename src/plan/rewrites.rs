//! The switches for the planner's rewrites. With all of them off, a plan is plain scans, expansions and filters.

bitflags::bitflags! {
    /// The rewrites that are turned on.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub(crate) struct Rewrites: u32 {
        /// Starts from an index or an id, not from a scan.
        const SEEK = 1;
        /// Tests each condition as soon as its variables are bound: predicate pushdown.
        const PUSH_FILTERS = 1 << 1;
        /// Matches parts of a pattern apart, and joins them by a hash table.
        const HASH_JOIN = 1 << 2;
        /// Closes a cycle by intersecting two neighbour lists, as a worst-case optimal join does.
        const INTERSECT = 1 << 3;
        /// Counts what is only counted, from degrees, without listing it: factorization.
        const COUNT_BY_DEGREE = 1 << 4;
        /// Merges the rows of one entity before going on from it: eager aggregation.
        const COLLAPSE = 1 << 5;
        /// Leaves out tests of type, and of repeated edges, that the catalog shows can never fail.
        const DROP_IMPLIED_TESTS = 1 << 6;
        /// Finds the ends of variable-length paths without listing the paths, where repeats do not matter.
        const REACH_FOR_TRAILS = 1 << 7;
        /// Groups by an entity before reading the attributes that are the keys.
        const GROUP_BY_ENTITY = 1 << 8;
        /// Runs DISTINCT aggregates as a DISTINCT, which can spill, and a plain aggregate.
        const DISTINCT_FIRST = 1 << 9;
        /// Keeps only the best rows for ORDER BY with LIMIT, and computes the other columns for those alone.
        const TOP_K = 1 << 10;
        /// Reads an index in order for ORDER BY with LIMIT.
        const INDEX_ORDER = 1 << 11;
        /// Shares the rows of a large query among threads.
        const PARALLEL = 1 << 12;
        /// Does not test again what an index seek has made sure of.
        const EXACT_SEEK = 1 << 13;
        /// Matches a batch of rows at once for a MERGE of one node.
        const BATCH_MERGE = 1 << 14;
        /// Starts from a key of a DISTINCT. That, or a grouping, then forgets each such entity once its rows have passed.
        const DISTINCT_BY_RUN = 1 << 15;
        /// Plans as one pattern the MATCH clauses that follow one another, with the WHERE of a WITH after them.
        const MERGE_MATCHES = 1 << 16;
        /// Tests the conditions on a path's nodes, edges and length during the search, not on the whole path.
        const FILTER_HOPS = 1 << 17;
        /// Counts rows for `count(x)`, where a MATCH has bound `x`.
        const COUNT_ROWS = 1 << 18;
        /// Saves the rewrites that have a fixed cost for queries large enough to repay it. Tests turn this off, to
        /// reach them with small graphs.
        const SIZE_THRESHOLDS = 1 << 19;
        /// Takes a test of labels in a condition for part of the pattern.
        const LABELS_FROM_CONDITIONS = 1 << 20;
        /// Seeks for each side of an OR, and unites what they find.
        const UNION_OF_SEEKS = 1 << 21;
        /// Builds a hash table for a scan that is repeated with other keys.
        const AUTOMATIC_INDEX = 1 << 22;
        /// Gives only the length of a path, where nothing else of it is read.
        const LENGTH_ONLY = 1 << 23;
    }
}

impl Default for Rewrites {
    fn default() -> Self {
        Self::all()
    }
}

impl Rewrites {
    /// Turns off the rewrite with this name, in any letter case, if there is one.
    pub fn disable(&mut self, name: &str) {
        if let Some(rewrite) = Self::from_name(&name.to_uppercase()) {
            self.remove(rewrite);
        }
    }

    /// Whether `rewrite` is on, and `size` reaches the threshold from which it pays.
    pub(super) fn is_worthwhile(self, rewrite: Self, size: f64, threshold: f64) -> bool {
        self.contains(rewrite) && (size >= threshold || !self.contains(Self::SIZE_THRESHOLDS))
    }
}

//! Rows, column by column.

use crate::logical::Var;
use crate::model::Vector;

/// The most rows that an operator puts in a batch of its own accord: enough to hide the cost of a call, few enough
/// to stay in the processor's cache.
pub(crate) const BATCH_ROWS: usize = 2048;

static NULL: Vector = Vector::NULL;

/// Some rows. Only the variables that are alive have a column; any other reads as null.
#[derive(Clone, Debug, Default)]
pub(crate) struct Batch {
    len: usize,
    /// In order of variable.
    columns: Vec<(Var, Vector)>,
    /// How many equal rows each row stands for. Empty when each stands for itself.
    pub(super) weights: Vec<u64>,
}

impl Batch {
    /// `len` rows with no variables. A query starts from one such row.
    pub fn new(len: usize) -> Self {
        Self { len, ..Self::default() }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline]
    fn find(&self, var: Var) -> Result<usize, usize> {
        self.columns.binary_search_by_key(&var, |(var, _)| *var)
    }

    #[inline]
    pub fn column(&self, var: Var) -> &Vector {
        self.find(var).map_or(&NULL, |at| &self.columns[at].1)
    }

    pub fn columns(&self) -> impl ExactSizeIterator<Item = (Var, &Vector)> {
        self.columns.iter().map(|(var, vector)| (*var, vector))
    }

    #[inline]
    pub fn set(&mut self, var: Var, vector: Vector) {
        debug_assert!(vector.row_count().is_none_or(|rows| rows == self.len), "a column has a value for each row");
        match self.find(var) {
            Ok(at) => self.columns[at].1 = vector,
            Err(at) => self.columns.insert(at, (var, vector)),
        }
    }

    pub fn remove(&mut self, var: Var) -> Vector {
        self.find(var).map_or(Vector::NULL, |at| self.columns.remove(at).1)
    }

    /// Drops the columns of `dead`, which is in order.
    #[inline]
    pub fn forget(&mut self, dead: &[Var]) {
        if !dead.is_empty() {
            self.columns.retain(|(var, _)| dead.binary_search(var).is_err());
        }
    }

    /// A copy of these variables alone, which are in order, and without weights.
    pub fn only(&self, vars: &[Var]) -> Self {
        let columns = vars.iter().filter_map(|var| Some(self.columns[self.find(*var).ok()?].clone()));
        Self { len: self.len, columns: columns.collect(), weights: Vec::new() }
    }

    /// One row as a batch of [`Vector::Constant`] columns, on which expressions allocate nothing.
    pub fn row(&self, row: usize) -> Self {
        let columns = self.columns.iter().map(|(var, vector)| (*var, Vector::Constant(vector.get(row))));
        Self { len: 1, columns: columns.collect(), weights: Vec::new() }
    }

    /// Whether it is plain to see that all rows are the same.
    pub(super) fn is_constant(&self) -> bool {
        self.columns.iter().all(|(_, vector)| vector.row_count().is_none())
    }

    /// One row, `times` times over.
    pub fn repeat(&self, row: usize, times: usize) -> Self {
        Self { len: times, ..self.row(row) }
    }

    /// The given rows, in the given order.
    pub fn take(&self, rows: &[u32]) -> Self {
        self.take_alive(rows, &[])
    }

    /// [`Self::take`] without the cost of copying the columns of `dead`, which is in order.
    pub fn take_alive(&self, rows: &[u32], dead: &[Var]) -> Self {
        let alive = self.columns.iter().filter(|(var, _)| dead.binary_search(var).is_err());
        let take = |vector: &Vector| if self.len == 1 { Vector::Constant(vector.get(0)) } else { vector.take(rows) };
        Self {
            len: rows.len(),
            columns: alive.map(|(var, vector)| (*var, take(vector))).collect(),
            weights: self.weights_of(rows),
        }
    }

    /// [`Self::take`] for a batch that will soon be dropped, and so may share its dictionaries however long they are.
    pub fn take_sharing(&self, rows: &[u32]) -> Self {
        let columns = self.columns.iter().map(|(var, vector)| (*var, vector.take_sharing(rows)));
        Self { len: rows.len(), columns: columns.collect(), weights: self.weights_of(rows) }
    }

    fn weights_of(&self, rows: &[u32]) -> Vec<u64> {
        if self.weights.is_empty() { Vec::new() } else { rows.iter().map(|&row| self.weights[row as usize]).collect() }
    }

    /// Keeps the given rows, which are in order and each named once.
    #[inline]
    pub fn keep(&mut self, rows: &[u32], dead: &[Var]) {
        if rows.len() < self.len {
            *self = self.take_alive(rows, dead);
        }
    }

    pub fn slice(&self, rows: std::ops::Range<usize>) -> Self {
        self.take(&(rows.start as u32..rows.end as u32).collect::<Vec<_>>())
    }

    /// The first of the last rows that have the same entity in `var`, unless all rows have.
    pub(super) fn start_of_last_run(&self, var: Var) -> Option<usize> {
        let ids = self.column(var).ids(self.len);
        ids.iter().rposition(|id| Some(id) != ids.last()).map(|before| before + 1)
    }

    pub fn append(&mut self, other: &Self) {
        for (var, _) in &other.columns {
            if let Err(at) = self.find(*var) {
                self.columns.insert(at, (*var, Vector::NULL));
            }
        }
        for (var, vector) in &mut self.columns {
            vector.append(self.len, other.column(*var), other.len);
        }
        if !(self.weights.is_empty() && other.weights.is_empty()) {
            self.weights.resize(self.len, 1);
            self.weights.extend_from_slice(&other.weights);
            self.weights.resize(self.len + other.len, 1);
        }
        self.len += other.len;
    }

    #[inline]
    pub(super) fn weight(&self, row: usize) -> u64 {
        self.weights.get(row).copied().unwrap_or(1)
    }

    /// How many rows the batch stands for. Weights saturate, and the count that takes one in reports the overflow.
    pub(super) fn total_weight(&self) -> u64 {
        if self.weights.is_empty() {
            self.len as u64
        } else {
            self.weights.iter().fold(0, |sum, w| sum.saturating_add(*w))
        }
    }

    /// Multiplies each row's weight by its factor. No factors change nothing.
    pub(super) fn multiply(&mut self, factors: Vec<u64>) {
        if self.weights.is_empty() {
            self.weights = factors;
        } else {
            for (weight, factor) in self.weights.iter_mut().zip(factors) {
                *weight = weight.saturating_mul(factor);
            }
        }
    }
}

/// The rows of `0..len` that pass, found without a branch for each.
#[inline]
pub(super) fn rows_where(len: usize, mut passes: impl FnMut(usize) -> bool) -> Vec<u32> {
    let mut rows = vec![0; len];
    let mut kept = 0;
    for row in 0..len {
        rows[kept] = row as u32;
        kept += usize::from(passes(row));
    }
    rows.truncate(kept);
    rows
}

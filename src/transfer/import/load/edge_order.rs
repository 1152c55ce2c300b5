//! Puts edges in the order of their ends, however many there are.
//!
//! Their ids then follow the adjacency by source, which so need not store them, and their records are read in the order
//! in which they lie. Rows that outgrow memory are set aside as sorted runs, in pieces. Those are read back in the order
//! of their first sources into a pool, and whatever in that comes before the next piece is final.

use std::ops::Range;
use std::sync::Arc;

use crate::model::{Id, Result, Vector};
use crate::store::{BlockFile, SpilledColumns, sort_triples};

/// The pool holds up to a piece of each run, so this many runs still fit the budget.
const PIECES_PER_RUN: usize = 256;
const MAX_PIECE_ROWS: usize = 4096;

/// The pool is sorted once it has this many new rows, or more than are left from the last time.
const ROUND_ROWS: usize = 1 << 17;

/// Edges, column by column. The first two columns are their sources and their targets.
pub(super) struct EdgeRows {
    pub columns: Vec<Vector>,
    pub len: usize,
}

impl EdgeRows {
    /// By source, and then by target if `fully`. Ties keep their order.
    fn sort(&mut self, fully: bool) {
        let [sources, targets] = [0, 1].map(|position| self.columns[position].ids(self.len));
        let key = |row: usize| [sources[row].0, if fully { targets[row].0 } else { 0 }, row as u64];
        if (0..self.len).map(key).is_sorted() {
            return;
        }

        let mut keys: Vec<[u64; 3]> = (0..self.len).map(key).collect();
        sort_triples(&mut keys);
        let order: Vec<u32> = keys.iter().map(|key| key[2] as u32).collect();
        for (position, column) in self.columns.iter_mut().enumerate() {
            match column {
                // The keys have these in order, which spares reading them from all over.
                Vector::Entities(ids) if position == 0 || position == 1 && fully => {
                    for (id, key) in ids.iter_mut().zip(&keys) {
                        *id = Id(key[position]);
                    }
                }
                _ => *column = column.take(&order),
            }
        }
    }

    fn slice(&self, rows: Range<usize>) -> Self {
        let rows: Vec<u32> = (rows.start as u32..rows.end as u32).collect();
        Self { columns: self.columns.iter().map(|column| column.take(&rows)).collect(), len: rows.len() }
    }
}

#[derive(Default)]
pub(super) struct EdgeSorter {
    file: Arc<BlockFile>,
    /// Each with its first source.
    pieces: Vec<(Id, SpilledColumns)>,
    /// The length of the longest run, which is what fits in memory.
    run_rows: usize,
}

impl EdgeSorter {
    pub fn set_aside(&mut self, mut run: EdgeRows) -> Result<()> {
        run.sort(false);
        self.run_rows = self.run_rows.max(run.len);

        let sources = run.columns[0].ids(run.len);
        let piece_rows = (run.len / PIECES_PER_RUN).clamp(1, MAX_PIECE_ROWS);
        for start in (0..run.len).step_by(piece_rows) {
            let piece = SpilledColumns::write(&self.file, run.columns.iter(), start..run.len.min(start + piece_rows))?;
            self.pieces.push((sources[start], piece));
        }
        Ok(())
    }

    /// Hands on the rows that were set aside and the `last`, in order.
    pub fn finish(mut self, mut last: EdgeRows, mut take: impl FnMut(EdgeRows) -> Result<()>) -> Result<()> {
        if self.pieces.is_empty() {
            last.sort(true);
            return take(last);
        }
        let mut pool = last.slice(0..0);
        self.set_aside(last)?;
        self.pieces.sort_by_key(|(first, _)| *first);

        let mut left_over = 0;
        for (first, piece) in &self.pieces {
            if pool.len - left_over > ROUND_ROWS.min(self.run_rows / 2).max(left_over) {
                pool.sort(true);
                // The order only saves work, so it gives way if a supernode's edges would outgrow memory.
                let before = pool.columns[0].ids(pool.len).partition_point(|source| source < first);
                let taken = if pool.len - before > self.run_rows / 2 { pool.len } else { before };
                take(pool.slice(0..taken))?;
                pool = pool.slice(taken..pool.len);
                left_over = pool.len;
            }

            for (column, more) in pool.columns.iter_mut().zip(piece.read()?) {
                column.append(pool.len, &more, piece.rows);
            }
            pool.len += piece.rows;
        }
        pool.sort(true);
        take(pool)
    }
}

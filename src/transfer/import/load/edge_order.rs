//! Puts edges in the order of their ends, however many there are.
//!
//! Their ids then follow the adjacency by source, which so need not store them, and their records are read in the order
//! in which they lie. Rows that outgrow memory are set aside as sorted runs, in pieces. Those are read back in the order
//! of their first sources into a pool, and whatever in that comes before the next piece is final.

use std::ops::Range;
use std::sync::Arc;
use std::thread::JoinHandle;

use crate::model::{Id, Result, Vector};
use crate::store::{BlockFile, SpilledColumns, sort_triples};
use crate::support::relay;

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

/// A piece of a run, with its first source.
type Piece = (Id, SpilledColumns);

pub(super) struct EdgeSorter {
    file: Arc<BlockFile>,
    pieces: Vec<Piece>,
    /// The length of the longest run, which is what fits in memory.
    run_rows: usize,
    has_helper: bool,
    /// Sorts and writes the last run, while the next is being read.
    helper: Option<JoinHandle<Result<Vec<Piece>>>>,
}

fn write_run(mut run: EdgeRows, file: &Arc<BlockFile>) -> Result<Vec<Piece>> {
    run.sort(false);
    let sources = run.columns[0].ids(run.len);
    let piece_rows = (run.len / PIECES_PER_RUN).clamp(1, MAX_PIECE_ROWS);
    let piece_at = |start: usize| {
        let rows = start..run.len.min(start + piece_rows);
        Ok((sources[start], SpilledColumns::write(file, run.columns.iter(), rows)?))
    };
    (0..run.len).step_by(piece_rows).map(piece_at).collect()
}

impl EdgeSorter {
    pub fn new(threads: usize) -> Self {
        Self { file: Arc::default(), pieces: Vec::new(), run_rows: 0, has_helper: threads > 1, helper: None }
    }

    pub fn set_aside(&mut self, run: EdgeRows) -> Result<()> {
        self.wait_for_helper()?;
        self.run_rows = self.run_rows.max(run.len);
        if self.has_helper {
            let file = self.file.clone();
            self.helper = Some(std::thread::Builder::new().spawn(move || write_run(run, &file))?);
        } else {
            self.pieces.extend(write_run(run, &self.file)?);
        }
        Ok(())
    }

    fn wait_for_helper(&mut self) -> Result<()> {
        if let Some(helper) = self.helper.take() {
            self.pieces.extend(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?);
        }
        Ok(())
    }

    /// Hands on the rows that were set aside and the `last`, in order.
    pub fn finish(&mut self, mut last: EdgeRows, mut take: impl FnMut(EdgeRows) -> Result<()>) -> Result<()> {
        if self.run_rows == 0 {
            last.sort(true);
            return take(last);
        }

        let pool = last.slice(0..0);
        self.set_aside(last)?;
        self.wait_for_helper()?;
        let pieces = std::mem::take(&mut self.pieces);
        let run_rows = std::mem::take(&mut self.run_rows);
        self.file = Arc::default();
        relay(usize::from(self.has_helper), |give| merge(pieces, pool, run_rows / 2, give), take)
    }
}

/// Gives all the rows in order, through a pool of which up to `max_left_over` rows wait from one round to the next.
fn merge(
    mut pieces: Vec<Piece>,
    mut pool: EdgeRows,
    max_left_over: usize,
    give: &mut dyn FnMut(EdgeRows) -> Result<()>,
) -> Result<()> {
    pieces.sort_by_key(|(first, _)| *first);
    let mut left_over = 0;
    for (first, piece) in pieces {
        if pool.len - left_over > ROUND_ROWS.min(max_left_over).max(left_over) {
            pool.sort(true);
            // The order only saves work, so it gives way if a supernode's edges would outgrow memory.
            let before = pool.columns[0].ids(pool.len).partition_point(|source| *source < first);
            let given = if pool.len - before > max_left_over { pool.len } else { before };
            give(pool.slice(0..given))?;
            pool = pool.slice(given..pool.len);
            left_over = pool.len;
        }

        for (column, more) in pool.columns.iter_mut().zip(piece.read()?) {
            column.append(pool.len, &more, piece.rows);
        }
        pool.len += piece.rows;
    }
    pool.sort(true);
    give(pool)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{TypeId, Value};

    #[test]
    fn each_edge_keeps_its_values_and_comes_in_the_order_of_its_ends() {
        let mut random = fastrand::Rng::with_seed(2);
        let mut node = || Value::entity(Id::new(TypeId(130), false, random.u64(..500)));
        let other = |row: i64| if row % 3 == 0 { Value::Null } else { format!("edge {row}").into() };
        let rows: Vec<[Value; 4]> = (0..9000).map(|row| [node(), node(), row.into(), other(row)]).collect();
        let columns_of = |rows: &[[Value; 4]]| EdgeRows {
            columns: (0..4).map(|at| Vector::from_values(rows.iter().map(|row| row[at].clone()).collect())).collect(),
            len: rows.len(),
        };

        for threads in [1, 2] {
            let mut sorter = EdgeSorter::new(threads);
            for run in rows.chunks(1000) {
                sorter.set_aside(columns_of(run)).unwrap();
            }
            let mut sorted: Vec<[Value; 4]> = Vec::new();
            let take = |part: EdgeRows| {
                sorted.extend((0..part.len).map(|row| std::array::from_fn(|at| part.columns[at].get(row))));
                Ok(())
            };
            sorter.finish(columns_of(&[]), take).unwrap();

            assert!(sorted.is_sorted_by_key(|row| (row[0].id(), row[1].id())));
            sorted.sort_by_key(|row| row[2].as_i64());
            assert_eq!(sorted, rows);
        }
    }
}

//! Estimates for the planner. Counts are stored; these are sampled from the stored blocks when first asked for, and
//! again once a quarter of their home has been rewritten, so they follow the data with no command to refresh them.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::model::{HashMap, Id, Result, TypeId, Value};
use crate::schema::ColumnId;
use crate::store::View;
use crate::store::format::block::BLOCK_ROWS;
use crate::store::state::Home;
use crate::store::tree::slot::Overflow;

const SAMPLED_BLOCKS: usize = 12;
const SAMPLED_ROWS: u64 = 384;
const LONGEST_SAMPLED_TEXT: usize = 64;
const LONGEST_SAMPLED_LIST: usize = 8;

/// Estimates of how the edges of one home spread over the entities at one position.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Degrees {
    /// How many entities have at least one edge.
    pub endpoints: f64,
    /// The mean degree of the endpoint of a random edge: the sum of squared degrees over the number of edges.
    pub skewed_mean: f64,
}

/// Estimates of what one column holds.
#[derive(Debug, Default)]
pub(crate) struct Summary {
    /// The values of evenly spread rows, nulls included, sorted by [`Value::order`]. Long strings are cut.
    pub sample: Vec<Value>,
    pub distinct: f64,
}

/// Each estimate with [`Home::writes`] as it was then.
type Dated<T> = Mutex<HashMap<usize, (u64, T)>>;

#[derive(Default)]
pub(in crate::store) struct Estimates {
    summaries: Dated<Arc<Summary>>,
    degrees: Dated<Degrees>,
}

/// The known estimate, unless a quarter of the home has been written since; then a new one.
fn fresh<T: Clone>(known: &Dated<T>, key: usize, home: &Home, sample: impl FnOnce() -> Result<T>) -> Result<T> {
    if let Some((writes, estimate)) = known.lock().get(&key)
        && writes.abs_diff(home.writes) <= home.count / 4
    {
        return Ok(estimate.clone());
    }
    let estimate = sample()?;
    known.lock().insert(key, (home.writes, estimate.clone()));
    Ok(estimate)
}

/// Up to [`SAMPLED_BLOCKS`] numbers spread evenly below `count`.
fn spread(count: usize) -> impl ExactSizeIterator<Item = usize> {
    let taken = count.min(SAMPLED_BLOCKS);
    (0..taken).map(move |at| (2 * at + 1) * count / (2 * taken))
}

/// Keeps a sample small.
fn shortened(value: Value) -> Value {
    match value {
        Value::String(text) => text[..text.floor_char_boundary(LONGEST_SAMPLED_TEXT)].into(),
        Value::List(items) if items.len() > LONGEST_SAMPLED_LIST => items[..LONGEST_SAMPLED_LIST].to_vec().into(),
        value => value,
    }
}

/// How many distinct values `rows` rows have, from a sorted sample of them. This is the estimator of Haas and Stokes:
/// the more values were seen only once, the more were not seen.
fn distinct_values(sample: &[Value], rows: u64) -> f64 {
    let groups = || sample.chunk_by(|a, b| a.order(b).is_eq());
    let seen = groups().count() as f64;
    let seen_once = groups().filter(|group| group.len() == 1).count() as f64;
    let taken = sample.len().max(1) as f64;
    taken * seen / (taken - seen_once + seen_once * taken / rows.max(1) as f64)
}

impl View {
    pub fn summary(&self, home: TypeId, column: ColumnId) -> Result<Arc<Summary>> {
        let Some(data) = self.state.home(home) else {
            return Ok(Arc::default());
        };
        fresh(&data.estimates.summaries, column.0 as usize, data, || self.sample_column(home, column).map(Arc::new))
    }

    fn sample_column(&self, home: TypeId, column: ColumnId) -> Result<Summary> {
        let end = self.end(home);
        let blocks = spread(end.div_ceil(BLOCK_ROWS as u64) as usize);
        let rows_per_block = SAMPLED_ROWS as usize / blocks.len().max(1);

        let mut reader = self.reader();
        // Random within each block, since a fixed stride would beat against data that repeats.
        let mut random = fastrand::Rng::with_seed(0);
        let mut sample = Vec::new();
        for block in blocks {
            let start = (block * BLOCK_ROWS) as u64;
            let mut ids = Vec::new();
            reader.scan(home, start..start + BLOCK_ROWS as u64, &mut ids)?;
            // A block with few living rows gives as few to the sample.
            let wanted = (ids.len() * rows_per_block).div_ceil(BLOCK_ROWS.min(end as usize));
            for id in random.choose_multiple(ids, wanted) {
                sample.push(shortened(reader.get(id, column)?));
            }
        }
        sample.sort_by(Value::order);
        Ok(Summary { distinct: distinct_values(&sample, self.count(home)), sample })
    }

    pub fn degrees(&self, home: TypeId, position: usize) -> Result<Degrees> {
        match self.state.home(home) {
            Some(data) if data.count > 0 => {
                fresh(&data.estimates.degrees, position, data, || self.sample_degrees(home, data, position))
            }
            _ => Ok(Degrees::default()),
        }
    }

    fn sample_degrees(&self, home: TypeId, data: &Home, position: usize) -> Result<Degrees> {
        let tree = &data.adjacency[position];
        let directory = tree.directory(&self.source)?;
        let blocks: Vec<_> = directory.blocks().collect();
        let mut overflow = Overflow::default();
        let mut reader = self.reader();

        // Sums over the sampled blocks. An endpoint counts by the share of its edges that lie in them.
        let mut edges = 0.0;
        let mut endpoints = 0.0;
        let mut squared_degrees = 0.0;
        for at in spread(blocks.len()).map(|number| blocks[number]) {
            let block = tree.block(directory, at, &self.source, &mut overflow)?;
            for group in 0..block.endpoints.len() {
                let edges_here = block.group(group).len() as f64;
                let mut degree = edges_here;

                // The endpoints at a block's ends may have edges in other blocks too.
                if group == 0 || group + 1 == block.endpoints.len() {
                    let endpoint = block.endpoints.get(group);
                    let first = directory.find(&[endpoint, 0, 0]).unwrap_or(at);
                    let last = directory.find(&[endpoint, u64::MAX, u64::MAX]).unwrap_or(at);
                    degree = match directory.distance(first.min(last), last) {
                        0..3 => reader.adjacency(home, position)?.degree(Id(endpoint))? as f64,
                        // Too many to read, so they count as like this one.
                        spanned => (spanned * block.len()) as f64,
                    };
                }
                edges += edges_here;
                endpoints += edges_here / degree.max(edges_here);
                squared_degrees += edges_here * degree;
            }
        }

        let edges = f64::max(edges, 1.0);
        Ok(Degrees {
            endpoints: (endpoints / edges * data.count as f64).max(1.0),
            skewed_mean: (squared_degrees / edges).max(1.0),
        })
    }
}

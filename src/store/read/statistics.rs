//! Estimates for the planner. Counts are stored; these are sampled from the stored blocks when first asked for, and
//! again once a quarter of their home has been rewritten, so they follow the data with no command to refresh them.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::model::{HashMap, Id, Result, TypeId, Value};
use crate::schema::ColumnId;
use crate::store::View;
use crate::store::format::block::BLOCK_ROWS;
use crate::store::state::Home;
use crate::store::tree::slot::Spare;

const SAMPLED_BLOCKS: usize = 12;
const SAMPLED_ROWS: u64 = 384;
const LONGEST_SAMPLED_TEXT: usize = 64;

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

fn fresh<T: Clone>(known: &Dated<T>, key: usize, home: &Home, sample: impl FnOnce() -> Result<T>) -> Result<T> {
    if let Some((_, estimate)) =
        known.lock().get(&key).filter(|(writes, _)| writes.abs_diff(home.writes) <= home.count / 4)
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

impl View {
    pub fn summary(&self, home: TypeId, column: ColumnId) -> Result<Arc<Summary>> {
        let Some(data) = self.state.home(home) else { return Ok(Arc::default()) };
        fresh(&data.estimates.summaries, column.0 as usize, data, || self.sample_column(home, column).map(Arc::new))
    }

    fn sample_column(&self, home: TypeId, column: ColumnId) -> Result<Summary> {
        let (mut reader, mut sample, mut ids) = (self.reader(), Vec::new(), Vec::new());
        // Random within each block, since a fixed stride would beat against data that repeats.
        let mut random = fastrand::Rng::with_seed(0);
        let blocks = spread(self.end(home).div_ceil(BLOCK_ROWS as u64) as usize);
        let rows_each = SAMPLED_ROWS as usize / blocks.len().max(1);
        for start in blocks.map(|block| (block * BLOCK_ROWS) as u64) {
            ids.clear();
            reader.scan(home, start..start + BLOCK_ROWS as u64, &mut ids)?;
            let wanted = (ids.len() * rows_each).div_ceil(BLOCK_ROWS.min(self.end(home) as usize));
            for id in random.choose_multiple(ids.iter().copied(), wanted) {
                sample.push(match reader.get(id, column)? {
                    Value::String(text) => text[..text.floor_char_boundary(LONGEST_SAMPLED_TEXT)].into(),
                    Value::List(items) if items.len() > 8 => items[..8].to_vec().into(),
                    value => value,
                });
            }
        }
        sample.sort_by(Value::order);
        let groups = || sample.chunk_by(|a, b| a.order(b).is_eq());
        let (seen, once) = (groups().count() as f64, groups().filter(|group| group.len() == 1).count() as f64);
        // The estimator of Haas and Stokes: the more values were seen only once, the more were not seen.
        let (taken, rows) = (sample.len().max(1) as f64, self.count(home).max(1) as f64);
        Ok(Summary { distinct: taken * seen / (taken - once + once * taken / rows), sample })
    }

    pub fn degrees(&self, home: TypeId, position: usize) -> Result<Degrees> {
        let Some(data) = self.state.home(home).filter(|data| data.count > 0) else { return Ok(Degrees::default()) };
        fresh(&data.estimates.degrees, position, data, || {
            let (tree, mut spare) = (&data.adjacency[position], Spare::default());
            let directory = tree.directory(&self.source)?;
            let places: Vec<_> = directory.places().collect();
            let mut reader = self.reader();
            let (mut edges, mut endpoints, mut squares) = (0.0, 0.0, 0.0);
            for at in spread(places.len()).map(|number| places[number]) {
                let block = tree.block(directory, at, &self.source, &mut spare)?;
                for group in 0..block.endpoints.len() {
                    let (here, endpoint) = (block.group(group).len() as f64, block.endpoints.get(group));
                    let mut degree = here;
                    if group == 0 || group + 1 == block.endpoints.len() {
                        let [first, last] =
                            [0, u64::MAX].map(|rest| directory.find(&[endpoint, rest, rest]).unwrap_or(at));
                        degree = match directory.distance(first.min(last), last) {
                            0..3 => reader.adjacency(home, position)?.degree(Id(endpoint))? as f64,
                            blocks => (blocks * block.len()) as f64,
                        };
                    }
                    (edges, endpoints, squares) =
                        (edges + here, endpoints + here / degree.max(here), squares + here * degree);
                }
            }
            let edges = f64::max(edges, 1.0);
            Ok(Degrees {
                endpoints: (endpoints / edges * data.count as f64).max(1.0),
                skewed_mean: (squares / edges).max(1.0),
            })
        })
    }
}

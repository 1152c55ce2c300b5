//! Reads the edges at an entity.

use std::ops::{ControlFlow, Range};

use smallvec::SmallVec;

use crate::model::{Id, Result, TypeId};
use crate::store::View;
use crate::store::format::block::{EdgeKey, Edges, Numbers};
use crate::store::tree::directory::{BlockAt, Directory};
use crate::store::tree::slot::Overflow;
use crate::store::tree::{BlockSource, Tree};

/// How many entities are looked up together. The processor can wait for about as many reads of memory at once.
const LOOKED_UP_TOGETHER: usize = 32;

/// About how many degrees can be listed in the time of one search for an endpoint.
const LISTED_PER_SEARCH: usize = 4;

pub(crate) type NeighbourLists<'b> = SmallVec<[NeighbourList<'b>; LOOKED_UP_TOGETHER]>;

/// The edges of one home, by the entity at one position.
pub(crate) struct AdjacencyReader<'v> {
    tree: Option<(&'v Tree<Edges>, &'v Directory<Edges>)>,
    source: &'v BlockSource,
    overflow: Overflow<Edges>,
    /// The block used last, and the endpoints whose edges are all in it.
    last: Option<(&'v Edges, Range<u64>)>,
}

/// Edges that lie side by side in a block. The neighbour is what fills the other position, where the type has two
/// positions that both hold only entities; else it is [`Id::NULL`].
#[derive(Clone, Copy)]
pub(crate) struct NeighbourList<'b> {
    block: &'b Edges,
    start: usize,
    end: usize,
}

impl<'v> AdjacencyReader<'v> {
    pub(in crate::store) fn new(view: &'v View, home: TypeId, position: usize) -> Result<Self> {
        let tree = match view.state.home(home).and_then(|home| home.adjacency.get(position)) {
            Some(tree) => Some((tree, tree.directory(&view.source)?)),
            None => None,
        };
        Ok(Self { tree, source: &view.source, overflow: Overflow::default(), last: None })
    }

    /// Visits the blocks that may hold triples from `low` to `high`, which share their endpoint.
    #[inline]
    fn each_block(
        &mut self,
        low: EdgeKey,
        high: EdgeKey,
        mut visit: impl FnMut(&Edges) -> ControlFlow<()>,
    ) -> Result<()> {
        if let Some(block) = self.at_hand(low[0]) {
            let _ = visit(block);
            return Ok(());
        }
        let Some((tree, directory)) = self.tree else {
            return Ok(());
        };

        let mut current = directory.last_where(|key| is_at_most(key, &low)).or(directory.first());
        while let Some(at) = current {
            let next_key = self.remember(directory, at);
            let flow = visit(tree.block(directory, at, self.source, &mut self.overflow)?);
            if flow.is_break() || next_key > high {
                break;
            }
            current = directory.next(at);
        }
        Ok(())
    }

    /// Makes a block the one used last. Returns the key of the next.
    #[inline]
    fn remember(&mut self, directory: &'v Directory<Edges>, at: BlockAt) -> EdgeKey {
        let next_key = directory.next(at).map_or([u64::MAX; 3], |next| *directory.key(next));
        // A block whose key goes on after its endpoint has only some of that endpoint's edges.
        let [endpoint, neighbour, edge] = *directory.key(at);
        let first_whole = endpoint + u64::from(neighbour | edge != 0);
        self.last = directory.slot(at).get().map(|block| (block, first_whole..next_key[0]));
        next_key
    }

    /// The block used last, if it has all the edges of this endpoint.
    #[inline]
    fn at_hand(&self, endpoint: u64) -> Option<&'v Edges> {
        let (block, endpoints) = self.last.as_ref()?;
        endpoints.contains(&endpoint).then_some(*block)
    }

    /// The block that has all the edges of an endpoint, if there is one and it is in the cache.
    #[inline]
    fn block_with_all(&mut self, endpoint: u64) -> Option<&'v Edges> {
        if let Some(block) = self.at_hand(endpoint) {
            return Some(block);
        }
        let (_, directory) = self.tree?;
        let at = directory.last_where(|key| is_at_most(key, &[endpoint, 0, 0]))?;
        self.remember(directory, at);
        self.at_hand(endpoint)
    }

    /// All the edges of each of the first few endpoints. It stops before one whose edges are not in a single block of
    /// the cache, which is left for [`Self::visit`].
    ///
    /// A look-up is a chain of reads that each wait for memory. Taking all the endpoints through one step before the
    /// next lets those waits overlap.
    #[inline]
    pub fn whole_lists(&mut self, endpoints: &[Id], lists: &mut NeighbourLists<'v>) {
        lists.clear();
        for endpoint in endpoints.iter().take(LOOKED_UP_TOGETHER) {
            let Some(block) = self.block_with_all(endpoint.0) else { break };
            lists.push(NeighbourList { block, start: 0, end: 0 });
        }
        let mut endpoints = endpoints.iter();
        for in_one_block in lists.chunk_by_mut(|a, b| std::ptr::eq(a.block, b.block)) {
            let block = in_one_block[0].block;
            let listed = block.endpoints.numbers();
            let starts = block.starts.numbers();
            // Where endpoints come in order, each search goes on from the last.
            let mut last_endpoint = 0;
            let mut next_group = 0;
            for (list, &Id(endpoint)) in in_one_block.iter_mut().zip(&mut endpoints) {
                let from = if endpoint > last_endpoint { next_group } else { 0 };
                last_endpoint = endpoint;
                match listed.search_from(from, endpoint) {
                    Ok(group) => {
                        list.start = starts.get(group) as usize;
                        list.end = starts.get(group + 1) as usize;
                        next_group = group + 1;
                    }
                    Err(later) => next_group = later,
                }
            }
        }
    }

    #[inline]
    pub fn degree(&mut self, endpoint: Id) -> Result<u64> {
        let mut degree = 0;
        self.visit(endpoint, |run| {
            degree += run.len() as u64;
            ControlFlow::Continue(())
        })?;
        Ok(degree)
    }

    /// Adds the degree of each endpoint to its count.
    pub fn add_degrees(&mut self, endpoints: &[Id], counts: &mut [u64]) -> Result<()> {
        let mut degrees = Vec::new();
        let mut row = 0;
        while row < endpoints.len() {
            counts[row] += self.degree(endpoints[row])?;
            row += 1;
            // That look-up has left its block at hand, and the next endpoints are likely to be in it.
            let Some((block, whole)) = &self.last else { continue };
            let len = endpoints[row..].iter().take_while(|endpoint| whole.contains(&endpoint.0)).count();
            let rows = counts[row..].iter_mut().zip(&endpoints[row..row + len]);
            if let Some(first) = block.list_degrees(len * LISTED_PER_SEARCH, &mut degrees) {
                for (count, endpoint) in rows {
                    *count += degrees.get(endpoint.0.wrapping_sub(first) as usize).copied().unwrap_or(0);
                }
            } else {
                for (count, endpoint) in rows {
                    *count += block.find(endpoint.0).len() as u64;
                }
            }
            row += len;
        }
        Ok(())
    }

    /// Visits the edges at `endpoint`, sorted by neighbour and then edge: one run for each block that has some, and so no empty one.
    #[inline]
    pub fn visit(&mut self, endpoint: Id, mut visit: impl FnMut(NeighbourList<'_>) -> ControlFlow<()>) -> Result<()> {
        self.each_block([endpoint.0, 0, 0], [endpoint.0, u64::MAX, u64::MAX], |block| {
            let Range { start, end } = block.find(endpoint.0);
            if start < end { visit(NeighbourList { block, start, end }) } else { ControlFlow::Continue(()) }
        })
    }

    /// The same for the edges that have this neighbour, found by binary search.
    #[inline]
    pub fn visit_pair(
        &mut self,
        endpoint: Id,
        neighbour: Id,
        mut visit: impl FnMut(NeighbourList<'_>) -> ControlFlow<()>,
    ) -> Result<()> {
        self.each_block([endpoint.0, neighbour.0, 0], [endpoint.0, neighbour.0, u64::MAX], |block| {
            let range = block.find(endpoint.0);
            let neighbours = block.neighbours.numbers();
            let start = neighbours.partition_point(range.clone(), |other| other < neighbour.0);
            let end = start + neighbours.iter(start..range.end).take_while(|other| *other == neighbour.0).count();
            if start < end { visit(NeighbourList { block, start, end }) } else { ControlFlow::Continue(()) }
        })
    }
}

/// `key <= low`, for a `low` whose edge is 0, in one comparison with no branch.
#[inline]
fn is_at_most(key: &EdgeKey, low: &EdgeKey) -> bool {
    debug_assert_eq!(low[2], 0);
    let pair = |[endpoint, neighbour, _]: &EdgeKey| u128::from(*endpoint) << 64 | u128::from(*neighbour);
    pair(key) + u128::from(key[2] != 0) <= pair(low)
}

impl NeighbourList<'_> {
    /// Reads a little of each list's neighbours, so that the processor fetches them all at once.
    #[inline]
    pub fn prefetch_neighbours(lists: &[Self]) {
        let ends = |list: &Self| list.block.neighbours.get(list.start) ^ list.block.neighbours.get(list.end);
        std::hint::black_box(lists.iter().map(ends).fold(0, u64::wrapping_add));
    }

    /// Takes in `next` if that starts where this ends, or is empty. Returns whether it has.
    #[inline]
    pub fn absorb(&mut self, next: &Self) -> bool {
        let is_adjacent = std::ptr::eq(self.block, next.block) && self.end == next.start;
        if is_adjacent {
            self.end = next.end;
        }
        is_adjacent || next.is_empty()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.start == self.end
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.end - self.start
    }

    #[inline]
    pub fn neighbour(&self, at: usize) -> Id {
        Id(self.block.neighbours.get(self.start + at))
    }

    #[inline]
    pub fn edge(&self, at: usize) -> Id {
        Id(self.block.edge(self.start + at))
    }

    #[inline]
    fn append(&self, numbers: Numbers<'_>, out: &mut Vec<Id>) {
        numbers.append(self.start..self.end, out, Id);
    }

    #[inline]
    pub fn append_neighbours(&self, out: &mut Vec<Id>) {
        self.append(self.block.neighbours.numbers(), out);
    }

    #[inline]
    pub fn append_edges(&self, out: &mut Vec<Id>) {
        let first = out.len();
        self.append(self.block.edges.numbers(), out);
        let trend = self.block.trend;
        if !trend.is_flat() {
            for (edge, neighbour) in
                out[first..].iter_mut().zip(self.block.neighbours.numbers().iter(self.start..self.end))
            {
                edge.0 = edge.0.wrapping_add(trend.at(neighbour));
            }
        }
    }
}

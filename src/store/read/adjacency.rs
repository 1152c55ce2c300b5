//! Reads the edges at an entity.

use std::ops::{ControlFlow, Range};

use crate::model::{Id, Result, TypeId};
use crate::store::View;
use crate::store::format::block::{EdgeKey, Edges, Numbers};
use crate::store::tree::directory::Directory;
use crate::store::tree::slot::Overflow;
use crate::store::tree::{BlockSource, Tree};

/// The edges of one home, by the entity at one position.
pub(crate) struct AdjacencyReader<'v> {
    tree: Option<(&'v Tree<Edges>, &'v Directory<Edges>)>,
    source: &'v BlockSource,
    overflow: Overflow<Edges>,
    /// The block used last, and the endpoints whose edges are all in it.
    last: Option<(&'v Edges, Range<u64>)>,
}

/// Some edges at one endpoint; never empty. The neighbour is what fills the other position, where the type has two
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
        if let Some((block, endpoints)) = &self.last
            && endpoints.contains(&low[0])
        {
            let _ = visit(block);
            return Ok(());
        }
        let Some((tree, directory)) = self.tree else {
            return Ok(());
        };

        let mut current = directory.last_where(|key| is_at_most(key, &low)).or(directory.first());
        while let Some(at) = current {
            let next = directory.next(at);
            let next_key = next.map_or([u64::MAX; 3], |next| *directory.key(next));

            // A block whose key goes on after its endpoint has only some of that endpoint's edges.
            let [endpoint, neighbour, edge] = *directory.key(at);
            let first_whole = endpoint + u64::from(neighbour | edge != 0);
            self.last = directory.slot(at).get().map(|block| (block, first_whole..next_key[0]));

            let flow = visit(tree.block(directory, at, self.source, &mut self.overflow)?);
            if flow.is_break() || next_key > high {
                break;
            }
            current = next;
        }
        Ok(())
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

    /// Adds the degree of each endpoint to its count. Endpoints in order are walked side by side with the block's.
    pub fn add_degrees(&mut self, endpoints: &[Id], counts: &mut [u64]) -> Result<()> {
        let mut row = 0;
        while row < endpoints.len() {
            counts[row] += self.degree(endpoints[row])?;
            row += 1;

            // That look-up has left its block at hand, and the next endpoints are likely to be in it.
            let Some((block, whole)) = &self.last else {
                continue;
            };
            let listed = block.endpoints.numbers();
            let starts = block.starts.numbers();
            let mut next_group = 0;
            while let Some(&Id(endpoint)) = endpoints.get(row)
                && whole.contains(&endpoint)
            {
                let is_next = next_group < listed.len() && listed.get(next_group) == endpoint;
                let found = if is_next { Ok(next_group) } else { listed.search(endpoint) };
                match found {
                    Ok(group) => {
                        counts[row] += starts.get(group + 1) - starts.get(group);
                        next_group = group + 1;
                    }
                    Err(later) => next_group = later,
                }
                row += 1;
            }
        }
        Ok(())
    }

    /// Visits the edges at `endpoint`, sorted by neighbour and then edge: one run for each block that has some.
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

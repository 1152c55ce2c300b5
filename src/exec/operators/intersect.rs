//! Closes a cycle by finding the neighbours that two entities share, without listing either's. This is the
//! step of a worst-case optimal join.
//!
//! Rows come in runs that share one of the two entities. Its neighbours are marked in a bitmap once for the run, and
//! the other entity's are tested against that. Where one list is far longer than the other, it is searched instead.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::expand::Adjacencies;
use super::{Edges, FlatMap, Output, with_edges};
use crate::exec::id_set::IdSet;
use crate::exec::{Batch, Context};
use crate::model::{Id, Result};
use crate::plan::{Adjacency, Intersect};
use crate::store::NeighbourList;

/// About how many tests against the bitmap cost as much as one search in a list.
const TESTS_PER_SEARCH: usize = 24;

pub(super) struct Intersecter {
    plan: Arc<Intersect>,
    adjacencies: [Adjacencies; 2],
    /// The side whose entity stays the same for longer.
    steady: usize,
    marked: Marked,
    /// The other side's neighbours in one run, and the places of those that are marked.
    neighbours: Vec<Id>,
    hits: Vec<u32>,
}

/// The edges at one entity, in order of neighbour.
#[derive(Default)]
struct Marked {
    /// The side, and its entity.
    of: Option<(usize, Id)>,
    list: Edges,
    set: IdSet,
}

/// The shared neighbours found so far, with the edges from the steady side and from the other.
#[derive(Default)]
struct Found {
    neighbours: Vec<Id>,
    edges: [Vec<Id>; 2],
    wants_edges: [bool; 2],
}

impl Found {
    /// Pairs one edge of the other side with each edge of the marked list to `neighbour`, which start at `at`.
    #[inline]
    fn pair(&mut self, marked: &Edges, at: usize, neighbour: Id, edge: impl Fn() -> Id) {
        for at in (at..marked.len).take_while(|&at| marked.neighbours[at] == neighbour) {
            self.neighbours.push(neighbour);
            if self.wants_edges[0] {
                self.edges[0].push(marked.edges[at]);
            }
            if self.wants_edges[1] {
                self.edges[1].push(edge());
            }
        }
    }
}

impl Marked {
    fn load(
        &mut self,
        side: usize,
        from: Id,
        adjacencies: &[Adjacency],
        wants_edges: bool,
        cx: &mut Context<'_>,
    ) -> Result<()> {
        for id in &self.list.neighbours {
            self.set.remove(*id);
        }
        if self.of.is_some_and(|(marked, _)| marked == side) {
            self.list.clear();
        } else {
            self.list = Edges::new(true, wants_edges);
        }
        self.list.add_all(adjacencies, from, cx)?;

        // Each adjacency is in order, but several together are not.
        if adjacencies.len() > 1 && wants_edges {
            let mut pairs: Vec<_> = self.list.neighbours.drain(..).zip(self.list.edges.drain(..)).collect();
            pairs.sort_unstable();
            (self.list.neighbours, self.list.edges) = pairs.into_iter().unzip();
        } else if adjacencies.len() > 1 {
            self.list.neighbours.sort_unstable();
        }
        for id in &self.list.neighbours {
            self.set.insert(*id);
        }
        self.of = Some((side, from));
        Ok(())
    }
}

impl Intersecter {
    pub fn new(plan: &Arc<Intersect>, cx: &Context<'_>) -> Self {
        let adjacencies = [0, 1].map(|side| with_edges(&plan.sides[side].adjacencies, cx));
        Self {
            plan: plan.clone(),
            adjacencies,
            steady: 0,
            marked: Marked::default(),
            neighbours: Vec::new(),
            hits: Vec::new(),
        }
    }

    fn degree(&self, side: usize, from: Id, cx: &mut Context<'_>) -> Result<usize> {
        let each = self.adjacencies[side]
            .iter()
            .map(|adjacency| cx.reader.adjacency(adjacency.home, adjacency.position)?.degree(from));
        Ok(each.sum::<Result<u64>>()? as usize)
    }

    /// For a steady entity with too many edges to mark for so few rows: looks up each neighbour of the other.
    fn search_steady(&self, ends: [Id; 2], found: &mut Found, cx: &mut Context<'_>) -> Result<()> {
        let mut others = Edges::new(true, true);
        let mut between = Edges::new(true, true);
        others.add_all(&self.adjacencies[1 - self.steady], ends[1], cx)?;
        for (&neighbour, &edge) in others.neighbours.iter().zip(&others.edges) {
            between.clear();
            for &adjacency in &self.adjacencies[self.steady] {
                between.add_between(
                    cx.reader.adjacency(adjacency.home, adjacency.position)?,
                    adjacency,
                    ends[0],
                    neighbour,
                )?;
            }
            found.pair(&between, 0, neighbour, || edge);
        }
        Ok(())
    }

    fn test_marked(&mut self, from: Id, found: &mut Found, cx: &mut Context<'_>) -> Result<()> {
        let Self { marked, neighbours, hits, .. } = self;
        for adjacency in &self.adjacencies[1 - self.steady] {
            let excluded = if adjacency.skip_loops { from } else { Id::NULL };
            cx.reader.adjacency(adjacency.home, adjacency.position)?.visit(from, |run| {
                if run.len() > marked.list.len * TESTS_PER_SEARCH {
                    search_run(run, &marked.list, excluded, found);
                    return ControlFlow::Continue(());
                }
                neighbours.clear();
                run.append_neighbours(neighbours);
                let mut at = 0;
                for &hit in find_hits(neighbours, &marked.set, hits) {
                    let neighbour = neighbours[hit as usize];
                    at += gallop(&marked.list.neighbours[at..], neighbour);
                    if neighbour != excluded {
                        found.pair(&marked.list, at, neighbour, || run.edge(hit as usize));
                    }
                }
                ControlFlow::Continue(())
            })?;
        }
        Ok(())
    }
}

/// The places of those of `neighbours`, which are in order, that are in `set`.
#[inline]
fn find_hits<'h>(neighbours: &[Id], set: &IdSet, hits: &'h mut Vec<u32>) -> &'h [u32] {
    if hits.len() < neighbours.len() {
        hits.resize(neighbours.len(), 0);
    }
    let mut count = 0;
    let mut note = |at: usize, is_hit: bool| {
        hits[count] = at as u32;
        count += usize::from(is_hit);
    };
    match neighbours {
        [first, .., last] if first.home() == last.home() => {
            let bits = set.bits_beside(*first);
            for (at, id) in neighbours.iter().enumerate() {
                let word = bits.get(id.sequence() as usize / 64).copied().unwrap_or(0);
                note(at, word >> (id.0 % 64) & 1 != 0);
            }
        }
        _ => {
            for (at, id) in neighbours.iter().enumerate() {
                note(at, set.contains(*id));
            }
        }
    }
    &hits[..count]
}

/// The first place in `sorted` that is not before `wanted`, found quickly when it is near the start.
#[inline]
fn gallop(sorted: &[Id], wanted: Id) -> usize {
    let mut end = 8;
    while end < sorted.len() && sorted[end] < wanted {
        end *= 4;
    }
    sorted[..end.min(sorted.len())].partition_point(|id| *id < wanted)
}

/// Looks each of a few marked neighbours up in a long run.
fn search_run(run: NeighbourList<'_>, marked: &Edges, excluded: Id, found: &mut Found) {
    let mut low = 0;
    // A supernode has many runs, and each can hold only those of the marked that lie between its ends.
    let first = marked.neighbours.partition_point(|neighbour| *neighbour < run.neighbour(0));
    let end = marked.neighbours.partition_point(|neighbour| *neighbour <= run.neighbour(run.len() - 1));
    for (at, &neighbour) in marked.neighbours.iter().enumerate().take(end).skip(first) {
        if neighbour == excluded || at > 0 && marked.neighbours[at - 1] == neighbour {
            continue;
        }
        let mut high = run.len();
        while low < high {
            let middle = low.midpoint(high);
            if run.neighbour(middle) < neighbour {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        for hit in (low..run.len()).take_while(|&hit| run.neighbour(hit) == neighbour) {
            found.pair(marked, at, neighbour, || run.edge(hit));
        }
    }
}

impl FlatMap for Intersecter {
    fn start(&mut self, input: &Batch, _: &mut Context<'_>) -> Result<()> {
        let changes = |side: usize| input.column(self.plan.sides[side].from).ids(input.len()).chunk_by(Id::eq).count();
        if input.len() > 1 {
            self.steady = usize::from(changes(1) < changes(0));
        }
        Ok(())
    }

    fn produce(&mut self, input: &Batch, out: &mut Output, cx: &mut Context<'_>) -> Result<()> {
        let plan = self.plan.clone();
        let sides = [&plan.sides[self.steady], &plan.sides[1 - self.steady]];
        let [steady, other] = sides.map(|side| input.column(side.from).ids(input.len()));
        let mut found = Found { wants_edges: sides.map(|side| side.edge.is_some()), ..Found::default() };
        while out.row < input.len() && !out.is_full() {
            let ends = [steady[out.row], other[out.row]];
            if self.marked.of != Some((self.steady, ends[0])) {
                // Marking pays unless the list is far longer than the searches that it would spare.
                let rows = steady[out.row..].iter().take_while(|id| **id == ends[0]).count();
                let degree = self.degree(self.steady, ends[0], cx)?;
                let affordable = rows * TESTS_PER_SEARCH;
                if degree <= affordable * 8 || degree <= affordable * self.degree(1 - self.steady, ends[1], cx)? {
                    self.marked.load(self.steady, ends[0], &self.adjacencies[self.steady], found.wants_edges[0], cx)?;
                }
            }
            if self.marked.of != Some((self.steady, ends[0])) {
                self.search_steady(ends, &mut found, cx)?;
            } else if self.marked.list.len > 0 {
                self.test_marked(ends[1], &mut found, cx)?;
            }
            out.fill_to(found.neighbours.len());
            out.row += 1;
        }
        out.bind_ids(Some(plan.var), found.neighbours);
        for (side, edges) in sides.into_iter().zip(found.edges) {
            out.bind_ids(side.edge, edges);
        }
        Ok(())
    }
}

//! Closes a cycle by finding the neighbours that two entities share, without listing either's. This is the
//! step of a worst-case optimal join.
//!
//! Rows come in runs that share one of the two entities. Its neighbours are marked in a bitmap once for the run, and
//! the other entity's are tested against that. Where one list is far longer than the other, it is searched instead.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use super::expand::{Adjacencies, degree};
use super::marked::Marked;
use super::{Edges, FlatMap, Output, with_edges};
use crate::exec::id_set::IdSet;
use crate::exec::{Batch, Context};
use crate::model::{Id, Result};
use crate::plan::{Adjacency, Intersect};
use crate::store::{NeighbourList, NeighbourLists};

/// About how many tests against the bitmap cost as much as one search in a list.
const TESTS_PER_SEARCH: usize = 24;
const MAX_SEARCHES_WITHOUT_MARKS: usize = 64;

pub(super) struct Intersecter {
    plan: Arc<Intersect>,
    adjacencies: [Adjacencies; 2],
    /// The side whose entity stays the same for longer.
    steady: usize,
    marked: Marked,
    /// The side that is marked, and its entity.
    marked_of: Option<(usize, Id)>,
    /// The other side's neighbours in one run, and the places of those that are marked.
    neighbours: Vec<Id>,
    hits: Vec<u32>,
}

/// The shared neighbours found so far, with the edges from the steady side and from the other.
#[derive(Default)]
struct Found {
    neighbours: Vec<Id>,
    edges: [Vec<Id>; 2],
    wants_edges: [bool; 2],
}

impl Found {
    /// Pairs one edge of the other side with each of these edges of the steady side, which all lead to `neighbour`.
    #[inline]
    fn pair(&mut self, steady: &Edges, places: Range<usize>, neighbour: Id, edge: impl Fn() -> Id) {
        for at in places {
            self.neighbours.push(neighbour);
            if self.wants_edges[0] {
                self.edges[0].push(steady.edges[at]);
            }
            if self.wants_edges[1] {
                self.edges[1].push(edge());
            }
        }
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
            marked_of: None,
            neighbours: Vec::new(),
            hits: Vec::new(),
        }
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
            found.pair(&between, 0..between.len, neighbour, || edge);
        }
        Ok(())
    }

    fn test_all_runs(&mut self, from: Id, found: &mut Found, cx: &mut Context<'_>) -> Result<()> {
        for adjacency in self.adjacencies[1 - self.steady].clone() {
            cx.reader.adjacency(adjacency.home, adjacency.position)?.visit(from, |run| {
                self.test_run(run, skipped_neighbour(adjacency, from), found);
                ControlFlow::Continue(())
            })?;
        }
        Ok(())
    }

    #[inline]
    fn test_run(&mut self, run: NeighbourList<'_>, skipped: Id, found: &mut Found) {
        let Self { marked, neighbours, hits, .. } = self;
        if !marked.is_marked || run.len() > marked.list.len * TESTS_PER_SEARCH {
            return search_run(run, &marked.list, skipped, found);
        }
        neighbours.clear();
        run.append_neighbours(neighbours);
        for &hit in find_hits(neighbours, &marked.set, hits) {
            let neighbour = neighbours[hit as usize];
            if neighbour != skipped {
                let places = if found.wants_edges[0] { marked.places(neighbour) } else { 0..marked.count(neighbour) };
                found.pair(&marked.list, places, neighbour, || run.edge(hit as usize));
            }
        }
    }

    /// Marks the neighbours of the steady entity, which the next `rows` rows have, unless its list is far longer than
    /// the searches that this would spare.
    fn mark_if_worthwhile(
        &mut self,
        ends: [Id; 2],
        rows: usize,
        wants_edges: bool,
        cx: &mut Context<'_>,
    ) -> Result<()> {
        let steady = &self.adjacencies[self.steady];
        let marks = degree(steady, ends[0], cx)?;
        let affordable = rows * TESTS_PER_SEARCH;
        if marks <= affordable * 8 || marks <= affordable * degree(&self.adjacencies[1 - self.steady], ends[1], cx)? {
            self.marked.load(ends[0], steady, wants_edges, cx)?;
            // One short list does not repay making the bitmap.
            if self.marked_of.is_some() || rows > 1 || marks > MAX_SEARCHES_WITHOUT_MARKS {
                self.marked.mark();
            }
            self.marked_of = Some((self.steady, ends[0]));
        }
        Ok(())
    }
}

fn skipped_neighbour(adjacency: Adjacency, from: Id) -> Id {
    if adjacency.skip_loops { from } else { Id::NULL }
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

/// Looks each of a few marked neighbours up in a long run.
fn search_run(run: NeighbourList<'_>, marked: &Edges, skipped: Id, found: &mut Found) {
    if run.is_empty() {
        return;
    }
    let mut low = 0;
    // A supernode has many runs, and each can hold only those of the marked that lie between its ends.
    let first = marked.neighbours.partition_point(|neighbour| *neighbour < run.neighbour(0));
    let end = marked.neighbours.partition_point(|neighbour| *neighbour <= run.neighbour(run.len() - 1));
    for (at, &neighbour) in marked.neighbours.iter().enumerate().take(end).skip(first) {
        if neighbour == skipped || at > 0 && marked.neighbours[at - 1] == neighbour {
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
        let repeats = marked.neighbours[at..].iter().take_while(|other| **other == neighbour).count();
        for hit in (low..run.len()).take_while(|&hit| run.neighbour(hit) == neighbour) {
            found.pair(marked, at..at + repeats, neighbour, || run.edge(hit));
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
        let only_other = match self.adjacencies[1 - self.steady][..] {
            [only] if input.len() > 1 => Some(only),
            _ => None,
        };
        // The other side's lists for the next few rows, the next last.
        let mut ahead = NeighbourLists::new();
        while out.row < input.len() && !out.is_full() {
            let ends = [steady[out.row], other[out.row]];
            if let Some(adjacency) = only_other
                && ahead.is_empty()
            {
                cx.reader.adjacency(adjacency.home, adjacency.position)?.whole_lists(&other[out.row..], &mut ahead);
                NeighbourList::prefetch_neighbours(&ahead);
                ahead.reverse();
            }
            let list = ahead.pop();
            if self.marked_of != Some((self.steady, ends[0])) {
                let rows = steady[out.row..].iter().take_while(|id| **id == ends[0]).count();
                self.mark_if_worthwhile(ends, rows, found.wants_edges[0], cx)?;
            }
            if self.marked_of != Some((self.steady, ends[0])) {
                self.search_steady(ends, &mut found, cx)?;
            } else if let (Some(list), Some(adjacency)) = (list, only_other) {
                self.test_run(list, skipped_neighbour(adjacency, ends[1]), &mut found);
            } else if self.marked.list.len > 0 {
                self.test_all_runs(ends[1], &mut found, cx)?;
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

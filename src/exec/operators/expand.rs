//! Follows the edges at bound entities.

use std::ops::ControlFlow;
use std::sync::Arc;

use smallvec::SmallVec;

use super::marked::Marked;
use super::targets::gather_targets;
use super::{FlatMap, Output};
use crate::exec::{Batch, Context};
use crate::model::{Id, Result};
use crate::plan::{Adjacency, Expand, Neighbour, OutputMode};
use crate::store::{AdjacencyReader, NeighbourList, NeighbourLists};

/// About how many neighbours can be marked in the time of one search for a pair.
const MARKS_PER_SEARCH: usize = 8;
const MIN_ROWS_FOR_MARKS: usize = 16;

pub(in crate::exec) type Adjacencies = SmallVec<[Adjacency; 2]>;

/// The adjacencies that have edges in this view. Only where there are loops need they be skipped.
pub(in crate::exec) fn with_edges(adjacencies: &[Adjacency], cx: &Context<'_>) -> Adjacencies {
    let mut kept = Adjacencies::new();
    for adjacency in adjacencies {
        if let Some(home) = cx.view.catalog().get(adjacency.home)
            && cx.view.count(home.id) > 0
        {
            kept.push(Adjacency { skip_loops: adjacency.skip_loops && home.has_loops, ..*adjacency });
        }
    }
    kept
}

/// Edges with the neighbours that they lead to. Either list is filled only if it is wanted.
#[derive(Default)]
pub(in crate::exec) struct Edges {
    pub neighbours: Vec<Id>,
    pub edges: Vec<Id>,
    pub len: usize,
    wants_neighbours: bool,
    wants_edges: bool,
}

impl Edges {
    pub fn new(wants_neighbours: bool, wants_edges: bool) -> Self {
        Self { wants_neighbours, wants_edges, ..Self::default() }
    }

    pub fn clear(&mut self) {
        self.neighbours.clear();
        self.edges.clear();
        self.len = 0;
    }

    /// Like [`Self::new`], but keeps its memory.
    pub fn reset(&mut self, wants_neighbours: bool, wants_edges: bool) {
        self.clear();
        self.wants_neighbours = wants_neighbours;
        self.wants_edges = wants_edges;
    }

    fn reserve(&mut self, rows: usize) {
        self.neighbours.reserve(if self.wants_neighbours { rows } else { 0 });
        self.edges.reserve(if self.wants_edges { rows } else { 0 });
    }

    #[inline]
    fn add_run(&mut self, run: NeighbourList<'_>, adjacency: Adjacency, from: Id) {
        if adjacency.skip_loops {
            self.add_without_loops(run, from);
        } else {
            self.add_list(run);
        }
    }

    #[inline]
    fn add_list(&mut self, run: NeighbourList<'_>) {
        if self.wants_neighbours {
            run.append_neighbours(&mut self.neighbours);
        }
        if self.wants_edges {
            run.append_edges(&mut self.edges);
        }
        self.len += run.len();
    }

    fn add_without_loops(&mut self, run: NeighbourList<'_>, from: Id) {
        for at in (0..run.len()).filter(|&at| run.neighbour(at) != from) {
            if self.wants_neighbours {
                self.neighbours.push(run.neighbour(at));
            }
            if self.wants_edges {
                self.edges.push(run.edge(at));
            }
            self.len += 1;
        }
    }

    /// Adds all the edges at `from`.
    pub fn add_all(&mut self, adjacencies: &[Adjacency], from: Id, cx: &mut Context<'_>) -> Result<()> {
        for &adjacency in adjacencies {
            cx.reader.adjacency(adjacency.home, adjacency.position)?.visit(from, |run| {
                self.add_run(run, adjacency, from);
                ControlFlow::Continue(())
            })?;
        }
        Ok(())
    }

    /// Adds the edges of one adjacency that lead from `from` to `to`.
    #[inline]
    pub fn add_between(
        &mut self,
        reader: &mut AdjacencyReader<'_>,
        adjacency: Adjacency,
        from: Id,
        to: Id,
    ) -> Result<()> {
        reader.visit_pair(from, to, |run| {
            self.add_run(run, adjacency, from);
            ControlFlow::Continue(())
        })
    }
}

pub(super) struct Expander {
    plan: Arc<Expand>,
    adjacencies: Adjacencies,
    /// Where a row with more edges than fit in a batch goes on.
    resume: Resume,
    marked: Marked,
}

#[derive(Clone, Copy, Default)]
struct Resume {
    adjacency: usize,
    /// How many of the entity's runs in that adjacency have been given. A run is its edges in one block.
    runs: usize,
}

impl Expander {
    pub fn new(plan: &Arc<Expand>, cx: &Context<'_>) -> Self {
        Self {
            plan: plan.clone(),
            adjacencies: with_edges(&plan.adjacencies, cx),
            resume: Resume::default(),
            marked: Marked::default(),
        }
    }

    fn list(&mut self, from: &[Id], found: &mut Edges, out: &mut Output, cx: &mut Context<'_>) -> Result<()> {
        // Finding the place again takes time in proportion to it, so the batches of a huge list grow with it.
        out.wanted = out.wanted.max(self.resume.runs * 64);
        if from.len() > 1 {
            found.reserve(out.wanted + out.wanted / 4);
            out.origins.reserve(out.wanted + out.wanted / 4);
        }

        while out.row < from.len() && !out.is_full() {
            let Some(&adjacency) = self.adjacencies.get(self.resume.adjacency) else {
                out.row += 1;
                self.resume = Resume::default();
                continue;
            };
            let reader = cx.reader.adjacency(adjacency.home, adjacency.position)?;
            // With one adjacency, which is usual, this loop takes all the rows.
            let goes_in_bulk = self.adjacencies.len() == 1 && !adjacency.skip_loops && from.len() > 1;
            loop {
                if goes_in_bulk && self.resume.runs == 0 {
                    add_whole_lists(reader, from, found, out);
                    if out.row == from.len() || out.is_full() {
                        break;
                    }
                }
                if !self.add_runs(reader, adjacency, from[out.row], found, out)? {
                    return Ok(());
                }
                if self.adjacencies.len() > 1 {
                    self.resume.adjacency += 1;
                    break;
                }
                out.row += 1;
                if out.row == from.len() || out.is_full() {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Adds the runs of one entity that are still to give: at least one, and then until the batch is full. Returns
    /// whether that was all.
    #[inline]
    fn add_runs(
        &mut self,
        reader: &mut AdjacencyReader<'_>,
        adjacency: Adjacency,
        from: Id,
        found: &mut Edges,
        out: &mut Output,
    ) -> Result<bool> {
        let given_before = self.resume.runs;
        let mut runs = 0;
        let mut is_cut_short = false;
        reader.visit(from, |run| {
            is_cut_short = runs > given_before && found.len >= out.wanted;
            if is_cut_short {
                return ControlFlow::Break(());
            }
            if runs >= given_before {
                found.add_run(run, adjacency, from);
            }
            runs += 1;
            ControlFlow::Continue(())
        })?;
        out.fill_to(found.len);
        self.resume.runs = if is_cut_short { runs } else { 0 };
        Ok(!is_cut_short)
    }

    /// Looks each pair up from the end that changes less from row to row, whose block is then at hand.
    fn orient<'i>(&self, from: &'i [Id], to: &'i [Id]) -> (Adjacencies, &'i [Id], &'i [Id]) {
        let jumps = |ids: &[Id]| ids.windows(2).take(256).filter(|pair| pair[1].0.wrapping_sub(pair[0].0) > 64).count();
        if jumps(to) < jumps(from) {
            (self.adjacencies.iter().map(|adjacency| adjacency.mirrored()).collect(), to, from)
        } else {
            (self.adjacencies.clone(), from, to)
        }
    }

    fn list_between(
        &self,
        from: &[Id],
        to: &[Id],
        found: &mut Edges,
        out: &mut Output,
        cx: &mut Context<'_>,
    ) -> Result<()> {
        let (adjacencies, from, to) = self.orient(from, to);
        while out.row < from.len() && !out.is_full() {
            for &adjacency in &adjacencies {
                found.add_between(
                    cx.reader.adjacency(adjacency.home, adjacency.position)?,
                    adjacency,
                    from[out.row],
                    to[out.row],
                )?;
            }
            out.fill_to(found.len);
            out.row += 1;
        }
        Ok(())
    }

    /// Takes each row's edge off its count, as often as it was counted.
    fn subtract(&self, edges: &[Id], from: &[Id], counts: &mut [u64], cx: &mut Context<'_>) -> Result<()> {
        for adjacency in &self.adjacencies {
            let near_ends = gather_targets(edges, adjacency.position, cx)?;
            let near_ends = near_ends.ids(edges.len());
            let mut was_counted: Vec<bool> = (0..edges.len())
                .map(|row| (edges[row].home() == adjacency.home) & (near_ends[row] == from[row]) & !from[row].is_null())
                .collect();

            if adjacency.skip_loops {
                let far_ends = gather_targets(edges, 1 - adjacency.position, cx)?;
                for (row, far_end) in far_ends.ids(edges.len()).iter().enumerate() {
                    was_counted[row] &= *far_end != from[row];
                }
            }
            for (count, was_counted) in counts.iter_mut().zip(was_counted) {
                *count = count.saturating_sub(was_counted.into());
            }
        }
        Ok(())
    }

    /// How many edges each row has.
    fn counts(&mut self, from: &[Id], to: Option<&[Id]>, cx: &mut Context<'_>) -> Result<Vec<u64>> {
        let mut counts = vec![0; from.len()];
        if let Some(to) = to {
            let (adjacencies, from, to) = self.orient(from, to);
            self.count_pairs(&adjacencies, from, to, &mut counts, cx)?;
            return Ok(counts);
        }
        for adjacency in &self.adjacencies {
            let reader = cx.reader.adjacency(adjacency.home, adjacency.position)?;
            reader.add_degrees(from, &mut counts)?;
            if adjacency.skip_loops {
                for (count, &from) in counts.iter_mut().zip(from) {
                    *count -= count_between(reader, from, from)?;
                }
            }
        }
        Ok(counts)
    }

    fn count_pairs(
        &mut self,
        adjacencies: &[Adjacency],
        from: &[Id],
        to: &[Id],
        counts: &mut [u64],
        cx: &mut Context<'_>,
    ) -> Result<()> {
        let mut searched_from = 0;
        let mut start = 0;
        // A long run of one entity repays marking its neighbours. The rows between such runs are searched for.
        for run in from.chunk_by(Id::eq) {
            let rows = start..start + run.len();
            start = rows.end;
            if run.len() < MIN_ROWS_FOR_MARKS || degree(adjacencies, run[0], cx)? > run.len() * MARKS_PER_SEARCH {
                continue;
            }
            let before = searched_from..rows.start;
            search_pairs(adjacencies, &from[before.clone()], &to[before.clone()], &mut counts[before], cx)?;
            searched_from = rows.end;
            self.marked.load(run[0], adjacencies, false, cx)?;
            self.marked.mark();
            for row in rows {
                counts[row] = self.marked.count(to[row]) as u64;
            }
        }
        search_pairs(adjacencies, &from[searched_from..], &to[searched_from..], &mut counts[searched_from..], cx)
    }
}

/// Extends rows until the batch is full, or a row's edges are not in a single block of the cache.
fn add_whole_lists(reader: &mut AdjacencyReader<'_>, from: &[Id], found: &mut Edges, out: &mut Output) {
    let mut lists = NeighbourLists::new();
    while !out.is_full() {
        reader.whole_lists(&from[out.row..], &mut lists);
        let mut len = found.len;
        let mut taken = 0;
        while taken < lists.len() && len < out.wanted {
            len += lists[taken].len();
            out.fill_to(len);
            out.row += 1;
            taken += 1;
        }
        let Some((&(mut joined), later)) = lists[..taken].split_first() else { return };
        if found.wants_neighbours {
            NeighbourList::prefetch_neighbours(later);
        }
        // The lists of entities that follow one another do so too, and are copied as one.
        for list in later {
            if !joined.absorb(list) {
                found.add_list(joined);
                joined = *list;
            }
        }
        found.add_list(joined);
    }
}

/// Adds to each count the edges between its pair.
fn search_pairs(
    adjacencies: &[Adjacency],
    from: &[Id],
    to: &[Id],
    counts: &mut [u64],
    cx: &mut Context<'_>,
) -> Result<()> {
    for adjacency in adjacencies {
        let reader = cx.reader.adjacency(adjacency.home, adjacency.position)?;
        for ((count, &from), &to) in counts.iter_mut().zip(from).zip(to) {
            if !(adjacency.skip_loops && from == to) {
                *count += count_between(reader, from, to)?;
            }
        }
    }
    Ok(())
}

/// How many edges an entity has, with any loops that would be skipped.
pub(super) fn degree(adjacencies: &[Adjacency], from: Id, cx: &mut Context<'_>) -> Result<usize> {
    let mut degree = 0;
    for adjacency in adjacencies {
        degree += cx.reader.adjacency(adjacency.home, adjacency.position)?.degree(from)?;
    }
    Ok(degree as usize)
}

#[inline]
fn count_between(reader: &mut AdjacencyReader<'_>, from: Id, to: Id) -> Result<u64> {
    let mut count = 0;
    reader.visit_pair(from, to, |run| {
        count += run.len() as u64;
        ControlFlow::Continue(())
    })?;
    Ok(count)
}

impl FlatMap for Expander {
    fn abandon_row(&mut self) -> bool {
        self.resume = Resume::default();
        true
    }

    fn produce(&mut self, input: &Batch, out: &mut Output, cx: &mut Context<'_>) -> Result<()> {
        let ids = |var| input.column(var).ids(input.len());
        let from = ids(self.plan.from);
        let (to, neighbour) = match self.plan.neighbour {
            Neighbour::Ignored => (None, None),
            Neighbour::Bound(var) => (None, Some(var)),
            Neighbour::Equal(var) => (Some(ids(var)), None),
        };
        if self.plan.gives != OutputMode::Rows {
            let mut counts = self.counts(&from, to.as_deref(), cx)?;
            for &edge in &self.plan.except {
                self.subtract(&ids(edge), &from, &mut counts, cx)?;
            }
            out.origins = crate::exec::batch::rows_where(counts.len(), |row| counts[row] > 0);
            out.row = input.len();
            if self.plan.gives == OutputMode::Count {
                counts.retain(|count| *count > 0);
                out.factors = counts;
            }
            return Ok(());
        }
        let mut found = Edges::new(neighbour.is_some(), self.plan.edge.is_some());
        match to {
            Some(to) => self.list_between(&from, &to, &mut found, out, cx)?,
            None => self.list(&from, &mut found, out, cx)?,
        }
        out.bind_ids(neighbour, found.neighbours);
        out.bind_ids(self.plan.edge, found.edges);
        Ok(())
    }
}

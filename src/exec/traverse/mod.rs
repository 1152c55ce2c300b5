//! Paths of variable length. Each kind has its search: [`reach`] for their ends alone, [`trails`] for all of them,
//! [`shortest`] and [`shared_end`] for the shortest, [`sectioned`] for those made of sections, and [`walk`] for WALK.
//! All get their edges from a [`hop::Hopper`].

mod distances;
mod hop;
mod quota;
mod reach;
mod search_tree;
mod section_distances;
mod section_guide;
mod sectioned;
mod sections;
mod shared_end;
mod shortest;
mod trails;
mod walk;

use std::sync::Arc;

pub(super) use walk::Walker;

use super::operators::{FlatMap, Output};
use super::{Batch, Context};
use crate::exec::eval::unless_failing;
use crate::logical::Part;
use crate::model::{Hops, Id, Result, Selection, Value, Vector};
use crate::plan::{ElementTest, Neighbour, OutputMode, Traversal, Traverse};
use hop::{Heading, Hopper};
use reach::Reach;
use section_guide::Guide;
use sectioned::Sectioned;
use shared_end::{Answer, SharedEnd};
use shortest::Shortest;
use trails::Trails;

/// With more rows than this from one start, one search for all that it reaches beats a search for each pair.
const MAX_PAIR_SEARCHES: usize = 8;

pub(super) struct Traverser {
    plan: Arc<Traverse>,
    hopper: Hopper,
    /// Serves the paths that are made of sections.
    guide: Guide,
    reach: Reach,
    /// Whether a search serves only the row that it was made for.
    depends_on_row: bool,
    /// The search for the current row; `None` before the row is begun.
    search: Option<Search>,
    /// The last pair that a shortest path was sought between.
    last_ends: [Id; 2],
    /// The search from an end that has come twice in a row.
    shared_end: Option<SharedEnd>,
}

enum Search {
    /// How many of the entities in `reach` have been given.
    Reach(usize),
    Trails(Box<Trails>),
    Shortest(Box<Shortest>),
    Sectioned(Box<Sectioned>),
}

/// The paths found so far.
#[derive(Default)]
struct Found {
    ends: Vec<Id>,
    edges: Vec<Value>,
    bytes: usize,
}

impl Traverser {
    pub fn new(plan: &Arc<Traverse>, cx: &Context<'_>) -> Self {
        let reads_row = |each: &ElementTest| {
            Part::Expr(&each.test).any(|part| matches!(part, Part::Var(var) if each.own_vars().all(|own| own != var)))
        };
        let depends_on_row = plan.conditions.of_each.iter().any(reads_row) || !plan.conditions.lengths.is_empty();

        // A search from the pattern's far end meets the ends of each edge the other way round.
        let mut tests = plan.conditions.of_each.clone();
        if plan.backwards {
            for ends in tests.iter_mut().filter_map(|test| test.ends.as_mut()) {
                ends.reverse();
            }
        }
        let hopper = Hopper::new(&plan.adjacencies, plan.nodes_only, tests, cx);
        Self {
            plan: plan.clone(),
            hopper,
            guide: Guide::new(plan, depends_on_row, cx),
            reach: Reach::default(),
            depends_on_row,
            search: None,
            last_ends: [Id::NULL; 2],
            shared_end: None,
        }
    }

    /// Answers for a pair from one search, if one of its ends keeps coming and that search has got far enough.
    fn answer_from_shared_end(&mut self, ends: [Id; 2], cx: &mut Context<'_>) -> Result<Answer> {
        let [last_from, last_to] = std::mem::replace(&mut self.last_ends, ends);
        if !self.shared_end.as_ref().is_some_and(|search| search.serves(ends)) {
            self.shared_end = match ends {
                [from, _] if from == last_from => Some(SharedEnd::new(ends, Heading::Forwards, &self.hopper)),
                [_, to] if to == last_to => Some(SharedEnd::new(ends, Heading::Backwards, &self.hopper)),
                _ => None,
            };
        }
        match &mut self.shared_end {
            Some(search) => search.path(ends, self.plan.hops.max, &mut self.hopper, cx),
            None => Ok(Answer::NotYetKnown),
        }
    }

    fn add(&self, end: Id, edges: &[Id], found: &mut Found) {
        found.ends.push(end);
        if self.plan.counts_edges {
            found.edges.push(Value::Int(edges.len() as i64));
        } else if self.plan.edges.is_some() {
            found.edges.push(edge_list(edges, self.plan.backwards));
            found.bytes += edges.len() * size_of::<Value>();
        }
    }

    /// Goes on with one row. Returns whether it may have more.
    fn advance(
        &mut self,
        search: &mut Search,
        to: Option<Id>,
        room: usize,
        found: &mut Found,
        cx: &mut Context<'_>,
    ) -> Result<bool> {
        match search {
            Search::Reach(given) => {
                let more = self.reach.reached(*given, &mut self.hopper, cx)?;
                let taken = more.len().min(room);
                found.ends.extend_from_slice(&more[..taken]);
                *given += taken;
                Ok(taken > 0)
            }
            Search::Trails(trails) => {
                let Some(end) = trails.next(to, &mut self.hopper, cx)? else { return Ok(false) };
                self.add(end, trails.edges(), found);
                Ok(true)
            }
            Search::Shortest(shortest) => {
                let Some(edges) = shortest.next(&self.plan, &mut self.hopper, cx)? else { return Ok(false) };
                self.add(to.unwrap_or(Id::NULL), &edges, found);
                Ok(true)
            }
            Search::Sectioned(paths) => {
                let Some(end) = paths.next(&self.plan, &mut self.guide, cx)? else { return Ok(false) };
                if self.plan.edges.is_some() && !self.plan.counts_edges {
                    found.ends.push(end);
                    found.edges.push(paths.edge_value(&self.guide.sections));
                    found.bytes += paths.edges().len() * size_of::<Value>();
                } else {
                    self.add(end, paths.edges(), found);
                }
                Ok(true)
            }
        }
    }

    /// Begins a row. `None` where that has settled it already.
    fn begin(
        &mut self,
        input: &Batch,
        row: usize,
        from: &[Id],
        to: Option<Id>,
        found: &mut Found,
        cx: &mut Context<'_>,
    ) -> Result<Option<Search>> {
        let start = from[row];
        if start.is_null() || to.is_some_and(Id::is_null) {
            return Ok(None);
        }
        let has_conditions =
            matches!(&self.plan.kind, Traversal::Shortest { conditions, .. } if !conditions.is_empty());
        if self.depends_on_row || has_conditions {
            self.hopper.row = input.row(row);
        }

        let hops = self.hops_for_row(cx)?;
        if hops.max.is_some_and(|max| max < hops.min) {
            return Ok(None);
        }
        for end in [start].into_iter().chain(to) {
            if !self.hopper.admits_end(end, cx)? {
                return Ok(None);
            }
        }

        if !self.plan.conditions.sections.is_empty() {
            let (start, to) = self.guide.prepare(&self.plan, input.row(row), start, to, cx)?;
            return Ok(Some(Search::Sectioned(Box::new(Sectioned::new(start, to, hops, &self.plan.kind)))));
        }
        match (&self.plan.kind, to) {
            (&Traversal::Reach { by_trail }, _) => {
                let many_rows_share_start = from.get(row + MAX_PAIR_SEARCHES) == Some(&start);
                self.begin_reach(start, to, by_trail, many_rows_share_start, found, cx)
            }
            (&Traversal::Shortest { selection, .. }, Some(to)) => {
                let wants_one = selection == Selection::Paths(1);
                let any_one_serves =
                    wants_one && !(has_conditions || self.depends_on_row) && start != to && hops.min <= 1;
                let answer =
                    if any_one_serves { self.answer_from_shared_end([start, to], cx)? } else { Answer::NotYetKnown };
                match answer {
                    Answer::Path(edges) => self.add(to, &edges, found),
                    Answer::NoPath => {}
                    Answer::NotYetKnown => {
                        return Ok(Some(Search::Shortest(Box::new(Shortest::new(start, to, hops, selection)))));
                    }
                }
                Ok(None)
            }
            _ => Ok(Some(Search::Trails(Box::new(Trails::new(start, hops))))),
        }
    }

    /// The lengths that the pattern allows, less those that a condition is sure to reject for the present row.
    fn hops_for_row(&self, cx: &mut Context<'_>) -> Result<Hops> {
        let mut hops = self.plan.hops;
        for (comparison, bound) in &self.plan.conditions.lengths {
            if let Some(bound) =
                unless_failing(cx.evaluate(bound, &self.hopper.row))?.and_then(|bound| bound.at(0).as_i64())
            {
                hops = comparison.narrow(hops, bound);
            }
        }
        Ok(hops)
    }

    fn begin_reach(
        &mut self,
        start: Id,
        to: Option<Id>,
        by_trail: bool,
        many_rows_share_start: bool,
        found: &mut Found,
        cx: &mut Context<'_>,
    ) -> Result<Option<Search>> {
        let hops = self.plan.hops;
        let has_searched = !self.depends_on_row && self.reach.start() == start;
        let would_serve_again = !self.depends_on_row && many_rows_share_start;
        if let Some(to) = to
            && to != start
            && !(by_trail && hops.min > 1)
            && !has_searched
            && !would_serve_again
        {
            let distance = shortest::distance(start, to, hops.max, &[], &mut self.hopper, cx)?;
            if distance.is_some_and(|distance| distance >= hops.min) {
                found.ends.push(to);
            }
            return Ok(None);
        }

        if !has_searched {
            self.reach.restart(start, hops, by_trail);
        }
        let Some(to) = to else {
            return Ok(Some(Search::Reach(0)));
        };
        if self.reach.reaches(to, &mut self.hopper, cx)? {
            found.ends.push(to);
        }
        Ok(None)
    }
}

fn edge_list(edges: &[Id], backwards: bool) -> Value {
    let edges = edges.iter().copied().map(Value::entity);
    Value::List(if backwards { edges.rev().collect() } else { edges.collect() })
}

impl FlatMap for Traverser {
    fn abandon_row(&mut self) -> bool {
        self.search = None;
        true
    }

    fn produce(&mut self, input: &Batch, out: &mut Output, cx: &mut Context<'_>) -> Result<()> {
        const MAX_BYTES: usize = 1 << 20;
        let from = input.column(self.plan.from).ids(input.len());
        let to = if let Neighbour::Equal(to) = self.plan.to { Some(input.column(to).ids(input.len())) } else { None };
        let mut found = Found::default();
        while out.row < input.len() && !out.is_full() && found.bytes < MAX_BYTES {
            let to = to.as_ref().map(|to| to[out.row]);
            let search = match self.search.take() {
                None => self.begin(input, out.row, &from, to, &mut found, cx)?,
                begun => begun,
            };
            // For a semi-join, the row's first path is also its last.
            let wants_all = self.plan.gives == OutputMode::Rows;
            if let Some(mut search) = search
                && self.advance(&mut search, to, if wants_all { out.room() } else { 1 }, &mut found, cx)?
                && wants_all
            {
                self.search = Some(search);
            }
            out.fill_to(found.ends.len());
            if self.search.is_none() {
                out.row += 1;
            }
        }
        if let Neighbour::Bound(var) = self.plan.to {
            out.bind_ids(Some(var), found.ends);
        }
        if let Some(var) = self.plan.edges {
            out.bind(var, Vector::from_values(found.edges));
        }
        Ok(())
    }
}

//! Patterns of any length: reachability, trails, shortest routes and walks.

mod hop;
mod reach;
mod shortest;
mod trails;
mod walk;

use std::sync::Arc;

pub(super) use walk::Walker;

use super::operators::{Fan, Output};
use super::{Batch, Context};
use crate::logical::Part;
use crate::model::{Id, Result, Value, Vector};
use crate::plan::{Neighbour, Traversal, Traverse};
use hop::Hopper;
use reach::Reach;
use shortest::Shortest;
use trails::Trails;

/// With more rows than this from one start, one search for all that it reaches beats a search for each pair.
const MOST_PAIR_SEARCHES: usize = 8;

pub(super) struct Traverser {
    plan: Arc<Traverse>,
    hopper: Hopper,
    reach: Reach,
    /// Whether a search serves only the row that it was made for.
    depends_on_row: bool,
    /// The search for the current row; `None` before the row is begun.
    search: Option<Search>,
}

enum Search {
    /// How many of the entities in `reach` have been given.
    Reach(usize),
    Trails(Box<Trails>),
    Shortest(Box<Shortest>),
}

/// The routes found so far.
#[derive(Default)]
struct Found {
    ends: Vec<Id>,
    edges: Vec<Value>,
    bytes: usize,
}

impl Traverser {
    pub fn new(plan: &Arc<Traverse>, cx: &Context<'_>) -> Self {
        let depends_on_row = plan.edge_filter.as_ref().is_some_and(|(edge, filter)| {
            Part::Expr(filter).any(|part| matches!(part, Part::Var(var) if var != *edge))
        });
        let hopper = Hopper::new(&plan.lanes, plan.nodes_only, plan.edge_filter.clone(), cx);
        Self { plan: plan.clone(), hopper, reach: Reach::default(), depends_on_row, search: None }
    }

    fn add(&self, end: Id, edges: &[Id], found: &mut Found) {
        found.ends.push(end);
        if self.plan.edges.is_some() {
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
        if start.is_null()
            || to.is_some_and(Id::is_null)
            || self.plan.hops.max.is_some_and(|max| max < self.plan.hops.min)
        {
            return Ok(None);
        }
        let has_conditions =
            matches!(&self.plan.kind, Traversal::Shortest { conditions, .. } if !conditions.is_empty());
        if self.depends_on_row || has_conditions {
            self.hopper.row = input.row(row);
        }
        let by_trail = match (&self.plan.kind, to) {
            (Traversal::Reach { by_trail }, _) => *by_trail,
            (Traversal::Shortest { .. }, Some(to)) => {
                return Ok(Some(Search::Shortest(Box::new(Shortest::new(start, to)))));
            }
            _ => return Ok(Some(Search::Trails(Box::new(Trails::new(start, self.plan.hops))))),
        };
        let is_known = !self.depends_on_row && self.reach.start() == start;
        if let Some(to) = to.filter(|to| *to != start && !is_known)
            && (self.depends_on_row || from.get(row + MOST_PAIR_SEARCHES) != Some(&start))
        {
            let distance = shortest::distance(start, to, self.plan.hops.max, None, &mut self.hopper, cx)?;
            found.ends.extend(distance.filter(|distance| *distance >= self.plan.hops.min).map(|_| to));
            return Ok(None);
        }
        if !is_known {
            self.reach.restart(start, self.plan.hops, by_trail);
        }
        let Some(to) = to else { return Ok(Some(Search::Reach(0))) };
        found.ends.extend(self.reach.reaches(to, &mut self.hopper, cx)?.then_some(to));
        Ok(None)
    }
}

fn edge_list(edges: &[Id], backwards: bool) -> Value {
    let edges = edges.iter().copied().map(Value::entity);
    Value::List(if backwards { edges.rev().collect() } else { edges.collect() })
}

impl Fan for Traverser {
    fn produce(&mut self, input: &Batch, out: &mut Output, cx: &mut Context<'_>) -> Result<()> {
        const MOST_BYTES: usize = 1 << 20;
        let from = input.column(self.plan.from).ids(input.len());
        let to = if let Neighbour::Equal(to) = self.plan.to { Some(input.column(to).ids(input.len())) } else { None };
        let mut found = Found::default();
        while out.row < input.len() && !out.is_full() && found.bytes < MOST_BYTES {
            let to = to.as_ref().map(|to| to[out.row]);
            let search = match self.search.take() {
                None => self.begin(input, out.row, &from, to, &mut found, cx)?,
                begun => begun,
            };
            if let Some(mut search) = search
                && self.advance(&mut search, to, out.room(), &mut found, cx)?
            {
                self.search = Some(search);
            }
            out.fill_to(found.ends.len());
            out.row += usize::from(self.search.is_none());
        }
        if let Neighbour::Bound(var) = self.plan.to {
            out.bind_ids(Some(var), found.ends);
        }
        if let Some(var) = self.plan.edges {
            out.bind(var, Vector::Values(found.edges));
        }
        Ok(())
    }
}

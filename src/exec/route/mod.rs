//! Patterns of any length: reachability, trails, shortest routes and walks.

mod hop;
mod reach;
mod shortest;
mod trails;
mod tree;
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
use tree::Tree;

/// With more rows than this from one start, one search for all that it reaches beats a search for each pair.
const MAX_PAIR_SEARCHES: usize = 8;

pub(super) struct Traverser {
    plan: Arc<Traverse>,
    hopper: Hopper,
    reach: Reach,
    /// Whether a search serves only the row that it was made for.
    depends_on_row: bool,
    /// The search for the current row; `None` before the row is begun.
    search: Option<Search>,
    /// The last pair that a shortest route was sought between, and the tree at an end that has come twice in a row.
    last_ends: [Id; 2],
    tree: Option<Tree>,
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
        let hopper = Hopper::new(&plan.adjacencies, plan.nodes_only, plan.edge_filter.clone(), cx);
        let (plan, reach) = (plan.clone(), Reach::default());
        Self { plan, hopper, reach, depends_on_row, search: None, last_ends: [Id::NULL; 2], tree: None }
    }

    /// Settles a pair from the tree, if one of its ends keeps coming and the tree has got far enough.
    fn settle_by_tree(&mut self, ends: [Id; 2], found: &mut Found, cx: &mut Context<'_>) -> Result<bool> {
        let last_ends = std::mem::replace(&mut self.last_ends, ends);
        if !self.tree.as_ref().is_some_and(|tree| tree.serves(ends)) {
            let side = (0..2).find(|side| ends[*side] == last_ends[*side]);
            self.tree = side.map(|side| Tree::new(ends, side, &self.hopper));
        }
        let Some(tree) = &mut self.tree else { return Ok(false) };
        let Some(route) = tree.route(ends, self.plan.hops.max, &mut self.hopper, cx)? else { return Ok(false) };
        route.into_iter().for_each(|edges| self.add(ends[1], &edges, found));
        Ok(true)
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
            (Traversal::Shortest { all, .. }, Some(to)) => {
                let is_plain =
                    !(*all || has_conditions || self.depends_on_row) && start != to && self.plan.hops.min <= 1;
                let is_settled = is_plain && self.settle_by_tree([start, to], found, cx)?;
                return Ok((!is_settled).then(|| Search::Shortest(Box::new(Shortest::new(start, to)))));
            }
            _ => return Ok(Some(Search::Trails(Box::new(Trails::new(start, self.plan.hops))))),
        };
        let is_known = !self.depends_on_row && self.reach.start() == start;
        if let Some(to) = to.filter(|to| *to != start && !is_known)
            && (self.depends_on_row || from.get(row + MAX_PAIR_SEARCHES) != Some(&start))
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

//! One hop of a route.

use crate::exec::batch::rows_where;
use crate::exec::operators::{Edges, living_lanes};
use crate::exec::{Batch, Context};
use crate::logical::{Expr, Var};
use crate::model::{Id, Result, Vector};
use crate::plan::Adjacency;

/// Lists the edges that a route may take from an entity.
pub(super) struct Hopper {
    /// From the start of the route, and from its end.
    adjacencies: [Vec<Adjacency>; 2],
    nodes_only: bool,
    filter: Option<(Var, Expr)>,
    /// The row whose variables the route's conditions see.
    pub row: Batch,
    /// The last answer: without the edges themselves, and with them.
    lists: [Edges; 2],
    /// A measure of the work done so far: the hops listed, and the entities asked about.
    pub listed: u64,
}

impl Hopper {
    pub fn new(adjacencies: &[Adjacency], nodes_only: bool, filter: Option<(Var, Expr)>, cx: &Context<'_>) -> Self {
        let adjacencies = living_lanes(adjacencies, cx).into_vec();
        let mirrored = adjacencies.iter().map(|adjacency| adjacency.mirrored()).collect();
        let lists = [Edges::new(true, false), Edges::new(true, true)];
        Self { adjacencies: [adjacencies, mirrored], nodes_only, filter, row: Batch::new(1), lists, listed: 0 }
    }

    /// Whether some edge can be taken in both directions.
    pub fn goes_both_ways(&self) -> bool {
        self.adjacencies[0].iter().any(|adjacency| {
            self.adjacencies[1].iter().any(|other| (adjacency.home, adjacency.position) == (other.home, other.position))
        })
    }

    /// The hops from `from`, or with `backwards` those to it.
    pub fn hops(&mut self, from: Id, backwards: bool, wants_edges: bool, cx: &mut Context<'_>) -> Result<&Edges> {
        cx.inputs.check_interrupt()?;
        let list = &mut self.lists[usize::from(wants_edges || self.filter.is_some())];
        list.clear();
        list.add_all(&self.adjacencies[usize::from(backwards)], from, cx)?;
        self.listed += list.len as u64 + 1;
        let is_barred = |neighbour: &Id| neighbour.is_null() | (self.nodes_only & neighbour.is_edge());
        if list.neighbours.iter().fold(false, |any, neighbour| any | is_barred(neighbour)) {
            keep(list, &rows_where(list.len, |at| !is_barred(&list.neighbours[at])));
        }
        if let Some((edge, condition)) = &self.filter {
            let mut batch = self.row.repeat(0, list.len);
            batch.set(*edge, Vector::Entities(list.edges.clone()));
            keep(list, &cx.select(condition, &batch)?);
        }
        Ok(list)
    }
}

fn keep(list: &mut Edges, places: &[u32]) {
    for ids in [&mut list.neighbours, &mut list.edges].into_iter().filter(|ids| !ids.is_empty()) {
        *ids = places.iter().map(|&at| ids[at as usize]).collect();
    }
    list.len = places.len();
}

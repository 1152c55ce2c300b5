//! One hop of a path.

use crate::exec::batch::rows_where;
use crate::exec::operators::{Edges, with_edges};
use crate::exec::{Batch, Context};
use crate::logical::Var;
use crate::model::{Id, Result, Value, Vector};
use crate::plan::{Adjacency, ElementTest, Elements};

/// Which way a search goes: from the start of a path, or from its end.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Heading {
    Forwards,
    Backwards,
}

/// Lists the edges that a path may take from an entity.
pub(super) struct Hopper {
    forwards: Vec<Adjacency>,
    backwards: Vec<Adjacency>,
    nodes_only: bool,
    tests: Vec<ElementTest>,

    /// The row whose variables the path's conditions see.
    pub row: Batch,
    /// The buffers of the last answers: without the edges themselves, and with them.
    neighbours: Edges,
    hops: Edges,
    /// A measure of the work done so far: the hops listed, and the entities asked about.
    pub listed: u64,
}

impl Hopper {
    pub fn new(adjacencies: &[Adjacency], nodes_only: bool, tests: Vec<ElementTest>, cx: &Context<'_>) -> Self {
        let forwards = with_edges(adjacencies, cx).into_vec();
        Self {
            backwards: forwards.iter().map(|adjacency| adjacency.mirrored()).collect(),
            forwards,
            nodes_only,
            tests,

            row: Batch::new(1),
            neighbours: Edges::new(true, false),
            hops: Edges::new(true, true),
            listed: 0,
        }
    }

    /// Whether some edge can be taken in both directions.
    pub fn goes_both_ways(&self) -> bool {
        let is_same = |a: &Adjacency, b: &Adjacency| a.home == b.home && a.position == b.position;
        self.forwards.iter().any(|forward| self.backwards.iter().any(|backward| is_same(forward, backward)))
    }

    /// The edges that can be taken from `from`, and where they lead.
    pub fn hops(&mut self, from: Id, heading: Heading, cx: &mut Context<'_>) -> Result<&Edges> {
        self.list(from, heading, true, cx)
    }

    /// Only where they lead, which is quicker.
    pub fn neighbours(&mut self, from: Id, heading: Heading, cx: &mut Context<'_>) -> Result<&Edges> {
        self.list(from, heading, self.tests.iter().any(|test| test.of == Elements::Edges), cx)
    }

    fn list(&mut self, from: Id, heading: Heading, with_edges: bool, cx: &mut Context<'_>) -> Result<&Edges> {
        cx.inputs.check_interrupt()?;
        let adjacencies = if heading == Heading::Forwards { &self.forwards } else { &self.backwards };
        let list = if with_edges { &mut self.hops } else { &mut self.neighbours };
        list.clear();
        list.add_all(adjacencies, from, cx)?;
        self.listed += list.len as u64 + 1;

        let is_barred = |neighbour: &Id| neighbour.is_null() | (self.nodes_only & neighbour.is_edge());
        if list.neighbours.iter().fold(false, |any, neighbour| any | is_barred(neighbour)) {
            keep(list, &rows_where(list.len, |at| !is_barred(&list.neighbours[at])));
        }
        for test in &self.tests {
            let passing = match (test.of, test.ends) {
                (_, Some(ends)) => cx.select(&test.test, &hop_rows(&self.row, from, list, heading, test.item, ends))?,
                (Elements::Edges, None) => passing(test, &list.edges, &self.row, cx)?,
                (Elements::Nodes, None) => passing(test, &list.neighbours, &self.row, cx)?,
            };
            keep(list, &passing);
        }
        Ok(list)
    }

    /// Whether a path may begin or end at this entity. The hops test only the nodes that they lead to.
    pub fn admits_end(&self, end: Id, cx: &mut Context<'_>) -> Result<bool> {
        for test in self.tests.iter().filter(|test| test.of == Elements::Nodes) {
            if passing(test, &[end], &self.row, cx)?.is_empty() {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// The places of the elements that pass a test, which sees the variables of `row`.
pub(super) fn passing(test: &ElementTest, elements: &[Id], row: &Batch, cx: &mut Context<'_>) -> Result<Vec<u32>> {
    let mut batch = row.repeat(0, elements.len());
    batch.set(test.item, Vector::Entities(elements.to_vec()));
    cx.select(&test.test, &batch)
}

/// `row` once for each of the hops from an entity. `ends` get the nodes before and after the edge, as one goes forwards.
pub(super) fn hop_rows(row: &Batch, from: Id, hops: &Edges, heading: Heading, edge: Var, ends: [Var; 2]) -> Batch {
    let [near, far] = if heading == Heading::Forwards { ends } else { [ends[1], ends[0]] };
    let mut batch = row.repeat(0, hops.len);
    batch.set(near, Vector::Constant(Value::entity(from)));
    batch.set(edge, Vector::Entities(hops.edges.clone()));
    batch.set(far, Vector::Entities(hops.neighbours.clone()));
    batch
}

fn keep(list: &mut Edges, places: &[u32]) {
    for ids in [&mut list.neighbours, &mut list.edges].into_iter().filter(|ids| !ids.is_empty()) {
        *ids = places.iter().map(|&at| ids[at as usize]).collect();
    }
    list.len = places.len();
}

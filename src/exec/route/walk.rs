//! WALK: a breadth-first search that remembers how it reached each node.

use std::sync::Arc;

use super::hop::Hopper;
use crate::exec::id_set::IdSet;
use crate::exec::operators::{Fan, Output};
use crate::exec::{Batch, Context};
use crate::model::{ErrorKind, Id, Nullable, Path, Result, Value, Vector};
use crate::plan::WalkPlan;

#[derive(Clone, Copy)]
struct Visit {
    node: Id,
    edge: Id,
    /// The place of the visit that this one was reached from.
    parent: usize,
    depth: u64,
    stopped: bool,
}

pub(in crate::exec) struct Walker {
    plan: Arc<WalkPlan>,
    hopper: Hopper,
    starts: Vector,
    /// The current row's visits, nearest first; empty before the row is begun.
    visits: Vec<Visit>,
    seen: IdSet,
    /// How many visits have been given, and how many expanded.
    given: usize,
    expanded: usize,
}

impl Walker {
    pub fn new(plan: &Arc<WalkPlan>, cx: &Context<'_>) -> Self {
        let hopper = Hopper::new(&plan.adjacencies, true, None, cx);
        Self {
            plan: plan.clone(),
            hopper,
            starts: Vector::NULL,
            visits: Vec::new(),
            seen: IdSet::default(),
            given: 0,
            expanded: 0,
        }
    }

    fn begin(&mut self, start: &Value) -> Result<()> {
        match start.id() {
            Some(node) if !node.is_edge() => {
                self.visits.push(Visit { node, edge: Id::NULL, parent: 0, depth: 0, stopped: false });
                self.seen.insert(node);
                Ok(())
            }
            _ if start.is_null() => Ok(()),
            _ => Err(ErrorKind::Type.error(format!("A walk starts from a node, got '{}'", start.type_name()))),
        }
    }

    fn path_to(&self, mut visit: Visit) -> Value {
        let mut elements = vec![visit.node];
        while visit.depth > 0 {
            elements.push(visit.edge);
            visit = self.visits[visit.parent];
            elements.push(visit.node);
        }
        Value::Path(Path(elements.into_iter().rev().map(Value::entity).collect()))
    }

    fn bind(&self, visits: &[Visit], mut bind: impl FnMut(crate::logical::Var, Vector)) {
        let walk = &self.plan.walk;
        bind(walk.node, Vector::Entities(visits.iter().map(|visit| visit.node).collect()));
        bind(walk.edge, Vector::Entities(visits.iter().map(|visit| visit.edge).collect()));
        bind(walk.depth, Vector::Ints(Nullable::new(visits.iter().map(|visit| visit.depth as i64).collect())));
        bind(walk.stopped, Vector::Bools(Nullable::new(visits.iter().map(|visit| visit.stopped).collect())));
        if self.plan.needs_path {
            bind(walk.path, Vector::Values(visits.iter().map(|visit| self.path_to(*visit)).collect()));
        }
    }

    fn expand(&mut self, input: &Batch, row: usize, cx: &mut Context<'_>) -> Result<()> {
        let (parent, from) = (self.expanded, self.visits[self.expanded]);
        self.expanded += 1;
        if from.stopped || self.plan.walk.hops.max == Some(from.depth) {
            return Ok(());
        }
        let first_new = self.visits.len();
        let list = self.hopper.hops(from.node, false, true, cx)?;
        for (&edge, &node) in list.edges.iter().zip(&list.neighbours) {
            if self.seen.insert(node) {
                self.visits.push(Visit { node, edge, parent, depth: from.depth + 1, stopped: false });
            }
        }
        if let Some(until) = &self.plan.walk.until {
            let mut batch = input.repeat(row, self.visits.len() - first_new);
            self.bind(&self.visits[first_new..], |var, vector| batch.set(var, vector));
            cx.select(until, &batch)?.into_iter().for_each(|at| self.visits[first_new + at as usize].stopped = true);
        }
        cx.inputs.check_memory(size_of_val(&self.visits[..]), "A walk")
    }
}

impl Fan for Walker {
    fn start(&mut self, input: &Batch, cx: &mut Context<'_>) -> Result<()> {
        self.starts = cx.evaluate(&self.plan.walk.start, input)?;
        Ok(())
    }

    /// Gives the visits of one row at a time, since their paths lead through that row's other visits.
    fn produce(&mut self, input: &Batch, out: &mut Output, cx: &mut Context<'_>) -> Result<()> {
        const MAX_PATH_STEPS: u64 = 1 << 16;
        if self.visits.is_empty() {
            self.begin(&self.starts.get(out.row))?;
        }
        let (mut visits, mut path_steps) = (Vec::new(), 0);
        while visits.len() < out.wanted && path_steps < MAX_PATH_STEPS && self.expanded < self.visits.len() {
            if let Some(&visit) = self.visits.get(self.given) {
                visits.extend((visit.depth >= self.plan.walk.hops.min).then_some(visit));
                path_steps += if self.plan.needs_path { visit.depth } else { 0 };
                self.given += 1;
            } else {
                self.expand(input, out.row, cx)?;
            }
        }
        out.fill_to(visits.len());
        self.bind(&visits, |var, vector| out.bind(var, vector));
        if self.expanded == self.visits.len() {
            self.visits.drain(..).for_each(|visit| self.seen.remove(visit.node));
            (out.row, self.given, self.expanded) = (out.row + 1, 0, 0);
        }
        Ok(())
    }
}

//! WALK: a breadth-first search that remembers how it reached each node.

use std::sync::Arc;

use super::hop::{Heading, Hopper};
use super::search_tree::SearchTree;
use crate::exec::operators::{Edges, FlatMap, Output};
use crate::exec::{Batch, Context};
use crate::logical::Var;
use crate::model::{ErrorKind, Nullable, Path, Result, Value, Vector};
use crate::plan::WalkPlan;

pub(in crate::exec) struct Walker {
    plan: Arc<WalkPlan>,
    hopper: Hopper,
    starts: Vector,
    /// The search of the current row; empty before the row is begun.
    tree: SearchTree,
    /// For each of its visits, whether UNTIL holds there.
    stopped: Vec<bool>,
    /// How many of its visits have been given.
    given: usize,
}

impl Walker {
    pub fn new(plan: &Arc<WalkPlan>, cx: &Context<'_>) -> Self {
        Self {
            plan: plan.clone(),
            hopper: Hopper::new(&plan.adjacencies, true, Vec::new(), cx),
            starts: Vector::NULL,
            tree: SearchTree::default(),
            stopped: Vec::new(),
            given: 0,
        }
    }

    fn begin(&mut self, start: &Value) -> Result<()> {
        match start.id() {
            Some(node) if !node.is_edge() => {
                self.tree.start(node);
                self.stopped.push(false);
                Ok(())
            }
            _ if start.is_null() => Ok(()),
            _ => Err(ErrorKind::Type.error(format!("A walk starts from a node, got '{}'", start.type_name()))),
        }
    }

    fn path_to(&self, index: usize) -> Value {
        let mut elements = Vec::new();
        for visit in self.tree.way_back(index) {
            elements.push(Value::entity(visit.entity));
            if visit.depth > 0 {
                elements.push(Value::entity(visit.edge));
            }
        }
        Value::Path(Path(elements.into_iter().rev().collect()))
    }

    /// Hands `bind` a column for each of the walk's variables, with a row for each of these visits.
    fn bind(&self, indexes: &[usize], mut bind: impl FnMut(Var, Vector)) {
        let walk = &self.plan.walk;
        let visits = || indexes.iter().map(|index| self.tree.visits()[*index]);
        bind(walk.node, Vector::Entities(visits().map(|visit| visit.entity).collect()));
        bind(walk.edge, Vector::Entities(visits().map(|visit| visit.edge).collect()));
        bind(walk.depth, Vector::Ints(Nullable::new(visits().map(|visit| visit.depth as i64).collect())));
        bind(walk.stopped, Vector::Bools(Nullable::new(indexes.iter().map(|index| self.stopped[*index]).collect())));
        if self.plan.needs_path {
            bind(walk.path, Vector::Values(indexes.iter().map(|index| self.path_to(*index)).collect()));
        }
    }

    /// Goes on from the visit that is first in the queue, which has this index.
    fn expand(&mut self, index: usize, input: &Batch, row: usize, cx: &mut Context<'_>) -> Result<()> {
        let from = self.tree.visits()[index];
        if self.stopped[index] || self.plan.walk.hops.max == Some(from.depth) {
            self.tree.expand(&Edges::default());
            return Ok(());
        }
        let first_new = self.tree.visits().len();
        self.tree.expand(self.hopper.hops(from.entity, Heading::Forwards, cx)?);
        self.stopped.resize(self.tree.visits().len(), false);

        if let Some(until) = &self.plan.walk.until {
            let new: Vec<usize> = (first_new..self.stopped.len()).collect();
            let mut batch = input.repeat(row, new.len());
            self.bind(&new, |var, vector| batch.set(var, vector));
            for holds in cx.select(until, &batch)? {
                self.stopped[new[holds as usize]] = true;
            }
        }
        cx.inputs.check_memory(size_of_val(self.tree.visits()), "A walk")
    }
}

impl FlatMap for Walker {
    fn start(&mut self, input: &Batch, cx: &mut Context<'_>) -> Result<()> {
        self.starts = cx.evaluate(&self.plan.walk.start, input)?;
        Ok(())
    }

    /// Gives the visits of one row at a time, since their paths lead through that row's other visits.
    fn produce(&mut self, input: &Batch, out: &mut Output, cx: &mut Context<'_>) -> Result<()> {
        /// Bounds the memory of one batch's paths.
        const MAX_PATH_STEPS: u64 = 1 << 16;

        if self.tree.visits().is_empty() {
            self.begin(&self.starts.get(out.row))?;
        }
        // All that is known is given before the search goes further, so that a LIMIT stops it early.
        let mut found = Vec::new();
        let mut path_steps = 0;
        while found.len() < out.wanted
            && path_steps < MAX_PATH_STEPS
            && let Some(next) = self.tree.next_to_expand()
        {
            let Some(visit) = self.tree.visits().get(self.given) else {
                self.expand(next, input, out.row, cx)?;
                continue;
            };
            if visit.depth >= self.plan.walk.hops.min {
                found.push(self.given);
            }
            if self.plan.needs_path {
                path_steps += visit.depth;
            }
            self.given += 1;
        }
        out.fill_to(found.len());
        self.bind(&found, |var, vector| out.bind(var, vector));

        if self.tree.next_to_expand().is_none() {
            self.tree.clear();
            self.stopped.clear();
            self.given = 0;
            out.row += 1;
        }
        Ok(())
    }
}

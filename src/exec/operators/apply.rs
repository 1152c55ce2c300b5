//! Extends rows by what nested steps give for them: OPTIONAL MATCH, UNION and CALL.

use std::ops::Range;
use std::sync::Arc;

use super::{Driver, Operator};
use crate::exec::eval::with_origins;
use crate::exec::{Batch, Context};
use crate::model::{Result, Vector};
use crate::plan::{Apply, Step};

pub(super) struct Applier<D> {
    plan: Arc<Apply>,
    input: Batch,
    /// The input rows that the running branch was fed.
    rows: Range<usize>,
    branch: usize,
    running: Option<D>,
    /// The input rows before this one have given all their rows, or the present one some.
    answered: usize,
}

impl<D: Driver> Applier<D> {
    pub fn new(plan: &Arc<Apply>) -> Self {
        Self { plan: plan.clone(), input: Batch::default(), rows: 0..0, branch: 0, running: None, answered: 0 }
    }

    /// Joins found rows to the input rows that they came from.
    fn extend(&mut self, mut found: Batch, step: &Step) -> Batch {
        let mut origins = self.plan.branches[self.branch].origins(&found);
        for origin in &mut origins {
            *origin += self.rows.start as u32;
        }
        if self.plan.optional {
            self.fill_gaps(&mut found, &mut origins);
        }

        let mut batch = self.input.take_alive(&origins, &step.dead);
        batch.multiply(std::mem::take(&mut found.weights));
        for &var in &self.plan.outputs {
            batch.set(var, found.remove(var));
        }
        batch
    }

    /// Nested steps keep the order of origins, so one that has been passed over has no match. It gets a row of nulls.
    fn fill_gaps(&mut self, found: &mut Batch, origins: &mut Vec<u32>) {
        let null_row = found.len() as u32;
        let mut all_origins = Vec::new();
        let mut picks = Vec::new();
        for (row, &origin) in origins.iter().enumerate() {
            all_origins.extend(self.answered as u32..origin);
            picks.resize(all_origins.len(), null_row);
            all_origins.push(origin);
            picks.push(row as u32);
            self.answered = origin as usize + 1;
        }
        if all_origins.len() > origins.len() {
            found.append(&Batch::new(1));
            *found = found.take(&picks);
            *origins = all_origins;
        }
    }

    /// The fed rows after the last that had a match, with nulls.
    fn unmatched_rest(&mut self) -> Batch {
        let mut unmatched = self.input.slice(self.answered..self.rows.end);
        self.answered = self.rows.end;
        for &var in &self.plan.outputs {
            unmatched.set(var, Vector::NULL);
        }
        unmatched
    }

    fn start_branch(&mut self) {
        let branch = &self.plan.branches[self.branch];
        let input = if self.rows.len() == self.input.len() {
            with_origins(branch, &self.input)
        } else {
            with_origins(branch, &self.input.row(self.rows.start))
        };
        self.running = Some(D::on(&branch.steps, input));
    }
}

impl<D: Driver> Operator for Applier<D> {
    fn feed(&mut self, batch: Batch, _: &Step, _: &mut Context<'_>) -> Result<()> {
        self.input = batch;
        self.rows = 0..0;
        self.branch = 0;
        self.answered = 0;
        Ok(())
    }

    fn next(&mut self, step: &Step, cx: &mut Context<'_>) -> Result<Option<Batch>> {
        loop {
            if let Some(running) = &mut self.running {
                if let Some(found) = running.pull(cx)? {
                    return Ok(Some(self.extend(found, step)));
                }
                self.running = None;
                self.branch = (self.branch + 1) % self.plan.branches.len();
            }

            // All branches have run for the fed rows, so it is the turn of the next.
            if self.branch == 0 {
                if self.plan.optional && self.answered < self.rows.end {
                    return Ok(Some(self.unmatched_rest()));
                }
                if self.rows.end == self.input.len() {
                    return Ok(None);
                }
                // With several branches, one row's results from all of them must come together.
                let all_at_once = matches!(&self.plan.branches[..], [only] if !only.one_by_one);
                let end = if all_at_once { self.input.len() } else { self.rows.end + 1 };
                self.rows = self.rows.end..end;
            }
            self.start_branch();
        }
    }
}

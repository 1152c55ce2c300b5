//! Extends rows by what nested steps give for them: OPTIONAL MATCH, UNION and CALL.

use std::ops::Range;
use std::sync::Arc;

use crate::exec::eval::with_origins;
use crate::exec::pipeline::Operator;
use crate::exec::{Batch, Context, Pipeline};
use crate::model::{Result, Vector};
use crate::plan::{Apply, Step};

pub(super) struct Applier {
    plan: Arc<Apply>,
    input: Batch,
    /// The input rows that the running branch was fed.
    rows: Range<usize>,
    branch: usize,
    running: Option<Pipeline>,
    /// The input rows before this one have given all their rows, or the present one some.
    answered: usize,
}

impl Applier {
    pub fn new(plan: &Arc<Apply>) -> Self {
        Self { plan: plan.clone(), input: Batch::default(), rows: 0..0, branch: 0, running: None, answered: 0 }
    }

    /// Joins found rows to the input rows that they came from. Nested steps keep the order of origins, so an origin
    /// that has been passed over has no match, and takes its place here with nulls.
    fn extend(&mut self, mut found: Batch, step: &Step) -> Batch {
        let mut origins = self.plan.branches[self.branch].origins(&found);
        origins.iter_mut().for_each(|origin| *origin += self.rows.start as u32);
        if self.plan.optional {
            let (mut all, mut picks) = (Vec::new(), Vec::new());
            for (row, &origin) in origins.iter().enumerate() {
                all.extend(self.answered as u32..origin);
                picks.resize(all.len(), found.len() as u32);
                all.push(origin);
                picks.push(row as u32);
                self.answered = origin as usize + 1;
            }
            if all.len() > origins.len() {
                found.append(&Batch::new(1));
                (found, origins) = (found.take(&picks), all);
            }
        }
        let mut batch = self.input.take_alive(&origins, &step.dead);
        batch.multiply(std::mem::take(&mut found.weights));
        self.plan.outputs.iter().for_each(|&var| batch.set(var, found.remove(var)));
        batch
    }
}

impl Operator for Applier {
    fn feed(&mut self, batch: Batch, _: &Step, _: &mut Context<'_>) -> Result<()> {
        (self.input, self.rows, self.branch, self.answered) = (batch, 0..0, 0, 0);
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
            if self.branch == 0 {
                if self.plan.optional && self.answered < self.rows.end {
                    let mut unmatched =
                        self.input.slice(std::mem::replace(&mut self.answered, self.rows.end)..self.rows.end);
                    self.plan.outputs.iter().for_each(|&var| unmatched.set(var, Vector::NULL));
                    return Ok(Some(unmatched));
                }
                if self.rows.end == self.input.len() {
                    return Ok(None);
                }
                let all_at_once = matches!(&self.plan.branches[..], [only] if !only.one_by_one);
                self.rows = self.rows.end..if all_at_once { self.input.len() } else { self.rows.end + 1 };
            }
            let nested = &self.plan.branches[self.branch];
            let input = if self.rows.len() == self.input.len() {
                with_origins(nested, &self.input)
            } else {
                with_origins(nested, &self.input.row(self.rows.start))
            };
            self.running = Some(Pipeline::new(&nested.steps, vec![input]));
        }
    }
}

//! Plans a MERGE again as the graph grows under it.
//!
//! A statement is planned on the graph that it finds, and a MERGE often makes quite another: a parent that had no child
//! gets a million. So each time that a MERGE has run for four times as many rows, it takes its matcher from a plan that
//! has seen the writes so far.

use std::sync::Arc;

use super::Execution;
use crate::exec::Batch;
use crate::model::{HashMap, Result};
use crate::plan::{MergeStage, Plan, PlanCache, Steps};

const FIRST_ROWS: usize = 128;
const GROWTH: usize = 4;

pub(super) struct Replanning<'a> {
    plans: &'a PlanCache,
    /// The last plan that was made, and how many entities the transaction had created by then.
    latest: Option<(Arc<Plan>, usize)>,
    /// How many it had created when the statement began.
    created_before: usize,
    /// By the number of the MERGE.
    merges: HashMap<usize, Progress>,
}

struct Progress {
    rows: usize,
    /// At how many rows it is next planned again.
    due: usize,
    /// The matcher that it has now, with the plan that this is part of.
    matcher: Option<(Steps, Arc<Plan>)>,
}

impl<'a> Execution<'a> {
    /// `plans` made the plan that this runs.
    pub fn replanning_by(mut self, plans: &'a PlanCache) -> Self {
        let created_before = self.mutator.journal.created.len();
        self.replanning = Some(Replanning { plans, latest: None, created_before, merges: HashMap::default() });
        self
    }

    /// The matches of a MERGE for these rows.
    pub(super) fn run_matcher(&mut self, merge: &MergeStage, rows: Batch) -> Result<Vec<Batch>> {
        match self.newer_matcher(merge, rows.len())? {
            Some((steps, plan)) => self.read_by(&plan, &steps, vec![rows]),
            None => self.read(&merge.matcher, vec![rows]),
        }
    }

    /// The matcher to use for so many more rows, unless it is still the first.
    fn newer_matcher(&mut self, merge: &MergeStage, rows: usize) -> Result<Option<(Steps, Arc<Plan>)>> {
        let Some(Replanning { plans, latest, created_before, merges }) = &mut self.replanning else {
            return Ok(None);
        };
        let progress = merges.entry(merge.number).or_insert(Progress { rows: 0, due: FIRST_ROWS, matcher: None });
        let created = self.mutator.journal.created.len() - *created_before;

        if progress.rows >= progress.due {
            progress.due = progress.rows * GROWTH;
            // The MERGEs of one statement share a plan that is recent enough.
            let plan = match latest {
                Some((plan, then)) if created <= 2 * *then => plan.clone(),
                _ => {
                    let running = latest.as_ref().map_or(self.plan, |(plan, _)| plan);
                    let plan = plans.plan_again(running, self.mutator.draft.view(), &self.mutator.inputs.parameters)?;
                    latest.insert((plan, created)).0.clone()
                }
            };
            progress.matcher = plan.matcher_like(merge).map(|steps| (steps.clone(), plan.clone()));
        }
        progress.rows += rows;
        Ok(progress.matcher.clone())
    }
}

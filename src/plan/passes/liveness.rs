//! Finds the last step that reads each variable, so that no later one copies its column.
//!
//! A variable is bound in one place, so going backwards, its first mention is its last use.

use std::sync::Arc;

use crate::logical::{Change, Expr, Part, SubqueryResult, Var};
use crate::model::{HashMap, HashSet};
use crate::plan::{MergeStage, Op, Stage, Steps, Subplan, WritingBranch};

/// The variables that a later step reads.
type Live = HashSet<Var>;

pub(super) fn mark_dead(stages: &mut [Stage], subqueries: &mut HashMap<Var, Subplan>, results: &[Var]) {
    let mut live: Live = results.iter().copied().collect();
    Pass { subqueries, done: HashSet::default() }.stages(stages, &mut live);
}

struct Pass<'p> {
    subqueries: &'p mut HashMap<Var, Subplan>,
    /// The subqueries whose steps have been marked.
    done: HashSet<Var>,
}

fn sorted(vars: impl IntoIterator<Item = Var>) -> Vec<Var> {
    let mut vars: Vec<Var> = vars.into_iter().collect();
    vars.sort_unstable();
    vars.dedup();
    vars
}

impl Pass<'_> {
    fn stages(&mut self, stages: &mut [Stage], live: &mut Live) {
        for stage in stages.iter_mut().rev() {
            match stage {
                Stage::Read(steps) => _ = self.steps(steps, live),
                Stage::Write(changes) => live.extend(self.changes(changes)),
                Stage::Merge(MergeStage { inputs, matcher, create, on_create, on_match, .. }) => {
                    let mut used: Vec<Var> =
                        [create, on_create, on_match].into_iter().flat_map(|changes| self.changes(changes)).collect();
                    live.extend(&used);
                    used.extend(self.steps(matcher, live));
                    *inputs = sorted(used);
                }
                Stage::ForEach { list, stages, .. } => {
                    self.stages(stages, live);
                    live.extend(self.mentions(Part::Expr(list)));
                }
                Stage::EachRow(stages) => self.stages(stages, live),
                Stage::Call { branches, .. } => {
                    for WritingBranch { stages, results } in branches {
                        live.extend(&*results);
                        self.stages(stages, live);
                    }
                }
            }
        }
    }

    fn changes(&mut self, changes: &[Change]) -> Vec<Var> {
        changes.iter().flat_map(|change| self.mentions(Part::Change(change))).collect()
    }

    /// Returns all that the steps mention.
    fn steps(&mut self, steps: &mut Steps, live: &mut Live) -> Vec<Var> {
        let mut all = Vec::new();
        for step in Arc::make_mut(&mut steps.0).iter_mut().rev() {
            let mut used = Vec::new();
            match &mut step.op {
                Op::Restore(vars) => vars.retain(|var| live.contains(var)),
                Op::Apply(apply) => {
                    let apply = Arc::make_mut(apply);
                    apply.outputs.retain(|var| live.contains(var));
                    for branch in &mut apply.branches {
                        used.extend(self.nested(branch, &apply.outputs));
                    }
                }
                Op::Join(join) => {
                    let join = Arc::make_mut(join);
                    join.outputs = sorted(join.outputs.iter().copied().filter(|var| live.contains(var)));
                    let mut built: Live = join.outputs.iter().copied().collect();
                    for key in &join.keys {
                        built.extend(self.mentions(Part::Expr(&key.build)));
                    }
                    self.steps(&mut join.build, &mut built);
                }
                Op::Parallel(parallel) => {
                    let parallel = Arc::make_mut(parallel);
                    for part in [&mut parallel.after_sink, &mut parallel.sink, &mut parallel.each, &mut parallel.source]
                    {
                        all.extend(self.steps(part, live));
                    }
                }
                _ => {}
            }
            used.extend(step.op.vars());
            for expr in step.op.exprs() {
                used.extend(self.mentions(Part::Expr(expr)));
            }
            // What was not live after this step is live before it.
            step.dead = sorted(used.iter().copied().filter(|var| live.insert(*var)));
            all.extend(used);
        }
        all
    }

    /// Returns what the steps may read from the row that they start from.
    fn nested(&mut self, nested: &mut Subplan, outputs: &[Var]) -> Vec<Var> {
        let mut live: Live = outputs.iter().copied().chain([nested.origin]).collect();
        self.steps(&mut nested.steps, &mut live);
        nested.inputs = sorted(live);
        nested.inputs.clone()
    }

    /// The variables that `part` reads from a row. Marks the steps of its subqueries on the way.
    fn mentions(&mut self, part: Part<'_>) -> Vec<Var> {
        let mut vars = Vec::new();
        part.walk(&mut |part| match part {
            Part::Expr(Expr::Subquery(subquery)) => {
                let Some(mut nested) = self.subqueries.remove(&subquery.name) else { return false };
                if self.done.insert(subquery.name) {
                    match subquery.result {
                        SubqueryResult::Collect(var) | SubqueryResult::Single(var, _) => {
                            self.nested(&mut nested, &[var])
                        }
                        SubqueryResult::Exists | SubqueryResult::Count => self.nested(&mut nested, &[]),
                    };
                }
                vars.extend(&nested.inputs);
                self.subqueries.insert(subquery.name, nested);
                false
            }
            Part::Var(var) => {
                vars.push(var);
                false
            }
            _ => true,
        });
        vars
    }
}

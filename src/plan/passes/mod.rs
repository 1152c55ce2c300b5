//! The passes that make a plan, in order. [`plan`] is the list.

pub(super) mod clustering;
mod count_rows;
mod length_only;
mod liveness;
pub(super) mod merge_matches;
mod parallel;
mod ties;

use std::sync::Arc;

use super::build::Planner;
use super::cache::GuardedPlan;
use super::{Plan, Rewrites, Stage};
use crate::logical::{Clause, Part, Query, Var};
use crate::model::{HashMap, Result, Value};
use crate::store::View;

/// `given` are the variables that the rows fed to the plan have bound already. `running` is an earlier plan for the
/// same statement, some of whose writes the view has.
pub(super) fn plan(
    query: &Query,
    given: &[Var],
    rewrites: Rewrites,
    view: &View,
    parameters: &[Value],
    running: Option<&Plan>,
) -> Result<GuardedPlan> {
    let mut clauses = query.clauses.clone();
    let results: Vec<Var> = query.columns.iter().map(|(_, var)| *var).collect();
    let starts_from_one_row = given.is_empty();

    // 1. Make one pattern of the MATCH clauses that follow one another.
    if rewrites.contains(Rewrites::MERGE_MATCHES) {
        clauses = merge_matches::merge_matches(clauses);
    }
    // 2. Count rows in place of matched variables, which may then be unread.
    if rewrites.contains(Rewrites::COUNT_ROWS) {
        count_rows::count_rows(&mut clauses);
    }

    // 3. Measure the paths of which only the length is read.
    if rewrites.contains(Rewrites::LENGTH_ONLY) {
        length_only::measure_paths(&mut clauses, &results);
    }

    // 4. Build the steps. This chooses access paths and join orders, pushes predicates down, and splits aggregates.
    let mut planner = Planner::new(query, rewrites, view, parameters);
    planner.mentions = count_mentions(&clauses, &results);
    for var in given {
        planner.bind(*var);
    }
    if let Some(running) = running {
        planner.sees_writes = true;
        // What is kept for a step is kept by its id.
        planner.step_count = running.step_count;
    }
    let mut stages = planner.statement(clauses, starts_from_one_row)?;

    if starts_from_one_row && let Some(Stage::Read(first)) = stages.first_mut() {
        let steps = Arc::make_mut(&mut first.0);
        // 5. Tell a grouping that its rows come clustered by one of its keys.
        if rewrites.contains(Rewrites::DISTINCT_BY_RUN) {
            clustering::mark_clustered_input(steps);
        }
        // 6. Choose the steps that threads share, and give a sort's ties one order whatever the threads do.
        *steps = planner.parallelize(std::mem::take(steps));
    }

    // 7. Note the last use of each variable.
    liveness::mark_dead(&mut stages, &mut planner.subqueries, &results);

    let plan = Plan {
        graph: query.graph,
        stages,
        columns: query.columns.clone(),
        checks_required: query.checks_required,
        subqueries: planner.subqueries,
        variables: query.variables.clone(),
        parameters: query.parameters.iter().map(|parameter| parameter.name.clone()).collect(),
        step_count: planner.step_count,
    };
    let assumptions = planner.facts.into_assumptions(view.catalog().clone());
    Ok(GuardedPlan { plan: Arc::new(plan), assumptions, guards: planner.guards })
}

fn count_mentions(clauses: &[Clause], results: &[Var]) -> HashMap<Var, usize> {
    let mut mentions = HashMap::default();
    for clause in clauses {
        Part::Clause(clause).each_var(|var| *mentions.entry(var).or_default() += 1);
    }
    for var in results {
        *mentions.entry(*var).or_default() += 1;
    }
    mentions
}

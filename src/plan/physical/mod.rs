//! The physical plan: stages, cut at the clauses that write, each with its steps.

mod mentions;
mod steps;

pub(crate) use steps::*;

use crate::logical::{Change, Expr, Var, When};
use crate::model::{HashMap, Text};
use crate::schema::GraphId;

pub(crate) struct Plan {
    pub graph: GraphId,
    /// A query that only reads has exactly one stage, a [`Stage::Read`].
    pub stages: Vec<Stage>,
    pub columns: Vec<(Text, Var)>,
    pub checks_required: When,
    /// The steps of each subquery in an expression, by its name.
    pub subqueries: HashMap<Var, Subplan>,
    /// The names of the query's variables. Those that the planner made come after them, and have none.
    pub(super) variables: Vec<Text>,
    pub(super) parameters: Vec<Text>,
    pub(super) step_count: usize,
}

/// A stage takes all the rows of the one before it. Rows that reach a stage which writes carry no weights.
pub(crate) enum Stage {
    Read(Steps),
    /// A [`Change::ForEach`] does not occur here: the planner makes it a stage of its own.
    Write(Vec<Change>),
    Merge(MergeStage),
    /// Runs the stages for each item of the list, for each row. The rows go on unchanged.
    ForEach {
        list: Expr,
        item: Var,
        stages: Vec<Stage>,
    },
    /// Runs the stages for one row at a time, and passes on what they give.
    EachRow(Vec<Stage>),
    /// A call whose branches write.
    Call {
        branches: Vec<WritingBranch>,
        outputs: Vec<Var>,
    },
}

pub(crate) struct WritingBranch {
    pub stages: Vec<Stage>,
    /// The variables that become the call's outputs, in their order.
    pub results: Vec<Var>,
}

/// A [`crate::logical::Merge`], planned.
#[derive(Clone, Debug)]
pub(crate) struct MergeStage {
    /// Its place among the statement's, which is the same in every plan for it.
    pub number: usize,
    /// The variables that the matcher and the changes may read from a row, in order.
    pub inputs: Vec<Var>,
    pub matcher: Steps,
    pub create: Vec<Change>,
    pub on_create: Vec<Change>,
    pub on_match: Vec<Change>,
    /// The pattern is one node, and a row can change what another matches only by making one.
    pub is_batched: bool,
}

impl Plan {
    /// The matcher of a MERGE in another plan for the same statement, if it can run in this plan's place.
    pub fn matcher_like(&self, other: &MergeStage) -> Option<&Steps> {
        let own = find_merge(&self.stages, other.number)?;
        // The variables that the planner made are each a plan's own.
        let of_query = |inputs: &'_ [Var]| inputs.partition_point(|var| var.index() < self.variables.len());
        let have_same_inputs = own.inputs[..of_query(&own.inputs)] == other.inputs[..of_query(&other.inputs)];
        have_same_inputs.then_some(&own.matcher)
    }
}

fn find_merge(stages: &[Stage], number: usize) -> Option<&MergeStage> {
    stages.iter().find_map(|stage| match stage {
        Stage::Merge(merge) => (merge.number == number).then_some(merge),
        Stage::ForEach { stages, .. } | Stage::EachRow(stages) => find_merge(stages, number),
        Stage::Call { branches, .. } => branches.iter().find_map(|branch| find_merge(&branch.stages, number)),
        Stage::Read(_) | Stage::Write(_) => None,
    })
}

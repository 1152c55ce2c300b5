//! Chooses how to run a query.
#![allow(unused_variables)]

use std::sync::Arc;

use crate::logical::{Change, Expr, Query, Var};
use crate::model::{Result, Text, Value};
use crate::schema::GraphId;
use crate::store::View;

/// The rewrites that are turned on: all, by default.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Rewrites;

impl Rewrites {
    /// Turns off the rewrite with this name; an unknown name is an error.
    pub fn disable(&mut self, name: &str) -> Result<()> {
        todo!()
    }
    pub fn names() -> impl Iterator<Item = &'static str> {
        std::iter::empty()
    }
}

/// A query with the plans made for it so far. Valid for the catalog that the query was bound with; `Send` and `Sync`.
pub(crate) struct Planned;

impl Planned {
    /// `given` are the variables that the rows fed to the plan have bound already, as entities or values.
    pub fn new(query: Query, given: Vec<Var>, rewrites: Rewrites) -> Self {
        todo!()
    }
    pub fn query(&self) -> &Query {
        todo!()
    }
    /// A plan that suits the present data and these values of [`Query::parameters`]; a cached one if it still does.
    pub fn plan(&self, view: &View, parameters: &[Value]) -> Result<Arc<Plan>> {
        todo!()
    }
}

pub(crate) struct Plan {
    pub graph: GraphId,
    /// A query that only reads has exactly one stage, a [`Stage::Read`].
    pub stages: Vec<Stage>,
    pub columns: Vec<(Text, Var)>,
    /// How many variables a row has.
    pub width: usize,
}

impl Plan {
    /// The operators in order, with their estimates; with a profile, also their actual rows and time.
    pub fn explain(&self, view: &View, profile: Option<&crate::exec::Profile>) -> String {
        todo!()
    }
}

/// A stage takes all the rows of the one before it. Rows that reach a stage which writes carry no weights.
pub(crate) enum Stage {
    Read(Steps),
    /// A [`Change::ForEach`] does not occur here: the planner makes it a stage of its own, inside [`Stage::EachRow`].
    Write(Vec<Change>),
    Merge {
        matcher: Steps,
        create: Vec<Change>,
        on_create: Vec<Change>,
        on_match: Vec<Change>,
    },
    /// Runs the stages for each item of the list, for each row. The rows go on unchanged.
    ForEach {
        list: Expr,
        item: Var,
        stages: Vec<Stage>,
    },
    /// Runs the stages for one row at a time, and passes on what they give.
    EachRow(Vec<Stage>),
    /// A call whose branches write: each with its stages and its results.
    Call {
        branches: Vec<(Vec<Stage>, Vec<Var>)>,
        outputs: Vec<Var>,
    },
}

/// Operators that only read, in order.
pub(crate) struct Steps;

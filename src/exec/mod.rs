//! Runs plans.
#![allow(unused_variables)]

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use crate::logical::{Expr, Var};
use crate::model::{HashMap, Id, Result, Text, Value, Vector};
use crate::plan::{Plan, Steps};
use crate::store::{Reader, View};

/// Some rows, column by column.
#[derive(Clone, Debug)]
pub(crate) struct Batch;

impl Batch {
    /// `len` rows in which each of `width` variables is null. A query starts from one such row.
    pub fn new(width: usize, len: usize) -> Self {
        todo!()
    }
    pub fn len(&self) -> usize {
        todo!()
    }
    pub fn column(&self, var: Var) -> &Vector {
        todo!()
    }
    pub fn set(&mut self, var: Var, vector: Vector) {
        todo!()
    }
    /// One row as a batch of [`Vector::Same`] columns, on which expressions allocate nothing.
    pub fn row(&self, row: usize) -> Self {
        todo!()
    }
    pub fn take(&self, rows: &[u32]) -> Self {
        todo!()
    }
    pub fn append(&mut self, other: &Self) {
        todo!()
    }
}

/// What stays the same while one statement runs.
pub(crate) struct Inputs {
    /// In the order of [`Query::parameters`](crate::logical::Query::parameters).
    pub parameters: Vec<Value>,
    pub session_variables: Arc<HashMap<Text, Id>>,
    /// Nanoseconds since 1970.
    pub now: i128,
    pub threads: usize,
    /// The bytes that sorting, grouping and joining may hold.
    pub memory: usize,
    pub deadline: Option<Instant>,
    pub cancelled: Arc<AtomicBool>,
    /// Set for PROFILE.
    pub profile: Option<Profile>,
    /// Counts the matches before grouping and DISTINCT.
    pub matches: std::sync::atomic::AtomicU64,
}

impl Inputs {
    /// Fails if the statement was cancelled or has run out of time.
    pub fn check_interrupt(&self) -> Result<()> {
        todo!()
    }
}

/// The actual rows and time of each operator.
#[derive(Default)]
pub(crate) struct Profile;

/// One thread's means to read. Cheap to make; drop it before writing.
pub(crate) struct Context<'a> {
    pub view: &'a View,
    pub reader: Reader<'a>,
    pub plan: &'a Plan,
    pub inputs: &'a Inputs,
    /// The state when the statement began, once it has removed something. Reading an attribute or the labels of what
    /// is gone is then an error, while returning it whole reads this state.
    pub before_removals: Option<&'a View>,
}

impl<'a> Context<'a> {
    pub fn new(view: &'a View, plan: &'a Plan, inputs: &'a Inputs) -> Self {
        todo!()
    }
    pub fn evaluate(&mut self, expr: &Expr, batch: &Batch) -> Result<Vector> {
        todo!()
    }
    /// Reads whole the nodes and edges in a value that is about to be returned.
    pub fn whole(&mut self, value: Value) -> Result<Value> {
        todo!()
    }
}

/// Running operators. Owns its state and borrows nothing, so it can stream. The view must not change while it runs.
pub(crate) struct Pipeline;

impl Pipeline {
    pub fn new(steps: &Steps, input: Vec<Batch>) -> Self {
        todo!()
    }
    /// The next rows: never an empty batch, and never with weights.
    pub fn next(&mut self, cx: &mut Context<'_>) -> Result<Option<Batch>> {
        todo!()
    }
}

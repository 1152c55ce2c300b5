//! Runs one parsed statement.
//!
//! This file peels off USE, EXPLAIN and PROFILE, and hands what is left to the file for its kind: [`query`], [`ddl`],
//! [`show`] or [`trigger`].

mod batches;
mod binding;
mod ddl;
mod describe;
mod enforcement;
mod hints;
mod layer0;
mod parsed;
mod query;
mod show;
mod stream;
mod trigger;

pub(crate) use ddl::declarations;
pub use describe::Description;
pub(crate) use enforcement::Enforcements;
pub(crate) use parsed::ParsedStatement;
pub(super) use stream::Stream;

use super::{Params, Rows, Session, Stats};
use crate::model::{ErrorKind, Result, Value};
use crate::schema::GraphId;
use crate::store::View;
use crate::syntax::{Expr, Ident, Item, Projection, Statement, cypher};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Run,
    /// Gives the plan, and runs nothing.
    Explain,
    /// Runs, and measures each operator.
    Profile,
}

/// A statement, with what the words before it have said.
#[derive(Clone, Copy)]
struct Task<'a> {
    parsed: &'a ParsedStatement,
    /// The part of `parsed` that follows those words.
    statement: &'a Statement,
    params: &'a dyn Params,
    graph: GraphId,
    mode: Mode,
}

/// Fails if a session's current graph is gone, since another session may drop it at any time.
pub(crate) fn check_graph(view: &View, graph: GraphId) -> Result<()> {
    if !view.catalog().graphs.contains_key(&graph) {
        return Err(ErrorKind::Name.error("The current graph has been dropped; choose another with USE"));
    }
    Ok(())
}

/// The result of EXPLAIN.
fn plan_rows(plan: impl Into<crate::Value>) -> Rows {
    Rows::table(&["plan"], vec![vec![plan.into()]])
}

impl Session {
    pub(super) fn run(&mut self, parsed: &ParsedStatement, params: &dyn Params) -> Result<Rows> {
        self.run_task(Task { parsed, statement: &parsed.syntax, params, graph: self.graph, mode: Mode::Run })
    }

    fn run_task(&mut self, task: Task<'_>) -> Result<Rows> {
        match task.statement {
            Statement::Mew(_) | Statement::Cypher(_) | Statement::Inspect(_) => self.run_query(task),
            Statement::Explain(statement) => self.run_task(Task { statement, mode: Mode::Explain, ..task }),
            Statement::Profile(statement) => {
                // Nothing runs under EXPLAIN, not even a PROFILE.
                let mode = if task.mode == Mode::Explain { Mode::Explain } else { Mode::Profile };
                self.run_task(Task { statement, mode, ..task })
            }
            Statement::Use(name, statement) => self.run_use(name, statement.as_deref(), task),
            statement if task.mode == Mode::Explain => {
                if let Statement::Schema(change) = statement {
                    let change = self.with_parameters(change, task)?;
                    self.check_schema_change(&change, task.graph)?;
                }
                Ok(plan_rows("This statement has no operators"))
            }
            Statement::Control(control) => {
                let warnings = self.control(control)?;
                Ok(Rows::only_stats(Stats { warnings, ..Stats::default() }))
            }
            Statement::Schema(change) => {
                let change = self.with_parameters(change, task)?;
                self.change_schema(&change, task.graph).map(Rows::only_stats)
            }
            Statement::Show(show) => self.show(show, task.graph),
            Statement::Trigger(trigger) => self.trigger(trigger, task),
        }
    }

    /// USE picks the graph for the statement that it opens, or for the session if it stands alone.
    fn run_use(&mut self, name: &Ident, statement: Option<&Statement>, task: Task<'_>) -> Result<Rows> {
        let view = self.peek_view()?;
        let graph = view.catalog().graph_named(&name.name).map_err(|error| error.at(name.at))?;
        // A snapshot that lived on would keep the statement's own commit from reusing pages.
        drop(view);

        if let Some(statement) = statement {
            return self.run_task(Task { statement, graph, ..task });
        }
        if task.mode != Mode::Explain {
            self.graph = graph;
        }
        Ok(Rows::none())
    }

    /// The value of an expression that has no variables, with the statement's parameters.
    fn evaluate(&mut self, expr: &Expr, task: Task<'_>) -> Result<Value> {
        if let Some(value) = expr.constant() {
            return Ok(value);
        }
        let projection = Projection { items: vec![Item::named("value", expr.clone())], ..Projection::default() };
        let query = cypher::Query {
            parts: vec![vec![cypher::Clause::Return(projection.into())]],
            distinct: false,
            at: expr.at,
        };
        let parsed = ParsedStatement::new(Statement::Cypher(query));
        self.run_query(Task { parsed: &parsed, statement: &parsed.syntax, mode: Mode::Run, ..task })?.single()
    }
}

//! Binds a statement without running it.

use super::{Mode, Task};
use crate::model::{ErrorKind, Kind, Result, Text};
use crate::session::api::rows::Header;
use crate::session::{Session, Statement};
use crate::syntax;

/// What a query takes and gives, from [`Session::describe`].
#[derive(Clone, Debug)]
pub struct Description {
    header: Header,
    parameters: Vec<Text>,
}

impl Description {
    /// As [`Rows::columns`](crate::Rows::columns).
    pub fn columns(&self) -> &[Text] {
        &self.header.names
    }

    /// As [`Rows::column_kinds`](crate::Rows::column_kinds).
    pub fn column_kinds(&self) -> &[Kind] {
        &self.header.kinds
    }

    /// The names of its parameters, without the `$`.
    pub fn parameters(&self) -> &[Text] {
        &self.parameters
    }
}

impl Session {
    /// Checks the names and types in a query against the present schema, and tells its columns and parameters. Nothing
    /// runs, and a transaction gets no snapshot by it.
    ///
    /// Fails as [`Unsupported`](ErrorKind::Unsupported) unless the statement is exactly one query, of either language.
    pub fn describe(&self, statement: &Statement) -> Result<Description> {
        let not_one_query = || ErrorKind::Unsupported.error("Only a text with exactly one query can be described");
        let [parsed] = &statement.0[..] else {
            return Err(not_one_query());
        };

        let view = self.peek_view()?;
        let mut task = Task { parsed, statement: &parsed.syntax, params: &(), graph: self.graph, mode: Mode::Explain };
        while let syntax::Statement::Use(name, Some(inner)) = task.statement {
            task.graph = view.catalog().graph_named(&name.name).map_err(|error| error.at(name.at))?;
            task.statement = inner;
        }
        if !matches!(task.statement, syntax::Statement::Mew(_) | syntax::Statement::Cypher(_)) {
            return Err(not_one_query());
        }

        let bound = self.bind(task, &view)?;
        let parameters = bound.plans.query().parameters.iter().map(|parameter| parameter.name.clone()).collect();
        Ok(Description { header: bound.header.clone(), parameters })
    }
}

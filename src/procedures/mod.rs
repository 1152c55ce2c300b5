//! Procedures: what `CALL name(arguments) YIELD columns` runs.
//!
//! A procedure takes values, reads or writes the graph, and gives rows with typed columns. It is one entry in the table
//! of its topic, or one that the host has put in the [`Registry`]. The binder, the planner and the executor know only
//! [`Procedure`].

mod apoc;
mod catalog;
pub(crate) mod listings;
mod registry;
mod search;
pub(crate) mod writing;

use std::sync::{Arc, LazyLock};

pub(crate) use registry::Registry;
pub(crate) use writing::GraphWriter;

use crate::functions::{Field, Signature};
use crate::model::{ErrorKind, Kinds, Result, Value, comma_separated};
use crate::schema::GraphId;
use crate::store::{Allowance, View};

pub(crate) fn built_in() -> &'static [Arc<Procedure>] {
    static TABLE: LazyLock<Vec<Arc<Procedure>>> = LazyLock::new(|| {
        [catalog::table(), search::table(), apoc::table()].into_iter().flatten().map(Arc::new).collect()
    });
    &TABLE
}

/// What the body of a procedure gets.
pub(crate) struct Invocation<'a> {
    /// One for each parameter, of its kinds or null. Nodes and edges are materialized.
    pub arguments: Vec<Value>,
    /// The state that the statement reads just now. Rows that are computed as they are taken can keep a clone.
    pub view: &'a View,
    pub graph: GraphId,
    pub allowance: Allowance<'a>,
}

/// Each row has a value for each column. The statement takes only as many as it needs.
pub(crate) type ProcedureRows = Box<dyn Iterator<Item = Result<Vec<Value>>> + Send>;

/// Rows that are all known.
fn rows(rows: Vec<Vec<Value>>) -> Result<ProcedureRows> {
    Ok(Box::new(rows.into_iter().map(Ok)))
}

/// Gets its arguments with nodes and edges as bare ids. Gives its one column, if it has any.
type WritingBody = fn(&[Value], &mut dyn GraphWriter) -> Result<Vec<Value>>;

enum Body {
    Reads(Box<dyn Fn(Invocation<'_>) -> Result<ProcedureRows> + Send + Sync>),
    Writes(WritingBody),
}

pub(crate) struct Procedure {
    pub signature: Signature,
    pub columns: Vec<Field>,
    /// Whether equal arguments can give other rows on the same graph.
    pub is_volatile: bool,
    /// Whether it may remove nodes or edges.
    pub removes: bool,
    body: Body,
}

impl Procedure {
    /// One with no parameters and no columns yet.
    pub fn new(name: &str, body: impl Fn(Invocation<'_>) -> Result<ProcedureRows> + Send + Sync + 'static) -> Self {
        Self::of(name, Body::Reads(Box::new(body)))
    }

    /// The same for one that writes. It may have one column.
    pub fn writing(name: &str, body: WritingBody) -> Self {
        Self::of(name, Body::Writes(body))
    }

    fn of(name: &str, body: Body) -> Self {
        Self { signature: Signature::new(name), columns: Vec::new(), is_volatile: false, removes: false, body }
    }

    /// The required ones come first.
    pub fn parameter(mut self, name: &str, kinds: Kinds) -> Self {
        self.signature.parameters.push(Field { name: name.into(), kinds });
        self
    }

    pub fn optional(mut self, name: &str, kinds: Kinds, default: impl Into<Value>) -> Self {
        self.signature.defaults.push(default.into());
        self.parameter(name, kinds)
    }

    pub fn writes(&self) -> bool {
        matches!(self.body, Body::Writes(_))
    }

    pub fn column(mut self, name: &str, kinds: Kinds) -> Self {
        self.columns.push(Field { name: name.into(), kinds });
        self
    }

    pub fn about(mut self, description: &str) -> Self {
        self.signature.description = description.into();
        self
    }

    /// As in `db.labels(): (label: String)`.
    pub fn signature_with_columns(&self) -> String {
        format!("{}: ({})", self.signature, comma_separated(&self.columns))
    }

    /// The number of arguments has been checked.
    pub fn call(&self, invocation: Invocation<'_>) -> Result<ProcedureRows> {
        let Body::Reads(body) = &self.body else { unreachable!("the call of a procedure that writes is a change") };
        let arguments = self.signature.complete(invocation.arguments)?;
        body(Invocation { arguments, ..invocation })
    }

    /// The same for one that writes. Gives the values of its column.
    pub fn write(&self, arguments: Vec<Value>, writer: &mut dyn GraphWriter) -> Result<Vec<Value>> {
        let Body::Writes(body) = &self.body else {
            unreachable!("only the call of a procedure that writes is a change")
        };
        body(&self.signature.complete(arguments)?, writer)
    }

    /// Fails for a row that is not what the columns say, since the plan may rest on them.
    pub fn check_row(&self, row: Vec<Value>) -> Result<Vec<Value>> {
        let name = &self.signature.name;
        if row.len() != self.columns.len() {
            let message = format!("'{name}' has {} columns, but gave a row of {}", self.columns.len(), row.len());
            return Err(ErrorKind::Type.error(message));
        }
        let fit = |(column, value): (&Field, Value)| {
            let kind = value.kind();
            column.fit(value).ok_or_else(|| {
                ErrorKind::Type.error(format!("'{name}' was declared to yield '{column}', but gave '{kind}'"))
            })
        };
        self.columns.iter().zip(row).map(fit).collect()
    }
}

impl PartialEq for Procedure {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl std::fmt::Debug for Procedure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.signature.name)
    }
}

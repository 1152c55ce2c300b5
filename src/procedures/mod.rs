//! Procedures: what `CALL name(arguments) YIELD columns` runs.
//!
//! A procedure takes values, reads the graph, and gives rows with typed columns. It is one entry in [`table`], or one
//! that the host has put in the [`Registry`]. The binder, the planner and the one operator know only [`Procedure`].

mod catalog;
mod registry;

use std::sync::{Arc, LazyLock};

pub(crate) use registry::Registry;

use crate::functions::{Field, Signature};
use crate::model::{ErrorKind, Kinds, Result, Value, comma_separated};
use crate::schema::GraphId;
use crate::store::View;

/// The built-in procedures.
fn table() -> Vec<Procedure> {
    vec![
        Procedure::new("db.labels", catalog::labels)
            .column("label", Kinds::STRING)
            .about("The labels that some node has."),
        Procedure::new("db.relationshipTypes", catalog::relationship_types)
            .column("relationshipType", Kinds::STRING)
            .about("The types that some edge has."),
        Procedure::new("db.propertyKeys", catalog::property_keys)
            .column("propertyKey", Kinds::STRING)
            .about("The names of the attributes that are declared, or have been written."),
    ]
}

pub(crate) fn built_in() -> &'static [Arc<Procedure>] {
    static TABLE: LazyLock<Vec<Arc<Procedure>>> = LazyLock::new(|| table().into_iter().map(Arc::new).collect());
    &TABLE
}

/// What the body of a procedure gets.
pub(crate) struct Invocation<'a> {
    /// One for each parameter, of its kinds or null. Nodes and edges are materialized.
    pub arguments: Vec<Value>,
    /// The state that the statement reads just now. Rows that are computed as they are taken can keep a clone.
    pub view: &'a View,
    pub graph: GraphId,
}

/// Each row has a value for each column. The statement takes only as many as it needs.
pub(crate) type ProcedureRows = Box<dyn Iterator<Item = Result<Vec<Value>>> + Send>;

type Body = Box<dyn Fn(Invocation<'_>) -> Result<ProcedureRows> + Send + Sync>;

pub(crate) struct Procedure {
    pub signature: Signature,
    pub columns: Vec<Field>,
    /// Whether equal arguments can give other rows on the same graph.
    pub is_volatile: bool,
    body: Body,
}

impl Procedure {
    /// One with no parameters and no columns yet.
    pub fn new(name: &str, body: impl Fn(Invocation<'_>) -> Result<ProcedureRows> + Send + Sync + 'static) -> Self {
        Self { signature: Signature::new(name), columns: Vec::new(), is_volatile: false, body: Box::new(body) }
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
        let arguments = self.signature.complete(invocation.arguments)?;
        (self.body)(Invocation { arguments, ..invocation })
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

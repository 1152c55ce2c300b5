//! Changes to the graph.

use std::sync::Arc;

use super::{Clause, Expr, Pattern, Var};
use crate::model::{Cascade, Text, TypeId};
use crate::procedures::Procedure;

/// A subject is an entity or an id. Null as a subject does nothing; a binder that wants a missing entity to be an
/// error says so with [`Expr::Entity`].
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Change {
    /// Binds a variable for the changes after it, from the graph as it is now.
    Let(Var, Expr),
    /// `labels` are the open labels that the node has besides its home's.
    CreateNode {
        var: Var,
        home: TypeId,
        labels: Vec<TypeId>,
        attributes: Attributes,
    },
    /// With `if_absent`, the oldest edge of that type with those ends is bound instead, if there is one. `created` is
    /// bound to whether the edge is new.
    CreateEdge {
        var: Var,
        home: TypeId,
        ends: Vec<Expr>,
        attributes: Attributes,
        if_absent: bool,
        created: Option<Var>,
    },
    /// All values are computed before any is stored, and null clears. With `replace`, all other attributes are cleared.
    Set {
        subject: Expr,
        attributes: Attributes,
        replace: bool,
    },
    Relabel {
        subject: Expr,
        add: Vec<TypeId>,
        remove: Vec<TypeId>,
    },
    /// Each is a [`Change::Set`] or a [`Change::Relabel`]. Those with the same entity as their subject compute all
    /// their values before any is stored, and keys are checked after the last.
    Together(Vec<Change>),
    /// Removes a node, with its edges and whatever their actions doom. What is already gone is no error.
    Kill {
        subject: Expr,
        cascade: Cascade,
    },
    /// Removes an edge and the edges about it. What is already gone is no error.
    Unlink {
        subject: Expr,
    },
    /// Removes a node, an edge or all of a path. With `detach`, a node goes as by [`Change::Kill`]; without, it is an
    /// error if an edge still holds it once the clause has run for all its rows.
    Delete {
        subject: Expr,
        detach: bool,
    },
    /// Runs the clauses once for each item of a list, in order; not at all for null.
    ForEach {
        list: Expr,
        item: Var,
        clauses: Vec<Clause>,
    },
    /// Calls a procedure that writes, and binds `result` to the list of the values of its column.
    Call {
        procedure: Arc<Procedure>,
        arguments: Vec<Expr>,
        result: Var,
    },
    /// A `runtime` error with this message unless the condition is true.
    Require {
        condition: Expr,
        message: Text,
    },
    /// Makes the variable's entity a session variable.
    Remember {
        name: Text,
        var: Var,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Attributes {
    Listed(Vec<(Text, Expr)>),
    /// The entries of a map, or the attributes of an entity.
    Of(Expr),
}

/// For each row in turn, seeing what earlier rows wrote: every match of the pattern, or else what `create` makes.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Merge {
    pub pattern: Pattern,
    /// Binds the same variables as the pattern. A null among its attributes is an error.
    pub create: Vec<Change>,
    pub on_create: Vec<Change>,
    pub on_match: Vec<Change>,
}

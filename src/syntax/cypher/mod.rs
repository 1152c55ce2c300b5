//! openCypher's syntax trees. The modules below read them.

mod clause;
mod lacking;
mod pattern;
mod primary;

pub(super) use lacking::Before;

use super::{Expr, Ident, Labels, Name, Projection};
use crate::model::{Direction, Hops, Location, Text};

/// One list of clauses, or several joined by UNION.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Query {
    pub parts: Vec<Vec<Clause>>,
    /// Whether UNION drops repeated rows.
    pub distinct: bool,
    pub at: Location,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Clause {
    Match {
        is_optional: bool,
        paths: Vec<Path>,
        filter: Option<Box<Expr>>,
    },
    Unwind(Box<Expr>, Ident),
    With(Box<Projection>),
    Return(Box<Projection>),
    Create(Vec<Path>),
    Merge {
        path: Box<Path>,
        /// The items of each SET.
        on_create: Vec<Vec<Update>>,
        on_match: Vec<Vec<Update>>,
    },
    /// SET or REMOVE.
    Update(Vec<Update>),
    Delete {
        subjects: Vec<Expr>,
        detach: bool,
    },
    ForEach {
        item: Ident,
        list: Box<Expr>,
        body: Vec<Clause>,
    },
    /// `CALL { }`. With no list of `imports`, a leading WITH names them; an empty name in the list stands for all.
    Subquery {
        imports: Option<Vec<Ident>>,
        query: Query,
    },
    Procedure(Box<Procedure>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Procedure {
    pub name: Ident,
    pub arguments: Vec<Expr>,
    /// Each column with the variable that it binds. With none listed, all are returned.
    pub yields: Vec<(Ident, Ident)>,
    pub filter: Option<Expr>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Update {
    Attribute {
        subject: Expr,
        name: Text,
        value: Expr,
    },
    /// `n = map`, which replaces, or `n += map`.
    All {
        subject: Expr,
        value: Expr,
        replace: bool,
    },
    Labels {
        subject: Expr,
        labels: Vec<Name>,
        add: bool,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Path {
    pub variable: Option<Ident>,
    /// Set inside `shortestPath`, and true inside `allShortestPaths`.
    pub shortest: Option<bool>,
    pub start: Element,
    pub steps: Vec<(Relationship, Element)>,
}

/// What stands in the parentheses of a node, or the brackets of a relationship.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Element {
    pub variable: Option<Ident>,
    pub labels: Option<Labels>,
    /// A map or a parameter.
    pub properties: Option<Box<Expr>>,
    pub filter: Option<Box<Expr>>,
    pub at: Location,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Relationship {
    pub element: Element,
    pub direction: Direction,
    pub hops: Option<Hops>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Subquery {
    Exists(Query),
    Count(Query),
    Collect(Query),
    /// A pattern that stands as a condition, or `shortestPath(…)` as a value.
    Pattern(Path),
    Comprehension {
        path: Path,
        filter: Option<Expr>,
        value: Expr,
    },
}

impl Query {
    pub fn writes(&self) -> bool {
        self.parts.iter().flatten().any(Clause::writes)
    }
}

impl Clause {
    fn writes(&self) -> bool {
        match self {
            Self::Subquery { query, .. } => query.writes(),
            _ => matches!(
                self,
                Self::Create(_) | Self::Merge { .. } | Self::Update(_) | Self::Delete { .. } | Self::ForEach { .. }
            ),
        }
    }
}

impl Labels {
    /// The names of `:A:B`, which is all that can be written to a node.
    pub fn conjunction(&self) -> Option<Vec<&Name>> {
        match self {
            Self::Named(name) => Some(vec![name]),
            Self::AllOf(parts) => {
                parts.iter().map(Self::conjunction).collect::<Option<Vec<_>>>().map(|parts| parts.concat())
            }
            _ => None,
        }
    }
}

//! openCypher's syntax trees. The modules below read them.

mod call;
mod clause;
mod lacking;
mod listing;
mod pattern;
mod primary;
mod value_type;

pub(super) use lacking::Before;
pub(super) use primary::RESERVED;

use super::{Expr, Ident, Labels, Projection};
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
        is_optional: bool,
        imports: Option<Vec<Ident>>,
        query: Query,
        batches: Option<Box<Batches>>,
    },
    Procedure(Box<Procedure>),
    LoadCsv(Box<LoadCsv>),
    /// Opens a SHOW that has Neo4j's columns.
    Listing(Box<Listing>),
    /// Ends a query that gives no rows.
    Finish,
}

/// IN TRANSACTIONS.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Batches {
    pub rows: Option<Expr>,
    pub on_error: OnError,
    pub at: Location,
}

/// What follows a batch that has failed and been undone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OnError {
    Fail,
    Continue,
    Break,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct LoadCsv {
    pub location: Expr,
    pub has_headers: bool,
    pub delimiter: Option<Expr>,
    pub row: Ident,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Listing {
    pub of: Listed,
    /// The words that each row must have in its `type` or its `entityType`.
    pub type_words: Vec<&'static str>,
    /// `None` gives the usual columns, and no items gives all.
    pub yields: Option<Projection>,
    pub filter: Option<Expr>,
    pub at: Location,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Listed {
    Indexes,
    Constraints,
    Functions,
    Procedures,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Procedure {
    pub is_optional: bool,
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
    /// `n[name] = value`.
    ComputedAttribute {
        subject: Expr,
        name: Expr,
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
        labels: Labels,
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
    pub fn writes(&self, is_writing: &dyn Fn(&str) -> bool) -> bool {
        self.parts.iter().flatten().any(|clause| clause.writes(is_writing))
    }

    /// Whether it commits as it goes.
    pub fn has_batches(&self) -> bool {
        self.parts.iter().flatten().any(|clause| matches!(clause, Clause::Subquery { batches: Some(_), .. }))
    }
}

impl Clause {
    fn writes(&self, is_writing: &dyn Fn(&str) -> bool) -> bool {
        match self {
            Self::Subquery { query, .. } => query.writes(is_writing),
            Self::Procedure(procedure) => is_writing(&procedure.name.name),
            _ => matches!(
                self,
                Self::Create(_) | Self::Merge { .. } | Self::Update(_) | Self::Delete { .. } | Self::ForEach { .. }
            ),
        }
    }
}

impl Labels {
    /// The parts of `:A:$(b)`, which is all that can be written to a node. Each is named or computed.
    pub fn conjunction(&self) -> Option<Vec<&Self>> {
        match self {
            Self::Named(_) | Self::Computed { needs_all: true, .. } => Some(vec![self]),
            Self::AllOf(parts) => {
                parts.iter().map(Self::conjunction).collect::<Option<Vec<_>>>().map(|parts| parts.concat())
            }
            _ => None,
        }
    }
}

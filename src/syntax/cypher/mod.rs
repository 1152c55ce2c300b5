//! openCypher's syntax trees. The modules below read them.

mod call;
mod clause;
mod lacking;
mod listing;
mod pattern;
mod primary;
mod quantified;
mod selector;
mod value_type;

pub(super) use lacking::Before;
pub(super) use primary::RESERVED;
pub(super) use selector::SELECTOR_OPENERS;

use super::{Expr, Ident, Labels, Projection};
use crate::model::{Direction, Hops, Location, Selection, Text};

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
    /// What its selector keeps. ALL is as good as none.
    pub selection: Option<Selection>,
    /// A node that the text leaves out beside a group is here as one with nothing in it.
    pub start: Element,
    pub steps: Vec<(Link, Element)>,
    /// The WHERE of each part in parentheses that has no quantifier.
    pub filters: Vec<Expr>,
}

/// What leads from one node of a path to the next.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Link {
    Relationship(Relationship),
    Group(Box<Group>),
}

/// A quantified path pattern. A quantified relationship is one whose nodes have nothing in them.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Group {
    pub start: Element,
    /// At least one, and none of variable length.
    pub steps: Vec<(Relationship, Element)>,
    pub filters: Vec<Expr>,
    pub repetitions: Hops,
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

impl Path {
    /// Whether it has none of the forms that only a match can have: a group, a selector, a WHERE in parentheses.
    pub fn is_plain(&self) -> bool {
        self.selection.is_none() && self.filters.is_empty() && self.groups().next().is_none()
    }

    /// Its nodes and relationships, less those in groups.
    pub fn own_elements(&self) -> impl Iterator<Item = &Element> {
        let later = self.steps.iter().flat_map(|(link, node)| {
            let relationship = if let Link::Relationship(own) = link { Some(&own.element) } else { None };
            relationship.into_iter().chain([node])
        });
        [&self.start].into_iter().chain(later)
    }

    pub fn groups(&self) -> impl Iterator<Item = &Group> {
        self.steps.iter().filter_map(|(link, _)| if let Link::Group(group) = link { Some(&**group) } else { None })
    }
}

impl Group {
    pub fn of_relationship(relationship: Relationship, repetitions: Hops) -> Self {
        let node = Element { at: relationship.element.at, ..Element::default() };
        let relationship = Relationship { hops: None, ..relationship };
        Self { start: node.clone(), steps: vec![(relationship, node)], filters: Vec::new(), repetitions }
    }

    /// Its nodes and relationships, by turns.
    pub fn elements(&self) -> impl Iterator<Item = &Element> {
        let later = self.steps.iter().flat_map(|(relationship, node)| [&relationship.element, node]);
        [&self.start].into_iter().chain(later)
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

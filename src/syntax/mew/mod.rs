//! MEW's syntax trees. The modules below read them.

mod declaration;
mod modifier;
mod mutation;
mod pattern;
mod primary;
mod query;

pub(crate) use pattern::is_reserved;

use super::{Expr, Ident, Name, Projection};
use crate::declaration::{Field, TypeDecl, TypeExpr, TypeModifier};
use crate::model::{Cascade, Direction, Hops, Location, Text};

/// Any of: matches, then a walk or mutations, then a result.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Query {
    /// The procedures whose rows the query starts from.
    pub calls: Vec<super::cypher::Procedure>,
    pub matches: Vec<Match>,
    pub walk: Option<Walk>,
    pub mutations: Vec<Mutation>,
    pub returning: Option<Projection>,
    pub result: Option<Projection>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Match {
    pub is_optional: bool,
    pub elements: Vec<Element>,
    pub filter: Option<Expr>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Element {
    /// `x: Type`. The type may also be an edge type, which matches its edges whatever their targets.
    Typed(Ident, TypeExpr),
    Edge(EdgeElement),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct EdgeElement {
    /// `None` is `edge<any>`.
    pub edge_type: Option<Name>,
    pub targets: Vec<Expr>,
    pub binding: Option<Ident>,
    /// Set for a transitive pattern.
    pub hops: Option<Hops>,
    /// Whether an edge with two positions fits either way round.
    pub is_undirected: bool,
    pub at: Location,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Subquery {
    Exists(Match),
    Count(Match),
    Collect(Match, Option<u64>),
    /// `{ MATCH … RETURN x }`, as the subject of a mutation.
    Subject(Box<Query>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Walk {
    pub start: Expr,
    /// A step with no type follows every type.
    pub steps: Vec<(Option<Name>, Direction)>,
    pub hops: Option<Hops>,
    pub until: Option<Expr>,
    pub collects_nodes: bool,
    pub collects_edges: bool,
}

pub(crate) type Assignments = Vec<(Ident, Expr)>;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Mutation {
    Spawn(Spawn),
    Link {
        edge_type: Name,
        ends: Vec<End>,
        binding: Option<Ident>,
        attributes: Assignments,
        if_absent: bool,
    },
    Set(Expr, Assignments),
    Kill(Expr, Cascade),
    Unlink(Expr),
    /// UNLINK of every edge that fits.
    UnlinkFitting(Name, Vec<Expr>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Spawn {
    pub binding: Option<Ident>,
    pub node_type: Name,
    pub attributes: Assignments,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum End {
    Given(Expr),
    Spawned(Spawn),
}

#[derive(Clone, Debug)]
pub(crate) struct Trigger {
    pub rule: Name,
    pub filter: Option<Expr>,
    pub column: Text,
}

/// What one statement declares.
#[derive(Clone, Debug)]
pub(crate) struct Declarations {
    /// The name is empty for the unnamed ontology.
    pub ontology: Ident,
    /// Whether they add to the ontology, rather than being all of it.
    pub extends: bool,
    pub parents: Vec<Ident>,
    pub doc: Option<Text>,
    pub aliases: Vec<Field>,
    pub types: Vec<TypeDecl>,
    pub implications: Vec<Implication>,
}

/// A constraint or a rule: `pattern => consequence`.
#[derive(Clone, Debug)]
pub(crate) struct Implication {
    pub name: Ident,
    pub doc: Option<Text>,
    pub source: String,
    /// The pattern and its WHERE, as written.
    pub pattern_text: Text,
    pub pattern: Match,
    pub consequence: Consequence,
}

#[derive(Clone, Debug)]
pub(crate) enum Consequence {
    Condition { condition: Expr, hard: bool, message: Option<Text> },
    Actions { actions: Vec<Mutation>, auto: bool, priority: i64 },
}

#[derive(Clone, Debug)]
pub(crate) enum Alteration {
    Add(Field),
    /// Declares an attribute anew, with another type, default or modifiers.
    Change(Field),
    Rename(Ident, Ident),
    Drop(Ident),
    RenameType(Ident),
    Modifiers(Vec<TypeModifier>),
}

/// Reads the stored text of a constraint or a rule.
pub(crate) fn implication(source: &str) -> crate::Result<Implication> {
    let mut parser = super::Parser::new(source, super::Progress::START, None);
    parser.switch_to(Some(super::Language::Mew));
    parser.implication()
}

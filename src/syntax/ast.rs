//! The syntax trees that the languages share: statements, expressions and projections.

use super::{cypher, mew};
pub(crate) use crate::declaration::Name;
use crate::functions::{Arithmetic, Comparison};
use crate::model::{Location, Text, Value};

#[derive(Clone, Debug)]
pub(crate) enum Statement {
    Mew(Box<mew::Query>),
    Cypher(cypher::Query),
    Inspect(Box<(Expr, Option<Projection>)>),
    Trigger(Box<mew::Trigger>),
    Schema(Box<SchemaChange>),
    Control(Control),
    Show(Show),
    Explain(Box<Statement>),
    Profile(Box<Statement>),
    /// With no statement, the graph becomes the session's.
    Use(Ident, Option<Box<Statement>>),
}

#[derive(Clone, Debug)]
pub(crate) enum Control {
    /// With `true`, the turn to write is taken at once.
    Begin(bool),
    Commit,
    Rollback,
    Savepoint(Text),
    RollbackTo(Text),
    Release(Text),
}

#[derive(Clone, Debug)]
pub(crate) enum Show {
    Types,
    Edges,
    Constraints,
    Rules,
    Indexes,
    Statistics,
    Status,
    Graphs,
    Schema,
    Functions,
    Procedures,
    Type(Name),
    Edge(Name),
    Constraint(Name),
    Rule(Name),
}

#[derive(Clone, Debug)]
pub(crate) enum SchemaChange {
    Declare(mew::Declarations),
    /// `LOAD ONTOLOGY FROM`, with the path.
    Load(Ident),
    Alter {
        target: Name,
        is_edge: bool,
        change: mew::Alteration,
    },
    /// With `cascade`, the type's entities are removed first.
    DropType {
        target: Name,
        is_edge: bool,
        cascade: bool,
    },
    CreateIndex(Box<NewIndex>),
    /// Drops what has a name of its own, which with `if_exists` need not be there.
    Drop {
        what: Droppable,
        name: Name,
        if_exists: bool,
    },
    /// The same with a parameter for the name. The session puts in its value.
    DropByParameter {
        what: Droppable,
        name: Expr,
        if_exists: bool,
    },
    CreateGraph {
        name: Ident,
        if_absent: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Droppable {
    Alias,
    Constraint,
    Rule,
    Index,
    Graph,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum IndexForm {
    Ordered,
    Vector,
    FullText,
}

/// An index, or one of Cypher's constraints.
#[derive(Clone, Debug)]
pub(crate) struct NewIndex {
    pub name: Option<Ident>,
    /// The session puts its value in `name`.
    pub name_parameter: Option<Expr>,
    pub form: IndexForm,
    pub on: Name,
    pub also_on: Vec<Name>,
    /// The map after OPTIONS. The session makes it a literal.
    pub options: Option<Expr>,
    /// Cypher says whether the type is an edge type, and opens it if it is new.
    pub is_edge: Option<bool>,
    pub attributes: Vec<Ident>,
    pub descending: bool,
    pub unique: bool,
    pub required: bool,
    pub is_constraint: bool,
    pub if_absent: bool,
}

/// A plain name with its place.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Ident {
    pub name: Text,
    pub at: Location,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Expr {
    pub kind: ExprKind,
    pub at: Location,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ExprKind {
    Literal(Value),
    Variable(Text),
    /// With `true`, it is null when not supplied.
    Parameter(Text, bool),
    /// `#x`, around a string or a parameter.
    Reference(Box<Expr>),
    /// `_`, or `*` in UNLINK.
    Wildcard,
    Attribute(Box<Expr>, Text),
    HasLabels(Box<Expr>, Box<Labels>),
    Not(Box<Expr>),
    Negate(Box<Expr>),
    Chain(Connective, Vec<Expr>),
    /// `a < b <= c` means `a < b AND b <= c`.
    Compare(Box<Expr>, Vec<(Comparison, Expr)>),
    Arithmetic(Box<Expr>, Vec<(Arithmetic, Expr)>),
    In(Box<Expr>, Box<Expr>),
    IsNull(Box<Expr>),
    /// An operator that the library of functions knows by this name.
    Operator(&'static str, Vec<Expr>),
    Call(Box<Call>),
    List(Vec<Expr>),
    Map(Vec<(Ident, Expr)>),
    Case(Box<Case>),
    Each(Box<Each>),
    MewSubquery(Box<mew::Subquery>),
    CypherSubquery(Box<cypher::Subquery>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Connective {
    And,
    Or,
    Xor,
    Coalesce,
}

/// A condition on labels, or on the type of an edge.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Labels {
    Named(Name),
    /// `%`.
    Any,
    Not(Box<Labels>),
    AllOf(Vec<Labels>),
    OneOf(Vec<Labels>),
    /// `$(names)`, `$all(names)` or `$any(names)`: a string, or a list of them.
    Computed {
        names: Box<Expr>,
        needs_all: bool,
    },
}

/// A function, an aggregate, or in MEW an edge test.
#[derive(Clone, Debug)]
pub(crate) struct Call {
    pub name: Text,
    /// `COUNT(*)` has one [`ExprKind::Wildcard`].
    pub arguments: Vec<Expr>,
    pub distinct: bool,
    pub filter: Option<Expr>,
    pub limit: Option<u64>,
}

impl PartialEq for Call {
    fn eq(&self, other: &Self) -> bool {
        self.name.eq_ignore_ascii_case(&other.name)
            && (&self.arguments, self.distinct, &self.filter, self.limit)
                == (&other.arguments, other.distinct, &other.filter, other.limit)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Case {
    pub subject: Option<Expr>,
    pub branches: Vec<(Expr, Expr)>,
    pub otherwise: Option<Expr>,
}

/// Something done for each item of a list.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Each {
    pub item: Ident,
    pub list: Expr,
    pub fold: Fold,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Fold {
    Collect { filter: Option<Expr>, value: Option<Expr> },
    Quantify(crate::model::Quantifier, Expr),
    Reduce { accumulator: Ident, initial: Expr, step: Expr },
}

/// RETURN, RETURNING or WITH.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Projection {
    pub distinct: bool,
    /// `*` is an item whose expression is a [`ExprKind::Wildcard`].
    pub items: Vec<Item>,
    /// Each key with whether it is descending.
    pub order: Vec<(Expr, bool)>,
    pub offset: Option<Expr>,
    pub limit: Option<Expr>,
    pub filter: Option<Expr>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Item {
    pub expr: Expr,
    /// The alias, else the expression as it was typed.
    pub name: Text,
    pub is_aliased: bool,
}

impl Statement {
    /// Whether running it can change data or schema. `is_writing` tells that of a procedure, by its name.
    pub fn writes(&self, is_writing: &dyn Fn(&str) -> bool) -> bool {
        match self {
            Self::Mew(query) => {
                !query.mutations.is_empty() || query.calls.iter().any(|call| is_writing(&call.name.name))
            }
            Self::Cypher(query) => query.writes(is_writing),
            Self::Trigger(_) | Self::Schema(_) => true,
            Self::Profile(inner) | Self::Use(_, Some(inner)) => inner.writes(is_writing),
            _ => false,
        }
    }
}

impl Labels {
    /// The expressions that give names.
    pub fn computed(&self) -> Vec<&Expr> {
        match self {
            Self::Named(_) | Self::Any => Vec::new(),
            Self::Not(inner) => inner.computed(),
            Self::AllOf(parts) | Self::OneOf(parts) => parts.iter().flat_map(Self::computed).collect(),
            Self::Computed { names, .. } => vec![names],
        }
    }
}

impl ExprKind {
    pub fn at(self, at: Location) -> Expr {
        Expr { kind: self, at }
    }
}

impl Name {
    pub fn plain(name: impl Into<Text>, at: Location) -> Self {
        Self { ontology: None, name: name.into(), at }
    }
}

impl Item {
    pub fn named(name: impl Into<Text>, expr: Expr) -> Self {
        Self { expr, name: name.into(), is_aliased: true }
    }
}

impl Expr {
    /// The name, if this is a bare one.
    pub fn name(&self) -> Option<&str> {
        if let ExprKind::Variable(name) = &self.kind { Some(name) } else { None }
    }

    /// The value of a literal, or of a list or a map of them.
    pub fn constant(&self) -> Option<Value> {
        match &self.kind {
            ExprKind::Literal(value) => Some(value.clone()),
            ExprKind::List(items) => items.iter().map(Self::constant).collect::<Option<_>>().map(Value::List),
            ExprKind::Map(entries) => {
                let entry = |(key, value): &(Ident, Self)| Some((key.name.clone(), value.constant()?));
                entries.iter().map(entry).collect::<Option<_>>().map(Value::Map)
            }
            _ => None,
        }
    }

    /// The direct operands, without those inside subqueries.
    pub fn operands(&self) -> Vec<&Self> {
        match &self.kind {
            ExprKind::HasLabels(of, labels) => [&**of].into_iter().chain(labels.computed()).collect(),
            ExprKind::Reference(of)
            | ExprKind::Attribute(of, _)
            | ExprKind::Not(of)
            | ExprKind::Negate(of)
            | ExprKind::IsNull(of) => vec![of],
            ExprKind::Chain(_, operands) | ExprKind::Operator(_, operands) | ExprKind::List(operands) => {
                operands.iter().collect()
            }
            ExprKind::Compare(first, rest) => {
                [&**first].into_iter().chain(rest.iter().map(|(_, operand)| operand)).collect()
            }
            ExprKind::Arithmetic(first, rest) => {
                [&**first].into_iter().chain(rest.iter().map(|(_, operand)| operand)).collect()
            }
            ExprKind::In(item, list) => vec![item, list],
            ExprKind::Call(call) => call.arguments.iter().chain(&call.filter).collect(),
            ExprKind::Map(entries) => entries.iter().map(|(_, value)| value).collect(),
            ExprKind::Case(case) => case
                .subject
                .iter()
                .chain(case.branches.iter().flat_map(|(when, then)| [when, then]))
                .chain(&case.otherwise)
                .collect(),
            ExprKind::Each(each) => match &each.fold {
                Fold::Collect { filter, value } => [&each.list].into_iter().chain(filter).chain(value).collect(),
                Fold::Quantify(_, condition) => vec![&each.list, condition],
                Fold::Reduce { initial, step, .. } => vec![&each.list, initial, step],
            },
            _ => Vec::new(),
        }
    }
}

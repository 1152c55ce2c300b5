//! Declarations of types and aliases, as written. The parser makes them, and the catalog keeps them. Once stored,
//! every name in them is qualified, and keeps its meaning (`schema/mentions.rs`).

use crate::functions::{Arithmetic, Comparison, Format, arithmetic, negate};
use crate::model::{Location, Result, Temporal, Text, Value};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Name {
    /// The unnamed ontology is the empty text.
    pub ontology: Option<Text>,
    pub name: Text,
    pub at: Location,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scalar {
    String,
    Int,
    Float,
    Bool,
    Timestamp,
    Duration,
    Id,
}

impl Scalar {
    pub const NAMED: [(&str, Self); 7] = [
        ("String", Self::String),
        ("Int", Self::Int),
        ("Float", Self::Float),
        ("Bool", Self::Bool),
        ("Timestamp", Self::Timestamp),
        ("Duration", Self::Duration),
        ("ID", Self::Id),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum TypeExpr {
    Scalar(Scalar),
    Any,
    Named(Name),
    /// `edge<E>`, or `edge<any>`.
    Edge(Option<Name>),
    List(Box<TypeExpr>),
    Optional(Box<TypeExpr>),
    Union(Vec<TypeExpr>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Modifier {
    Required,
    Unique,
    Readonly,
    Indexed { descending: bool },
    Bound(Comparison, Value),
    In(Vec<Value>),
    Length(u64, u64),
    Match(Text),
    Format(Format),
    Default(Formula),
}

/// A default. What does not depend on the time has been computed.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Formula {
    Constant(Value),
    Now,
    Negate(Box<Formula>),
    Arithmetic(Box<Formula>, Vec<(Arithmetic, Formula)>),
    List(Vec<Formula>),
}

impl Formula {
    /// `now` is in milliseconds since 1970.
    pub fn value(&self, now: i64) -> Result<Value> {
        match self {
            Self::Constant(value) => Ok(value.clone()),
            Self::Now => Ok(Temporal::timestamp(now).into()),
            Self::Negate(operand) => negate(&operand.value(now)?),
            Self::Arithmetic(first, rest) => rest.iter().try_fold(first.value(now)?, |left, (operator, right)| {
                arithmetic(*operator, &left, &right.value(now)?)
            }),
            Self::List(items) => items.iter().map(|item| item.value(now)).collect::<Result<_>>().map(Value::List),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum TypeModifier {
    Abstract,
    Sealed,
    Unique,
    NoSelf,
    Acyclic,
    Symmetric,
    Indexed,
    Cardinality {
        position: Text,
        min: u64,
        max: Option<u64>,
    },
    /// For the source, 0, or the target, 1.
    OnKill(usize, OnKill),
}

/// What becomes of an edge, and of its other end, when one of its ends is removed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum OnKill {
    #[default]
    Unlink,
    Cascade,
    Prevent,
}

/// An attribute, a position or an alias: a name with a type.
#[derive(Clone, Debug)]
pub(crate) struct Field {
    pub name: Text,
    pub declared: TypeExpr,
    pub modifiers: Vec<Modifier>,
    pub doc: Option<Text>,
    pub at: Location,
}

/// A node type, or with positions an edge type.
#[derive(Clone, Debug)]
pub(crate) struct TypeDecl {
    pub name: Text,
    pub parents: Vec<Name>,
    pub positions: Vec<Field>,
    pub modifiers: Vec<TypeModifier>,
    pub attributes: Vec<Field>,
    pub doc: Option<Text>,
    pub at: Location,
}

impl TypeDecl {
    pub fn has(&self, modifier: &TypeModifier) -> bool {
        self.modifiers.contains(modifier)
    }
}

//! The catalog of format 1, as the types whose JSON it is. They serve nothing else.
//!
//! **The name of each field and variant here is frozen**, and so is their order: `storage-format.md` lists them, and
//! `tests/formats/1-variants.dump` holds each.

use serde::{Deserialize, Deserializer, Serialize};

use crate::model::{self, Text};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Catalog {
    pub next_graph: u32,
    pub next_type: u32,
    pub next_index: u32,
    /// Each after its number.
    pub graphs: Vec<(u32, Graph)>,
    pub types: Vec<Type>,
    pub indexes: Vec<Index>,
}

#[derive(Serialize, Deserialize)]
pub struct Graph {
    pub name: Text,
    pub unlabelled: u32,
    pub ontologies: Vec<Ontology>,
    /// Each after its ontology.
    pub aliases: Vec<(Text, Field)>,
    pub constraints: Vec<Constraint>,
    pub rules: Vec<Rule>,
    pub presences: Vec<Presence>,
    /// A name, and the number of an edge type.
    pub edge_indexes: Vec<(Text, u32)>,
}

#[derive(Serialize, Deserialize)]
pub struct Ontology {
    pub name: Text,
    pub parents: Vec<Text>,
    pub doc: Option<Text>,
    pub size: usize,
}

#[derive(Serialize, Deserialize)]
pub struct Clause {
    pub name: Text,
    pub ontology: Text,
    pub doc: Option<Text>,
    pub source: String,
}

#[derive(Serialize, Deserialize)]
pub struct Constraint {
    pub clause: Clause,
    pub hard: bool,
    pub message: Option<Text>,
}

#[derive(Serialize, Deserialize)]
pub struct Rule {
    pub clause: Clause,
    pub auto: bool,
    pub priority: i64,
}

#[derive(Serialize, Deserialize)]
pub struct Presence {
    pub name: Text,
    pub on: u32,
    pub attributes: Vec<Text>,
}

#[derive(Serialize, Deserialize)]
pub struct Index {
    pub id: u32,
    pub name: Text,
    pub on: u32,
    pub attributes: Vec<Text>,
    pub unique: bool,
    pub descending: bool,
    pub origin: Origin,
    /// Only with the feature of its kind.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub search: Option<Search>,
}

#[derive(Serialize, Deserialize)]
pub enum Search {
    Vector { dimensions: Option<usize>, similarity: Text },
    FullText { analyzer: Text, also_on: Vec<u32> },
}

#[derive(Serialize, Deserialize)]
pub enum Origin {
    Modifier,
    CreateIndex,
    CreateConstraint,
}

#[derive(Serialize, Deserialize)]
pub struct Type {
    pub id: u32,
    pub graph: u32,
    pub name: Text,
    pub ontology: Text,
    pub declaration: Option<Declaration>,
    pub attributes: Vec<Attribute>,
    pub next_column: u32,
    pub positions: Vec<Position>,
    pub has_loops: bool,
    pub label_sets: Vec<Vec<u32>>,
}

#[derive(Serialize, Deserialize)]
pub struct Attribute {
    pub name: Text,
    pub column: u32,
    /// A sequence number, and what the rows before it hold.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub backfill: Option<(u64, Value)>,
}

#[derive(Serialize, Deserialize)]
pub struct Position {
    pub name: Text,
    pub seen_homes: Vec<u32>,
}

#[derive(Serialize, Deserialize)]
pub struct Declaration {
    pub name: Text,
    pub parents: Vec<Name>,
    pub positions: Vec<Field>,
    pub modifiers: Vec<TypeModifier>,
    pub attributes: Vec<Field>,
    pub doc: Option<Text>,
}

#[derive(Serialize, Deserialize)]
pub struct Field {
    pub name: Text,
    pub declared: TypeExpr,
    pub modifiers: Vec<Modifier>,
    pub doc: Option<Text>,
}

#[derive(Serialize, Deserialize)]
pub struct Name {
    pub ontology: Option<Text>,
    pub name: Text,
}

#[derive(Serialize, Deserialize)]
pub enum TypeExpr {
    Scalar(Scalar),
    Any,
    Named(Name),
    Edge(Option<Name>),
    List(Box<TypeExpr>),
    Optional(Box<TypeExpr>),
    Union(Vec<TypeExpr>),
}

#[derive(Serialize, Deserialize)]
pub enum Scalar {
    String,
    Int,
    Float,
    Bool,
    Timestamp,
    Duration,
    Id,
}

#[derive(Serialize, Deserialize)]
pub enum Modifier {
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

#[derive(Serialize, Deserialize)]
pub enum Comparison {
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Format {
    Email,
    Url,
    Uuid,
    Slug,
    Phone,
    IsoDate,
    IsoDatetime,
    Ipv4,
    Ipv6,
}

#[derive(Serialize, Deserialize)]
pub enum Formula {
    Constant(Value),
    Now,
    Negate(Box<Formula>),
    Arithmetic(Box<Formula>, Vec<(Operator, Formula)>),
    List(Vec<Formula>),
}

#[derive(Serialize, Deserialize)]
pub enum Operator {
    Add,
    Join,
    Subtract,
    Multiply,
    Quotient,
    Remainder,
}

#[derive(Serialize, Deserialize)]
pub enum TypeModifier {
    Abstract,
    Sealed,
    Unique,
    NoSelf,
    Acyclic,
    Symmetric,
    Indexed,
    Cardinality { position: Text, min: u64, max: Option<u64> },
    OnKill(usize, OnKill),
}

#[derive(Serialize, Deserialize)]
pub enum OnKill {
    Unlink,
    Cascade,
    Prevent,
}

/// Written as `plait pipe` writes it. A node or an edge reads back as a reference, where the pipe reads an id.
#[derive(Serialize)]
pub struct Value(pub model::Value);

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        model::Value::deserialize_with_references(deserializer).map(Self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/formats/1-variants.dump"));

    /// The names of an enum's variants, which serde lists when it meets another.
    fn variants<T: serde::de::DeserializeOwned>() -> Vec<String> {
        let error = serde_json::from_str::<T>("\"?\"").err().unwrap().to_string();
        error.split('`').skip(3).step_by(2).map(str::to_owned).collect()
    }

    #[test]
    fn the_sample_holds_every_variant() {
        let enums = [
            variants::<Origin>(),
            variants::<TypeExpr>(),
            variants::<Scalar>(),
            variants::<Modifier>(),
            variants::<Comparison>(),
            variants::<Format>(),
            variants::<Formula>(),
            variants::<Operator>(),
            variants::<TypeModifier>(),
            variants::<OnKill>(),
        ];
        for variants in enums {
            assert!(variants.len() >= 3, "{variants:?}");
            for variant in variants {
                assert!(SAMPLE.contains(&format!("\"{variant}\"")), "the sample lacks '{variant}'");
            }
        }
    }
}

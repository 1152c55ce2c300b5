//! Node types and edge types, with their attributes and positions.

use super::{GraphId, IndexId};
use crate::model::{Id, Text, TypeId, Value};

/// The number of a column within one home, never reused there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ColumnId(pub u32);

impl ColumnId {
    /// Marks the rows that have been removed.
    pub const REMOVED: Self = Self(0);
    /// A node's place in [`TypeDef::label_sets`]; null for the first.
    pub const LABELS: Self = Self(1);

    /// What fills a position of an edge. Attributes are numbered after the last position.
    pub fn target(position: usize) -> Self {
        Self(2 + position as u32)
    }
}

/// A node type, an edge type or an open label. Everything inherited is spelled out here.
#[derive(Clone, Debug)]
pub(crate) struct TypeDef {
    pub id: TypeId,
    /// `None` for the types of Layer 0, which every graph has.
    pub graph: Option<GraphId>,
    /// Empty for the home of unlabelled nodes.
    pub name: Text,
    /// An open type takes any attribute and any endpoint; a closed one was declared.
    pub open: bool,
    pub is_abstract: bool,
    pub attributes: Vec<Attribute>,
    /// Empty for a node type.
    pub positions: Vec<Position>,
    pub edge_rules: EdgeRules,
    /// Whether an edge from an entity to itself was ever stored here.
    pub has_loops: bool,
    /// Each set of labels that an entity of this home has had, supertypes included. The first is the one that the
    /// type itself gives: the type, then its ancestors. Edges and most homes have no other.
    pub label_sets: Vec<Vec<TypeId>>,
    /// The homes in which an entity may have this type or label, in order: its own, its subtypes', and those with a
    /// label set that holds it.
    pub homes: Vec<TypeId>,
    /// The indexes on any label of any of `label_sets`.
    pub indexes: Vec<IndexId>,
}

impl TypeDef {
    pub fn is_edge(&self) -> bool {
        !self.positions.is_empty()
    }

    pub fn id_at(&self, sequence: u64) -> Id {
        Id::new(self.id, self.is_edge(), sequence)
    }

    pub fn attribute(&self, name: &str) -> Option<&Attribute> {
        self.attributes.iter().find(|attribute| attribute.name == name)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Attribute {
    pub name: Text,
    pub column: ColumnId,
    pub value_type: ValueType,
    pub required: bool,
    pub readonly: bool,
    /// What the rows before this sequence number read until they are written: the default when the attribute was added.
    pub backfill: Option<(u64, Value)>,
}

impl Attribute {
    /// The value for a new entity that leaves this attribute out; `now` is in milliseconds since 1970.
    pub fn default_value(&self, _now: i64) -> crate::model::Result<Value> {
        todo!()
    }

    /// Converts `value` as storing does, and checks the modifiers that need no other entity: all but `unique` and
    /// `readonly`. Whether a reference leads to an entity of the right type is the caller's to check.
    pub fn admit(&self, _owner: &TypeDef, _value: Value) -> crate::model::Result<Value> {
        todo!()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Position {
    pub name: Text,
    pub value_type: ValueType,
    /// Each home whose entities have ever filled this position here, in order.
    pub seen_homes: Vec<TypeId>,
}

/// The declared type of an attribute or a position. Aliases are expanded.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ValueType {
    /// Any value that can be stored: the type of an open type's attributes.
    Dynamic,
    Bool,
    Int,
    Float,
    String,
    Timestamp,
    Duration,
    Id,
    AnyNode,
    AnyEdge,
    /// A node or an edge of this type or a subtype.
    Entity(TypeId),
    List(Box<ValueType>),
    Union(Vec<ValueType>),
}

impl ValueType {
    /// Whether a node or an edge fits.
    pub fn takes_entities(&self) -> bool {
        match self {
            Self::AnyNode | Self::AnyEdge | Self::Entity(_) => true,
            Self::Union(members) => members.iter().any(Self::takes_entities),
            _ => false,
        }
    }

    /// Whether nothing but nodes and edges fits.
    pub fn is_entity(&self) -> bool {
        match self {
            Self::Union(members) => members.iter().all(Self::is_entity),
            _ => self.takes_entities(),
        }
    }
}

/// An edge type's modifiers, its ancestors' included. Where one spans several types, it names the declaring type,
/// whose edges and whose subtypes' edges count together.
#[derive(Clone, Debug, Default)]
pub(crate) struct EdgeRules {
    pub unique: Vec<TypeId>,
    pub acyclic: Vec<TypeId>,
    pub symmetric: Option<TypeId>,
    pub no_self: bool,
    pub cardinalities: Vec<Cardinality>,
    /// What KILL of the source, and of the target, does.
    pub on_kill: [OnKill; 2],
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Cardinality {
    pub declared_by: TypeId,
    pub position: usize,
    pub min: u64,
    pub max: Option<u64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum OnKill {
    #[default]
    Unlink,
    Cascade,
    Prevent,
}

//! Node types and edge types, with their attributes and positions. The fields that are not stored are derived.

use std::sync::{Arc, OnceLock};

use regex::Regex;

use super::{Catalog, GraphId, IndexId};
use crate::declaration::{Formula, Modifier, OnKill, Scalar, TypeDecl, TypeModifier};
use crate::model::{HashSet, Id, Kinds, Text, TypeId, Value};

/// The number of a column within one home, never reused there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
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
    /// Empty for the unnamed ontology, and for an open type.
    pub ontology: Text,
    pub declaration: Option<Arc<TypeDecl>>,
    /// An open type takes any attribute and any endpoint; a closed one was declared.
    pub open: bool,
    pub is_abstract: bool,
    pub attributes: Vec<Attribute>,
    pub next_column: u32,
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
    /// The columns that a living entity can have a value in: its targets first, then its attributes and its labels.
    pub fn value_columns(&self) -> impl Iterator<Item = ColumnId> {
        let targets = (0..self.positions.len()).map(ColumnId::target);
        targets.chain(self.attributes.iter().map(|attribute| attribute.column)).chain([ColumnId::LABELS])
    }

    /// An open type, with no attributes yet. An edge type has `arity` positions, and a node type none.
    pub fn new(id: TypeId, graph: Option<GraphId>, name: Text, arity: usize) -> Self {
        let position = |at| Position {
            name: if at == 0 { "source" } else { "target" }.into(),
            value_type: ValueType::AnyNode,
            seen_homes: Vec::new(),
        };
        Self {
            id,
            graph,
            name,
            ontology: Text::EMPTY,
            declaration: None,
            open: true,
            is_abstract: false,
            attributes: Vec::new(),
            next_column: ColumnId::target(arity).0,
            positions: (0..arity).map(position).collect(),
            edge_rules: EdgeRules::default(),
            has_loops: false,
            label_sets: vec![vec![id]],
            homes: vec![id],
            indexes: Vec::new(),
        }
    }

    #[inline]
    pub fn is_edge(&self) -> bool {
        !self.positions.is_empty()
    }

    /// "node" or "edge".
    pub fn kind_name(&self) -> &'static str {
        if self.is_edge() { "edge" } else { "node" }
    }

    /// Whether its adjacency holds each edge's other end, which takes two positions that hold only entities.
    pub fn has_neighbours(&self) -> bool {
        matches!(&self.positions[..], [a, b] if a.value_type.is_entity() && b.value_type.is_entity())
    }

    #[inline]
    pub fn id_at(&self, sequence: u64) -> Id {
        Id::new(self.id, self.is_edge(), sequence)
    }

    #[inline]
    pub fn attribute(&self, name: &str) -> Option<&Attribute> {
        self.attributes.iter().find(|attribute| attribute.name == name)
    }

    pub fn attribute_in(&self, column: ColumnId) -> Option<&Attribute> {
        self.attributes.iter().find(|attribute| attribute.column == column)
    }

    pub fn attribute_names(&self) -> impl Iterator<Item = &str> {
        self.attributes.iter().map(|attribute| attribute.name.as_str())
    }

    /// The type itself, then its ancestors.
    pub fn lineage(&self) -> &[TypeId] {
        &self.label_sets[0]
    }

    pub fn new_column(&mut self) -> ColumnId {
        self.next_column += 1;
        ColumnId(self.next_column - 1)
    }

    pub fn columns_lacking_in(&self, other: &Self) -> impl Iterator<Item = ColumnId> {
        let kept: HashSet<ColumnId> = other.attributes.iter().map(|attribute| attribute.column).collect();
        self.attributes.iter().map(|attribute| attribute.column).filter(move |column| !kept.contains(column))
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Attribute {
    pub name: Text,
    pub column: ColumnId,
    /// What the rows before this sequence number read until they are written: the default when the attribute was added.
    pub backfill: Option<(u64, Value)>,
    pub value_type: ValueType,
    pub required: bool,
    pub readonly: bool,
    pub default: Option<Formula>,
    pub checks: Vec<Check>,
}

/// A modifier that judges one value. A `match` keeps its regular expression once it has been compiled.
#[derive(Clone, Debug)]
pub(crate) struct Check(pub Modifier, pub(super) Arc<OnceLock<Option<Regex>>>);

#[derive(Clone, Debug)]
pub(crate) struct Position {
    pub name: Text,
    pub value_type: ValueType,
    /// Each home whose entities have ever filled this position here, in order.
    pub seen_homes: Vec<TypeId>,
}

/// The declared type of an attribute or a position. Aliases are expanded.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum ValueType {
    /// Any value that can be stored: the type of an open type's attributes.
    #[default]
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
    /// Two or more members, in order, none of them a union.
    Union(Vec<ValueType>),
}

impl From<Scalar> for ValueType {
    fn from(scalar: Scalar) -> Self {
        match scalar {
            Scalar::String => Self::String,
            Scalar::Int => Self::Int,
            Scalar::Float => Self::Float,
            Scalar::Bool => Self::Bool,
            Scalar::Timestamp => Self::Timestamp,
            Scalar::Duration => Self::Duration,
            Scalar::Id => Self::Id,
        }
    }
}

impl ValueType {
    pub fn union(members: impl IntoIterator<Item = Self>) -> Self {
        let mut members: Vec<Self> = members.into_iter().flat_map(|member| member.members().to_vec()).collect();
        members.sort();
        members.dedup();
        if members.len() == 1 { members.remove(0) } else { Self::Union(members) }
    }

    /// The members of a union, or else the type itself.
    pub fn members(&self) -> &[Self] {
        if let Self::Union(members) = self { members } else { std::slice::from_ref(self) }
    }

    /// The type of the items of a list that fits.
    pub fn item_type(&self) -> Self {
        Self::union(self.members().iter().filter_map(|member| match member {
            Self::List(item) => Some(Self::clone(item)),
            _ => None,
        }))
    }

    pub fn scalar(&self) -> Option<Scalar> {
        Scalar::NAMED.into_iter().map(|(_, scalar)| scalar).find(|scalar| Self::from(*scalar) == *self)
    }

    /// Whether a node or an edge fits.
    pub fn takes_entities(&self) -> bool {
        self.members().iter().any(|member| matches!(member, Self::AnyNode | Self::AnyEdge | Self::Entity(_)))
    }

    /// Whether nothing but nodes and edges fits.
    pub fn is_entity(&self) -> bool {
        self.members().iter().all(Self::takes_entities)
    }

    /// Whether a node or an edge fits, also within a list.
    pub fn holds_references(&self) -> bool {
        self.members()
            .iter()
            .any(|member| if let Self::List(item) = member { item.holds_references() } else { member.takes_entities() })
    }

    /// The kinds of the values that fit. It takes the catalog to tell a named type's nodes from its edges.
    pub fn kinds(&self) -> Kinds {
        match self {
            Self::Dynamic => Kinds::all(),
            Self::Bool => Kinds::BOOL,
            Self::Int => Kinds::INT,
            Self::Float => Kinds::FLOAT,
            Self::String => Kinds::STRING,
            Self::Timestamp => Kinds::DATE_TIME,
            Self::Duration => Kinds::DURATION,
            Self::Id => Kinds::ID,
            Self::AnyNode => Kinds::NODE,
            Self::AnyEdge => Kinds::EDGE,
            Self::Entity(_) => Kinds::ENTITY,
            Self::List(_) => Kinds::LIST,
            Self::Union(members) => members.iter().map(Self::kinds).collect(),
        }
    }
}

/// An edge type's modifiers, its ancestors' included. Where one spans several types, it names the declaring type,
/// whose edges and whose subtypes' edges count together.
#[derive(Clone, Debug, Default, PartialEq)]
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

impl Cardinality {
    pub fn modifier(&self, catalog: &Catalog) -> TypeModifier {
        TypeModifier::Cardinality {
            position: catalog[self.declared_by].positions[self.position].name.clone(),
            min: self.min,
            max: self.max,
        }
    }
}

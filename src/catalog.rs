//! A graph's schema as Rust values, from [`Session::schema`].
//!
//! ```
//! let mut session = plait::Database::in_memory()?.session();
//! session.execute("node Pier { name: String [required, unique] } edge ferry(from: Pier, to: Pier)", ())?;
//!
//! let schema = session.schema()?;
//! let name = &schema.node_types[0].attributes[0];
//! assert_eq!((name.name.as_str(), name.kind, name.is_required), ("name", plait::Kind::String, true));
//! assert_eq!(schema.edge_types[0].positions[1].declared_type, "Pier");
//! assert!(schema.indexes[0].is_unique);
//! # Ok::<(), plait::Error>(())
//! ```

use crate::Session;
use crate::model::{Kind, Kinds, Result, TypeId};
use crate::schema::{self, Catalog, GraphId, ValueType};
use crate::session::check_graph;

/// What one graph has declared, and the labels that its statements have made. Each list is oldest first.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Schema {
    /// The node types and the open labels.
    pub node_types: Vec<Type>,
    /// The edge types, open or declared.
    pub edge_types: Vec<Type>,
    /// The indexes on attributes, also those that keep a key unique.
    pub indexes: Vec<Index>,
    /// The constraints that were declared in MEW.
    pub constraints: Vec<Constraint>,
    /// The rules.
    pub rules: Vec<Rule>,
}

/// A node type or an edge type.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Type {
    /// Its own name, without the ontology's.
    pub name: String,
    /// `None` outside a named ontology.
    pub ontology: Option<String>,
    /// All that it inherits from, directly or not.
    pub supertypes: Vec<String>,
    /// Whether it came about by use, and takes any attribute. If not, it was declared.
    pub is_open: bool,
    /// Whether only its subtypes can have entities.
    pub is_abstract: bool,
    /// Those that it declares or inherits. For an open type, those that were written to the entities created with it as
    /// their first label.
    pub attributes: Vec<Attribute>,
    /// What an edge joins. Empty for a node type.
    pub positions: Vec<Position>,
}

/// An attribute of a [`Type`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Attribute {
    /// Its name.
    pub name: String,
    /// The kind of its values: [`Kind::Any`] for a union, and in an open type.
    pub kind: Kind,
    /// Its type as a declaration would write it, such as `Int | String`.
    pub declared_type: String,
    /// Whether it is `[required]`.
    pub is_required: bool,
    /// Whether it is `[readonly]`.
    pub is_readonly: bool,
    /// Whether it has a default.
    pub has_default: bool,
}

/// One of the places in an edge.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Position {
    /// Its name.
    pub name: String,
    /// The kind of what fills it.
    pub kind: Kind,
    /// As [`Attribute::declared_type`].
    pub declared_type: String,
}

/// An index.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Index {
    /// Its name.
    pub name: String,
    /// The type or label whose entities it holds.
    pub on: String,
    /// The attributes of its key, in order.
    pub attributes: Vec<String>,
    /// Whether no two entities may have one key.
    pub is_unique: bool,
    /// Whether it is a vector or full-text index, which only its procedures search.
    pub is_for_search: bool,
}

/// A constraint.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Constraint {
    /// Its name.
    pub name: String,
    /// Whether a violation is an error. If not, it is a warning.
    pub is_hard: bool,
    /// Its declaration, in MEW.
    pub source: String,
}

/// A rule.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rule {
    /// Its name.
    pub name: String,
    /// Whether it fires by itself. If not, TRIGGER fires it.
    pub is_auto: bool,
    /// Its declaration, in MEW.
    pub source: String,
}

impl Session {
    /// The schema of the current graph, with the changes of this session's open transaction.
    pub fn schema(&mut self) -> Result<Schema> {
        let view = self.view()?;
        check_graph(&view, self.graph)?;
        Ok(Schema::of(view.catalog(), self.graph))
    }
}

impl Schema {
    fn of(catalog: &Catalog, id: GraphId) -> Self {
        let graph = &catalog[id];
        Self {
            node_types: graph.node_types.iter().map(|id| Type::of(catalog, *id)).collect(),
            edge_types: graph.edge_types.iter().map(|id| Type::of(catalog, *id)).collect(),
            indexes: catalog.indexes_of(id).map(|index| Index::of(catalog, index)).collect(),
            constraints: graph.constraints.iter().map(Constraint::of).collect(),
            rules: graph.rules.iter().map(Rule::of).collect(),
        }
    }
}

impl Type {
    fn of(catalog: &Catalog, id: TypeId) -> Self {
        let def = &catalog[id];
        let attribute = |attribute: &schema::Attribute| Attribute {
            name: attribute.name.to_string(),
            kind: kind_of(catalog, &attribute.value_type),
            declared_type: catalog.describe(&attribute.value_type),
            is_required: attribute.required,
            is_readonly: attribute.readonly,
            has_default: attribute.default.is_some(),
        };
        let position = |position: &schema::Position| Position {
            name: position.name.to_string(),
            kind: kind_of(catalog, &position.value_type),
            declared_type: catalog.describe(&position.value_type),
        };
        Self {
            name: def.name.to_string(),
            ontology: if def.ontology.is_empty() { None } else { Some(def.ontology.to_string()) },
            supertypes: def.lineage()[1..].iter().map(|ancestor| catalog[*ancestor].name.to_string()).collect(),
            is_open: def.open,
            is_abstract: def.is_abstract,
            attributes: def.attributes.iter().map(attribute).collect(),
            positions: def.positions.iter().map(position).collect(),
        }
    }
}

fn kind_of(catalog: &Catalog, value_type: &ValueType) -> Kind {
    let kinds = |member: &ValueType| match member {
        ValueType::Entity(id) if catalog[*id].is_edge() => Kinds::EDGE,
        ValueType::Entity(_) => Kinds::NODE,
        other => other.kinds(),
    };
    Kind::of_set(value_type.members().iter().map(kinds).collect())
}

impl Index {
    fn of(catalog: &Catalog, index: &schema::Index) -> Self {
        Self {
            name: index.name.to_string(),
            on: catalog[index.on].name.to_string(),
            attributes: index.attributes.iter().map(ToString::to_string).collect(),
            is_unique: index.unique,
            is_for_search: index.kind != schema::IndexKind::Ordered,
        }
    }
}

impl Constraint {
    fn of(schema::Constraint { definition, hard, .. }: &schema::Constraint) -> Self {
        Self { name: definition.name.to_string(), is_hard: *hard, source: definition.source.clone() }
    }
}

impl Rule {
    fn of(schema::Rule { definition, auto, .. }: &schema::Rule) -> Self {
        Self { name: definition.name.to_string(), is_auto: *auto, source: definition.source.clone() }
    }
}

//! The whole schema of a file, and the look-ups that the engine makes in it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::identity::SchemaId;
use super::{Attribute, ColumnId, Named, TypeDef, ValueType, layer0};
use crate::declaration::{Field, TypeModifier};
use crate::model::limits::MAX_ATTRIBUTES;
use crate::model::{ErrorKind, HashMap, Map, Result, Text, TypeId, Value};
use crate::search::{Analyzer, Similarity};

const VECTOR_INDEX: &str = "vector-index";
const FULLTEXT_INDEX: &str = "fulltext-index";
const UNDERSCORE_LABELS: &str = "underscore-labels";

/// The number of a named graph, never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct GraphId(pub u32);

impl GraphId {
    pub const MAIN: Self = Self(0);
}

/// The number of an index, unique in the file and never reused. An index that must be rebuilt gets a new one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct IndexId(pub u32);

#[derive(Clone, Debug)]
pub(crate) struct Catalog {
    pub(super) schema: SchemaId,
    pub graphs: BTreeMap<GraphId, Arc<Graph>>,
    /// By number. A dropped type leaves `None`, and so does the number 0.
    pub types: Vec<Option<Arc<TypeDef>>>,
    pub indexes: BTreeMap<IndexId, Arc<Index>>,
    pub(super) next_graph: u32,
    pub(super) next_index: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct Graph {
    pub name: Text,
    /// The home of the nodes that were created with no label.
    pub unlabelled: TypeId,
    pub ontologies: Vec<Ontology>,
    /// Each with its ontology.
    pub aliases: Vec<(Text, Field)>,
    pub constraints: Vec<Constraint>,
    /// In order of declaration.
    pub rules: Vec<Rule>,
    pub existence_constraints: Vec<ExistenceConstraint>,
    /// Edges need no index to be found from their targets, so an index on an edge type alone is only a name.
    pub edge_indexes: Vec<(Text, TypeId)>,
    /// The graph's node types and edge types, in order of number, without those of Layer 0.
    pub node_types: Vec<TypeId>,
    pub edge_types: Vec<TypeId>,
    pub(super) names: HashMap<Text, Vec<Named>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Ontology {
    /// Empty for the unnamed one.
    pub name: Text,
    pub parents: Vec<Text>,
    pub doc: Option<Text>,
    /// How many declarations it was loaded with, before any EXTEND.
    pub size: usize,
}

/// What an index can find. `store/index_kinds.rs` has the method for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum IndexKind {
    /// Equal values and ranges, in order. An entity whose first attribute is null is left out.
    Ordered,
    /// The nearest vectors. With no `dimensions`, vectors of any length are kept, and compared with those of their own.
    Vector { dimensions: Option<usize>, similarity: Similarity },
    /// Words in strings and in lists of strings.
    FullText(Analyzer),
}

impl IndexKind {
    /// The feature that a file names while it has such an index, unless the first release could read it.
    fn feature(self) -> Option<&'static str> {
        match self {
            Self::Ordered => None,
            Self::Vector { .. } => Some(VECTOR_INDEX),
            Self::FullText(_) => Some(FULLTEXT_INDEX),
        }
    }

    /// As Neo4j calls it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ordered => "RANGE",
            Self::Vector { .. } => "VECTOR",
            Self::FullText(_) => "FULLTEXT",
        }
    }

    /// The settings, by the names that CREATE INDEX takes.
    pub fn settings(self) -> Map {
        let settings: Vec<(&str, Value)> = match self {
            Self::Ordered => Vec::new(),
            Self::Vector { dimensions, similarity } => vec![
                ("vector.dimensions", dimensions.map(|count| count as i64).into()),
                ("vector.similarity_function", similarity.name().to_uppercase().into()),
            ],
            Self::FullText(analyzer) => vec![("fulltext.analyzer", analyzer.name.into())],
        };
        settings.into_iter().filter(|(_, value)| !value.is_null()).collect()
    }
}

/// An index over the entities that have a type or label.
#[derive(Clone, Debug)]
pub(crate) struct Index {
    pub id: IndexId,
    pub kind: IndexKind,
    pub name: Text,
    pub on: TypeId,
    /// Further labels, of which any one will do. Only a full-text index has them.
    pub also_on: Vec<TypeId>,
    pub attributes: Vec<Text>,
    /// No two entities may agree on all the attributes, unless one of them is null.
    pub unique: bool,
    /// Only for show: an index is read in either direction.
    pub descending: bool,
    pub origin: IndexOrigin,
}

impl Index {
    pub fn labels(&self) -> impl Iterator<Item = TypeId> {
        std::iter::once(self.on).chain(self.also_on.iter().copied())
    }

    /// Whether it is for an entity with these labels.
    #[inline]
    pub fn covers(&self, labels: &[TypeId]) -> bool {
        self.labels().any(|label| labels.contains(&label))
    }

    /// Where its entities may be, in order.
    pub fn homes(&self, catalog: &Catalog) -> Vec<TypeId> {
        let homes: BTreeSet<TypeId> = self.labels().flat_map(|label| &catalog[label].homes).copied().collect();
        homes.into_iter().collect()
    }
}

/// What made an index, and so what may drop it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum IndexOrigin {
    Modifier,
    CreateIndex,
    CreateConstraint,
}

/// Says that whatever has a label, open or not, has these attributes.
#[derive(Clone, Debug)]
pub(crate) struct ExistenceConstraint {
    pub name: Text,
    pub on: TypeId,
    pub attributes: Vec<Text>,
}

/// What constraints and rules have in common.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Definition {
    pub name: Text,
    pub ontology: Text,
    pub doc: Option<Text>,
    /// The declaration as MEW text, which is bound again whenever the catalog changes.
    pub source: String,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Constraint {
    pub definition: Definition,
    pub hard: bool,
    pub message: Option<Text>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rule {
    pub definition: Definition,
    pub auto: bool,
    pub priority: i64,
}

impl Definition {
    /// False only if the text surely does not hold the name.
    pub fn may_mention(&self, name: &str) -> bool {
        // A backtick in a name is doubled in a text.
        name.split('`').all(|part| self.source.contains(part))
    }
}

impl Graph {
    pub(super) fn new(name: Text, unlabelled: TypeId) -> Self {
        Self {
            name,
            unlabelled,
            ontologies: Vec::new(),
            aliases: Vec::new(),
            constraints: Vec::new(),
            rules: Vec::new(),
            existence_constraints: Vec::new(),
            edge_indexes: Vec::new(),
            node_types: Vec::new(),
            edge_types: Vec::new(),
            names: HashMap::default(),
        }
    }

    pub fn types(&self) -> impl Iterator<Item = TypeId> {
        self.node_types.iter().chain(&self.edge_types).copied()
    }

    /// The constraints and then the rules, each after the word for it.
    pub fn definitions(&self) -> impl Iterator<Item = (&'static str, &Definition)> {
        let constraints = self.constraints.iter().map(|constraint| ("constraint", &constraint.definition));
        constraints.chain(self.rules.iter().map(|rule| ("rule", &rule.definition)))
    }

    /// By its place in [`Self::definitions`].
    pub fn definition_mut(&mut self, at: usize) -> &mut Definition {
        match at.checked_sub(self.constraints.len()) {
            None => &mut self.constraints[at].definition,
            Some(at) => &mut self.rules[at].definition,
        }
    }

    /// Every place where an entity of the graph can be stored.
    pub fn homes(&self) -> impl Iterator<Item = TypeId> {
        [self.unlabelled].into_iter().chain(self.types())
    }
}

impl Catalog {
    /// All that [`Self::features`] can give.
    pub const FEATURES: [&str; 3] = [VECTOR_INDEX, FULLTEXT_INDEX, UNDERSCORE_LABELS];

    /// The features that a file with this catalog needs of its reader.
    pub fn features(&self) -> BTreeSet<&'static str> {
        let mut features: BTreeSet<_> = self.indexes.values().filter_map(|index| index.kind.feature()).collect();
        if self.types.iter().flatten().any(|def| def.graph.is_some() && def.name.starts_with('_')) {
            features.insert(UNDERSCORE_LABELS);
        }
        features
    }

    /// The catalog of a new file: the graph `main`, empty.
    pub fn new() -> Self {
        let mut catalog = Self {
            schema: SchemaId::new(),
            graphs: BTreeMap::new(),
            types: layer0::types(),
            indexes: BTreeMap::new(),
            next_graph: 0,
            next_index: 0,
        };
        catalog.add_graph("main".into()).expect("a new catalog has numbers to spare");
        catalog
    }

    /// The type with this number, unless it was dropped or never existed.
    #[inline]
    pub fn get(&self, id: TypeId) -> Option<&TypeDef> {
        self.types.get(id.0 as usize)?.as_deref()
    }

    /// For changes that keep the derived fields true, or that [`Self::derive`] follows.
    pub fn type_mut(&mut self, id: TypeId) -> &mut TypeDef {
        Arc::make_mut(self.types[id.0 as usize].as_mut().expect("the type is in this catalog"))
    }

    pub fn graph_mut(&mut self, graph: GraphId) -> &mut Graph {
        Arc::make_mut(self.graphs.get_mut(&graph).expect("the graph is in this catalog"))
    }

    pub fn graph_named(&self, name: &str) -> Result<GraphId> {
        let unknown = || {
            ErrorKind::Name
                .error(format!("Unknown graph '{name}'"))
                .suggest(name, self.graphs.values().map(|graph| &*graph.name))
        };
        self.graphs.iter().find(|(_, graph)| graph.name == name).map(|(id, _)| *id).ok_or_else(unknown)
    }

    pub fn add_graph(&mut self, name: Text) -> Result<GraphId> {
        let id = GraphId(self.next_graph);
        let unlabelled = self.new_type(id, Text::EMPTY, 0)?;
        self.next_graph += 1;
        self.graphs.insert(id, Graph::new(name, unlabelled).into());
        Ok(id)
    }

    pub fn drop_graph(&mut self, graph: GraphId) {
        for home in self.graphs.remove(&graph).iter().flat_map(|graph| graph.homes()) {
            self.types[home.0 as usize] = None;
        }
        self.indexes.retain(|_, index| self.types[index.on.0 as usize].is_some());
    }

    fn new_type(&mut self, graph: GraphId, name: Text, arity: usize) -> Result<TypeId> {
        let id = TypeId(self.types.len() as u32);
        if id > TypeId::MAX {
            return Err(ErrorKind::Limit.error(format!("A file may hold at most {} types in its life", TypeId::MAX.0)));
        }
        self.types.push(Some(TypeDef::new(id, Some(graph), name, arity).into()));
        Ok(id)
    }

    /// Adds an open type: an edge type with `arity` positions, or with none a label.
    pub fn add_type(&mut self, graph: GraphId, name: &Text, arity: usize) -> Result<TypeId> {
        if name.is_empty() || layer0::is_reserved(name) {
            return Err(super::names::reserved(name));
        }
        if arity == 0 {
            self.keep_edge_mentions(graph, name);
        }
        let id = self.new_type(graph, name.clone(), arity)?;
        let graph = self.graph_mut(graph);
        if arity == 0 { &mut graph.node_types } else { &mut graph.edge_types }.push(id);
        graph.names.entry(name.clone()).or_default().push(Named::Type(id));
        Ok(id)
    }

    /// Returns the alias's place.
    pub fn add_alias(&mut self, graph: GraphId, ontology: &Text, alias: &Field) -> usize {
        let graph = self.graph_mut(graph);
        graph.names.entry(alias.name.clone()).or_default().push(Named::Alias(graph.aliases.len()));
        graph.aliases.push((ontology.clone(), alias.clone()));
        graph.aliases.len() - 1
    }

    /// Adds an attribute to the open type `home`.
    pub fn add_attribute(&mut self, home: TypeId, name: &Text) -> Result<ColumnId> {
        let home = self.type_mut(home);
        if home.attributes.len() >= MAX_ATTRIBUTES {
            return Err(
                ErrorKind::Limit.error(format!("Type '{}' may have at most {MAX_ATTRIBUTES} attributes", home.name))
            );
        }
        let column = home.new_column();
        home.attributes.push(Attribute { name: name.clone(), column, ..Attribute::default() });
        Ok(column)
    }

    /// Adds a set of labels to `home`, and returns its number. Keeps `homes` and `indexes` of all types true.
    pub fn add_label_set(&mut self, home: TypeId, labels: Vec<TypeId>) -> usize {
        self.link_labels(home, &labels);
        let sets = &mut self.type_mut(home).label_sets;
        sets.push(labels);
        sets.len() - 1
    }

    pub(super) fn link_labels(&mut self, home: TypeId, labels: &[TypeId]) {
        for &label in labels {
            if let Err(at) = self[label].homes.binary_search(&home) {
                self.type_mut(label).homes.insert(at, home);
            }
        }
        let indexes: Vec<IndexId> =
            self.indexes.values().filter(|index| index.covers(labels)).map(|index| index.id).collect();
        for index in indexes {
            if let Err(at) = self[home].indexes.binary_search(&index) {
                self.type_mut(home).indexes.insert(at, index);
            }
        }
    }

    /// Adds an index under a new number. [`Self::derive`] must follow.
    pub fn add_index(&mut self, index: Index) -> IndexId {
        let id = IndexId(self.next_index);
        self.next_index = self.next_index.saturating_add(1);
        self.indexes.insert(id, Index { id, ..index }.into());
        id
    }

    pub fn indexes_of(&self, graph: GraphId) -> impl Iterator<Item = &Index> {
        self.indexes
            .values()
            .map(|index| &**index)
            .filter(move |index| self.get(index.on).is_some_and(|on| on.graph == Some(graph)))
    }

    /// The edge types that are declared `indexed`, each with the name that SHOW gives that.
    pub fn indexed_edge_types(&self, graph: GraphId) -> impl Iterator<Item = (Text, TypeId)> {
        let is_indexed =
            |id: &&TypeId| self[**id].declaration.as_ref().is_some_and(|decl| decl.has(&TypeModifier::Indexed));
        self[graph].edge_types.iter().filter(is_indexed).map(|id| (self.index_name(*id, &[], "idx"), *id))
    }

    /// Whether a statement has given this name to an index or a constraint.
    pub fn has_index_or_constraint(&self, id: GraphId, name: &Text) -> bool {
        let graph = &self[id];
        self.indexes_of(id).any(|index| index.name == *name && index.origin != IndexOrigin::Modifier)
            || graph.edge_indexes.iter().any(|(own, _)| own == name)
            || graph.existence_constraints.iter().any(|constraint| constraint.name == *name)
            || graph.constraints.iter().any(|constraint| constraint.definition.name == *name)
    }

    /// What an index with no name is called.
    pub fn index_name(&self, on: TypeId, attributes: &[Text], suffix: &str) -> Text {
        let parts: Vec<&str> =
            [&self[on].name].into_iter().chain(attributes).map(Text::as_str).chain([suffix]).collect();
        parts.join("_").to_lowercase().into()
    }

    /// A type as a declaration would name it.
    pub fn describe(&self, value_type: &ValueType) -> String {
        match value_type {
            ValueType::Entity(id) => self.get(*id).map(|def| def.name.to_string()).unwrap_or_default(),
            ValueType::AnyEdge => "edge<any>".into(),
            ValueType::List(item) if item.members().len() > 1 => format!("({})[]", self.describe(item)),
            ValueType::List(item) => format!("{}[]", self.describe(item)),
            ValueType::Union(members) => {
                members.iter().map(|member| self.describe(member)).collect::<Vec<_>>().join(" | ")
            }
            other => other.scalar().map_or("any", |scalar| scalar.name()).into(),
        }
    }

    /// Whether every value of `narrow` is one of `wide`.
    pub fn is_within(&self, narrow: &ValueType, wide: &ValueType) -> bool {
        narrow.members().iter().all(|narrow| {
            wide.members().iter().any(|wide| match (narrow, wide) {
                (ValueType::Entity(narrow), ValueType::Entity(wide)) => self[*narrow].lineage().contains(wide),
                (ValueType::Entity(narrow), ValueType::AnyNode | ValueType::AnyEdge) => {
                    self[*narrow].is_edge() == (*wide == ValueType::AnyEdge)
                }
                _ => narrow == wide,
            })
        })
    }
}

/// For numbers that came from this catalog.
impl std::ops::Index<TypeId> for Catalog {
    type Output = TypeDef;

    #[inline]
    fn index(&self, id: TypeId) -> &TypeDef {
        self.get(id).expect("a type number is used only with the catalog that it came from")
    }
}

impl std::ops::Index<GraphId> for Catalog {
    type Output = Graph;

    fn index(&self, id: GraphId) -> &Graph {
        &self.graphs[&id]
    }
}

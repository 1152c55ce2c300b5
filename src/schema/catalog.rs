//! The whole schema of a file, and the look-ups that the engine makes in it.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::TypeDef;
use crate::model::{Result, Text, TypeId};

/// The number of a named graph, never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct GraphId(pub u32);

impl GraphId {
    pub const MAIN: Self = Self(0);
}

/// The number of an index, unique in the file and never reused. An index that must be rebuilt gets a new one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct IndexId(pub u32);

#[derive(Clone, Debug, Default)]
pub(crate) struct Catalog {
    pub graphs: BTreeMap<GraphId, Arc<Graph>>,
    /// By number. A dropped type leaves `None`, and so does the number 0.
    pub types: Vec<Option<Arc<TypeDef>>>,
    pub indexes: BTreeMap<IndexId, Arc<Index>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Graph {
    pub name: Text,
    /// The home of the nodes that were created with no label.
    pub unlabelled: TypeId,
    /// The graph's node types and edge types, in order of number, without those of Layer 0.
    pub node_types: Vec<TypeId>,
    pub edge_types: Vec<TypeId>,
    pub constraints: Vec<Constraint>,
    /// In order of declaration.
    pub rules: Vec<Rule>,
}

/// An ordered index over the entities that have a type or label. One whose first attribute is null is left out.
#[derive(Clone, Debug)]
pub(crate) struct Index {
    pub id: IndexId,
    pub name: Text,
    pub on: TypeId,
    pub attributes: Vec<Text>,
    /// No two entities may agree on all the attributes, unless one of them is null.
    pub unique: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Constraint {
    pub name: Text,
    pub hard: bool,
    pub message: Option<Text>,
    /// The declaration as MEW text, which is bound again whenever the catalog changes.
    pub source: String,
}

#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub name: Text,
    pub auto: bool,
    pub priority: i64,
    /// The declaration as MEW text, which is bound again whenever the catalog changes.
    pub source: String,
}

impl Catalog {
    /// The catalog of a new file: the graph `main`, empty.
    pub fn new() -> Self {
        todo!()
    }

    /// The stored form, which [`Self::decode`] reads.
    pub fn encode(&self) -> Vec<u8> {
        todo!()
    }

    pub fn decode(_bytes: &[u8]) -> Result<Self> {
        todo!()
    }

    /// The type with this number, unless it was dropped or never existed.
    #[inline]
    pub fn get(&self, id: TypeId) -> Option<&TypeDef> {
        self.types.get(id.0 as usize)?.as_deref()
    }

    /// The label or edge type `name` of `graph`, added as an open type if there is none.
    pub fn open_type(&mut self, _graph: GraphId, _name: &str, _is_edge: bool) -> Result<TypeId> {
        todo!()
    }

    /// The column of attribute `name` in the open type `home`, added if there is none.
    pub fn open_attribute(&mut self, _home: TypeId, _name: &str) -> super::ColumnId {
        todo!()
    }

    /// The number of this set of labels in `home`, added if it is new. Keeps `homes` and `indexes` of all types true.
    pub fn label_set(&mut self, _home: TypeId, _labels: &[TypeId]) -> u32 {
        todo!()
    }

    /// For changes that keep the derived fields true.
    pub fn get_mut(&mut self, id: TypeId) -> Option<&mut TypeDef> {
        self.types.get_mut(id.0 as usize)?.as_mut().map(Arc::make_mut)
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

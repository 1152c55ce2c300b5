//! Nodes, edges and paths as values. Nodes and edges together are called *entities*.
//!
//! Inside the engine an entity is only its id. Its *detail* (labels, targets and attributes) is read when it leaves in a
//! result, which is late materialization. Two entities are equal if their ids are, with or without detail.

use std::sync::Arc;

use super::{Id, List, Map, Text, Value};

/// A node, as it was when a statement returned it.
#[derive(Clone, Debug)]
pub struct Node {
    pub(crate) id: Id,
    pub(crate) detail: Option<Arc<NodeDetail>>,
}

/// What materializing a node reads.
#[derive(Debug)]
pub(crate) struct NodeDetail {
    pub labels: Vec<Text>,
    pub attributes: Map,
}

impl Node {
    /// The node's id.
    pub fn id(&self) -> Id {
        self.id
    }

    /// Its type, that type's supertypes, and its other labels.
    pub fn labels(&self) -> &[Text] {
        self.detail.as_ref().map_or(&[], |detail| &detail.labels)
    }

    /// Its attributes that are not null.
    pub fn attributes(&self) -> Map {
        self.detail.as_ref().map(|detail| detail.attributes.clone()).unwrap_or_default()
    }
}

impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

/// An edge, as it was when a statement returned it.
#[derive(Clone, Debug)]
pub struct Edge {
    pub(crate) id: Id,
    pub(crate) detail: Option<Arc<EdgeDetail>>,
}

/// What materializing an edge reads.
#[derive(Debug)]
pub(crate) struct EdgeDetail {
    pub type_name: Text,
    pub targets: Vec<Value>,
    pub attributes: Map,
}

impl Edge {
    /// The edge's id.
    pub fn id(&self) -> Id {
        self.id
    }

    /// The name of its type.
    pub fn type_name(&self) -> &str {
        self.detail.as_ref().map_or("", |detail| &detail.type_name)
    }

    /// What fills each position: a [`Value::Id`] for a node or an edge, else the plain value.
    pub fn targets(&self) -> &[Value] {
        self.detail.as_ref().map_or(&[], |detail| &detail.targets)
    }

    /// Its attributes that are not null.
    pub fn attributes(&self) -> Map {
        self.detail.as_ref().map(|detail| detail.attributes.clone()).unwrap_or_default()
    }
}

impl PartialEq for Edge {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

/// A node, then any number of times an edge and the node that it leads to.
#[derive(Clone, Debug, PartialEq)]
pub struct Path(pub(crate) List);

impl Path {
    /// The nodes and edges in turn, from the start.
    pub fn elements(&self) -> &[Value] {
        &self.0
    }
}

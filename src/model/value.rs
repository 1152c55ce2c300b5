//! The values that statements take, compute and return.

use std::ops::Deref;
use std::sync::Arc;

use super::{Id, Kinds, Temporal, Text};

/// Any value. Cloning one is cheap.
///
/// `==` compares structure, so `1` differs from `1.0`; nodes and edges compare by id.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// No value.
    #[default]
    Null,
    /// True or false.
    Bool(bool),
    /// A 64-bit integer.
    Int(i64),
    /// An IEEE 754 double.
    Float(f64),
    /// Unicode text.
    String(Text),
    /// A list of values.
    List(List),
    /// Values by name.
    Map(Map),
    /// The id of a node or an edge.
    Id(Id),
    /// A node.
    Node(Node),
    /// An edge.
    Edge(Edge),
    /// Nodes joined by edges.
    Path(Path),
    /// A date, a time or a duration.
    Temporal(Temporal),
}

impl Value {
    /// Whether this is [`Value::Null`].
    #[inline]
    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    /// The node or edge with this id, not yet read; null for [`Id::NULL`].
    #[inline]
    pub(crate) fn entity(id: Id) -> Self {
        match id {
            Id::NULL => Self::Null,
            _ if id.is_edge() => Self::Edge(Edge { id, detail: None }),
            _ => Self::Node(Node { id, detail: None }),
        }
    }

    /// The id that a node, an edge or an id denotes.
    #[inline]
    pub(crate) fn id(&self) -> Option<Id> {
        match self {
            Self::Id(id) | Self::Node(Node { id, .. }) | Self::Edge(Edge { id, .. }) => Some(*id),
            _ => None,
        }
    }

    /// The id of a node or an edge. A bare [`Value::Id`] is plain data, and gives none.
    #[inline]
    pub(crate) fn entity_id(&self) -> Option<Id> {
        match self {
            Self::Node(Node { id, .. }) | Self::Edge(Edge { id, .. }) => Some(*id),
            _ => None,
        }
    }

    /// An attribute of a node or an edge that has been read whole, as it was then.
    pub(crate) fn read_attribute(&self, name: &str) -> Option<Self> {
        let attributes = match self {
            Self::Node(node) => &node.detail.as_ref()?.attributes,
            Self::Edge(edge) => &edge.detail.as_ref()?.attributes,
            _ => return None,
        };
        Some(attributes.get(name).cloned().unwrap_or_default())
    }

    pub(crate) fn kind(&self) -> Kinds {
        match self {
            Self::Null => Kinds::empty(),
            Self::Bool(_) => Kinds::BOOL,
            Self::Int(_) => Kinds::INT,
            Self::Float(_) => Kinds::FLOAT,
            Self::String(_) => Kinds::STRING,
            Self::List(_) => Kinds::LIST,
            Self::Map(_) => Kinds::MAP,
            Self::Id(_) => Kinds::ID,
            Self::Node(_) => Kinds::NODE,
            Self::Edge(_) => Kinds::EDGE,
            Self::Path(_) => Kinds::PATH,
            Self::Temporal(temporal) => temporal.kind(),
        }
    }

    /// The name of the value's type, for messages.
    pub(crate) fn type_name(&self) -> &'static str {
        self.kind().name()
    }
}

/// An immutable list of values, read as a slice.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct List(Arc<[Value]>);

impl List {
    /// Whether it has other copies, which share its memory.
    pub(crate) fn is_shared(&self) -> bool {
        Arc::strong_count(&self.0) > 1
    }
}

impl Deref for List {
    type Target = [Value];

    fn deref(&self) -> &[Value] {
        &self.0
    }
}

impl<T: Into<Value>> FromIterator<T> for List {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self(items.into_iter().map(Into::into).collect())
    }
}

/// Immutable values by name, in the order of their names.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Map(Arc<[(Text, Value)]>);

impl Map {
    pub(crate) fn entries(&self) -> &[(Text, Value)] {
        &self.0
    }

    /// Whether it has other copies, which share its memory.
    pub(crate) fn is_shared(&self) -> bool {
        Arc::strong_count(&self.0) > 1
    }

    /// The value under `name`.
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.0.binary_search_by(|(key, _)| key.as_str().cmp(name)).ok().map(|at| &self.0[at].1)
    }

    /// The names and their values.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&Text, &Value)> {
        self.0.iter().map(|(name, value)| (name, value))
    }

    /// How many names there are.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are no names.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// Of two values under one name, the later is kept.
impl<K: Into<Text>, V: Into<Value>> FromIterator<(K, V)> for Map {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        let mut entries: Vec<(Text, Value)> = entries.into_iter().map(|(k, v)| (k.into(), v.into())).collect();
        entries.reverse();
        entries.sort_by(|a, b| a.0.cmp(&b.0));
        entries.dedup_by(|a, b| a.0 == b.0);
        Self(entries.into())
    }
}

/// A node, as it was when a statement returned it.
// Inside the engine a node is only its id; the detail is read when it leaves in a result.
#[derive(Clone, Debug)]
pub struct Node {
    pub(crate) id: Id,
    pub(crate) detail: Option<Arc<NodeDetail>>,
}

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

macro_rules! value_from {
    ($($from:ty => $variant:ident),* $(,)?) => {$(
        impl From<$from> for Value {
            #[inline]
            fn from(value: $from) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}

value_from! {
    bool => Bool, i8 => Int, i16 => Int, i32 => Int, u8 => Int, u16 => Int, u32 => Int, i64 => Int, f32 => Float, f64 => Float,
    &str => String, String => String, Text => String, List => List, Map => Map,
    Id => Id, Node => Node, Edge => Edge, Path => Path, Temporal => Temporal,
}

impl Value {
    /// The value with each node and edge in it replaced by its id.
    pub(crate) fn with_entities_as_ids(self) -> Self {
        match self {
            _ if !self.has_entities() => self,
            Self::List(items) | Self::Path(Path(items)) => {
                Self::List(items.iter().cloned().map(Self::with_entities_as_ids).collect())
            }
            Self::Map(map) => Self::Map(
                map.iter().map(|(name, value)| (name.clone(), value.clone().with_entities_as_ids())).collect(),
            ),
            _ => self.id().into(),
        }
    }

    #[inline]
    pub(crate) fn has_entities(&self) -> bool {
        match self {
            Self::List(_) | Self::Map(_) => self.holds_entities(),
            _ => matches!(self, Self::Node(_) | Self::Edge(_) | Self::Path(_)),
        }
    }

    #[inline(never)]
    fn holds_entities(&self) -> bool {
        match self {
            Self::List(items) => items.iter().any(Self::has_entities),
            Self::Map(map) => map.iter().any(|(_, value)| value.has_entities()),
            _ => false,
        }
    }

    /// Whether lists and maps nest in it more than `levels` deep.
    pub(crate) fn is_deeper_than(&self, levels: usize) -> bool {
        match self {
            Self::List(items) => levels == 0 || items.iter().any(|item| item.is_deeper_than(levels - 1)),
            Self::Map(map) => levels == 0 || map.iter().any(|(_, value)| value.is_deeper_than(levels - 1)),
            _ => false,
        }
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(items: Vec<T>) -> Self {
        Self::List(items.into_iter().collect())
    }
}

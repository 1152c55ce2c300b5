//! The values that statements take, compute and return.

use super::{Edge, Id, Kinds, List, Map, Node, Path, Temporal, Text};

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

//! The values that statements take, compute and return.
//!
//! There are three ways to compare them: `==` goes by structure, `Value::order` is the total order of sorting and
//! grouping, and `functions::compare` is what the languages' operators mean.

use super::{Edge, Id, Kinds, List, Map, Node, Path, Point, Temporal, Text};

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
    /// A place on a plane, in space or on the earth.
    Point(Point),
}

impl Value {
    /// Whether this is [`Value::Null`].
    #[inline]
    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    /// The truth value, if this is a `Bool`.
    pub fn as_bool(&self) -> Option<bool> {
        if let Self::Bool(truth) = self { Some(*truth) } else { None }
    }

    /// The number, if this is an `Int`.
    pub fn as_i64(&self) -> Option<i64> {
        if let Self::Int(int) = self { Some(*int) } else { None }
    }

    /// The number, if this is a `Float`. For an `Int`, the float that is nearest to it.
    pub fn as_f64(&self) -> Option<f64> {
        match self {
            Self::Float(float) => Some(*float),
            Self::Int(int) => Some(*int as f64),
            _ => None,
        }
    }

    /// The text, if this is a `String`.
    pub fn as_str(&self) -> Option<&str> {
        if let Self::String(text) = self { Some(text) } else { None }
    }

    /// The items, if this is a `List`.
    pub fn as_list(&self) -> Option<&List> {
        if let Self::List(items) = self { Some(items) } else { None }
    }

    /// The entries, if this is a `Map`.
    pub fn as_map(&self) -> Option<&Map> {
        if let Self::Map(map) = self { Some(map) } else { None }
    }

    /// The id, if this is an `Id`. A node and an edge have an `id` of their own.
    pub fn as_id(&self) -> Option<Id> {
        if let Self::Id(id) = self { Some(*id) } else { None }
    }

    /// The node, if this is a `Node`.
    pub fn as_node(&self) -> Option<&Node> {
        if let Self::Node(node) = self { Some(node) } else { None }
    }

    /// The edge, if this is an `Edge`.
    pub fn as_edge(&self) -> Option<&Edge> {
        if let Self::Edge(edge) = self { Some(edge) } else { None }
    }

    /// The path, if this is a `Path`.
    pub fn as_path(&self) -> Option<&Path> {
        if let Self::Path(path) = self { Some(path) } else { None }
    }

    /// The date, time or duration, if this is a `Temporal`.
    pub fn as_temporal(&self) -> Option<&Temporal> {
        if let Self::Temporal(temporal) = self { Some(temporal) } else { None }
    }

    /// The point, if this is a `Point`.
    pub fn as_point(&self) -> Option<&Point> {
        if let Self::Point(point) = self { Some(point) } else { None }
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

    /// An attribute of a materialized node or edge, as it was when that was read. `None` for any other value.
    pub(crate) fn read_attribute(&self, name: &str) -> Option<Self> {
        let attributes = match self {
            Self::Node(node) => &node.detail.as_ref()?.attributes,
            Self::Edge(edge) => &edge.detail.as_ref()?.attributes,
            _ => return None,
        };
        Some(attributes.get(name).cloned().unwrap_or_default())
    }

    /// The one kind that the value has, or the empty set for null.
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
            Self::Point(_) => Kinds::POINT,
        }
    }

    /// The name of the value's type, for messages.
    pub(crate) fn type_name(&self) -> &'static str {
        self.kind().name()
    }

    /// The value with each node and edge in it replaced by its id. A path becomes a list of ids.
    pub(crate) fn with_entities_as_ids(self) -> Self {
        if !self.has_entities() {
            return self;
        }
        match self {
            Self::List(items) | Self::Path(Path(items)) => {
                Self::List(items.iter().cloned().map(Self::with_entities_as_ids).collect())
            }
            Self::Map(map) => {
                let entries = map.iter().map(|(name, value)| (name.clone(), value.clone().with_entities_as_ids()));
                Self::Map(entries.collect())
            }
            entity => entity.entity_id().into(),
        }
    }

    /// Whether it is a node, an edge or a path, or holds one at any depth.
    #[inline]
    pub(crate) fn has_entities(&self) -> bool {
        match self {
            Self::List(_) | Self::Map(_) => self.holds_entities(),
            _ => matches!(self, Self::Node(_) | Self::Edge(_) | Self::Path(_)),
        }
    }

    /// The recursive half of [`Self::has_entities`], kept apart so that the test of a scalar can be inlined.
    #[inline(never)]
    fn holds_entities(&self) -> bool {
        match self {
            Self::List(items) => items.iter().any(Self::has_entities),
            Self::Map(map) => map.values().any(Self::has_entities),
            _ => false,
        }
    }

    /// Whether it is a point, or a list that holds one at any depth. It serves for stored values, which have no maps.
    #[inline]
    pub(crate) fn has_points(&self) -> bool {
        match self {
            Self::List(items) => items.iter().any(Self::has_points),
            _ => matches!(self, Self::Point(_)),
        }
    }

    /// Whether lists and maps nest in it more than `levels` deep. It recurses no further than that itself.
    pub(crate) fn is_deeper_than(&self, levels: usize) -> bool {
        match self {
            Self::List(items) => levels == 0 || items.iter().any(|item| item.is_deeper_than(levels - 1)),
            Self::Map(map) => levels == 0 || map.values().any(|value| value.is_deeper_than(levels - 1)),
            _ => false,
        }
    }
}

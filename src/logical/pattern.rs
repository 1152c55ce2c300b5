//! Patterns. The order of their parts means nothing.
//!
//! A variable that is already bound when the pattern runs is compared instead of bound, and null matches nothing.

use super::{Expr, Var};
use crate::model::{Hops, Selection, TypeId};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Pattern {
    pub nodes: Vec<NodePattern>,
    pub edges: Vec<EdgePattern>,
    pub paths: Vec<VarLengthPath>,
    /// Conditions that must all be true. The planner splits an AND itself.
    pub filters: Vec<Expr>,
    /// Groups of the variables of edge patterns and of paths' edge lists. No edge may occur twice in one group.
    pub distinct_edges: Vec<Vec<Var>>,
}

/// A condition on the type or labels of an entity.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum TypeTest {
    /// Any node of the graph, Layer 0 aside.
    AnyNode,
    /// Any edge of the graph, Layer 0 aside.
    AnyEdge,
    /// This type or a subtype, or this label.
    Is(TypeId),
    /// A node with at least one label, or any edge.
    Labelled,
    AllOf(Vec<TypeTest>),
    /// With no members, nothing passes: an unknown label.
    OneOf(Vec<TypeTest>),
    Not(Box<TypeTest>),
}

/// Says that a variable is a node that passes a test. A variable may have several, or none if an edge binds it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct NodePattern {
    pub var: Var,
    pub test: TypeTest,
}

/// Matches the edges that pass `test` and have as many positions as there are targets.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct EdgePattern {
    /// `None` makes the pattern existential: it gives each binding of its targets once, however many edges fit.
    pub var: Option<Var>,
    pub test: TypeTest,
    /// `None` takes anything. A fixed target is a variable with a filter that equates it to its value.
    pub targets: Vec<Option<Var>>,
    pub orientation: Orientation,
}

/// Which way round an edge with two positions may fit. It fits once if both ways bind the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Orientation {
    /// From its source to its target.
    Stored,
    /// Either way if its type is symmetric, else as stored.
    Declared,
    Either,
}

/// Any number of hops over edges with two positions, from `from` to `to`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct VarLengthPath {
    /// Each end is bound already, or has a node pattern, or is bound by an edge pattern. An end that is none of these
    /// ranges over whatever fits the edges' position.
    pub from: Var,
    pub to: Var,
    pub test: TypeTest,
    pub orientation: Orientation,
    pub hops: Hops,
    pub kind: PathMode,
    /// A variable for each edge in turn, and what must be true of it.
    pub edge_filter: Option<(Var, Expr)>,
    /// If there are any, the path must be made of these, in order, and it matches once for each way in which it is.
    /// With more than one, the variable for its edges is bound to a list of lists, one for each.
    pub sections: Vec<Section>,
    /// Whether only edges between two nodes are followed.
    pub nodes_only: bool,
    /// Whether the variable for its edges is bound to their number. Only the planner sets it.
    pub counts_edges: bool,
}

/// A stretch of a path that goes through the same hops a number of times. One with no hops is a single node.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Section {
    pub repetitions: Hops,
    pub hops: Vec<SectionHop>,
    /// Stand for the nodes and edges of each repetition in turn: a node, and then an edge and a node for each hop.
    pub elements: Vec<Var>,
    /// What must be true of each repetition.
    pub conditions: Vec<Expr>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SectionHop {
    pub test: TypeTest,
    pub orientation: Orientation,
    /// Whether it goes from the edge's target to its source. The only hop of a path's only section never does.
    pub is_backward: bool,
}

/// `edges` is bound to the list of a path's edges, in order from `from` to `to`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PathMode {
    /// Each pair once, if the shortest path between them has a length in range. From a node to itself that is 0 if
    /// the range allows it, else the length of its shortest cycle, which may go to and fro over one edge.
    Reach,
    /// A row for each path that repeats no edge. If `edges` is bound already, only that path.
    Trails { edges: Var },
    /// For each pair, the shortest of the paths that satisfy the filters which mention `edges`.
    Shortest { edges: Var, selection: Selection },
}

impl PathMode {
    pub fn edges(self) -> Option<Var> {
        match self {
            Self::Reach => None,
            Self::Trails { edges } | Self::Shortest { edges, .. } => Some(edges),
        }
    }
}

impl Pattern {
    pub fn element_count(&self) -> usize {
        self.nodes.len() + self.edges.len() + self.paths.len()
    }

    /// The variables of its edges and of its paths' lists of edges.
    pub fn edge_variables(&self) -> impl Iterator<Item = Var> {
        let lists = self.paths.iter().filter_map(|path| path.kind.edges());
        self.edges.iter().filter_map(|edge| edge.var).chain(lists)
    }

    /// Makes this the pattern that matches where both do.
    pub fn merge(&mut self, other: Self) {
        self.nodes.extend(other.nodes);
        self.edges.extend(other.edges);
        self.paths.extend(other.paths);
        self.filters.extend(other.filters);
        self.distinct_edges.extend(other.distinct_edges);
    }
}

//! Choices that a statement states outright. They pass unchanged from its syntax tree to its plan.

/// Which way edges are followed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Forward,
    Backward,
    Both,
}

/// How many edges a variable-length path may have. Both bounds are inclusive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Hops {
    pub min: u64,
    pub max: Option<u64>,
}

/// Which of the paths between two nodes are kept, the shortest first. The number is at least 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Selection {
    /// This many paths.
    Paths(u64),
    /// All the paths of this many lengths.
    Groups(u64),
}

/// How many items of a list must meet a condition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Quantifier {
    All,
    Any,
    None,
    Single,
}

/// Whether removing a node also removes the nodes at the other end of its edges.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cascade {
    /// Where the edge's type says so.
    AsDeclared,
    Always,
    Never,
}

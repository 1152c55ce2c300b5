//! Patterns as Rust values, which can be stored, inspected, composed and printed. They match as MEW's patterns do, and
//! run through the same planner. The values in them are passed as parameters, and never spliced into text.
//!
//! ```
//! use plait::pattern::{Query, edge, node, path, var};
//!
//! let mut session = plait::Database::in_memory()?.session();
//! session.execute("CREATE (:Pier {name: 'Ash'})-[:FERRY]->(:Pier {name: 'Elm'})-[:FERRY]->(:Pier {name: 'Oak'})", ())?;
//!
//! let pier = node().of("Pier");
//! let query = Query::new()
//!     .chain(pier.clone().bind("a").with("name", "Ash"), path().of("FERRY").hops(1, 2), pier.bind("b"))
//!     .filter(var("b").get("name").ne("Elm"))
//!     .returning("reached", var("b").get("name"));
//! assert_eq!(session.query(&query, ())?.single::<String>()?, "Oak");
//! assert_eq!(
//!     query.to_string(),
//!     r#"MATCH a: Pier, b: Pier, FERRY+(a, b) [depth: 1..2] WHERE (a.name = "Ash") AND (b.name != "Elm") RETURN b.name AS reached"#,
//! );
//! # assert_eq!(edge().of("FERRY").type_name(), Some("FERRY"));
//! # Ok::<(), plait::Error>(())
//! ```

mod expr;
mod render;

pub use expr::{Expr, call, count_rows, param, value, var};

use crate::model::Value;

/// Which way an edge or a path leads, seen from the node before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Direction {
    /// From that node to the next.
    #[default]
    Outgoing,
    /// From the next node to that one.
    Incoming,
    /// Either way.
    Both,
}

/// What nodes, edges and paths have in common.
#[derive(Clone, Debug, Default, PartialEq)]
struct Element {
    variable: Option<String>,
    type_name: Option<String>,
    attributes: Vec<(String, Value)>,
    direction: Direction,
    /// Set for a path.
    hops: Option<(u64, Option<u64>)>,
}

/// Matches one node. Made by [`node`].
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct NodePattern(Element);

/// Matches one edge. Made by [`edge`].
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct EdgePattern(Element);

/// Matches once each pair of nodes that some hops join. Made by [`path`].
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct PathPattern(Element);

/// Any node.
pub fn node() -> NodePattern {
    NodePattern(Element::default())
}

/// Any edge.
pub fn edge() -> EdgePattern {
    EdgePattern(Element::default())
}

/// One or more hops over any edges.
pub fn path() -> PathPattern {
    PathPattern(Element { hops: Some((1, None)), ..Element::default() })
}

macro_rules! methods {
    (typed: $($typed:ty),*; bound: $($bound:ty),*; directed: $($directed:ty),*) => {
        $(impl $typed {
            /// Only this type or label, and its subtypes.
            pub fn of(self, type_name: &str) -> Self {
                Self(Element { type_name: Some(type_name.to_owned()), ..self.0 })
            }

            /// The type that it asks for.
            pub fn type_name(&self) -> Option<&str> {
                self.0.type_name.as_deref()
            }
        })*
        $(impl $bound {
            /// Gives the match a name. Patterns with the same name match the same entity.
            pub fn bind(self, variable: &str) -> Self {
                Self(Element { variable: Some(variable.to_owned()), ..self.0 })
            }

            /// Only where this attribute has this value.
            pub fn with(mut self, attribute: &str, value: impl Into<Value>) -> Self {
                self.0.attributes.push((attribute.to_owned(), value.into()));
                self
            }

            /// The name that it binds.
            pub fn variable(&self) -> Option<&str> {
                self.0.variable.as_deref()
            }

            /// The values that it asks for.
            pub fn attributes(&self) -> &[(String, Value)] {
                &self.0.attributes
            }
        })*
        $(impl $directed {
            /// Sets which way it leads.
            pub fn towards(self, direction: Direction) -> Self {
                Self(Element { direction, ..self.0 })
            }

            /// Which way it leads.
            pub fn direction(&self) -> Direction {
                self.0.direction
            }
        }

        impl From<$directed> for Step {
            fn from(pattern: $directed) -> Self {
                Self(pattern.0)
            }
        })*
    };
}

methods!(typed: NodePattern, EdgePattern, PathPattern; bound: NodePattern, EdgePattern; directed: EdgePattern, PathPattern);

impl PathPattern {
    /// Only pairs whose shortest path has from `min` to `max` hops.
    pub fn hops(self, min: u64, max: impl Into<Option<u64>>) -> Self {
        Self(Element { hops: Some((min, max.into())), ..self.0 })
    }

    /// The fewest and the most hops.
    pub fn range(&self) -> (u64, Option<u64>) {
        self.0.hops.unwrap_or((1, None))
    }
}

/// An [`EdgePattern`] or a [`PathPattern`], between two nodes.
#[derive(Clone, Debug, PartialEq)]
pub struct Step(Element);

/// What fills a position of an edge.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Target {
    /// A node.
    Node(NodePattern),
    /// Whatever has this name: an edge that is bound elsewhere, or a plain value, which this binds.
    Named(String),
    /// This value, or the entity with this id.
    Value(Value),
    /// Anything.
    Any,
}

impl From<NodePattern> for Target {
    fn from(node: NodePattern) -> Self {
        Self::Node(node)
    }
}

impl From<&str> for Target {
    fn from(name: &str) -> Self {
        Self::Named(name.to_owned())
    }
}

/// Patterns that must all match, with filters and columns. A [`Session`](crate::Session) runs it, and it prints as MEW.
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Query {
    nodes: Vec<Element>,
    links: Vec<(Element, Vec<Target>)>,
    filters: Vec<Expr>,
    columns: Vec<(String, Expr)>,
    distinct: bool,
    order: Vec<(Expr, bool)>,
    limit: Option<u64>,
}

impl Query {
    /// A query with no pattern yet. Without columns it returns every name that it binds.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a node on its own.
    pub fn node(mut self, node: NodePattern) -> Self {
        self.nodes.push(node.0);
        self
    }

    /// Adds two nodes, and the edge or path between them.
    pub fn chain(mut self, from: NodePattern, step: impl Into<Step>, to: NodePattern) -> Self {
        self.links.push((step.into().0, vec![from.into(), to.into()]));
        self
    }

    /// Adds an edge with any number of positions, which may hold other edges.
    pub fn link(mut self, edge: EdgePattern, targets: impl IntoIterator<Item = Target>) -> Self {
        self.links.push((edge.0, targets.into_iter().collect()));
        self
    }

    /// Adds the patterns, filters and columns of another query, whose names mean the same as this one's. The
    /// other's order, limit and DISTINCT are **left out**; [`Self::combine`] keeps them.
    pub fn and(mut self, other: Self) -> Self {
        self.nodes.extend(other.nodes);
        self.links.extend(other.links);
        self.filters.extend(other.filters);
        self.columns.extend(other.columns);
        self
    }

    /// Adds all of another query. Its sort keys follow this one's, the lower limit holds, and repeated rows are dropped
    /// if either drops them.
    pub fn combine(mut self, mut other: Self) -> Self {
        self.order.append(&mut other.order);
        self.limit = self.limit.into_iter().chain(other.limit).min();
        self.distinct |= other.distinct;
        self.and(other)
    }

    /// Keeps the matches where a condition is true.
    pub fn filter(mut self, condition: Expr) -> Self {
        self.filters.push(condition);
        self
    }

    /// Adds a column.
    pub fn returning(mut self, name: &str, expr: Expr) -> Self {
        self.columns.push((name.to_owned(), expr));
        self
    }

    /// Drops repeated rows.
    pub fn distinct(self) -> Self {
        Self { distinct: true, ..self }
    }

    /// Sorts by this, where the earlier keys tie.
    pub fn order_by(mut self, key: Expr, descending: bool) -> Self {
        self.order.push((key, descending));
        self
    }

    /// Gives at most this many rows.
    pub fn limit(self, rows: u64) -> Self {
        Self { limit: Some(rows), ..self }
    }
}

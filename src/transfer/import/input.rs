//! A table as it is given to an import, with what the caller says of its columns.

use super::Table;
use super::parts::Parts;

/// A table of nodes or of edges, for [`Import::input`](super::Import::input). What is said here holds for it alone, and
/// goes before what the import says of all its tables.
#[must_use]
pub struct Input<'a> {
    pub(super) rows: Parts<'a>,
    pub(super) content: Content,
    /// The labels of each node, or the type of each edge.
    pub(super) types: Vec<String>,
    pub(super) columns: NamedColumns,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Content {
    Nodes,
    Edges,
    Either,
}

/// The columns that the caller names.
#[derive(Clone, Default)]
pub(super) struct NamedColumns {
    pub key: Option<String>,
    pub label: Option<String>,
    pub ends: [Option<End>; 2],
}

/// The column that holds the sources of edges, or their targets, and which nodes it refers to.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct End {
    pub(super) column: String,
    pub(super) node_type: Option<String>,
    pub(super) key: Option<String>,
}

impl End {
    /// A column whose nodes the import works out.
    pub fn column(name: &str) -> Self {
        Self { column: name.to_owned(), node_type: None, key: None }
    }

    /// It refers to nodes of this type or label, be they new or stored.
    pub fn of_type(self, name: &str) -> Self {
        Self { node_type: Some(name.to_owned()), ..self }
    }

    /// It refers to them by this attribute, which need not be their key.
    pub fn by_attribute(self, name: &str) -> Self {
        Self { key: Some(name.to_owned()), ..self }
    }
}

impl<'a> Input<'a> {
    fn new(content: Content, types: &[&str], table: impl Table + 'a) -> Self {
        let types = types.iter().map(|name| (*name).to_owned()).collect();
        Self { rows: Parts::new(Box::new(table)), content, types, columns: NamedColumns::default() }
    }

    /// Nodes, which get these labels besides any that their rows give.
    pub fn nodes(labels: &[&str], table: impl Table + 'a) -> Self {
        Self::new(Content::Nodes, labels, table)
    }

    /// Edges, which have this type unless their rows give one.
    pub fn edges(edge_type: Option<&str>, table: impl Table + 'a) -> Self {
        Self::new(Content::Edges, edge_type.as_slice(), table)
    }

    /// Edges if the names of its columns show two ends, and else nodes. `name`, such as a file's, is their type.
    pub fn nodes_or_edges(name: &str, table: impl Table + 'a) -> Self {
        Self::new(Content::Either, &[name], table)
    }

    /// Adds more rows of the same table. Columns are matched by name, and one that a part lacks is null there.
    pub fn part(mut self, table: impl Table + 'a) -> Self {
        self.rows.push(Box::new(table));
        self
    }

    /// Names the column by whose values edges refer to these nodes.
    pub fn key_column(mut self, name: &str) -> Self {
        self.columns.key = Some(name.to_owned());
        self
    }

    /// Names the column that holds a node's labels, or an edge's type.
    pub fn label_column(mut self, name: &str) -> Self {
        self.columns.label = Some(name.to_owned());
        self
    }

    /// Says where its edges start and end. If the import also has this table as nodes, an end that is left out is the
    /// row's own node.
    pub fn ends(mut self, source: Option<End>, target: Option<End>) -> Self {
        self.columns.ends = [source, target];
        self
    }
}

impl std::fmt::Debug for Input<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Input").field(&self.rows.name()).finish()
    }
}

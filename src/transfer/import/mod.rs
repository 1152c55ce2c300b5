//! Bulk loading from tables of nodes and edges. `docs/import.md` says how their headers and cells are read.
//!
//! ```
//! use plait::import::{Import, Table};
//!
//! struct Squares;
//!
//! impl Table for Squares {
//!     fn name(&self) -> &str {
//!         "squares"
//!     }
//!     fn header(&self) -> Vec<String> {
//!         vec!["n".into(), "square".into()]
//!     }
//!     fn read(&mut self, take: &mut dyn FnMut(u64, &mut Vec<plait::Value>) -> plait::Result<()>) -> plait::Result<()> {
//!         for n in 1..=100_u32 {
//!             take(n.into(), &mut vec![n.into(), (n * n).into()])?;
//!         }
//!         Ok(())
//!     }
//! }
//!
//! let mut session = plait::Database::in_memory()?.session();
//! assert_eq!(session.import(Import::new().nodes(&["Number"], Squares))?.nodes_created, 100);
//! # Ok::<(), plait::Error>(())
//! ```

mod key_map;
mod load;
mod text;

use crate::model::{Error, Result, Value};
use crate::session::{Session, Stats};
use crate::store::View;

/// Rows under a header.
pub trait Table: Send {
    /// What errors call it.
    fn name(&self) -> &str;

    /// The names of the columns.
    fn header(&self) -> Vec<String>;

    /// Whether its cells are text that may spell numbers, Bools and times, as in CSV. An empty cell is null.
    fn is_text(&self) -> bool {
        false
    }

    /// Hands each row to `take`, with its line, from the first. `take` may empty the row. It can be called again.
    fn read(&mut self, take: &mut dyn FnMut(u64, &mut Vec<Value>) -> Result<()>) -> Result<()>;

    /// Does what [`Self::read`] does, but lends the cells of a text table as they are, with an empty one for null. That is
    /// quicker. Returns false, having read nothing, if the table cannot.
    fn read_borrowed(&mut self, _take: &mut dyn FnMut(u64, &[&str]) -> Result<()>) -> Result<bool> {
        Ok(false)
    }
}

/// A row that was set aside.
#[derive(Debug)]
#[non_exhaustive]
pub struct BadRow<'a> {
    /// The name of its table.
    pub table: &'a str,
    /// Its line.
    pub line: u64,
    /// Its cells.
    pub cells: &'a [Value],
    /// What is wrong with it.
    pub error: &'a Error,
}

/// The tables to load, in order, and how to read them. Give it to [`Session::import`].
#[derive(Default)]
#[must_use]
pub struct Import<'a> {
    schema: Option<String>,
    inputs: Vec<Input<'a>>,
    settings: Settings,
    on_note: Option<OnNote<'a>>,
    on_bad_row: Option<OnBadRow<'a>>,
}

type OnNote<'a> = Box<dyn FnMut(&str) + 'a>;
type OnBadRow<'a> = Box<dyn FnMut(BadRow<'_>) -> Result<()> + 'a>;

struct Input<'a> {
    table: Box<dyn Table + 'a>,
    is_edges: bool,
    /// The labels of each node, or the type of each edge.
    types: Vec<String>,
}

#[derive(Clone, Default)]
struct Settings {
    key: Option<String>,
    label: Option<String>,
    ends: [Option<String>; 2],
    decimal_comma: Option<bool>,
    day_first: Option<bool>,
    list_separator: Option<char>,
}

impl<'a> Import<'a> {
    /// An import of nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Declarations and indexes to make first, in the same transaction.
    pub fn schema(self, text: &str) -> Self {
        Self { schema: Some(text.to_owned()), ..self }
    }

    /// Adds a table of nodes, which get these labels besides any that their rows give.
    pub fn nodes(mut self, labels: &[&str], table: impl Table + 'a) -> Self {
        self.inputs.push(Input {
            table: Box::new(table),
            is_edges: false,
            types: labels.iter().map(|label| (*label).to_owned()).collect(),
        });
        self
    }

    /// Adds a table of edges, which have this type unless their rows give one.
    pub fn edges(mut self, edge_type: Option<&str>, table: impl Table + 'a) -> Self {
        self.inputs.push(Input {
            table: Box::new(table),
            is_edges: true,
            types: edge_type.into_iter().map(str::to_owned).collect(),
        });
        self
    }

    /// Names the column by whose values the edges refer to the nodes.
    pub fn key_column(mut self, name: &str) -> Self {
        self.settings.key = Some(name.to_owned());
        self
    }

    /// Names the column that holds a node's labels, or an edge's type.
    pub fn label_column(mut self, name: &str) -> Self {
        self.settings.label = Some(name.to_owned());
        self
    }

    /// Names the columns that hold an edge's source and target.
    pub fn end_columns(mut self, source: &str, target: &str) -> Self {
        self.settings.ends = [source, target].map(|name| Some(name.to_owned()));
        self
    }

    /// Says whether `1,5` is one and a half, where the data would not show it.
    pub fn decimal_comma(mut self, is_comma: bool) -> Self {
        self.settings.decimal_comma = Some(is_comma);
        self
    }

    /// Says whether `1/2/2031` is in February, where the data would not show it.
    pub fn day_first(mut self, is_day_first: bool) -> Self {
        self.settings.day_first = Some(is_day_first);
        self
    }

    /// What stands between the items of a list, and between labels. The default is `;`.
    pub fn list_separator(mut self, separator: char) -> Self {
        self.settings.list_separator = Some(separator);
        self
    }

    /// Gets a line about each thing that was detected, such as the types of columns.
    pub fn on_note(self, note: impl FnMut(&str) + 'a) -> Self {
        Self { on_note: Some(Box::new(note)), ..self }
    }

    /// Sets bad rows aside, where otherwise the first would fail the import.
    pub fn on_bad_row(self, take: impl FnMut(BadRow<'_>) -> Result<()> + 'a) -> Self {
        Self { on_bad_row: Some(Box::new(take)), ..self }
    }
}

impl std::fmt::Debug for Import<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(self.inputs.iter().map(|input| input.table.name())).finish()
    }
}

impl Session {
    /// Loads tables into the current graph, as one statement. It enforces the schema, and fires no rule.
    pub fn import(&mut self, import: Import<'_>) -> Result<Stats> {
        self.begin_request();
        let size = |view: &View| view.catalog().types.iter().flatten().map(|def| view.count(def.id)).sum::<u64>();
        let ((added, was_small), stats) = self.write(|session, writes| {
            let size_before = size(writes.draft.view());
            let added = load::load(import, session, writes)?;
            Ok((added, size_before < size(writes.draft.view()) / 2))
        })?;

        // The file grows by doubling. The data is safe by now, so a reader that is in the way only costs space.
        if was_small && !self.in_transaction() {
            let _ = self.database.store().trim();
        }
        Ok(Stats {
            nodes_created: added.nodes,
            edges_created: added.edges,
            warnings: stats.warnings,
            ..Stats::default()
        })
    }
}

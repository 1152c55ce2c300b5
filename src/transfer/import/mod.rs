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

mod input;
mod key_map;
mod load;
mod parts;
mod plan;
mod text;

use input::{Content, NamedColumns};
pub use input::{End, Input};
pub use text::cell::is_null_word;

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

    /// What stands between the cells of a text table. A file with commas there is taken to have decimal points.
    fn delimiter(&self) -> Option<char> {
        None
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

/// The tables to load, nodes first and otherwise in order, and how to read them. Give it to [`Session::import`].
#[derive(Default)]
#[must_use]
pub struct Import<'a> {
    inputs: Vec<Input<'a>>,
    settings: Settings,
    on_note: Option<OnNote<'a>>,
    on_bad_row: Option<OnBadRow<'a>>,
}

type OnNote<'a> = Box<dyn FnMut(&str) + 'a>;
type OnBadRow<'a> = Box<dyn FnMut(BadRow<'_>) -> Result<()> + 'a>;

#[derive(Clone, Default)]
struct Settings {
    schema: Option<String>,
    /// For each table that has such columns.
    columns: NamedColumns,
    /// The key that the caller names in an import of edges alone, which is thus one of stored nodes.
    stored_key: Option<String>,
    decimal_comma: Option<bool>,
    day_first: Option<bool>,
    list_separator: Option<char>,
    makes_nodes: bool,
    is_dry_run: bool,
    bad_row_advice: Option<String>,
}

impl Settings {
    /// The attribute that names nodes which have no other key.
    fn key_name(&self) -> &str {
        self.columns.key.as_deref().unwrap_or("id")
    }
}

impl<'a> Import<'a> {
    /// An import of nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Declarations and indexes to make first, in the same transaction.
    pub fn schema(mut self, text: &str) -> Self {
        self.settings.schema = Some(text.to_owned());
        self
    }

    /// Adds a table of nodes, which get these labels besides any that their rows give.
    pub fn nodes(self, labels: &[&str], table: impl Table + 'a) -> Self {
        self.input(Input::nodes(labels, table))
    }

    /// Adds a table of edges, which have this type unless their rows give one.
    pub fn edges(self, edge_type: Option<&str>, table: impl Table + 'a) -> Self {
        self.input(Input::edges(edge_type, table))
    }

    /// Adds a table that has parts, or a key or ends of its own.
    pub fn input(mut self, input: Input<'a>) -> Self {
        self.inputs.push(input);
        self
    }

    /// Names the column by whose values the edges refer to the nodes.
    pub fn key_column(mut self, name: &str) -> Self {
        self.settings.columns.key = Some(name.to_owned());
        self
    }

    /// Names the column that holds a node's labels, or an edge's type.
    pub fn label_column(mut self, name: &str) -> Self {
        self.settings.columns.label = Some(name.to_owned());
        self
    }

    /// Names the columns that hold an edge's source and target.
    pub fn end_columns(self, source: &str, target: &str) -> Self {
        self.ends(Some(End::column(source)), Some(End::column(target)))
    }

    /// As [`Input::ends`], for each table of edges that has such columns.
    pub fn ends(mut self, source: Option<End>, target: Option<End>) -> Self {
        self.settings.columns.ends = [source, target];
        self
    }

    /// Makes a node for each key of an edge that no node has. An import of edges alone into an empty graph always does.
    pub fn make_nodes(mut self) -> Self {
        self.settings.makes_nodes = true;
        self
    }

    /// Stops once the plan has been settled and told to [`Self::on_note`], and stores nothing.
    pub fn dry_run(mut self) -> Self {
        self.settings.is_dry_run = true;
        self
    }

    /// Ends the error for a bad row with this, such as how your program lets its user set such rows aside.
    pub fn bad_row_advice(mut self, advice: &str) -> Self {
        self.settings.bad_row_advice = Some(advice.to_owned());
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

    /// Gets the plan, a line at a time: each table's key, ends and types of columns, and what a user might not expect.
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
        f.debug_list().entries(self.inputs.iter().map(|input| input.rows.name())).finish()
    }
}

impl Session {
    /// Loads tables into the current graph, as one statement. It enforces the schema, and fires no rule.
    pub fn import(&mut self, mut import: Import<'_>) -> Result<Stats> {
        self.begin_request();
        if import.inputs.iter().all(|input| input.content == Content::Edges) {
            import.settings.stored_key = import.settings.columns.key.clone();
        }
        if import.settings.is_dry_run {
            self.rehearse(|session, writes| load::load(import, session, writes))?;
            return Ok(Stats::default());
        }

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

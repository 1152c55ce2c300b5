//! Tables that several formats share, and the titles of their columns.

use std::cell::Cell;
use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};

use plait::import::Table;
use plait::{Result, Text, Value};

use crate::{Remark, Take, TakeBorrowed, failure};

/// A name that the import would take for something else, or a spreadsheet for a formula, follows a `'`.
pub fn escaped_name(name: &str) -> String {
    let is_plain = name.starts_with(char::is_alphanumeric) && name.trim() == name;
    if is_plain { name.to_owned() } else { format!("'{name}") }
}

/// The title of an attribute's column, in a format whose values have types of their own.
pub fn untyped_title(name: &str) -> String {
    if escaped_name(name) == name && !name.contains(':') {
        name.to_owned()
    } else {
        format!("{}:text", escaped_name(name))
    }
}

pub fn holds_map(value: &Value) -> bool {
    if let Value::List(items) = value { items.iter().any(holds_map) } else { matches!(value, Value::Map(_)) }
}

/// No map can be stored, so one is kept as its JSON text.
pub fn storable(value: Value) -> Value {
    if holds_map(&value) { serde_json::to_string(&value).ok().into() } else { value }
}

/// A value without the quotes of a string.
pub fn plain(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.to_string(),
        other => other.to_string(),
    }
}

/// An Int if it prints as this text, and else the text.
pub fn key_value(text: &str) -> Value {
    text.parse::<i64>().ok().filter(|int| int.to_string() == text).map_or_else(|| text.into(), Value::Int)
}

/// Other people's readers panic on types that they lack and on some damage. Here that is an error like any other.
pub fn contained<T, E: std::fmt::Display>(file: &str, read: impl FnOnce() -> Result<T, E>) -> Result<T> {
    thread_local!(static IS_CONTAINED: Cell<bool> = const { Cell::new(false) });
    static QUIET_HOOK: std::sync::Once = std::sync::Once::new();
    QUIET_HOOK.call_once(|| {
        let usual = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            if !IS_CONTAINED.get() {
                usual(panic);
            }
        }));
    });
    let was_contained = IS_CONTAINED.replace(true);
    let outcome = catch_unwind(AssertUnwindSafe(read));
    IS_CONTAINED.set(was_contained);
    match outcome {
        Ok(read) => read.map_err(|error| failure(file, error)),
        Err(_) => Err(failure(file, "it is damaged, or has a type of column that cannot be read")),
    }
}

/// A row whose cells bring the titles of their columns, in the order in which they were written.
pub type Record = Vec<(Text, Value)>;

/// The columns that some records have, in the order in which they were met.
#[derive(Default)]
pub struct Columns {
    places: HashMap<Text, usize>,
    /// The title of each, and the kinds of its values.
    seen: Vec<(Text, Vec<&'static str>)>,
}

pub const OBJECT: &str = "JSON text";

impl Columns {
    pub fn with(titles: &[&str]) -> Self {
        let mut columns = Self::default();
        for title in titles {
            columns.note(&Text::from(*title), &Value::Null);
        }
        columns
    }

    pub fn place(&self, title: &str) -> Option<usize> {
        self.places.get(title).copied()
    }

    /// Returns the place of the column, which is made if it is new.
    pub fn note(&mut self, title: &Text, value: &Value) -> usize {
        let place = self.place(title).unwrap_or_else(|| {
            self.places.insert(title.clone(), self.seen.len());
            self.seen.push((title.clone(), Vec::new()));
            self.seen.len() - 1
        });
        let kind = match value {
            Value::Null => return place,
            _ if holds_map(value) => OBJECT,
            Value::Temporal(time) => time.kind_name(),
            other => kind_name(other),
        };
        let kinds = &mut self.seen[place].1;
        if !kinds.contains(&kind) {
            kinds.push(kind);
        }
        place
    }

    pub fn header(&self) -> Vec<String> {
        self.seen.iter().map(|(title, _)| title.to_string()).collect()
    }

    pub fn len(&self) -> usize {
        self.seen.len()
    }

    pub fn describe(&self, remark: Remark<'_>) {
        let attributes = self
            .seen
            .iter()
            .filter(|(title, kinds)| !kinds.is_empty() && !title.is_empty() && !title.starts_with([':', '~']));
        remark_on_types(
            attributes.map(|(title, kinds)| (title.trim_end_matches(":ID").to_owned(), kinds.join(" | "))),
            remark,
        );
    }
}

fn kind_name(value: &Value) -> &'static str {
    match value {
        Value::Bool(_) => "Bool",
        Value::Int(_) => "Int",
        Value::Float(_) => "Float",
        Value::String(_) => "String",
        Value::List(_) => "List",
        Value::Point(_) => "point",
        _ => "ID",
    }
}

/// Says the type of each column, in a format whose values have types of their own.
pub fn remark_on_types(columns: impl Iterator<Item = (String, String)>, remark: Remark<'_>) {
    let columns: Vec<(String, String)> = columns.collect();
    if !columns.is_empty() {
        let listed: Vec<String> = columns.iter().map(|(title, kind)| format!("{title}: {kind}")).collect();
        remark(format!("found {}", listed.join(", ")));
    }
    for (title, _) in columns.iter().filter(|(_, kind)| kind.contains(OBJECT)) {
        remark(format!("'{title}' holds objects, which are kept as JSON text"));
    }
}

/// Rows in memory.
pub struct HeldTable {
    name: String,
    pub columns: Columns,
    /// Each with its line, and the place of each of its cells.
    rows: Vec<(u64, Vec<(usize, Value)>)>,
}

impl HeldTable {
    /// It starts with these columns, and gets more as rows bring them.
    pub fn new(name: &str, titles: &[&str]) -> Self {
        Self { name: name.to_owned(), columns: Columns::with(titles), rows: Vec::new() }
    }

    /// Of two cells with one title, the later counts.
    pub fn push(&mut self, line: u64, record: Record) {
        let cells = record.into_iter().map(|(title, value)| (self.columns.note(&title, &value), storable(value)));
        let cells = cells.collect();
        self.rows.push((line, cells));
    }
}

impl Table for HeldTable {
    fn name(&self) -> &str {
        &self.name
    }

    fn header(&self) -> Vec<String> {
        self.columns.header()
    }

    fn read(&mut self, take: Take<'_>) -> Result<()> {
        let mut row = Vec::new();
        for (line, cells) in &self.rows {
            row.clear();
            row.resize(self.columns.len(), Value::Null);
            for (place, value) in cells {
                row[*place] = value.clone();
            }
            take(*line, &mut row)?;
        }
        Ok(())
    }
}

/// A table of any format, whose columns can be renamed and added to.
pub struct AnyTable {
    table: Box<dyn Table>,
    pub header: Vec<String>,
    /// The last cells of each row, as the folders of a partitioned table give them.
    constants: Vec<Value>,
}

impl AnyTable {
    pub fn new(table: impl Table + 'static) -> Self {
        Self { header: table.header(), table: Box::new(table), constants: Vec::new() }
    }

    /// In a table of text the value must be text too.
    pub fn add_constant(&mut self, title: &str, value: Value) {
        self.header.push(title.to_owned());
        self.constants.push(value);
    }
}

impl Table for AnyTable {
    fn name(&self) -> &str {
        self.table.name()
    }

    fn header(&self) -> Vec<String> {
        self.header.clone()
    }

    fn is_text(&self) -> bool {
        self.table.is_text()
    }

    fn delimiter(&self) -> Option<char> {
        self.table.delimiter()
    }

    fn read(&mut self, take: Take<'_>) -> Result<()> {
        if self.constants.is_empty() {
            return self.table.read(take);
        }
        self.table.read(&mut |line, row| {
            row.extend_from_slice(&self.constants);
            take(line, row)
        })
    }

    fn read_borrowed(&mut self, take: TakeBorrowed<'_>) -> Result<bool> {
        if self.constants.is_empty() {
            return self.table.read_borrowed(take);
        }
        let constants: Vec<&str> = self.constants.iter().map(|value| value.as_str().unwrap_or_default()).collect();
        self.table.read_borrowed(&mut |line, row| take(line, &[row, &constants].concat()))
    }
}

/// What a file holds.
pub enum Contents {
    /// In one part or several.
    Table(Vec<AnyTable>),
    Graph {
        nodes: AnyTable,
        edges: AnyTable,
    },
}

impl Contents {
    pub fn table(table: impl Table + 'static) -> Self {
        Self::Table(vec![AnyTable::new(table)])
    }

    pub fn graph(nodes: impl Table + 'static, edges: impl Table + 'static) -> Self {
        Self::Graph { nodes: AnyTable::new(nodes), edges: AnyTable::new(edges) }
    }
}

/// [`Table::read`] for a table that lends its cells.
pub fn read_as_values(table: &mut dyn Table, take: Take<'_>) -> Result<()> {
    let mut row = Vec::new();
    table.read_borrowed(&mut |line, cells| {
        row.clear();
        row.extend(cells.iter().map(|&text| if text.is_empty() { Value::Null } else { text.into() }));
        take(line, &mut row)
    })?;
    Ok(())
}

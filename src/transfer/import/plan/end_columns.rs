//! Finds the column that fills each position of a table of edges.

use super::Planner;
use super::layout::{Layout, check_distinct, no_such_column};
use crate::model::{ErrorCode, ErrorKind, Result, Text};
use crate::schema::{TypeDef, ValueType};
use crate::transfer::import::Table;
use crate::transfer::import::input::{Content, End};
use crate::transfer::import::text::header::{Heading, find_attribute, find_column};
use crate::transfer::import::text::names::{are_opposites, folded, is_key_like, is_key_of, letters_naming};

/// The pairs of names that are taken for an edge's source and target, the likeliest first.
const USUAL_ENDS: [[&str; 2]; 7] = [
    ["source", "target"],
    ["src", "dst"],
    ["sourceid", "targetid"],
    ["from", "to"],
    ["fromid", "toid"],
    ["startid", "endid"],
    ["origin", "destination"],
];

/// These are times as often as nodes.
const START_AND_END: [&str; 2] = ["start", "end"];

type Pair = [usize; 2];

fn find_pair(headings: &[Heading], [source, target]: [&str; 2]) -> Option<Pair> {
    Some([find_attribute(headings, source)?, find_attribute(headings, target)?])
}

fn usual_pair(headings: &[Heading]) -> Option<Pair> {
    USUAL_ENDS.into_iter().find_map(|names| find_pair(headings, names))
}

/// The columns that have no other job, and whose names pass a test.
fn columns_where(headings: &[Heading], passes: impl Fn(usize, &str) -> bool) -> Vec<usize> {
    let is_wanted = |column: &usize| headings[*column].attribute.as_ref().is_some_and(|name| passes(*column, name));
    (0..headings.len()).filter(is_wanted).collect()
}

fn pair_where(headings: &[Heading], passes: impl Fn(usize, &str) -> bool) -> Option<Pair> {
    columns_where(headings, passes).try_into().ok()
}

/// The only two columns that are called after types of nodes.
fn pair_naming_types(headings: &[Heading], node_types: &[String]) -> Option<Pair> {
    pair_where(headings, |column, name| {
        (column < 2 || is_key_like(name)) && node_types.iter().any(|label| letters_naming(name, label) > 0)
    })
}

/// The only two of some columns that are called as opposites.
fn opposite_pair(headings: &[Heading], among: &[usize]) -> Option<Pair> {
    /// Each is compared with each.
    const MAX_COLUMNS: usize = 200;
    let among = &among[..among.len().min(MAX_COLUMNS)];
    let all = among.iter().flat_map(|source| among.iter().map(|target| [*source, *target]));
    let mut pairs = all.filter(|[source, target]| are_opposites(headings[*source].name(), headings[*target].name()));
    let first = pairs.next()?;
    pairs.next().is_none().then_some(first)
}

impl Planner<'_, '_> {
    /// Whether the table `name`, which may hold nodes or edges, holds edges. `tables` has the names of all.
    pub(super) fn shows_ends(&self, headings: &[Heading], name: &str, tables: &[String]) -> bool {
        let others: Vec<String> = tables.iter().filter(|other| *other != name).cloned().collect();
        let is_own_key = |heading: &Heading| folded(heading.name()) == "id" || is_key_of(heading.name(), name);
        let is_link_table = !headings.iter().any(is_own_key)
            && (pair_naming_types(headings, &others).is_some()
                || opposite_pair(headings, &columns_where(headings, |column, _| column < 2)).is_some());
        let is_called_so =
            ["edges", "edgelist", "links", "rels", "relationships"].map(|word| folded(name).ends_with(word));
        let is_given = |end: &Option<End>| end.as_ref().is_some_and(|end| find_column(headings, &end.column).is_some());
        headings.iter().any(|heading| heading.position.is_some())
            || usual_pair(headings).is_some()
            || self.settings.columns.ends.iter().all(is_given)
            || is_link_table
            || is_called_so.contains(&true) && columns_where(headings, |_, name| is_key_like(name)).len() <= 2
    }

    pub(super) fn choose_end_columns(&mut self, table: usize) -> Result<()> {
        let def = self.tables[table].declared.map(|id| &self.catalog()[id]);
        let arity = def.map_or(2, |def| def.positions.len());
        let layout = &mut self.tables[table];
        layout.ends = vec![None; arity];
        layout.lookups = vec![None; arity];

        let mut columns: Vec<Option<usize>> = (0..arity).map(|position| layout.end_column(position)).collect();
        for (position, filled) in columns.iter_mut().enumerate().take(2) {
            if let Some(end) = &layout.columns.ends[position] {
                let column = find_column(&layout.headings, &end.column);
                *filled = Some(column.ok_or_else(|| no_such_column(&layout.headings, &end.column))?);
                layout.ends[position] = Some(end.clone());
            } else if let Some(end) = &self.settings.columns.ends[position]
                && let Some(column) = find_column(&layout.headings, &end.column)
                && filled.is_none_or(|marked| marked == column)
            {
                *filled = Some(column);
                layout.ends[position] = Some(end.clone());
            }
        }
        if let [source, target] = &mut columns[..] {
            self.settle_foreign_keys(table, [source, target]);
        }
        if columns.contains(&None) {
            self.fill_by_names(&self.tables[table].headings, def, &mut columns);
        }

        let layout = &mut self.tables[table];
        for (position, column) in columns.iter().enumerate() {
            let Some(column) = column.filter(|column| !columns[..position].contains(&Some(*column))) else {
                let problem = format!("No column fills position {position} of the edges");
                return Err(match def {
                    Some(def) if arity != 2 => ErrorKind::Name
                        .error(format!("{problem}; it needs a column '{}'", def.positions[position].name)),
                    Some(def) => ErrorCode::NeedsEndColumns
                        .error(format!("{problem}; it needs a column '{}'", def.positions[position].name)),
                    None => ErrorCode::NeedsEndColumns.error(problem),
                });
            };
            claim(layout, column, position);
        }
        check_distinct(&layout.headings)
    }

    /// Notices a table of edges that is one of nodes too, with foreign keys. An end that is left out is then the row's own
    /// node, and the other columns are that node's alone.
    fn settle_foreign_keys(&mut self, table: usize, ends: [&mut Option<usize>; 2]) {
        let rows = &self.tables[table].rows;
        let is_same = |other: &Layout<'_>| {
            other.content == Content::Nodes && other.rows.name() == rows.name() && other.rows.header() == rows.header()
        };
        let node_table = self.tables.iter().position(is_same);
        let own_key = match node_table {
            Some(nodes) => self.tables[nodes].key_column(),
            None => self.key_of_stored_rows(&self.tables[table]),
        };

        let layout = &mut self.tables[table];
        let lacks_one_end = layout.ends.iter().flatten().count() == 1 && ends.iter().any(|end| end.is_none());
        let is_short_form =
            lacks_one_end && own_key.is_some() && (node_table.is_some() || usual_pair(&layout.headings).is_none());
        let ends = ends.map(|end| {
            *end = end.or(if is_short_form { own_key } else { None });
            *end
        });
        let own_position = ends.iter().position(|end| end.is_some() && *end == own_key);
        layout.has_foreign_keys = node_table.is_some() || own_position.is_some();
        layout.own_end = own_position.zip(node_table);
        if !layout.has_foreign_keys {
            return;
        }

        for heading in &mut layout.headings {
            heading.is_optional = true;
            if is_short_form {
                heading.attribute = None;
            }
            if node_table.is_some() {
                heading.key = None;
                heading.is_label &= layout.types.is_empty();
            }
        }
        if let Some(nodes) = node_table {
            layout.key_set = None;
            for column in ends.into_iter().flatten() {
                self.tables[nodes].headings[column].is_optional = true;
            }
        }
    }

    /// The key column of a table whose rows may be nodes that are stored already.
    fn key_of_stored_rows(&self, layout: &Layout<'_>) -> Option<usize> {
        let is_own_key = |name: &str| self.node_type_names().iter().any(|label| is_key_of(name, label));
        let is_first_given =
            layout.ends.iter().flatten().any(|end| find_column(&layout.headings, &end.column) == Some(0));
        let first = (is_first_given && is_own_key(layout.headings[0].name())).then_some(0);
        find_attribute(&layout.headings, self.settings.key_name()).or(first)
    }

    /// Fills what the header and the caller have left open: by the declaration's names, or else by usual ones.
    fn fill_by_names(&self, headings: &[Heading], def: Option<&TypeDef>, columns: &mut [Option<usize>]) {
        let positions = def.map_or(&[][..], |def| &def.positions);
        for (column, position) in columns.iter_mut().zip(positions) {
            *column = column.or_else(|| find_attribute(headings, &position.name));
        }
        let usual = if columns.len() == 2 { usual_pair(headings) } else { None };
        fill(columns, usual);

        for (at, position) in positions.iter().enumerate() {
            let type_name = match position.value_type {
                ValueType::Entity(id) => self.catalog()[id].name.as_str(),
                _ => "",
            };
            let only = |passes: &dyn Fn(&str) -> bool| {
                let found = columns_where(headings, |column, name| !columns.contains(&Some(column)) && passes(name));
                if let [only] = found[..] { Some(only) } else { None }
            };
            columns[at] = columns[at]
                .or_else(|| only(&|name| is_key_of(name, &position.name)))
                .or_else(|| only(&|name| letters_naming(name, type_name) > 0));
        }
        if columns.len() != 2 {
            return;
        }

        // The order of the columns says nothing where the two positions take different types.
        let is_order_enough = positions.first().is_none_or(|first| first.value_type == positions[1].value_type);
        let in_order = |pair: Option<Pair>| if is_order_enough { pair } else { None };
        let keys = columns_where(headings, |_, name| is_key_like(name) && folded(name) != "id");
        let pair = in_order(pair_naming_types(headings, &self.node_type_names()))
            .or_else(|| find_pair(headings, START_AND_END))
            .or_else(|| opposite_pair(headings, &keys))
            .or_else(|| in_order(keys.as_slice().try_into().ok()))
            .or_else(|| opposite_pair(headings, &columns_where(headings, |column, _| column < 2)))
            .or_else(|| in_order(pair_where(headings, |_, _| true)));
        let is_reversed = |[first, second]: Pair| are_opposites(headings[second].name(), headings[first].name());
        fill(columns, pair.map(|pair| if is_reversed(pair) { [pair[1], pair[0]] } else { pair }));
    }

    /// Those that the import brings, and those that the graph has.
    pub(super) fn node_type_names(&self) -> Vec<String> {
        let own =
            self.tables.iter().filter(|table| table.content == Content::Nodes).flat_map(|table| table.types.clone());
        let stored = self.catalog()[self.graph].node_types.iter().map(|id| self.catalog()[*id].name.to_string());
        own.chain(stored).collect()
    }
}

/// Gives each open end its column of the pair. Where the other end has taken that one, it gets the one that is left.
fn fill(columns: &mut [Option<usize>], pair: Option<Pair>) {
    let Some(pair) = pair else { return };
    for position in 0..2 {
        let is_taken = columns[1 - position] == Some(pair[position]);
        columns[position].get_or_insert(pair[if is_taken { 1 - position } else { position }]);
    }
}

fn claim(layout: &mut Layout<'_>, column: usize, position: usize) {
    match layout.end_column(position) {
        Some(marked) if marked == column => return,
        Some(overruled) => layout.headings[overruled].position = None,
        None => {}
    }
    layout.headings[column].position = Some((position, Text::EMPTY));
    layout.headings[column].attribute = None;
}

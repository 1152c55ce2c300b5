//! Settles, from headers, what each table holds and which columns are its labels and its key.

use super::{KeySet, Lookup, Planner, find_label, in_table, type_name, unique_attributes};
use crate::model::{Error, ErrorCode, ErrorKind, HashSet, Result, TypeId, Value};
use crate::schema::{NameKind, TypeDef};
use crate::transfer::import::Table;
use crate::transfer::import::input::{Content, End, Input, NamedColumns};
use crate::transfer::import::key_map::as_int;
use crate::transfer::import::parts::Parts;
use crate::transfer::import::text::header::{Heading, Key, find_attribute, find_column, headings};
use crate::transfer::import::text::names::{folded, is_key_like, is_key_of, letters_naming};

/// A table while it is being planned.
pub(super) struct Layout<'a> {
    pub rows: Parts<'a>,
    /// Never [`Content::Either`].
    pub content: Content,
    pub types: Vec<String>,
    /// The narrowest of `types` that is declared.
    pub declared: Option<TypeId>,
    pub columns: NamedColumns,
    pub headings: Vec<Heading>,
    pub key_set: Option<usize>,
    /// For each position: what the caller has said of it, and where its keys are looked for.
    pub ends: Vec<Option<End>>,
    pub lookups: Vec<Option<Lookup>>,
    /// The position that holds each row's own node, with the number of the table that makes those.
    pub own_end: Option<(usize, usize)>,
    pub has_foreign_keys: bool,
    pub remarks: Vec<String>,
}

impl Layout<'_> {
    pub fn end_column(&self, position: usize) -> Option<usize> {
        self.headings.iter().position(|heading| heading.position.as_ref().is_some_and(|(own, _)| *own == position))
    }

    pub fn key_column(&self) -> Option<usize> {
        self.headings.iter().position(|heading| heading.key.is_some())
    }
}

pub(super) fn no_such_column(headings: &[Heading], name: &str) -> Error {
    let names: Vec<&str> = headings.iter().map(Heading::name).collect();
    let message = format!("It has no column '{name}', but only '{}'", names.join("', '"));
    ErrorKind::Name.error(message).suggest(name, names)
}

impl<'a> Planner<'_, 'a> {
    pub(super) fn lay_out(&mut self, mut inputs: Vec<Input<'a>>) -> Result<()> {
        self.check_named_columns(&inputs)?;
        self.tell_edges_from_nodes(&mut inputs);
        for input in inputs {
            self.add_table(input)?;
        }
        Ok(())
    }

    /// A column that the caller names, and no table has, is a slip that would otherwise pass in silence.
    fn check_named_columns(&self, inputs: &[Input<'_>]) -> Result<()> {
        let NamedColumns { key, label, ends } = &self.settings.columns;
        // With edges alone, the key is an attribute of nodes that are stored already.
        let key = if self.settings.stored_key.is_some() { &None } else { key };
        let all: Vec<Vec<Heading>> = inputs.iter().map(headings_as_nodes).collect();
        for name in key.iter().chain(label) {
            check_named_column(name, &all, "file")?;
        }
        let of_edges: Vec<Vec<Heading>> =
            inputs.iter().filter(|input| input.content != Content::Nodes).map(headings_as_nodes).collect();
        for end in ends.iter().flatten() {
            check_named_column(&end.column, &of_edges, "file of edges")?;
        }
        Ok(())
    }

    fn tell_edges_from_nodes(&self, inputs: &mut [Input<'_>]) {
        let names: Vec<String> = inputs.iter().flat_map(|input| input.types.clone()).collect();
        for input in inputs.iter_mut().filter(|input| input.content == Content::Either) {
            let headings = headings(&input.rows.header(), true, input.rows.is_text());
            let name = folded(&input.types[0]);
            let known = self.catalog()[self.graph].types().map(|id| &self.catalog()[id]);
            let known = known.into_iter().find(|def| folded(&def.name) == name);
            let is_edges = known.map_or_else(|| self.shows_ends(&headings, &input.types[0], &names), TypeDef::is_edge);
            input.content = if is_edges { Content::Edges } else { Content::Nodes };

            let is_labelled = headings.iter().any(|heading| heading.is_label) || self.settings.columns.label.is_some();
            if !is_edges && (is_labelled || known.is_none() && ["node", "nodes", "vertices"].contains(&&*name)) {
                input.types.clear();
            } else if let Some(def) = known {
                input.types = vec![def.name.to_string()];
            }
        }
    }

    pub(super) fn add_table(&mut self, input: Input<'a>) -> Result<()> {
        let Input { rows, content, types, columns } = input;
        let mut layout = Layout {
            headings: headings(&rows.header(), content == Content::Edges, rows.is_text()),
            rows,
            content,
            types,
            declared: None,
            columns,
            key_set: None,
            ends: Vec::new(),
            lookups: Vec::new(),
            own_end: None,
            has_foreign_keys: false,
            remarks: Vec::new(),
        };
        self.settle_columns(&mut layout).map_err(|error| in_table(&layout.rows, error))?;
        self.tables.push(layout);
        self.enlist_keys(self.tables.len() - 1);
        Ok(())
    }

    fn settle_columns(&self, layout: &mut Layout<'_>) -> Result<()> {
        if layout.content == Content::Nodes {
            layout.types.extend(layout.headings.iter().filter_map(|heading| heading.constant_label.clone()));
        }
        layout.declared = self.declared_type(layout)?;
        let def = layout.declared.map(|id| &self.catalog()[id]);

        // Gremlin's `~id` is kept as `id` only where nothing else is, and the type has room for it.
        let is_gremlins = |heading: &Heading| heading.title.trim().eq_ignore_ascii_case("~id");
        let is_id_taken = layout.headings.iter().any(|heading| heading.name() == "id" && !is_gremlins(heading));
        if is_id_taken || def.is_some_and(|def| def.attribute("id").is_none()) {
            for heading in layout.headings.iter_mut().filter(|heading| is_gremlins(heading)) {
                heading.attribute = None;
            }
        }

        if let Some(column) = named_column(&layout.headings, &layout.columns.label, &self.settings.columns.label)? {
            layout.headings[column].is_label = true;
            layout.headings[column].attribute = None;
        }
        if layout.headings.len() > 1 && layout.headings[0].is_nameless() {
            settle_row_names(layout)?;
        }
        if layout.content == Content::Nodes {
            self.choose_key(layout)?;
            check_distinct(&layout.headings)?;
        }
        Ok(())
    }

    fn declared_type(&self, layout: &Layout<'_>) -> Result<Option<TypeId>> {
        let catalog = self.catalog();
        let sort = if layout.content == Content::Edges { NameKind::Edge } else { NameKind::Node };
        let mut declared = Vec::new();
        for name in &layout.types {
            declared.extend(catalog.find_type(self.graph, &type_name(catalog, self.graph, name), sort)?);
        }
        Ok(declared.into_iter().filter(|id| !catalog[*id].open).max_by_key(|id| catalog[*id].lineage().len()))
    }

    /// The key is the column that the caller or the header names. Else it is `id`, a unique attribute, or a column that
    /// is called after the type.
    fn choose_key(&self, layout: &mut Layout<'_>) -> Result<()> {
        let for_all = if layout.key_column().is_none() { &self.settings.columns.key } else { &None };
        if let Some(column) = named_column(&layout.headings, &layout.columns.key, for_all)? {
            for heading in &mut layout.headings {
                heading.key = None;
            }
            layout.headings[column].key = Some(Key::Given);
        }
        if let Some(key) = layout.key_column().map(|column| &layout.headings[column]) {
            // Our own exports have nothing but ids there.
            if key.title == "_id" && self.settings.schema.is_none() {
                layout.remarks.push("'_id' serves as a key during the import, and is not stored".to_owned());
            }
            return Ok(());
        }

        let catalog = self.catalog();
        let known = layout.types.iter().filter_map(|label| find_label(catalog, self.graph, label));
        let unique = known.flat_map(|id| unique_attributes(catalog, &catalog[id]));
        let names = std::iter::once("id").chain(unique.map(|(attribute, _)| attribute.name.as_str()));
        let is_called_after_type = |heading: &Heading| {
            heading.attribute.is_some() && layout.types.iter().any(|label| is_key_of(heading.name(), label))
        };
        let column = (names.into_iter().find_map(|name| find_attribute(&layout.headings, name)))
            .or_else(|| layout.headings.iter().position(is_called_after_type));
        if let Some(column) = column {
            layout.headings[column].key = Some(Key::Guessed);
        }
        Ok(())
    }

    /// Adds a table's key column, if it has one, to the set that it belongs to.
    pub(super) fn enlist_keys(&mut self, table: usize) {
        let layout = &mut self.tables[table];
        let Some(heading) = layout.key_column().map(|column| &layout.headings[column]) else { return };
        let set = self.key_sets.iter().position(|set| set.is_for(heading, &layout.types)).unwrap_or_else(|| {
            self.key_sets.push(KeySet {
                space: if let Some(Key::InSpace(space)) = &heading.key { Some(space.clone()) } else { None },
                types: Vec::new(),
                key: heading.name().into(),
                is_stored: heading.attribute.is_some(),
            });
            self.key_sets.len() - 1
        });
        layout.key_set = Some(set);
        if layout.content == Content::Nodes {
            let types = &mut self.key_sets[set].types;
            let new: Vec<String> = layout.types.iter().filter(|label| !types.contains(label)).cloned().collect();
            types.extend(new);
        }
    }

    /// Gives a table of nodes that has no key one that suits `wanted`, a key in the column `end`, if it has such a column.
    pub(super) fn adopt_key(&mut self, table: usize, end: &str, wanted: &Value) -> Result<()> {
        let layout = &mut self.tables[table];
        let first_row = layout.rows.first_row()?;
        let is_number = as_int(wanted).is_some();
        let first_column = layout.headings.iter().position(|heading| heading.attribute.is_some());

        let suits = |column: &usize| {
            let heading = &layout.headings[*column];
            let is_free = heading.attribute.is_some() || heading.title.is_empty() && *column == 0;
            is_free && first_row.get(*column).is_some_and(|cell| !cell.is_null() && as_int(cell).is_some() == is_number)
        };
        // The less, the likelier. Numbers match by chance, so a column of them must be called like a key.
        let rank = |column: usize| {
            let name = layout.headings[column].name();
            let is_first = Some(column) == first_column;
            let is_called_name = ["name", "label", "title", "node", "column1"].contains(&&*folded(name));
            let is_other_key = layout.types.iter().all(|label| letters_naming(name, label) == 0) && !is_first;
            let ranks = [
                folded(name) == folded(end),
                is_key_like(name) && !is_other_key,
                is_called_name,
                name.is_empty() || is_first && !is_number,
            ];
            Some((ranks.iter().position(|fits| *fits)?, column))
        };
        let Some((_, column)) = (0..layout.headings.len()).filter(suits).filter_map(rank).min() else { return Ok(()) };
        if layout.headings[column].attribute.is_none() {
            keep_row_names(layout);
        }
        layout.headings[column].key = Some(Key::Guessed);
        self.enlist_keys(table);
        Ok(())
    }
}

fn check_named_column(name: &str, tables: &[Vec<Heading>], what: &str) -> Result<()> {
    let is_before_colon = |heading: &Heading| heading.title.rsplit_once(':').is_some_and(|(own, _)| own == name);
    if tables.iter().any(|own| find_column(own, name).is_some() || own.iter().any(is_before_colon)) {
        return Ok(());
    }
    let error = ErrorKind::Name.error(format!("No {what} has a column '{name}'"));
    Err(error.suggest(name, tables.iter().flatten().map(Heading::name)))
}

fn headings_as_nodes(input: &Input<'_>) -> Vec<Heading> {
    headings(&input.rows.header(), false, input.rows.is_text())
}

/// The column that is named for this table, which must be there, or else the one named for all tables, if it is.
fn named_column(headings: &[Heading], own: &Option<String>, for_all: &Option<String>) -> Result<Option<usize>> {
    match own {
        Some(name) => find_column(headings, name).map(Some).ok_or_else(|| no_such_column(headings, name)),
        None => Ok(for_all.as_ref().and_then(|name| find_attribute(headings, name))),
    }
}

const LEFT_OUT: &str = "leaving out the first column, which has no name";

/// Data frames write the numbers or the names of their rows in a first column with no name. Only names are kept.
fn settle_row_names(layout: &mut Layout<'_>) -> Result<()> {
    layout.headings[0].is_optional = true;
    let holds_names = layout.content == Content::Nodes
        && layout.declared.is_none()
        && layout.rows.first_row()?.first().is_some_and(|cell| !cell.is_null() && as_int(cell).is_none());
    if holds_names {
        keep_row_names(layout);
    } else {
        layout.remarks.push(LEFT_OUT.to_owned());
    }
    Ok(())
}

fn keep_row_names(layout: &mut Layout<'_>) {
    let free = ["id", "index", "row"].into_iter().find(|name| find_attribute(&layout.headings, name).is_none());
    if let Some(name) = free {
        layout.headings[0].attribute = Some(name.into());
        layout.remarks.retain(|remark| remark != LEFT_OUT);
        layout.remarks.push(format!("the first column has no name, and is kept as '{name}'"));
    }
}

pub(super) fn check_distinct(headings: &[Heading]) -> Result<()> {
    let mut seen = HashSet::default();
    for name in headings.iter().flat_map(|heading| &heading.attribute) {
        if !seen.insert(name) {
            return Err(ErrorCode::NeedsColumnName.error(format!("Two columns are named '{name}'")));
        }
    }
    Ok(())
}

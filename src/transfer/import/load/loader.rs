//! Turns the rows of one table into entities.

use std::sync::Arc;

use super::buffer::Buffer;
use super::cells::{RowCells, holds_ids, in_cell, may_come_later, read_cell, read_column};
use super::chunk::Chunk;
use super::keys::Keys;
use super::mapping::{Columns, Mapping, Origin};
use crate::bind::schema::open_type;
use crate::exec::{Inputs, Journal, Mutator, edges_between};
use crate::model::temporal::MILLISECOND;
use crate::model::{Error, ErrorCode, ErrorKind, HashMap, Id, Result, Text, Value, Vector};
use crate::schema::{Attribute, Catalog, EdgeRules, GraphId, NameKind, TypeDef};
use crate::store::Draft;
use crate::transfer::import::plan::{Lookup, TablePlan, type_name};
use crate::transfer::import::text::cell::{Spelling, is_null_word};
use crate::transfer::import::text::fields::Field;
use crate::transfer::import::text::header::Key;
use crate::transfer::import::{Settings, Table};

/// What the tables of one import share.
pub(super) struct Shared<'a> {
    pub draft: &'a mut Draft,
    pub graph: GraphId,
    pub inputs: &'a Inputs,
    pub settings: &'a Settings,
    pub keys: Keys,
    pub skips_bad_rows: bool,
    pub references: Vec<Reference>,
}

impl Shared<'_> {
    pub fn mutator<'m>(&'m mut self, journal: &'m mut Journal) -> Mutator<'m> {
        Mutator { draft: self.draft, journal, graph: self.graph, inputs: self.inputs }
    }

    /// A check of all the edges together could not tell which of those that conflict to keep.
    fn checks_each_edge(&self, def: &TypeDef) -> bool {
        self.skips_bad_rows && def.edge_rules != EdgeRules::default()
    }
}

/// An attribute that names entities, which may come later. It is written when all have been loaded.
pub(super) struct Reference {
    pub owner: Id,
    pub attribute: Attribute,
    pub cell: Value,
    pub table: usize,
    pub line: u64,
    /// That of the cell's column.
    pub title: String,
}

pub(super) enum Outcome {
    Done,
    /// The row names an edge that is not there yet. This is its error if that never comes.
    Waiting(Error),
}

/// Where the rows with some labels go.
#[derive(Clone)]
struct Destination {
    /// An index into the loader's mappings.
    mapping: usize,
    label_set: Value,
}

/// The column that gives each row a key, for later rows to name it by.
#[derive(Clone, Copy)]
struct KeyColumn {
    cell: usize,
    /// An index into [`Keys::sets`].
    set: usize,
}

pub(super) struct Loader {
    /// The number of its table.
    pub number: usize,
    pub fields: Vec<Field>,
    is_edges: bool,
    is_text: bool,
    /// The labels or the type that the caller gives all rows.
    types: Vec<String>,
    /// One for each home that rows have gone to.
    mappings: Vec<Mapping>,
    /// By the text in the label column. Without such a column there is one, under the empty text.
    destinations: HashMap<Text, Destination>,
    label_cells: Vec<usize>,
    key_column: Option<KeyColumn>,
    lookups: Vec<Option<Lookup>>,
    has_foreign_keys: bool,
    rows_without_edge: u64,
    catalog: Arc<Catalog>,
    /// The current row, with a value for each origin of its mapping.
    values: Vec<Value>,
}

impl Loader {
    /// Takes the fields out of the plan.
    pub fn new(number: usize, table: &mut TablePlan<'_>, shared: &mut Shared<'_>) -> Result<Self> {
        let fields = std::mem::take(&mut table.fields);
        let key_cell = fields.iter().position(|field| field.heading.key.is_some());
        let mut loader = Self {
            number,
            is_edges: table.is_edges,
            is_text: table.rows.is_text(),
            types: table.types.clone(),
            mappings: Vec::new(),
            destinations: HashMap::default(),
            label_cells: (0..fields.len()).filter(|cell| fields[*cell].heading.is_label).collect(),
            key_column: key_cell.zip(table.key_set).map(|(cell, set)| KeyColumn { cell, set }),
            lookups: table.lookups.clone(),
            has_foreign_keys: table.has_foreign_keys,
            rows_without_edge: 0,
            catalog: shared.draft.view().catalog().clone(),
            values: Vec::new(),
            fields,
        };
        loader.reset(shared)?;

        // Where all rows have one type, a named column that it has no place for is a mistake, even if it is empty.
        if let [mapping] = &loader.mappings[..]
            && let Some(&cell) = mapping.unmapped.iter().find(|cell| loader.fields[**cell].heading.attribute.is_some())
        {
            let hint = format_args!("column {} (to skip it, put `:IGNORE` after its name)", cell + 1);
            return Err(loader.unmapped(mapping, cell).within(hint).with_code(ErrorCode::NeedsColumnName));
        }
        Ok(loader)
    }

    /// Forgets its mappings, which other tables have outdated, before more rows come.
    pub fn reset(&mut self, shared: &mut Shared<'_>) -> Result<()> {
        self.mappings.clear();
        self.destinations.clear();
        if self.label_cells.is_empty() {
            self.destination(&Value::Null, shared)?;
        }
        Ok(())
    }

    /// What a user might not expect of the rows that it has taken.
    pub fn remarks(&self) -> impl Iterator<Item = String> {
        let gaps = self.rows_without_edge;
        let on_gaps = (gaps > 0).then(|| format!("an empty foreign key makes no edge, in {gaps} of its rows"));
        self.fields.iter().filter_map(Field::remark_on_reading).chain(on_gaps)
    }

    pub fn buffers(&mut self) -> impl Iterator<Item = &mut Buffer> {
        self.mappings.iter_mut().map(|mapping| &mut mapping.buffer)
    }

    fn unmapped(&self, mapping: &Mapping, cell: usize) -> Error {
        match &self.fields[cell].heading.attribute {
            Some(name) => self.catalog[mapping.buffer.home].unknown_attribute(name),
            None => ErrorKind::Name.error("it has no name in the header"),
        }
    }

    /// The labels in one cell.
    fn own_labels(&self, cell: &Value) -> Vec<String> {
        let separator = self.fields.first().map_or(';', |field| field.style.list_separator);
        let text = |value: &Value| if let Value::String(text) = value { text.to_string() } else { value.to_string() };
        match cell {
            Value::Null => Vec::new(),
            Value::List(items) => items.iter().map(text).collect(),
            Value::String(list) if let Ok(labels) = serde_json::from_str(list) => labels,
            Value::String(one) if self.is_edges => vec![one.trim().to_owned()],
            other => {
                text(other).trim_start_matches(':').split(separator).map(|label| label.trim().to_owned()).collect()
            }
        }
    }

    /// The labels of a node, or the type of an edge, with this cell in the label column.
    fn labels(&self, cell: &Value) -> Vec<String> {
        let own = self.own_labels(cell).into_iter().filter(|label| !label.is_empty());
        if self.is_edges {
            own.chain(self.types.clone()).take(1).collect()
        } else {
            self.types.iter().cloned().chain(own).collect()
        }
    }

    /// Where a row with this cell in the label column goes. Labels that are new are added to the catalog.
    fn destination(&mut self, cell: &Value, shared: &mut Shared<'_>) -> Result<Destination> {
        let text = match cell {
            Value::String(text) => text.clone(),
            Value::Null => Text::EMPTY,
            other => other.to_string().into(),
        };
        if let Some(known) = self.destinations.get(&text) {
            return Ok(known.clone());
        }

        let mut catalog = shared.draft.view().catalog().clone();
        let sort = if self.is_edges { NameKind::Edge } else { NameKind::Node };
        let mut labels = Vec::new();
        for label in self.labels(cell) {
            let name = type_name(&catalog, shared.graph, &label);
            labels.push(open_type(&mut catalog, shared.graph, &name, sort)?);
        }
        if self.is_edges && labels.is_empty() {
            return Err(ErrorCode::NeedsEdgeType.error("The edges have no type"));
        }
        let home = catalog.home_for(shared.graph, &mut labels)?;
        shared.draft.set_catalog(catalog.clone(), &|| Ok(()))?;
        let label_set = shared.draft.label_set(home, [catalog[home].lineage(), &labels].concat());

        let mapping = match self.mappings.iter().position(|mapping| mapping.buffer.home == home) {
            Some(known) => known,
            None => {
                let key_set = self.key_column.map(|key| key.set);
                let columns = Columns { fields: &self.fields, is_text: self.is_text, key_set, lookups: &self.lookups };
                self.mappings.push(Mapping::new(&columns, home, shared)?);
                self.mappings.len() - 1
            }
        };
        self.catalog = shared.draft.view().catalog().clone();
        let destination = Destination { mapping, label_set };
        self.destinations.insert(text, destination.clone());
        Ok(destination)
    }

    /// Whether all rows are of one type, and need no check one by one.
    pub fn goes_by_column(&self, shared: &Shared<'_>) -> bool {
        let [mapping] = &self.mappings[..] else { return false };
        self.label_cells.is_empty()
            && self.key_column.is_none()
            && mapping.unmapped.is_empty()
            && mapping.pairs.is_none()
            && !shared.checks_each_edge(&self.catalog[mapping.buffer.home])
    }

    /// Loads many rows column by column, which is several times quicker. Returns false, having done nothing, unless
    /// they are all of one type and plainly right; [`Self::row`] then takes them, and says what is wrong.
    pub fn columns(&mut self, chunk: &Chunk, shared: &mut Shared<'_>) -> Result<bool> {
        if !self.goes_by_column(shared) || !chunk.has_rows_of(self.fields.len()) {
            return Ok(false);
        }
        let mapping = &mut self.mappings[0];
        let def = &self.catalog[mapping.buffer.home];

        let mut columns = Vec::with_capacity(mapping.origins.len());
        for origin in &mut mapping.origins {
            let column = match origin {
                Origin::Labels => {
                    self.destinations.values().next().map(|only| Vector::Constant(only.label_set.clone()))
                }
                Origin::Target { cell, resolver: Some(resolver), spelling: None } => {
                    let style = self.fields[*cell].style;
                    resolver.resolve_all(chunk, *cell, style, &shared.keys, shared.draft.view()).map(Vector::Entities)
                }
                Origin::Attribute { cell: Some(cell), attribute, spelling } => {
                    let coerce = |value| attribute.coerce(&self.catalog, def, value).ok();
                    let read =
                        |value: &Value| read_cell(value, &self.fields[*cell], spelling.as_ref(), self.is_text).ok();
                    let takes_ints = spelling.as_ref().map_or(!self.is_text, |spelling| *spelling == Spelling::Int);
                    read_column(chunk, *cell, attribute, takes_ints, |value| {
                        coerce(read(value).filter(|read| !holds_ids(read))?)
                    })
                }
                _ => None,
            };
            let Some(column) = column else { return Ok(false) };
            columns.push(column);
        }
        mapping.buffer.extend(&chunk.lines, &columns, shared.draft, shared.inputs.memory)?;
        Ok(true)
    }

    pub fn row(&mut self, line: u64, cells: &[Value], shared: &mut Shared<'_>) -> Result<Outcome> {
        let Destination { mapping: index, label_set } = self.destination_of_row(cells, shared)?;
        let mapping = &mut self.mappings[index];
        let def = &self.catalog[mapping.buffer.home];
        let row = RowCells { cells, fields: &self.fields, is_text: self.is_text };

        let mut references = Vec::new();
        self.values.clear();
        for (position, origin) in mapping.origins.iter_mut().enumerate() {
            let value = match origin {
                Origin::Labels => label_set.clone(),
                Origin::Target { cell, resolver, spelling } => {
                    match row.target(*cell, resolver.as_mut(), spelling.as_ref(), (def, position), shared) {
                        Ok(target) => target,
                        Err(_) if self.has_foreign_keys && is_gap(&cells[*cell]) => {
                            self.rows_without_edge += 1;
                            return Ok(Outcome::Done);
                        }
                        Err(error) if may_come_later(&error, &self.catalog, &def.positions[position].value_type) => {
                            return Ok(Outcome::Waiting(row.blame(*cell, error)));
                        }
                        Err(error) => return Err(row.blame(*cell, error)),
                    }
                }
                Origin::Attribute { cell: None, attribute, .. } => {
                    let now = (shared.inputs.now / i128::from(MILLISECOND)) as i64;
                    attribute.coerce(&self.catalog, def, attribute.default_value(now)?)?
                }
                Origin::Attribute { cell: Some(cell), attribute, spelling } => {
                    let value = row.read(*cell, spelling.as_ref()).map_err(|error| row.blame(*cell, error))?;
                    let may_refer =
                        attribute.value_type.holds_references() || !mapping.buffer.sorts && holds_ids(&value);
                    if may_refer && !value.is_null() {
                        references.push((*cell, attribute.clone(), value));
                        Value::Null
                    } else {
                        attribute.coerce(&self.catalog, def, value).map_err(|error| row.blame(*cell, error))?
                    }
                }
            };
            self.values.push(value);
        }

        if let Some(owner) = self.store(index, line, cells, shared)? {
            for (column, attribute, cell) in references {
                let title = self.fields[column].heading.title.clone();
                shared.references.push(Reference { owner, attribute, cell, table: self.number, line, title });
            }
        }
        Ok(Outcome::Done)
    }

    /// Fails unless the row has a cell for each column, and nothing in those that its type has no place for.
    #[inline]
    fn destination_of_row(&mut self, cells: &[Value], shared: &mut Shared<'_>) -> Result<Destination> {
        if cells.len() != self.fields.len() {
            return Err(ErrorKind::Syntax.error(match cells.first() {
                Some(first) if !self.is_text => format!("the row is malformed: {}", first.brief()),
                _ if cells.len() < self.fields.len() => {
                    format!("the row is short: it has {} cells, but the header has {}", cells.len(), self.fields.len())
                }
                _ => format!("the row has {} cells, but the header has {}", cells.len(), self.fields.len()),
            }));
        }
        let destination = match self.label_cells[..] {
            [] => self.destinations.values().next().expect("a loader starts with its one destination").clone(),
            [cell] => {
                self.destination(&cells[cell], shared).map_err(|error| in_cell(&self.fields, cells, cell, error))?
            }
            _ => {
                let all: Vec<String> =
                    self.label_cells.iter().flat_map(|cell| self.own_labels(&cells[*cell])).collect();
                self.destination(&all.into(), shared)?
            }
        };
        let mapping = &self.mappings[destination.mapping];
        if let Some(&cell) = mapping.unmapped.iter().find(|cell| !cells[**cell].is_null()) {
            return Err(in_cell(&self.fields, cells, cell, self.unmapped(mapping, cell)));
        }
        Ok(destination)
    }

    /// Stores the row's values. Gives nothing for an edge of a symmetric type that is there already.
    #[inline]
    fn store(&mut self, mapping: usize, line: u64, cells: &[Value], shared: &mut Shared<'_>) -> Result<Option<Id>> {
        let mapping = &mut self.mappings[mapping];
        let def = &self.catalog[mapping.buffer.home];

        let mut new_key = None;
        if let Some(KeyColumn { cell, set }) = self.key_column
            && !cells[cell].is_null()
        {
            let key = trimmed(&cells[cell]);
            if self.fields[cell].heading.key != Some(Key::Guessed) && shared.keys.maps[set].get(&key).is_some() {
                let error = ErrorCode::DuplicateKey.error("an earlier row has this key");
                return Err(in_cell(&self.fields, cells, cell, error));
            }
            new_key = Some((set, key));
        }

        if let (Some(pairs), Some(among)) = (&mut mapping.pairs, def.edge_rules.symmetric) {
            let mut pair = [0, 1].map(|end| self.values[end].id().unwrap_or(Id::NULL));
            pair.sort_unstable();
            if !pairs.insert(pair) || !edges_between(shared.draft.view(), among, &self.values[..2])?.is_empty() {
                return Ok(None);
            }
        }

        let id = if shared.checks_each_edge(def) {
            create_checked_edge(def, &mapping.origins, &self.values, shared)?
        } else {
            let id = mapping.buffer.next_id(shared.draft);
            mapping.buffer.push(line, &mut self.values, shared.draft, shared.inputs.memory)?;
            id
        };
        if let Some((set, key)) = new_key {
            shared.keys.maps[set].insert(&key, id);
        }
        Ok(Some(id))
    }
}

/// Creates an edge as a statement would, and leaves no trace of one that breaks its type's modifiers.
fn create_checked_edge(def: &TypeDef, origins: &[Origin], values: &[Value], shared: &mut Shared<'_>) -> Result<Id> {
    let mut attributes = Vec::new();
    for (origin, value) in origins.iter().zip(values) {
        if let Origin::Attribute { attribute, .. } = origin {
            attributes.push((attribute.name.clone(), value.clone()));
        }
    }
    let before = shared.draft.clone();
    match shared.mutator(&mut Journal::default()).create_edge(
        def.id,
        &values[..def.positions.len()],
        &attributes,
        false,
    ) {
        Ok((id, _)) => Ok(id),
        Err(error) => {
            *shared.draft = before;
            Err(error)
        }
    }
}

fn trimmed(key: &Value) -> Value {
    if let Value::String(text) = key { text.trim().into() } else { key.clone() }
}

/// Whether a foreign key that names nothing is meant to be empty.
fn is_gap(cell: &Value) -> bool {
    cell.is_null()
        || cell.as_str().is_some_and(|text| text.trim().is_empty() || is_null_word(text.trim()))
        || matches!(cell, Value::Float(float) if float.is_nan())
}

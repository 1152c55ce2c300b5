//! Turns the rows of one table into entities.

use std::sync::Arc;

use super::buffer::Buffer;
use super::chunk::Chunk;
use super::keys::{KeyResolver, Keys};
use crate::exec::{Inputs, Journal, Mutator, coerce_target, edges_between};
use crate::model::temporal::MILLISECOND;
use crate::model::{Error, ErrorCode, ErrorKind, HashMap, HashSet, Id, Kinds, Result, Text, TypeId, Value, Vector};
use crate::schema::{Attribute, Catalog, ColumnId, GraphId, NameKind, ValueType, check_writable};
use crate::store::Draft;
use crate::syntax::Name;
use crate::transfer::import::text::cell::{Spelling, Style};
use crate::transfer::import::text::header::{Heading, find_name};

/// What the tables of one import share.
pub(super) struct Shared<'a> {
    pub draft: &'a mut Draft,
    pub graph: GraphId,
    pub inputs: &'a Inputs,
    pub keys: Keys,
    /// The attribute that names nodes which have no other key.
    pub key_name: &'a str,
    pub skips_bad_rows: bool,
    pub references: Vec<Reference>,
}

/// An attribute that names entities, which may come later. It is written when all have been loaded.
pub(super) struct Reference {
    pub owner: Id,
    pub attribute: Attribute,
    pub cell: Value,
    /// The table, its line and the column's title.
    pub place: (usize, u64, String),
}

/// A column of the table, with how to read it.
pub(super) struct Field {
    pub heading: Heading,
    /// What its cells spell where no declaration says.
    pub inferred: Option<Spelling>,
    pub style: Style,
}

/// Where one stored column gets its values.
enum Filler {
    Target { cell: usize, resolver: Option<KeyResolver>, spelling: Option<Spelling> },
    Attribute { cell: Option<usize>, attribute: Attribute, spelling: Option<Spelling> },
    Labels,
}

/// How the table's rows go into one home.
struct Route {
    fillers: Vec<Filler>,
    /// The columns that a declared type has no attribute for, which must be empty.
    strays: Vec<usize>,
    buffer: Buffer,
    /// The pairs joined so far, for a symmetric type.
    pairs: Option<HashSet<[Id; 2]>>,
}

pub(super) enum Outcome {
    Done,
    /// The row names an edge that is not there yet. This is its error if that never comes.
    Waiting(Error),
}

pub(super) struct Loader {
    pub number: usize,
    pub fields: Vec<Field>,
    pub is_edges: bool,
    pub is_text: bool,
    pub types: Vec<String>,
    routes: Vec<Route>,
    /// For each text of the label column, the route and the label set.
    by_label: HashMap<Text, (usize, Value)>,
    label_cell: Option<usize>,
    key_cell: Option<(usize, usize)>,
    catalog: Arc<Catalog>,
    values: Vec<Value>,
}

/// A name as given, which may start with its ontology's.
pub(super) fn type_name(catalog: &Catalog, graph: GraphId, text: &str) -> Name {
    let qualified = text
        .split_once("::")
        .filter(|(ontology, _)| catalog[graph].ontologies.iter().any(|known| known.name == *ontology));
    Name {
        ontology: qualified.map(|(ontology, _)| ontology.into()),
        name: qualified.map_or(text, |(_, name)| name).into(),
        at: Default::default(),
    }
}

impl Loader {
    pub fn new(
        number: usize,
        fields: Vec<Field>,
        [is_edges, is_text]: [bool; 2],
        types: Vec<String>,
        shared: &mut Shared<'_>,
    ) -> Result<Self> {
        let label_cell = fields.iter().position(|field| field.heading.is_label);
        let key_cell = fields
            .iter()
            .enumerate()
            .find_map(|(at, field)| Some((at, shared.keys.space(field.heading.key.as_ref()?))));
        let catalog = shared.draft.view().catalog().clone();
        let mut loader = Self {
            number,
            fields,
            is_edges,
            is_text,
            types,
            routes: Vec::new(),
            by_label: HashMap::default(),
            label_cell,
            key_cell,
            catalog,
            values: Vec::new(),
        };
        if label_cell.is_none() {
            loader.route(&Value::Null, shared)?;
            if let Some(&stray) =
                loader.routes[0].strays.iter().find(|at| loader.fields[**at].heading.attribute.is_some())
            {
                let hint = format_args!("column {} (to skip it, put `:IGNORE` after its name)", stray + 1);
                return Err(loader.stray(0, stray).within(hint));
            }
        }
        Ok(loader)
    }

    fn stray(&self, route: usize, cell: usize) -> Error {
        match &self.fields[cell].heading.attribute {
            Some(name) => self.catalog[self.routes[route].buffer.home].unknown_attribute(name),
            None => ErrorKind::Name.error("it has no name in the header"),
        }
    }

    fn labels(&self, cell: &Value) -> Vec<String> {
        let separator = self.fields.first().map_or(';', |field| field.style.list_separator);
        let text = |value: &Value| if let Value::String(text) = value { text.to_string() } else { value.to_string() };
        let own: Vec<String> = match cell {
            Value::Null => Vec::new(),
            Value::List(items) => items.iter().map(text).collect(),
            Value::String(list) if let Ok(labels) = serde_json::from_str(list) => labels,
            Value::String(one) if self.is_edges => vec![one.trim().to_owned()],
            other => {
                text(other).trim_start_matches(':').split(separator).map(|label| label.trim().to_owned()).collect()
            }
        };
        let own = own.into_iter().filter(|label| !label.is_empty());
        if self.is_edges {
            own.chain(self.types.clone()).take(1).collect()
        } else {
            self.types.iter().cloned().chain(own).collect()
        }
    }

    /// The route and the label set for a cell of the label column.
    fn route(&mut self, cell: &Value, shared: &mut Shared<'_>) -> Result<(usize, Value)> {
        let text: Text = if let Value::String(text) = cell {
            text.clone()
        } else if cell.is_null() {
            Text::EMPTY
        } else {
            cell.to_string().into()
        };
        if let Some(known) = self.by_label.get(&text) {
            return Ok(known.clone());
        }
        let mut catalog = shared.draft.view().catalog().clone();
        let graph = shared.graph;
        let sort = if self.is_edges { NameKind::Edge } else { NameKind::Node };
        let open = |label: &String| {
            let name = type_name(&catalog, graph, label);
            crate::bind::schema::open_type(&mut catalog, graph, &name, sort)
        };
        let mut labels = self.labels(cell).iter().map(open).collect::<Result<Vec<TypeId>>>()?;
        if self.is_edges && labels.is_empty() {
            return Err(ErrorKind::Name
                .error("The edges have no type; give one, as in --edges TYPE=FILE, or name its column with --label"));
        }
        let home = catalog.home_for(graph, &mut labels)?;
        shared.draft.set_catalog(catalog.clone(), &|| Ok(()))?;
        let label_set = shared.draft.label_set(home, [catalog[home].lineage(), &labels].concat());
        let route = match self.routes.iter().position(|route| route.buffer.home == home) {
            Some(route) => route,
            None => {
                self.new_route(home, shared).map(|route| self.routes.push(route)).map(|()| self.routes.len() - 1)?
            }
        };
        self.catalog = shared.draft.view().catalog().clone();
        Ok(self.by_label.entry(text).or_insert((route, label_set)).clone())
    }

    fn new_route(&self, home: TypeId, shared: &mut Shared<'_>) -> Result<Route> {
        for name in self.fields.iter().filter_map(|field| field.heading.attribute.as_ref()) {
            let def = &shared.draft.view().catalog()[home];
            if def.open && def.attribute(name).is_none() {
                check_writable(name).and_then(|()| shared.draft.catalog_mut().add_attribute(home, name))?;
            }
        }
        if self.key_cell.is_some() {
            shared.keys.homes.insert(home);
        }
        let view = shared.draft.view();
        let mut fillers = Vec::new();
        let def = &view.catalog()[home];
        let spelling = |cell: usize, declared: &ValueType| match &self.fields[cell] {
            Field { heading: Heading { spelling: Some(stated), .. }, .. } => Some(stated.clone()),
            field if *declared == ValueType::Dynamic => field.inferred.clone(),
            _ if !self.is_text && declared.kinds().contains(Kinds::STRING) => Some(Spelling::Text),
            _ => Some(Spelling::of_declared(declared)),
        };
        let given = self.fields.iter().filter(|field| field.heading.position.is_some()).count();
        def.check_arity(given)?;
        for (position, declared) in def.positions.iter().map(|position| &position.value_type).enumerate() {
            let found = self.fields.iter().enumerate().find_map(|(at, field)| {
                Some((at, &field.heading.position.as_ref().filter(|own| own.0 == position)?.1))
            });
            let (cell, space) = found.ok_or_else(|| {
                ErrorKind::Name.error(format!("No column fills position {position} of '{}'", def.name))
            })?;
            let resolver = (declared.takes_entities() || *declared == ValueType::Id).then(|| {
                let any = ValueType::union([ValueType::AnyNode, ValueType::AnyEdge]);
                KeyResolver::new(
                    view,
                    shared.graph,
                    if declared.takes_entities() { declared } else { &any },
                    space,
                    &mut shared.keys,
                    shared.key_name,
                    shared.inputs.memory,
                )
            });
            let is_key = declared.is_entity() && self.fields[cell].heading.spelling != Some(Spelling::Json);
            fillers.push(Filler::Target { cell, resolver, spelling: spelling(cell, declared).filter(|_| !is_key) });
        }
        let attribute_of = |field: &Field| {
            let name = field.heading.attribute.as_deref()?;
            if def.open {
                def.attribute_names().position(|own| own == name)
            } else {
                find_name(def.attributes.iter().map(|attribute| attribute.name.as_str()), name)
            }
        };
        let filled: Vec<Option<usize>> = self.fields.iter().map(attribute_of).collect();
        for (at, attribute) in def.attributes.iter().enumerate() {
            let mut cells = (0..filled.len()).filter(|cell| filled[*cell] == Some(at));
            let (cell, None) = (cells.next(), cells.next()) else {
                return Err(ErrorKind::Name.error(format!("Two columns fill the attribute '{}'", attribute.name)));
            };
            if cell.is_some() || attribute.required || attribute.default.is_some() {
                fillers.push(Filler::Attribute {
                    cell,
                    attribute: attribute.clone(),
                    spelling: cell.and_then(|cell| spelling(cell, &attribute.value_type)),
                });
            }
        }
        fillers.extend((!self.is_edges).then_some(Filler::Labels));
        let is_stray =
            |heading: &Heading| heading.attribute.is_some() && heading.key.is_none() || heading.title.trim().is_empty();
        let strays =
            (0..filled.len()).filter(|cell| filled[*cell].is_none() && is_stray(&self.fields[*cell].heading)).collect();
        // Keys and references need each row's id as the row comes.
        let may_refer = |filler: &Filler| matches!(filler, Filler::Attribute { attribute, spelling, .. } if attribute.value_type.holds_references() || *spelling == Some(Spelling::Json));
        let may_reorder = self.key_cell.is_none() && self.is_text && !fillers.iter().any(may_refer);
        let columns = fillers.iter().enumerate().map(|(at, filler)| match filler {
            Filler::Target { .. } => ColumnId::target(at),
            Filler::Attribute { attribute, .. } => attribute.column,
            Filler::Labels => ColumnId::LABELS,
        });
        let buffer = Buffer::new(def, columns, may_reorder, shared.draft);
        Ok(Route { fillers, strays, buffer, pairs: def.edge_rules.symmetric.map(|_| HashSet::default()) })
    }

    /// Says which column and value an error is about.
    #[cold]
    fn in_cell(fields: &[Field], cell: usize, value: &Value, error: Error) -> Error {
        error.located(format_args!("column {} ('{}'), value {}", cell + 1, fields[cell].heading.title, value.brief()))
    }

    /// Loads many rows column by column, which is several times quicker. Returns false, having done nothing, unless
    /// they are all of one type and plainly right; [`Self::row`] then takes them, and says what is wrong.
    pub fn columns(&mut self, chunk: &Chunk, shared: &mut Shared<'_>) -> Result<bool> {
        let [route] = &mut self.routes[..] else { return Ok(false) };
        let def = &self.catalog[route.buffer.home];
        let is_plain = self.is_text
            && self.label_cell.or(self.key_cell.map(|key| key.0)).is_none()
            && route.strays.is_empty()
            && route.pairs.is_none()
            && !(shared.skips_bad_rows && def.edge_rules != Default::default())
            && chunk.rows().all(|(_, cells)| cells.len() == self.fields.len());
        if !is_plain {
            return Ok(false);
        }
        let mut columns = Vec::with_capacity(route.fillers.len());
        for filler in &mut route.fillers {
            let column = match filler {
                Filler::Labels => self.by_label.values().next().map(|known| Vector::Constant(known.1.clone())),
                Filler::Target { cell, resolver: Some(resolver), spelling: None } => {
                    let style = self.fields[*cell].style;
                    let view = shared.draft.view();
                    resolver.resolve_all(chunk.column(*cell), style, &shared.keys, view).map(Vector::Entities)
                }
                Filler::Attribute { cell: Some(cell), attribute, spelling: Some(spelling) }
                    if !attribute.value_type.holds_references() =>
                {
                    let takes_any_int = attribute.checks.is_empty()
                        && matches!(attribute.value_type, ValueType::Int | ValueType::Dynamic)
                        && *spelling == Spelling::Int;
                    let read = |value: &Value| {
                        let value = if let Value::String(text) = value {
                            spelling.read(text, self.fields[*cell].style)?
                        } else {
                            value.clone()
                        };
                        attribute.coerce(&self.catalog, def, Some(value).filter(|value| !holds_ids(value))?).ok()
                    };
                    takes_any_int
                        .then(|| chunk.ints(*cell))
                        .flatten()
                        .map(|ints| Vector::Ints(crate::model::Nullable::new(ints)))
                        .or_else(|| chunk.column(*cell).map(read).collect::<Option<_>>().map(Vector::from_values))
                }
                _ => None,
            };
            let Some(column) = column else { return Ok(false) };
            columns.push(column);
        }
        route.buffer.extend(&chunk.lines, &columns, shared.draft, shared.inputs.memory).map(|()| true)
    }

    pub fn row(&mut self, line: u64, cells: &[Value], shared: &mut Shared<'_>) -> Result<Outcome> {
        if cells.len() != self.fields.len() {
            return Err(ErrorKind::Syntax.error(match cells.first().filter(|_| !self.is_text) {
                Some(first) => format!("the row is malformed: {}", first.brief()),
                None => format!("the row has {} cells, but the header has {}", cells.len(), self.fields.len()),
            }));
        }
        let (at, label_set) = match self.label_cell {
            Some(cell) => self
                .route(&cells[cell], shared)
                .map_err(|error| Self::in_cell(&self.fields, cell, &cells[cell], error))?,
            None => (0, self.by_label.values().next().map_or(Value::Null, |known| known.1.clone())),
        };
        if let Some(&stray) = self.routes[at].strays.iter().find(|stray| !cells[**stray].is_null()) {
            return Err(Self::in_cell(&self.fields, stray, &cells[stray], self.stray(at, stray)));
        }
        let route = &mut self.routes[at];
        let fields = &self.fields;
        let mut references = Vec::new();
        let def = &self.catalog[route.buffer.home];
        let view = shared.draft.view();
        let read = |cell: usize, spelling: &Option<Spelling>| match (&cells[cell], spelling) {
            (Value::String(_), Some(Spelling::Text)) => Ok(cells[cell].clone()),
            (Value::String(text), Some(spelling)) if self.is_text || *spelling != Spelling::Guarded => {
                spelling.read(text, fields[cell].style).ok_or_else(|| ErrorKind::Type.error(spelling.refusal(text)))
            }
            (value, _) => Ok(value.clone()),
        };
        self.values.clear();
        for (position, filler) in route.fillers.iter_mut().enumerate() {
            let (cell, value) = match filler {
                Filler::Labels => (None, Ok(label_set.clone())),
                Filler::Target { cell, resolver: Some(resolver), spelling: None } if !cells[*cell].is_null() => {
                    let found = resolver.resolve(&cells[*cell], fields[*cell].style, &shared.keys, view);
                    (Some(*cell), found.and_then(|found| found.map(Value::entity).ok_or_else(unknown_key)))
                }
                Filler::Target { cell, resolver, spelling } => {
                    let value = read(*cell, spelling).and_then(|value| {
                        let takes_entities = def.positions[position].value_type.takes_entities();
                        let resolver = resolver.as_mut().filter(|_| matches!(value, Value::Id(_) | Value::String(_)));
                        match resolver
                            .map(|resolver| resolver.resolve(&value, fields[*cell].style, &shared.keys, view))
                            .transpose()?
                            .flatten()
                        {
                            Some(id) => Ok(if takes_entities { Value::entity(id) } else { id.into() }),
                            None if takes_entities && matches!(value, Value::Id(_)) => Err(unknown_key()),
                            None => coerce_target(view, def, position, value),
                        }
                    });
                    (Some(*cell), value)
                }
                Filler::Attribute { cell: None, attribute, .. } => (
                    None,
                    attribute
                        .default_value((shared.inputs.now / i128::from(MILLISECOND)) as i64)
                        .and_then(|value| attribute.coerce(&self.catalog, def, value)),
                ),
                Filler::Attribute { cell: Some(cell), attribute, spelling } => {
                    let value = read(*cell, spelling).and_then(|value| {
                        match !value.is_null()
                            && (attribute.value_type.holds_references() || !route.buffer.sorts && holds_ids(&value))
                        {
                            true => {
                                references.push((*cell, attribute.clone(), value));
                                Ok(Value::Null)
                            }
                            false => attribute.coerce(&self.catalog, def, value),
                        }
                    });
                    (Some(*cell), value)
                }
            };
            match (value, cell) {
                (Ok(value), _) => self.values.push(value),
                (Err(error), None) => return Err(error),
                (Err(error), Some(cell)) => {
                    let may_come = error.code() == ErrorCode::UnknownKey
                        && def.positions[position].value_type.kinds().contains(Kinds::EDGE)
                        && !self.catalog.is_within(&def.positions[position].value_type, &ValueType::AnyNode);
                    let error = Self::in_cell(fields, cell, &cells[cell], error);
                    return if may_come { Ok(Outcome::Waiting(error)) } else { Err(error) };
                }
            }
        }
        let Some(id) = self.store(at, line, cells, shared)? else { return Ok(Outcome::Done) };
        let reference = |(cell, attribute, value): (usize, Attribute, Value)| Reference {
            owner: id,
            attribute,
            cell: value,
            place: (self.number, line, self.fields[cell].heading.title.clone()),
        };
        shared.references.extend(references.into_iter().map(reference));
        Ok(Outcome::Done)
    }

    /// Stores the row's values. Gives nothing for an edge of a symmetric type that is there already.
    #[inline]
    fn store(&mut self, route: usize, line: u64, cells: &[Value], shared: &mut Shared<'_>) -> Result<Option<Id>> {
        let route = &mut self.routes[route];
        let def = &self.catalog[route.buffer.home];
        let key = self
            .key_cell
            .filter(|(cell, _)| !cells[*cell].is_null())
            .map(|(cell, space)| (cell, space, trimmed(&cells[cell])));
        if let Some((cell, ..)) = key.as_ref().filter(|(cell, space, key)| {
            !self.fields[*cell].heading.is_guessed_key && shared.keys.spaces[*space].1.get(key).is_some()
        }) {
            return Err(Self::in_cell(
                &self.fields,
                *cell,
                &cells[*cell],
                ErrorCode::DuplicateKey.error("an earlier row has this key"),
            ));
        }
        if let (Some(pairs), Some(among)) = (&mut route.pairs, def.edge_rules.symmetric) {
            let mut pair = [0, 1].map(|end| self.values[end].id().unwrap_or(Id::NULL));
            pair.sort_unstable();
            if !pairs.insert(pair) || !edges_between(shared.draft.view(), among, &self.values[..2])?.is_empty() {
                return Ok(None);
            }
        }
        let id = if shared.skips_bad_rows && def.edge_rules != Default::default() {
            // A check of all the edges together could not tell which of those that conflict to keep.
            let names = route.fillers.iter().filter_map(|filler| {
                if let Filler::Attribute { attribute, .. } = filler { Some(attribute.name.clone()) } else { None }
            });
            let attributes: Vec<(Text, Value)> = names.zip(self.values.split_off(def.positions.len())).collect();
            let before = shared.draft.clone();
            let mut journal = Journal::default();
            let mut mutator =
                Mutator { draft: shared.draft, journal: &mut journal, graph: shared.graph, inputs: shared.inputs };
            mutator.create_edge(def.id, &self.values, &attributes, false).inspect_err(|_| *shared.draft = before)?.0
        } else {
            let id = route.buffer.next_id(shared.draft);
            route.buffer.push(line, &mut self.values, shared.draft, shared.inputs.memory).map(|()| id)?
        };
        key.into_iter().for_each(|(_, space, key)| shared.keys.spaces[space].1.insert(&key, id));
        Ok(Some(id))
    }

    /// Forgets its routes, which other tables have outdated, before more rows come.
    pub fn reset(&mut self, shared: &mut Shared<'_>) -> Result<()> {
        (self.routes, self.by_label) = Default::default();
        if self.label_cell.is_none() { self.route(&Value::Null, shared).map(drop) } else { Ok(()) }
    }

    pub fn buffers(&mut self) -> impl Iterator<Item = &mut Buffer> {
        self.routes.iter_mut().map(|route| &mut route.buffer)
    }
}

pub(super) fn unknown_key() -> Error {
    ErrorCode::UnknownKey.error("nothing has this key")
}

fn trimmed(key: &Value) -> Value {
    if let Value::String(text) = key { text.trim().into() } else { key.clone() }
}

fn holds_ids(value: &Value) -> bool {
    if let Value::List(items) = value { items.iter().any(holds_ids) } else { matches!(value, Value::Id(_)) }
}

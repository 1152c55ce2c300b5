//! Runs an import: reads each table while its rows are stored, and then settles what had to wait for the others.

mod buffer;
mod chunk;
mod key_map;
mod keys;
mod loader;

use std::collections::BTreeMap;

use super::{BadRow, Import, Input, Settings};
use crate::exec::{Journal, Mutator, check_unique, references_fit};
use crate::model::{Error, ErrorKind, Result, Text, Value, comma_separated};
use crate::schema::{NameKind, TypeDef, ValueType};
use crate::session::{Session, WriteSet};
use crate::transfer::import::text::cell::{Spelling, Style};
use crate::transfer::import::text::header::{find_name, headings};
use crate::transfer::import::text::infer::{self, Evidence};
use chunk::{Chunk, each_chunk};
use keys::{KeyResolver, Keys};
use loader::{Field, Loader, Outcome, Reference, Shared, type_name, unknown_key};

/// For each table, the lines that are set aside and why.
type BadLines = Vec<BTreeMap<u64, Error>>;

struct Run<'a> {
    shared: Shared<'a>,
    names: Vec<String>,
    bad_lines: BadLines,
    /// The rows that name edges which are not there yet: the table, the line, the cells and the error.
    waiting: Vec<(usize, u64, Vec<Value>, Error)>,
}

/// Returns how many nodes and how many edges were added.
pub(super) fn load(import: Import<'_>, session: &Session, work: &mut WriteSet) -> Result<[u64; 2]> {
    let Import { schema, mut inputs, settings, mut on_note, on_bad_row } = import;
    let graph = session.graph;
    let limits = session.inputs(session.graph, Vec::new());
    crate::session::check_graph(work.draft.view(), graph)?;
    schema.map_or(Ok(()), |text| {
        crate::transfer::apply_schema(session, graph, crate::session::declarations(&text)?, work)
    })?;
    work.touch_unlisted(graph);
    let count = |view: &crate::store::View| {
        [false, true].map(|is_edge| {
            view.catalog()[graph]
                .homes()
                .filter(|home| view.catalog()[*home].is_edge() == is_edge)
                .map(|home| view.count(home))
                .sum::<u64>()
        })
    };
    let before = count(work.draft.view());
    let key_name = settings.key.as_deref().unwrap_or("id");
    let skips_bad_rows = on_bad_row.is_some();
    let shared = Shared {
        draft: &mut work.draft,
        graph,
        inputs: &limits,
        keys: Keys::default(),
        key_name,
        skips_bad_rows,
        references: Vec::new(),
    };
    let names: Vec<String> = inputs.iter().map(|input| input.table.name().to_owned()).collect();
    let mut run = Run { shared, bad_lines: vec![BTreeMap::new(); names.len()], names, waiting: Vec::new() };
    check_named_columns(&inputs, &settings)?;

    let mut loaders = Vec::new();
    for (number, input) in inputs.iter_mut().enumerate() {
        let mut note =
            |note: String| on_note.iter_mut().for_each(|on_note| on_note(&format!("{}: {note}", run.names[number])));
        let loader = fields(input, &settings, &run.shared, &mut note).and_then(|fields| {
            Loader::new(number, fields, [input.is_edges, input.table.is_text()], input.types.clone(), &mut run.shared)
        });
        let loader = loaders.push_mut(loader.map_err(|error| {
            if error.kind() == ErrorKind::Storage { error } else { error.within(&run.names[number]) }
        })?);
        each_chunk(&mut *input.table, limits.threads > 1, &mut |chunk| run.chunk(loader, chunk))?;
        run.finish(loader)?;
    }
    run.settle_waiting(&mut loaders)?;
    std::mem::take(&mut run.shared.references).into_iter().try_for_each(|reference| run.write_reference(reference))?;
    if let Some(mut on_bad_row) = on_bad_row {
        for ((input, lines), table) in
            inputs.iter_mut().zip(&run.bad_lines).zip(&run.names).filter(|((_, lines), _)| !lines.is_empty())
        {
            input.table.read(&mut |line, cells| {
                lines.get(&line).map_or(Ok(()), |error| on_bad_row(BadRow { table, line, cells, error }))
            })?;
        }
    }
    let after = count(work.draft.view());
    Ok([0, 1].map(|kind| after[kind].saturating_sub(before[kind])))
}

/// A column that the caller names, and no table has, is a slip that would otherwise pass in silence.
fn check_named_columns(inputs: &[Input<'_>], settings: &Settings) -> Result<()> {
    let headers: Vec<Vec<String>> = inputs.iter().map(|input| input.table.header()).collect();
    let is_in = |header: &Vec<String>, name: &str| {
        find_name(header.iter().map(|title| title.rsplit_once(':').map_or(&**title, |typed| typed.0)), name).is_some()
    };
    let key = settings.key.iter().filter(|_| inputs.iter().any(|input| !input.is_edges));
    match key
        .chain(&settings.label)
        .chain(settings.ends.iter().flatten())
        .find(|name| !headers.iter().any(|header| is_in(header, name)))
    {
        Some(name) => Err(ErrorKind::Name
            .error(format!("No file has a column '{name}'"))
            .suggest(name, headers.iter().flatten().map(String::as_str))),
        None => Ok(()),
    }
}

/// Works out how to read each column, from the header and, where that takes it, from all the cells.
fn fields(
    input: &mut Input<'_>,
    settings: &Settings,
    shared: &Shared<'_>,
    note: &mut dyn FnMut(String),
) -> Result<Vec<Field>> {
    let catalog = shared.draft.view().catalog();
    let sort = if input.is_edges { NameKind::Edge } else { NameKind::Node };
    let named = input
        .types
        .iter()
        .filter_map(|name| catalog.find_type(shared.graph, &type_name(catalog, shared.graph, name), sort).transpose());
    let def: Option<&TypeDef> = named
        .collect::<Result<Vec<_>>>()?
        .into_iter()
        .map(|id| &catalog[id])
        .filter(|def| !def.open)
        .max_by_key(|def| def.lineage().len());
    let headings = headings(&input.table.header(), input.is_edges, def, settings)?;
    let declared = |heading: &crate::transfer::import::text::header::Heading| {
        let def = def.filter(|_| input.is_edges || headings.iter().all(|heading| !heading.is_label))?;
        let attribute = || {
            find_name(def.attributes.iter().map(|attribute| attribute.name.as_str()), heading.attribute.as_deref()?)
                .map(|at| &def.attributes[at].value_type)
        };
        let position = || def.positions.get(heading.position.as_ref()?.0).map(|position| &position.value_type);
        Some(attribute().or_else(position).map_or(Spelling::Text, Spelling::of_declared))
    };
    let stated: Vec<Option<Spelling>> = headings
        .iter()
        .map(|heading| {
            heading
                .spelling
                .clone()
                .or_else(|| declared(heading))
                .or(heading.attribute.is_none().then_some(Spelling::Text))
        })
        .collect();
    let judged: Vec<usize> = (0..stated.len())
        .filter(|at| input.table.is_text() && stated[*at].as_ref().is_none_or(Spelling::depends_on_style))
        .collect();
    let mut evidence = vec![Evidence::default(); stated.len()];
    if !judged.is_empty() {
        input.table.read(&mut |_, cells| {
            for &at in judged.iter().filter(|_| cells.len() == stated.len()) {
                if let Value::String(text) = &cells[at] {
                    evidence[at].add(text, stated[at].is_some());
                }
            }
            shared.inputs.check_interrupt()
        })?;
    }
    let mut fields = Vec::new();
    for (at, heading) in headings.into_iter().enumerate() {
        let style = infer::style(&evidence[at], stated[at].as_ref(), &evidence, settings)
            .map_err(|error| error.located(format_args!("column {} ('{}')", at + 1, heading.title)))?;
        let inferred = (input.table.is_text() && stated[at].is_none())
            .then(|| evidence[at].spelling(style, heading.key.is_some() && !heading.is_guessed_key));
        fields.push(Field { heading, inferred, style });
    }
    let inferred: Vec<String> = fields
        .iter()
        .filter_map(|field| Some(format!("{}: {}", field.heading.title.trim(), field.inferred.as_ref()?.describe())))
        .collect();
    (!inferred.is_empty()).then(|| note(format!("inferred {}", comma_separated(inferred))));
    for (at, Field { heading, inferred, style }) in judged.into_iter().map(|at| (at, &fields[at])) {
        match inferred.as_ref().or(stated[at].as_ref()) {
            Some(Spelling::Text) if let Some(word) = evidence[at].odd_one_out() => {
                note(format!(
                    "'{}' is mostly numbers, but is kept as text because of {}",
                    heading.title,
                    Value::from(word).brief()
                ));
            }
            Some(Spelling::Float) if style.decimal_comma => note(format!("'{}' has decimal commas", heading.title)),
            Some(Spelling::Timestamp | Spelling::Time(_)) if evidence[at].has_local_dates() => {
                note(format!(
                    "'{}' has its {} first",
                    heading.title,
                    if style.day_first == Some(true) { "days" } else { "months" }
                ));
            }
            _ => {}
        }
    }
    Ok(fields)
}

impl Run<'_> {
    /// Sets a row aside, or fails with its error.
    fn reject(&mut self, table: usize, line: u64, error: Error) -> Result<()> {
        if !self.shared.skips_bad_rows || matches!(error.kind(), ErrorKind::Storage | ErrorKind::Limit) {
            return Err(error.without_place().located(format_args!("{}, line {line}", self.names[table])));
        }
        self.bad_lines[table].entry(line).or_insert(error);
        Ok(())
    }

    fn chunk(&mut self, loader: &mut Loader, chunk: &Chunk) -> Result<()> {
        let keys = self.shared.keys.spaces.iter().map(|space| space.1.bytes()).sum::<usize>();
        let held = keys + (self.waiting.len() + self.shared.references.len()) * 256;
        self.shared.inputs.check_interrupt()?;
        self.shared.inputs.check_memory(held / 2, "Holding the keys of an import")?;
        if loader.columns(chunk, &mut self.shared)? {
            return Ok(());
        }
        chunk.rows().try_for_each(|(line, cells)| self.row(loader, line, cells))
    }

    fn row(&mut self, loader: &mut Loader, line: u64, cells: &[Value]) -> Result<()> {
        match loader.row(line, cells, &mut self.shared) {
            Ok(Outcome::Done) => Ok(()),
            Ok(Outcome::Waiting(error)) => {
                self.waiting.push((loader.number, line, cells.to_vec(), error));
                Ok(())
            }
            Err(error) => self.reject(loader.number, line, error),
        }
    }

    fn finish(&mut self, loader: &mut Loader) -> Result<()> {
        let most = if self.shared.skips_bad_rows { usize::MAX } else { 1000 };
        let breaches = loader
            .buffers()
            .map(|buffer| buffer.finish(self.shared.draft, self.shared.inputs, most))
            .collect::<Result<Vec<_>>>()?;
        let mut breaches: Vec<_> = breaches.into_iter().flatten().collect();
        // Edges that conflict are all reported, and the last of them is the one to blame.
        breaches.sort_by_key(|(line, breach)| if breach.attribute.is_some() { *line } else { u64::MAX - line });
        for (line, breach) in breaches {
            let names = loader.fields.iter().map(|field| field.heading.attribute.as_deref().unwrap_or("\0"));
            let cell = breach.attribute.and_then(|name| find_name(names, &name));
            let error = cell.into_iter().fold(breach.error, |error, cell| {
                error.located(format_args!("column {} ('{}')", cell + 1, loader.fields[cell].heading.title))
            });
            self.reject(loader.number, line, error).and_then(|()| self.remove(breach.entity))?;
        }
        Ok(())
    }

    fn remove(&mut self, entity: crate::Id) -> Result<()> {
        let mut journal = Journal::default();
        Mutator {
            draft: self.shared.draft,
            journal: &mut journal,
            graph: self.shared.graph,
            inputs: self.shared.inputs,
        }
        .remove_with_edges(vec![entity])?;
        self.shared.keys.removed.extend(journal.removed);
        Ok(())
    }

    fn settle_waiting(&mut self, loaders: &mut [Loader]) -> Result<()> {
        loop {
            let waiting = std::mem::take(&mut self.waiting);
            for rows in waiting.chunk_by(|a, b| a.0 == b.0) {
                let loader = &mut loaders[rows[0].0];
                loader.reset(&mut self.shared)?;
                rows.iter().try_for_each(|(_, line, cells, _)| self.row(loader, *line, cells))?;
                self.finish(loader)?;
            }
            if self.waiting.len() == waiting.len() {
                return waiting.into_iter().try_for_each(|(table, line, _, error)| self.reject(table, line, error));
            }
        }
    }

    fn write_reference(
        &mut self,
        Reference { owner, attribute, cell, place: (table, line, title) }: Reference,
    ) -> Result<()> {
        if self.shared.keys.removed.contains(&owner) {
            return Ok(());
        }
        let view = self.shared.draft.view().clone();
        let shown = cell.brief();
        let def = &view.catalog()[owner.home()];
        let value =
            self.resolved(&attribute.value_type, cell).and_then(|value| attribute.coerce(view.catalog(), def, value));
        let value = value.and_then(|value| {
            if references_fit(&view, self.shared.graph, &attribute.value_type, &value)? {
                Ok(value)
            } else {
                Err(attribute.mismatch(view.catalog(), def, &value))
            }
        });
        drop(view);
        let written = value
            .and_then(|value| self.shared.draft.set(owner, attribute.column, &value))
            .and_then(|written| check_unique(self.shared.draft.view(), owner, |_| written.may_share_key));
        written.or_else(|error| {
            self.reject(table, line, error.located(format_args!("column '{title}', value {shown}")))
                .and_then(|()| self.remove(owner))
        })
    }

    /// A value with the keys in it replaced by their entities. An id that is no key here stays, if it is no reference.
    fn resolved(&mut self, declared: &ValueType, value: Value) -> Result<Value> {
        let Shared { draft, graph, keys, key_name, .. } = &mut self.shared;
        match &value {
            Value::List(items) => {
                let item_type = declared
                    .members()
                    .iter()
                    .find_map(|member| if let ValueType::List(item) = member { Some(&**item) } else { None })
                    .unwrap_or(declared);
                items.iter().map(|item| self.resolved(item_type, item.clone())).collect::<Result<_>>().map(Value::List)
            }
            Value::Id(_) if !declared.takes_entities() => {
                Ok(keys.spaces.iter().find_map(|space| space.1.get(&value)).map_or(value, Value::Id))
            }
            _ if value.is_null() || !matches!(value, Value::Id(_)) && !declared.is_entity() => Ok(value),
            _ => {
                let style = Style { decimal_comma: false, day_first: None, list_separator: ';' };
                let mut resolver = KeyResolver::new(draft.view(), *graph, declared, &Text::EMPTY, keys, key_name, 0);
                resolver.resolve(&value, style, keys, draft.view())?.map(Value::entity).ok_or_else(unknown_key)
            }
        }
    }
}

//! Runs an import by its plan: reads each table while its rows are stored, and then settles what had to wait for the others.

mod buffer;
mod cells;
mod chunk;
mod edge_order;

mod keys;
mod loader;
mod mapping;

use std::collections::BTreeMap;

use chunk::{Chunk, each_chunk};
use keys::{KeyResolver, Keys};
use loader::{Loader, Outcome, Reference, Shared};

use super::parts::PartNames;
use super::plan::{Plan, TablePlan, plan};
use super::text::cell::Style;
use super::text::header::find_attribute;
use super::{BadRow, Import, OnBadRow, Table};
use crate::exec::{Journal, check_unique, references_fit};
use crate::model::{Error, ErrorCode, ErrorKind, Id, Result, Value};
use crate::schema::{Attribute, GraphId, ValueType};
use crate::session::{Session, WriteSet, check_graph, declarations};
use crate::store::View;
use crate::transfer::apply_schema;

/// About what a waiting row or a reference takes in memory.
const HELD_ROW_BYTES: usize = 256;
/// How many violations are collected to pick the first from, unless all are set aside.
const MAX_COLLECTED_VIOLATIONS: usize = 1000;

/// An import under way. Its tables are known by their numbers.
struct Run<'a> {
    shared: Shared<'a>,
    table_names: Vec<PartNames>,
    /// For each table, the lines that are set aside and why.
    bad_lines: Vec<BTreeMap<u64, Error>>,
    waiting: Vec<WaitingRow>,
}

/// A row that names an edge which is not there yet.
struct WaitingRow {
    table: usize,
    line: u64,
    cells: Vec<Value>,
    /// What is wrong with it if that edge never comes.
    error: Error,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    pub nodes: u64,
    pub edges: u64,
}

impl Counts {
    fn of(view: &View, graph: GraphId) -> Self {
        let mut counts = Self::default();
        for home in view.catalog()[graph].homes() {
            let count = if view.catalog()[home].is_edge() { &mut counts.edges } else { &mut counts.nodes };
            *count += view.count(home);
        }
        counts
    }
}

/// Returns how much was added.
pub(super) fn load(import: Import<'_>, session: &Session, writes: &mut WriteSet) -> Result<Counts> {
    let Import { inputs, settings, mut on_note, on_bad_row } = import;
    let graph = session.graph;
    let limits = session.inputs(graph, Vec::new());
    let mut note = |text: &str| {
        if let Some(on_note) = &mut on_note {
            on_note(text);
        }
    };
    check_graph(writes.draft.view(), graph)?;
    if let Some(text) = &settings.schema {
        apply_schema(session, graph, declarations(text)?, writes)?;
    }
    let Plan { mut tables, key_sets } = plan(inputs, &settings, (writes.draft.view(), graph), &limits, &mut note)?;

    // Rows that are appended in bulk are in no journal, so the commit must check constraints on the whole graph.
    writes.touch_unlisted(graph);
    let before = Counts::of(writes.draft.view(), graph);
    let mut run = Run {
        shared: Shared {
            draft: &mut writes.draft,
            graph,
            inputs: &limits,
            settings: &settings,
            keys: Keys::new(key_sets),
            skips_bad_rows: on_bad_row.is_some(),
            references: Vec::new(),
        },
        table_names: tables.iter().map(|table| table.rows.names()).collect(),
        bad_lines: vec![BTreeMap::new(); tables.len()],
        waiting: Vec::new(),
    };

    let mut loaders = Vec::new();
    for (number, table) in tables.iter_mut().enumerate() {
        let mut loader =
            Loader::new(number, table, &mut run.shared).map_err(|error| error.within(table.rows.name()))?;
        // A dry run has now seen that the columns suit their type.
        if settings.is_dry_run {
            continue;
        }
        let is_lent = table.rows.is_text() && loader.goes_by_column(&run.shared);
        each_chunk(&mut table.rows, is_lent, limits.threads, &mut |chunk| run.chunk(&mut loader, chunk))?;
        run.finish(&mut loader)?;
        for remark in loader.remarks() {
            note(&format!("{}: {remark}", table.rows.name()));
        }
        loaders.push(loader);
    }

    // Only now is everything there that a row may name.
    run.settle_waiting(&mut loaders)?;
    for reference in std::mem::take(&mut run.shared.references) {
        run.write_reference(reference)?;
    }
    if let Some(on_bad_row) = on_bad_row {
        run.report_bad_rows(&mut tables, on_bad_row)?;
    }

    let after = Counts::of(writes.draft.view(), graph);
    Ok(Counts { nodes: after.nodes.saturating_sub(before.nodes), edges: after.edges.saturating_sub(before.edges) })
}

impl Run<'_> {
    /// Sets a row aside, or fails with its error.
    fn reject(&mut self, table: usize, line: u64, error: Error) -> Result<()> {
        let is_fatal = matches!(error.kind(), ErrorKind::Storage | ErrorKind::Limit);
        if is_fatal || !self.shared.skips_bad_rows {
            let error = error.without_place().located(self.table_names[table].place(line));
            return Err(match &self.shared.settings.bad_row_advice {
                // Setting aside the rows whose ends are ambiguous would lose good ones.
                Some(advice) if !is_fatal && error.code() != ErrorCode::NeedsEndType => {
                    let message = format!("{}; {advice}", error.message());
                    error.reworded(message)
                }
                _ => error,
            });
        }
        self.bad_lines[table].entry(line).or_insert(error);
        Ok(())
    }

    fn chunk(&mut self, loader: &mut Loader, chunk: &Chunk) -> Result<()> {
        let key_bytes: usize = self.shared.keys.maps.iter().map(|keys| keys.bytes()).sum();
        let held = key_bytes + (self.waiting.len() + self.shared.references.len()) * HELD_ROW_BYTES;
        self.shared.inputs.check_interrupt()?;
        self.shared.inputs.check_memory(held / 2, "Holding the keys of an import")?;

        if !loader.columns(chunk, &mut self.shared)? {
            for (line, cells) in chunk.rows() {
                self.row(loader, line, &cells)?;
            }
        }
        Ok(())
    }

    fn row(&mut self, loader: &mut Loader, line: u64, cells: &[Value]) -> Result<()> {
        match loader.row(line, cells, &mut self.shared) {
            Ok(Outcome::Done) => Ok(()),
            Ok(Outcome::Waiting(error)) => {
                self.waiting.push(WaitingRow { table: loader.number, line, cells: cells.to_vec(), error });
                Ok(())
            }
            Err(error) => self.reject(loader.number, line, error),
        }
    }

    /// Indexes and checks the rows that a loader has taken, and rejects those that break the schema.
    fn finish(&mut self, loader: &mut Loader) -> Result<()> {
        let limit = if self.shared.skips_bad_rows { usize::MAX } else { MAX_COLLECTED_VIOLATIONS };
        let mut violations = Vec::new();
        for buffer in loader.buffers() {
            violations.extend(buffer.finish(self.shared.draft, self.shared.inputs, limit)?);
        }

        // Edges that conflict are all reported, and the last of them is the one to blame.
        violations.sort_by_key(|(line, violation)| if violation.attribute.is_some() { *line } else { u64::MAX - line });
        for (line, violation) in violations {
            let mut error = violation.error;
            if let Some(name) = &violation.attribute
                && let Some(cell) = find_attribute(loader.fields.iter().map(|field| &field.heading), name)
            {
                error = error.located(format_args!("column {} ('{}')", cell + 1, loader.fields[cell].heading.title));
            }
            self.reject(loader.number, line, error)?;
            self.remove(violation.entity)?;
        }
        Ok(())
    }

    fn remove(&mut self, entity: Id) -> Result<()> {
        let mut journal = Journal::default();
        self.shared.mutator(&mut journal).remove_with_edges(vec![entity])?;
        self.shared.keys.removed.extend(journal.removed);
        Ok(())
    }

    /// Tries the waiting rows again and again, for as long as that loads some. Then it rejects the rest.
    fn settle_waiting(&mut self, loaders: &mut [Loader]) -> Result<()> {
        loop {
            let tried = std::mem::take(&mut self.waiting);
            for rows in tried.chunk_by(|a, b| a.table == b.table) {
                let loader = &mut loaders[rows[0].table];
                loader.reset(&mut self.shared)?;
                for row in rows {
                    self.row(loader, row.line, &row.cells)?;
                }
                self.finish(loader)?;
            }
            if self.waiting.len() == tried.len() {
                for row in tried {
                    self.reject(row.table, row.line, row.error)?;
                }
                return Ok(());
            }
        }
    }

    /// Reads the tables again, for the cells of the rows that were set aside.
    fn report_bad_rows(&self, tables: &mut [TablePlan<'_>], mut on_bad_row: OnBadRow<'_>) -> Result<()> {
        for (number, planned) in tables.iter_mut().enumerate() {
            let bad_lines = &self.bad_lines[number];
            if bad_lines.is_empty() {
                continue;
            }
            planned.rows.read(&mut |line, cells| {
                let Some(error) = bad_lines.get(&line) else { return Ok(()) };
                let (table, line) = self.table_names[number].locate(line);
                on_bad_row(BadRow { table, line, cells, error })
            })?;
        }
        Ok(())
    }

    /// Stores a reference, or else rejects the row that holds it.
    fn write_reference(&mut self, reference: Reference) -> Result<()> {
        let Reference { owner, attribute, cell, table, line, title } = reference;
        if self.shared.keys.removed.contains(&owner) {
            return Ok(());
        }
        let shown = cell.brief();
        if let Err(error) = self.set_reference(owner, &attribute, cell) {
            self.reject(table, line, error.located(format_args!("column '{title}', value {shown}")))?;
            self.remove(owner)?;
        }
        Ok(())
    }

    fn set_reference(&mut self, owner: Id, attribute: &Attribute, cell: Value) -> Result<()> {
        let value = self.resolved(&attribute.value_type, cell)?;
        let view = self.shared.draft.view();
        let def = &view.catalog()[owner.home()];
        let value = attribute.coerce(view.catalog(), def, value)?;
        if !references_fit(view, self.shared.graph, &attribute.value_type, &value)? {
            return Err(attribute.mismatch(view.catalog(), def, &value));
        }

        let written = self.shared.draft.set(owner, attribute.column, &value)?;
        check_unique(self.shared.draft.view(), owner, |_| written.may_share_key)
    }

    /// A value with the keys in it replaced by their entities. An id that is no key here stays, if it is no reference.
    fn resolved(&mut self, declared: &ValueType, value: Value) -> Result<Value> {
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
                Ok(self.shared.keys.maps.iter().find_map(|keys| keys.get(&value)).map_or(value, Value::Id))
            }
            _ if value.is_null() || !matches!(value, Value::Id(_)) && !declared.is_entity() => Ok(value),
            _ => {
                let mut resolver = KeyResolver::new(declared, None, &self.shared, 0);
                let found = resolver.resolve(&value, Style::PLAIN, &self.shared.keys, self.shared.draft.view())?;
                found.map(Value::entity).ok_or_else(|| resolver.unknown_key())
            }
        }
    }
}

//! Reads a dump into an empty database.

use std::io::{self, BufRead, Read};
use std::sync::Arc;

use xxhash_rust::xxh3::Xxh3;

use super::value::from_dumped;
use super::{HEADER, VERSION};
use crate::Database;
use crate::exec::{Inputs, coerce_target, value_bytes};
use crate::model::limits::{MAX_NESTING, MAX_VALUE_BYTES};
use crate::model::{Error, ErrorCode, ErrorKind, Id, Result, TypeId, Value, Vector};
use crate::schema::{Catalog, ColumnId, GraphId, TypeDef};
use crate::store::{BLOCK_ROWS, Draft};
use crate::support::Cancellation;

/// These keep input that is no dump from filling the memory.
const LONGEST_HEADER: u64 = 100;
const LONGEST_SCHEMA: u64 = 4 << 30;
/// A stored byte takes at most six of JSON, as `\u0001` and `false,` do. The rest is room for brackets and commas.
const LONGEST_VALUE: u64 = 7 * MAX_VALUE_BYTES as u64;

const BUFFERED_BYTES: usize = 1 << 20;

struct Lines<R> {
    input: R,
    line: String,
    number: u64,
    /// Of all the lines before this one.
    checksum: Xxh3,
}

fn malformed(why: impl std::fmt::Display) -> Error {
    ErrorCode::Damaged.error(why.to_string())
}

fn unreadable(error: io::Error) -> Error {
    // Text that is not UTF-8 fails like this, and so does a compressed stream that is cut or changed.
    let is_damage =
        matches!(error.kind(), io::ErrorKind::InvalidData | io::ErrorKind::InvalidInput | io::ErrorKind::UnexpectedEof);
    if is_damage { Error::from(error).with_code(ErrorCode::Damaged) } else { error.into() }
}

impl<R: BufRead> Lines<R> {
    /// The next line's first word, and the rest of it.
    fn next(&mut self, max_bytes: u64) -> Result<(&str, &str)> {
        self.checksum.update(self.line.as_bytes());
        self.line.clear();
        self.number += 1;
        let len = (&mut self.input).take(max_bytes).read_line(&mut self.line).map_err(unreadable)?;
        match self.line.strip_suffix('\n') {
            Some(line) => Ok(line.split_once(' ').unwrap_or((line, ""))),
            None if len as u64 == max_bytes => Err(malformed("the line is longer than any that a dump has here")),
            None => Err(malformed("the dump is cut short")),
        }
    }
}

/// The rows of one home, on their way into the draft.
struct Rows {
    def: TypeDef,
    /// The sequence number of the next row, and the one that the home ends at.
    next: u64,
    end: u64,
    /// The first is [`ColumnId::REMOVED`].
    columns: Vec<(ColumnId, Vector)>,
    len: usize,
    bytes: usize,
}

pub(super) fn restore(database: &Database, input: impl BufRead) -> Result<()> {
    let writer = database.store().writer(&Cancellation::default())?;
    let inputs = database.session().inputs(GraphId::MAIN, Vec::new());
    let mut draft = writer.draft();
    let mut lines = Lines { input, line: String::new(), number: 0, checksum: Xxh3::new() };
    read(&mut lines, &mut draft, &inputs).map_err(|error| {
        // What would be a statement's fault is here the dump's.
        let error = if error.kind() == ErrorKind::Storage { error } else { malformed(error.message()) };
        error.without_place().within(format_args!("Cannot restore: line {}", lines.number))
    })?;
    writer.commit(draft, &|| Ok(()))
}

#[cfg(feature = "unstable-testing")]
impl crate::Options {
    /// Restores a dump to a database with no file.
    pub fn restore_in_memory(&self, dump: impl BufRead) -> Result<Database> {
        let database = self.in_memory()?;
        restore(&database, dump)?;
        Ok(database)
    }
}

fn read_header(lines: &mut Lines<impl BufRead>) -> Result<()> {
    match lines.next(LONGEST_HEADER) {
        Ok((HEADER, version)) if (1..=VERSION).any(|known| version == known.to_string()) => Ok(()),
        Ok((HEADER, version)) if version.parse::<u32>().is_ok() => Err(ErrorCode::UnknownFormat.error(format!(
            "the dump has format version {version}, and this version of Plait reads only up to {VERSION}"
        ))),
        Err(error) if error.code() != ErrorCode::Damaged => Err(error),
        _ => Err(ErrorCode::NotADatabase.error("this is not a Plait dump, or its line ends have been changed")),
    }
}

fn read(lines: &mut Lines<impl BufRead>, draft: &mut Draft, inputs: &Inputs) -> Result<()> {
    read_header(lines)?;
    let ("schema", schema) = lines.next(LONGEST_SCHEMA)? else { return Err(malformed("expected the schema")) };
    let catalog = Arc::new(Catalog::decode(schema.as_bytes())?.without_backfills());
    draft.set_catalog(catalog.clone(), &|| Ok(()))?;
    let mut homes = Vec::<Rows>::new();
    let mut counts = [0_u64; 2];
    let stated = loop {
        let columns = homes.last().map_or(1, |rows| rows.columns.len());
        let (word, rest) = lines.next(columns as u64 * LONGEST_VALUE)?;
        if let (Ok(sequence), Some(rows)) = (word.parse(), homes.last_mut()) {
            rows.add(sequence, rest, draft)?;
            counts[usize::from(rows.def.is_edge())] += 1;
            continue;
        }
        if let Some(rows) = homes.last_mut() {
            rows.flush(draft)?;
        }
        if word == "end" {
            break rest.to_owned();
        }
        let last_home = homes.last().map(|rows| rows.def.id);
        match home_and_end(&catalog, rest) {
            Some((def, end)) if word == "home" && Some(def.id) > last_home => homes.push(Rows::new(def, end)),
            _ => return Err(malformed("expected a row, a later home or the end")),
        }
    };

    if stated != format!("{} {} {:032x}", counts[0], counts[1], lines.checksum.digest128()) {
        return Err(malformed("the counts or the checksum are wrong, so the dump has been changed or damaged"));
    }
    if !lines.input.fill_buf().map_err(unreadable)?.is_empty() {
        return Err(malformed("something follows the end of the dump"));
    }
    // This takes time in proportion to the counters, which only the checksum shows to be true.
    for rows in homes {
        rows.finish(draft, inputs)?;
    }
    for def in catalog.types.iter().flatten() {
        check_targets(draft, def)?;
    }
    Ok(())
}

/// Reads what follows the word `home`: the number of a type that a graph has, and its next sequence number.
fn home_and_end<'c>(catalog: &'c Catalog, text: &str) -> Option<(&'c TypeDef, u64)> {
    let (number, end) = text.split_once(' ')?;
    let def = catalog.get(TypeId(number.parse().ok()?))?;
    let end = end.parse().ok()?;
    if def.graph.is_some() && end <= Id::MAX_SEQUENCE { Some((def, end)) } else { None }
}

fn check_targets(draft: &Draft, def: &TypeDef) -> Result<()> {
    let view = draft.view();
    let mut reader = view.reader();
    for position in 0..def.positions.len() {
        view.each_block(def.id, 0..view.end(def.id), |edges| {
            let targets = reader.gather(def.id, ColumnId::target(position), edges)?;
            for row in 0..edges.len() {
                let Err(error) = coerce_target(view, def, position, targets.get(row)) else { continue };
                // A node may have lost an open label since an edge took it, so the type of an entity proves nothing.
                if error.kind() != ErrorKind::Type || !targets.at(row).has_entities() {
                    return Err(error);
                }
            }
            Ok(())
        })?;
    }
    Ok(())
}

impl Rows {
    fn new(def: &TypeDef, end: u64) -> Self {
        let columns = [ColumnId::REMOVED]
            .into_iter()
            .chain(super::write::columns(def))
            .map(|column| (column, Vector::NULL))
            .collect();
        Self { def: def.clone(), next: 0, end, columns, len: 0, bytes: 0 }
    }

    fn add(&mut self, sequence: u64, json: &str, draft: &mut Draft) -> Result<()> {
        let misfit = || malformed("the row is out of order, or does not fit its type");
        let dumped: Vec<Value> = serde_json::from_str(json).map_err(malformed)?;
        let values = dumped.into_iter().map(from_dumped).collect::<Option<Vec<_>>>().ok_or_else(misfit)?;
        let values = self.with_references(values);
        if !self.fits(&values) || !(self.next..self.end).contains(&sequence) {
            return Err(misfit());
        }
        self.skip_to(sequence, draft)?;
        // The first column marks the rows that are removed.
        self.push([Value::Null].into_iter().chain(values), draft)
    }

    fn with_references(&self, mut values: Vec<Value>) -> Vec<Value> {
        let first_attribute = self.def.positions.len().max(1);
        for (value, attribute) in values.iter_mut().skip(first_attribute).zip(&self.def.attributes) {
            if attribute.value_type.holds_references() {
                *value = attribute.value_type.restore_references(std::mem::take(value));
            }
        }
        values
    }

    fn fits(&self, values: &[Value]) -> bool {
        let types = self
            .def
            .positions
            .iter()
            .map(|position| &position.value_type)
            .chain(self.def.attributes.iter().map(|attribute| &attribute.value_type));
        let (labels, typed) = values.split_at(values.len().min(usize::from(!self.def.is_edge())));
        labels.iter().all(|labels| {
            labels.is_null()
                || matches!(labels, Value::Int(number) if (1..self.def.label_sets.len() as i64).contains(number))
        }) && values.len() < self.columns.len()
            && typed.iter().zip(types).all(|(value, declared)| {
                !value.is_deeper_than(MAX_NESTING)
                    && declared.convert(value.clone()).is_ok_and(|stored| stored.kind() == value.kind())
            })
    }

    /// The ids between rows were used once, and must never be again.
    fn skip_to(&mut self, sequence: u64, draft: &mut Draft) -> Result<()> {
        if sequence - self.next > BLOCK_ROWS as u64 {
            self.flush(draft)?;
            while self.next < sequence {
                let rows = (sequence - self.next).min(1 << 20);
                draft.append(self.def.id, rows as usize, &[(ColumnId::REMOVED, Vector::Constant(true.into()))])?;
                self.next += rows;
            }
        }
        while self.next < sequence {
            self.push([true.into()], draft)?;
        }
        Ok(())
    }

    fn push(&mut self, values: impl IntoIterator<Item = Value>, draft: &mut Draft) -> Result<()> {
        for ((_, column), value) in
            self.columns.iter_mut().zip(values.into_iter().chain(std::iter::repeat(Value::Null)))
        {
            self.bytes += value_bytes(&value);
            column.push(self.len, value);
        }
        self.len += 1;
        self.next += 1;
        if self.bytes > BUFFERED_BYTES { self.flush(draft) } else { Ok(()) }
    }

    fn flush(&mut self, draft: &mut Draft) -> Result<()> {
        draft.append(self.def.id, std::mem::take(&mut self.len), &self.columns)?;
        for (_, column) in &mut self.columns {
            *column = Vector::NULL;
        }
        self.bytes = 0;
        Ok(())
    }

    fn finish(mut self, draft: &mut Draft, inputs: &Inputs) -> Result<()> {
        self.skip_to(self.end, draft)?;
        self.flush(draft)?;
        draft.index_appended(self.def.id, 0, inputs.threads, &|| Ok(()))
    }
}

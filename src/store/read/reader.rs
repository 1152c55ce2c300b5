//! Reads records: which entities live, and what their columns hold.

use std::ops::Range;

use super::adjacency::AdjacencyReader;
use super::column::{Column, end_of_block, first_run, row_of};
use super::unpacked::UnpackedColumns;
use crate::model::{Dictionary, Id, Nullable, Result, TypeId, Value, Vector};
use crate::schema::ColumnId;
use crate::search::read_numbers;
use crate::store::format::block::{BLOCK_ROWS, Block, Entries, Records, ValueEncoding};
use crate::store::tree::slot::Overflow;
use crate::store::{View, damaged};
use crate::support::Recent;

/// For fewer rows, strings are simply copied.
const MIN_FOR_DICTIONARY: usize = 128;

/// One thread's access to a view.
pub(crate) struct Reader<'v> {
    pub(in crate::store) view: &'v View,
    records: Overflow<Records>,
    pub(in crate::store) entries: Overflow<Entries>,
    adjacencies: Vec<((TypeId, usize), AdjacencyReader<'v>)>,
    pub(in crate::store) unpacked: UnpackedColumns,
    /// The lists that were read last. A loop over one's items asks for it again for each.
    lists: Recent<((Id, ColumnId), Value), 4>,
}

impl<'v> Reader<'v> {
    #[inline]
    pub(in crate::store) fn new(view: &'v View) -> Self {
        Self {
            view,
            records: Overflow::default(),
            entries: Overflow::default(),
            adjacencies: Vec::new(),
            unpacked: UnpackedColumns::default(),
            lists: Recent::new(),
        }
    }

    #[inline]
    pub(in crate::store) fn column(&self, home: TypeId, column: ColumnId) -> Option<&'v Column> {
        self.view.state.home(home)?.columns.get(column.0 as usize).map(|column| &**column)
    }

    /// The tombstones in the block of this row, if there may be any.
    #[inline]
    fn removed(&mut self, home: TypeId, sequence: u64) -> Result<Option<&Records>> {
        let has_removed = self.view.count(home) < self.view.end(home);
        match self.column(home, ColumnId::REMOVED) {
            Some(column) if has_removed => column.block(sequence, &self.view.source, &mut self.records),
            _ => Ok(None),
        }
    }

    /// Whether the entity lives. Any id may be asked about.
    #[inline]
    pub fn exists(&mut self, id: Id) -> Result<bool> {
        let Some(home) = self.view.state.home(id.home()) else {
            return Ok(false);
        };
        let holds_edges = !home.adjacency.is_empty();
        if id.sequence() >= home.end || id.is_edge() != holds_edges {
            return Ok(false);
        }
        let removed = self.removed(id.home(), id.sequence())?;
        Ok(removed.is_none_or(|removed| !removed.is_present(row_of(id.sequence()))))
    }

    /// Appends the living entities of `home` with these sequence numbers, in order.
    pub fn scan(&mut self, home: TypeId, sequences: Range<u64>, out: &mut Vec<Id>) -> Result<()> {
        let Some(def) = self.view.catalog().get(home) else {
            return Ok(());
        };
        let first = def.id_at(0);
        let id = |sequence| Id(first.0 + sequence);
        let end = sequences.end.min(self.view.end(home));

        let mut start = sequences.start;
        while start < end {
            let stop = end.min(end_of_block(start));
            match self.removed(home, start)? {
                Some(removed) if !removed.is_empty() => {
                    out.extend((start..stop).filter(|sequence| !removed.is_present(row_of(*sequence))).map(id));
                }
                _ => out.extend((start..stop).map(id)),
            }
            start = stop;
        }
        Ok(())
    }

    /// One value. Nodes and edges come back as [`Value::entity`], whether or not they still live.
    #[inline]
    pub fn get(&mut self, id: Id, column: ColumnId) -> Result<Value> {
        let cell = (id, column);
        if let Some((_, list)) = self.lists.find(|(known, _)| *known == cell) {
            return Ok(list.clone());
        }

        let Some(column) = self.column(id.home(), column) else { return Ok(Value::Null) };
        let source = &self.view.source;
        let value = match column.block(id.sequence(), source, &mut self.records)? {
            Some(block) => column.value(block, id.sequence(), source)?,
            None => Value::Null,
        };
        if matches!(value, Value::List(_)) {
            self.lists.insert((cell, value.clone()));
        }
        Ok(value)
    }

    /// Puts the items of a list in `out`, without making values of packed ones. Returns false unless the value is a list
    /// of numbers.
    pub fn get_numbers(&mut self, id: Id, column: ColumnId, out: &mut Vec<f64>) -> Result<bool> {
        let Some(column) = self.column(id.home(), column) else { return Ok(false) };
        let source = &self.view.source;
        let sequence = id.sequence();
        let Some(block) = column.block(sequence, source, &mut self.records)? else { return Ok(false) };
        if block.is_large(row_of(sequence)) && column.with_large(sequence, source, |large| large.read_floats(out))? {
            return Ok(true);
        }
        Ok(read_numbers(&column.value(block, sequence, source)?, out))
    }

    /// Visits each run of `ids` that lies in one block, with the index of its first in `ids`. The block is `None` if all
    /// its rows are null. Stops, and returns false, when `visit` does.
    #[inline]
    pub(in crate::store) fn each_run(
        &mut self,
        column: &Column,
        ids: &[Id],
        mut visit: impl FnMut(Option<&Records>, usize, &[Id]) -> Result<bool>,
    ) -> Result<bool> {
        let mut start = 0;
        let mut prefetched = 0;
        while start < ids.len() {
            let run = first_run(&ids[start..]);
            if start >= prefetched && run.len() == 1 && ids.len() > 2 {
                prefetched = start + column.prefetch(&ids[start..], &self.view.source)?;
            }
            let block = column.block(run[0].sequence(), &self.view.source, &mut self.records)?;
            if !visit(block.filter(|block| !block.is_empty()), start, run)? {
                return Ok(false);
            }
            start += run.len();
        }
        Ok(true)
    }

    /// The values of entities that all have this `home`, in a typed form where the blocks allow it.
    pub fn gather(&mut self, home: TypeId, column: ColumnId, ids: &[Id]) -> Result<Vector> {
        let Some(column) = self.column(home, column) else { return Ok(Vector::NULL) };
        if let Some(unpacked) = self.unpacked.get(column, self.view.end(home), ids, &self.view.source)? {
            return Ok(match unpacked.encoding {
                ValueEncoding::Text => {
                    let codes = unpacked.gather(ids, |code| code as u32);
                    Vector::Dictionary(Dictionary { values: unpacked.strings.clone(), codes })
                }
                ValueEncoding::Int => Vector::Ints(Nullable {
                    values: unpacked.gather(ids, ValueEncoding::signed),
                    nulls: unpacked.nulls_of(ids),
                }),
                encoding => typed(
                    encoding,
                    Nullable { values: unpacked.gather(ids, |number| number), nulls: unpacked.nulls_of(ids) },
                ),
            });
        }
        // Most columns hold one kind of number, so that is tried first.
        let mut encoding = None;
        let mut numbers = Nullable::new(Vec::with_capacity(ids.len()));
        let is_typed = self.each_run(column, ids, |block, _, run| {
            let Some(block) = block else {
                for _ in run {
                    numbers.push(None);
                }
                return Ok(true);
            };
            if *encoding.get_or_insert(block.encoding) != block.encoding || block.encoding.uses_heap() {
                return Ok(false);
            }
            append_numbers(block, run, &mut numbers);
            Ok(true)
        })?;

        match encoding {
            None => Ok(Vector::NULL),
            Some(encoding) if is_typed => Ok(typed(encoding, numbers)),
            Some(ValueEncoding::Text) if ids.len() >= MIN_FOR_DICTIONARY => self.gather_dictionary(column, ids),
            Some(_) => self.gather_values(column, ids),
        }
    }

    /// A block holds each of its strings once, so each need be read only once for a run of rows.
    fn gather_dictionary(&mut self, column: &Column, ids: &[Id]) -> Result<Vector> {
        let source = &self.view.source;
        let mut values = Vec::with_capacity(ids.len());
        let mut codes = Vec::with_capacity(ids.len());
        // For each entry of the block's heap, the code that it was given. It is not cleared between runs: a code from
        // before this run means that there is none.
        let mut code_of_entry: Vec<u32> = Vec::new();
        let mut entries = Vec::new();

        self.each_run(column, ids, |block, _, run| {
            let first_of_run = values.len() as u32;
            if let Some(block) = block
                && code_of_entry.len() < block.heap.len()
            {
                code_of_entry.resize(block.heap.len(), u32::MAX);
            }
            // After a step along edges, a long run may be a few rows many times over.
            let span = run[0].0.abs_diff(run[run.len() - 1].0) as usize;
            let reads_much_text =
                |block: &&Records| block.encoding == ValueEncoding::Text && run.len().min(span) * 4 > block.heap.len();
            let texts = block.filter(reads_much_text).map(|block| block.heap.as_text());

            entries.clear();
            let rows = run.iter().map(|id| row_of(id.0));
            match block {
                Some(block) if block.encoding == ValueEncoding::Text && block.dense_rows() == BLOCK_ROWS => {
                    block.numbers.numbers().gather(rows, &mut entries, Some)
                }
                _ => entries.extend(rows.map(|row| block?.heap_entry(row))),
            }
            for (id, &entry) in run.iter().zip(&entries) {
                let next_code = values.len() as u32;
                if let Some(entry) = entry {
                    let code = &mut code_of_entry[entry as usize];
                    if (first_of_run..next_code).contains(code) {
                        codes.push(*code);
                        continue;
                    }
                    *code = next_code;
                }
                match block {
                    _ if let Some(text) =
                        texts.as_ref().zip(entry).and_then(|(texts, entry)| texts(entry as usize)) =>
                    {
                        values.push(text.into())
                    }
                    Some(block) => values.push(column.value(block, id.sequence(), source)?),
                    None => values.push(Value::Null),
                }
                codes.push(next_code);
            }
            Ok(true)
        })?;

        if values.len() == ids.len() {
            return Ok(Vector::Values(values));
        }
        Ok(Vector::Dictionary(Dictionary { values: values.into(), codes }))
    }

    fn gather_values(&mut self, column: &Column, ids: &[Id]) -> Result<Vector> {
        let source = &self.view.source;
        let mut values = Vec::with_capacity(ids.len());
        self.each_run(column, ids, |block, _, run| {
            match block {
                Some(block) => column.append_values(block, run, source, &mut values)?,
                None => values.resize(values.len() + run.len(), Value::Null),
            }
            Ok(true)
        })?;
        Ok(Vector::Values(values))
    }

    /// The entity's entry of its home's `label_sets`.
    #[inline]
    pub fn labels(&mut self, id: Id) -> Result<&'v [TypeId]> {
        let Some(home) = self.view.catalog().get(id.home()) else { return Ok(&[]) };
        let stored = if home.label_sets.len() == 1 { Value::Null } else { self.get(id, ColumnId::LABELS)? };
        let number = if let Value::Int(number) = stored { number as usize } else { 0 };
        home.label_sets.get(number).map(Vec::as_slice).ok_or_else(|| damaged("a node has an unknown set of labels"))
    }

    /// The edges of one home by the entity at one position. Fetch it once for a batch of look-ups.
    #[inline]
    pub fn adjacency(&mut self, home: TypeId, position: usize) -> Result<&mut AdjacencyReader<'v>> {
        let at = match self.adjacencies.binary_search_by_key(&(home, position), |known| known.0) {
            Ok(at) => at,
            Err(at) => {
                self.adjacencies.insert(at, ((home, position), AdjacencyReader::new(self.view, home, position)?));
                at
            }
        };
        Ok(&mut self.adjacencies[at].1)
    }
}

/// Appends the numbers of a run of rows, by the quickest way that the run allows.
#[inline]
fn append_numbers(block: &Records, run: &[Id], out: &mut Nullable<u64>) {
    let stored = block.numbers.numbers();
    if let [id] = run
        && block.is_present(row_of(id.0))
    {
        out.push(Some(stored.get(row_of(id.0))));
        return;
    }

    let rows = run.iter().map(|id| row_of(id.0));
    let has_no_null =
        out.nulls.is_empty() && (block.dense_rows() == BLOCK_ROWS || rows.clone().all(|row| block.is_present(row)));
    if !has_no_null {
        for row in rows {
            out.push(block.is_present(row).then(|| stored.get(row)));
        }
    } else if let Some(rows) = consecutive(run) {
        stored.append(rows, &mut out.values, |number| number);
    } else {
        stored.gather(rows, &mut out.values, |number| number);
    }
}

/// The rows of a run, if they are many and follow one another.
#[inline]
pub(in crate::store) fn consecutive(run: &[Id]) -> Option<Range<usize>> {
    const MIN_ROWS: usize = 17;
    let first = run[0].0;
    if run.len() < MIN_ROWS || run[run.len() - 1].0 != first + run.len() as u64 - 1 {
        return None;
    }
    // With no early exit, this compiles to vector instructions.
    let differences = run.iter().zip(first..).fold(0, |differences, (id, expected)| differences | (id.0 ^ expected));
    (differences == 0).then(|| row_of(first)..row_of(first) + run.len())
}

fn typed(kind: ValueEncoding, Nullable { values, nulls }: Nullable<u64>) -> Vector {
    let is_null = |row| nulls.get(row) == Some(&true);
    match kind {
        ValueEncoding::Int => {
            Vector::Ints(Nullable { values: values.into_iter().map(ValueEncoding::signed).collect(), nulls })
        }
        ValueEncoding::Float => {
            Vector::Floats(Nullable { values: values.into_iter().map(f64::from_bits).collect(), nulls })
        }
        ValueEncoding::Bool => {
            Vector::Bools(Nullable { values: values.into_iter().map(|number| number != 0).collect(), nulls })
        }
        ValueEncoding::Entity if nulls.is_empty() => Vector::Entities(values.into_iter().map(Id).collect()),
        ValueEncoding::Entity => Vector::Entities(
            (0..values.len()).map(|row| if is_null(row) { Id::NULL } else { Id(values[row]) }).collect(),
        ),
        _ => Vector::Values(
            (0..values.len()).map(|row| if is_null(row) { Value::Null } else { kind.value(values[row]) }).collect(),
        ),
    }
}

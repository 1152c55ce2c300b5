//! Reads records: which entities live, and what their columns hold.

use std::ops::Range;

use super::adjacency::AdjacencyReader;
use super::column::{Column, row_of};
use super::unpacked::UnpackedColumns;
use crate::model::{Dictionary, Id, Nullable, Result, TypeId, Value, Vector};
use crate::schema::ColumnId;
use crate::store::format::block::{BLOCK_ROWS, Block, Entries, Kind, Records};
use crate::store::tree::slot::Spare;
use crate::store::{View, damaged};

/// For fewer rows, strings are simply copied.
const MIN_FOR_CODES: usize = 128;

/// One thread's access to a view.
pub(crate) struct Reader<'v> {
    pub(in crate::store) view: &'v View,
    records: Spare<Records>,
    pub(in crate::store) entries: Spare<Entries>,
    adjacencies: Vec<((TypeId, usize), AdjacencyReader<'v>)>,
    pub(in crate::store) unpacked: UnpackedColumns,
}

impl<'v> Reader<'v> {
    #[inline]
    pub(in crate::store) fn new(view: &'v View) -> Self {
        Self {
            view,
            records: Spare::default(),
            entries: Spare::default(),
            adjacencies: Vec::new(),
            unpacked: UnpackedColumns::default(),
        }
    }

    #[inline]
    pub(in crate::store) fn column(&self, home: TypeId, column: ColumnId) -> Option<&'v Column> {
        self.view.state.home(home)?.columns.get(column.0 as usize).map(|column| &**column)
    }

    /// The marks of the removed rows in the block of this row, if there may be any.
    #[inline]
    fn removed(&mut self, home: TypeId, sequence: u64) -> Result<Option<&Records>> {
        match self.column(home, ColumnId::REMOVED).filter(|_| self.view.count(home) < self.view.end(home)) {
            Some(column) => column.block(sequence, &self.view.source, &mut self.records),
            None => Ok(None),
        }
    }

    /// Whether the entity lives. Any id may be asked about.
    #[inline]
    pub fn exists(&mut self, id: Id) -> Result<bool> {
        let was_made =
            |home: &crate::store::state::Home| id.sequence() < home.end && id.is_edge() != home.adjacency.is_empty();
        Ok(self.view.state.home(id.home()).is_some_and(was_made)
            && self.removed(id.home(), id.sequence())?.is_none_or(|removed| !removed.is_present(row_of(id.sequence()))))
    }

    /// Appends the living entities of `home` with these sequence numbers, in order.
    pub fn scan(&mut self, home: TypeId, sequences: Range<u64>, out: &mut Vec<Id>) -> Result<()> {
        let Some(def) = self.view.catalog().get(home) else { return Ok(()) };
        let (first, mut start, end) = (def.id_at(0).0, sequences.start, sequences.end.min(self.view.end(home)));
        while start < end {
            let stop = end.min((start + 1).next_multiple_of(BLOCK_ROWS as u64));
            let id = |sequence| Id(first + sequence);
            match self.removed(home, start)?.filter(|removed| !removed.is_empty()) {
                Some(removed) => {
                    out.extend((start..stop).filter(|sequence| !removed.is_present(row_of(*sequence))).map(id))
                }
                None => out.extend((start..stop).map(id)),
            }
            start = stop;
        }
        Ok(())
    }

    /// One value. Nodes and edges come back as [`Value::entity`], whether or not they still live.
    #[inline]
    pub fn get(&mut self, id: Id, column: ColumnId) -> Result<Value> {
        let Some(column) = self.column(id.home(), column) else { return Ok(Value::Null) };
        let source = &self.view.source;
        column
            .block(id.sequence(), source, &mut self.records)?
            .map_or(Ok(Value::Null), |block| column.value(block, id.sequence(), source))
    }

    /// Visits each run of `ids` that lies in one block, with the place of its first. Stops when `visit` returns false.
    #[inline]
    pub(in crate::store) fn each_run(
        &mut self,
        column: &Column,
        ids: &[Id],
        mut visit: impl FnMut(Option<&Records>, usize, &[Id]) -> Result<bool>,
    ) -> Result<bool> {
        let mut start = 0;
        for run in ids.chunk_by(|a, b| (a.0 ^ b.0) < BLOCK_ROWS as u64) {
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
        if let Some(whole) = self.unpacked.get(column, self.view.end(home), ids, &self.view.source)?
            && let Some(values) = whole.numbers_of(ids)
        {
            let codes = || values.iter().map(|code| *code as u32).collect();
            return Ok(match whole.kind {
                Kind::Text => Vector::Dictionary(Dictionary { values: whole.strings.clone(), codes: codes() }),
                kind => typed(kind, Nullable { values, nulls: whole.nulls_of(ids) }),
            });
        }
        let (mut kind, mut numbers) = (None, Nullable::new(Vec::with_capacity(ids.len())));
        let is_typed = self.each_run(column, ids, |block, _, run| {
            let Some(block) = block else {
                run.iter().for_each(|_| numbers.push(None));
                return Ok(true);
            };
            if *kind.get_or_insert(block.kind) != block.kind || block.kind.uses_heap() {
                return Ok(false);
            }
            let (stored, rows) = (block.numbers.numbers(), run.iter().map(|id| row_of(id.0)));
            if let [id] = run
                && block.is_present(row_of(id.0))
            {
                numbers.push(Some(stored.get(row_of(id.0))));
            } else if numbers.nulls.is_empty()
                && (block.dense_rows() == BLOCK_ROWS || rows.clone().all(|row| block.is_present(row)))
            {
                match consecutive(run) {
                    Some(rows) => stored.append(rows, &mut numbers.values, |number| number),
                    None => numbers.values.extend(rows.map(|row| stored.get(row))),
                }
            } else {
                rows.for_each(|row| numbers.push(block.is_present(row).then(|| stored.get(row))));
            }
            Ok(true)
        })?;
        match kind {
            None => Ok(Vector::NULL),
            Some(kind) if is_typed => Ok(typed(kind, numbers)),
            Some(Kind::Text) if ids.len() >= MIN_FOR_CODES => self.gather_coded(column, ids),
            Some(_) => self.gather_values(column, ids),
        }
    }

    /// A block holds each of its strings once, so each need be read only once for a run of rows.
    fn gather_coded(&mut self, column: &Column, ids: &[Id]) -> Result<Vector> {
        let (mut values, mut codes, source) = (Vec::new(), Vec::with_capacity(ids.len()), &self.view.source);
        // For each string of the block, the code that it was given. Codes from before this run mean nothing.
        let mut given: Vec<u32> = Vec::new();
        self.each_run(column, ids, |block, _, run| {
            let first = values.len() as u32;
            let strings = block.filter(|block| block.kind.uses_heap());
            given.resize(given.len().max(strings.map_or(0, |block| block.heap.len())), u32::MAX);
            for id in run {
                let next = values.len() as u32;
                let place = strings.and_then(|block| block.place_in_heap(row_of(id.0)));
                let known = place.map(|place| &mut given[place as usize]);
                let code = known.map_or(next, |code| {
                    *code = if (first..next).contains(code) { *code } else { next };
                    *code
                });
                if code == next {
                    values.push(block.map_or(Ok(Value::Null), |block| column.value(block, id.sequence(), source))?);
                }
                codes.push(code);
            }
            Ok(true)
        })?;
        Ok(if values.len() == ids.len() {
            Vector::Values(values)
        } else {
            Vector::Dictionary(Dictionary { values: values.into(), codes })
        })
    }

    fn gather_values(&mut self, column: &Column, ids: &[Id]) -> Result<Vector> {
        let (mut values, source) = (Vec::with_capacity(ids.len()), &self.view.source);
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

/// The rows of a run, if they follow one another.
#[inline]
pub(in crate::store) fn consecutive(run: &[Id]) -> Option<Range<usize>> {
    let (first, row) = (run[0].0, row_of(run[0].0));
    let is_consecutive = run.len() > 16
        && run[run.len() - 1].0 == first + run.len() as u64 - 1
        && run.iter().zip(first..).fold(0, |differences, (id, expected)| differences | (id.0 ^ expected)) == 0;
    is_consecutive.then(|| row..row + run.len())
}

fn typed(kind: Kind, Nullable { values, nulls }: Nullable<u64>) -> Vector {
    let is_null = |row| nulls.get(row) == Some(&true);
    match kind {
        Kind::Int => Vector::Ints(Nullable { values: values.into_iter().map(Kind::signed).collect(), nulls }),
        Kind::Float => Vector::Floats(Nullable { values: values.into_iter().map(f64::from_bits).collect(), nulls }),
        Kind::Bool => Vector::Bools(Nullable { values: values.into_iter().map(|number| number != 0).collect(), nulls }),
        Kind::Entity if nulls.is_empty() => Vector::Entities(values.into_iter().map(Id).collect()),
        Kind::Entity => Vector::Entities(
            (0..values.len()).map(|row| if is_null(row) { Id::NULL } else { Id(values[row]) }).collect(),
        ),
        _ => Vector::Values(
            (0..values.len()).map(|row| if is_null(row) { Value::Null } else { kind.value(values[row]) }).collect(),
        ),
    }
}

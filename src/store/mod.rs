//! The file and everything in it. The only layer that names redb or rkyv.
//!
//! A [`View`] is one immutable state of the database. A [`Draft`] is a view being edited: it shares with its
//! predecessors every block that it has not changed, so a copy of it is a savepoint, and only a commit touches the file.
#![allow(unused_variables)]

use std::ops::{Bound, ControlFlow, Range, RangeInclusive};
use std::sync::Arc;
use std::time::Duration;

use crate::model::{Id, Result, Text, TypeId, Value, Vector};
use crate::schema::{Catalog, ColumnId, IndexId};

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub read_only: bool,
    pub create: bool,
    /// No other process may open the file, which makes commits cheaper.
    pub exclusive: bool,
    /// How long to wait for another writer, in this process or another.
    pub busy_timeout: Duration,
    /// The bytes that cached, dirty and sorted data may take together.
    pub memory: usize,
    /// Tests make blocks small, so that they split.
    pub block_bytes: usize,
}

pub(crate) struct Store;

impl Store {
    pub fn open(path: &std::path::Path, settings: &Settings) -> Result<Self> {
        todo!()
    }
    pub fn in_memory(settings: &Settings) -> Result<Self> {
        todo!()
    }
    /// The latest committed state. Never waits for the writer.
    pub fn view(&self) -> Result<View> {
        todo!()
    }
    /// Waits for the turn to write, which lasts until the writer is dropped.
    pub fn writer(&self) -> Result<Writer> {
        todo!()
    }
    /// Gives free space back to the file system. Fails if a view or a writer is alive.
    pub fn compact(&self) -> Result<()> {
        todo!()
    }
}

/// The right to commit. Owned and `Send`.
pub(crate) struct Writer;

impl Writer {
    /// A draft of the latest committed state.
    pub fn draft(&self) -> Result<Draft> {
        todo!()
    }
    /// Durable when it returns. A draft with no changes touches nothing.
    pub fn commit(self, draft: Draft) -> Result<()> {
        todo!()
    }
}

/// One state of the database. Cheap to clone; `Send` and `Sync`.
#[derive(Clone)]
pub(crate) struct View;

impl View {
    pub fn catalog(&self) -> &Arc<Catalog> {
        todo!()
    }
    /// How many entities live in `home`, exactly.
    pub fn count(&self, home: TypeId) -> u64 {
        todo!()
    }
    /// The sequence number that the next entity of `home` gets.
    pub fn end(&self, home: TypeId) -> u64 {
        todo!()
    }
    pub fn degrees(&self, home: TypeId, position: usize) -> Result<Degrees> {
        todo!()
    }
    pub fn summary(&self, home: TypeId, column: ColumnId) -> Result<Arc<Summary>> {
        todo!()
    }
    /// A draft on top of this state, for reading only: it can be committed only if it came from a [`Writer`].
    pub fn scratch(&self) -> Draft {
        todo!()
    }
    /// Allocates nothing until it is used.
    pub fn reader(&self) -> Reader<'_> {
        todo!()
    }
}

/// Estimates of how the edges of one home spread over the entities at one position.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Degrees {
    /// How many entities have at least one edge.
    pub endpoints: f64,
    /// The mean degree of the endpoint of a random edge: the sum of squared degrees over the number of edges.
    pub skewed_mean: f64,
}

/// Estimates of what one column holds.
#[derive(Debug, Default)]
pub(crate) struct Summary {
    /// The values of evenly spread rows, nulls included, sorted by [`Value::order`]. Long strings are cut.
    pub sample: Vec<Value>,
    pub distinct: f64,
}

/// A condition that the store tests on encoded blocks. Null never passes.
#[derive(Clone, Debug)]
pub(crate) enum Test {
    /// A number whose value lies in the range, which applies to columns of Ints only.
    IntIn(RangeInclusive<i64>),
    /// The same for a column of timestamps, in milliseconds.
    TimestampIn(RangeInclusive<i64>),
    TextIs(Text),
    TextIsNot(Text),
}

/// Entries of an index whose first attributes equal `prefix` and whose next one lies between the bounds, under
/// [`Value::order`]. With one bound only, the other is the end of that bound's kind of value (numbers, strings, …).
#[derive(Clone, Copy, Debug)]
pub(crate) struct KeyRange<'a> {
    pub prefix: &'a [Value],
    pub low: Bound<&'a Value>,
    pub high: Bound<&'a Value>,
}

/// Where a scan of an index goes on.
#[derive(Clone, Debug, Default)]
pub(crate) struct IndexCursor;

/// One thread's access to a view. It remembers the blocks that it used last, so repeated reads take no lock.
pub(crate) struct Reader<'v>(&'v View);

impl<'v> Reader<'v> {
    /// Whether the entity lives. Any id may be asked about.
    pub fn exists(&mut self, id: Id) -> Result<bool> {
        todo!()
    }
    /// Appends the living entities of `home` with these sequence numbers, in order.
    pub fn scan(&mut self, home: TypeId, sequences: Range<u64>, out: &mut Vec<Id>) -> Result<()> {
        todo!()
    }
    /// One value. Nodes and edges come back as [`Value::entity`], whether or not they still live.
    pub fn get(&mut self, id: Id, column: ColumnId) -> Result<Value> {
        todo!()
    }
    /// The values of entities that all have this `home`, in a typed form where the blocks allow it.
    pub fn gather(&mut self, home: TypeId, column: ColumnId, ids: &[Id]) -> Result<Vector> {
        todo!()
    }
    /// Appends the places in `ids`, which all have this `home`, whose value passes. Returns false, with `out` in any
    /// state, on meeting a block with values of another kind than the test's; the caller then takes the general way.
    pub fn select(
        &mut self,
        home: TypeId,
        column: ColumnId,
        ids: &[Id],
        test: &Test,
        out: &mut Vec<u32>,
    ) -> Result<bool> {
        todo!()
    }
    /// The entity's entry of its home's `label_sets`.
    pub fn labels(&mut self, id: Id) -> Result<&'v [TypeId]> {
        todo!()
    }
    /// The edges of one home by the entity at one position. Fetch it once for a batch of look-ups.
    pub fn adjacency(&mut self, home: TypeId, position: usize) -> Result<&mut Adjacency<'v>> {
        todo!()
    }
    /// Appends the entities in `range`, in the order of the index.
    pub fn seek(&mut self, index: IndexId, range: KeyRange<'_>, out: &mut Vec<Id>) -> Result<()> {
        todo!()
    }
    /// Appends the next block's worth of `range`, from either end. Returns whether there may be more.
    pub fn seek_next(
        &mut self,
        index: IndexId,
        range: KeyRange<'_>,
        descending: bool,
        cursor: &mut IndexCursor,
        out: &mut Vec<Id>,
    ) -> Result<bool> {
        todo!()
    }
    /// About how many entries lie in `range`, from the two blocks at its ends; exact if they are the same or adjacent.
    pub fn estimate(&mut self, index: IndexId, range: KeyRange<'_>) -> Result<u64> {
        todo!()
    }
}

pub(crate) struct Adjacency<'v>(&'v View);

impl Adjacency<'_> {
    pub fn degree(&mut self, endpoint: Id) -> Result<u64> {
        todo!()
    }
    /// Visits the edges at `endpoint`, sorted by neighbour and then edge: one run for each block that has some.
    pub fn visit(&mut self, endpoint: Id, visit: impl FnMut(Run<'_>) -> ControlFlow<()>) -> Result<()> {
        todo!()
    }
    /// The same for the edges that have this neighbour, found by binary search.
    pub fn visit_pair(
        &mut self,
        endpoint: Id,
        neighbour: Id,
        visit: impl FnMut(Run<'_>) -> ControlFlow<()>,
    ) -> Result<()> {
        todo!()
    }
}

/// Some edges at one endpoint; never empty. The neighbour is what fills the other position, where the type has two
/// positions that both hold only entities; else it is [`Id::NULL`].
#[derive(Clone, Copy)]
pub(crate) struct Run<'b>(&'b ());

impl Run<'_> {
    pub fn len(&self) -> usize {
        todo!()
    }
    pub fn neighbour(&self, at: usize) -> Id {
        todo!()
    }
    pub fn edge(&self, at: usize) -> Id {
        todo!()
    }
    pub fn append_neighbours(&self, out: &mut Vec<Id>) {
        todo!()
    }
    pub fn append_edges(&self, out: &mut Vec<Id>) {
        todo!()
    }
}

/// A state being edited. It keeps adjacency, indexes, counts, `has_loops` and `seen_homes` in step with the records,
/// and enforces nothing. After an error it may be half changed: go back to an earlier clone.
#[derive(Clone)]
pub(crate) struct Draft(View);

impl Draft {
    pub fn view(&self) -> &View {
        &self.0
    }
    /// For changes that leave the stored data as it is, such as a new open type or attribute.
    pub fn catalog_mut(&mut self) -> &mut Catalog {
        todo!()
    }
    /// Installs a changed catalog: builds the indexes that are new, and drops the data of whatever is gone.
    pub fn set_catalog(&mut self, catalog: Arc<Catalog>) -> Result<()> {
        todo!()
    }
    /// Adds an entity. An edge's targets and a node's label set are among the columns; those left out are null.
    pub fn insert(&mut self, home: TypeId, columns: &[(ColumnId, Value)]) -> Result<Id> {
        todo!()
    }
    /// Writes an attribute, or [`ColumnId::LABELS`], of a living entity.
    pub fn set(&mut self, id: Id, column: ColumnId, value: Value) -> Result<()> {
        todo!()
    }
    /// Writes one attribute of many living entities of one home; for an entity named twice the last value stays.
    pub fn set_many(&mut self, home: TypeId, column: ColumnId, ids: &[Id], values: &Vector) -> Result<()> {
        todo!()
    }
    /// Removes one living entity and its values, but not the edges that hold it.
    pub fn remove(&mut self, id: Id) -> Result<()> {
        todo!()
    }
    /// Starts adding many entities to one home, which may have some already.
    pub fn load(&mut self, home: TypeId) -> Result<Load<'_>> {
        todo!()
    }
    /// Two entities that agree on every attribute of `index`, none of them null, if there are any.
    pub fn find_duplicate(&self, index: IndexId) -> Result<Option<(Id, Id)>> {
        todo!()
    }
}

/// A bulk load. Records are appended as they come; adjacency and indexes are built at the end from sorted runs.
pub(crate) struct Load<'d>(&'d mut Draft);

impl Load<'_> {
    /// Appends `rows` entities, which get consecutive ids from the one returned.
    pub fn append(&mut self, rows: usize, columns: &[(ColumnId, Vector)]) -> Result<Id> {
        todo!()
    }
    pub fn finish(self) -> Result<()> {
        todo!()
    }
}

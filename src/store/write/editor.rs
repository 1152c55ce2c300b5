//! Edits the trees of one home.

use smallvec::SmallVec;

use crate::model::{ErrorKind, Id, Result, Value};
use crate::schema::{ColumnId, TypeDef};
use crate::store::damaged;
use crate::store::format::block::{EdgeKey, Edges};
use crate::store::state::Home;
use crate::store::tree::BlockSource;

/// What fills each position of an edge, with [`Id::NULL`] for what is no entity. A node has none.
pub(in crate::store) type Targets = SmallVec<[Id; 4]>;

pub(in crate::store) fn entity_in(value: &Value) -> Id {
    value.entity_id().unwrap_or(Id::NULL)
}

/// The key under which an edge stands in the adjacency of a position, if an entity fills that.
#[inline]
pub(in crate::store) fn edge_key(
    has_neighbours: bool,
    position: usize,
    target: impl Fn(usize) -> Id,
    edge: Id,
) -> Option<EdgeKey> {
    let endpoint = target(position);
    if endpoint.is_null() {
        return None;
    }
    let neighbour = if has_neighbours { target(1 - position) } else { Id::NULL };
    Some([endpoint.0, neighbour.0, edge.0])
}

/// The parts of a draft that an edit of one home needs.
pub(super) struct Editor<'d> {
    pub def: &'d TypeDef,
    pub home: &'d mut Home,
    pub source: &'d BlockSource,
    pub dirty_bytes: &'d mut usize,
}

impl Editor<'_> {
    /// Takes the next `rows` ids, and returns the first.
    pub fn allot(&mut self, rows: u64) -> Result<Id> {
        if self.home.end + rows > Id::MAX_SEQUENCE {
            return Err(ErrorKind::Limit.error(format!("Type '{}' has used up its ids", self.def.name)));
        }
        let first = self.def.id_at(self.home.end);
        self.home.end += rows;
        self.home.count += rows;
        self.home.writes += rows;
        Ok(first)
    }

    pub fn set(&mut self, id: Id, column: ColumnId, value: &Value) -> Result<()> {
        self.home.column_mut(self.def, column).set(id.sequence(), value, self.source, self.dirty_bytes)
    }

    /// Enters an edge in the adjacency of each of its positions.
    pub fn link(&mut self, edge: Id, targets: &[Id]) -> Result<()> {
        let has_neighbours = self.def.has_neighbours();
        for position in 0..targets.len() {
            if let Some(key) = edge_key(has_neighbours, position, |at| targets[at], edge) {
                self.add_to_adjacency(position, key)?;
            }
        }
        Ok(())
    }

    pub fn add_to_adjacency(&mut self, position: usize, key: EdgeKey) -> Result<()> {
        *self.dirty_bytes += size_of::<EdgeKey>();
        let max_len = Edges::MAX_LEN.min(self.source.settings.block_bytes / 4);
        let tree = &mut self.home.adjacency[position];
        tree.add_at_key(&key, self.source, self.dirty_bytes, |block| block.insert(key), |block| block.len() > max_len)
    }

    pub fn remove_from_adjacency(&mut self, position: usize, key: EdgeKey) -> Result<()> {
        let block = self.home.adjacency[position].edit_at_key(&key, self.source, self.dirty_bytes)?;
        if block.remove(key) { Ok(()) } else { Err(damaged("an adjacency lacks an edge")) }
    }
}

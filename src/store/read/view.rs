//! One immutable state of the database, with the snapshot that its blocks come from.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use crate::model::{Id, Result, TypeId};
use crate::schema::{Catalog, IndexId};
use crate::store::format::block::BLOCK_ROWS;
use crate::store::format::keys;
use crate::store::state::State;
use crate::store::tree::BlockSource;
use crate::store::{Draft, Reader};

/// Cheap to clone, and shared between threads.
#[derive(Clone)]
pub(crate) struct View {
    pub(in crate::store) state: Arc<State>,
    pub(in crate::store) source: Arc<BlockSource>,
}

impl View {
    #[inline]
    pub fn catalog(&self) -> &Arc<Catalog> {
        &self.state.catalog
    }

    /// False only if no value is or holds a point. It stays true when the last one is removed.
    pub fn may_hold_points(&self) -> bool {
        self.state.may_hold_points
    }

    /// How many entities live in `home`, exactly.
    #[inline]
    pub fn count(&self, home: TypeId) -> u64 {
        self.state.home(home).map_or(0, |home| home.count)
    }

    /// The sequence number that the next entity of `home` gets.
    #[inline]
    pub fn end(&self, home: TypeId) -> u64 {
        self.state.home(home).map_or(0, |home| home.end)
    }

    /// How many entities have a type or a label, in whatever home.
    pub fn count_with_label(&self, label: TypeId) -> Result<u64> {
        let mut reader = self.reader();
        let mut count = 0;
        for &home in &self.catalog()[label].homes {
            if self.catalog()[home].label_sets.iter().all(|labels| labels.contains(&label)) {
                count += self.count(home);
                continue;
            }
            self.each_block(home, 0..self.end(home), |ids| {
                for id in ids {
                    if reader.labels(*id)?.contains(&label) {
                        count += 1;
                    }
                }
                Ok(())
            })?;
        }
        Ok(count)
    }

    /// Whether that count is above zero. This stops at the first.
    pub fn has_entity_with_label(&self, label: TypeId) -> Result<bool> {
        let mut reader = self.reader();
        for &home in &self.catalog()[label].homes {
            for start in (0..self.end(home)).step_by(BLOCK_ROWS) {
                let mut ids = Vec::new();
                reader.scan(home, start..start + BLOCK_ROWS as u64, &mut ids)?;
                for id in ids {
                    if reader.labels(id)?.contains(&label) {
                        return Ok(true);
                    }
                }
            }
        }
        Ok(false)
    }

    /// Visits the living entities of a home with these sequence numbers, a block at a time.
    pub fn each_block(
        &self,
        home: TypeId,
        sequences: Range<u64>,
        mut visit: impl FnMut(&[Id]) -> Result<()>,
    ) -> Result<()> {
        let mut reader = self.reader();
        let mut ids = Vec::new();
        for start in sequences.clone().step_by(BLOCK_ROWS) {
            ids.clear();
            reader.scan(home, start..sequences.end.min(start + BLOCK_ROWS as u64), &mut ids)?;
            visit(&ids)?;
        }
        Ok(())
    }

    /// How many entries an index has.
    pub fn entries(&self, index: IndexId) -> u64 {
        self.state.indexes.get(&index).map_or(0, |index| index.entries)
    }

    /// Whether an ordered index is sure to have every entity of its type, so that none has null as its first attribute.
    pub fn is_complete(&self, index: IndexId) -> bool {
        let homes = &self.catalog()[self.catalog().indexes[&index].on].homes;
        self.entries(index) == homes.iter().map(|home| self.count(*home)).sum::<u64>()
    }

    /// How many bytes of blocks can stay in memory.
    pub fn cache_bytes(&self) -> usize {
        self.source.settings.cache_bytes()
    }

    /// The bytes of a home as of the last checkpoint.
    pub fn bytes_of_home(&self, home: TypeId) -> Result<u64> {
        self.bytes_under(&keys::home(home))
    }

    pub fn bytes_of_index(&self, index: IndexId) -> Result<u64> {
        self.bytes_under(&keys::index(index))
    }

    fn bytes_under(&self, prefix: &[u8]) -> Result<u64> {
        let mut bytes = 0;
        self.source.snapshot.scan(prefix, |key, value| {
            bytes += (key.len() + value.len()) as u64;
            Ok(())
        })?;
        Ok(bytes)
    }

    /// Writes this committed state to a new file.
    pub fn copy_to(&self, path: &Path, overwrite: bool) -> Result<()> {
        self.source.snapshot.copy_to(path, overwrite, &self.source.settings)
    }

    /// Whether two committed states are the same.
    pub fn is_same_commit(&self, other: &Self) -> bool {
        self.state.commit == other.state.commit
    }

    /// A draft on top of this state, to be read and never committed.
    pub fn scratch(&self) -> Draft {
        Draft::new(self.clone())
    }

    /// Allocates nothing until it is used.
    #[inline]
    pub fn reader(&self) -> Reader<'_> {
        Reader::new(self)
    }
}

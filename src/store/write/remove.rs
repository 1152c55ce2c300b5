//! Removes entities in bulk. Each tree is edited in the order of its keys, so a block is visited once.

use super::editor::{Editor, edge_key};
use super::indexing::IndexEntries;
use super::load::targets_at;
use super::sort::sort_triples;
use crate::model::{Id, Result, Value};
use crate::schema::ColumnId;
use crate::store::Draft;
use crate::store::format::block::EdgeKey;
use crate::store::read::column::are_in_one_block;

/// About how much memory the keys of one entity take while they are sorted.
const BYTES_PER_ENTITY: usize = 256;

impl Draft {
    /// Removes living entities of one home, given in order, but not the edges that hold them.
    pub fn remove(&mut self, ids: &[Id]) -> Result<()> {
        debug_assert!(ids.is_sorted_by(|a, b| a < b && a.home() == b.home()));
        if self.log.admits(ids.len()) {
            for id in ids {
                self.log.remove(*id);
            }
        }

        for ids in ids.chunks(self.most_removed_at_once()) {
            // All that is derived from the rows must be read before they are emptied.
            self.remove_from_indexes(ids)?;
            self.remove_from_adjacency(ids)?;
            self.empty_rows(ids)?;
        }
        Ok(())
    }

    /// More than so many are removed in parts. A caller that may be cancelled does well to look between those.
    pub fn most_removed_at_once(&self) -> usize {
        (self.view.source.settings.sort_bytes() / BYTES_PER_ENTITY).clamp(1, 1 << 18)
    }

    fn remove_from_indexes(&mut self, ids: &[Id]) -> Result<()> {
        if self.view.catalog()[ids[0].home()].indexes.is_empty() {
            return Ok(());
        }
        let mut entries = IndexEntries::new();
        for id in ids {
            entries.extend(self.index_entries(*id, None)?);
        }
        entries.sort_unstable();

        for (index, entry) in &entries {
            self.remove_entry(*index, entry)?;
            self.spill_if_over_budget()?;
        }
        Ok(())
    }

    fn remove_from_adjacency(&mut self, edges: &[Id]) -> Result<()> {
        let home = edges[0].home();
        let def = &self.view.catalog()[home];
        let has_neighbours = def.has_neighbours();
        let mut reader = self.view.reader();
        let targets = (0..def.positions.len()).map(|position| targets_at(&mut reader, home, position, edges));
        let targets: Vec<Vec<Id>> = targets.collect::<Result<_>>()?;

        for position in 0..targets.len() {
            let key = |(row, edge): (usize, &Id)| edge_key(has_neighbours, position, |at| targets[at][row], *edge);
            let mut keys: Vec<EdgeKey> = edges.iter().enumerate().filter_map(key).collect();
            sort_triples(&mut keys);
            for key in keys {
                self.editor(home).remove_from_adjacency(position, key)?;
                self.spill_if_over_budget()?;
            }
        }
        Ok(())
    }

    /// Each row stays as a tombstone, so that the later rows keep their numbers.
    fn empty_rows(&mut self, ids: &[Id]) -> Result<()> {
        for run in ids.chunk_by(are_in_one_block) {
            let Editor { def, home, source, dirty_bytes } = self.editor(run[0].home());
            home.count = home.count.saturating_sub(run.len() as u64);
            home.writes += run.len() as u64;

            let rows_with = |value: &'static Value| run.iter().map(move |id| (id.sequence(), value));
            home.column_mut(def, ColumnId::REMOVED).set_rows(rows_with(&Value::Bool(true)), source, dirty_bytes)?;
            for column in def.value_columns() {
                let column = home.column_mut(def, column);
                if column.has_any(run, source)? {
                    column.set_rows(rows_with(&Value::Null), source, dirty_bytes)?;
                }
            }
            self.spill_if_over_budget()?;
        }
        Ok(())
    }
}

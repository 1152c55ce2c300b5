//! Keeps indexes in step with the records: entry by entry for a write, and from sorted runs for many rows at once.

use std::sync::Arc;

use smallvec::SmallVec;

use super::load::fill_tree;
use crate::model::{Id, Result, TypeId};
use crate::schema::{ColumnId, Index, IndexId, IndexKind, TypeDef};
use crate::store::format::block::{Block, Entries, EntryKey};
use crate::store::spill::KeySorter;
use crate::store::state::IndexData;
use crate::store::tree::BlockSource;
use crate::store::{Draft, Interrupt, damaged};
use crate::support::on_threads;

/// For fewer, starting a thread costs more than it saves.
const MIN_ROWS_FOR_THREADS: u64 = 1000;

/// The entries of one entity, each with its index, in order.
pub(super) type IndexEntries = SmallVec<[(IndexId, EntryKey); 2]>;

/// The parts of a draft that an edit of one index needs.
struct IndexEditor<'d> {
    index: &'d mut IndexData,
    source: &'d BlockSource,
    dirty_bytes: &'d mut usize,
}

impl IndexEditor<'_> {
    /// Returns whether another entry may have the same key.
    fn add(&mut self, entry: &EntryKey) -> Result<bool> {
        self.index.count(&entry.key, 1);
        *self.dirty_bytes += entry.key.len();
        let max_bytes = 2 * self.source.settings.block_bytes;
        let is_full = |block: &Entries| block.len() > Entries::MAX_LEN || block.bytes() > max_bytes;
        self.index.tree.add_at_key(entry, self.source, self.dirty_bytes, |block| block.insert(entry), is_full)
    }

    fn remove(&mut self, entry: &EntryKey) -> Result<()> {
        let block = self.index.tree.edit_at_key(entry, self.source, self.dirty_bytes)?;
        if !block.remove(entry) || self.index.entries == 0 {
            return Err(damaged("an index lacks an entry"));
        }
        self.index.count(&entry.key, -1);
        Ok(())
    }
}

/// Whether a write of this column can change an entity's entries.
fn depends_on(index: &Index, def: &TypeDef, column: ColumnId) -> bool {
    let mut attributes = index.attributes.iter().filter_map(|name| def.attribute(name));
    column == ColumnId::LABELS || attributes.any(|attribute| attribute.column == column)
}

impl Draft {
    fn index_editor(&mut self, index: IndexId) -> IndexEditor<'_> {
        let state = Arc::make_mut(&mut self.view.state);
        let index = Arc::make_mut(state.indexes.get_mut(&index).expect("every index of the catalog has data"));
        index.version = state.commit + 1;
        IndexEditor { index, source: &self.view.source, dirty_bytes: &mut self.dirty_bytes }
    }

    pub(super) fn is_indexed(&self, home: TypeId, column: ColumnId) -> bool {
        let catalog = self.view.catalog();
        let def = &catalog[home];
        def.indexes.iter().any(|index| depends_on(&catalog.indexes[index], def, column))
    }

    /// The entity's entries in the indexes that depend on `column`, or in all.
    pub(super) fn index_entries(&self, id: Id, column: Option<ColumnId>) -> Result<IndexEntries> {
        let catalog = self.view.catalog();
        let def = &catalog[id.home()];
        let mut entries = IndexEntries::new();
        for index in def.indexes.iter().map(|index| &catalog.indexes[index]) {
            if column.is_none_or(|column| depends_on(index, def, column)) {
                for entry in self.view.reader().entries_of(def, index, id)? {
                    entries.push((index.id, entry));
                }
            }
        }
        Ok(entries)
    }

    pub(super) fn remove_entry(&mut self, index: IndexId, entry: &EntryKey) -> Result<()> {
        self.index_editor(index).remove(entry)
    }

    /// Changes an entity's entries from `before` to `after`. Returns whether a new one may share its key with another.
    pub(super) fn replace_entries(&mut self, before: &IndexEntries, after: &IndexEntries) -> Result<bool> {
        for (index, entry) in before.iter().filter(|entry| after.binary_search(entry).is_err()) {
            self.remove_entry(*index, entry)?;
        }
        let mut may_share_key = false;
        for (index, entry) in after.iter().filter(|entry| before.binary_search(entry).is_err()) {
            may_share_key |= self.index_editor(*index).add(entry)?;
        }
        Ok(may_share_key)
    }

    /// Fills a new index.
    pub(super) fn build_index(&mut self, index: &Index, interrupt: Interrupt<'_>) -> Result<()> {
        let homes = index.homes(self.view.catalog());
        self.add_to_index(index, &homes, 0, interrupt)
    }

    /// Enters in an index the entities of these homes, from sequence number `from` on.
    pub(super) fn add_to_index(
        &mut self,
        index: &Index,
        homes: &[TypeId],
        from: u64,
        interrupt: Interrupt<'_>,
    ) -> Result<()> {
        let view = &self.view;
        let rows: u64 = homes.iter().map(|home| view.end(*home) - from).sum();
        // The keys of an ordered index take less time to make than to sort.
        let is_long = index.kind != IndexKind::Ordered && rows >= MIN_ROWS_FOR_THREADS;
        let parts = if is_long { view.source.settings.threads } else { 1 };
        let gather = |part: usize| -> Result<_> {
            let mut entries = KeySorter::new(view.source.settings.sort_bytes() / parts, rows as usize / parts);
            let mut counted = IndexData::new(index);
            let mut reader = view.reader();
            for &home in homes {
                let def = &view.catalog()[home];
                let start_of = |part: usize| from + (view.end(home) - from) * part as u64 / parts as u64;
                view.each_block(home, start_of(part)..start_of(part + 1), |ids| {
                    interrupt()?;
                    for id in ids {
                        for entry in reader.entries_of(def, index, *id)? {
                            let heap_bytes = if entry.key.spilled() { entry.key.capacity() } else { 0 };
                            counted.count(&entry.key, 1);
                            entries.push(entry, heap_bytes)?;
                        }
                    }
                    Ok(())
                })?;
            }
            Ok((entries, counted))
        };

        let mut gathered = on_threads(parts, gather).into_iter();
        let (mut entries, mut counted) = gathered.next().expect("there is a first part")?;
        for part in gathered {
            let (more_entries, more_counted) = part?;
            entries.absorb(more_entries);
            counted.entries += more_counted.entries;
            counted.text_totals.entities += more_counted.text_totals.entities;
            counted.text_totals.words += more_counted.text_totals.words;
        }
        self.store_entries(index.id, entries, &counted)
    }

    fn store_entries(&mut self, id: IndexId, entries: KeySorter<EntryKey>, counted: &IndexData) -> Result<()> {
        let spill_file = self.spill_file.clone();
        let IndexEditor { index, source, dirty_bytes } = self.index_editor(id);
        if index.tree.is_empty(source)? {
            index.entries = counted.entries;
            index.text_totals = counted.text_totals;
            *dirty_bytes += fill_tree(&mut index.tree, entries, source, &spill_file)?;
            return self.spill_if_over_budget();
        }

        entries.visit_in_order(|entry| {
            self.index_editor(id).add(entry)?;
            self.spill_if_over_budget()
        })
    }
}

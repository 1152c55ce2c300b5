//! Takes a tree's blocks out of memory: to the file at a checkpoint, to a temporary file, or to nowhere.

use std::sync::Arc;

use super::cache::Demand;
use super::directory::{BlockAt, Directory, Page};
use super::slot::{self, Origin, Slot};
use super::{BlockSource, DIRECTORY_ENCODING, Layout, Tree};
use crate::model::Result;
use crate::store::disk::Changes;
use crate::store::format::block::{Block, BlockKey, Envelope, Heap};
use crate::store::format::keys;
use crate::store::spill::BlockFile;

/// What is done to all the trees of a state, whatever their kind of block.
pub(in crate::store) trait AnyTree {
    /// Moves the edited blocks out of memory.
    fn spill(&mut self, source: &BlockSource, file: &Arc<BlockFile>) -> Result<()>;

    /// Writes what has changed. The tree is then right for the snapshot that follows the commit, and for no other.
    fn commit(&mut self, source: &BlockSource, changes: &mut Changes<'_>) -> Result<()>;

    /// Lets go of the stored blocks that have not been read since the last time.
    fn evict_idle_blocks(&mut self, demand: Demand);
}

impl<B: Block> AnyTree for Tree<B> {
    fn spill(&mut self, source: &BlockSource, file: &Arc<BlockFile>) -> Result<()> {
        if self.committed.is_none() {
            return Ok(());
        }
        self.encode_edited_blocks(source)?;
        let directory = self.directory_mut(source)?;
        for at in directory.blocks_in_changed_pages() {
            directory.slot_mut(at).spill(file)?;
        }
        Ok(())
    }

    fn commit(&mut self, source: &BlockSource, changes: &mut Changes<'_>) -> Result<()> {
        let Some(committed) = self.committed.clone() else {
            return Ok(());
        };
        self.encode_edited_blocks(source)?;
        let before = committed.get().expect("the directory was read before its first edit");
        let mut after = std::mem::take(self.directory_mut(source)?);
        debug_assert!(after.is_sound());

        if self.is_listed() {
            self.remove_unlisted(before, &after, source, changes)?;
        }
        for page in after.pages.iter_mut().filter(|page| page.changed) {
            let page = Arc::make_mut(page);
            self.write_blocks(page, before.pages.is_empty(), source, changes)?;

            let has_new_keys = before.page_starting(&page.keys[0]).is_none_or(|old| old.keys != page.keys);
            if self.is_listed() && has_new_keys {
                changes.put(&self.file_key(keys::DIRECTORY, &page.keys[0]), &encode_page(&page.keys))?;
            }
            page.changed = false;
        }

        self.directory = Arc::new(after.into());
        self.committed = None;
        Ok(())
    }

    fn evict_idle_blocks(&mut self, demand: Demand) {
        let Some(directory) = self.directory.get() else {
            return;
        };
        let idle: Vec<BlockAt> = directory.blocks().filter(|at| directory.slot(*at).is_idle(demand)).collect();
        if idle.is_empty() {
            return;
        }
        // Readers may be using this directory, so the slots are emptied in a copy. No page counts as changed by it.
        let mut copy = directory.clone();
        for at in idle {
            Arc::make_mut(&mut copy.pages[at.page]).slots[at.index] = Slot::default();
        }
        self.directory = Arc::new(copy.into());
    }
}

impl<B: Block> Tree<B> {
    fn is_listed(&self) -> bool {
        matches!(self.layout, Layout::Listed)
    }

    /// In a listed tree this first drops the blocks that are empty, and splits those that have outgrown a page of the file.
    fn encode_edited_blocks(&mut self, source: &BlockSource) -> Result<()> {
        let is_listed = self.is_listed();
        let directory = self.directory(source)?;
        // By key, since a split or a removal moves the blocks after it.
        let mut pending = Vec::new();
        for at in directory.blocks_in_changed_pages() {
            if directory.slot(at).is_edited() {
                pending.push(directory.key(at).clone());
            }
        }

        while let Some(key) = pending.pop() {
            let room = self.room(&key, &source.settings);
            let directory = self.directory_mut(source)?;
            let at = directory.find(&key).expect("a pending block is listed");
            let slot = directory.slot_mut(at);
            let block = slot.get().expect("a pending block is edited");
            if is_listed && block.is_empty() {
                directory.remove(at);
                continue;
            }

            let bytes = block.encode();
            if is_listed
                && bytes.len() > room
                && let Some((upper_key, upper)) = slot.get_mut().and_then(B::split)
            {
                directory.insert(upper_key.clone(), Slot::edited(upper));
                pending.extend([key, upper_key]);
            } else {
                *slot = Slot::of(Origin::Encoded(bytes));
            }
        }
        Ok(())
    }

    /// Removes from the file the pages and the blocks that `before` has and `after` lacks.
    fn remove_unlisted(
        &self,
        before: &Directory<B>,
        after: &Directory<B>,
        source: &BlockSource,
        changes: &mut Changes<'_>,
    ) -> Result<()> {
        for page in &before.pages {
            match after.page_starting(&page.keys[0]) {
                Some(same) if !same.changed || same.keys == page.keys => continue,
                Some(_) => {}
                None => changes.remove(&self.file_key(keys::DIRECTORY, &page.keys[0]))?,
            }
            for key in &page.keys {
                if after.find_exactly(key).is_none() {
                    self.store_block(key, None, source, changes)?;
                }
            }
        }
        Ok(())
    }

    /// Puts a block in the file, or removes it.
    fn store_block(
        &self,
        key: &B::Key,
        bytes: Option<&[u8]>,
        source: &BlockSource,
        changes: &mut Changes<'_>,
    ) -> Result<()> {
        let key = self.file_key(keys::BLOCK, key);
        match bytes {
            _ if B::MAY_BE_LONG => changes.replace_in_pieces(&key, bytes, source.settings.block_bytes),
            Some(bytes) => changes.put(&key, bytes),
            None => changes.remove(&key),
        }
    }

    /// Writes the blocks of a page that the file does not have yet. `is_new` says that it has none of the tree's.
    fn write_blocks(
        &self,
        page: &mut Page<B>,
        is_new: bool,
        source: &BlockSource,
        changes: &mut Changes<'_>,
    ) -> Result<()> {
        // Where a missing block stands for a default value, an empty one has to be stored.
        let stores_empty = matches!(self.layout, Layout::Numbered { absent: Some(_), .. });
        let mut run = Vec::new();
        for (key, slot) in page.keys.iter().zip(&mut page.slots) {
            let Some(bytes) = slot.unstored_bytes()? else {
                continue;
            };
            // What was just written is likely to be read, unless there was so much that it spilled. An empty block of a
            // listed tree has been dropped by now.
            let was_spilled = matches!(std::mem::take(slot).origin, Origin::Spilled(_));
            let block = if was_spilled && self.is_listed() { None } else { Some(slot::decode::<B>(&bytes)?) };

            if let Some(feature) = B::feature(&bytes) {
                changes.need_feature(feature)?;
            }
            let is_stored = stores_empty || !block.as_ref().is_some_and(B::is_empty);
            if is_new && is_stored && bytes.len() <= self.room(key, &source.settings) {
                run.push((self.file_key(keys::BLOCK, key), bytes));
            } else {
                self.store_block(key, is_stored.then_some(&bytes[..]), source, changes)?;
            }
            if !was_spilled && let Some(block) = block {
                let _ = slot.offer(block, &source.cache, Demand::Other);
            }
        }
        changes.put_run(&run)
    }
}

fn encode_page<K: BlockKey>(keys: &[K]) -> bytes::Bytes {
    let mut heap = Heap::default();
    let mut encoded = Vec::new();
    for key in keys {
        encoded.clear();
        key.write(&mut encoded);
        heap.push(&encoded);
    }
    Envelope::new(DIRECTORY_ENCODING).with_heap(&heap).seal()
}

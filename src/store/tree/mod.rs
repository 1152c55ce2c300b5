//! A tree: the blocks of one column, one adjacency or one index, loaded as they are needed and copied on write.
//!
//! It has three levels. A [`directory`] lists pages, a page lists a [`slot`] for each block, and a slot holds its block
//! once that has been read, if the [`cache`] has room. Each level is shared between states until one of them edits it.
//! [`store`] has what a commit does to a tree.

pub(super) mod cache;
pub(super) mod directory;
pub(super) mod slot;
mod store;
#[cfg(test)]
mod tests;

use std::sync::{Arc, OnceLock};

use parking_lot::RwLock;

use crate::model::Result;
use crate::store::disk::{Disk, PAGE_OVERHEAD, Snapshot};
use crate::store::format::block::{Block, BlockKey, Envelope};
use crate::store::format::keys::{self, Prefix};
use crate::store::{Settings, damaged};
use cache::{Cache, Demand};
use directory::{BlockAt, Directory, PAGE_BLOCKS, Page};
use slot::{Overflow, Slot};
pub(super) use store::AnyTree;

const DIRECTORY_ENCODING: u32 = 18;
/// Where a state's blocks come from.
pub(in crate::store) struct BlockSource {
    pub snapshot: Snapshot,
    pub cache: Arc<Cache>,
    pub settings: Arc<Settings>,
    /// Keeps the file open for as long as rows are being read from it.
    pub _disk: Arc<RwLock<Disk>>,
}

/// Makes the block that stands in for one which the file does not have.
pub(in crate::store) type Absent<B> = Arc<dyn Fn(&<B as Block>::Key) -> B + Send + Sync>;

#[derive(Clone)]
pub(in crate::store) enum Layout<B: Block> {
    /// The file lists the blocks in pages of a directory.
    Listed,
    /// The keys are made by this function from the numbers below this count, so no directory is stored.
    Numbered { blocks: u64, key: fn(u64) -> B::Key, absent: Option<Absent<B>> },
}

#[derive(Clone)]
pub(in crate::store) struct Tree<B: Block> {
    prefix: Prefix,
    layout: Layout<B>,
    directory: Arc<OnceLock<Directory<B>>>,
    /// The directory as committed, once this one has been edited.
    committed: Option<Arc<OnceLock<Directory<B>>>>,
}

impl<B: Block> Tree<B> {
    pub fn new(prefix: Prefix, layout: Layout<B>) -> Self {
        Self { prefix, layout, directory: Arc::default(), committed: None }
    }

    fn file_key(&self, kind: u8, key: &B::Key) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(48);
        bytes.extend_from_slice(&self.prefix);
        bytes.push(kind);
        key.write(&mut bytes);
        bytes
    }

    /// How large a block under this key may be and still fit one page of the file.
    pub fn room(&self, key: &B::Key, settings: &Settings) -> usize {
        settings.block_bytes.saturating_sub(self.file_key(keys::BLOCK, key).len() + PAGE_OVERHEAD)
    }

    #[inline]
    pub fn directory(&self, source: &BlockSource) -> Result<&Directory<B>> {
        if let Some(directory) = self.directory.get() {
            return Ok(directory);
        }
        let read = self.read_directory(source)?;
        Ok(self.directory.get_or_init(|| read))
    }

    pub fn is_empty(&self, source: &BlockSource) -> Result<bool> {
        Ok(self.directory(source)?.pages.is_empty())
    }

    #[cold]
    fn read_directory(&self, source: &BlockSource) -> Result<Directory<B>> {
        let key_lists = match self.layout {
            Layout::Listed => self.read_key_lists(source)?,
            Layout::Numbered { blocks, key, .. } => {
                let page = |first: u64| (first..blocks.min(first + PAGE_BLOCKS as u64)).map(key).collect();
                (0..blocks).step_by(PAGE_BLOCKS).map(page).collect()
            }
        };
        let mut pages = Vec::new();
        for keys in key_lists {
            pages.push(Arc::new(Page { slots: vec![Slot::default(); keys.len()], keys, changed: false }));
        }
        Ok(Directory::of(pages))
    }

    /// The keys of the blocks, for each stored page of the directory.
    fn read_key_lists(&self, source: &BlockSource) -> Result<Vec<Vec<B::Key>>> {
        let mut lists = Vec::new();
        source.snapshot.scan(&[&self.prefix[..], &[keys::DIRECTORY]].concat(), |_, bytes| {
            lists.push(decode_page(&bytes).ok_or_else(|| damaged("a directory is malformed"))?);
            Ok(())
        })?;
        // The bytes of a key need not sort as the key does.
        lists.sort();
        if !lists.iter().flatten().is_sorted_by(|a, b| a < b) {
            return Err(damaged("a directory is out of order"));
        }
        Ok(lists)
    }

    /// A block of `directory`, which is this tree's.
    #[inline]
    pub fn block<'a>(
        &self,
        directory: &'a Directory<B>,
        at: BlockAt,
        source: &BlockSource,
        overflow: &'a mut Overflow<B>,
    ) -> Result<&'a B> {
        match directory.slot(at).get() {
            Some(block) => Ok(block),
            None => self.load(directory, at, source, overflow),
        }
    }

    /// Reads a block into its slot, or into `overflow` if the cache is full.
    #[cold]
    fn load<'a>(
        &self,
        directory: &'a Directory<B>,
        at: BlockAt,
        source: &BlockSource,
        overflow: &'a mut Overflow<B>,
    ) -> Result<&'a B> {
        let slot = directory.slot(at);
        if overflow.get(slot).is_none() {
            let block = self.read_block(directory.key(at), slot, source)?;
            let is_scan = overflow.goes_on_in_order(std::ptr::from_ref(directory).addr(), at);
            let tree_bytes = (directory.pages.len() - 1) * PAGE_BLOCKS * block.bytes();
            let demand = if is_scan && source.cache.is_large(tree_bytes) { Demand::LargeScan } else { Demand::Other };
            match slot.offer(block, &source.cache, demand) {
                Ok(cached) => return Ok(cached),
                Err(block) => overflow.keep(slot, block),
            }
        }
        Ok(overflow.get(slot).expect("the block was there, or has just been put there"))
    }

    fn read_block(&self, key: &B::Key, slot: &Slot<B>, source: &BlockSource) -> Result<B> {
        let bytes = if !slot.is_stored() {
            slot.unstored_bytes()?
        } else if B::MAY_BE_LONG {
            source.snapshot.get_in_pieces(&self.file_key(keys::BLOCK, key))?
        } else {
            source.snapshot.get(&self.file_key(keys::BLOCK, key))?
        };
        match (bytes, &self.layout) {
            (Some(bytes), _) => slot::decode(&bytes),
            (None, Layout::Numbered { absent: Some(absent), .. }) => Ok(absent(key)),
            (None, Layout::Numbered { absent: None, .. }) => Ok(B::default()),
            (None, Layout::Listed) => Err(damaged("a listed block is missing")),
        }
    }

    #[inline]
    pub fn directory_mut(&mut self, source: &BlockSource) -> Result<&mut Directory<B>> {
        if self.committed.is_none() {
            self.directory(source)?;
            self.committed = Some(self.directory.clone());
        }
        Ok(Arc::make_mut(&mut self.directory).get_mut().expect("the directory was read before its first edit"))
    }

    /// A block, to edit. The first time it is copied, and that is added to `dirty_bytes`.
    #[inline]
    pub fn edit(&mut self, at: BlockAt, source: &BlockSource, dirty_bytes: &mut usize) -> Result<&mut B> {
        /// What a block takes besides its arrays, and about how much those grow when they are first edited.
        const EDITING_BYTES: usize = 1 << 10;

        let directory = self.directory(source)?;
        let slot = directory.slot(at);
        let copy = match slot.get() {
            _ if slot.is_edited() => None,
            Some(block) => Some(block.clone()),
            None => Some(self.read_block(directory.key(at), slot, source)?),
        };

        let slot = self.directory_mut(source)?.slot_mut(at);
        if let Some(copy) = copy {
            *dirty_bytes += copy.bytes() + EDITING_BYTES;
            *slot = Slot::edited(copy);
        }
        Ok(slot.get_mut().expect("the slot is marked as edited"))
    }

    /// The block where `key` belongs, to edit. A key before all blocks gets a new one.
    pub fn edit_at_key(&mut self, key: &B::Key, source: &BlockSource, dirty_bytes: &mut usize) -> Result<&mut B> {
        let at = match self.directory(source)?.find(key) {
            Some(at) => at,
            None => self.directory_mut(source)?.insert(B::Key::default(), Slot::edited(B::default())),
        };
        self.edit(at, source, dirty_bytes)
    }

    /// Lets `add` put `key` in the block where it belongs, and then splits that block if it is full.
    pub fn add_at_key<T>(
        &mut self,
        key: &B::Key,
        source: &BlockSource,
        dirty_bytes: &mut usize,
        add: impl FnOnce(&mut B) -> T,
        is_full: impl FnOnce(&B) -> bool,
    ) -> Result<T> {
        let block = self.edit_at_key(key, source, dirty_bytes)?;
        let outcome = add(block);
        if is_full(block)
            && let Some((upper_key, upper)) = block.split()
        {
            *dirty_bytes += 2 * upper.bytes();
            self.directory_mut(source)?.insert(upper_key, Slot::edited(upper));
        }
        Ok(outcome)
    }
}

/// The keys in a stored page of a directory. `None` if it is malformed.
fn decode_page<K: BlockKey>(bytes: &bytes::Bytes) -> Option<Vec<K>> {
    let mut envelope = Envelope::open(bytes)?;
    let heap = envelope.heap()?;
    if envelope.encoding != DIRECTORY_ENCODING || !(1..=PAGE_BLOCKS).contains(&heap.len()) {
        return None;
    }
    heap.iter().map(K::read).collect()
}

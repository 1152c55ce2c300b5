//! A tree: the blocks of one column, one adjacency or one index, loaded as they are needed and copied on write.

pub(super) mod cache;
pub(super) mod directory;
pub(super) mod slot;

use std::sync::{Arc, OnceLock};

use parking_lot::RwLock;

use crate::model::Result;
use crate::store::disk::{Changes, Disk, Snapshot};
use crate::store::format::block::{Block, BlockKey, Envelope, Heap};
use crate::store::format::keys::{self, Prefix};
use crate::store::spill::BlockFile;
use crate::store::{Settings, damaged};
use cache::Cache;
use directory::{At, Directory, PAGE_BLOCKS, Page};
use slot::{Origin, Slot, Spare};

const DIRECTORY_ENCODING: u32 = 18;
/// What redb adds to a key and a value that have a page to themselves.
const PAGE_OVERHEAD: usize = 12;

/// Where a state's blocks come from.
pub(in crate::store) struct Source {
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
    pub fn directory(&self, source: &Source) -> Result<&Directory<B>> {
        match self.directory.get() {
            Some(directory) => Ok(directory),
            None => self.read_directory(source).map(|directory| self.directory.get_or_init(|| directory)),
        }
    }

    #[cold]
    fn read_directory(&self, source: &Source) -> Result<Directory<B>> {
        let mut lists: Vec<Vec<B::Key>> = Vec::new();
        if let Layout::Numbered { blocks, key, .. } = self.layout {
            let page = |first: u64| (first..blocks.min(first + PAGE_BLOCKS as u64)).map(key).collect();
            lists.extend((0..blocks).step_by(PAGE_BLOCKS).map(page));
        } else {
            source.snapshot.scan(&[&self.prefix[..], &[keys::DIRECTORY]].concat(), |_, bytes| {
                let heap = Envelope::open(&bytes)
                    .filter(|page| page.encoding == DIRECTORY_ENCODING)
                    .and_then(|mut page| page.heap());
                let keys = heap.and_then(|heap| heap.iter().map(B::Key::read).collect::<Option<Vec<_>>>());
                lists.push(
                    keys.filter(|keys| (1..=PAGE_BLOCKS).contains(&keys.len()))
                        .ok_or_else(|| damaged("a directory is malformed"))?,
                );
                Ok(())
            })?;
            lists.sort();
            if !lists.iter().flatten().is_sorted_by(|a, b| a < b) {
                return Err(damaged("a directory is out of order"));
            }
        }
        let page =
            |keys: Vec<B::Key>| Arc::new(Page { slots: vec![Slot::default(); keys.len()], keys, changed: false });
        Ok(Directory::of(lists.into_iter().map(page).collect()))
    }

    /// The block at a place in `directory`, which is this tree's.
    #[inline]
    pub fn block<'a>(
        &self,
        directory: &'a Directory<B>,
        at: At,
        source: &Source,
        spare: &'a mut Spare<B>,
    ) -> Result<&'a B> {
        match directory.slot(at).get() {
            Some(block) => Ok(block),
            None => self.fill(directory, at, source, spare),
        }
    }

    #[cold]
    fn fill<'a>(&self, directory: &'a Directory<B>, at: At, source: &Source, spare: &'a mut Spare<B>) -> Result<&'a B> {
        let slot = directory.slot(at);
        if let Some(place) = spare.find(slot) {
            return Ok(spare.get(place));
        }
        let block = self.read_block(directory.key(at), slot, source)?;
        Ok(slot.offer(block, &source.cache).unwrap_or_else(|block| spare.keep(slot, block)))
    }

    fn read_block(&self, key: &B::Key, slot: &Slot<B>, source: &Source) -> Result<B> {
        let bytes = if slot.is_stored() {
            source.snapshot.get(&self.file_key(keys::BLOCK, key))?
        } else {
            slot.unstored_bytes()?
        };
        match (bytes, &self.layout) {
            (Some(bytes), _) => slot::decode(&bytes),
            (None, Layout::Numbered { absent, .. }) => {
                Ok(absent.as_ref().map_or_else(B::default, |absent| absent(key)))
            }
            (None, Layout::Listed) => Err(damaged("a listed block is missing")),
        }
    }

    #[inline]
    pub fn directory_mut(&mut self, source: &Source) -> Result<&mut Directory<B>> {
        if self.committed.is_none() {
            self.directory(source)?;
            self.committed = Some(self.directory.clone());
        }
        Ok(Arc::make_mut(&mut self.directory).get_mut().expect("the directory was read before its first edit"))
    }

    /// The block at a place, to edit. Adds to `held` the memory that this starts to take.
    #[inline]
    pub fn edit(&mut self, at: At, source: &Source, held: &mut usize) -> Result<&mut B> {
        const WIDENED_BYTES: usize = 12 << 10;
        let directory = self.directory(source)?;
        let slot = directory.slot(at);
        let copy = match (&slot.origin, slot.get()) {
            (Origin::Edited, _) => None,
            (_, Some(block)) => Some(block.clone()),
            (_, None) => Some(self.read_block(directory.key(at), slot, source)?),
        };
        let slot = self.directory_mut(source)?.slot_mut(at);
        if let Some(copy) = copy {
            *held += copy.bytes() + WIDENED_BYTES;
            *slot = Slot::edited(copy);
        }
        Ok(slot.get_mut().expect("the slot is marked as edited"))
    }

    /// Edits the block where `key` belongs, and splits it if `edit` returns true.
    pub fn edit_at_key(
        &mut self,
        key: &B::Key,
        source: &Source,
        held: &mut usize,
        edit: impl FnOnce(&mut B) -> bool,
    ) -> Result<()> {
        let at = match self.directory(source)?.find(key) {
            Some(at) => at,
            None => self.directory_mut(source)?.insert(B::Key::default(), Slot::edited(B::default())),
        };
        let block = self.edit(at, source, held)?;
        if edit(block)
            && let Some((key, upper)) = block.split()
        {
            *held += 2 * upper.bytes();
            self.directory_mut(source)?.insert(key, Slot::edited(upper));
        }
        Ok(())
    }

    /// Encodes the edited blocks, after splitting those that have outgrown a page and dropping those that are empty.
    fn seal(&mut self, source: &Source) -> Result<()> {
        let is_listed = matches!(self.layout, Layout::Listed);
        let directory = self.directory(source)?;
        let is_edited = |at: &At| matches!(directory.slot(*at).origin, Origin::Edited);
        let mut pending: Vec<B::Key> =
            directory.changed_places().into_iter().filter(is_edited).map(|at| directory.key(at).clone()).collect();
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
            match (bytes.len() > room && is_listed).then(|| slot.get_mut()?.split()).flatten() {
                Some((upper_key, upper)) => {
                    directory.insert(upper_key.clone(), Slot::edited(upper));
                    pending.extend([key, upper_key]);
                }
                None => *slot = Slot::of(Origin::Encoded(bytes)),
            }
        }
        Ok(())
    }
}

/// What is done to all the trees of a state, whatever their kind of block.
pub(in crate::store) trait AnyTree {
    /// Moves the edited blocks out of memory.
    fn spill(&mut self, source: &Source, file: &Arc<BlockFile>) -> Result<()>;

    /// Writes what has changed. The tree is then right for the snapshot that follows the commit, and for no other.
    fn commit(&mut self, source: &Source, changes: &mut Changes<'_>) -> Result<()>;

    /// Lets go of the blocks that have not been read since the last sweep.
    fn sweep(&mut self);
}

impl<B: Block> AnyTree for Tree<B> {
    fn spill(&mut self, source: &Source, file: &Arc<BlockFile>) -> Result<()> {
        if self.committed.is_none() {
            return Ok(());
        }
        self.seal(source)?;
        let directory = self.directory_mut(source)?;
        directory.changed_places().into_iter().try_for_each(|at| directory.slot_mut(at).spill(file))
    }

    fn commit(&mut self, source: &Source, changes: &mut Changes<'_>) -> Result<()> {
        let Some(committed) = self.committed.clone() else { return Ok(()) };
        self.seal(source)?;
        let before = committed.get().expect("the directory was read before its first edit");
        let mut after = std::mem::take(self.directory_mut(source)?);
        let is_listed = matches!(self.layout, Layout::Listed);
        for page in before.pages.iter().filter(|_| is_listed) {
            match after.page_starting(&page.keys[0]) {
                Some(same) if !same.changed || same.keys == page.keys => continue,
                Some(_) => {}
                None => changes.remove(&self.file_key(keys::DIRECTORY, &page.keys[0]))?,
            }
            for key in page.keys.iter().filter(|key| after.find(key).is_none_or(|at| after.key(at) != *key)) {
                changes.remove(&self.file_key(keys::BLOCK, key))?;
            }
        }
        for page in after.pages.iter_mut().filter(|page| page.changed) {
            let page = Arc::make_mut(page);
            page.changed = false;
            for (key, slot) in page.keys.iter().zip(&mut page.slots) {
                let Some(bytes) = slot.unstored_bytes()? else { continue };
                let (block, file_key) = (slot::decode::<B>(&bytes)?, self.file_key(keys::BLOCK, key));
                if block.is_empty() && !matches!(self.layout, Layout::Numbered { absent: Some(_), .. }) {
                    changes.remove(&file_key)?;
                } else {
                    changes.put(&file_key, &bytes)?;
                }
                let was_spilled = matches!(std::mem::take(slot).origin, Origin::Spilled(_));
                if !was_spilled {
                    let _ = slot.offer(block, &source.cache);
                }
            }
            if is_listed && before.page_starting(&page.keys[0]).is_none_or(|old| old.keys != page.keys) {
                changes.put(&self.file_key(keys::DIRECTORY, &page.keys[0]), &directory_page(&page.keys))?;
            }
        }
        (self.directory, self.committed) = (Arc::new(after.into()), None);
        Ok(())
    }

    fn sweep(&mut self) {
        let Some(directory) = self.directory.get() else { return };
        let idle: Vec<At> = directory.places().filter(|at| directory.slot(*at).is_idle()).collect();
        if !idle.is_empty() {
            let mut swept = directory.clone();
            idle.into_iter().for_each(|at| Arc::make_mut(&mut swept.pages[at.0]).slots[at.1] = Slot::default());
            self.directory = Arc::new(swept.into());
        }
    }
}

fn directory_page<K: BlockKey>(keys: &[K]) -> bytes::Bytes {
    let (mut heap, mut encoded) = (Heap::default(), Vec::new());
    for key in keys {
        encoded.clear();
        key.write(&mut encoded);
        heap.push(&encoded);
    }
    Envelope::new(DIRECTORY_ENCODING).with_heap(&heap).seal()
}

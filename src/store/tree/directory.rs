//! The blocks of a tree in order: pages of keys and slots, which states share until one of them edits a page.

use std::sync::Arc;

use super::slot::Slot;
use crate::store::format::block::{Block, BlockKey};

/// How many blocks a page lists when it is full. Editing a block copies its page, and the list of pages.
pub(in crate::store) const PAGE_BLOCKS: usize = 64;

/// Where a directory lists a block.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::store) struct BlockAt {
    pub page: usize,
    pub index: usize,
}

impl BlockAt {
    fn first_of(page: usize) -> Self {
        Self { page, index: 0 }
    }
}

#[derive(Clone, Default)]
pub(in crate::store) struct Page<B: Block> {
    pub keys: Vec<B::Key>,
    pub slots: Vec<Slot<B>>,
    /// Whether it differs from what is committed.
    pub changed: bool,
}

/// No page is empty. A block holds what lies from its key up to the next block's.
#[derive(Clone, Default)]
pub(in crate::store) struct Directory<B: Block> {
    /// The first key of each page.
    firsts: Vec<B::Key>,
    pub pages: Vec<Arc<Page<B>>>,
}

impl<B: Block> Directory<B> {
    pub fn of(pages: Vec<Arc<Page<B>>>) -> Self {
        Self { firsts: pages.iter().map(|page| page.keys[0].clone()).collect(), pages }
    }

    /// The last block whose key passes, given that all keys up to some point pass and none after.
    #[inline]
    pub fn last_where(&self, passes: impl Fn(&B::Key) -> bool) -> Option<BlockAt> {
        let page = self.firsts.partition_point(&passes).checked_sub(1)?;
        let index = self.pages[page].keys.partition_point(passes).checked_sub(1)?;
        Some(BlockAt { page, index })
    }

    /// The block where `key` belongs.
    pub fn find(&self, key: &B::Key) -> Option<BlockAt> {
        self.last_where(|other| other.compare(key).is_le())
    }

    /// The block that has just this key.
    pub fn find_exactly(&self, key: &B::Key) -> Option<BlockAt> {
        self.find(key).filter(|at| self.key(*at) == key)
    }

    /// The page that starts with `key`.
    pub fn page_starting(&self, key: &B::Key) -> Option<&Arc<Page<B>>> {
        self.firsts.binary_search(key).ok().map(|page| &self.pages[page])
    }

    pub fn first(&self) -> Option<BlockAt> {
        if self.pages.is_empty() { None } else { Some(BlockAt::first_of(0)) }
    }

    #[inline]
    pub fn next(&self, BlockAt { page, index }: BlockAt) -> Option<BlockAt> {
        if index + 1 < self.pages[page].keys.len() {
            Some(BlockAt { page, index: index + 1 })
        } else if page + 1 < self.pages.len() {
            Some(BlockAt::first_of(page + 1))
        } else {
            None
        }
    }

    pub fn previous(&self, BlockAt { page, index }: BlockAt) -> Option<BlockAt> {
        if index > 0 {
            return Some(BlockAt { page, index: index - 1 });
        }
        let page = page.checked_sub(1)?;
        Some(BlockAt { page, index: self.pages[page].keys.len() - 1 })
    }

    /// All the blocks, in order.
    pub fn blocks(&self) -> impl Iterator<Item = BlockAt> {
        std::iter::successors(self.first(), |at| self.next(*at))
    }

    /// The blocks in the changed pages, in order.
    pub fn blocks_in_changed_pages(&self) -> Vec<BlockAt> {
        let mut blocks = Vec::new();
        for (number, page) in self.pages.iter().enumerate().filter(|(_, page)| page.changed) {
            blocks.extend((0..page.keys.len()).map(|index| BlockAt { page: number, index }));
        }
        blocks
    }

    pub fn len(&self) -> usize {
        self.pages.iter().map(|page| page.keys.len()).sum()
    }

    /// How many blocks lie from `from` up to `to`, which is not before it.
    pub fn distance(&self, from: BlockAt, to: BlockAt) -> usize {
        debug_assert!(from <= to);
        let in_earlier_pages: usize = self.pages[from.page..to.page].iter().map(|page| page.keys.len()).sum();
        in_earlier_pages + to.index - from.index
    }

    #[inline]
    pub fn key(&self, at: BlockAt) -> &B::Key {
        &self.pages[at.page].keys[at.index]
    }

    #[inline]
    pub fn slot(&self, at: BlockAt) -> &Slot<B> {
        &self.pages[at.page].slots[at.index]
    }

    #[inline]
    fn page_mut(&mut self, page: usize) -> &mut Page<B> {
        let page = Arc::make_mut(&mut self.pages[page]);
        page.changed = true;
        page
    }

    #[inline]
    pub fn slot_mut(&mut self, at: BlockAt) -> &mut Slot<B> {
        &mut self.page_mut(at.page).slots[at.index]
    }

    /// Adds a block under a new key.
    pub fn insert(&mut self, key: B::Key, slot: Slot<B>) -> BlockAt {
        debug_assert!(self.find_exactly(&key).is_none(), "two blocks have one key");
        let at = match self.find(&key) {
            Some(before) => BlockAt { page: before.page, index: before.index + 1 },
            None => BlockAt::first_of(0),
        };

        // Blocks that are added at the end leave full pages behind them, where a split would leave them half empty.
        let follows_full_last_page = at.index == PAGE_BLOCKS && at.page + 1 == self.pages.len();
        if self.pages.is_empty() || follows_full_last_page {
            self.firsts.push(key.clone());
            self.pages.push(Arc::new(Page { keys: vec![key], slots: vec![slot], changed: true }));
            return BlockAt::first_of(self.pages.len() - 1);
        }

        if at.index == 0 {
            self.firsts[at.page] = key.clone();
        }
        let page = self.page_mut(at.page);
        page.keys.insert(at.index, key);
        page.slots.insert(at.index, slot);
        if page.keys.len() <= PAGE_BLOCKS {
            return at;
        }

        let half = PAGE_BLOCKS / 2;
        let upper = Page::<B> { keys: page.keys.split_off(half), slots: page.slots.split_off(half), changed: true };
        self.firsts.insert(at.page + 1, upper.keys[0].clone());
        self.pages.insert(at.page + 1, Arc::new(upper));
        if at.index < half { at } else { BlockAt { page: at.page + 1, index: at.index - half } }
    }

    pub fn remove(&mut self, at: BlockAt) {
        let page = self.page_mut(at.page);
        page.keys.remove(at.index);
        page.slots.remove(at.index);
        match page.keys.first().cloned() {
            Some(first) => self.firsts[at.page] = first,
            None => {
                self.firsts.remove(at.page);
                self.pages.remove(at.page);
            }
        }
    }

    /// Whether the keys increase, no page is empty or too full, and `firsts` agrees. For debug assertions.
    pub fn is_sound(&self) -> bool {
        let is_sound_page =
            |page: &Arc<Page<B>>| (1..=PAGE_BLOCKS).contains(&page.keys.len()) && page.keys.len() == page.slots.len();
        self.pages.iter().all(is_sound_page)
            && self.firsts.iter().eq(self.pages.iter().map(|page| &page.keys[0]))
            && self.pages.iter().flat_map(|page| &page.keys).is_sorted_by(|a, b| a < b)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::store::format::block::Large;

    fn keys(directory: &Directory<Large>) -> Vec<u64> {
        directory.blocks().map(|at| *directory.key(at)).collect()
    }

    #[test]
    fn it_lists_what_a_sorted_set_would() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut directory = Directory::<Large>::default();
        let mut expected = BTreeSet::new();
        for step in 0..6000 {
            let key = random.u64(..600);
            // It grows over several pages, and then shrinks until they go.
            let grows = step < 2000;
            match directory.find_exactly(&key) {
                None if grows => {
                    let at = directory.insert(key, Slot::default());
                    assert_eq!(*directory.key(at), key);
                    expected.insert(key);
                }
                Some(at) if !grows || step % 4 == 0 => {
                    directory.remove(at);
                    expected.remove(&key);
                }
                _ => {}
            }
            assert!(directory.is_sound());
            let probe = random.u64(..600);
            assert_eq!(directory.find(&probe).map(|at| directory.key(at)), expected.range(..=probe).next_back());
            if step % 500 == 0 {
                assert_eq!(keys(&directory), Vec::from_iter(expected.iter().copied()));
            }
        }
    }

    #[test]
    fn appending_fills_each_page_and_steps_cross_them() {
        let mut directory = Directory::<Large>::default();
        for key in 0..2 * PAGE_BLOCKS as u64 + 1 {
            directory.insert(key, Slot::default());
        }
        let sizes: Vec<usize> = directory.pages.iter().map(|page| page.keys.len()).collect();
        assert_eq!(sizes, [PAGE_BLOCKS, PAGE_BLOCKS, 1]);

        let blocks: Vec<BlockAt> = directory.blocks().collect();
        assert_eq!(directory.previous(blocks[0]), None);
        for (number, pair) in blocks.windows(2).enumerate() {
            assert_eq!(directory.previous(pair[1]), Some(pair[0]));
            assert_eq!(directory.distance(blocks[0], pair[1]), number + 1);
        }
    }
}

//! The blocks of a tree in order: pages of keys and slots, which states share until one of them edits a page.

use std::sync::Arc;

use super::slot::Slot;
use crate::store::format::block::{Block, BlockKey};

/// How many blocks a page lists when it is full. Editing a block copies its page, and the list of pages.
pub(in crate::store) const PAGE_BLOCKS: usize = 64;

/// The place of a block: its page, and its place there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::store) struct At(pub usize, pub usize);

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
    pub fn last_where(&self, passes: impl Fn(&B::Key) -> bool) -> Option<At> {
        let page = self.firsts.partition_point(&passes).checked_sub(1)?;
        Some(At(page, self.pages[page].keys.partition_point(passes).checked_sub(1)?))
    }

    /// The block where `key` belongs.
    pub fn find(&self, key: &B::Key) -> Option<At> {
        self.last_where(|other| other.compare(key).is_le())
    }

    /// The page that starts with `key`.
    pub fn page_starting(&self, key: &B::Key) -> Option<&Arc<Page<B>>> {
        self.firsts.binary_search(key).ok().map(|page| &self.pages[page])
    }

    pub fn first(&self) -> Option<At> {
        (!self.pages.is_empty()).then_some(At(0, 0))
    }

    #[inline]
    pub fn next(&self, At(page, place): At) -> Option<At> {
        if place + 1 < self.pages[page].keys.len() {
            Some(At(page, place + 1))
        } else {
            self.pages.get(page + 1).map(|_| At(page + 1, 0))
        }
    }

    pub fn previous(&self, At(page, place): At) -> Option<At> {
        match place.checked_sub(1) {
            Some(place) => Some(At(page, place)),
            None => page.checked_sub(1).map(|page| At(page, self.pages[page].keys.len() - 1)),
        }
    }

    pub fn places(&self) -> impl Iterator<Item = At> {
        std::iter::successors(self.first(), |at| self.next(*at))
    }

    pub fn len(&self) -> usize {
        self.pages.iter().map(|page| page.keys.len()).sum()
    }

    /// How many blocks lie from `from` up to `to`, which is not before it.
    pub fn distance(&self, from: At, to: At) -> usize {
        self.pages[from.0..to.0].iter().map(|page| page.keys.len()).sum::<usize>() + to.1 - from.1
    }

    #[inline]
    pub fn key(&self, at: At) -> &B::Key {
        &self.pages[at.0].keys[at.1]
    }

    #[inline]
    pub fn slot(&self, at: At) -> &Slot<B> {
        &self.pages[at.0].slots[at.1]
    }

    #[inline]
    fn page_mut(&mut self, page: usize) -> &mut Page<B> {
        let page = Arc::make_mut(&mut self.pages[page]);
        page.changed = true;
        page
    }

    #[inline]
    pub fn slot_mut(&mut self, at: At) -> &mut Slot<B> {
        &mut self.page_mut(at.0).slots[at.1]
    }

    /// Adds a block under a new key. Blocks added at the end leave full pages behind them.
    pub fn insert(&mut self, key: B::Key, slot: Slot<B>) -> At {
        let At(number, place) = self.find(&key).map_or(At(0, 0), |before| At(before.0, before.1 + 1));
        if self.pages.is_empty() || place == PAGE_BLOCKS && number + 1 == self.pages.len() {
            self.firsts.push(key.clone());
            self.pages.push(Arc::new(Page { keys: vec![key], slots: vec![slot], changed: true }));
            return At(self.pages.len() - 1, 0);
        }
        if place == 0 {
            self.firsts[number] = key.clone();
        }
        let page = self.page_mut(number);
        page.keys.insert(place, key);
        page.slots.insert(place, slot);
        if page.keys.len() <= PAGE_BLOCKS {
            return At(number, place);
        }
        let half = PAGE_BLOCKS / 2;
        let upper = Page::<B> { keys: page.keys.split_off(half), slots: page.slots.split_off(half), changed: true };
        self.firsts.insert(number + 1, upper.keys[0].clone());
        self.pages.insert(number + 1, Arc::new(upper));
        if place < half { At(number, place) } else { At(number + 1, place - half) }
    }

    pub fn remove(&mut self, At(number, place): At) {
        let page = self.page_mut(number);
        page.keys.remove(place);
        page.slots.remove(place);
        match page.keys.first().cloned() {
            Some(first) => self.firsts[number] = first,
            None => {
                self.firsts.remove(number);
                self.pages.remove(number);
            }
        }
    }

    /// The places in the changed pages, in order.
    pub fn changed_places(&self) -> Vec<At> {
        let pages = self.pages.iter().enumerate().filter(|(_, page)| page.changed);
        pages.flat_map(|(number, page)| (0..page.keys.len()).map(move |place| At(number, place))).collect()
    }
}

//! The place of one block in a tree, and how the block gets there.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use bytes::Bytes;

use super::cache::{Cache, Demand, Reservation};
use super::directory::BlockAt;
use crate::model::Result;
use crate::store::damaged;
use crate::store::format::block::{Block, Envelope};
use crate::store::spill::{BlockFile, Spilled};
use crate::support::Recent;

/// Where a block is to be had from when its slot is empty.
#[derive(Clone, Default)]
pub(in crate::store) enum Origin {
    /// The file. Every state that shares the slot finds the same bytes in its own snapshot.
    #[default]
    Stored,
    /// Nowhere: the block has been edited, and the slot is never empty.
    Edited,
    /// These bytes: it has been edited and then encoded, and is not in the file yet.
    Encoded(Bytes),
    /// The same, in a temporary file.
    Spilled(Spilled),
}

struct Held<B> {
    block: B,
    reservation: Option<Reservation>,
}

impl<B: Clone> Clone for Held<B> {
    fn clone(&self) -> Self {
        Self { block: self.block.clone(), reservation: None }
    }
}

#[derive(Default)]
pub(in crate::store) struct Slot<B> {
    held: OnceLock<Arc<Held<B>>>,
    /// Whether it was read since the last eviction.
    used: AtomicBool,
    pub origin: Origin,
}

impl<B> Clone for Slot<B> {
    fn clone(&self) -> Self {
        Self { held: self.held.clone(), used: self.used.load(Relaxed).into(), origin: self.origin.clone() }
    }
}

pub(in crate::store) fn decode<B: Block>(bytes: &Bytes) -> Result<B> {
    Envelope::open(bytes).and_then(B::decode).ok_or_else(|| damaged("a block is malformed or has an unknown encoding"))
}

impl<B: Block> Slot<B> {
    pub fn of(origin: Origin) -> Self {
        Self { origin, ..Self::default() }
    }

    pub fn edited(block: B) -> Self {
        Self { held: Arc::new(Held { block, reservation: None }).into(), ..Self::of(Origin::Edited) }
    }

    #[inline]
    pub fn is_edited(&self) -> bool {
        matches!(self.origin, Origin::Edited)
    }

    pub fn is_stored(&self) -> bool {
        matches!(self.origin, Origin::Stored)
    }

    #[inline]
    pub fn get(&self) -> Option<&B> {
        let held = self.held.get()?;
        // Tested first, so that readers on several cores do not keep writing to one cache line.
        if !self.used.load(Relaxed) {
            self.used.store(true, Relaxed);
        }
        Some(&held.block)
    }

    /// The block, if it has been edited.
    #[inline]
    pub fn get_mut(&mut self) -> Option<&mut B> {
        if !self.is_edited() {
            return None;
        }
        // An earlier clone of the draft may share it.
        Some(&mut Arc::make_mut(self.held.get_mut()?).block)
    }

    /// Keeps `block` if the cache has room, and else gives it back.
    pub fn offer(&self, block: B, cache: &Arc<Cache>, demand: Demand) -> Result<&B, B> {
        let Some(reservation) = cache.reserve(block.bytes() + size_of::<Held<B>>() + Envelope::overhead(4), demand)
        else {
            return Err(block);
        };
        self.used.store(true, Relaxed);
        Ok(&self.held.get_or_init(|| Arc::new(Held { block, reservation: Some(reservation) })).block)
    }

    /// Whether an eviction for this demand should empty the slot. It will next time, unless the block is read meanwhile.
    pub fn is_idle(&self, demand: Demand) -> bool {
        let reservation = self.held.get().and_then(|held| held.reservation.as_ref());
        self.is_stored() && reservation.is_some_and(|own| own.demand <= demand) && !self.used.swap(false, Relaxed)
    }

    /// The bytes of a block that the file does not have yet.
    pub fn unstored_bytes(&self) -> Result<Option<Bytes>> {
        match &self.origin {
            Origin::Stored => Ok(None),
            Origin::Edited => Ok(self.get().map(B::encode)),
            Origin::Encoded(bytes) => Ok(Some(bytes.clone())),
            Origin::Spilled(spilled) => spilled.read().map(Some),
        }
    }

    pub fn spill(&mut self, file: &Arc<BlockFile>) -> Result<()> {
        if let Origin::Encoded(bytes) = &self.origin {
            *self = Self::of(Origin::Spilled(file.write(bytes)?));
        }
        Ok(())
    }
}

/// What one reader keeps beside the cache.
pub(in crate::store) struct Overflow<B> {
    /// The last few blocks that it needed and the cache had no room for, by the address of their slot.
    blocks: Recent<(usize, B), 16>,
    /// Its last few misses, each with the address of the tree's directory.
    misses: Recent<(usize, BlockAt), 8>,
}

impl<B> Default for Overflow<B> {
    fn default() -> Self {
        Self { blocks: Recent::new(), misses: Recent::new() }
    }
}

impl<B> Overflow<B> {
    pub fn get(&self, slot: &Slot<B>) -> Option<&B> {
        let (_, block) = self.blocks.find(|(address, _)| *address == std::ptr::from_ref(slot).addr())?;
        Some(block)
    }

    pub fn keep(&mut self, slot: &Slot<B>, block: B) {
        self.blocks.insert((std::ptr::from_ref(slot).addr(), block));
    }

    /// Notes a miss in a tree. Returns whether it is a little after the one before, as in a scan. Threads share a scan,
    /// so each of them skips some blocks.
    pub fn goes_on_in_order(&mut self, tree: usize, at: BlockAt) -> bool {
        const MAX_SKIPPED_PAGES: usize = 4;
        let last = self.misses.find(|(other, _)| *other == tree).map(|(_, last)| *last);
        self.misses.insert((tree, at));
        last.is_some_and(|last| last < at && at.page - last.page <= MAX_SKIPPED_PAGES)
    }
}

//! The place of one block in a tree, and how the block gets there.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use bytes::Bytes;

use super::cache::{Cache, Reservation};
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
    _reservation: Option<Reservation>,
}

impl<B: Clone> Clone for Held<B> {
    fn clone(&self) -> Self {
        Self { block: self.block.clone(), _reservation: None }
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
        Self { held: Arc::new(Held { block, _reservation: None }).into(), ..Self::of(Origin::Edited) }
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
    pub fn offer(&self, block: B, cache: &Arc<Cache>) -> Result<&B, B> {
        let Some(reservation) = cache.reserve(block.bytes() + size_of::<Held<B>>() + Envelope::overhead(4)) else {
            return Err(block);
        };
        self.used.store(true, Relaxed);
        Ok(&self.held.get_or_init(|| Arc::new(Held { block, _reservation: Some(reservation) })).block)
    }

    /// Whether an eviction should empty the slot. It will next time, unless the block is read meanwhile.
    pub fn is_idle(&self) -> bool {
        self.is_stored() && self.held.get().is_some() && !self.used.swap(false, Relaxed)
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

/// The last few blocks that a reader needed and the cache had no room for, by the address of their slot.
pub(in crate::store) struct Overflow<B>(Recent<(usize, B), 16>);

impl<B> Default for Overflow<B> {
    fn default() -> Self {
        Self(Recent::new())
    }
}

impl<B> Overflow<B> {
    pub fn get(&self, slot: &Slot<B>) -> Option<&B> {
        let (_, block) = self.0.find(|(address, _)| *address == std::ptr::from_ref(slot).addr())?;
        Some(block)
    }

    pub fn keep(&mut self, slot: &Slot<B>, block: B) {
        self.0.insert((std::ptr::from_ref(slot).addr(), block));
    }
}

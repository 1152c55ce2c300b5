//! Verifies every page as redb reads it.
//!
//! redb keeps each page's checksum in its parent, but checks them only in a repair. Unchecked, a flipped bit in a
//! branch could lose rows in silence or lead to an old copy of a block. This backend notes the checksums in each page
//! that it passes up, and checks each child against them. The notes take about 1% of the bytes that were read.

use std::ops::Bound;
use std::sync::Arc;

use parking_lot::Mutex;
use redb::{BackendError, StorageBackend};
use xxhash_rust::xxh3::xxh3_128;

use super::handle::Handle;
use super::pages::{self, Flags, Geometry, HEADER_BYTES, Header, Link};
use crate::model::HashMap;

type Outcome<T> = Result<T, BackendError>;

#[derive(Clone, Copy, Debug)]
enum Expected {
    Linked(Link),
    /// This process wrote the page, with this hash of all its bytes. It knows the page's children already.
    Written(u128),
}

#[derive(Debug, Default)]
struct Notes {
    geometry: Geometry,
    by_offset: HashMap<u64, Expected>,
    may_recover: bool,
    /// While redb recovers it looks at the pages of a one-phase commit, which may have been cut off, and checks them
    /// itself. It trusts the pages of a two-phase commit, so a bad one of those must never reach it.
    recovering: bool,
}

impl Notes {
    fn add(&mut self, links: Vec<Link>) {
        for link in links {
            self.by_offset.insert(self.geometry.offset(link.page), Expected::Linked(link));
        }
    }
}

#[derive(Debug)]
pub(super) struct Verified {
    file: Arc<Handle>,
    notes: Arc<Mutex<Notes>>,
    hides_crash: bool,
}

/// Ends the allowance for recovery when dropped.
pub(super) struct Recovery(Arc<Mutex<Notes>>);

impl Drop for Recovery {
    fn drop(&mut self) {
        let mut notes = self.0.lock();
        notes.may_recover = false;
        notes.recovering = false;
    }
}

impl Verified {
    pub fn new(file: Arc<Handle>) -> Self {
        Self { file, notes: Arc::default(), hides_crash: false }
    }

    /// Lets a reader open a crashed writer's file as of its last commit. redb repairs no file that has a bad page.
    pub fn hiding_crash(self) -> Self {
        Self { hides_crash: true, ..self }
    }

    /// For the time of a writable open.
    pub fn allow_recovery(&self) -> Recovery {
        self.notes.lock().may_recover = true;
        Recovery(self.notes.clone())
    }

    fn note_header(&self, bytes: &[u8]) {
        let Some(header) = Header::read(bytes) else { return };
        let mut notes = self.notes.lock();
        notes.geometry = header.geometry;
        // The flag that asks for a recovery says nothing here: redb clears it before the recovery's own commit.
        notes.recovering |= std::mem::take(&mut notes.may_recover) && !header.flags.contains(Flags::TWO_PHASE);
        notes.add(header.roots);
    }

    fn check(&self, offset: u64, page: &[u8]) -> Outcome<()> {
        let expected = self.notes.lock().by_offset.get(&offset).copied();
        let children = match expected {
            Some(Expected::Linked(link)) => pages::verify(page, link),
            Some(Expected::Written(hash)) => (xxh3_128(page) == hash).then(Vec::new),
            None => None,
        };
        let mut notes = self.notes.lock();
        match children {
            Some(children) => notes.add(children),
            None if notes.recovering => {}
            None => return Err(BackendError::Other(format!("the page at byte {offset} fails its checksum").into())),
        }
        Ok(())
    }
}

impl StorageBackend for Verified {
    fn read(&self, offset: u64, out: &mut [u8]) -> Outcome<()> {
        self.file.read(offset, out)?;
        if offset < HEADER_BYTES as u64 {
            if self.hides_crash && offset == 0 {
                pages::mark_clean(out);
            }
            self.note_header(out);
            return Ok(());
        }
        self.check(offset, out)
    }

    fn write(&self, offset: u64, data: &[u8]) -> Outcome<()> {
        if offset >= HEADER_BYTES as u64 {
            let hash = xxh3_128(data);
            self.notes.lock().by_offset.insert(offset, Expected::Written(hash));
        }
        self.file.write(offset, data)
    }

    fn len(&self) -> Outcome<u64> {
        self.file.len()
    }

    fn set_len(&self, len: u64) -> Outcome<()> {
        self.file.set_len(len)
    }

    fn sync_data(&self) -> Outcome<()> {
        self.file.sync_data()
    }

    fn close(&self) -> Outcome<()> {
        self.file.close()
    }

    fn try_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<bool> {
        self.file.try_lock_range(start, end)
    }

    fn try_lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<bool> {
        self.file.try_lock_shared_range(start, end)
    }

    fn lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<()> {
        self.file.lock_range(start, end)
    }

    fn lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<()> {
        self.file.lock_shared_range(start, end)
    }

    fn unlock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<()> {
        self.file.unlock_range(start, end)
    }

    fn query_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<bool> {
        self.file.query_lock_range(start, end)
    }
}

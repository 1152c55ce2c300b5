//! Gives a file's free space back to the file system.

use std::sync::atomic::AtomicBool;

use crate::model::Result;
use crate::store::Store;
use crate::store::busy_wait::BusyWait;
use crate::store::disk::Packing;

impl Store {
    /// Waits while a view is alive, here or in another process.
    pub fn compact(&self) -> Result<()> {
        BusyWait::new(self.0.settings.busy_timeout).retry(|| self.shrink(Packing::RefillPages))
    }

    /// The same, quicker, for a file whose pages a bulk load has just filled. A large file is left as it is: redb
    /// would read all of it about ten times, and its unused end is a hole, which takes no room on most file systems.
    pub fn trim(&self) -> Result<()> {
        const MAX_BYTES: u64 = 256 << 20;
        let is_large = self.0.disk.read().file_bytes().is_some_and(|bytes| bytes > MAX_BYTES);
        if is_large { Ok(()) } else { self.shrink(Packing::MovePages) }
    }

    fn shrink(&self, packing: Packing) -> Result<()> {
        let never_cancelled = AtomicBool::new(false);
        let _guard = self.lock_for_writing(&never_cancelled)?;
        self.0.checkpoint()?;

        let mut disk = self.0.disk.write();
        // redb moves no page while a snapshot is alive, and that includes our own.
        self.0.latest.write().source = None;
        disk.compact(packing)
    }
}

//! Gives a file's free space back to the file system.

use crate::model::Result;
use crate::store::busy_wait::BusyWait;
use crate::store::disk::Packing;
use crate::store::{Shared, Store};
use crate::support::Cancellation;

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
        let never_cancelled = Cancellation::default();
        let _guard = self.lock_for_writing(&never_cancelled)?;
        self.0.checkpoint()?;

        self.0.compact(packing)
    }
}

impl Shared {
    fn compact(&self, packing: Packing) -> Result<()> {
        let mut disk = self.disk.write();
        // redb moves no page while a snapshot is alive, and that includes our own.
        self.latest.write().source = None;
        disk.compact(packing)
    }

    /// On closing, compacts a file of which this process has left a good part unused. The work is then in proportion to
    /// what it wrote. It waits for no reader, and leaves a file so large that readers would wait too long for it.
    pub(super) fn give_back_unused_space(&self) -> Result<()> {
        const MIN_UNUSED_BYTES: u64 = 1 << 20;
        const MAX_USED_BYTES: u64 = 512 << 20;

        let disk = self.disk.read();
        let unused = disk.unused_bytes();
        let Some(file) = disk.file_bytes() else { return Ok(()) };
        drop(disk);

        // The file may just have doubled, so this is between an eighth and a quarter of what its pages take.
        let is_worthwhile = unused >= MIN_UNUSED_BYTES.max(file / 8) && file.saturating_sub(unused) <= MAX_USED_BYTES;
        if is_worthwhile { self.compact(Packing::MovePages) } else { Ok(()) }
    }
}

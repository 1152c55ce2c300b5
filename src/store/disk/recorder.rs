//! Records what is done to the real files of a folder, so that tests can build what a power cut could leave of them.

use std::ops::Bound;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use redb::{BackendError, StorageBackend};

use super::simulated::Event;

type Outcome<T> = Result<T, BackendError>;

/// One call that changes a folder, or a file in it.
#[derive(Clone, Debug)]
pub enum FolderEvent {
    /// This was done to the file that has this name.
    File(PathBuf, Event),
    /// A file got a new name, in the place of any that had it.
    Rename {
        /// The old name.
        from: PathBuf,
        /// The new name.
        to: PathBuf,
    },
    /// All earlier renames are now durable.
    SyncFolder,
}

/// A list of events. Clones share it.
#[derive(Clone, Debug, Default)]
pub struct Recorder(Arc<Mutex<Vec<FolderEvent>>>);

impl Recorder {
    /// The events since the last call.
    pub fn take_events(&self) -> Vec<FolderEvent> {
        std::mem::take(&mut self.0.lock())
    }

    pub(super) fn record(&self, event: FolderEvent) {
        self.0.lock().push(event);
    }

    pub(super) fn watch(&self, file: Box<dyn StorageBackend>, path: &Path) -> Box<dyn StorageBackend> {
        Box::new(Watched { file, path: path.to_owned(), recorder: self.clone() })
    }
}

#[derive(Debug)]
struct Watched {
    file: Box<dyn StorageBackend>,
    path: PathBuf,
    recorder: Recorder,
}

impl Watched {
    fn record(&self, event: Event) -> Outcome<()> {
        self.recorder.record(FolderEvent::File(self.path.clone(), event));
        Ok(())
    }
}

impl StorageBackend for Watched {
    fn write(&self, offset: u64, data: &[u8]) -> Outcome<()> {
        self.file.write(offset, data)?;
        self.record(Event::Write(offset as usize, data.to_vec()))
    }

    fn set_len(&self, len: u64) -> Outcome<()> {
        self.file.set_len(len)?;
        self.record(Event::Resize(len as usize))
    }

    fn sync_data(&self) -> Outcome<()> {
        self.file.sync_data()?;
        self.record(Event::Sync)
    }

    fn len(&self) -> Outcome<u64> {
        self.file.len()
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Outcome<()> {
        self.file.read(offset, out)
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

    fn unlock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<()> {
        self.file.unlock_range(start, end)
    }

    fn query_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<bool> {
        self.file.query_lock_range(start, end)
    }
}

//! The seam to redb: ordered bytes, snapshots and atomic commits. Another ordered store could stand behind it.
//!
//! redb reaches a file through two layers of ours: [`verify`] checks each page, and [`handle`] guards the file itself.
//! Only the [`tail`] of the log goes round redb.

mod atomic_file;
mod changes;
mod create;
mod handle;
mod location;
mod open;
mod overlay;
mod pages;
mod permissions;
mod pieces;
#[cfg(feature = "unstable-testing")]
pub(super) mod recorder;
#[cfg(feature = "unstable-testing")]
pub(super) mod simulated;
mod snapshot;
mod tail;
mod verify;
mod writable;

use std::sync::atomic::Ordering;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use redb::{CompactionMode, ReadOnlyDatabase, TableDefinition};

pub use atomic_file::AtomicFile;
pub(crate) use atomic_file::Existing;
pub(super) use changes::Changes;
pub(super) use handle::LONG_HOLD;
pub(super) use open::verify_pages;
pub(super) use pieces::PAGE_OVERHEAD;
pub(super) use snapshot::Snapshot;

use super::format::counters::CommitCounters;
use super::format::version::not_a_database;
use super::{Interrupt, Settings, damaged};
use crate::model::{Error, ErrorCode, ErrorKind, Result};
use handle::Handle;
use location::FileLocation;
use tail::Tail;
use writable::Writable;

type Raw = &'static [u8];
const TABLE: TableDefinition<'_, Raw, Raw> = TableDefinition::new("plait");

/// One handle or both: a process that starts as a reader gains the writer when it first writes.
pub(super) struct Disk {
    /// `None` in memory.
    location: Option<Arc<FileLocation>>,
    reader: Option<Readable>,
    writer: OnceLock<Writable>,
}

struct Readable {
    database: ReadOnlyDatabase,
    file: Arc<Handle>,
    /// Whether the file is a crashed writer's that has not been recovered.
    is_crashed: bool,
}

/// How hard to compact.
#[derive(Clone, Copy)]
pub(super) enum Packing {
    MovePages,
    RefillPages,
}

fn needs_reopen() -> Error {
    ErrorCode::NeedsReopen.error("An earlier read or write failed; close the database and open it again")
}

fn failure(error: impl Into<redb::Error>) -> Error {
    match error.into() {
        redb::Error::Corrupted(what) => damaged(what),
        redb::Error::Io(error) if error.kind() == std::io::ErrorKind::UnexpectedEof => damaged("the file is cut short"),
        redb::Error::Io(error) => error.into(),
        redb::Error::Backend(error) => match error.downcast::<Error>() {
            Ok(ours) => *ours,
            Err(other) => damaged(other),
        },
        redb::Error::PreviousIo | redb::Error::LockPoisoned(_) => needs_reopen(),
        redb::Error::TransactionInProgress => ErrorCode::Busy.error("The database is busy: it is being read"),
        // The second is how redb may take the lock on a file that is being replaced.
        redb::Error::DatabaseAlreadyOpen | redb::Error::LockProtocolMismatch => {
            ErrorCode::Busy.error("The database is busy: it is in use elsewhere in this process, or in another")
        }
        redb::Error::UpgradeRequired(_) => not_a_database(),
        other => ErrorKind::Storage.error(other.to_string()),
    }
}

fn backend_failure(error: redb::BackendError) -> Error {
    failure(redb::StorageError::from(error))
}

/// The least key after all that start with `prefix`, none of which is all ones.
fn after_all(prefix: &[u8]) -> Vec<u8> {
    let kept = prefix.iter().rposition(|byte| *byte < u8::MAX).unwrap_or(0);
    [&prefix[..kept], &[prefix[kept] + 1]].concat()
}

impl Readable {
    fn snapshot(&self) -> Result<Snapshot> {
        // The tail is read under no lock, so a write beside the read can make it look damaged for a moment. So can the
        // first small commits of a writer, if they come between the two reads.
        let snapshot = self.try_snapshot()?;
        if snapshot.tail.is_ok() { Ok(snapshot) } else { self.try_snapshot() }
    }

    fn try_snapshot(&self) -> Result<Snapshot> {
        // The tail first: if a commit then moves it into the log, the snapshot has it there.
        let stored = tail::read(&*self.file)?;
        let mut snapshot = Snapshot::of(&self.database)?;
        if snapshot.has_tail()? {
            snapshot.tail = Tail::published(stored, snapshot.counters_before_tail()?.commit, self.is_crashed);
        }
        Ok(snapshot)
    }
}

impl Disk {
    pub fn is_writable_file(&self) -> bool {
        self.writer.get().is_some_and(|writer| writer.file.is_some())
    }

    pub fn is_in_memory(&self) -> bool {
        self.location.is_none()
    }

    /// Whether this is a crashed writer's file, recovered in memory.
    pub fn is_image(&self) -> bool {
        !self.is_in_memory() && self.writer.get().is_some_and(|writer| writer.file.is_none())
    }

    /// Whether a commit has failed that may be stored all the same.
    pub fn is_in_doubt(&self) -> bool {
        self.writer.get().is_some_and(|writer| writer.is_in_doubt.load(Ordering::Relaxed))
    }

    pub fn file_bytes(&self) -> Option<u64> {
        Some(self.location.as_ref()?.path()?.metadata().ok()?.len())
    }

    /// About how many bytes of the file the commits of this process have left unused.
    pub fn unused_bytes(&self) -> u64 {
        self.writer.get().map_or(0, |writer| writer.unused_bytes.load(Ordering::Relaxed))
    }

    pub fn snapshot(&self) -> Result<Snapshot> {
        // Another thread may gain the writer at any moment, so only the handle that is used tells whose it is.
        let writer = self.writer.get();
        let mut snapshot = match writer {
            Some(writer) => writer.snapshot()?,
            None => {
                self.location.as_deref().map_or(Ok(()), FileLocation::refuse_if_replaced)?;
                self.reader.as_ref().expect("a disk has at least one handle").snapshot()?
            }
        };
        snapshot.location = self.location.clone();
        snapshot.is_writers = writer.is_some();
        Ok(snapshot)
    }

    fn writable(&self) -> &Writable {
        self.writer.get().expect("taking the writer lock makes the disk writable")
    }

    /// Makes all the changes of a checkpoint durable, or none. After a failure, [`Self::is_in_doubt`] says whether it
    /// is known which.
    pub fn write(&self, interrupt: Interrupt<'_>, fill: impl FnOnce(&mut Changes<'_>) -> Result<()>) -> Result<()> {
        self.writable().write(self.location.as_deref(), interrupt, fill)
    }

    /// The same for entries of the log. The last is that of `counters.commit`.
    pub fn log(&self, entries: &[Bytes], counters: &CommitCounters, settings: &Settings) -> Result<()> {
        self.writable().log(self.location.as_deref(), entries, counters, settings)
    }

    /// After the last checkpoint, lets the file do without the feature of the log's tail.
    pub fn disable_tail(&self) -> Result<()> {
        self.writable().disable_tail(self.location.as_deref())
    }

    pub fn compact(&mut self, packing: Packing) -> Result<()> {
        self.reader = None;
        let writer = self.writer.get_mut().expect("taking the writer lock makes the disk writable");
        if let Some(file) = &writer.file {
            file.refuse_if_overwritten().map_err(backend_failure)?;
        }
        let mode = match packing {
            Packing::MovePages => CompactionMode::Balanced,
            Packing::RefillPages => CompactionMode::Maximum,
        };
        writer.database.compact(mode).map_err(failure)?;
        writer.unused_bytes = 0.into();
        Ok(())
    }
}

//! The seam to redb: ordered bytes, snapshots and atomic commits. Another ordered store could stand behind it.
//!
//! redb reaches a file through two layers of ours: [`verify`] checks each page, and [`handle`] guards the file itself.

mod atomic_file;
mod create;
mod handle;
mod location;
mod open;
mod overlay;
mod pages;
mod permissions;
#[cfg(feature = "unstable-testing")]
pub(super) mod recorder;
#[cfg(feature = "unstable-testing")]
pub(super) mod simulated;
mod verify;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use redb::{
    CompactionMode, Database, ReadOnlyDatabase, ReadOnlyTable, ReadableDatabase, ReadableTable, Table, TableDefinition,
};

pub use atomic_file::AtomicFile;
pub(crate) use atomic_file::Existing;
pub(super) use handle::LONG_HOLD;
pub(super) use open::verify_pages;

use super::format::block::aligned;
use super::format::version::not_a_database;
use super::{Interrupt, damaged};
use crate::model::{Error, ErrorCode, ErrorKind, Result};
use handle::Handle;
use location::FileLocation;

type Raw = &'static [u8];

const TABLE: TableDefinition<'_, Raw, Raw> = TableDefinition::new("plait");

/// One handle or both: a process that starts as a reader gains the writer when it first writes.
pub(super) struct Disk {
    /// `None` in memory.
    location: Option<Arc<FileLocation>>,
    reader: Option<ReadOnlyDatabase>,
    writer: OnceLock<Writable>,
    /// Whether a commit has failed that may be stored all the same. Only a new open can tell.
    is_in_doubt: AtomicBool,
}

struct Writable {
    database: Database,
    /// `None` where the writes stay in memory.
    file: Option<Arc<Handle>>,
}

pub(super) struct Snapshot {
    table: ReadOnlyTable<Raw, Raw>,
    location: Option<Arc<FileLocation>>,
    /// Whether it was taken under the write lock, so that only this process can make it out of date.
    pub is_writers: bool,
}

/// The writes of one commit.
pub(super) struct Changes<'t> {
    table: Table<'t, Raw, Raw>,
    interrupt: Interrupt<'t>,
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

/// A transaction with its changes, ready to commit.
fn prepare(
    database: &Database,
    interrupt: Interrupt<'_>,
    fill: impl FnOnce(&mut Changes<'_>) -> Result<()>,
) -> Result<redb::WriteTransaction> {
    let transaction = database.begin_write().map_err(failure)?;
    fill(&mut Changes { table: transaction.open_table(TABLE).map_err(failure)?, interrupt })?;
    Ok(transaction)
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

    pub fn is_in_doubt(&self) -> bool {
        self.is_in_doubt.load(Ordering::Relaxed)
    }

    pub fn file_bytes(&self) -> Option<u64> {
        Some(self.location.as_ref()?.path()?.metadata().ok()?.len())
    }

    pub fn snapshot(&self) -> Result<Snapshot> {
        if self.is_in_doubt() {
            return Err(needs_reopen());
        }
        let location = self.location.clone();
        // Another thread may gain the writer at any moment, so only the handle that is used tells whose it is.
        if let Some(writer) = self.writer.get() {
            return Ok(Snapshot { table: table_of(&writer.database)?, location, is_writers: true });
        }
        if let Some(location) = &location {
            location.refuse_if_replaced()?;
        }
        let reader = self.reader.as_ref().expect("a disk has at least one handle");
        Ok(Snapshot { table: table_of(reader)?, location, is_writers: false })
    }

    /// Makes all the changes durable, or none. After a failure, [`Self::is_in_doubt`] says whether it is known which.
    pub fn write(&self, interrupt: Interrupt<'_>, fill: impl FnOnce(&mut Changes<'_>) -> Result<()>) -> Result<()> {
        let writer = self.writer.get().expect("taking the writer lock makes the disk writable");
        let Some(file) = &writer.file else {
            return prepare(&writer.database, interrupt, fill)?.commit().map_err(failure);
        };
        if self.is_in_doubt() {
            return Err(needs_reopen());
        }

        // A large transaction writes pages before it commits.
        file.refuse_if_overwritten().map_err(backend_failure)?;
        let transaction = prepare(&writer.database, interrupt, fill)?;
        if let Some(location) = &self.location {
            location.refuse_if_gone()?;
        }

        // redb commits by switching the header to the new root. A failure before that has stored nothing.
        let switches = file.switches();
        if let Err(error) = transaction.commit() {
            self.is_in_doubt.store(file.switches() != switches, Ordering::Relaxed);
            return Err(failure(error));
        }
        file.mark_commit_whole();
        Ok(())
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
        Ok(())
    }
}

impl Drop for Writable {
    fn drop(&mut self) {
        // Closing is a commit too. If the file is no longer ours, the handle now refuses its writes.
        if let Some(file) = &self.file {
            let _ = file.refuse_if_overwritten();
        }
    }
}

fn table_of(database: &impl ReadableDatabase) -> Result<ReadOnlyTable<Raw, Raw>> {
    match database.begin_read().map_err(failure)?.open_table(TABLE) {
        Ok(table) => Ok(table),
        Err(redb::TableError::Storage(error)) => Err(failure(error)),
        Err(_) => Err(not_a_database()),
    }
}

impl Snapshot {
    /// The value under `key`, in aligned memory.
    pub fn get(&self, key: &[u8]) -> Result<Option<Bytes>> {
        Ok(self.table.get(key).map_err(failure)?.map(|value| aligned(value.value())))
    }

    /// Visits the entries whose keys start with `prefix`, in order.
    pub fn scan(&self, prefix: &[u8], mut visit: impl FnMut(&[u8], Bytes) -> Result<()>) -> Result<()> {
        for entry in self.table.range(prefix..&after_all(prefix)[..]).map_err(failure)? {
            let (key, value) = entry.map_err(failure)?;
            visit(key.value(), aligned(value.value()))?;
        }
        Ok(())
    }
}

impl Changes<'_> {
    pub fn put(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        (self.interrupt)()?;
        self.table.insert(key, value).map_err(failure)?;
        Ok(())
    }

    pub fn remove(&mut self, key: &[u8]) -> Result<()> {
        self.table.remove(key).map_err(failure)?;
        Ok(())
    }

    pub fn remove_all(&mut self, prefix: &[u8]) -> Result<()> {
        self.table.retain_in(prefix..&after_all(prefix)[..], |_, _| false).map_err(failure)
    }
}

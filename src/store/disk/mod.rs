//! The seam to redb: ordered bytes, snapshots and atomic commits. Another ordered store could stand behind it.

mod open;
mod overlay;
mod pages;
#[cfg(feature = "unstable-testing")]
pub(super) mod simulated;
mod verify;

use std::path::PathBuf;
use std::sync::OnceLock;

use bytes::Bytes;
use redb::{
    CompactionMode, Database, ReadOnlyDatabase, ReadOnlyTable, ReadableDatabase, ReadableTable, Table, TableDefinition,
};

use super::block::aligned;
use super::{Interrupt, damaged};
use crate::model::{Error, ErrorKind, Result};

type Raw = &'static [u8];

const TABLE: TableDefinition<'_, Raw, Raw> = TableDefinition::new("plait");

/// One handle or both: a process that starts as a reader gains the writer when it first writes.
pub(super) struct Disk {
    path: Option<PathBuf>,
    reader: Option<ReadOnlyDatabase>,
    writer: OnceLock<Database>,
}

pub(super) struct Snapshot(ReadOnlyTable<Raw, Raw>);

/// The writes of one commit.
pub(super) struct Changes<'t>(Table<'t, Raw, Raw>, Interrupt<'t>);

fn failure(error: impl Into<redb::Error>) -> Error {
    match error.into() {
        redb::Error::Corrupted(what) => damaged(what),
        redb::Error::Io(error) if error.kind() == std::io::ErrorKind::UnexpectedEof => damaged("the file is cut short"),
        redb::Error::Io(error) => error.into(),
        redb::Error::Backend(error) => damaged(error),
        redb::Error::PreviousIo => {
            ErrorKind::Storage.error("An earlier read or write failed; close the database and open it again")
        }
        redb::Error::TransactionInProgress => ErrorKind::Transaction.error("The database is busy: it is being read"),
        other => ErrorKind::Storage.error(other.to_string()),
    }
}

/// The least key after all that start with `prefix`, none of which is all ones.
fn after_all(prefix: &[u8]) -> Vec<u8> {
    let kept = prefix.iter().rposition(|byte| *byte < u8::MAX).unwrap_or(0);
    [&prefix[..kept], &[prefix[kept] + 1]].concat()
}

fn write(
    database: &Database,
    interrupt: Interrupt<'_>,
    fill: impl FnOnce(&mut Changes<'_>) -> Result<()>,
) -> Result<()> {
    let transaction = database.begin_write().map_err(failure)?;
    let mut changes = Changes(transaction.open_table(TABLE).map_err(failure)?, interrupt);
    fill(&mut changes)?;
    drop(changes);
    transaction.commit().map_err(failure)
}

impl Disk {
    pub fn is_writable(&self) -> bool {
        self.writer.get().is_some()
    }

    pub fn is_writable_file(&self) -> bool {
        self.is_writable() && self.path.is_some()
    }

    pub fn file_bytes(&self) -> Option<u64> {
        Some(self.path.as_ref()?.metadata().ok()?.len())
    }

    pub fn snapshot(&self) -> Result<Snapshot> {
        match (self.writer.get(), &self.reader) {
            (Some(writer), _) => Snapshot::of(writer),
            (None, reader) => Snapshot::of(reader.as_ref().expect("a disk has at least one handle")),
        }
    }

    /// Makes all the changes durable, or none.
    pub fn write(&self, interrupt: Interrupt<'_>, fill: impl FnOnce(&mut Changes<'_>) -> Result<()>) -> Result<()> {
        write(self.writer.get().expect("the turn to write makes the disk writable"), interrupt, fill)
    }

    pub fn compact(&mut self, repacks: bool) -> Result<()> {
        self.reader = None;
        let writer = self.writer.get_mut().expect("the turn to write makes the disk writable");
        writer
            .compact(if repacks { CompactionMode::Maximum } else { CompactionMode::Balanced })
            .map(drop)
            .map_err(failure)
    }
}

impl Snapshot {
    fn of(database: &impl ReadableDatabase) -> Result<Self> {
        match database.begin_read().map_err(failure)?.open_table(TABLE) {
            Ok(table) => Ok(Self(table)),
            Err(redb::TableError::Storage(error)) => Err(failure(error)),
            Err(_) => Err(open::not_a_database()),
        }
    }

    /// The value under `key`, in aligned memory.
    pub fn get(&self, key: &[u8]) -> Result<Option<Bytes>> {
        Ok(self.0.get(key).map_err(failure)?.map(|value| aligned(value.value())))
    }

    /// Visits the entries whose keys start with `prefix`, in order.
    pub fn scan(&self, prefix: &[u8], mut visit: impl FnMut(&[u8], Bytes) -> Result<()>) -> Result<()> {
        for entry in self.0.range(prefix..&after_all(prefix)[..]).map_err(failure)? {
            let (key, value) = entry.map_err(failure)?;
            visit(key.value(), aligned(value.value()))?;
        }
        Ok(())
    }
}

impl Changes<'_> {
    pub fn put(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        self.1()?;
        self.0.insert(key, value).map(drop).map_err(failure)
    }

    pub fn remove(&mut self, key: &[u8]) -> Result<()> {
        self.0.remove(key).map(drop).map_err(failure)
    }

    pub fn remove_all(&mut self, prefix: &[u8]) -> Result<()> {
        self.0.retain_in(prefix..&after_all(prefix)[..], |_, _| false).map_err(failure)
    }
}

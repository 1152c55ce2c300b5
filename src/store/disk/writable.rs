//! The handle that commits: to the log's tail where that has room, and else through redb.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use bytes::Bytes;
use parking_lot::Mutex;
use redb::Database;

use super::changes::Turnover;
use super::handle::Handle;
use super::location::FileLocation;
use super::tail::{self, TailWriter};
use super::{Changes, Snapshot, TABLE, backend_failure, failure, needs_reopen};
use crate::model::Result;
use crate::store::format::counters::CommitCounters;
use crate::store::format::version;
use crate::store::{Interrupt, Settings};

/// Only one thread commits at a time.
pub(super) struct Writable {
    pub database: Database,
    /// `None` where the writes stay in memory.
    pub file: Option<Arc<Handle>>,
    tail: Mutex<TailWriter>,
    /// Whether a commit has come that would have fitted the tail.
    has_had_small_commit: AtomicBool,
    /// Whether a commit has failed that may be stored all the same. Only a new open can tell.
    pub is_in_doubt: AtomicBool,
    /// About how many bytes this handle's commits have freed and not used again.
    pub unused_bytes: AtomicU64,
}

/// A transaction with its changes, ready to commit.
pub(super) fn prepare(
    database: &Database,
    location: Option<&FileLocation>,
    interrupt: Interrupt<'_>,
    fill: impl FnOnce(&mut Changes<'_>) -> Result<()>,
) -> Result<(redb::WriteTransaction, Turnover)> {
    let transaction = database.begin_write().map_err(failure)?;
    let mut changes = Changes::new(transaction.open_table(TABLE).map_err(failure)?, location, interrupt);
    fill(&mut changes)?;
    let turnover = changes.turnover;
    drop(changes);
    Ok((transaction, turnover))
}

impl Writable {
    pub fn in_memory(database: Database) -> Self {
        Self {
            database,
            file: None,
            tail: Mutex::default(),
            has_had_small_commit: false.into(),
            is_in_doubt: false.into(),
            unused_bytes: 0.into(),
        }
    }

    /// For a file that has been recovered, if it needed that.
    pub fn new(database: Database, file: Arc<Handle>) -> Result<Self> {
        let stored = tail::read(&*file)?;
        let snapshot = Snapshot::of(&database)?;
        let is_enabled = snapshot.has_tail()?;
        let tail = TailWriter::new(stored, snapshot.counters_before_tail()?.commit, is_enabled)?;

        let mut writable = Self::in_memory(database);
        writable.file = Some(file);
        writable.tail = tail.into();
        Ok(writable)
    }

    pub fn snapshot(&self) -> Result<Snapshot> {
        if self.is_in_doubt.load(Relaxed) {
            return Err(needs_reopen());
        }
        // The tail first: if a commit then moves it into the log, the snapshot has it there.
        let tail = self.tail.lock().tail.clone();
        let mut snapshot = Snapshot::of(&self.database)?;
        if tail.last_commit().is_some() {
            snapshot.tail = Ok(tail.after(snapshot.counters_before_tail()?.commit));
        }
        Ok(snapshot)
    }

    /// Makes all the changes durable, or none. They must take in the tail, or be made when it is empty.
    pub fn write(
        &self,
        location: Option<&FileLocation>,
        interrupt: Interrupt<'_>,
        fill: impl FnOnce(&mut Changes<'_>) -> Result<()>,
    ) -> Result<()> {
        let Some(file) = &self.file else {
            return prepare(&self.database, None, interrupt, fill)?.0.commit().map_err(failure);
        };
        // A large transaction writes pages before it commits.
        self.refuse_unless_writable(file)?;
        let (transaction, Turnover { added, freed }) = prepare(&self.database, location, interrupt, fill)?;
        location.map_or(Ok(()), FileLocation::refuse_if_gone)?;

        // redb commits by switching the header to the new root. A failure before that has stored nothing.
        let switches = file.switches();
        if let Err(error) = transaction.commit() {
            self.is_in_doubt.store(file.switches() != switches, Relaxed);
            return Err(failure(error));
        }
        file.mark_commit_whole();

        self.tail.lock().clear();
        // What a commit frees can be used only by the next.
        self.unused_bytes.store(self.unused_bytes.load(Relaxed).saturating_sub(added) + freed, Relaxed);
        Ok(())
    }

    fn refuse_unless_writable(&self, file: &Handle) -> Result<()> {
        if self.is_in_doubt.load(Relaxed) {
            return Err(needs_reopen());
        }
        file.refuse_if_overwritten().map_err(backend_failure)
    }

    /// Makes log entries durable, all or none. The last is that of `counters.commit`.
    pub fn log(
        &self,
        location: Option<&FileLocation>,
        entries: &[Bytes],
        counters: &CommitCounters,
        settings: &Settings,
    ) -> Result<()> {
        let mut writer = self.tail.lock();
        let mut enables_tail = false;
        let first_commit = counters.commit + 1 - entries.len() as u64;
        if let Some(file) = &self.file
            && let Some(record) = writer.record_for(first_commit, entries, settings.block_bytes)
        {
            self.refuse_unless_writable(file)?;
            if writer.is_enabled {
                location.map_or(Ok(()), FileLocation::refuse_if_gone)?;
                let appended = writer.append(&**file, &record, entries, counters.commit);
                if appended.is_err() {
                    self.is_in_doubt.store(true, Relaxed);
                    // The file must stay a crashed one, so that whoever opens it next settles the doubt, even a reader.
                    file.refuse_changes();
                }
                return appended.map_err(backend_failure);
            }

            // To start the tail and to end it takes some syncs, which a program that commits once is spared.
            enables_tail = self.has_had_small_commit.swap(true, Relaxed);
            if enables_tail {
                writer.prepare(&**file, first_commit - 1).map_err(backend_failure)?;
            }
        }
        let tail = writer.tail.clone();
        drop(writer);

        self.write(location, &|| Ok(()), |changes| {
            if enables_tail {
                changes.set_feature(version::LOG_TAIL, true)?;
            }
            tail.move_to_log(entries, counters, changes)
        })?;
        self.tail.lock().is_enabled |= enables_tail;
        Ok(())
    }

    /// Moves the tail into the log, and has the file name its feature no longer. Earlier releases can then open it.
    pub fn disable_tail(&self, location: Option<&FileLocation>) -> Result<()> {
        if !std::mem::take(&mut self.tail.lock().is_enabled) {
            return Ok(());
        }
        let snapshot = self.snapshot()?;
        self.write(location, &|| Ok(()), |changes| {
            snapshot.tail()?.move_to_log(&[], &snapshot.commit_counters()?, changes)?;
            changes.set_feature(version::LOG_TAIL, false)
        })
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

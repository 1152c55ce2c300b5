//! The tail of the log: the last few small commits, each stored with one sync.
//!
//! A commit of redb's rewrites pages all over the file, and syncs twice. So a small commit instead appends a record to
//! the file's first page, syncs, and then writes a mark that says so. When the tail is full, one commit of redb's moves
//! it into the log. [`format::tail`](crate::store::format::tail) has the bytes.
//!
//! - A reader takes the records up to the mark, and so sees only what is durable.
//! - The mark needs no sync, since a recovery also takes each whole record after it.
//! - The two marks take turns, so a power cut can tear only one, and only one whose record is durable.
//! - A bad record after the mark is taken for one that was cut off. Each is stored twice, so that damage to one place
//!   cannot make a durable commit look like that.

use std::io;
use std::sync::Arc;

use bytes::Bytes;
use redb::{BackendError, StorageBackend};

use super::{Changes, backend_failure};
use crate::model::Result;
use crate::store::damaged;
use crate::store::format::counters::CommitCounters;
use crate::store::format::keys;
use crate::store::format::tail::{self, Mark, StoredTail};

pub(super) type FirstPage = [u8; tail::END];

/// The log entries of the commits after the last one in redb's table.
#[derive(Clone, Default)]
pub(in crate::store) struct Tail {
    first_commit: u64,
    entries: Arc<Vec<Bytes>>,
}

impl Tail {
    /// Those of the stored entries that follow the commit `after` and are durable, in a file that names the feature.
    /// `is_crashed` takes all that a recovery would.
    pub(super) fn published(stored: StoredTail, after: u64, is_crashed: bool) -> Result<Self> {
        let last = match (stored.mark, stored.unmarked_commit()) {
            (_, Some(unmarked)) if is_crashed || !stored.has_both_marks => unmarked,
            (Some(mark), _) if stored.has_both_marks => mark.commit,
            _ => return Err(damaged("the log's tail has lost a mark")),
        };
        if last <= after {
            return Ok(Self::default());
        }
        if stored.first_commit != after + 1 || stored.last_commit() < Some(last) {
            return Err(damaged(format_args!("commits {} to {last} are missing from the log's tail", after + 1)));
        }

        let mut entries = stored.entries;
        entries.truncate((last - after) as usize);
        Ok(Self { first_commit: stored.first_commit, entries: Arc::new(entries) })
    }

    /// The same tail, unless redb's table has taken it in by the commit `stored`.
    pub(super) fn after(self, stored: u64) -> Self {
        if self.first_commit > stored { self } else { Self::default() }
    }

    pub fn last_commit(&self) -> Option<u64> {
        self.entries.len().checked_sub(1).map(|last| self.first_commit + last as u64)
    }

    pub fn entry(&self, commit: u64) -> Option<&Bytes> {
        self.entries.get(usize::try_from(commit.checked_sub(self.first_commit)?).ok()?)
    }

    /// Puts these entries, and `more` that follow them, into the log. The last is that of `counters.commit`.
    pub(super) fn move_to_log(
        &self,
        more: &[Bytes],
        counters: &CommitCounters,
        changes: &mut Changes<'_>,
    ) -> Result<()> {
        let newest_first = self.entries.iter().chain(more).rev();
        for (entry, commit) in newest_first.zip((0..=counters.commit).rev()) {
            changes.put(&keys::log(commit), entry)?;
        }
        changes.put(keys::COMMIT, &counters.encode())
    }
}

pub(super) fn read_first_page(file: &dyn StorageBackend) -> Result<FirstPage, BackendError> {
    let mut page = [0; tail::END];
    file.read(0, &mut page)?;
    Ok(page)
}

pub(super) fn read(file: &dyn StorageBackend) -> Result<StoredTail> {
    Ok(StoredTail::read(&read_first_page(file).map_err(backend_failure)?))
}

fn write_twice(file: &dyn StorageBackend, offset: usize, records: &[u8]) -> Result<(), BackendError> {
    for half in 0..2 {
        file.write((tail::records_offset(half) + offset) as u64, records)?;
    }
    Ok(())
}

/// Writes over the older mark, so the newer one must have been synced.
fn write_mark(file: &dyn StorageBackend, newest: Option<Mark>, commit: u64) -> Result<Mark, BackendError> {
    let half = newest.map_or(0, |mark| 1 - mark.half);
    file.write(tail::mark_offset(half) as u64, &tail::encode_mark(commit))?;
    Ok(Mark { commit, half })
}

/// Makes the records after the mark durable, and marks them: their commits may have been acknowledged. The caller
/// holds the file's write lock, and has not yet said in the header that the file is recovered.
pub(super) fn recover(file: &dyn StorageBackend) -> Result<(), BackendError> {
    let stored = match read_first_page(file) {
        Ok(page) => StoredTail::read(&page),
        // The file is only now being made.
        Err(BackendError::Io(error)) if error.kind() == io::ErrorKind::UnexpectedEof => return Ok(()),
        Err(error) => return Err(error),
    };
    let Some(last) = stored.unmarked_commit() else {
        return Ok(());
    };

    // They are written again, since a failed sync may have left them readable but never to be stored.
    write_twice(file, 0, &stored.records)?;
    file.sync_data()?;
    write_mark(file, stored.mark, last)?;
    file.sync_data()
}

/// What the one writer knows of the tail.
#[derive(Default)]
pub(super) struct TailWriter {
    pub tail: Tail,
    /// The bytes that its records take.
    used: usize,
    mark: Option<Mark>,
    /// Whether the file names the feature, without which it may have no tail.
    pub is_enabled: bool,
}

impl TailWriter {
    /// For a recovered file, whose table ends with the commit `after`.
    pub fn new(stored: StoredTail, after: u64, is_enabled: bool) -> Result<Self> {
        // With no mark known, `prepare` writes both.
        let mark = if stored.has_both_marks { stored.mark } else { None };
        let record_bytes = stored.records.len();
        let tail = if is_enabled { Tail::published(stored, after, false)? } else { Tail::default() };
        let used = if tail.entries.is_empty() { 0 } else { record_bytes };
        Ok(Self { tail, used, mark, is_enabled })
    }

    /// Must come before the file names the feature, since a reader then takes a missing mark for damage.
    pub fn prepare(&mut self, file: &dyn StorageBackend, last_commit: u64) -> Result<(), BackendError> {
        if self.mark.is_none() {
            let first = write_mark(file, None, last_commit)?;
            let second = write_mark(file, Some(first), last_commit)?;
            file.sync_data()?;
            self.mark = Some(second);
        }
        Ok(())
    }

    /// The record for these entries, if it fits in the first `capacity` bytes.
    pub fn record_for(&self, first_commit: u64, entries: &[Bytes], capacity: usize) -> Option<Vec<u8>> {
        let room = capacity.min(tail::CAPACITY).saturating_sub(self.used);
        if entries.iter().map(Bytes::len).sum::<usize>() > room {
            return None;
        }
        Some(tail::encode_record(first_commit, entries)).filter(|record| record.len() <= room)
    }

    /// Makes a record durable, and then lets readers see it. After a failure it may be stored or not.
    pub fn append(
        &mut self,
        file: &dyn StorageBackend,
        record: &[u8],
        entries: &[Bytes],
        last_commit: u64,
    ) -> Result<(), BackendError> {
        write_twice(file, self.used, record)?;
        file.sync_data()?;
        self.mark = Some(write_mark(file, self.mark, last_commit)?);

        if self.used == 0 {
            self.tail.first_commit = last_commit + 1 - entries.len() as u64;
        }
        Arc::make_mut(&mut self.tail.entries).extend_from_slice(entries);
        self.used += record.len();
        Ok(())
    }

    /// Starts anew, after a commit of redb's that has taken in all the entries.
    pub fn clear(&mut self) {
        self.tail = Tail::default();
        self.used = 0;
    }
}

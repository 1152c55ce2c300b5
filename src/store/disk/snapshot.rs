//! One commit of the file, to read.

use std::sync::Arc;

use bytes::Bytes;
use redb::{ReadOnlyTable, ReadableDatabase, ReadableTable};

use super::location::FileLocation;
use super::{Raw, TABLE, Tail, after_all, failure, pieces};
use crate::model::Result;
use crate::store::damaged;
use crate::store::format::block::aligned;
use crate::store::format::counters::CommitCounters;
use crate::store::format::version::not_a_database;
use crate::store::format::{keys, version};

pub(in crate::store) struct Snapshot {
    table: ReadOnlyTable<Raw, Raw>,
    /// If it is damaged, the commits before it can still be salvaged.
    pub(super) tail: Result<Tail>,
    pub(super) location: Option<Arc<FileLocation>>,
    /// Whether it was taken under the write lock, so that only this process can make it out of date.
    pub is_writers: bool,
}

impl Snapshot {
    /// Of redb's table alone.
    pub(super) fn of(database: &impl ReadableDatabase) -> Result<Self> {
        let table = match database.begin_read().map_err(failure)?.open_table(TABLE) {
            Ok(table) => table,
            Err(redb::TableError::Storage(error)) => return Err(failure(error)),
            Err(_) => return Err(not_a_database()),
        };
        Ok(Self { table, tail: Ok(Tail::default()), location: None, is_writers: false })
    }

    /// The value under `key`, in aligned memory.
    pub fn get(&self, key: &[u8]) -> Result<Option<Bytes>> {
        Ok(self.table.get(key).map_err(failure)?.map(|value| aligned(value.value())))
    }

    /// The same for a value that may be in [`pieces`].
    pub fn get_in_pieces(&self, key: &[u8]) -> Result<Option<Bytes>> {
        let Some(first) = self.table.get(key).map_err(failure)? else { return Ok(None) };
        if !pieces::may_go_on(key.len(), first.value().len()) {
            return Ok(Some(aligned(first.value())));
        }

        let mut whole = first.value().to_vec();
        for number in 1..=u8::MAX {
            let key = pieces::key(key, number);
            let Some(piece) = self.table.get(&key[..]).map_err(failure)? else { break };
            whole.extend_from_slice(piece.value());
            if !pieces::may_go_on(key.len(), piece.value().len()) {
                break;
            }
        }
        Ok(Some(aligned(&whole)))
    }

    /// Visits the entries whose keys start with `prefix`, in order.
    pub fn scan(&self, prefix: &[u8], mut visit: impl FnMut(&[u8], Bytes) -> Result<()>) -> Result<()> {
        for entry in self.table.range(prefix..&after_all(prefix)[..]).map_err(failure)? {
            let (key, value) = entry.map_err(failure)?;
            visit(key.value(), aligned(value.value()))?;
        }
        Ok(())
    }

    pub(super) fn tail(&self) -> Result<&Tail> {
        self.tail.as_ref().map_err(Clone::clone)
    }

    /// As of the last commit in redb's table.
    pub fn counters_before_tail(&self) -> Result<CommitCounters> {
        CommitCounters::decode(&self.get(keys::COMMIT)?.ok_or_else(|| damaged("the commit counter is missing"))?)
    }

    pub fn commit_counters(&self) -> Result<CommitCounters> {
        let stored = self.counters_before_tail()?;
        Ok(CommitCounters { commit: self.tail()?.last_commit().unwrap_or(stored.commit), ..stored })
    }

    /// The edits of a commit, from the log or its tail.
    pub fn log_entry(&self, commit: u64) -> Result<Option<Bytes>> {
        match self.tail.as_ref().ok().and_then(|tail| tail.entry(commit)) {
            Some(entry) => Ok(Some(entry.clone())),
            None => self.get(&keys::log(commit)),
        }
    }

    /// Whether the file names the feature of the log's tail. If not, whatever lies there is of no account.
    pub(super) fn has_tail(&self) -> Result<bool> {
        self.names_feature(version::LOG_TAIL)
    }

    pub fn names_feature(&self, name: &str) -> Result<bool> {
        let record = self.get(keys::FORMAT)?.ok_or_else(not_a_database)?;
        Ok(version::features(&record).contains(name))
    }
}

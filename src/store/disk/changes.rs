//! The writes of one commit of redb's.

use std::ops::Bound;

use bytes::Bytes;
use redb::{CursorError, ReadableTable, Table};

use super::location::FileLocation;
use super::{Raw, after_all, failure, pieces};
use crate::model::Result;
use crate::store::Interrupt;
use crate::store::format::{keys, version};

/// A large commit has the disk start on its pages after each so many bytes.
const WRITEBACK_BYTES: u64 = 16 << 20;

pub(in crate::store) struct Changes<'t> {
    table: Table<'t, Raw, Raw>,
    interrupt: Interrupt<'t>,
    pub(super) turnover: Turnover,
    /// Features that the file is known to name.
    needed: version::Features,
    /// The file, if it is one that will be synced.
    location: Option<&'t FileLocation>,
}

/// The bytes of the values that a commit has stored, and of those that it has replaced or removed.
#[derive(Clone, Copy, Default)]
pub(super) struct Turnover {
    pub added: u64,
    pub freed: u64,
}

impl<'t> Changes<'t> {
    pub(super) fn new(
        table: Table<'t, Raw, Raw>,
        location: Option<&'t FileLocation>,
        interrupt: Interrupt<'t>,
    ) -> Self {
        Self { table, interrupt, turnover: Turnover::default(), needed: version::Features::new(), location }
    }

    /// Puts a value under a key, or removes the one that is there. Returns the length of the old one.
    fn replace(&mut self, key: &[u8], value: Option<&[u8]>) -> Result<Option<usize>> {
        (self.interrupt)()?;
        let old = match value {
            Some(value) => self.table.insert(key, value),
            None => self.table.remove(key),
        };
        let old_len = old.map_err(failure)?.map(|old| old.value().len());
        self.count_added(value.map_or(0, <[u8]>::len));
        self.turnover.freed += old_len.unwrap_or(0) as u64;
        Ok(old_len)
    }

    fn count_added(&mut self, bytes: usize) {
        let before = self.turnover.added;
        self.turnover.added += bytes as u64;
        if let Some(location) = self.location
            && self.turnover.added / WRITEBACK_BYTES > before / WRITEBACK_BYTES
        {
            location.start_writeback();
        }
    }

    pub fn put(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        self.replace(key, Some(value))?;
        Ok(())
    }

    /// Puts values whose keys are mostly new and in order. That is quicker than one by one, and leaves full pages.
    pub fn put_run(&mut self, mut run: &[(Vec<u8>, Bytes)]) -> Result<()> {
        while let [(first, _), ..] = run {
            (self.interrupt)()?;
            let mut added = 0;
            let mut cursor = self.table.lower_bound_mut(Bound::Included(&first[..])).map_err(failure)?;
            while let [(key, value), later @ ..] = run {
                match cursor.insert_before(&key[..], &value[..]) {
                    Err(CursorError::UnorderedKey) => break,
                    outcome => outcome.map_err(failure)?,
                }
                added += value.len();
                run = later;
            }
            cursor.close().map_err(failure)?;
            self.count_added(added);

            if let Some((key, value)) = run.split_off_first() {
                self.put(key, value)?;
            }
        }
        Ok(())
    }

    pub fn remove(&mut self, key: &[u8]) -> Result<()> {
        self.replace(key, None)?;
        Ok(())
    }

    /// Stores a value in [`pieces`] that fill pages of this size, or removes one that may be stored so.
    pub fn replace_in_pieces(&mut self, key: &[u8], value: Option<&[u8]>, page_bytes: usize) -> Result<()> {
        let mut unstored = value;
        let mut piece_key = key.to_vec();
        for number in 1.. {
            let mut piece = None;
            if let Some(bytes) = unstored {
                let (first, rest) = bytes.split_at(pieces::first_len(piece_key.len(), bytes.len(), page_bytes));
                piece = Some(first);
                unstored = Some(rest).filter(|rest| !rest.is_empty());
            }

            let old_len = self.replace(&piece_key, piece)?;
            let old_may_go_on = old_len.is_some_and(|len| pieces::may_go_on(piece_key.len(), len));
            if unstored.is_none() && !old_may_go_on {
                break;
            }
            if unstored.is_some() {
                self.need_feature(version::PIECES)?;
            }
            piece_key = pieces::key(key, number);
        }
        Ok(())
    }

    pub fn remove_all(&mut self, prefix: &[u8]) -> Result<()> {
        let keep_none = |_: &[u8], value: &[u8]| {
            self.turnover.freed += value.len() as u64;
            false
        };
        self.table.retain_in(prefix..&after_all(prefix)[..], keep_none).map_err(failure)
    }

    /// Has the file name a feature from now on.
    pub fn need_feature(&mut self, name: &'static str) -> Result<()> {
        if self.needed.insert(name) { self.set_feature(name, true) } else { Ok(()) }
    }

    /// Has the file name a feature, or no longer. In the same commit as its bytes, so that no reader finds them in a
    /// file that does not name it.
    pub fn set_feature(&mut self, name: &'static str, is_needed: bool) -> Result<()> {
        let record = self.table.get(keys::FORMAT).map_err(failure)?;
        let mut features = record.map(|record| version::features(record.value())).unwrap_or_default();
        let has_changed = if is_needed { features.insert(name) } else { features.remove(name) };
        if has_changed {
            self.put(keys::FORMAT, &version::encode(&features))?;
        }
        Ok(())
    }
}

//! The commit.
//!
//! 1. [`Store::writer`] takes the writer lock, and then reads the latest state. That is the *base*: no other commit can
//!    follow it while the lock is held.
//! 2. The transaction edits a draft of the base, in memory. The file is not touched, so a rollback only drops it.
//! 3. [`Writer::commit`] stores the draft in one redb transaction: as an entry of the [log](super::log) if it is small,
//!    and else as a [checkpoint](super::checkpoint). redb syncs the file, and that makes the commit durable.
//! 4. The draft's state becomes the latest, which makes the commit visible. Views that were taken before keep theirs.
//! 5. The writer is dropped, which frees the lock.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::lock::WriterGuard;
use super::{checkpoint, log};
use crate::model::{Error, ErrorCode, Result};
use crate::store::fork::Opener;
use crate::store::{Draft, Interrupt, Latest, Shared, Store, View};

/// The right to commit.
pub(crate) struct Writer {
    base: View,
    guard: WriterGuard,
}

impl Store {
    /// Waits for the writer lock, which is held until the writer is dropped.
    pub fn writer(&self, cancelled: &AtomicBool) -> Result<Writer> {
        let guard = self.lock_for_writing(cancelled)?;
        let base = self.view()?;
        Ok(Writer { base, guard })
    }
}

impl Writer {
    /// The committed state that drafts start from.
    pub fn base(&self) -> &View {
        &self.base
    }

    pub fn draft(&self) -> Draft {
        Draft::new(self.base.clone())
    }

    /// Durable when it returns. A draft with no changes touches nothing.
    pub fn commit(self, draft: Draft, interrupt: Interrupt<'_>) -> Result<()> {
        // A draft copies the state at its first edit.
        let has_changes = !Arc::ptr_eq(&draft.view.state, &self.base.state);
        if !has_changes {
            return Ok(());
        }

        let store = &self.guard.store;
        store.refuse_in_child()?;
        match store.0.commit(&self.base, draft, interrupt) {
            Err(error) if store.0.disk.read().is_in_doubt() => Err(outcome_unknown(error)),
            outcome => outcome,
        }
    }
}

fn outcome_unknown(error: Error) -> Error {
    let message = format!(
        "The commit failed, but may be stored all the same; open the database again and look before you repeat it: \
         {error}"
    );
    error.reworded(message).with_code(ErrorCode::OutcomeUnknown)
}

impl Shared {
    /// Stores a draft of `base`, and publishes it. The caller holds the writer lock.
    fn commit(&self, base: &View, draft: Draft, interrupt: Interrupt<'_>) -> Result<()> {
        let disk = self.disk.read();
        let Draft { view: View { mut state, .. }, log, dirty_bytes, .. } = draft;
        let next = Arc::make_mut(&mut state);
        next.commit += 1;
        next.unwritten_bytes += dirty_bytes;

        let written = disk.write(interrupt, |changes| match log.edits() {
            Some(edits) if log::may_append(&base.state, next, &self.settings) => log::append(next, edits, changes),
            _ => checkpoint::write(base, next, changes),
        });
        if let Err(error) = written {
            // The next view asks the disk, which knows whether it can still be read.
            self.latest.write().source = None;
            return Err(error);
        }

        // The commit is durable even if no snapshot of it can be had. The next view then tries again.
        let source = disk.snapshot().ok().map(|snapshot| self.source(snapshot));
        *self.latest.write() = Latest { state, source, is_writers: true };
        Ok(())
    }

    /// Empties the log, by a commit that changes nothing else. The caller holds the writer lock, or is the last owner.
    pub(super) fn checkpoint(&self) -> Result<()> {
        let base = self.catch_up()?;
        if base.state.checkpoint == base.state.commit {
            return Ok(());
        }
        let mut draft = base.scratch();
        draft.log.force_checkpoint();
        self.commit(&base, draft, &|| Ok(()))
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        // This only spares the next to open the file a replay, so a failure loses nothing.
        if self.opener.is_some_and(Opener::is_this_process) && self.disk.read().is_writable_file() {
            let _ = self.checkpoint();
        }
    }
}

//! The commit.
//!
//! 1. [`Store::writer`] takes the writer lock, and then reads the latest state. That is the *base*: no other commit can
//!    follow it while the lock is held.
//! 2. The transaction edits a draft of the base, in memory. The file is not touched, so a rollback only drops it.
//! 3. [`Writer::commit`] stores the draft. As an entry of the [log](super::log), it joins a [group](super::group) and
//!    frees the lock. As a [checkpoint](super::checkpoint), it keeps the lock to the end.
//! 4. The file is synced, and that makes the commit durable.
//! 5. The draft's state becomes the latest, which makes the commit visible. Views that were taken before keep theirs.

use std::sync::Arc;

use super::group::{Pending, Urgency};
use super::lock::WriterGuard;
use super::{checkpoint, log};
use crate::model::{Error, ErrorCode, Result};
use crate::store::disk::Disk;
use crate::store::fork::Opener;
use crate::store::state::State;
use crate::store::{Draft, Interrupt, Latest, Shared, Store, View};
use crate::support::Cancellation;

/// The right to commit.
pub(crate) struct Writer {
    store: Store,
    base: View,
    /// The commit of the base, if that was not yet durable.
    pending_base: Option<Pending>,
    /// `None` once the lock is freed.
    guard: Option<WriterGuard>,
}

impl Store {
    /// Waits for the writer lock, which is held until the writer is dropped. Its base is durable.
    pub fn writer(&self, cancelled: &Cancellation) -> Result<Writer> {
        let guard = self.lock_for_writing(cancelled)?;
        self.0.drain_queue();
        Ok(Writer { store: self.clone(), base: self.view()?, pending_base: None, guard: Some(guard) })
    }

    /// The same, but its base may still be on its way to the disk, and its commit can then share that sync. Nothing that
    /// it reads may be shown until it has committed or been dropped, both of which wait for the base.
    pub fn eager_writer(&self, cancelled: &Cancellation) -> Result<Writer> {
        let guard = self.lock_for_writing(cancelled)?;
        // Asked first, since a commit becomes visible before it leaves the queue.
        let pending_base = self.0.commits.newest();
        let mut base = self.view()?;
        if let Some(pending) = &pending_base {
            // Logged commits change no stored block, so the view's snapshot serves.
            base.state = pending.state.clone();
        }
        Ok(Writer { store: self.clone(), base, pending_base, guard: Some(guard) })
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
    pub fn commit(mut self, draft: Draft, interrupt: Interrupt<'_>) -> Result<()> {
        // A draft copies the state at its first edit.
        let has_changes = !Arc::ptr_eq(&draft.view.state, &self.base.state);
        if !has_changes {
            return self.leave();
        }
        self.store.refuse_in_child()?;

        let shared = &self.store.0;
        let Draft { view: View { mut state, .. }, log, dirty_bytes, .. } = draft;
        let next = Arc::make_mut(&mut state);
        next.commit += 1;
        next.unwritten_bytes += dirty_bytes;
        next.log_weight += log.weight().unwrap_or(0);

        if log.weight().is_some() && log::may_append(&self.base.state, next, &shared.settings) {
            interrupt()?;
            let pending = shared.commits.join(self.pending_base.as_ref(), state, log.into_entry())?;
            self.guard = None;
            self.pending_base = None;
            return shared.wait_for(&pending, Urgency::Gather);
        }

        if let Some(base) = self.pending_base.take() {
            shared.wait_for(&base, Urgency::AtOnce)?;
        }
        shared.store_checkpoint(&self.base, state, interrupt)
    }

    /// Frees the lock, and waits until the base is durable.
    fn leave(&mut self) -> Result<()> {
        self.guard = None;
        match self.pending_base.take() {
            Some(base) => self.store.0.wait_for(&base, Urgency::Gather),
            None => Ok(()),
        }
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        // The statement has failed, and its error says more than that of another's commit.
        let _ = self.leave();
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
    /// Waits for a logged commit, and stores its group if no other thread does.
    fn wait_for(&self, commit: &Pending, urgency: Urgency) -> Result<()> {
        self.commits.wait_for(commit, urgency, |state, entries| {
            let disk = self.disk.read();
            let stored = disk.log(entries, &state.commit_counters(), &self.settings);
            self.publish(&disk, stored, state.clone())
        })
    }

    /// Waits until each queued commit is stored or has failed. The caller holds the writer lock, or is the last owner.
    fn drain_queue(&self) {
        if let Some(newest) = self.commits.newest() {
            // Its own thread reports a failure.
            let _ = self.wait_for(&newest, Urgency::AtOnce);
        }
    }

    /// `state` follows `base`, which is durable. The caller holds the writer lock.
    fn store_checkpoint(&self, base: &View, mut state: Arc<State>, interrupt: Interrupt<'_>) -> Result<()> {
        let disk = self.disk.read();
        let stored = disk.write(interrupt, |changes| checkpoint::write(base, Arc::make_mut(&mut state), changes));
        self.publish(&disk, stored, state)
    }

    /// Makes a state visible, if it has been stored.
    fn publish(&self, disk: &Disk, stored: Result<()>, state: Arc<State>) -> Result<()> {
        if let Err(error) = stored {
            // The next view asks the disk, which knows whether it can still be read.
            self.latest.write().source = None;
            return Err(if disk.is_in_doubt() && error.code() != ErrorCode::NeedsReopen {
                outcome_unknown(error)
            } else {
                error
            });
        }

        // The commit is durable even if no snapshot of it can be had. The next view then tries again.
        let source = disk.snapshot().ok().map(|snapshot| self.source(snapshot));
        let replaced = std::mem::replace(&mut *self.latest.write(), Latest { state, source, is_writers: true });
        // Freeing its blocks takes time, so that comes after the lock is let go.
        drop(replaced);
        Ok(())
    }

    /// Empties the log, by a commit that changes nothing else. The caller holds the writer lock, or is the last owner.
    pub(super) fn checkpoint(&self) -> Result<()> {
        self.drain_queue();
        let base = self.catch_up()?;
        if base.state.checkpoint == base.state.commit {
            return Ok(());
        }
        let mut state = base.state.clone();
        Arc::make_mut(&mut state).commit += 1;
        self.store_checkpoint(&base, state, &|| Ok(()))
    }

    /// Leaves the file with no log to replay, and with little unused space.
    fn tidy(&self) -> Result<()> {
        self.checkpoint()?;
        self.disk.read().disable_tail()?;
        self.give_back_unused_space()
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        if self.opener.is_some_and(Opener::is_this_process) && self.disk.read().is_writable_file() {
            // A failure loses nothing.
            let _ = self.tidy();
        }
    }
}

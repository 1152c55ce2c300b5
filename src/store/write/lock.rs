//! The writer lock, which lets one session of this process write at a time. Other processes are kept out by a lock on
//! the file, which the first writer takes and the process then keeps.

use parking_lot::{Condvar, Mutex, MutexGuard};

use crate::model::{ErrorCode, Result};
use crate::store::busy_wait::BusyWait;
use crate::store::{Access, Store};
use crate::support::Cancellation;

const YIELDS_BEFORE_SLEEP: usize = 50;

/// Not a plain mutex, since its guard must move between threads with its session, and a wait must heed a cancellation.
#[derive(Default)]
pub(in crate::store) struct WriterLock {
    is_held: Mutex<bool>,
    released: Condvar,
}

impl WriterLock {
    fn acquire(&self, wait: &BusyWait<'_>) -> Result<()> {
        let mut is_held = self.is_held.lock();
        // A small commit holds the lock for less time than it takes to sleep and be woken.
        for _ in 0..YIELDS_BEFORE_SLEEP {
            if !*is_held {
                break;
            }
            MutexGuard::unlocked(&mut is_held, std::thread::yield_now);
        }
        while *is_held {
            let Some(pause) = wait.next_pause()? else {
                return Err(ErrorCode::Busy.error("The database is busy: another session is writing"));
            };
            self.released.wait_for(&mut is_held, pause);
        }
        *is_held = true;
        Ok(())
    }

    fn release(&self) {
        *self.is_held.lock() = false;
        self.released.notify_one();
    }
}

/// Holds the writer lock until it is dropped.
pub(super) struct WriterGuard {
    pub store: Store,
}

impl Drop for WriterGuard {
    fn drop(&mut self) {
        self.store.0.writer_lock.release();
    }
}

impl Store {
    /// Takes the writer lock, and then the file's write lock if this process lacks it. The two waits share one time-out.
    pub(super) fn lock_for_writing(&self, cancelled: &Cancellation) -> Result<WriterGuard> {
        self.refuse_in_child()?;
        let shared = &*self.0;
        if shared.settings.access == Access::ReadOnly {
            return Err(ErrorCode::ReadOnly.error("The database is open read-only"));
        }

        let wait = BusyWait::new(shared.settings.busy_timeout).until_cancelled(cancelled);
        shared.writer_lock.acquire(&wait)?;
        // Made first, so that a failure below frees the lock again.
        let guard = WriterGuard { store: self.clone() };
        shared.disk.read().become_writable(&shared.settings, &wait)?;
        Ok(guard)
    }
}

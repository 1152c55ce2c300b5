//! Tells the process that opened a file from the children that `fork` makes of it.
//!
//! A child shares its parent's locks, and has a copy of its state that goes stale at once. Whatever it wrote or
//! unlocked would undo the parent's work.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::model::{ErrorCode, Result};

/// How many forks lie between this process and the one that first opened a file. Asking for the process id instead
/// would cost each statement a system call.
static FORKS: AtomicU64 = AtomicU64::new(0);

/// The process in which something was opened.
#[derive(Clone, Copy, Debug)]
pub(super) struct Opener {
    forks: u64,
}

impl Opener {
    pub fn this_process() -> Self {
        #[cfg(unix)]
        count_forks();
        Self { forks: FORKS.load(Ordering::Relaxed) }
    }

    #[inline]
    pub fn is_this_process(self) -> bool {
        self.forks == FORKS.load(Ordering::Relaxed)
    }

    #[inline]
    pub fn refuse_in_child(self) -> Result<()> {
        if self.is_this_process() {
            return Ok(());
        }
        Err(ErrorCode::Forked.error("The database was opened before this process was forked; open it again here"))
    }
}

#[cfg(unix)]
fn count_forks() {
    extern "C" fn in_child() {
        FORKS.fetch_add(1, Ordering::Relaxed);
    }

    static REGISTERED: std::sync::Once = std::sync::Once::new();
    REGISTERED.call_once(|| {
        #[allow(unsafe_code)]
        // SAFETY: the handler only adds to an atomic, which is safe in the child of a process with threads.
        let status = unsafe { libc::pthread_atfork(None, None, Some(in_child)) };
        assert_eq!(status, 0, "pthread_atfork fails only when memory has run out");
    });
}

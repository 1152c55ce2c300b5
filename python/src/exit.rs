//! Keeps other threads out of Python while the interpreter ends.
//!
//! Python ends a daemon thread where it next wants the GIL. If Rust has called that Python, the process aborts. So each such
//! call holds a [`Visit`], and the exit waits for those that have begun, and refuses any more.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use pyo3::exceptions::PySystemExit;
use pyo3::prelude::*;

/// A function that takes longer is likely to be still asleep when the process has ended.
const MAX_WAIT: Duration = Duration::from_secs(2);

static VISITS: AtomicUsize = AtomicUsize::new(0);
static EXITING_THREAD: OnceLock<ThreadId> = OnceLock::new();

pub struct Visit(());

impl Visit {
    /// SystemExit ends a thread in silence.
    pub fn begin(_: Python<'_>) -> PyResult<Self> {
        if EXITING_THREAD.get().is_some_and(|exiting| *exiting != thread::current().id()) {
            return Err(PySystemExit::new_err(()));
        }
        VISITS.fetch_add(1, Ordering::Relaxed);
        Ok(Self(()))
    }
}

impl Drop for Visit {
    fn drop(&mut self) {
        VISITS.fetch_sub(1, Ordering::Relaxed);
    }
}

/// For `atexit`. It has the GIL when it closes the door, and so has each visit when it begins.
#[pyfunction]
pub fn before_exit(py: Python<'_>) {
    EXITING_THREAD.get_or_init(|| thread::current().id());
    let start = Instant::now();
    while VISITS.load(Ordering::Relaxed) > 0 && start.elapsed() < MAX_WAIT {
        py.detach(|| thread::sleep(Duration::from_millis(1)));
    }
}

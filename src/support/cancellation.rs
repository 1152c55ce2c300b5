//! How work learns that it is to stop.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

#[derive(Clone, Default)]
pub(crate) struct Cancellation {
    /// Set from any thread.
    pub flag: Arc<AtomicBool>,
    /// Asked at each check, for a host that learns only on the working thread that it should stop.
    pub poll: Option<Arc<dyn Fn() -> bool + Send + Sync>>,
}

impl Cancellation {
    #[inline]
    pub fn is_set(&self) -> bool {
        if self.poll.as_ref().is_some_and(|should_stop| should_stop()) {
            self.flag.store(true, Ordering::Relaxed);
        }
        self.flag.load(Ordering::Relaxed)
    }

    pub fn clear(&self) {
        self.flag.store(false, Ordering::Relaxed);
    }
}

impl std::fmt::Debug for Cancellation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.flag.fmt(f)
    }
}

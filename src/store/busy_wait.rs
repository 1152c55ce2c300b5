//! Waiting for a lock, for a limited time.

use std::time::{Duration, Instant};

use crate::model::{ErrorCode, Result};
use crate::support::Cancellation;

const RETRY_AFTER: Duration = Duration::from_millis(10);

/// One wait. All its stages share the time-out.
pub(super) struct BusyWait<'c> {
    start: Instant,
    timeout: Duration,
    cancelled: Option<&'c Cancellation>,
}

impl<'c> BusyWait<'c> {
    pub fn new(timeout: Duration) -> Self {
        Self { start: Instant::now(), timeout, cancelled: None }
    }

    pub fn until_cancelled(self, cancelled: &'c Cancellation) -> Self {
        Self { cancelled: Some(cancelled), ..self }
    }

    /// How long to sleep before the next look, or `None` if the time is up.
    pub fn next_pause(&self) -> Result<Option<Duration>> {
        if self.cancelled.is_some_and(Cancellation::is_set) {
            return Err(ErrorCode::Cancelled.error("The statement was cancelled while it waited to write"));
        }
        let left = self.timeout.saturating_sub(self.start.elapsed());
        Ok((!left.is_zero()).then_some(left.min(RETRY_AFTER)))
    }

    /// Tries again for as long as the attempt fails as busy and there is time.
    pub fn retry<T>(&self, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
        loop {
            let busy = match attempt() {
                Err(error) if error.code() == ErrorCode::Busy => error,
                outcome => return outcome,
            };
            match self.next_pause()? {
                Some(pause) => std::thread::sleep(pause),
                None => return Err(busy),
            }
        }
    }
}

//! Standard input for `plait pipe`, which stays awake for a moment between requests that come in quick succession.
//!
//! To sleep and be woken takes many times longer than a lookup, and leaves the processor's caches cold.

use std::io::{self, BufRead, BufReader, Read};
use std::time::{Duration, Instant};

/// How long to look for the next request before sleeping. A client that took much longer is not waited for next time.
const PATIENCE: Duration = Duration::from_micros(300);
/// More than standard input's own buffer, which is then never used. So what is unread is all in the pipe.
const BUFFER_BYTES: usize = 1 << 16;

struct Watchful {
    /// On one core, looking would only keep the client from writing.
    has_spare_core: bool,
    is_client_quick: bool,
}

pub fn standard_input() -> impl BufRead {
    let has_spare_core = std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1);
    BufReader::with_capacity(BUFFER_BYTES, Watchful { has_spare_core, is_client_quick: false })
}

impl Read for Watchful {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let began = Instant::now();
        while self.has_spare_core && self.is_client_quick && is_input_empty() && began.elapsed() < PATIENCE {
            std::thread::yield_now();
        }
        let read = io::stdin().read(bytes);
        self.is_client_quick = began.elapsed() < 2 * PATIENCE;
        read
    }
}

#[cfg(unix)]
fn is_input_empty() -> bool {
    use rustix::event::{PollFd, PollFlags, Timespec, poll};
    poll(&mut [PollFd::new(&io::stdin(), PollFlags::IN)], Some(&Timespec::default())) == Ok(0)
}

#[cfg(not(unix))]
fn is_input_empty() -> bool {
    false
}

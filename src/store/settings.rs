//! How a store is opened, and how its memory budget is shared out.

use std::path::PathBuf;
use std::time::Duration;

/// How a file is shared with other processes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Access {
    /// Reads beside any writer, and sees each of its commits.
    ReadOnly,
    /// Keeps no other process from writing until it first writes itself.
    WriteOnDemand,
    /// Other processes may read, and none may write.
    Write,
    /// No other process may open the file, which makes commits cheaper.
    Exclusive,
}

/// How much of the log a state takes in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Replay {
    All,
    /// No more than so many commits after the last checkpoint, and none of a damaged tail.
    AtMost(u16),
}

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub access: Access,
    pub create: bool,
    /// Whether a file that a crashed writer left is read as it would be after its repair, and left as it is.
    pub never_repair: bool,
    pub replay: Replay,
    /// Whether opening verifies every page.
    pub verify_all: bool,
    /// Whether an [`AtomicFile`](super::AtomicFile) has locked the file to replace it, so that it is read with no lock.
    pub is_claimed: bool,
    /// The file whose contents go into new files, which are then no more open than it is.
    pub original: Option<PathBuf>,
    /// How long to wait for another writer, in this process or another.
    pub busy_timeout: Duration,
    /// The bytes that cached, edited and sorted data may take together.
    pub memory: usize,
    /// How many threads a large job may use.
    pub threads: usize,
    /// The size of a page of the file. Tests make it small, so that blocks split.
    pub block_bytes: usize,
    /// The greatest weight of the log, which bounds the replay when a file is opened. Tests make it small.
    pub log_weight: usize,
    #[cfg(feature = "unstable-testing")]
    pub simulated: Option<super::SimulatedDisk>,
    #[cfg(feature = "unstable-testing")]
    pub recorder: Option<super::Recorder>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            access: Access::Write,
            create: true,
            never_repair: false,
            replay: Replay::All,
            verify_all: false,
            is_claimed: false,
            original: None,
            busy_timeout: Duration::from_secs(5),
            memory: 1 << 30,
            threads: 1,
            block_bytes: 4096,
            log_weight: 8 << 20,
            #[cfg(feature = "unstable-testing")]
            simulated: None,
            #[cfg(feature = "unstable-testing")]
            recorder: None,
        }
    }
}

impl Settings {
    /// For the blocks that have been read.
    pub(super) fn cache_bytes(&self) -> usize {
        self.memory / 2
    }

    /// redb's own cache serves branch pages, commits and compaction, which reads each page several times.
    pub(super) fn page_cache_bytes(&self) -> usize {
        (self.memory / 16).max(1 << 18)
    }

    /// For the blocks that a transaction has edited. More go to a temporary file.
    pub(super) fn edit_bytes(&self) -> usize {
        self.memory / 6
    }

    /// A heavier commit would soon bring a checkpoint anyway, and then have been written twice.
    pub(super) fn max_entry_weight(&self) -> usize {
        self.log_weight / 4
    }

    /// For the blocks that logged commits have edited, which stay in memory until the next checkpoint.
    pub(super) fn max_unwritten_bytes(&self) -> usize {
        self.edit_bytes() / 2
    }

    /// What a statement or a bulk load may hold to sort, group and join.
    pub fn sort_bytes(&self) -> usize {
        self.memory / 4
    }
}

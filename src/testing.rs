//! What the project's own tests and fuzzers need. No part of the API: it may change in any release.

pub use crate::store::{Call, Event, Fault, FolderEvent, Recorder, SimulatedDisk, fail_temporary_files_after};
use crate::{Options, plan::Rewrites};

/// The names that [`Options::without_rewrite`] knows.
pub fn rewrites() -> Vec<&'static str> {
    Rewrites::all().iter_names().map(|(name, _)| name).collect()
}

impl Options {
    /// Makes blocks split at this size.
    pub fn block_bytes(mut self, bytes: usize) -> Self {
        self.store.block_bytes = bytes;
        self
    }

    /// Makes a checkpoint come once the log has this weight. A small commit weighs about 1,200.
    pub fn log_weight(mut self, weight: usize) -> Self {
        self.store.log_weight = weight;
        self
    }

    /// Puts this disk in the place of whatever file is opened.
    pub fn simulated(mut self, disk: &SimulatedDisk) -> Self {
        self.store.simulated = Some(disk.clone());
        self
    }

    /// Records what is done to real files.
    pub fn recorded(mut self, recorder: &Recorder) -> Self {
        self.store.recorder = Some(recorder.clone());
        self
    }
}

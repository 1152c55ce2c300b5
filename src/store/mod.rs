//! The file and everything in it. The only layer that names redb or rkyv; `storage-format.md` describes the bytes.
//!
//! Concurrency is by snapshots (MVCC) with one writer. A [`View`] is one immutable state of the database. A [`Draft`] is
//! a view being edited: it shares with its predecessors every block that it has not changed, so a copy of it is a
//! savepoint, and only a commit touches the file.
//!
//! | part | holds |
//! | --- | --- |
//! | [`state`] | what a view is made of: for each *home* (the table of one type) its columns and adjacency, and the indexes |
//! | [`tree`] | the blocks of one column, adjacency or index, loaded on demand and copied on write |
//! | [`format`] | the bytes of blocks, keys and values |
//! | [`read`] | scans, look-ups and statistics on a view |
//! | [`write`] | edits of a draft, the log, and [the commit](write::commit) |
//! | [`index_kinds`] | what makes one kind of index differ from another |
//! | [`disk`] | ordered bytes with atomic commits, from redb, with every page verified |

mod busy_wait;
mod check;
mod disk;
mod fork;
mod format;
mod index_kinds;
mod read;
mod search;
mod settings;
mod spill;
mod state;
mod tree;
mod write;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{RwLock, RwLockReadGuard};

pub use disk::AtomicFile;
pub(crate) use disk::Existing;
#[cfg(feature = "unstable-testing")]
pub use disk::recorder::{FolderEvent, Recorder};
#[cfg(feature = "unstable-testing")]
pub use disk::simulated::{Call, Event, Fault, SimulatedDisk};
pub(crate) use format::block::BLOCK_ROWS;
pub(crate) use format::version::FORMAT_VERSION;
pub(crate) use read::adjacency::{AdjacencyReader, NeighbourList, NeighbourLists};
pub(crate) use read::index::{IndexCursor, KeyRange};
pub(crate) use read::reader::Reader;
pub(crate) use read::select::{ColumnPredicate, TextPredicate};
pub(crate) use read::view::View;
pub(crate) use search::{Allowance, Hit};
pub use settings::Access;
pub(crate) use settings::{Replay, Settings};
#[cfg(feature = "unstable-testing")]
pub use spill::fail_temporary_files_after;
pub(crate) use spill::{BlockFile, SortedRun, SortedRuns, SpilledColumns};
pub(crate) use write::commit::Writer;
pub(crate) use write::draft::{Draft, Written};
pub(crate) use write::sort::sort_triples;

use crate::model::{Error, ErrorCode, Result};
use disk::{Disk, LONG_HOLD, Snapshot};
use fork::Opener;
use state::State;
use tree::BlockSource;
use tree::cache::Cache;
use write::group::CommitQueue;
use write::lock::WriterLock;

/// Fails when long work should stop.
pub(crate) type Interrupt<'a> = &'a (dyn Fn() -> Result<()> + Sync);

fn damaged(what: impl std::fmt::Display) -> Error {
    ErrorCode::Damaged.error(format!("The database is damaged: {what}"))
}

/// An open database. Clones share it.
#[derive(Clone)]
pub(crate) struct Store(Arc<Shared>);

/// Locks are taken in the order of these fields. `docs/internals/commit.md` says who holds which, and for how long.
struct Shared {
    writer_lock: WriterLock,
    commits: CommitQueue,
    /// Held exclusively only by a compaction. Commits and readers share it.
    disk: Arc<RwLock<Disk>>,
    latest: RwLock<Latest>,
    cache: Arc<Cache>,
    settings: Arc<Settings>,
    /// `None` in memory, where a forked child has a database of its own.
    opener: Option<Opener>,
}

/// The last commit that this process knows of.
struct Latest {
    state: Arc<State>,
    /// Kept only by the process that writes. In any other, an idle snapshot would stop the file's pages being reused,
    /// and each view must ask the file for newer commits anyway.
    source: Option<Arc<BlockSource>>,
    /// Whether the state was read under the file's write lock.
    is_writers: bool,
}

impl Store {
    pub fn open(path: &Path, settings: Settings) -> Result<Self> {
        let opened = Disk::open(path, &settings, State::create).and_then(|disk| Self::on(disk, settings));
        opened.map_err(|error| error.within(format_args!("Cannot open '{}'", path.display())))
    }

    pub fn in_memory(settings: Settings) -> Result<Self> {
        Self::on(Disk::in_memory(&settings, State::create)?, settings)
    }

    /// Makes a database in `file`, has `fill` write to it, and gives the file its name.
    pub fn build(file: AtomicFile, settings: &Settings, fill: impl FnOnce(&Self) -> Result<()>) -> Result<()> {
        let store = Self::open(file.path(), Settings { access: Access::Exclusive, create: true, ..settings.clone() })?;
        fill(&store)?;
        store.trim()?;
        drop(store);
        file.publish()
    }

    /// Verifies every page of a file, and all else in redb's part of it that a later write needs.
    pub fn verify_pages(path: &Path, settings: &Settings) -> Result<()> {
        disk::verify_pages(path, settings)
    }

    /// Whether opening has done all that [`Self::verify_pages`] does, as a recovery must.
    pub fn has_verified_pages(&self) -> bool {
        self.0.disk.read().is_image()
    }

    fn on(disk: Disk, settings: Settings) -> Result<Self> {
        let snapshot = disk.snapshot()?;
        let is_writers = snapshot.is_writers;
        let opener = if disk.is_in_memory() { None } else { Some(Opener::this_process()) };
        let cache = Cache::new(settings.cache_bytes());
        let disk = Arc::new(RwLock::new(disk));
        let settings = Arc::new(settings);

        let source = BlockSource { snapshot, cache: cache.clone(), settings: settings.clone(), _disk: disk.clone() };
        let state = State::read(&Arc::new(source), None)?;
        let latest = RwLock::new(Latest { state, source: None, is_writers });
        Ok(Self(Arc::new(Shared {
            writer_lock: WriterLock::default(),
            commits: CommitQueue::default(),
            disk,
            latest,
            cache,
            settings,
            opener,
        })))
    }

    /// Fails in a process that was forked from the one that opened the file.
    #[inline]
    pub fn refuse_in_child(&self) -> Result<()> {
        self.0.opener.map_or(Ok(()), Opener::refuse_in_child)
    }

    /// The latest committed state. Never waits for the writer.
    #[inline]
    pub fn view(&self) -> Result<View> {
        self.refuse_in_child()?;
        if let Some(demand) = self.0.cache.wants_eviction() {
            Arc::make_mut(&mut self.0.latest.write().state).evict_idle_blocks(demand);
        }
        // While this process holds the file's write lock, no commit can have been made that it does not know of.
        if let Latest { state, source: Some(source), .. } = &*self.0.latest.read() {
            return Ok(View { state: state.clone(), source: source.clone() });
        }
        self.0.catch_up()
    }
}

impl Shared {
    fn source(&self, snapshot: Snapshot) -> Arc<BlockSource> {
        Arc::new(BlockSource {
            snapshot,
            cache: self.cache.clone(),
            settings: self.settings.clone(),
            _disk: self.disk.clone(),
        })
    }

    /// The disk, unless it is being compacted for longer than the settings allow.
    fn disk_to_read(&self) -> Result<RwLockReadGuard<'_, Disk>> {
        // A wait of centuries would overflow the clock.
        let timeout = self.settings.busy_timeout.clamp(LONG_HOLD, Duration::from_secs(u32::MAX.into()));
        let disk = self.disk.try_read_for(timeout);
        disk.ok_or_else(|| ErrorCode::Busy.error("The database is busy: it is being compacted"))
    }

    /// Reads the latest state from the disk, and keeps what is still current of the one that was known.
    fn catch_up(&self) -> Result<View> {
        let disk = self.disk_to_read()?;
        let mut latest = self.latest.write();
        let snapshot = disk.snapshot()?;
        let is_writers = snapshot.is_writers;
        let source = self.source(snapshot);

        // Commit numbers cannot tell whether the file was overwritten before the write lock was taken. So a writer
        // builds on nothing that it read before then.
        let known = if is_writers == latest.is_writers { Some(&latest.state) } else { None };
        let state = State::read(&source, known)?;
        *latest = Latest { state: state.clone(), source: is_writers.then(|| source.clone()), is_writers };
        Ok(View { state, source })
    }
}

//! The file and everything in it. The only layer that names redb or rkyv; `storage-format.md` describes the bytes.
//!
//! A [`View`] is one immutable state of the database. A [`Draft`] is a view being edited: it shares with its
//! predecessors every block that it has not changed, so a copy of it is a savepoint, and only a commit touches the file.

mod check;
mod disk;
mod fork;
mod format;
mod patience;
mod read;
mod settings;
mod spill;
mod state;
mod tree;
mod write;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use parking_lot::{Condvar, Mutex, RwLock, RwLockReadGuard};

pub use disk::AtomicFile;
pub(crate) use disk::Existing;
#[cfg(feature = "unstable-testing")]
pub use disk::recorder::{FolderEvent, Recorder};
#[cfg(feature = "unstable-testing")]
pub use disk::simulated::{Call, Event, Fault, SimulatedDisk};
pub(crate) use format::block::BLOCK_ROWS;
pub(crate) use read::adjacency::{AdjacencyReader, NeighbourList};
pub(crate) use read::index::{IndexCursor, KeyRange};
pub(crate) use read::reader::Reader;
pub(crate) use read::select::{ColumnPredicate, TextPredicate};
pub(crate) use read::view::View;
pub use settings::Access;
pub(crate) use settings::Settings;
#[cfg(feature = "unstable-testing")]
pub use spill::fail_temporary_files_after;
pub(crate) use spill::{SortedRun, SortedRuns};
pub(crate) use write::draft::Draft;
pub(crate) use write::sort::sort_triples;

use crate::model::{Error, ErrorCode, Result};
use disk::{Disk, LONG_HOLD, Packing, Snapshot};
use fork::Opener;
use patience::Patience;
use state::State;
use tree::Source;
use tree::cache::Cache;

/// The format that this build reads and writes.
pub(crate) const FORMAT_VERSION: u32 = 1;

/// Fails when long work should stop.
pub(crate) type Interrupt<'a> = &'a (dyn Fn() -> Result<()> + Sync);

fn damaged(what: impl std::fmt::Display) -> Error {
    ErrorCode::Damaged.error(format!("The database is damaged: {what}"))
}

/// An open database. Clones share it.
#[derive(Clone)]
pub(crate) struct Store(Arc<Shared>);

struct Shared {
    latest: RwLock<Latest>,
    disk: Arc<RwLock<Disk>>,
    /// Whether a [`Writer`] is alive.
    writing: Mutex<bool>,
    turn_ended: Condvar,
    cache: Arc<Cache>,
    settings: Arc<Settings>,
    /// `None` in memory, where a forked child has a database of its own.
    opener: Option<Opener>,
}

struct Latest {
    state: Arc<State>,
    /// Kept only by the process that writes. In any other, an idle snapshot would stop the file's pages being reused.
    source: Option<Arc<Source>>,
    /// Whether the state was read under the write lock.
    is_writers: bool,
}

impl Store {
    pub fn open(path: &Path, settings: Settings) -> Result<Self> {
        let open = || Self::on(Disk::open(path, &settings, State::create)?, settings.clone());
        open().map_err(|error| error.within(format_args!("Cannot open '{}'", path.display())))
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

        let source = Source { snapshot, cache: cache.clone(), settings: settings.clone(), _disk: disk.clone() };
        let latest = Latest { state: State::read(&Arc::new(source), None)?, source: None, is_writers }.into();
        let turn_ended = Condvar::new();
        Ok(Self(Arc::new(Shared { latest, disk, writing: false.into(), turn_ended, cache, settings, opener })))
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
        if self.0.cache.wants_sweep() {
            Arc::make_mut(&mut self.0.latest.write().state).each_tree(None, &mut |tree| {
                tree.sweep();
                Ok(())
            })?;
        }
        if let Latest { state, source: Some(source), .. } = &*self.0.latest.read() {
            return Ok(View { state: state.clone(), source: source.clone() });
        }
        self.0.catch_up()
    }

    /// Waits for the turn to write, which lasts until the writer is dropped.
    pub fn writer(&self, cancelled: &AtomicBool) -> Result<Writer> {
        let turn = self.turn(cancelled)?;
        Ok(Writer { base: self.view()?, turn })
    }

    fn turn(&self, cancelled: &AtomicBool) -> Result<Turn> {
        self.refuse_in_child()?;
        let Shared { writing, turn_ended, settings, disk, .. } = &*self.0;
        if settings.access == Access::ReadOnly {
            return Err(ErrorCode::ReadOnly.error("The database is open read-only"));
        }

        let patience = Patience::new(settings.busy_timeout).until_cancelled(cancelled);
        let mut writing = writing.lock();
        while *writing {
            let Some(pause) = patience.next_pause()? else {
                return Err(ErrorCode::Busy.error("The database is busy: another session is writing"));
            };
            turn_ended.wait_for(&mut writing, pause);
        }
        *writing = true;
        drop(writing);

        let turn = Turn(self.clone());
        disk.read().become_writable(settings, &patience)?;
        Ok(turn)
    }

    /// Gives free space back to the file system. Waits while a view is alive, here or in another process.
    pub fn compact(&self) -> Result<()> {
        Patience::new(self.0.settings.busy_timeout).retry(|| self.shrink(Packing::RefillPages))
    }

    /// The same, quicker, for a file whose pages a bulk load has just filled. A large file is left as it is: redb
    /// would read all of it about ten times, and its unused end is a hole, which takes no room on most file systems.
    pub fn trim(&self) -> Result<()> {
        const MAX_BYTES: u64 = 256 << 20;
        let is_large = self.0.disk.read().file_bytes().is_some_and(|bytes| bytes > MAX_BYTES);
        if is_large { Ok(()) } else { self.shrink(Packing::MovePages) }
    }

    fn shrink(&self, packing: Packing) -> Result<()> {
        let _turn = self.turn(&false.into())?;
        self.0.checkpoint()?;
        let mut disk = self.0.disk.write();
        self.0.latest.write().source = None;
        disk.compact(packing)
    }
}

impl Shared {
    fn source(&self, snapshot: Snapshot) -> Arc<Source> {
        Arc::new(Source {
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

    fn commit(&self, base: &View, draft: Draft, interrupt: Interrupt<'_>) -> Result<()> {
        let disk = self.disk.read();
        let Draft { view: View { mut state, .. }, log, held, .. } = draft;
        let next = Arc::make_mut(&mut state);
        next.commit += 1;
        next.unwritten_bytes += held;

        let written = disk.write(interrupt, |changes| match log.edits() {
            Some(edits) if next.may_log(&base.state, &self.settings) => next.write_log(edits, changes),
            _ => next.write_checkpoint(&base.state, &base.source, changes),
        });
        if let Err(error) = written {
            // The next view asks the disk, which knows whether it can still be read.
            self.latest.write().source = None;
            return Err(error);
        }

        // The commit is durable even if no snapshot of it can be had. The next view then tries again.
        let source = disk.snapshot().ok().map(|snapshot| self.source(snapshot));
        *self.latest.write() = Latest { state, source, is_writers: true };
        Ok(())
    }

    /// Empties the log. The caller has the turn to write.
    fn checkpoint(&self) -> Result<()> {
        let base = self.catch_up()?;
        if base.state.checkpoint == base.state.commit {
            return Ok(());
        }
        let mut draft = base.scratch();
        draft.log.give_up();
        self.commit(&base, draft, &|| Ok(()))
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        // This only spares the next to open the file a replay, so a failure loses nothing.
        if self.opener.is_some_and(Opener::is_this_process) && self.disk.read().is_writable_file() {
            let _ = self.checkpoint();
        }
    }
}

struct Turn(Store);

impl Drop for Turn {
    fn drop(&mut self) {
        *self.0.0.writing.lock() = false;
        self.0.0.turn_ended.notify_one();
    }
}

/// The right to commit.
pub(crate) struct Writer {
    base: View,
    turn: Turn,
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
    pub fn commit(self, draft: Draft, interrupt: Interrupt<'_>) -> Result<()> {
        if Arc::ptr_eq(&draft.view.state, &self.base.state) {
            return Ok(());
        }
        let store = &self.turn.0;
        store.refuse_in_child()?;
        store.0.commit(&self.base, draft, interrupt).map_err(|error| {
            if !store.0.disk.read().is_in_doubt() {
                return error;
            }
            let message = format!(
                "The commit failed, but may be stored all the same; open the database again and look before you \
                 repeat it: {error}"
            );
            error.reworded(message).with_code(ErrorCode::OutcomeUnknown)
        })
    }
}

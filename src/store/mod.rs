//! The file and everything in it. The only layer that names redb or rkyv; `storage-format.md` describes the bytes.
//!
//! A [`View`] is one immutable state of the database. A [`Draft`] is a view being edited: it shares with its
//! predecessors every block that it has not changed, so a copy of it is a savepoint, and only a commit touches the file.

mod adjacency;
mod aside;
mod audit;
mod block;
mod cache;
mod codec;
mod column;
mod directory;
mod disk;
mod draft;
mod index;
mod keys;
mod load;
mod log;
mod reader;
mod rebuild;
mod select;
mod settings;
mod slot;
mod sort;
mod spill;
mod state;
mod statistics;
mod tree;
mod unpacked;
mod view;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, RwLock};

pub(crate) use adjacency::{Adjacency, Run};
pub(crate) use aside::Aside;
pub(crate) use block::BLOCK_ROWS;
#[cfg(feature = "unstable-testing")]
pub use disk::simulated::{Event, SimulatedDisk};
pub(crate) use draft::Draft;
pub(crate) use index::{IndexCursor, KeyRange};
pub(crate) use reader::Reader;
pub(crate) use select::{Test, TextTest};
pub use settings::Access;
pub(crate) use settings::Settings;
pub(crate) use sort::sort_triples;
pub(crate) use spill::{RowRun, RowRuns};
pub(crate) use view::View;

use crate::model::{Error, ErrorKind, Result};
use cache::Cache;
use disk::{Disk, Snapshot};
use state::State;
use tree::Source;

/// The format that this build reads and writes.
pub(crate) const FORMAT_VERSION: u32 = 1;

/// Fails when long work should stop.
pub(crate) type Interrupt<'a> = &'a (dyn Fn() -> Result<()> + Sync);

fn damaged(what: impl std::fmt::Display) -> Error {
    ErrorKind::Storage.error(format!("The database is damaged: {what}"))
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
}

struct Latest {
    state: Arc<State>,
    /// Kept only by the process that writes. In any other, an idle snapshot would stop the file's pages being reused.
    source: Option<Arc<Source>>,
}

impl Store {
    pub fn open(path: &Path, settings: Settings) -> Result<Self> {
        let open = || Self::on(Disk::open(path, &settings, State::create)?, settings.clone());
        open().map_err(|error| error.within(format_args!("Cannot open '{}'", path.display())))
    }

    pub fn in_memory(settings: Settings) -> Result<Self> {
        Self::on(Disk::in_memory(&settings, State::create)?, settings)
    }

    fn on(disk: Disk, settings: Settings) -> Result<Self> {
        let (snapshot, cache) = (disk.snapshot()?, Cache::new(settings.cache_bytes()));
        let (disk, settings) = (Arc::new(RwLock::new(disk)), Arc::new(settings));
        let source = Source { snapshot, cache: cache.clone(), settings: settings.clone(), _disk: disk.clone() };
        let latest = Latest { state: State::read(&Arc::new(source), None)?, source: None }.into();
        Ok(Self(Arc::new(Shared { latest, disk, writing: false.into(), turn_ended: Condvar::new(), cache, settings })))
    }

    /// The latest committed state. Never waits for the writer.
    #[inline]
    pub fn view(&self) -> Result<View> {
        if self.0.cache.wants_sweep() {
            Arc::make_mut(&mut self.0.latest.write().state).each_tree(None, &mut |tree| {
                tree.sweep();
                Ok(())
            })?;
        }
        if let Latest { state, source: Some(source) } = &*self.0.latest.read() {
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
        let Shared { writing, turn_ended, settings, disk, .. } = &*self.0;
        if settings.access == Access::ReadOnly {
            return Err(ErrorKind::Transaction.error("The database is open read-only"));
        }
        let mut writing = writing.lock();
        let mut patience = settings.busy_timeout;
        while *writing && !patience.is_zero() && !cancelled.load(Ordering::Relaxed) {
            let start = Instant::now();
            turn_ended.wait_for(&mut writing, patience.min(Duration::from_millis(20)));
            patience = patience.saturating_sub(start.elapsed());
        }
        if std::mem::replace(&mut *writing, true) {
            return Err(ErrorKind::Transaction.error("The database is busy: another session is writing"));
        }
        drop(writing);
        let turn = Turn(self.clone());
        disk.read().become_writable(settings)?;
        Ok(turn)
    }

    /// Gives free space back to the file system. Fails if a view is alive, here or in another process.
    pub fn compact(&self) -> Result<()> {
        self.shrink(true)
    }

    /// The same, quicker, for a file whose pages a bulk load has just filled. A large file is left as it is: redb
    /// would read all of it about ten times, and its unused end is a hole, which takes no room on most file systems.
    pub fn trim(&self) -> Result<()> {
        const MOST_BYTES: u64 = 256 << 20;
        let is_large = self.0.disk.read().file_bytes().is_some_and(|bytes| bytes > MOST_BYTES);
        if is_large { Ok(()) } else { self.shrink(false) }
    }

    fn shrink(&self, repacks: bool) -> Result<()> {
        let _turn = self.turn(&false.into())?;
        self.0.checkpoint()?;
        let mut disk = self.0.disk.write();
        self.0.latest.write().source = None;
        disk.compact(repacks)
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

    fn catch_up(&self) -> Result<View> {
        let disk = self.disk.read();
        let mut latest = self.latest.write();
        let source = self.source(disk.snapshot()?);
        latest.state = State::read(&source, Some(&latest.state))?;
        latest.source = disk.is_writable().then(|| source.clone());
        Ok(View { state: latest.state.clone(), source })
    }

    fn commit(&self, base: &View, draft: Draft, interrupt: Interrupt<'_>) -> Result<()> {
        let (disk, Draft { view: View { mut state, .. }, log, held, .. }) = (self.disk.read(), draft);
        let next = Arc::make_mut(&mut state);
        (next.commit, next.unwritten_bytes) = (next.commit + 1, next.unwritten_bytes + held);
        let written =
            disk.write(interrupt, |changes| match log.edits().filter(|_| next.may_log(&base.state, &self.settings)) {
                Some(edits) => next.write_log(edits, changes),
                None => next.write_checkpoint(&base.state, &base.source, changes),
            });
        // After a failure the file may hold either state, so the next view reads which.
        let snapshot = written.as_ref().ok().and_then(|()| disk.snapshot().ok());
        let mut latest = self.latest.write();
        latest.source = snapshot.map(|snapshot| self.source(snapshot));
        if written.is_ok() {
            latest.state = state;
        }
        written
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
        if self.settings.access != Access::ReadOnly && self.disk.read().is_writable_file() {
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
        self.turn.0.0.commit(&self.base, draft, interrupt)
    }
}

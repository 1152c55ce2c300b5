//! Opening a database, and its options.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::RwLock;

use crate::exec::RuleLimits;
use crate::model::Result;
use crate::plan::Rewrites;
use crate::procedures::Registry;
use crate::session::{Enforcements, Session};
use crate::store::{Access, AtomicFile, Existing, Settings, Store};

/// An open database. Clones share it, also between threads. It closes, and frees its locks, when the last clone and
/// session are gone, and the last [`Rows`](crate::Rows) that has not been read to its end.
///
/// Any number of sessions read at once, each from a snapshot and never waiting for a commit; one at a time writes. A
/// process that `fork` has made must open the file again.
#[derive(Clone)]
pub struct Database(Arc<Shared>);

struct Shared {
    store: Store,
    options: Options,
    enforcements: Enforcements,
    registry: RwLock<Arc<Registry>>,
}

impl Database {
    /// Opens the file for reading and writing, and creates it if it is missing.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Options::new().open(path)
    }

    /// A new, empty database that lives only as long as this value.
    pub fn in_memory() -> Result<Self> {
        Options::new().in_memory()
    }

    /// A new session, on the graph `main`.
    pub fn session(&self) -> Session {
        Session::new(self.clone())
    }

    /// Gives the file's free space back to the file system. Fails as busy while anything reads it.
    pub fn compact(&self) -> Result<()> {
        self.0.store.compact()
    }

    pub(crate) fn on(store: Store, options: &Options) -> Self {
        Self(Arc::new(Shared {
            store,
            options: options.clone(),
            enforcements: Enforcements::new(options.rewrites),
            registry: RwLock::default(),
        }))
    }

    pub(crate) fn store(&self) -> &Store {
        &self.0.store
    }

    pub(crate) fn options(&self) -> &Options {
        &self.0.options
    }

    pub(crate) fn registry(&self) -> &RwLock<Arc<Registry>> {
        &self.0.registry
    }

    pub(crate) fn enforcements(&self) -> &Enforcements {
        &self.0.enforcements
    }
}

impl std::fmt::Debug for Database {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Database").finish_non_exhaustive()
    }
}

/// How to open a database.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("team.plait");
/// let db = plait::Options::new().memory(256 << 20).threads(1).open(path)?;
/// # Ok::<(), plait::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    pub(crate) store: Settings,

    pub(crate) allow_load: bool,
    pub(crate) rule_limits: RuleLimits,
    pub(crate) rewrites: Rewrites,
}

impl Default for Options {
    fn default() -> Self {
        Self::new()
    }
}

impl Options {
    /// The defaults, which each method names.
    pub fn new() -> Self {
        let threads = std::thread::available_parallelism().map_or(1, usize::from);
        Self {
            store: Settings { threads, ..Settings::default() },
            allow_load: false,
            rule_limits: RuleLimits::default(),
            rewrites: Rewrites::default(),
        }
    }

    /// How the file is shared with other processes. The default is [`Access::Write`].
    pub fn access(mut self, access: Access) -> Self {
        self.store.access = access;
        self
    }

    /// Whether a missing file is created, as it is by default. One opened read-only never is.
    pub fn create(mut self, create: bool) -> Self {
        self.store.create = create;
        self
    }

    /// How long to wait for another writer or a compaction, in this process or another, before failing as
    /// [`Busy`](crate::ErrorCode::Busy). The default is 5 s.
    pub fn busy_timeout(mut self, timeout: Duration) -> Self {
        self.store.busy_timeout = timeout;
        self
    }

    /// Makes new files no more open than `original`, the file that their contents come from. By default the umask alone
    /// decides. A backup always follows its database.
    pub fn as_private_as(mut self, original: impl AsRef<Path>) -> Self {
        self.store.original = Some(original.as_ref().to_owned());
        self
    }

    /// The bytes that cached blocks, a transaction's changes and a statement's sorting and grouping may take together.
    /// What exceeds its share goes to temporary files, or else fails with a `limit` error. The default is 1 GiB.
    pub fn memory(mut self, bytes: usize) -> Self {
        self.store.memory = bytes;
        self
    }

    /// How many threads a large query or an import may use. The default is one for each core.
    pub fn threads(mut self, threads: usize) -> Self {
        self.store.threads = threads.clamp(1, 256);
        self
    }

    /// Whether `LOAD ONTOLOGY FROM` may read files. By default it may not, so a statement cannot reach the disk.
    pub fn allow_load(mut self, allow: bool) -> Self {
        self.allow_load = allow;
        self
    }

    /// How long a chain of rule firings may be, 100 by default, and how many actions rules may take in one statement,
    /// 10,000 by default.
    pub fn rule_limits(mut self, chain: usize, actions: usize) -> Self {
        self.rule_limits = RuleLimits { chain, actions };
        self
    }

    /// Turns off one of the planner's rewrites, to see what it does. That changes no result. `docs/explain.md`
    /// leads to the names. They may change, so an unknown one is ignored.
    pub fn without_rewrite(mut self, name: &str) -> Self {
        self.rewrites.disable(name);
        self
    }

    /// Opens a file. One that is not a Plait database, or has an unknown format, is refused and left untouched.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Database> {
        Ok(Database::on(Store::open(path.as_ref(), self.store.clone())?, self))
    }

    /// Starts a file of any kind that gets the name `path` only once it is whole. A symbolic link is followed.
    ///
    /// With `overwrite`, a file that is there already is locked from now on, and its owner and mode are kept. That
    /// fails as busy if it is open as a database.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let (path, copy) = (folder.path().join("team.plait"), folder.path().join("team.dump"));
    /// let db = plait::Database::open(&path)?;
    /// let file = plait::Options::new().as_private_as(&path).create_file(&copy, false)?;
    /// db.dump(file.open()?)?;
    /// file.publish()?;
    /// # Ok::<(), plait::Error>(())
    /// ```
    pub fn create_file(&self, path: impl AsRef<Path>, overwrite: bool) -> Result<AtomicFile> {
        AtomicFile::new(path.as_ref(), Existing::new(overwrite), &self.store)
    }

    /// A new, empty database with no file.
    pub fn in_memory(&self) -> Result<Database> {
        Ok(Database::on(Store::in_memory(self.store.clone())?, self))
    }
}

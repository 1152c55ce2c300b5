//! Files that appear whole or not at all, and never take the place of a database that is in use.

use std::fs::{File, Metadata};
use std::io;
use std::ops::Bound;
use std::path::{Path, PathBuf, is_separator};
use std::sync::LazyLock;

use redb::StorageBackend;
use redb::backends::FileBackend;
use tempfile::TempPath;

use super::location::FileId;
use super::permissions;
#[cfg(feature = "unstable-testing")]
use super::recorder::FolderEvent;
use crate::model::{Error, ErrorCode, Result};
use crate::store::Settings;
use crate::store::busy_wait::BusyWait;

/// As in Linux.
const MAX_LINKS: usize = 40;

/// The bytes of redb's locking protocol. Every open database has a lock on some of them, whatever its mode.
const LOCKS_FROM: Bound<u64> = Bound::Included(1 << 62);
const LOCKS_TO: Bound<u64> = Bound::Excluded((1 << 62) + 896);

/// How the names of this process's temporary files start.
static PREFIX: LazyLock<String> = LazyLock::new(|| format!(".plait-{:08x}", fastrand::Rng::new().u32(..)));

/// What becomes of a file that has the wanted name already.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Existing {
    Keep,
    /// An empty file, as `mktemp` leaves, holds nothing to lose.
    ReplaceIfEmpty,
    Replace,
}

impl Existing {
    pub fn new(overwrite: bool) -> Self {
        if overwrite { Self::Replace } else { Self::Keep }
    }
}

/// A file being built under a temporary name beside its destination. Dropping it removes it.
///
/// Plait makes its databases, backups and dumps this way. [`Options::create_file`](crate::Options::create_file) starts
/// one.
#[derive(Debug)]
pub struct AtomicFile {
    temporary: TempPath,
    destination: PathBuf,
    existing: Existing,
    replaced: Option<Claim>,
    settings: Settings,
}

/// A lock on a file that is about to be replaced. Nobody has it open as a database, and nobody can open it.
#[derive(Debug)]
struct Claim {
    file: FileBackend,
    metadata: Metadata,
}

impl Drop for Claim {
    fn drop(&mut self) {
        // Closing the descriptor frees the lock too, unless a child process has a copy of it.
        let _ = self.file.close();
    }
}

fn already_exists(path: &Path) -> Error {
    Error::from(io::Error::from(io::ErrorKind::AlreadyExists)).reworded(format!("'{}' already exists", path.display()))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The path that symbolic links lead to, whether or not a file is there.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    // The system has the first word: it refuses loops, and links that it does not trust.
    FileId::at(path)?;
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        match path.read_link() {
            Ok(target) => path = folder_of(&path).join(target),
            Err(_) => break,
        }
    }
    Ok(path)
}

impl Claim {
    /// `None` if there is no file at `path`.
    fn take(path: &Path, existing: Existing, settings: &Settings) -> Result<Option<Self>> {
        BusyWait::new(settings.busy_timeout).retry(|| Self::try_take(path, existing))
    }

    fn try_take(path: &Path, existing: Existing) -> Result<Option<Self>> {
        let failed = |error: io::Error| Error::from(error).within(format_args!("Cannot replace '{}'", path.display()));
        let found = match path.metadata() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            found => found.map_err(failed)?,
        };
        let may_replace = |file: &Metadata| match existing {
            Existing::Keep => false,
            Existing::ReplaceIfEmpty => file.len() == 0,
            Existing::Replace => true,
        };
        if !may_replace(&found) {
            return Err(already_exists(path));
        }
        if !found.is_file() {
            return Err(failed(io::Error::other("it is no regular file")));
        }

        // An exclusive lock needs permission to write. A shared one at least keeps writers out.
        let (file, is_writable) = match File::options().read(true).write(true).open(path) {
            Ok(file) => (file, true),
            Err(_) => (File::open(path).map_err(failed)?, false),
        };
        let claim = Self { metadata: file.metadata().map_err(failed)?, file: FileBackend::new(file) };
        let locked = if is_writable {
            claim.file.try_lock_range(LOCKS_FROM, LOCKS_TO)
        } else {
            claim.file.try_lock_shared_range(LOCKS_FROM, LOCKS_TO)
        };

        // Where locks do not work at all, no database is open either.
        let is_free = locked.unwrap_or(true);
        // Whoever had the lock just now may have put another file in this one's place.
        let is_named = FileId::at(path).map_err(failed)? == Some(FileId::of(&claim.metadata));
        if !(is_free && is_named && may_replace(&claim.metadata)) {
            let path = path.display();
            return Err(
                ErrorCode::Busy.error(format!("The database is busy: '{path}' is in use, and cannot be replaced"))
            );
        }
        Ok(Some(claim))
    }
}

impl AtomicFile {
    pub(crate) fn new(destination: &Path, existing: Existing, settings: &Settings) -> Result<Self> {
        let destination = follow_links(destination)
            .map_err(|error| Error::from(error).within(format_args!("Cannot create '{}'", destination.display())))?;
        // The rename would refuse it too, but only after all the work.
        if destination.as_os_str().as_encoded_bytes().last().is_some_and(|last| is_separator(char::from(*last))) {
            let error = Error::from(io::Error::from(io::ErrorKind::IsADirectory));
            return Err(error.within(format_args!("Cannot create '{}'", destination.display())));
        }
        let replaced = Claim::take(&destination, existing, settings)?;

        let folder = folder_of(&destination);
        let old = replaced.as_ref().map(|claim| &claim.metadata);
        let temporary = tempfile::Builder::new()
            .prefix(&*PREFIX)
            .suffix(".tmp")
            .make_in(folder, |path| permissions::create(path, old, settings.original.as_deref()))
            .map_err(|error| {
                let message = format!("Cannot create a file in '{}': {}", folder.display(), error.kind());
                Error::from(error).reworded(message)
            })?;
        Ok(Self { temporary: temporary.into_temp_path(), destination, existing, replaced, settings: settings.clone() })
    }

    /// The temporary name.
    pub fn path(&self) -> &Path {
        &self.temporary
    }

    /// Opens the file to read and write.
    pub fn open(&self) -> Result<File> {
        Ok(File::options().read(true).write(true).open(self.path())?)
    }

    /// Syncs the file, gives it its name, and syncs that name. Close the file first.
    pub fn publish(mut self) -> Result<()> {
        let destination = self.destination.clone();
        let failed = |error: Error| error.within(format_args!("Cannot create '{}'", destination.display()));
        // Windows syncs only what is open for writing.
        let file = self.open().map_err(failed)?;
        while !self.try_rename(&file).map_err(|error| failed(error.into()))? {
            // A file has appeared under the name since the start. Leave to replace one file is none to replace another.
            if self.replaced.is_some() && self.existing == Existing::Replace {
                return Err(failed(ErrorCode::FileReplaced.error("Another file has taken that name meanwhile")));
            }
            self.replaced = Claim::take(&self.destination, self.existing, &self.settings)?;
        }

        self.sync_folder().map_err(|error| {
            let context = format!("'{}' has been written, but may not survive a power cut", destination.display());
            Error::from(error).with_code(ErrorCode::OutcomeUnknown).within(context)
        })
    }

    /// Returns false if a file is in the way that has not been claimed.
    fn try_rename(&mut self, file: &File) -> io::Result<bool> {
        if let Some(claim) = &self.replaced {
            permissions::carry_over(file, &claim.metadata, self.settings.original.as_deref())?;
        }
        self.sync(file)?;

        let found = FileId::at(&self.destination)?;
        let claimed = self.replaced.as_ref().map(|claim| FileId::of(&claim.metadata));
        if found.is_some() && found == claimed {
            std::fs::rename(&self.temporary, &self.destination)?;
        } else {
            match TempPath::try_from_path(self.path())?.persist_noclobber(&self.destination) {
                Ok(()) => {}
                Err(mut failure) => {
                    failure.path.disable_cleanup(true);
                    let is_in_the_way =
                        failure.error.kind() == io::ErrorKind::AlreadyExists && self.destination.exists();
                    return if is_in_the_way { Ok(false) } else { Err(failure.error) };
                }
            }
        }
        self.temporary.disable_cleanup(true);
        #[cfg(feature = "unstable-testing")]
        self.record(FolderEvent::Rename { from: self.path().to_owned(), to: self.destination.clone() });
        Ok(true)
    }

    fn sync(&self, file: &File) -> io::Result<()> {
        file.sync_all()?;
        #[cfg(feature = "unstable-testing")]
        self.record(FolderEvent::File(self.path().to_owned(), super::simulated::Event::Sync));
        Ok(())
    }

    fn sync_folder(&self) -> io::Result<()> {
        #[cfg(unix)]
        File::open(folder_of(&self.destination))?.sync_all()?;
        #[cfg(feature = "unstable-testing")]
        self.record(FolderEvent::SyncFolder);
        Ok(())
    }

    #[cfg(feature = "unstable-testing")]
    fn record(&self, event: FolderEvent) {
        if let Some(recorder) = &self.settings.recorder {
            recorder.record(event);
        }
    }

    /// Removes the unfinished files that this process has beside `destination`, as far as it can. For a program that
    /// is about to exit without dropping them, as on a signal.
    pub fn remove_unfinished(destination: impl AsRef<Path>) {
        let entries = follow_links(destination.as_ref()).and_then(|path| folder_of(&path).read_dir());
        for entry in entries.into_iter().flatten().flatten() {
            if entry.file_name().as_encoded_bytes().starts_with(PREFIX.as_bytes()) {
                let _ = std::fs::remove_file(entry.path());
            }
        }
    }
}

//! Which file a path named when it was opened.
//!
//! A file can be removed, moved or replaced while it is open. A commit to it would then be lost to everyone who comes
//! by the path, and a handle that opened the path again would mix two databases.

use std::fs::{File, Metadata};
use std::io;
use std::path::{Path, PathBuf};

use redb::StorageBackend;
use redb::backends::FileBackend;

use crate::model::{Error, ErrorCode, Result};
use crate::store::Settings;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Purpose {
    Read,
    Write,
}

/// What tells one file from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct FileId {
    #[cfg(unix)]
    device: u64,
    #[cfg(unix)]
    inode: u64,
    #[cfg(not(unix))]
    created: Option<std::time::SystemTime>,
}

impl FileId {
    #[cfg(unix)]
    pub fn of(file: &Metadata) -> Self {
        use std::os::unix::fs::MetadataExt;
        Self { device: file.dev(), inode: file.ino() }
    }

    #[cfg(not(unix))]
    pub fn of(file: &Metadata) -> Self {
        Self { created: file.created().ok() }
    }

    /// The file that `path` names now, if any.
    pub fn at(path: &Path) -> io::Result<Option<Self>> {
        match path.metadata() {
            Ok(file) => Ok(Some(Self::of(&file))),
            Err(error) if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => Ok(None),
            Err(error) => Err(error),
        }
    }
}

pub(super) enum FileLocation {
    File {
        path: PathBuf,
        id: FileId,
        /// While this is open, no new file can get the same id.
        open: File,
    },
    #[cfg(feature = "unstable-testing")]
    Simulated(super::simulated::SimulatedDisk),
}

fn replaced(path: &Path, how: &str) -> Error {
    let path = path.display();
    ErrorCode::FileReplaced.error(format!("'{path}' has been {how} since it was opened; open the database again"))
}

#[cfg(target_os = "linux")]
fn start_writeback(file: &File) {
    use std::os::fd::AsRawFd;
    #[allow(unsafe_code)]
    // SAFETY: the call takes no pointer, and the descriptor is open for as long as it is borrowed.
    let _ = unsafe { libc::sync_file_range(file.as_raw_fd(), 0, 0, libc::SYNC_FILE_RANGE_WRITE) };
}

#[cfg(not(target_os = "linux"))]
fn start_writeback(_: &File) {}

/// The way to a real file's bytes and locks.
#[cfg_attr(not(feature = "unstable-testing"), expect(unused_variables))]
pub(super) fn file_backend(file: File, path: &Path, settings: &Settings) -> Box<dyn StorageBackend> {
    let backend = Box::new(FileBackend::new(file));
    #[cfg(feature = "unstable-testing")]
    if let Some(recorder) = &settings.recorder {
        return recorder.watch(backend, path);
    }
    backend
}

impl FileLocation {
    pub fn of(path: &Path) -> Result<Self> {
        let path = std::path::absolute(path)?;
        let open = File::open(&path)?;
        Ok(Self::File { path, id: FileId::of(&open.metadata()?), open })
    }

    pub fn path(&self) -> Option<&Path> {
        match self {
            Self::File { path, .. } => Some(path),
            #[cfg(feature = "unstable-testing")]
            Self::Simulated(_) => None,
        }
    }

    /// Opens the same file again, for a handle with locks of its own.
    pub fn open(&self, purpose: Purpose, settings: &Settings) -> Result<Box<dyn StorageBackend>> {
        match self {
            Self::File { path, id, .. } => {
                self.refuse_if_gone()?;
                let file = File::options().read(true).write(purpose == Purpose::Write).open(path)?;
                if FileId::of(&file.metadata()?) != *id {
                    return Err(replaced(path, "replaced"));
                }
                Ok(file_backend(file, path, settings))
            }
            #[cfg(feature = "unstable-testing")]
            Self::Simulated(disk) => Ok(disk.open(purpose)),
        }
    }

    /// Has the system start to write out what it holds of the file, so that the next sync has little left to wait for.
    /// It is only a hint: that sync still reports any failure.
    pub fn start_writeback(&self) {
        match self {
            Self::File { open, .. } => start_writeback(open),
            #[cfg(feature = "unstable-testing")]
            Self::Simulated(_) => {}
        }
    }

    /// Fails if the path names another file, or none.
    pub fn refuse_if_gone(&self) -> Result<()> {
        self.refuse_unless_named(Purpose::Write)
    }

    /// Fails if the path names another file. What was removed can still be read, since nothing newer is being missed.
    pub fn refuse_if_replaced(&self) -> Result<()> {
        self.refuse_unless_named(Purpose::Read)
    }

    fn refuse_unless_named(&self, purpose: Purpose) -> Result<()> {
        match self {
            Self::File { path, id, .. } => match FileId::at(path) {
                Ok(Some(found)) if found != *id => Err(replaced(path, "replaced")),
                Ok(None) if purpose == Purpose::Write => Err(replaced(path, "removed or moved")),
                // A process that has given up its privileges may no longer be allowed to look.
                Ok(_) | Err(_) => Ok(()),
            },
            #[cfg(feature = "unstable-testing")]
            Self::Simulated(_) => Ok(()),
        }
    }
}

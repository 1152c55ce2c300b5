//! Files that appear whole or not at all.

use std::fs::File;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::model::{Error, ErrorKind, Result};

/// A file being built under a temporary name beside its destination. Dropping it removes it.
pub(crate) struct Aside {
    file: NamedTempFile,
    destination: PathBuf,
}

fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

impl Aside {
    pub fn new(destination: &Path) -> Result<Self> {
        let mut builder = tempfile::Builder::new();
        builder.prefix(".plait-").suffix(".tmp");
        // As for any new file, the umask decides who may read it.
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let file = builder.tempfile_in(directory_of(destination)).map_err(|error| {
            ErrorKind::Storage.error(format!(
                "Cannot create a file in '{}': {}",
                directory_of(destination).display(),
                error.kind()
            ))
        })?;
        Ok(Self { file, destination: destination.to_owned() })
    }

    pub fn path(&self) -> &Path {
        self.file.path()
    }

    pub fn file(&self) -> Result<File> {
        Ok(self.file.reopen()?)
    }

    /// Syncs the file, gives it its name, and syncs that name.
    pub fn publish(self, overwrite: bool) -> Result<()> {
        File::open(self.path())?.sync_all()?;
        let renamed = if overwrite {
            self.file.persist(&self.destination)
        } else {
            self.file.persist_noclobber(&self.destination)
        };
        renamed.map_err(|error| {
            Error::from(error.error).within(format_args!("Cannot create '{}'", self.destination.display()))
        })?;
        #[cfg(unix)]
        File::open(directory_of(&self.destination))?.sync_all()?;
        Ok(())
    }
}

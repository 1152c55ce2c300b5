//! Who may use a new file. A copy is no more open than its original, and a replacement is as open as what it replaces.

#[cfg(not(unix))]
pub(super) use elsewhere::{carry_over, create};
#[cfg(unix)]
pub(super) use unix::{carry_over, create};

#[cfg(unix)]
mod unix {
    use std::fs::{File, Metadata, Permissions};
    use std::io;
    use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
    use std::path::Path;

    const OWNER: u32 = 0o700;
    const GROUP: u32 = 0o070;
    const OTHERS: u32 = 0o007;

    /// The part of `mode` that lets in nobody whom `model` keeps out, for a file that belongs to `group`.
    fn within(mode: u32, group: u32, model: &Metadata) -> u32 {
        let mut allowed = OWNER | model.mode() & (GROUP | OTHERS);
        if group != model.gid() {
            // Anyone may be in either group, so each gets only what the model gives to both its group and the others.
            let to_all = model.mode() & (model.mode() >> 3) & OTHERS;
            allowed = OWNER | to_all << 3 | to_all;
        }
        mode & allowed
    }

    /// An original that is gone is taken to have been private.
    fn within_original(mode: u32, group: u32, original: Option<&Path>) -> u32 {
        match original.map(Path::metadata) {
            None => mode,
            Some(Ok(original)) => within(mode, group, &original),
            Some(Err(_)) => mode & OWNER,
        }
    }

    /// Makes a file that is no more open than the umask, the file that it will replace and its original allow.
    pub fn create(path: &Path, replaced: Option<&Metadata>, original: Option<&Path>) -> io::Result<File> {
        let mut mode = if replaced.is_some() { 0o600 } else { 0o666 };
        if let Some(original) = original {
            mode &= original.metadata().map_or(OWNER, |original| OWNER | original.mode());
        }
        let file = File::options().write(true).create_new(true).mode(mode).open(path)?;

        // The group is known only now.
        let made = file.metadata()?;
        set_mode(&file, within_original(made.mode() & 0o777, made.gid(), original))?;
        Ok(file)
    }

    /// Gives `file` the owner, group and mode of the file that it replaces, as far as this process may.
    pub fn carry_over(file: &File, replaced: &Metadata, original: Option<&Path>) -> io::Result<()> {
        // Only root may give a file away, and only a member of a group may give it to that.
        if fchown(file, Some(replaced.uid()), Some(replaced.gid())).is_err() {
            let _ = fchown(file, None, Some(replaced.gid()));
        }
        let group = file.metadata()?.gid();
        let mode = within(replaced.mode() & 0o777, group, replaced);
        set_mode(file, within_original(mode, group, original))
    }

    /// File systems without modes, such as FAT, refuse to change one, but give all files the same.
    fn set_mode(file: &File, mode: u32) -> io::Result<()> {
        if file.metadata()?.mode() & 0o777 == mode {
            return Ok(());
        }
        match file.set_permissions(Permissions::from_mode(mode)) {
            Err(error) if matches!(error.kind(), io::ErrorKind::PermissionDenied | io::ErrorKind::Unsupported) => {
                Ok(())
            }
            outcome => outcome,
        }
    }
}

/// A new file gets what its folder hands down.
#[cfg(not(unix))]
mod elsewhere {
    use std::fs::{File, Metadata};
    use std::io;
    use std::path::Path;

    pub fn create(path: &Path, _: Option<&Metadata>, _: Option<&Path>) -> io::Result<File> {
        File::create_new(path)
    }

    pub fn carry_over(_: &File, _: &Metadata, _: Option<&Path>) -> io::Result<()> {
        Ok(())
    }
}

//! Identifies, opens and recovers files.
//!
//! Any writable open changes a file's bytes, so a file is first identified without one.

use std::io;
use std::path::Path;
use std::sync::Arc;

use redb::{Builder, ConcurrencyMode, Database, DatabaseError, ReadableDatabase, StorageBackend};

use super::create::{Fill, create};
use super::handle::Handle;
use super::location::{FileLocation, Purpose};
use super::overlay::Overlay;
use super::verify::Verified;
use super::{Disk, Readable, Snapshot, Writable, backend_failure, failure, not_a_database, pages};
use crate::model::{ErrorCode, Result};
use crate::store::busy_wait::BusyWait;
use crate::store::format::{keys, version};
use crate::store::{Access, Settings};

pub(super) fn builder(mode: ConcurrencyMode, settings: &Settings) -> Builder {
    let mut builder = Builder::new();
    builder
        .set_cache_size(settings.page_cache_bytes())
        .set_concurrency_mode(mode)
        .set_check_integrity_on_open(settings.verify_all);
    builder
}

/// Takes the write lock, and recovers from a crash if there was one.
pub(super) fn open_writer(
    file: Box<dyn StorageBackend>,
    mode: ConcurrencyMode,
    settings: &Settings,
) -> Result<(Database, Arc<Handle>)> {
    let mut builder = builder(mode, settings);
    // redb panics if the list of free pages that it stored does not fit the file. A check builds that list anew.
    if pages::has_other_layout(&*file) {
        builder.set_check_integrity_on_open(true);
    }

    let handle = Arc::new(Handle::new(file, Purpose::Write, settings));
    let backend = Verified::new(handle.clone());
    let _recovery = backend.allow_recovery();
    let database = builder.create_with_backend(backend).map_err(failure)?;
    Ok((database, handle))
}

/// Refuses a file of another program, of another version, or that needs features which this build lacks.
fn identify(database: &impl ReadableDatabase) -> Result<()> {
    let format = Snapshot::of(database)?.get(keys::FORMAT)?.ok_or_else(not_a_database)?;
    version::check(&format, &version::known_features())
}

/// Finds the file, after making it with `fill` if it is missing and the settings allow that.
fn locate(path: &Path, settings: &Settings, fill: Option<Fill>) -> Result<FileLocation> {
    #[cfg(feature = "unstable-testing")]
    if let Some(disk) = &settings.simulated {
        return Ok(FileLocation::Simulated(disk.clone()));
    }
    let is_missing = match path.metadata() {
        Ok(file) => file.is_file() && file.len() == 0,
        Err(error) => error.kind() == io::ErrorKind::NotFound,
    };
    if let Some(fill) = fill
        && is_missing
        && settings.create
        && settings.access != Access::ReadOnly
    {
        create(path, settings, fill)?;
    }

    let file = path.metadata()?;
    if !file.is_file() {
        return Err(not_a_database());
    }
    if file.len() == 0 {
        return Err(ErrorCode::NotADatabase.error("The file is empty, and not a Plait database yet"));
    }
    FileLocation::of(path)
}

/// The ways to open one file. None of them waits for its write lock.
struct Opening<'a> {
    location: &'a FileLocation,
    settings: &'a Settings,
}

impl Opening<'_> {
    fn file(&self, purpose: Purpose) -> Result<Box<dyn StorageBackend>> {
        let file = self.location.open(purpose, self.settings)?;
        if self.settings.is_claimed { Ok(Box::new(Overlay::new(file).map_err(backend_failure)?)) } else { Ok(file) }
    }

    fn reading_handle(&self) -> Result<Arc<Handle>> {
        Ok(Arc::new(Handle::new(self.file(Purpose::Read)?, Purpose::Read, self.settings)))
    }

    /// `None` for a file that a crashed writer left.
    fn reader(&self) -> Result<Option<Readable>> {
        let file = self.reading_handle()?;
        let builder = builder(ConcurrencyMode::SingleWriter, self.settings);
        let database = match builder.open_read_only_with_backend(Verified::new(file.clone())) {
            Ok(database) => database,
            Err(DatabaseError::RepairAborted) => return Ok(None),
            Err(error) => {
                let error = failure(error);
                let is_foreign = error.code() != ErrorCode::Busy && pages::is_foreign(&*self.file(Purpose::Read)?);
                return Err(if is_foreign { not_a_database() } else { error });
            }
        };
        identify(&database)?;
        Ok(Some(Readable { database, file, is_crashed: false }))
    }

    /// A crashed writer's file as its header has it, which may name a commit that was cut off.
    fn unrecovered(&self) -> Result<Readable> {
        let file = self.reading_handle()?;
        let database = builder(ConcurrencyMode::SingleWriter, self.settings)
            .open_read_only_with_backend(Verified::new(file.clone()).hiding_crash())
            .map_err(failure)?;
        identify(&database)?;
        Ok(Readable { database, file, is_crashed: true })
    }

    /// The file as a writer would find it, recovered if need be, and with every page verified. Its writes stay in
    /// memory, and it takes no lock.
    fn image(&self) -> Result<Writable> {
        let overlay = Overlay::new(self.file(Purpose::Read)?).map_err(backend_failure)?;
        let settings = Settings { verify_all: true, ..self.settings.clone() };
        let (database, file) = open_writer(Box::new(overlay), ConcurrencyMode::ExclusiveWriter, &settings)?;
        identify(&database)?;
        let mut image = Writable::new(database, file)?;
        image.file = None;
        Ok(image)
    }

    fn identify_crashed(&self) -> Result<()> {
        if self.unrecovered().is_err() {
            self.image()?;
        }
        Ok(())
    }

    fn writer(&self) -> Result<Writable> {
        let mode = match self.settings.access {
            Access::Exclusive => ConcurrencyMode::ExclusiveWriter,
            _ => ConcurrencyMode::SingleWriter,
        };
        let (database, file) = open_writer(self.file(Purpose::Write)?, mode, self.settings)?;
        // The lock may have come free only because its holder had put another file in this one's place.
        self.location.refuse_if_gone()?;
        identify(&database)?;
        Writable::new(database, file)
    }

    /// Recovers the file that a crashed writer left, and opens it to read.
    fn recovered_reader(&self) -> Result<Readable> {
        let recovered = self.recover();
        // Another process may have recovered it meanwhile, which serves as well.
        match self.reader() {
            Ok(Some(reader)) => Ok(reader),
            still_crashed => {
                recovered?;
                still_crashed?;
                Err(ErrorCode::Busy.error("The database is busy: it is being recovered after a crash"))
            }
        }
    }

    fn recover(&self) -> Result<()> {
        self.identify_crashed()?;
        let file = self.file(Purpose::Write).map_err(|error| match error.code() {
            ErrorCode::PermissionDenied => error.within(
                "A writer crashed, and the repair needs permission to write; run `plait run FILE` as a user who has it",
            ),
            _ => error,
        })?;
        let (database, file) = open_writer(file, ConcurrencyMode::SingleWriter, self.settings)?;
        Writable::new(database, file)?.disable_tail(Some(self.location))
    }
}

/// Runs an attempt to open `path` again while the file is busy, or is replaced in the middle of it.
fn patiently<T>(settings: &Settings, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    BusyWait::new(settings.busy_timeout).retry(|| {
        attempt().map_err(|error| match error.code() {
            ErrorCode::FileReplaced => ErrorCode::Busy.error("The database is busy: its file is being replaced"),
            _ => error,
        })
    })
}

impl Disk {
    /// Opens the file, after making it with `fill` if it is missing and the settings allow that.
    pub fn open(path: &Path, settings: &Settings, fill: Fill) -> Result<Self> {
        patiently(settings, || Self::try_open(locate(path, settings, Some(fill))?, settings))
    }

    fn try_open(location: FileLocation, settings: &Settings) -> Result<Self> {
        let opening = Opening { location: &location, settings };
        let writes_at_once = matches!(settings.access, Access::Write | Access::Exclusive);
        let (reader, writer) = match opening.reader()? {
            Some(reader) if writes_at_once => {
                drop(reader);
                (None, Some(opening.writer()?))
            }
            Some(reader) => (Some(reader), None),
            None if settings.never_repair => match opening.image() {
                Ok(image) => (None, Some(image)),
                // redb recovers no file that has a bad page, but the other pages can still be read.
                Err(error) => (Some(opening.unrecovered().map_err(|_| error)?), None),
            },
            None if writes_at_once => {
                opening.identify_crashed()?;
                (None, Some(opening.writer()?))
            }
            None => (Some(opening.recovered_reader()?), None),
        };
        location.refuse_if_gone()?;

        let writer = writer.map(Into::into).unwrap_or_default();
        Ok(Self { location: Some(Arc::new(location)), reader, writer })
    }

    /// Takes the file's write lock, which is then held until it closes. The caller holds the writer lock.
    pub fn become_writable(&self, settings: &Settings, wait: &BusyWait<'_>) -> Result<()> {
        if let (None, Some(location)) = (self.writer.get(), &self.location) {
            let opening = Opening { location, settings };
            let writer = wait.retry(|| {
                // The file may have been overwritten with one that a writable open must not touch.
                if opening.reader()?.is_none() {
                    opening.identify_crashed()?;
                }
                opening.writer()
            })?;
            self.writer.get_or_init(|| writer);
        }
        Ok(())
    }
}

/// Verifies every page, and all else that a writer needs of the file: its length, and redb's own tables.
pub(in crate::store) fn verify_pages(path: &Path, settings: &Settings) -> Result<()> {
    let settings = Settings { verify_all: true, ..settings.clone() };
    patiently(&settings, || {
        let location = locate(path, &settings, None)?;
        let opening = Opening { location: &location, settings: &settings };
        let file = opening.file(Purpose::Read)?;
        let header = || pages::read_header(&*file).map_err(backend_failure);

        let before = header()?;
        let Err(error) = opening.image() else { return Ok(()) };
        if header()? == before {
            return Err(error);
        }
        // A writer has changed the file under the image. So it can write, and a snapshot holds the data still.
        match opening.reader()? {
            Some(_) => Ok(()),
            None => Err(ErrorCode::Busy.error("The database is busy: it is being recovered after a crash")),
        }
    })
}

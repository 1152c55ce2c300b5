//! Creates, identifies and opens files.
//!
//! redb's creation is not safe against a crash, so a new file is built aside and renamed into place. And any writable
//! open changes a file's bytes, so a file is first identified without one.

use std::fs::File;
use std::path::Path;
use std::time::{Duration, Instant};

use redb::backends::{FileBackend, InMemoryBackend};
use redb::{Builder, ConcurrencyMode, Database, DatabaseError, ReadOnlyDatabase, ReadableDatabase, StorageBackend};

use super::overlay::Overlay;
use super::verify::Verified;
use super::{Changes, Disk, Snapshot, failure, pages, write};
use crate::model::{Error, ErrorKind, Result};
use crate::store::{Access, FORMAT_VERSION as VERSION, Settings, keys};

const MAGIC: &[u8] = b"plait";
const RETRY_AFTER: Duration = Duration::from_millis(10);

type Fill = fn(&mut Changes<'_>) -> Result<()>;

pub(super) fn not_a_database() -> Error {
    ErrorKind::Storage.error("The file is not a Plait database")
}

fn builder(settings: &Settings, mode: ConcurrencyMode) -> Builder {
    let mut builder = Builder::new();
    builder
        .set_cache_size(settings.page_cache_bytes())
        .set_concurrency_mode(mode)
        .set_check_integrity_on_open(settings.verify_all);
    builder
}

fn mode(settings: &Settings) -> ConcurrencyMode {
    if settings.access == Access::Exclusive { ConcurrencyMode::ExclusiveWriter } else { ConcurrencyMode::SingleWriter }
}

#[cfg_attr(not(feature = "unstable-testing"), expect(unused_variables))]
fn file_backend(path: &Path, writable: bool, settings: &Settings) -> Result<Box<dyn StorageBackend>, DatabaseError> {
    #[cfg(feature = "unstable-testing")]
    if let Some(disk) = &settings.simulated {
        return Ok(Box::new(disk.clone()));
    }
    Ok(Box::new(FileBackend::new(File::options().read(true).write(writable).open(path)?)))
}

fn open_reader(path: &Path, settings: &Settings) -> Result<ReadOnlyDatabase, DatabaseError> {
    builder(settings, ConcurrencyMode::SingleWriter)
        .open_read_only_with_backend(Verified::new(file_backend(path, false, settings)?))
}

fn open_writer(
    backend: Box<dyn StorageBackend>,
    settings: &Settings,
    mode: ConcurrencyMode,
) -> Result<Database, DatabaseError> {
    let backend = Verified::new(backend);
    let recovery = backend.allow_recovery();
    let database = builder(settings, mode).create_with_backend(backend);
    drop(recovery);
    database
}

/// Tries again while another process is in the way, for as long as the settings allow.
fn patiently<T>(settings: &Settings, mut open: impl FnMut() -> Result<T, DatabaseError>) -> Result<T, DatabaseError> {
    let start = Instant::now();
    loop {
        match open() {
            Err(DatabaseError::DatabaseAlreadyOpen) if start.elapsed() < settings.busy_timeout => {
                std::thread::sleep(RETRY_AFTER)
            }
            outcome => return outcome,
        }
    }
}

fn refusal(error: DatabaseError) -> Error {
    match error {
        DatabaseError::DatabaseAlreadyOpen => {
            ErrorKind::Transaction.error("The database is busy: another process has it open for writing")
        }
        DatabaseError::UpgradeRequired(_) => not_a_database(),
        other => failure(other),
    }
}

fn initialize(database: &Database, fill: Fill) -> Result<()> {
    write(database, &|| Ok(()), |changes| {
        changes.put(keys::FORMAT, &[MAGIC, &VERSION.to_be_bytes()].concat())?;
        changes.put(keys::AFTER_COUNTERS, &[])?;
        fill(changes)
    })
}

/// Refuses a file of another program, of another version, or that needs features which this build lacks.
fn identify(database: &impl ReadableDatabase) -> Result<()> {
    let format = Snapshot::of(database)?.get(keys::FORMAT)?.ok_or_else(not_a_database)?;
    let (version, features) =
        format.strip_prefix(MAGIC).and_then(<[u8]>::split_first_chunk).ok_or_else(not_a_database)?;
    let refusal = match u32::from_be_bytes(*version) {
        VERSION if features.is_empty() => return Ok(()),
        VERSION => format!("The file needs features that this version of Plait lacks: {}", features.escape_ascii()),
        other => format!("The file has format version {other}, and this version of Plait reads only {VERSION}"),
    };
    Err(ErrorKind::Storage.error(refusal))
}

/// Builds a database beside `path`, and gives it that name.
fn build(
    path: &Path,
    overwrite: bool,
    settings: &Settings,
    fill: impl FnOnce(&mut Database) -> Result<()>,
) -> Result<()> {
    let aside = crate::store::Aside::new(path)?;
    let mut database =
        open_writer(Box::new(FileBackend::new(aside.file()?)), settings, ConcurrencyMode::ExclusiveWriter)
            .map_err(refusal)?;
    fill(&mut database)?;
    database.close().map_err(refusal)?;
    aside.publish(overwrite)
}

impl Snapshot {
    pub fn copy_to(&self, path: &Path, overwrite: bool, settings: &Settings) -> Result<()> {
        if !overwrite && path.symlink_metadata().is_ok() {
            return Err(ErrorKind::Storage.error(format!("'{}' already exists", path.display())));
        }
        build(path, overwrite, settings, |database| {
            write(database, &|| Ok(()), |changes| {
                (0..u8::MAX).try_for_each(|first| self.scan(&[first], |key, value| changes.put(key, &value)))
            })?;
            database.compact(redb::CompactionMode::Balanced).map(drop).map_err(failure)
        })
    }
}

/// A repaired copy-on-write image of a file that a crashed writer left.
fn open_image(path: &Path, settings: &Settings) -> Result<Database> {
    let image = Overlay::new(file_backend(path, false, settings).map_err(refusal)?)
        .map_err(|error| ErrorKind::Storage.error(error.to_string()))?;
    let image = open_writer(Box::new(image), settings, ConcurrencyMode::ExclusiveWriter).map_err(refusal)?;
    identify(&image).map(|()| image)
}

fn open_unrepaired(path: &Path, settings: &Settings) -> Result<ReadOnlyDatabase, DatabaseError> {
    let backend = Verified::new(file_backend(path, false, settings)?).hiding_crash();
    builder(settings, ConcurrencyMode::SingleWriter).open_read_only_with_backend(backend)
}

fn create(path: &Path, settings: &Settings, fill: Fill) -> Result<()> {
    // An empty file, as `mktemp` leaves, holds nothing to lose.
    let outcome =
        build(path, path.metadata().is_ok_and(|file| file.len() == 0), settings, |database| initialize(database, fill));
    // Another process may have made the database meanwhile, which serves as well.
    outcome.or_else(|error| if path.exists() { Ok(()) } else { Err(error) })
}

impl Disk {
    pub fn in_memory(settings: &Settings, fill: Fill) -> Result<Self> {
        let database = builder(settings, ConcurrencyMode::ExclusiveWriter)
            .create_with_backend(InMemoryBackend::new())
            .map_err(refusal)?;
        initialize(&database, fill)?;
        Ok(Self { path: None, reader: None, writer: database.into() })
    }

    /// Opens the file, after making it with `fill` if it is missing and the settings allow that.
    pub fn open(path: &Path, settings: &Settings, fill: Fill) -> Result<Self> {
        #[cfg(feature = "unstable-testing")]
        if settings.simulated.is_some() {
            return Self::open_existing(path, settings);
        }
        let is_missing = path.metadata().map_or_else(
            |error| error.kind() == std::io::ErrorKind::NotFound,
            |file| file.is_file() && file.len() == 0,
        );
        if is_missing && settings.create && settings.access != Access::ReadOnly {
            create(path, settings, fill)?;
        }
        if !path.metadata()?.is_file() {
            return Err(not_a_database());
        }
        Self::open_existing(path, settings)
    }

    fn open_existing(path: &Path, settings: &Settings) -> Result<Self> {
        if !pages::has_magic(&*file_backend(path, false, settings).map_err(refusal)?) {
            return Err(not_a_database());
        }
        let mut disk = Self { path: Some(std::path::absolute(path)?), reader: None, writer: Default::default() };
        let reader = match patiently(settings, || open_reader(path, settings)) {
            Err(DatabaseError::RepairAborted) if settings.never_repair => match open_image(path, settings) {
                Ok(image) => return Ok(Self { writer: image.into(), ..disk }),
                Err(error) if settings.verify_all => return Err(error),
                Err(error) => open_unrepaired(path, settings).map_err(|_| error)?,
            },
            Err(DatabaseError::RepairAborted) => repair(path, settings)?,
            outcome => outcome.map_err(refusal)?,
        };
        identify(&reader)?;
        if matches!(settings.access, Access::ReadOnly | Access::WriteOnDemand) {
            disk.reader = Some(reader);
        } else {
            drop(reader);
            disk.become_writable(settings)?;
        }
        Ok(disk)
    }

    /// Takes the file's write lock, which is then held until it closes.
    pub fn become_writable(&self, settings: &Settings) -> Result<()> {
        if let (None, Some(path)) = (self.writer.get(), &self.path) {
            let writer =
                patiently(settings, || open_writer(file_backend(path, true, settings)?, settings, mode(settings)))
                    .map_err(refusal)?;
            identify(&writer)?;
            self.writer.get_or_init(|| writer);
        }
        Ok(())
    }
}

/// Repairs the file that a crashed writer left, and opens it to read.
fn repair(path: &Path, settings: &Settings) -> Result<ReadOnlyDatabase> {
    let start = Instant::now();
    let mut is_identified = false;
    loop {
        let mut attempt = || -> Result<Result<_, DatabaseError>> {
            if !is_identified {
                // The image shows whose file it is, without touching it.
                open_image(path, settings)?;
                is_identified = true;
            }
            let backend = file_backend(path, true, settings).map_err(|error| {
                refusal(error).within("A writer crashed, and the repair needs permission to write; run `plait run FILE` as a user who has it")
            })?;
            Ok(open_writer(backend, settings, ConcurrencyMode::SingleWriter).and_then(Database::close))
        };
        let outcome = attempt();
        // Another process may be repairing it too, which also spoils the image.
        match (open_reader(path, settings), outcome) {
            (Ok(reader), _) => return Ok(reader),
            (_, Ok(Err(DatabaseError::DatabaseAlreadyOpen))) if start.elapsed() < settings.busy_timeout => {
                std::thread::sleep(RETRY_AFTER)
            }
            (_, Err(error)) => return Err(error),
            (_, Ok(Err(error))) | (Err(error), Ok(Ok(()))) => return Err(refusal(error)),
        }
    }
}

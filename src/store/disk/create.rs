//! Makes databases: empty ones and copies.
//!
//! redb's creation is not safe against a crash, so a new file is built aside and renamed into place.

use std::path::Path;
use std::time::Duration;

use redb::backends::InMemoryBackend;
use redb::{CompactionMode, ConcurrencyMode, Database};

use super::location::{FileId, file_backend};
use super::open::{builder, open_writer};
use super::writable::prepare;
use super::{AtomicFile, Changes, Disk, Existing, Snapshot, Writable, failure};
use crate::model::{ErrorCode, Result};
use crate::store::Settings;
use crate::store::format::{keys, version};

/// Writes the state of a new database.
pub(super) type Fill = fn(&mut Changes<'_>) -> Result<()>;

fn commit(database: &Database, fill: impl FnOnce(&mut Changes<'_>) -> Result<()>) -> Result<()> {
    prepare(database, None, &|| Ok(()), fill)?.0.commit().map_err(failure)
}

fn initialize(database: &Database, fill: Fill) -> Result<()> {
    commit(database, |changes| {
        changes.put(keys::FORMAT, &version::encode(&version::Features::new()))?;
        changes.put(keys::AFTER_COUNTERS, &[])?;
        fill(changes)
    })
}

/// Builds a database beside `path`, and gives it that name.
fn build(
    path: &Path,
    existing: Existing,
    settings: &Settings,
    fill: impl FnOnce(&mut Database) -> Result<()>,
) -> Result<()> {
    let file = AtomicFile::new(path, existing, settings)?;
    let backend = file_backend(file.open()?, file.path(), settings);
    let (mut database, _) = open_writer(backend, ConcurrencyMode::ExclusiveWriter, settings)?;
    fill(&mut database)?;
    database.close().map_err(failure)?;
    file.publish()
}

/// Makes an empty database in the place of a file that is missing or empty. Fails as busy while another does the same.
pub(super) fn create(path: &Path, settings: &Settings, fill: Fill) -> Result<()> {
    // The caller waits, and each time looks first whether the database has been made.
    let settings = Settings { busy_timeout: Duration::ZERO, ..settings.clone() };
    match build(path, Existing::ReplaceIfEmpty, &settings, |database| initialize(database, fill)) {
        Err(error) if error.code() == ErrorCode::AlreadyExists => Ok(()),
        outcome => outcome,
    }
}

impl Disk {
    pub fn in_memory(settings: &Settings, fill: Fill) -> Result<Self> {
        let database = builder(ConcurrencyMode::ExclusiveWriter, settings)
            .create_with_backend(InMemoryBackend::new())
            .map_err(failure)?;
        initialize(&database, fill)?;
        Ok(Self { location: None, reader: None, writer: Writable::in_memory(database).into() })
    }
}

impl Snapshot {
    pub fn copy_to(&self, path: &Path, overwrite: bool, settings: &Settings) -> Result<()> {
        let mut settings = settings.clone();
        if let Some(own) = self.location.as_ref().and_then(|location| location.path()) {
            let found = FileId::at(path).ok().flatten();
            if overwrite && found.is_some() && found == FileId::at(own)? {
                return Err(ErrorCode::AlreadyExists.error(format!("'{}' is the database itself", path.display())));
            }
            settings.original = Some(own.to_owned());
        }

        build(path, Existing::new(overwrite), &settings, |database| {
            commit(database, |changes| {
                for first in 0..u8::MAX {
                    self.scan(&[first], |key, value| changes.put(key, &value))?;
                }
                self.tail()?.move_to_log(&[], &self.commit_counters()?, changes)?;
                changes.set_feature(version::LOG_TAIL, false)
            })?;
            database.compact(CompactionMode::Balanced).map_err(failure)?;
            Ok(())
        })
    }
}

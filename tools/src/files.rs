//! The commands on whole files: dump, restore, check, compact, info, extract and merge.

use std::fs::File;
use std::io::{self, BufReader, Read, Write};
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;
use indicatif::HumanBytes;
use plait::subgraph::{self, OnConflict, Selection};
use plait::{Access, Error, ErrorKind, Result};
use tempfile::NamedTempFile;

use crate::args::{Common, Extract, Format, Merge};
use crate::output::Printer;
use crate::terminal::{self, Stdout, note};

pub fn at_path(path: &Path, error: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Storage, format!("'{}': {error}", path.display()))
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Names temporary files and folders, whose permissions follow the umask like any other's.
pub fn temporary(is_folder: bool) -> tempfile::Builder<'static, 'static> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".plait-").suffix(".tmp");
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(if is_folder { 0o777 } else { 0o666 }));
    builder
}

/// Makes a file aside, and gives it its name only once it is whole.
pub fn write_aside<T>(path: &Path, overwrite: bool, fill: impl FnOnce(&NamedTempFile) -> Result<T>) -> Result<T> {
    if !overwrite && path.symlink_metadata().is_ok() {
        return Err(at_path(path, "it already exists"));
    }
    let aside = temporary(false).tempfile_in(folder_of(path)).map_err(|error| at_path(path, error.kind()))?;
    let result = fill(&aside)?;
    File::open(aside.path())?.sync_all()?;
    if overwrite { aside.persist(path) } else { aside.persist_noclobber(path) }
        .map_err(|error| at_path(path, error.error))?;
    #[cfg(unix)]
    File::open(folder_of(path))?.sync_all()?;
    Ok(result)
}

/// A stream that fails after Ctrl-C.
pub struct Interruptible<T>(pub T);

impl<T: Read> Read for Interruptible<T> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        terminal::check_interrupt().and_then(|()| self.0.read(bytes))
    }
}

impl<T: Write> Write for Interruptible<T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        terminal::check_interrupt().and_then(|()| self.0.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

pub fn is_same_file(a: &Path, b: &Path) -> bool {
    a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
}

pub fn dump(database: &Path, output: Option<&Path>, salvage: bool, force: bool, common: &Common) -> Result<()> {
    terminal::catch_interrupt(Vec::new());
    let options = common.options(Access::ReadOnly);
    let write = |out: &mut dyn Write| match salvage {
        true => options.salvage(database, Interruptible(out)),
        false => options.open(database)?.dump(Interruptible(out)).map(|()| Vec::new()),
    };
    let losses = match output.filter(|path| *path != Path::new("-")) {
        None => write(&mut Stdout::new())?,
        Some(path) if is_same_file(path, database) => return Err(at_path(path, "it is the database itself")),
        Some(path) if path.metadata().is_ok_and(|file| !file.is_file() && !file.is_dir()) => {
            write(&mut File::options().write(true).open(path)?)?
        }
        Some(path) => terminal::waiting("Dumping", || {
            write_aside(path, force, |mut file| {
                if path.extension().is_none_or(|extension| extension != "gz") {
                    return write(&mut file);
                }
                let mut compressed = GzEncoder::new(file, Compression::fast());
                write(&mut compressed).and_then(|losses| Ok(compressed.finish().map(|_| losses)?))
            })
        })?,
    };
    losses.iter().for_each(|loss| note(format!("lost: {loss}")));
    (salvage && losses.is_empty()).then(|| note("Nothing was lost"));
    Ok(())
}

pub fn restore(database: &Path, dump: &Path, force: bool, common: &Common) -> Result<()> {
    let (raw, size): (Box<dyn Read + Send>, _) = match dump == Path::new("-") {
        true => (Box::new(io::stdin()), None),
        false => File::open(dump)
            .and_then(|file| Ok((file.metadata()?.len(), file)))
            .map(|(size, file)| (Box::new(file) as _, Some(size)))
            .map_err(|error| at_path(dump, error))?,
    };
    terminal::catch_interrupt(Vec::new());
    let input = crate::import::decompressed(terminal::progress("Restoring", size).wrap_read(Interruptible(raw)))?;
    common.options(Access::Exclusive).restore(database, BufReader::new(input), force)
}

pub fn check(database: &Path, common: &Common) -> Result<()> {
    let problems = terminal::waiting("Checking", || common.options(Access::ReadOnly).check(database))?;
    let lines =
        problems.iter().map(|problem| terminal::printable(problem)).chain(problems.is_empty().then_some("ok".into()));
    lines.into_iter().try_for_each(|line| writeln!(Stdout::new(), "{line}"))?;
    let summary = format!(
        "Found {}; `plait dump --salvage` rescues what can be read",
        terminal::counted(problems.len() as u64, "problem")
    );
    if problems.is_empty() { Ok(()) } else { Err(at_path(database, summary)) }
}

pub fn compact(database: &Path, common: &Common) -> Result<()> {
    let size = || database.metadata().map(|file| HumanBytes(file.len())).map_err(|error| at_path(database, error));
    let before = size()?;
    terminal::waiting("Compacting", || common.options(Access::Write).create(false).open(database)?.compact())?;
    size().map(|after| note(format!("{before} before, {after} now")))
}

pub fn info(path: &Path, common: &Common) -> Result<()> {
    let database = common.options(Access::ReadOnly).open(path)?;
    let status = database.session().query("SHOW STATUS", ())?.collect::<Result<Vec<_>>>()?;
    for version in status.iter().filter(|row| row.values()[0] == "format".into()) {
        writeln!(Stdout::new(), "format version {}, {} bytes", version.values()[1], path.metadata()?.len())?;
    }
    Printer { format: Format::Table, guards_formulas: false }.print(database.sizes()?).map(drop)
}

pub fn extract(extract: &Extract, common: &Common) -> Result<()> {
    let selection = extract
        .nodes
        .iter()
        .fold(Selection::new().orphans(!extract.no_orphans), |selection, filter| selection.nodes(filter));
    let selection = extract.edges.iter().fold(selection, |selection, filter| selection.edges(filter));
    let mut source = common.reader(&extract.database)?;
    let stats = write_aside(&extract.destination, false, |aside| {
        let database = common.options(Access::Exclusive).open(aside.path())?;
        let mut into = database.session();
        terminal::catch_interrupt(vec![source.cancel_handle(), into.cancel_handle()]);
        terminal::waiting("Extracting", || {
            source.extract(&selection, (), &mut into).and_then(|stats| database.compact().map(|()| stats))
        })
    })?;
    terminal::conclude(&stats);
    Ok(())
}

pub fn merge(merge: &Merge, common: &Common) -> Result<()> {
    let on_conflict = match &*merge.on_conflict {
        "overwrite" => OnConflict::Overwrite,
        "merge" => OnConflict::Merge,
        _ => OnConflict::KeepOriginal,
    };
    let how = merge.keys.iter().fold(subgraph::Merge::new().on_conflict(on_conflict), |how, (type_name, attribute)| {
        how.key(type_name, attribute)
    });
    let mut source = common.options(Access::ReadOnly).open(&merge.source)?.session();
    let mut session = common.session(&merge.database, common.options(Access::Write))?;
    terminal::catch_interrupt(vec![session.cancel_handle()]);
    terminal::waiting("Merging", || session.add_subgraph(&mut source, &how)).map(|stats| terminal::conclude(&stats))
}

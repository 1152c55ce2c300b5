//! The commands on whole files: dump, restore, check, backup, compact, info, extract and merge.

use std::fs::File;
use std::io::{self, BufReader, Read, Write};
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;
use indicatif::HumanBytes;
use plait::subgraph::{self, OnConflict, Selection};
use plait::{Access, AtomicFile, Error, ErrorCode, ErrorKind, Options, Result};

use crate::args::{Common, Extract, Merge};
use crate::terminal::{self, Stdout, note};
use crate::{output, stop};

/// Says what is wrong with a file.
pub fn at_path(path: &Path, why: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Storage, format!("'{}': {why}", path.display()))
}

/// Names the file of an I/O error, which stays its source.
pub fn io_at_path(path: &Path, error: io::Error) -> Error {
    Error::from(error).within(format_args!("'{}'", path.display()))
}

/// Makes a file aside, and gives it its name only once it is whole.
pub fn write_aside<T>(
    path: &Path,
    overwrite: bool,
    options: &Options,
    fill: impl FnOnce(&AtomicFile) -> Result<T>,
) -> Result<T> {
    stop::clean_up_beside(path);
    let file = options.create_file(path, overwrite)?;
    let result = fill(&file)?;
    file.publish()?;
    Ok(result)
}

/// Whether two paths lead to the same place, even if no file is there yet.
pub fn is_same_file(a: &Path, b: &Path) -> bool {
    let place = |path: &Path| {
        let path = std::path::absolute(path).ok()?;
        path.canonicalize().ok().or_else(|| Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?)))
    };
    place(a).is_some_and(|a| place(b) == Some(a))
}

/// Opens a device, a pipe, or a link to this process's own output, which are written through and never replaced.
pub fn open_stream(path: &Path) -> Result<Option<File>> {
    let is_own_output = |stream: &str| path.is_symlink() && is_same_file(path, Path::new(stream));
    let is_special = path.metadata().is_ok_and(|file| !file.is_file() && !file.is_dir());
    if !(is_special || is_own_output("/dev/stdout") || is_own_output("/dev/stderr")) {
        return Ok(None);
    }
    File::options().append(true).open(path).map(Some).map_err(|error| io_at_path(path, error))
}

/// Has `write` fill a file, which is compressed if its name ends in `.gz`, and no more open than the `database` is.
pub fn dump_to_file<T>(
    database: Option<&Path>,
    path: &Path,
    overwrite: bool,
    write: impl FnOnce(&mut dyn Write) -> Result<T>,
) -> Result<T> {
    if database.is_some_and(|database| is_same_file(path, database)) {
        return Err(at_path(path, "it is the database itself").with_code(ErrorCode::AlreadyExists));
    }
    if let Some(mut stream) = open_stream(path)? {
        return write(&mut stream);
    }
    write_aside(path, overwrite, &as_private_as(database), |file| {
        let mut file = file.open()?;
        if path.extension().is_none_or(|extension| extension != "gz") {
            return write(&mut file);
        }
        let mut compressed = GzEncoder::new(file, Compression::fast());
        let written = write(&mut compressed)?;
        compressed.finish()?;
        Ok(written)
    })
}

/// For files with the contents of a database, which may have no file itself.
pub fn as_private_as(database: Option<&Path>) -> Options {
    database.map_or_else(Options::new, |database| Options::new().as_private_as(database))
}

pub fn dump(database: &Path, output: Option<&Path>, salvage: bool, force: bool, common: &Common) -> Result<()> {
    common.limit_whole_command();
    let options = common.options(Access::ReadOnly).as_private_as(database);
    let write = |out: &mut dyn Write| {
        if salvage {
            return options.salvage(database, out);
        }
        options.open(database)?.dump(out)?;
        Ok(Vec::new())
    };

    let losses = match output.filter(|path| *path != Path::new("-")) {
        None => write(&mut Stdout::new())?,
        Some(path) => terminal::waiting("Dumping", || dump_to_file(Some(database), path, force, write))?,
    };

    for loss in &losses {
        note(format!("lost: {loss}"));
    }
    if salvage && losses.is_empty() {
        note("Nothing was lost");
    }
    Ok(())
}

pub fn restore(database: &Path, dump: &Path, force: bool, common: &Common) -> Result<()> {
    common.limit_whole_command();
    let mut options = common.options(Access::Exclusive);
    let mut size = None;
    let raw: Box<dyn Read + Send> = if dump == Path::new("-") {
        let redirected = Path::new("/dev/stdin");
        if redirected.is_file() {
            options = options.as_private_as(redirected);
        }
        Box::new(io::stdin())
    } else if is_same_file(dump, database) && dump.exists() {
        return Err(at_path(database, "it is the dump itself").with_code(ErrorCode::AlreadyExists));
    } else {
        let file = File::open(dump).map_err(|error| io_at_path(dump, error))?;
        let metadata = file.metadata()?;
        // The mode and the length of a pipe say nothing of what comes through it.
        if metadata.is_file() {
            options = options.as_private_as(dump);
            size = Some(metadata.len());
        }
        Box::new(file)
    };

    stop::clean_up_beside(database);
    let input = plait_readers::decompressed(terminal::progress("Restoring", size).wrap_read(raw))?;
    options.restore(database, BufReader::new(input), force)
}

pub fn check(database: &Path, common: &Common) -> Result<()> {
    common.limit_whole_command();
    let options = common.options(Access::ReadOnly);
    let diagnosis = terminal::waiting("Checking", || match &common.graph {
        Some(graph) => options.diagnose_graph(database, graph),
        None => options.diagnose(database),
    })?;
    let advice = if diagnosis.repair_would_help {
        "`plait check --repair` builds the indexes, adjacency and counts again from the records"
    } else {
        "statements can mend data that breaks the schema, and `plait dump --salvage` rescues what can be read of a damaged file"
    };
    conclude_check(database, &diagnosis.problems, advice)
}

pub fn repair(database: &Path, common: &Common) -> Result<()> {
    common.limit_whole_command();
    stop::clean_up_beside(database);
    let problems = terminal::waiting("Repairing", || common.options(Access::Exclusive).repair(database))?;
    conclude_check(database, &problems, "the file has been rebuilt, and only statements can mend its data")
}

fn conclude_check(database: &Path, problems: &[String], advice: &str) -> Result<()> {
    if problems.is_empty() {
        return Ok(writeln!(Stdout::new(), "ok")?);
    }
    for problem in problems {
        writeln!(Stdout::new(), "{}", terminal::printable(problem))?;
    }
    let found = terminal::counted(problems.len() as u64, "problem");
    Err(at_path(database, format!("Found {found}; {advice}")).with_code(ErrorCode::Damaged))
}

pub fn backup(database: &Path, destination: &Path, force: bool, common: &Common) -> Result<()> {
    common.limit_whole_command();
    stop::clean_up_beside(destination);
    terminal::waiting("Copying", || common.options(Access::ReadOnly).open(database)?.backup(destination, force))
}

pub fn compact(database: &Path, common: &Common) -> Result<()> {
    common.limit_whole_command();
    let size = || database.metadata().map(|file| HumanBytes(file.len())).map_err(|error| io_at_path(database, error));
    let before = size()?;
    terminal::waiting("Compacting", || common.options(Access::Write).create(false).open(database)?.compact())?;
    note(format!("{before} before, {} now", size()?));
    Ok(())
}

pub fn info(path: &Path, common: &Common) -> Result<()> {
    common.limit_whole_command();
    let database = common.options(Access::ReadOnly).open(path)?;
    let status = common.configured(database.session())?.query("SHOW STATUS", ())?.collect::<Result<Vec<_>>>()?;
    for version in status.iter().filter(|row| row.values()[0] == "format".into()) {
        writeln!(Stdout::new(), "format version {}, {} bytes", version.values()[1], path.metadata()?.len())?;
    }

    let sizes = database.sizes()?;
    let columns = sizes.columns().to_vec();
    let mut rows = sizes.collect::<Result<Vec<_>>>()?;
    if let Some(graph) = &common.graph {
        rows.retain(|row| row.get::<String>("graph").is_ok_and(|name| name == *graph));
    }
    output::table(&columns, &mut rows.into_iter().map(Ok), &mut Stdout::new())
}

pub fn extract(extract: &Extract, common: &Common) -> Result<()> {
    let selection = extract
        .nodes
        .iter()
        .fold(Selection::new().orphans(!extract.no_orphans), |selection, filter| selection.nodes(filter));
    let selection = extract.edges.iter().fold(selection, |selection, filter| selection.edges(filter));
    let mut source = common.reader(&extract.database)?;
    let options = common.options(Access::Exclusive).as_private_as(&extract.database);
    let stats = write_aside(&extract.destination, false, &options, |aside| {
        let database = options.open(aside.path())?;
        let mut into = database.session();
        into.set_timeout(common.timeout);
        stop::cancel_on_interrupt(vec![source.cancel_handle(), into.cancel_handle()]);
        terminal::waiting("Extracting", || {
            let stats = source.extract(&selection, (), &mut into)?;
            database.compact()?;
            Ok(stats)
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
    let mut session = common.session(&merge.database, common.options(Access::Write).as_private_as(&merge.source))?;
    stop::cancel_on_interrupt(vec![session.cancel_handle()]);
    terminal::waiting("Merging", || session.add_subgraph(&mut source, &how)).map(|stats| terminal::conclude(&stats))
}

//! `plait export`: a file for each type, or one drawing of the whole graph. It reads one snapshot, through queries.

pub mod drawing;
mod layout;
pub mod parquet;

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use plait::{Error, ErrorCode, ErrorKind, Result, Session, Value};
use plait_readers::{GRAPHML, Listed, Manifest};

use crate::args::{Common, ExportFormat};
use crate::files::{as_private_as, at_path, io_at_path};
use crate::output::{guarded, write_object};
use crate::stop::{self, Interruptible};
use crate::terminal;
use layout::{Kind, Layout, Role};

type Output = BufWriter<Interruptible<File>>;

/// A folder whose contents are no more open than the database that they come from.
struct Destination<'a> {
    folder: &'a Path,
    database: Option<&'a Path>,
}

impl Destination<'_> {
    fn create(&self, name: impl AsRef<Path>, fill: impl FnOnce(&mut Output) -> Result<()>) -> Result<()> {
        let path = self.folder.join(name);
        create_folder(folder_of(&path), self.database)?;
        let file = as_private_as(self.database).create_file(&path, false)?;
        let mut out = BufWriter::new(Interruptible(file.open()?));
        fill(&mut out)?;
        out.flush()?;
        drop(out);
        file.publish()
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Makes a folder, unless it is there, that only those can enter who can read `database`.
#[cfg_attr(not(unix), expect(unused_variables))]
fn create_folder(path: &Path, database: Option<&Path>) -> io::Result<()> {
    let mut builder = std::fs::DirBuilder::new();
    #[cfg(unix)]
    if let Some(database) = database {
        use std::os::unix::fs::{DirBuilderExt, MetadataExt};
        let mode = database.metadata()?.mode();
        let enters_if_reads = (mode & 0o044) >> 2;
        builder.mode(0o700 | mode & 0o066 | enters_if_reads);
    }
    builder.recursive(true).create(path)
}

/// A name that is safe on any file system, and unlike those in use also where case is ignored.
fn file_name(layout: &Layout, extension: &str, used: &[Listed]) -> PathBuf {
    let safe: String = layout.name.chars().take(60).map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect();
    let is_device = ["con", "prn", "aux", "nul"].contains(&&*safe.to_ascii_lowercase())
        || safe.len() == 4 && ["com", "lpt"].contains(&&*safe[..3].to_ascii_lowercase());
    // Spark passes over files that start with an underscore.
    let stem =
        if safe.starts_with(|c: char| c.is_ascii_alphanumeric()) && !is_device { safe } else { format!("type_{safe}") };
    let path = |suffix: String| {
        Path::new(if layout.is_edges { "edges" } else { "nodes" }).join(format!("{stem}{suffix}.{extension}"))
    };
    let mut paths = [String::new()].into_iter().chain((2..).map(|number| format!("_{number}"))).map(path);
    paths
        .find(|path| used.iter().all(|file| !file.path.as_os_str().eq_ignore_ascii_case(path)))
        .expect("there are always more numbers")
}

fn write_csv(layout: &Layout, session: &mut Session, out: &mut Output, guards_formulas: bool) -> Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(layout.columns.iter().map(layout::Column::typed_title)).map_err(io::Error::from)?;
    layout.each_row(session, |row| {
        let cells = layout.columns.iter().zip(row).map(|(column, value)| match (value, column.kind) {
            (Value::String(text), Kind::Text) if matches!(column.role, Role::Attribute(_)) => {
                if text.is_empty() {
                    "'".into()
                } else {
                    guarded(text, guards_formulas).into_owned()
                }
            }
            _ => column.text(value).unwrap_or_default(),
        });
        Ok(writer.write_record(cells).map_err(io::Error::from)?)
    })?;
    Ok(writer.flush()?)
}

fn write_json_lines(layout: &Layout, session: &mut Session, out: &mut Output) -> Result<()> {
    let titles: Vec<String> = layout.columns.iter().map(layout::Column::title).collect();
    layout.each_row(session, |row| {
        write_object(out, titles.iter().map(String::as_str).zip(row))?;
        Ok(writeln!(out)?)
    })
}

fn write_all(session: &mut Session, to: &Destination<'_>, format: ExportFormat, guards_formulas: bool) -> Result<()> {
    let layouts = Layout::all(session)?;
    let extension = match format {
        ExportFormat::Graphml => {
            return to.create(GRAPHML, |out| drawing::graphml(&layouts, session, out));
        }
        ExportFormat::Dot => return to.create("graph.dot", |out| drawing::dot(&layouts, session, out)),
        ExportFormat::Csv => "csv",
        ExportFormat::Jsonl => "jsonl",
        ExportFormat::Parquet => "parquet",
    };
    let mut manifest = Manifest::default();
    for layout in &layouts {
        let path = file_name(layout, extension, &manifest.files);
        to.create(&path, |out| match format {
            ExportFormat::Csv => write_csv(layout, session, out, guards_formulas),
            ExportFormat::Jsonl => write_json_lines(layout, session, out),
            _ => parquet::write(layout, session, out),
        })?;
        manifest.files.push(Listed { path, type_name: layout.qualified_name.clone(), is_edges: layout.is_edges });
    }
    let schema: String = session.query("SHOW SCHEMA", ())?.single()?;
    to.create(Manifest::SCHEMA, |out| Ok(out.write_all(schema.as_bytes())?))?;
    to.create(Manifest::NAME, |out| Ok(serde_json::to_writer_pretty(out, &manifest).map_err(io::Error::from)?))
}

pub fn run(
    database: &Path,
    path: &Path,
    format: Option<ExportFormat>,
    guards_formulas: bool,
    common: &Common,
) -> Result<()> {
    let mut session = common.reader(database)?;
    stop::cancel_on_interrupt(vec![session.cancel_handle()]);
    session.execute("BEGIN", ())?;
    terminal::waiting("Exporting", || write_as(&mut session, Some(database), path, format, guards_formulas))
}

/// Does what `plait export` does. The session must be in a transaction, so that it reads one snapshot.
pub fn write(session: &mut Session, database: Option<&Path>, path: &Path, format: Option<&str>) -> Result<()> {
    let unknown = |name: &str| {
        Error::new(ErrorKind::Name, format!("Unknown format '{name}'; there are csv, jsonl, parquet, graphml and dot"))
    };
    let format = format.map(|name| ExportFormat::from_str(name, true).map_err(|_| unknown(name))).transpose()?;
    write_as(session, database, path, format, true)
}

/// Without a `format`, the end of the name gives it. A drawing is then that file itself, and no folder.
fn write_as(
    session: &mut Session,
    database: Option<&Path>,
    path: &Path,
    format: Option<ExportFormat>,
    guards_formulas: bool,
) -> Result<()> {
    let ending = path.extension().and_then(|ending| ending.to_str());
    let named = ending.and_then(|ending| ExportFormat::from_str(ending, true).ok());
    let draw = match (format, named) {
        (None, Some(ExportFormat::Graphml)) if !path.is_dir() => drawing::graphml,
        (None, Some(ExportFormat::Dot)) if !path.is_dir() => drawing::dot,
        _ => {
            return write_folder(
                session,
                database,
                path,
                format.or(named).unwrap_or(ExportFormat::Csv),
                guards_formulas,
            );
        }
    };
    stop::clean_up_beside(path);
    let layouts = Layout::all(session)?;
    Destination { folder: Path::new(""), database }.create(path, |out| draw(&layouts, session, out))
}

/// The files are written aside, and appear only when all are whole.
fn write_folder(
    session: &mut Session,
    database: Option<&Path>,
    folder: &Path,
    format: ExportFormat,
    guards_formulas: bool,
) -> Result<()> {
    let failed = |error| io_at_path(folder, error);
    let exists = folder.symlink_metadata().is_ok();
    if exists && folder.read_dir().map_err(failed)?.next().is_some() {
        return Err(at_path(folder, "the folder is not empty").with_code(ErrorCode::AlreadyExists));
    }

    let parent = if exists { folder } else { folder_of(folder) };
    std::fs::create_dir_all(parent).map_err(failed)?;
    let aside = tempfile::Builder::new().prefix(".plait-").suffix(".tmp").tempdir_in(parent).map_err(failed)?;
    stop::clean_up_folder(aside.path());

    write_all(session, &Destination { folder: aside.path(), database }, format, guards_formulas)?;

    create_folder(folder, database).map_err(failed)?;
    let mut entries = aside.path().read_dir()?.collect::<io::Result<Vec<_>>>()?;
    // The manifest comes last, since an import takes a folder that has it to be whole.
    entries.sort_by_key(|entry| entry.file_name() == Manifest::NAME);
    for entry in entries {
        std::fs::rename(entry.path(), folder.join(entry.file_name())).map_err(failed)?;
    }
    #[cfg(unix)]
    for changed in [folder, parent] {
        File::open(changed)?.sync_all()?;
    }
    Ok(())
}

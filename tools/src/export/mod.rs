//! `plait export`: a file for each type, or one drawing of the whole graph. It reads one snapshot, through queries.

pub mod drawing;
mod layout;
pub mod parquet;

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Component, Path, PathBuf};

use plait::{Access, ErrorCode, Options, Result, Session, Value};
use serde::{Deserialize, Serialize};

use crate::args::{Common, ExportFormat};
use crate::files::{at_path, io_at_path};
use crate::output::{guarded, write_object};
use crate::stop::{self, Interruptible};
pub use layout::untyped_title;
use layout::{Kind, Layout, Role};

pub const GRAPHML: &str = "graph.graphml";

/// Lists an export's files in the order in which they load.
#[derive(Serialize, Deserialize)]
pub struct Manifest {
    version: u32,
    pub files: Vec<Listed>,
}

#[derive(Serialize, Deserialize)]
pub struct Listed {
    pub path: PathBuf,
    #[serde(rename = "type")]
    pub type_name: Option<String>,
    #[serde(rename = "edges")]
    pub is_edges: bool,
}

impl Manifest {
    pub const NAME: &str = "manifest.json";
    pub const SCHEMA: &str = "schema.mew";
    const VERSION: u32 = 1;

    pub fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(Self::NAME);
        let text = std::fs::read(&path).map_err(|error| {
            io_at_path(&path, error).within("The folder must be a CSV, JSON Lines or Parquet export")
        })?;
        let manifest: Self = serde_json::from_slice(&text).map_err(|error| at_path(&path, error))?;
        let stays_inside = |file: &Listed| file.path.components().all(|part| matches!(part, Component::Normal(_)));
        match manifest.version {
            Self::VERSION if manifest.files.iter().all(stays_inside) => Ok(manifest),
            Self::VERSION => Err(at_path(&path, "it names a file outside its folder")),
            other => Err(at_path(
                &path,
                format!("it has version {other}, and this version of Plait reads only {}", Self::VERSION),
            )
            .with_code(ErrorCode::UnknownFormat)),
        }
    }
}

type Output = BufWriter<Interruptible<File>>;

/// A folder whose contents are no more open than the database that they come from.
struct Destination<'a> {
    folder: &'a Path,
    database: &'a Path,
    options: &'a Options,
}

impl Destination<'_> {
    fn create(&self, name: impl AsRef<Path>, fill: impl FnOnce(&mut Output) -> Result<()>) -> Result<()> {
        let path = self.folder.join(name);
        create_folder(folder_of(&path), self.database)?;
        let file = self.options.create_file(&path, false)?;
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
fn create_folder(path: &Path, database: &Path) -> io::Result<()> {
    let mut builder = std::fs::DirBuilder::new();
    #[cfg(unix)]
    {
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
    let mut manifest = Manifest { version: Manifest::VERSION, files: Vec::new() };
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

/// The files are written aside, and appear only when all are whole.
pub fn run(database: &Path, folder: &Path, format: ExportFormat, guards_formulas: bool, common: &Common) -> Result<()> {
    let mut session = common.reader(database)?;
    let failed = |error| io_at_path(folder, error);
    let exists = folder.symlink_metadata().is_ok();
    if exists && folder.read_dir().map_err(failed)?.next().is_some() {
        return Err(at_path(folder, "the folder is not empty").with_code(ErrorCode::AlreadyExists));
    }

    let parent = if exists { folder } else { folder_of(folder) };
    std::fs::create_dir_all(parent).map_err(failed)?;
    stop::cancel_on_interrupt(vec![session.cancel_handle()]);
    let aside = tempfile::Builder::new().prefix(".plait-").suffix(".tmp").tempdir_in(parent).map_err(failed)?;
    stop::clean_up_folder(aside.path());

    let options = common.options(Access::ReadOnly).as_private_as(database);
    let destination = Destination { folder: aside.path(), database, options: &options };
    session.execute("BEGIN", ())?;
    crate::terminal::waiting("Exporting", || write_all(&mut session, &destination, format, guards_formulas))?;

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

//! `plait import`: finds out what each file is, and hands it to the library as a table.

mod bad_rows;
mod delimited;
mod dialect;
mod graphml;
mod input;
mod json_lines;
mod load_csv;
mod parquet;

use std::path::{Path, PathBuf};

use indicatif::ProgressBar;
use plait::import::{Import, Table};
use plait::{Access, Error, ErrorCode, ErrorKind, Result, Session, Value};

use crate::args::{self, Common};
use crate::export::Manifest;
use crate::files::{at_path, write_aside};
use crate::terminal::{self, note};
use bad_rows::BadRows;
use delimited::Delimited;
pub use input::{Input, decompressed};
pub use load_csv::session_that_loads;

type Take<'a> = &'a mut dyn FnMut(u64, &mut Vec<Value>) -> Result<()>;

/// A table of any format.
struct AnyTable(Box<dyn Table>);

impl Table for AnyTable {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn header(&self) -> Vec<String> {
        self.0.header()
    }

    fn is_text(&self) -> bool {
        self.0.is_text()
    }

    fn read(&mut self, take: Take<'_>) -> Result<()> {
        self.0.read(take)
    }

    fn read_borrowed(&mut self, take: &mut dyn FnMut(u64, &[&str]) -> Result<()>) -> Result<bool> {
        self.0.read_borrowed(take)
    }
}

struct Reader<'a> {
    arguments: &'a args::Import,
    bar: ProgressBar,
    /// The graph's types, each with whether it is an edge type.
    types: Vec<(String, bool)>,
}

/// The types before the `=` of an argument, and its files.
fn split(argument: &str) -> (Vec<String>, Vec<&Path>) {
    let (types, files) = match argument.split_once('=') {
        Some(parts) if !Path::new(argument).exists() => parts,
        _ => ("", argument),
    };
    let types = types
        .replace("::", "\0")
        .split(':')
        .filter(|name| !name.is_empty())
        .map(|name| name.replace('\0', "::"))
        .collect();
    (types, if Path::new(files).exists() { vec![Path::new(files)] } else { files.split(',').map(Path::new).collect() })
}

impl Reader<'_> {
    fn note(&self, text: String) {
        self.bar.suspend(|| note(text));
    }

    /// With several files, the first has the header of all.
    fn tables(&self, files: &[&Path], is_edges: bool, delimiter: Option<u8>) -> Result<Vec<AnyTable>> {
        let mut inputs =
            files.iter().map(|path| Input::open(path, self.arguments.encoding)).collect::<Result<Vec<_>>>()?;
        for input in &inputs {
            self.bar.inc_length(input.size);
            for remark in input.remarks() {
                self.note(format!("{}: {remark}", input.name));
            }
        }
        let bar = &self.bar;
        let start = inputs[0].start()?;
        let one = |input: Input| -> Result<Box<dyn Table>> {
            let mut remark = |remark: String| self.note(format!("{}: {remark}", files[0].display()));
            Ok(match start.trim_start().chars().next() {
                _ if input.is_parquet => Box::new(parquet::Parquet::open(input, bar.clone(), &mut remark)?),
                Some('<') if start.contains("<graphml") => Box::new(graphml::read(&input, is_edges)?),
                _ => Box::new(json_lines::JsonLines::open(input, bar.clone(), &mut remark)?),
            })
        };
        if inputs[0].is_parquet
            || json_lines::looks_like(&start)
            || start.trim_start().starts_with('<') && start.contains("<graphml")
        {
            return inputs.into_iter().map(|input| one(input).map(AnyTable)).collect();
        }
        let first = inputs.remove(0);
        let later = inputs.first().map(Input::start).transpose()?.unwrap_or_default();
        let dialect = dialect::detect(&start, &later, delimiter).map_err(|why| at_path(files[0], why))?;
        for remark in dialect.remarks() {
            self.note(format!("{}: {remark}", first.name));
        }
        let rest = inputs
            .into_iter()
            .map(|input| Delimited { input, dialect: dialect.clone(), has_header: false, bar: bar.clone() })
            .collect::<Vec<_>>();
        Ok([Delimited { input: first, dialect, has_header: true, bar: bar.clone() }]
            .into_iter()
            .chain(rest)
            .map(|table| AnyTable(Box::new(table)))
            .collect())
    }

    /// A file that says nothing of its type is named after it, if that names a type or the file holds edges.
    fn type_from_name(&self, path: &Path, table: &AnyTable, is_edges: bool) -> Option<String> {
        let is_label = |title: &String| {
            let lower = title.trim().to_lowercase();
            ["~label", "_label", "_labels", "_type"].contains(&&*lower)
                || lower.ends_with(":label")
                || lower.ends_with(":type")
                || self.arguments.label.as_ref().is_some_and(|label| label.eq_ignore_ascii_case(title.trim()))
        };
        if table.header().iter().any(is_label) {
            return None;
        }
        let stem = path.file_name()?.to_str()?.split('.').next()?;
        let known = self
            .types
            .iter()
            .find(|known| known.1 == is_edges && known.0.eq_ignore_ascii_case(stem))
            .map(|known| known.0.clone());
        let chosen = known.or_else(|| is_edges.then(|| stem.to_owned()));
        self.note(match &chosen {
            Some(name) => format!("{}: taking the type '{name}' from the file's name", path.display()),
            None => format!("{}: the nodes get no label; give one as in --nodes TYPE=FILE", path.display()),
        });
        chosen
    }

    fn add<'i>(
        &self,
        import: Import<'i>,
        (types, files): (Vec<String>, Vec<&Path>),
        is_edges: bool,
        is_ours: bool,
    ) -> Result<Import<'i>> {
        let tables = self.tables(&files, is_edges, if is_ours { Some(b',') } else { self.arguments.delimiter })?;
        let types = if types.is_empty() && !is_ours {
            self.type_from_name(files[0], &tables[0], is_edges).into_iter().collect()
        } else {
            types
        };
        let types: Vec<&str> = types.iter().map(String::as_str).collect();
        Ok(tables.into_iter().fold(import, |import, table| {
            if is_edges { import.edges(types.first().copied(), table) } else { import.nodes(&types, table) }
        }))
    }

    fn import<'i>(&self) -> Result<Import<'i>> {
        let arguments = self.arguments;
        let mut import = Import::new();
        let drawing = arguments.whole.as_ref().map(|folder| folder.join(crate::export::GRAPHML));
        match drawing.as_ref().filter(|file| file.is_file()).or(arguments.whole.as_ref()) {
            Some(folder) if folder.is_dir() => {
                let manifest = Manifest::read(folder)?;
                import = import.schema(&crate::run::read_script(&folder.join(Manifest::SCHEMA))?);
                for file in manifest.files {
                    import = self.add(
                        import,
                        (file.type_name.into_iter().collect(), vec![&folder.join(file.path)]),
                        file.is_edges,
                        true,
                    )?;
                }
            }
            Some(file) if Input::open(file, None)?.start()?.contains("<graphml") => {
                import = [false, true]
                    .into_iter()
                    .try_fold(import, |import, is_edges| self.add(import, (Vec::new(), vec![file]), is_edges, false))?;
            }
            Some(file) => {
                return Err(at_path(
                    file,
                    "it is no folder that `plait export` wrote, nor GraphML; say what it holds with --nodes or --edges",
                ));
            }
            None => {}
        }
        let files =
            arguments.nodes.iter().map(|nodes| (nodes, false)).chain(arguments.edges.iter().map(|edges| (edges, true)));
        import = files
            .into_iter()
            .try_fold(import, |import, (argument, is_edges)| self.add(import, split(argument), is_edges, false))?;
        import = arguments.key.iter().fold(import, |import, key| import.key_column(key));
        import = arguments.label.iter().fold(import, |import, label| import.label_column(label));
        import =
            arguments.from.iter().zip(&arguments.to).fold(import, |import, (from, to)| import.end_columns(from, to));
        import = arguments.decimal.iter().fold(import, |import, decimal| import.decimal_comma(decimal == "comma"));
        import = arguments.dates.iter().fold(import, |import, dates| import.day_first(dates == "dmy"));
        Ok(arguments
            .array_delimiter
            .into_iter()
            .fold(import, |import, separator| import.list_separator(separator.into())))
    }
}

fn types(session: &mut Session) -> Result<Vec<(String, bool)>> {
    let mut types = Vec::new();
    for (query, is_edge) in [("SHOW TYPES", false), ("SHOW EDGES", true)] {
        for row in session.query(query, ())? {
            types.push((row?.get("name")?, is_edge));
        }
    }
    Ok(types)
}

/// Fails if `path` is the database, or a file that the import reads.
fn refuse_own_file(path: &Path, arguments: &args::Import) -> Result<()> {
    let tables = arguments.nodes.iter().chain(&arguments.edges).flat_map(|argument| split(argument).1);
    let mut used: Vec<PathBuf> = tables.map(Path::to_owned).collect();
    used.push(arguments.database.clone());
    if let Some(whole) = &arguments.whole {
        used.extend([
            whole.clone(),
            whole.join(crate::export::GRAPHML),
            whole.join(Manifest::SCHEMA),
            whole.join(Manifest::NAME),
        ]);
        // The import itself says what is wrong with a manifest.
        let listed = Manifest::read(whole).map(|manifest| manifest.files).unwrap_or_default();
        used.extend(listed.iter().map(|file| whole.join(&file.path)));
    }
    if used.iter().any(|file| crate::files::is_same_file(file, path)) {
        let message = format!("--skip-bad would overwrite '{}', which the import uses", path.display());
        return Err(Error::new(ErrorKind::Storage, message).with_code(ErrorCode::AlreadyExists));
    }
    Ok(())
}

pub fn run(arguments: &args::Import, common: &Common) -> Result<()> {
    if let Some(path) = &arguments.skip_bad {
        refuse_own_file(path, arguments)?;
    }
    let options = common.options(Access::Write);
    let is_first = !arguments.database.exists();
    let list_options = if is_first { options.clone() } else { options.clone().as_private_as(&arguments.database) };
    let load = |database: &Path| {
        let mut session = common.session(database, options.clone())?;
        let reader = Reader { arguments, bar: terminal::progress("Importing", Some(0)), types: types(&mut session)? };
        let import = reader.import()?.on_note(|text| reader.note(text.to_owned()));
        crate::stop::cancel_on_interrupt(vec![session.cancel_handle()]);
        let Some(path) = &arguments.skip_bad else { return Ok((session.import(import).map_err(with_flags)?, None)) };
        let mut bad_rows = BadRows::create(path, &list_options)?;
        let stats = session.import(import.on_bad_row(|row| bad_rows.add(row))).map_err(with_flags)?;
        Ok((stats, Some(bad_rows)))
    };

    // A first import that fails leaves no empty database behind.
    let (stats, bad_rows) = if is_first {
        write_aside(&arguments.database, false, &options, |aside| load(aside.path()))?
    } else {
        load(&arguments.database)?
    };
    terminal::conclude(&stats);
    bad_rows.map_or(Ok(()), BadRows::finish)
}

/// Where the library asks for a setting, says which flag gives it.
fn with_flags(error: plait::Error) -> plait::Error {
    let advice = match error.code() {
        ErrorCode::NeedsEdgeType => "give one, as in --edges TYPE=FILE, or name its column with --label",
        ErrorCode::NeedsEndColumns => "name the columns of the ends with --from and --to",
        ErrorCode::NeedsDecimalMark => "say which with --decimal comma or --decimal point",
        ErrorCode::NeedsDateOrder => "say which with --dates dmy or --dates mdy",
        _ => return error,
    };
    plait::Error::new(error.kind(), format!("{}; {advice}", error.message())).with_code(error.code())
}

//! All the files of one import, from the names that a user gives to tables for the library.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use plait::catalog::Schema;
use plait::import::{End, Import, Input, Table};
use plait::{Error, ErrorKind, Result};

use crate::columnar::delta;
use crate::file::{Opener, Progress, read_text};
use crate::frame::Frame;
use crate::manifest::{GRAPHML, Manifest};
use crate::open::PartOpener;
use crate::options::{FileOptions, Quoting, Role, Separator};
use crate::paths;
use crate::tables::{AnyTable, Contents};
use crate::text::header::Clues;

/// The parts of one table, or a file with a whole graph.
#[derive(Clone)]
pub struct Files {
    pub role: Role,
    /// The labels of each node, or the type of each edge.
    pub types: Vec<String>,
    /// Files, folders or patterns.
    pub paths: Vec<PathBuf>,
    /// Stands in for the files. The one path is then only its name.
    pub frame: Option<Frame>,
    pub options: FileOptions,
}

impl Files {
    /// From `[TYPE[:TYPE…]=]PATH[,PATH…]`.
    pub fn parse(role: Role, argument: &str) -> Self {
        let (types, paths) = paths::split(argument);
        Self { role, types, paths, frame: None, options: FileOptions::default() }
    }

    pub fn at(role: Role, path: PathBuf) -> Self {
        Self { role, types: Vec::new(), paths: vec![path], frame: None, options: FileOptions::default() }
    }
}

#[derive(Default)]
pub struct Request {
    /// An export, a folder of tables, or one file.
    pub whole: Option<PathBuf>,
    pub files: Vec<Files>,
    /// For all the files.
    pub options: FileOptions,
    /// Types of nodes, each with its key column.
    pub keys_by_type: Vec<(String, String)>,
    /// Columns by name, each with its new name.
    pub renames: Vec<(String, String)>,
    /// Columns by name, each with a type as a header would give it, or `ignore`.
    pub column_types: Vec<(String, String)>,
    /// Cells of text that are null in any column.
    pub null_words: Vec<String>,
    /// Whether rows that lack cells are to be reported, and never filled up.
    pub reports_short_rows: bool,
    pub max_unpacked: Option<u64>,
    pub progress: Arc<Progress>,
}

/// A table that is ready for the library.
struct Ready {
    files: Files,
    parts: Vec<AnyTable>,
}

/// A request while its files are being opened.
struct Opening<'r> {
    request: &'r Request,
    schema: &'r Schema,
    is_export: bool,
    ready: Vec<Ready>,
    note: &'r mut dyn FnMut(&str),
}

fn is_export(folder: &Path) -> bool {
    [Manifest::NAME, Manifest::SCHEMA].iter().any(|name| folder.join(name).exists())
}

impl Request {
    /// Each file that would be read. One that is missing is left for the import to report.
    pub fn paths(&self) -> Vec<PathBuf> {
        let mut named: Vec<PathBuf> = self.files.iter().flat_map(|files| files.paths.clone()).collect();
        let mut found = Vec::new();
        match &self.whole {
            Some(folder) if is_export(folder) => {
                found.extend([Manifest::NAME, Manifest::SCHEMA].map(|name| folder.join(name)));
                found.extend(
                    Manifest::read(folder).unwrap_or_default().files.iter().map(|file| folder.join(&file.path)),
                );
            }
            whole => named.extend(whole.clone()),
        }
        for path in named {
            found.extend(paths::parts(std::slice::from_ref(&path)).into_iter().flatten().map(|part| part.path));
        }
        found
    }

    /// Finds out how each file is written, and tells `note`. `schema` is that of the graph to be loaded into.
    pub fn open<'a>(&self, schema: &Schema, note: &mut dyn FnMut(&str)) -> Result<Import<'a>> {
        // A file may be given twice, for its nodes and for its edges.
        let mut said = HashSet::new();
        let note = &mut |text: &str| {
            if said.insert(text.to_owned()) {
                note(text);
            }
        };
        let mut opening = Opening { request: self, schema, is_export: false, ready: Vec::new(), note };
        let mut import = Import::new();
        match &self.whole {
            Some(folder) if folder.join(GRAPHML).is_file() => {
                opening.add(Files::at(Role::Either, folder.join(GRAPHML)))?
            }
            Some(folder) if is_export(folder) => {
                opening.add_export(folder)?;
                import = import.schema(&read_text(&folder.join(Manifest::SCHEMA))?);
            }
            Some(folder) if folder.is_dir() && !delta::is_table(folder) => opening.add_folder(folder)?,
            Some(file) => opening.add(Files::at(Role::Either, file.clone()))?,
            None => {}
        }
        // The nodes come first, since their keys may show whether a file of edges has a header.
        for role in [Role::Nodes, Role::Either, Role::Edges] {
            for files in self.files.iter().filter(|files| files.role == role) {
                opening.add(files.clone())?;
            }
        }
        opening.retitle()?;

        let header: Vec<String> = opening.ready.iter().flat_map(|ready| ready.parts[0].header()).collect();
        let FileOptions { key, label, from, to, .. } = &self.options;
        import = import.ends(parse_end(from, &header), parse_end(to, &header));
        if let Some(label) = label {
            import = import.label_column(label);
        }
        if let Some(key) = key {
            import = import.key_column(key);
        }
        for (type_name, column) in &self.keys_by_type {
            let whole = format!("{type_name}={column}");
            if header.contains(&whole) {
                import = import.key_column(&whole);
            } else {
                opening.give_key(type_name, column)?;
            }
        }
        Ok(opening.ready.into_iter().map(Ready::into_input).fold(import, Import::input))
    }
}

/// `TYPE=COLUMN` taken apart, unless the whole is the name of a column.
fn typed_column<'t>(text: &'t str, header: &[String]) -> (Option<&'t str>, &'t str) {
    match text.split_once('=') {
        Some((type_name, column)) if !header.iter().any(|title| title == text) => (Some(type_name), column),
        _ => (None, text),
    }
}

fn parse_end(text: &Option<String>, header: &[String]) -> Option<End> {
    let (nodes, column) = typed_column(text.as_ref()?, header);
    let end = End::column(column);
    Some(match nodes.map(|nodes| (nodes, nodes.split_once('.'))) {
        Some((_, Some((type_name, attribute)))) => end.of_type(type_name).by_attribute(attribute),
        Some((type_name, None)) => end.of_type(type_name),
        None => end,
    })
}

impl Ready {
    fn into_input<'a>(self) -> Input<'a> {
        let Files { role, types, paths, options, .. } = self.files;
        let mut parts = self.parts.into_iter();
        let first = parts.next().expect("a table has a part");
        let header = first.header();
        let types: Vec<&str> = types.iter().map(String::as_str).collect();
        let mut input = match role {
            Role::Nodes => Input::nodes(&types, first),
            Role::Edges => Input::edges(types.first().copied(), first),
            Role::Either => Input::nodes_or_edges(&paths::stem(&paths[0]), first),
        };
        if let Some(column) = &options.key {
            input = input.key_column(column);
        }
        if let Some(label) = &options.label {
            input = input.label_column(label);
        }
        parts.fold(input.ends(parse_end(&options.from, &header), parse_end(&options.to, &header)), Input::part)
    }
}

impl Opening<'_> {
    fn add_export(&mut self, folder: &Path) -> Result<()> {
        self.is_export = true;
        for file in Manifest::read(folder)?.files {
            let mut files = Files::at(if file.is_edges { Role::Edges } else { Role::Nodes }, folder.join(file.path));
            files.types.extend(file.type_name);
            files.options = FileOptions {
                separator: Some(Separator::Byte(b',')),
                quoting: Some(Quoting::Doubled),
                has_header: Some(true),
                skipped_lines: Some(0),
                ..FileOptions::default()
            };
            self.add(files)?;
        }
        self.is_export = false;
        Ok(())
    }

    /// Each file or folder in it is a table, unless they are all parts of one.
    fn add_folder(&mut self, folder: &Path) -> Result<()> {
        let entries = paths::entries(folder)?;
        let is_part = |path: &PathBuf| paths::partition(path).is_some() || paths::stem(path).starts_with("part-");
        if entries.iter().all(is_part) {
            return self.add(Files::at(Role::Either, folder.to_owned()));
        }
        for entry in entries {
            let role = match &*paths::stem(&entry).to_lowercase() {
                "nodes" | "vertices" => Role::Nodes,
                "edges" | "relationships" => Role::Edges,
                _ => Role::Either,
            };
            // In `nodes/Person.csv` the folder says what the files hold, and each is a table.
            if role != Role::Either
                && entry.is_dir()
                && !delta::is_table(&entry)
                && !paths::entries(&entry)?.iter().all(is_part)
            {
                for path in paths::entries(&entry)? {
                    self.add(Files { types: vec![paths::stem(&path)], ..Files::at(role, path) })?;
                }
            } else {
                self.add(Files::at(Role::Either, entry))?;
            }
        }
        Ok(())
    }

    fn add(&mut self, mut files: Files) -> Result<()> {
        let request = self.request;
        let options = files.options.or(&request.options);
        let mut known_names: HashSet<String> = HashSet::new();
        for declared in
            self.schema.node_types.iter().chain(&self.schema.edge_types).filter(|own| files.types.contains(&own.name))
        {
            known_names.extend(declared.attributes.iter().map(|attribute| attribute.name.clone()));
            known_names.extend(declared.positions.iter().map(|position| position.name.clone()));
        }
        for FileOptions { key, label, from, to, .. } in [&options, &request.options] {
            known_names
                .extend([key, label, from, to].into_iter().flatten().map(|text| typed_column(text, &[]).1.to_owned()));
        }
        known_names.extend(request.keys_by_type.iter().map(|(_, column)| column.clone()));
        known_names.extend(request.renames.iter().chain(&request.column_types).map(|(name, _)| name.clone()));

        let node_tables = self.ready.iter_mut().filter(|ready| ready.files.role == Role::Nodes);
        let mut clues = Clues {
            role: files.role,
            options: &options,
            known_names,
            node_tables: node_tables.flat_map(|ready| &mut ready.parts).collect(),
            null_words: &request.null_words,
            may_fill_rows: !request.reports_short_rows && !self.is_export,
            is_export: self.is_export,
            has_header_apart: false,
        };
        let opener = Opener { progress: request.progress.clone(), max_unpacked: request.max_unpacked };
        let mut silence = |_: &str| {};
        let note: &mut dyn FnMut(&str) = if self.is_export { &mut silence } else { self.note };
        let contents = match &files.frame {
            Some(frame) => {
                let name = files.paths[0].to_string_lossy();
                frame.open(&name, &request.progress, &mut |remark| note(&format!("{name}: {remark}")))?
            }
            None => {
                PartOpener { opener: &opener, clues: &mut clues, first_dialect: None }.open_all(&files.paths, note)?
            }
        };

        match contents {
            Contents::Table(parts) => {
                let is_renamed = request.renames.iter().any(|(old, _)| old.is_empty());
                if parts[0].header.first().is_some_and(String::is_empty) && !is_renamed {
                    (self.note)(&format!("{}: --rename =NAME would name its first column", parts[0].name()));
                }
                if files.role != Role::Either && files.types.is_empty() && !self.is_export {
                    files.types.extend(self.type_from_name(&files, &parts[0]));
                }
                self.ready.push(Ready { files, parts });
            }
            Contents::Graph { nodes, edges } => {
                self.add_half(&files, Role::Nodes, nodes);
                self.add_half(&files, Role::Edges, edges);
            }
        }
        Ok(())
    }

    /// Takes the nodes or the edges of a file that has both, if it is given for them.
    fn add_half(&mut self, files: &Files, role: Role, table: AnyTable) {
        if files.role == role || files.role == Role::Either {
            let mut files = Files { role, ..files.clone() };
            if files.types.is_empty() {
                files.types.extend(self.type_from_name(&files, &table));
            }
            // Some edges may have a type of their own, and others none.
            if files.types.is_empty() && role == Role::Edges {
                files.types.push(paths::stem(&files.paths[0]));
            }
            self.ready.push(Ready { files, parts: vec![table] });
        } else if role == Role::Edges
            && !self.request.files.iter().any(|other| other.role == role && other.paths == files.paths)
        {
            (self.note)(&format!("{0}: its edges are left out; to load them too, add --edges TYPE={0}", table.name()));
        }
    }

    /// A file that says nothing of its type is named after it, if that names a type or the file holds edges.
    fn type_from_name(&mut self, files: &Files, table: &AnyTable) -> Option<String> {
        let given = files.options.label.as_ref().or(self.request.options.label.as_ref());
        let is_label = |title: &String| {
            let lower = title.trim().to_lowercase();
            ["~label", "_label", "_labels", "_type", ":label", ":type", "label:label", "type:type"].contains(&&*lower)
                || [":LABEL", ":TYPE"].iter().any(|keyword| title.trim().ends_with(keyword))
                || lower.contains("{label:")
                || given.is_some_and(|label| label.eq_ignore_ascii_case(title.trim()))
        };
        if table.header.iter().any(is_label) {
            return None;
        }

        let is_edges = files.role == Role::Edges;
        let stem = paths::stem(&files.paths[0]);
        let types = if is_edges { &self.schema.edge_types } else { &self.schema.node_types };
        let known = types.iter().find(|known| known.name.eq_ignore_ascii_case(&stem)).map(|known| known.name.clone());
        let chosen = if is_edges { known.or(Some(stem)) } else { known };
        (self.note)(&match &chosen {
            Some(name) => format!("{}: taking the type '{name}' from the file's name", table.name()),
            None => format!("{}: the nodes get no label; give one as in --nodes TYPE=FILE", table.name()),
        });
        chosen
    }

    /// Renames columns and gives them types, by rewriting their titles.
    fn retitle(&mut self) -> Result<()> {
        for (old, new) in &self.request.renames {
            self.retitle_column(
                old,
                |title| if title == old { new.clone() } else { format!("{new}{}", &title[old.len()..]) },
            )?;
        }
        for (name, kind) in &self.request.column_types {
            self.retitle_column(
                name,
                |_| if kind == "ignore" { ":IGNORE".to_owned() } else { format!("'{name}:{kind}") },
            )?;
        }
        Ok(())
    }

    fn retitle_column(&mut self, name: &str, retitled: impl Fn(&str) -> String) -> Result<()> {
        let mut is_found = false;
        for header in self.ready.iter_mut().flat_map(|ready| &mut ready.parts).map(|part| &mut part.header) {
            let is_typed = |title: &String| title.trim().rsplit_once(':').is_some_and(|(own, _)| own == name);
            let column =
                header.iter().position(|title| title.trim() == name).or_else(|| header.iter().position(is_typed));
            if let Some(column) = column {
                header[column] = retitled(header[column].trim());
                is_found = true;
            }
        }
        if is_found { Ok(()) } else { Err(Error::new(ErrorKind::Name, format!("No file has a column '{name}'"))) }
    }

    fn give_key(&mut self, type_name: &str, column: &str) -> Result<()> {
        let mut is_found = false;
        for Ready { files, .. } in self.ready.iter_mut().filter(|ready| ready.files.role != Role::Edges) {
            if files.types.iter().any(|own| own == type_name)
                || files.role == Role::Either && paths::stem(&files.paths[0]) == type_name
            {
                files.options.key = Some(column.to_owned());
                is_found = true;
            }
        }
        if is_found {
            Ok(())
        } else {
            Err(Error::new(ErrorKind::Name, format!("No file holds nodes of type '{type_name}'")))
        }
    }
}

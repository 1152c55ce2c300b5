//! From what a user names to the files that hold the rows: lists, patterns and folders.

use std::path::{Path, PathBuf};

use percent_encoding::percent_decode_str;
use plait::{ErrorCode, Result};

use crate::columnar::delta;
use crate::{failure, io_failure};

/// Folders within folders, which links could make endless.
const MAX_DEPTH: usize = 16;

/// A file, or a Delta table.
pub struct Part {
    pub path: PathBuf,
    /// What folders such as `year=2024` say of all its rows. `None` is null.
    pub partitions: Vec<(String, Option<String>)>,
}

/// The types before the `=` of an argument such as `A:B=FILE,FILE`, and its paths.
pub fn split(argument: &str) -> (Vec<String>, Vec<PathBuf>) {
    let (types, files) = match argument.split_once('=') {
        Some((types, files))
            if !Path::new(argument).exists() && (!types.contains('/') || matches(argument).is_empty()) =>
        {
            (types, files)
        }
        _ => ("", argument),
    };
    let types = types.replace("::", "\0");
    let types = types.split(':').filter(|name| !name.is_empty()).map(|name| name.replace('\0', "::")).collect();
    (types, if Path::new(files).exists() { vec![files.into()] } else { files.split(',').map(PathBuf::from).collect() })
}

fn matches(pattern: &str) -> Vec<PathBuf> {
    let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    glob::glob_with(pattern, options).into_iter().flatten().flatten().collect()
}

/// Whether a file in a folder is there for people or tools, and holds no rows.
fn is_aside(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    name.starts_with(['.', '_', '~']) && !name.contains('=')
        || ["readme", "license", "licence", "notice"].contains(&name.split('.').next().unwrap_or_default())
            && !name.ends_with(".csv")
        || [".md", ".crc", ".plait", ".tmp"].iter().any(|ending| name.ends_with(ending))
}

/// What a folder holds, in order of name.
pub fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let list = || folder.read_dir()?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<PathBuf>>>();
    let mut entries = list().map_err(|error| io_failure(folder.display(), error))?;
    entries.retain(|path| !is_aside(path));
    entries.sort();
    Ok(entries)
}

/// The paths themselves, and what matches those that are patterns.
pub fn expand(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut all = Vec::new();
    for path in paths {
        match path.to_str() {
            Some(pattern) if pattern.contains(['*', '?', '[']) && !path.exists() => {
                let found: Vec<PathBuf> = matches(pattern).into_iter().filter(|path| !is_aside(path)).collect();
                if found.is_empty() {
                    return Err(failure(pattern, "no file matches this pattern").with_code(ErrorCode::NotFound));
                }
                all.extend(found);
            }
            _ => all.push(path.clone()),
        }
    }
    Ok(all)
}

pub fn parts(paths: &[PathBuf]) -> Result<Vec<Part>> {
    let mut parts = Vec::new();
    for path in expand(paths)? {
        let before = parts.len();
        // A pattern such as `year=*/*.parquet` names partitions too.
        let is_matched = !paths.contains(&path);
        let partitions = if is_matched { path.ancestors().skip(1).filter_map(partition).collect() } else { Vec::new() };
        add_parts(&path, partitions, 0, &mut parts)?;
        if parts.len() == before {
            return Err(failure(path.display(), "the folder has no files to read"));
        }
    }
    Ok(parts)
}

fn add_parts(
    path: &Path,
    partitions: Vec<(String, Option<String>)>,
    depth: usize,
    parts: &mut Vec<Part>,
) -> Result<()> {
    if !path.is_dir() || delta::is_table(path) {
        parts.push(Part { path: path.to_owned(), partitions });
        return Ok(());
    }
    if depth == MAX_DEPTH {
        return Err(failure(path.display(), format!("folders are nested more than {MAX_DEPTH} deep")));
    }
    if path.join("metadata").is_dir() && path.join("data").is_dir() {
        return Err(failure(path.display(), "it is an Iceberg table, which is not read; write it as Parquet or Delta"));
    }
    for entry in entries(path)? {
        let own = if entry.is_dir() { partition(&entry) } else { None };
        add_parts(&entry, partitions.iter().cloned().chain(own).collect(), depth + 1, parts)?;
    }
    Ok(())
}

pub fn partition(folder: &Path) -> Option<(String, Option<String>)> {
    let (name, value) = folder.file_name()?.to_str()?.split_once('=')?;
    let [name, value] = [name, value].map(|text| percent_decode_str(text).decode_utf8_lossy().into_owned());
    Some((name, (value != "__HIVE_DEFAULT_PARTITION__").then_some(value)))
}

/// What a file or a pattern is called, without its endings.
pub fn stem(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let stem = name.split('.').next().unwrap_or_default();
    match (stem.split_once(['*', '?', '[']), path.parent()) {
        (Some(("", _)), Some(folder)) => self::stem(folder),
        (Some((start, _)), _) => start.trim_end_matches(['-', '_']).to_owned(),
        // LDBC numbers its parts so.
        (None, _) => stem.strip_suffix("_0_0").unwrap_or(stem).to_owned(),
    }
}

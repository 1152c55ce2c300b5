//! The reader behind Cypher's LOAD CSV. Unlike `plait import` it guesses no delimiter and no types.

use std::collections::{HashSet, VecDeque};
use std::io::Read;
use std::path::{Path, PathBuf};

use plait::host::Procedure;
use plait::{Database, Error, ErrorKind, Kind, Result, Session, Value};

use super::records::{Records, Syntax};
use crate::failure;
use crate::file::Opener;
use crate::format;
use crate::options::{Quoting, Separator};

/// A session whose statements may use LOAD CSV.
pub fn session_that_loads(database: &Database) -> Result<Session> {
    let procedure = Procedure::new("load.csv", read)
        .parameter("location", Kind::String)
        .parameter("hasHeaders", Kind::Bool)
        .parameter("delimiter", Kind::String)
        .column("row", Kind::Any)
        .description("The rows of a local CSV file, as LOAD CSV gives them.");
    database.register_procedure(procedure)?;
    Ok(database.session())
}

fn read(arguments: &[Value]) -> Result<Rows> {
    let Some(location) = arguments[0].as_str() else {
        return Err(Error::new(ErrorKind::Type, "LOAD CSV needs the name of a file, got null"));
    };
    let separator = Separator::Byte(delimiter(&arguments[2])?);
    let syntax =
        Syntax { separator, quoting: Quoting::Doubled, is_padded: false, is_strict: true, has_comments: false };
    let mut file = Opener::default().open(&local_file(location)?)?;
    match format::binary(&file.magic).map_err(|why| file.failure(why))? {
        Some(format::Binary::Parquet) => return Err(file.failure("it is Parquet, which 'plait import' reads")),
        Some(_) => return Err(file.failure("it is no text; 'plait import' may read it")),
        None => file.settle_encoding(None)?,
    }
    let text: Box<dyn Read + Send> = Box::new(file.text()?);
    let shape = if arguments[1] == Value::Bool(true) { Shape::AwaitingHeader } else { Shape::Lists };
    Ok(Rows { name: file.name, records: Some(Records::new(text, syntax, 1)), shape, ready: VecDeque::new() })
}

fn delimiter(given: &Value) -> Result<u8> {
    match given.as_str().map(str::as_bytes) {
        None => Ok(b','),
        Some(&[byte]) if !b"\"\r\n\0".contains(&byte) => Ok(byte),
        Some(_) => {
            let message = format!("FIELDTERMINATOR must be one ASCII character, and no quote or line end, got {given}");
            Err(Error::new(ErrorKind::Type, message))
        }
    }
}

/// Neo4j reads `file:///name` from its import folder, for which the working directory stands here.
fn local_file(location: &str) -> Result<PathBuf> {
    let path = match location.strip_prefix("file:") {
        Some(path) => {
            let relative = path.trim_start_matches('/').replace("%20", " ");
            let absolute = Path::new("/").join(&relative);
            if path.starts_with('/') && absolute.exists() { absolute } else { Path::new(".").join(relative) }
        }
        None if location.contains("://") => {
            let message = format!("LOAD CSV reads only local files; download '{location}' first");
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        // The dot keeps `-` from meaning standard input.
        None => Path::new(".").join(location),
    };
    // A pipe or a device could block, or never end.
    if path.exists() && !path.is_file() {
        return Err(Error::new(ErrorKind::Storage, format!("'{location}' is no plain file")));
    }
    Ok(path)
}

enum Shape {
    Lists,
    AwaitingHeader,
    /// With these keys.
    Maps(Vec<String>),
}

impl Shape {
    /// `None` for the header.
    fn row(&mut self, line: u64, cells: &[&str]) -> Result<Option<Value>, String> {
        let cell = |column: usize| match cells.get(column) {
            None | Some(&"") => Value::Null,
            Some(text) => (*text).into(),
        };
        match self {
            Self::Lists => Ok(Some(Value::List((0..cells.len()).map(cell).collect()))),
            Self::AwaitingHeader => {
                let mut seen = HashSet::new();
                if let Some(name) = cells.iter().find(|name| !name.is_empty() && !seen.insert(*name)) {
                    return Err(format!("two columns are called '{name}'"));
                }
                *self = Self::Maps(cells.iter().map(|name| (*name).to_owned()).collect());
                Ok(None)
            }
            Self::Maps(names) if cells.iter().skip(names.len()).any(|cell| !cell.is_empty()) => {
                Err(format!("line {line} has more cells than the header has names"))
            }
            Self::Maps(names) => Ok(Some(Value::Map(
                names.iter().enumerate().map(|(column, name)| (name.as_str(), cell(column))).collect(),
            ))),
        }
    }
}

struct Rows {
    name: String,
    /// `None` once they have ended, or failed.
    records: Option<Records<Box<dyn Read + Send>>>,
    shape: Shape,
    ready: VecDeque<Result<Vec<Value>>>,
}

impl Iterator for Rows {
    type Item = Result<Vec<Value>>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.ready.is_empty() {
            let mut records = self.records.take()?;
            let outcome = records.visit_some(&mut |line, _, cells| {
                let row = self.shape.row(line, cells).map_err(|why| failure(&self.name, why))?;
                self.ready.extend(row.map(|row| Ok(vec![row])));
                Ok(())
            });
            match outcome {
                Ok(has_more) => self.records = has_more.then_some(records),
                Err(flaw) => self.ready.push_back(Err(flaw.into_error(&self.name, false))),
            }
        }
        self.ready.pop_front()
    }
}

//! The reader behind Cypher's LOAD CSV. Unlike `plait import` it guesses no delimiter and no types.

use std::collections::HashSet;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use plait::host::Procedure;
use plait::{Database, Error, ErrorKind, Kind, Result, Session, Value};

use super::Input;
use super::delimited::{is_last_row, with_last_row};
use super::dialect::Dialect;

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
    let dialect = Dialect::plain(delimiter(&arguments[2])?);
    let input = Input::open(&local_file(location)?, None)?;
    if input.is_parquet {
        return Err(input.failure("it is Parquet, which 'plait import' reads"));
    }
    let text: Box<dyn Read + Send> = Box::new(with_last_row(StrictQuotes::new(input.text(None)?, dialect.delimiter)));
    let mut rows = Rows { reader: dialect.reader().from_reader(text), input, header: None };
    if arguments[1] == Value::Bool(true) {
        rows.header = rows.next_record()?;
        let mut seen = HashSet::new();
        if let Some(name) = rows.header.iter().flatten().find(|name| !name.is_empty() && !seen.insert(*name)) {
            return Err(rows.input.failure(format!("two columns are called '{name}'")));
        }
    }
    Ok(rows)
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

/// Fails where text follows a closing quote, as it does in `"a \"b\""`. The parser would run the two together.
struct StrictQuotes<R> {
    text: R,
    delimiter: u8,
    place: Place,
    line: u64,
}

#[derive(Clone, Copy)]
enum Place {
    BeforeCell,
    InBareCell,
    InQuotes,
    AfterQuote,
}

impl<R> StrictQuotes<R> {
    fn new(text: R, delimiter: u8) -> Self {
        Self { text, delimiter, place: Place::BeforeCell, line: 1 }
    }
}

impl<R: Read> Read for StrictQuotes<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let read = self.text.read(bytes)?;
        for &byte in &bytes[..read] {
            self.place = match (self.place, byte) {
                (Place::InQuotes, b'"') => Place::AfterQuote,
                (Place::InQuotes, _) | (Place::BeforeCell | Place::AfterQuote, b'"') => Place::InQuotes,
                _ if [self.delimiter, b'\r', b'\n'].contains(&byte) => Place::BeforeCell,
                (Place::BeforeCell | Place::InBareCell, _) => Place::InBareCell,
                (Place::AfterQuote, _) => {
                    return Err(io::Error::other(format!(
                        "text follows a closing quote on line {}; write a quote within quotes as two",
                        self.line
                    )));
                }
            };
            self.line += u64::from(byte == b'\n');
        }
        Ok(read)
    }
}

struct Rows {
    input: Input,
    reader: csv::Reader<Box<dyn Read + Send>>,
    header: Option<csv::StringRecord>,
}

impl Rows {
    fn next_record(&mut self) -> Result<Option<csv::StringRecord>> {
        let mut record = csv::StringRecord::new();
        let has_record = self.reader.read_record(&mut record).map_err(|error| self.input.failure(error))?;
        // The parser's first line is the one that `with_last_row` adds.
        let line = record.position().map_or(0, csv::Position::line).saturating_sub(1).max(1);
        if !has_record || is_last_row(&record, line, &self.input)? {
            return Ok(None);
        }
        if let Some(header) = &self.header
            && record.iter().skip(header.len()).any(|cell| !cell.is_empty())
        {
            return Err(self.input.failure(format!("line {line} has more cells than the header has names")));
        }
        Ok(Some(record))
    }

    /// A map if there is a header, and otherwise a list.
    fn row(&self, record: &csv::StringRecord) -> Value {
        let cell = |column: usize| match record.get(column) {
            None | Some("") => Value::Null,
            Some(text) => text.into(),
        };
        match &self.header {
            Some(header) => Value::Map(header.iter().enumerate().map(|(column, name)| (name, cell(column))).collect()),
            None => Value::List((0..record.len()).map(cell).collect()),
        }
    }
}

impl Iterator for Rows {
    type Item = Result<Vec<Value>>;

    fn next(&mut self) -> Option<Self::Item> {
        let record = self.next_record().transpose()?;
        Some(record.map(|record| vec![self.row(&record)]))
    }
}

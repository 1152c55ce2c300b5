//! JSON Lines: an object on each line. One array of objects is read too.

use std::collections::HashMap;
use std::io::{BufRead, BufReader};

use indicatif::ProgressBar;
use plait::import::Table;
use plait::{Map, Result, Value};

use super::{Input, Take};

pub struct JsonLines {
    input: Input,
    bar: ProgressBar,
    /// Every name that any object has, with its column.
    columns: HashMap<String, usize>,
}

/// Also with a stray line above the first object, which is then reported as the bad row that it is.
pub fn looks_like(start: &str) -> bool {
    let opens_object =
        |text: &str| text.strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with(['"', '}']));
    opens_object(start.trim_start().trim_start_matches('[').trim_start())
        || start.lines().nth(1).is_some_and(|second| opens_object(second) && start.starts_with(['#', '/', '`']))
}

/// Python writes NaN and the infinities as bare words, which JSON lacks.
fn with_tagged_floats(line: &str) -> String {
    let mut tagged = String::new();
    let mut rest = line;
    let mut in_string = false;
    while let Some(first) = rest.chars().next() {
        let word = ["NaN", "Infinity", "-Infinity"].into_iter().find(|word| !in_string && rest.starts_with(word));
        let escaped = if first == '\\' { rest.chars().nth(1).map_or(0, char::len_utf8) } else { 0 };
        let (piece, later) = rest.split_at(word.map_or(first.len_utf8() + escaped, str::len));
        tagged += &word.map_or_else(|| piece.to_owned(), |word| format!(r#"{{"$float": "{word}"}}"#));
        rest = later;
        in_string = in_string != (first == '"');
    }
    tagged
}

fn object(line: &str) -> Result<Map, String> {
    serde_json::from_str(line).or_else(|error| {
        serde_json::from_str(&with_tagged_floats(line))
            .map_err(|_| format!("{}: {line}", error.to_string().replace("line 1 ", "")))
    })
}

fn holds_map(value: &Value) -> bool {
    if let Value::List(items) = value { items.iter().any(holds_map) } else { matches!(value, Value::Map(_)) }
}

/// No map can be stored, so one is kept as its JSON text.
pub fn storable(value: &Value) -> Value {
    if holds_map(value) { serde_json::to_string(value).ok().into() } else { value.clone() }
}

impl JsonLines {
    pub fn open(input: Input, bar: ProgressBar, remark: &mut dyn FnMut(String)) -> Result<Self> {
        let mut table = Self { input, bar, columns: HashMap::new() };
        let mut columns = HashMap::new();
        let mut nested = Vec::new();
        table.each_object(None, &mut |_, object| {
            for (name, value) in object.iter().flat_map(Map::iter) {
                let count = columns.len();
                if !columns.contains_key(name.as_str()) {
                    columns.insert(name.to_string(), count);
                }
                if holds_map(value) && !nested.contains(name) {
                    nested.push(name.clone());
                }
            }
            Ok(())
        })?;
        for name in nested {
            remark(format!("'{name}' holds objects, which are kept as JSON text"));
        }
        table.columns = columns;
        Ok(table)
    }

    /// Visits each line with its object, or else with why it is none.
    fn each_object(
        &self,
        bar: Option<&ProgressBar>,
        visit: &mut dyn FnMut(u64, Result<Map, String>) -> Result<()>,
    ) -> Result<()> {
        let start = self.input.start()?;
        let text = BufReader::new(self.input.text(bar)?);
        let first_line = start.trim_start().split(['\n', '\r']).next().unwrap_or_default().trim();
        if first_line.starts_with('[') || first_line == "{" {
            let failure = |error| self.input.failure(error);
            let objects: Vec<Map> = match first_line {
                "{" => serde_json::Deserializer::from_reader(text)
                    .into_iter()
                    .collect::<Result<_, _>>()
                    .map_err(failure)?,
                _ => serde_json::from_reader(text).map_err(failure)?,
            };
            for (number, object) in (1..).zip(objects) {
                visit(number, Ok(object))?;
            }
            return Ok(());
        }
        let mut number = 0;
        for line in text.lines() {
            for line in line.map_err(|error| self.input.io_failure(error))?.split('\r') {
                number += 1;
                if !line.trim().is_empty() {
                    visit(number, object(line))?;
                }
            }
        }
        Ok(())
    }
}

impl Table for JsonLines {
    fn name(&self) -> &str {
        &self.input.name
    }

    fn header(&self) -> Vec<String> {
        let mut header = vec![String::new(); self.columns.len()];
        for (name, column) in &self.columns {
            header[*column].clone_from(name);
        }
        header
    }

    fn read(&mut self, take: Take<'_>) -> Result<()> {
        let mut row = Vec::new();
        self.each_object(Some(&self.bar), &mut |line, object| {
            row.clear();
            match object {
                Ok(object) => {
                    row.resize(self.columns.len(), Value::Null);
                    for (name, value) in object.iter() {
                        row[*self
                            .columns
                            .get(name.as_str())
                            .ok_or_else(|| self.input.failure("it changed while it was read"))?] = storable(value);
                    }
                }
                // A row of the wrong width is a bad row, and its first cell is shown.
                Err(text) => {
                    row.push(text.into());
                    if self.columns.len() == 1 {
                        row.push(Value::Null);
                    }
                }
            }
            take(line, &mut row)
        })
    }
}

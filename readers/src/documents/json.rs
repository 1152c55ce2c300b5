//! JSON Lines, and the ways in which one JSON document holds a table or a graph.

use std::borrow::Cow;
use std::sync::Arc;

use plait::{Result, Text, Value};
use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::Value as Json;

use super::lines::RecordLines;
use super::node_link;
use crate::file::{Sample, UserFile};
use crate::format::refusal;
use crate::open::described;
use crate::options::Separator;
use crate::tables::{Contents, HeldTable, Record, key_value, plain};
use crate::text::header::{self, Clues, Row};
use crate::{Remark, failure};

pub type Object = serde_json::Map<String, Json>;

/// Unlike a `plait::Map`, it keeps the order of the names, which may tell an edge's source from its target.
struct OrderedRecord(Record);

impl<'de> Deserialize<'de> for OrderedRecord {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for OrderedRecord {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<Self, A::Error> {
        while let Some((name, value)) = entries.next_entry::<Cow<'de, str>, Value>()? {
            self.0.push((Text::from(&*name), value));
        }
        Ok(self)
    }
}

/// Python writes NaN and the infinities as bare words, which JSON lacks. An integer past 63 bits is kept as its digits.
fn with_tagged_floats(text: &str) -> String {
    let mut tagged = String::with_capacity(text.len());
    let mut rest = text;
    let mut in_string = false;
    while let Some(first) = rest.chars().next() {
        let escaped = if first == '\\' { rest.chars().nth(1).map_or(0, char::len_utf8) } else { 0 };
        let is_in_word = |c: char| !in_string && (c.is_ascii_alphanumeric() || "+-.".contains(c));
        let word_len = rest.find(|c| !is_in_word(c)).unwrap_or(rest.len());
        let (piece, later) = rest.split_at(word_len.max(first.len_utf8() + escaped));
        match piece {
            "NaN" | "Infinity" | "-Infinity" => tagged += &format!(r#"{{"$float": "{piece}"}}"#),
            _ if piece.parse::<u64>().is_ok() && piece.parse::<i64>().is_err() => tagged += &format!("\"{piece}\""),
            _ => tagged += piece,
        }
        rest = later;
        in_string = in_string != (first == '"');
    }
    tagged
}

/// Tries again with Python's floats. The error is that for the text as it stands.
fn leniently<T>(text: &str, parse: impl Fn(&str) -> serde_json::Result<T>) -> serde_json::Result<T> {
    parse(text).or_else(|error| parse(&with_tagged_floats(text)).map_err(|_| error))
}

fn line_error(error: &serde_json::Error, line: &str) -> String {
    format!("{}: {line}", error.to_string().replace("line 1 ", ""))
}

pub fn parse_record(line: &str) -> Result<Record, String> {
    let record = leniently(line, |text| serde_json::from_str::<OrderedRecord>(text));
    record.map(|record| record.0).map_err(|error| line_error(&error, line))
}

pub fn parse_object(line: &str) -> Result<Object, String> {
    leniently(line, |text| serde_json::from_str(text)).map_err(|error| line_error(&error, line))
}

pub fn value(json: &Json) -> Result<Value, String> {
    if json.is_u64() && !json.is_i64() {
        return Ok(json.to_string().into());
    }
    Value::deserialize(json).map_err(|error| error.to_string())
}

pub fn open(file: UserFile, sample: &Sample, clues: &mut Clues<'_>, remark: Remark<'_>) -> Result<Contents> {
    let mut lines = sample.text.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty());
    let first_line = lines.next().unwrap_or_default();
    let second_line = lines.next();
    let first = parse_object(first_line).ok();
    // The first of the lines may be a bad row.
    let is_lines = match second_line {
        _ if clues.is_export => true,
        Some(second) => {
            first.is_some()
                || !first_line.starts_with('[')
                    && !first_line.ends_with(['[', ',', ':'])
                    && parse_object(second).is_ok()
        }
        None => false,
    };
    if !is_lines {
        remark(described("JSON", &file));
        return Document { name: &file.name, remark }.open(&file.whole_text()?, clues);
    }

    remark(described("JSON Lines", &file));
    let file = Arc::new(file);
    if first.as_ref().is_some_and(node_link::is_from_apoc) {
        return node_link::apoc_lines(&file, remark);
    } else if first.is_some_and(|first| first.contains_key("outE") || first.contains_key("inE")) {
        return Err(file.failure(refusal("GraphSON", "write the graph as GraphML")));
    }
    Ok(Contents::table(RecordLines::open(file, |line| Some(parse_record(line)), &[], remark)?))
}

/// A file that is read whole. The line of a row is its number.
struct Document<'d> {
    name: &'d str,
    remark: Remark<'d>,
}

impl Document<'_> {
    fn open(mut self, text: &str, clues: &mut Clues<'_>) -> Result<Contents> {
        let parse = |text: &str| {
            serde_json::Deserializer::from_str(text).into_iter().collect::<serde_json::Result<Vec<Json>>>()
        };
        let all =
            leniently(text, parse).map_err(|error| failure(self.name, format!("it is no valid JSON: {error}")))?;
        let contents = match &all[..] {
            [Json::Array(rows)] => self.rows(rows, clues),
            [Json::Object(object)] => self.object(object, &all, clues),
            rows => self.rows(rows, clues),
        };
        contents.map_err(|why| failure(self.name, why))
    }

    fn finish(&mut self, table: HeldTable) -> Result<Contents, String> {
        table.columns.describe(self.remark);
        Ok(Contents::table(table))
    }

    fn rows(&mut self, rows: &[Json], clues: &mut Clues<'_>) -> Result<Contents, String> {
        match rows.first() {
            Some(Json::Array(_)) => return self.arrays(rows, None, clues),
            Some(Json::Object(first)) if node_link::is_from_apoc(first) => {
                return node_link::apoc(self.name, rows.iter(), self.remark);
            }
            _ => {}
        }
        let mut table = HeldTable::new(self.name, &[]);
        for (row, number) in rows.iter().zip(1..) {
            let object = row.as_object().ok_or_else(|| format!("item {number} is no object"))?;
            let record = object.iter().map(|(name, json)| Ok((name.as_str().into(), value(json)?)));
            table.push(number, record.collect::<Result<_, String>>().map_err(|why| format!("item {number}: {why}"))?);
        }
        self.finish(table)
    }

    /// Rows such as `[1, 2]`. Without `names`, the first may be a header.
    fn arrays(&mut self, rows: &[Json], names: Option<Vec<String>>, clues: &mut Clues<'_>) -> Result<Contents, String> {
        const SAMPLED_ROWS: usize = 200;
        let cells = |(row, number): (&Json, u64)| match value(row) {
            Ok(Value::List(cells)) => Ok(cells.to_vec()),
            Ok(_) => Err(format!("item {number} is no array, as the others are")),
            Err(why) => Err(format!("item {number}: {why}")),
        };
        let rows: Vec<Vec<Value>> = rows.iter().zip(1..).map(cells).collect::<Result<_, _>>()?;
        let header = match names {
            Some(names) => header::Header { names, is_written: false },
            None => {
                let sample: Vec<Row> =
                    rows.iter().take(SAMPLED_ROWS).map(|row| row.iter().map(plain).collect()).collect();
                header::settle(&sample, None, Separator::Blanks, clues, self.remark)?
            }
        };

        let mut table = HeldTable::new(self.name, &header.names.iter().map(String::as_str).collect::<Vec<_>>());
        for (row, number) in rows.into_iter().zip(1..).skip(header.is_written.into()) {
            if row.len() != header.names.len() {
                return Err(format!(
                    "item {number} has {} values, but there are {} columns",
                    row.len(),
                    header.names.len()
                ));
            }
            table.push(number, header.names.iter().map(|name| Text::from(name.as_str())).zip(row).collect());
        }
        self.finish(table)
    }

    /// `all` holds just this object.
    fn object(&mut self, object: &Object, all: &[Json], clues: &mut Clues<'_>) -> Result<Contents, String> {
        if let Some(graph) = node_link::open(self.name, object, self.remark) {
            return graph;
        } else if object.contains_key("@context") || object.contains_key("@graph") {
            return Err(refusal("JSON-LD, a form of RDF", "write its nodes and edges as tables"));
        } else if let (Some(Json::Array(names)), Some(Json::Array(rows))) = (object.get("columns"), object.get("data"))
        {
            let mut names: Vec<String> =
                names.iter().map(|name| value(name).map(|name| plain(&name))).collect::<Result<_, _>>()?;
            let mut rows = rows.clone();
            if let Some(Json::Array(index)) = object.get("index") {
                names.insert(0, String::new());
                for (row, name) in rows.iter_mut().filter_map(Json::as_array_mut).zip(index) {
                    row.insert(0, name.clone());
                }
            }
            return self.arrays(&rows, Some(names), clues);
        }

        let holds_rows =
            |json: &Json| json.as_array().is_some_and(|rows| rows.first().is_some_and(|row| row.is_object()));
        let is_wrapper = |name: &str| {
            object.len() == 1 || !object.contains_key("id") && ["data", "results", "records", "rows"].contains(&name)
        };
        if let Some((name, Json::Array(rows))) = object.iter().find(|(name, json)| is_wrapper(name) && holds_rows(json))
        {
            (self.remark)(format!("reading the rows under '{name}'"));
            return self.rows(rows, clues);
        }
        let is_tagged = |inner: &Object| inner.len() == 1 && inner.keys().all(|name| name.starts_with('$'));
        let inner: Option<Vec<&Object>> =
            object.values().map(|json| json.as_object().filter(|inner| !is_tagged(inner))).collect();
        match inner {
            Some(inner) if !inner.is_empty() => self.data_frame(object, &inner),
            _ if object.len() > 1 && object.values().all(holds_rows) => {
                let names: Vec<&str> = object.keys().map(String::as_str).collect();
                Err(format!("it holds several tables ({}); put each in a file of its own", names.join(", ")))
            }
            _ => self.rows(all, clues),
        }
    }

    /// An object of objects, as pandas writes a frame: by column and then by row, or the other way round.
    fn data_frame(&mut self, object: &Object, inner: &[&Object]) -> Result<Contents, String> {
        let are_numbers = |object: &Object| object.keys().all(|name| name.parse::<i64>().is_ok());
        let has_one_kind = |object: &Object| {
            let mut kinds = object.values().filter(|json| !json.is_null()).map(std::mem::discriminant);
            kinds.next().is_none_or(|first| kinds.all(|kind| kind == first))
        };
        let is_by_column = match (are_numbers(object), inner.iter().all(|inner| are_numbers(inner))) {
            (false, true) => true,
            (true, false) => false,
            _ => inner.iter().all(|own| has_one_kind(own) && own.keys().eq(inner[0].keys())),
        };

        let mut rows: Vec<(&String, Record)> = Vec::new();
        let mut places = std::collections::HashMap::new();
        for (outer_name, cells) in object.keys().zip(inner) {
            for (inner_name, json) in cells.iter() {
                let (row, column) = if is_by_column { (inner_name, outer_name) } else { (outer_name, inner_name) };
                let place = *places.entry(row).or_insert_with(|| {
                    rows.push((row, Vec::new()));
                    rows.len() - 1
                });
                rows[place].1.push((column.as_str().into(), value(json)?));
            }
        }

        (self.remark)(format!("reading it as a frame by {}", if is_by_column { "column" } else { "row" }));
        let mut table = HeldTable::new(self.name, &[""]);
        for ((name, mut record), number) in rows.into_iter().zip(1..) {
            record.push((Text::default(), key_value(name)));
            table.push(number, record);
        }
        self.finish(table)
    }
}

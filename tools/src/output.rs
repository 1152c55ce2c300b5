//! Prints a statement's rows.

use std::borrow::Cow;
use std::io::{self, BufWriter, Write};

use comfy_table::{CellAlignment, ContentArrangement, Table};
use plait::{Result, Row, Rows, Stats, Text, Value};

use crate::args::Format;
use crate::export::drawing::Dot;
use crate::terminal::{Stdout, printable};

/// A table is laid out for this many rows at a time, so that a long result streams.
const TABLE_ROWS: usize = 10_000;

#[derive(Clone, Copy)]
pub struct Printer {
    pub format: Format,
    pub guards_formulas: bool,
    /// How many rows a table shows. The rest are only counted.
    pub max_rows: Option<usize>,
}

/// A value as a cell shows it: a string without quotes.
pub fn plain(value: &Value) -> Cow<'_, str> {
    if let Value::String(text) = value { text.as_str().into() } else { value.to_string().into() }
}

/// Text that no spreadsheet runs as a formula. Taking off one leading `'` undoes it.
pub fn guarded(text: &str, guards_formulas: bool) -> Cow<'_, str> {
    let is_formula = text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r', '\n']);
    if text.starts_with('\'') || guards_formulas && is_formula { format!("'{text}").into() } else { text.into() }
}

pub fn write_object<'a>(out: &mut dyn Write, entries: impl Iterator<Item = (&'a str, &'a Value)>) -> io::Result<()> {
    Ok(serde::Serializer::collect_map(&mut serde_json::Serializer::new(out), entries)?)
}

fn object(out: &mut dyn Write, row: &Row) -> io::Result<()> {
    write_object(out, row.columns().iter().map(|name| name.as_str()).zip(row.values()))
}

impl Printer {
    pub fn print(self, mut rows: Rows) -> Result<Stats> {
        let mut out = BufWriter::new(Stdout::new());
        match self.format {
            _ if rows.columns().is_empty() => {}
            Format::Table => {
                let columns = rows.columns().to_vec();
                table(&columns, &mut rows.by_ref().take(self.max_rows.unwrap_or(usize::MAX)), &mut out)?;
                // The rest may take a while.
                out.flush()?;
            }
            Format::Csv => self.csv(&mut rows, &mut out)?,
            Format::Jsonl => {
                for row in rows.by_ref() {
                    object(&mut out, &row?)?;
                    writeln!(out)?;
                }
            }
            Format::Json => {
                write!(out, "[")?;
                for (at, row) in rows.by_ref().enumerate() {
                    writeln!(out, "{}", if at == 0 { "" } else { "," }).and(object(&mut out, &row?))?;
                }
                writeln!(out, "\n]")?;
            }
            Format::Dot => Dot::of_results(&mut rows, &mut out)?,
        }
        let stats = rows.finish()?;
        out.flush()?;
        if let (Format::Table, Some(shown)) = (self.format, self.max_rows)
            && stats.rows > shown as u64
        {
            crate::terminal::note(format!("The first {shown} of {} rows are shown; `.rows all` shows all", stats.rows));
        }
        crate::terminal::warn(&stats);
        if let Some(profile) = &stats.profile {
            crate::terminal::note(profile);
        }
        Ok(stats)
    }

    fn csv(self, rows: &mut Rows, out: &mut dyn Write) -> Result<()> {
        let text = |text: &str| if self.guards_formulas { guarded(text, true).into_owned() } else { text.to_owned() };
        let mut writer = csv::Writer::from_writer(out);
        writer.write_record(rows.columns().iter().map(|name| text(name))).map_err(io::Error::from)?;
        for row in rows {
            let cell = |value: &Value| match value {
                Value::Null => Ok(String::new()),
                Value::String(string) => Ok(text(string)),
                Value::Id(id) => Ok(id.to_string()),
                Value::List(_) | Value::Map(_) | Value::Node(_) | Value::Edge(_) | Value::Path(_) => {
                    serde_json::to_string(value)
                }
                _ => Ok(value.to_string()),
            };
            writer
                .write_record(row?.values().iter().map(cell).collect::<Result<Vec<_>, _>>().map_err(io::Error::from)?)
                .map_err(|error| match error.into_kind() {
                    csv::ErrorKind::Io(error) => error,
                    other => io::Error::other(format!("{other:?}")),
                })?;
        }
        Ok(writer.flush()?)
    }
}

pub fn table(columns: &[Text], rows: &mut impl Iterator<Item = Result<Row>>, out: &mut dyn Write) -> Result<()> {
    let header: Vec<String> = columns.iter().map(|name| printable(name).into_owned()).collect();
    for part in 0.. {
        let rows = rows.by_ref().take(TABLE_ROWS).collect::<Result<Vec<Row>>>()?;
        match &rows[..] {
            [] if part > 0 => break,
            // A plan or a schema is read as it stands.
            [only] if let ([Value::String(text)], "plan" | "schema") = (only.values(), &*header[0]) => {
                return Ok(writeln!(out, "{}", printable(text.trim_end()))?);
            }
            _ => {}
        }
        let mut table = Table::new();
        table
            .load_style(comfy_table::presets::UTF8_FULL_CONDENSED)
            .set_content_arrangement(ContentArrangement::Dynamic)
            .set_header(&header);
        table.add_rows(rows.iter().map(|row| row.values().iter().map(|value| printable(&plain(value)).into_owned())));
        for (at, column) in table.column_iter_mut().enumerate() {
            if rows.iter().all(|row| matches!(row.values()[at], Value::Int(_) | Value::Float(_) | Value::Null)) {
                column.set_cell_alignment(CellAlignment::Right);
            }
        }
        writeln!(out, "{table}")?;
    }
    Ok(())
}

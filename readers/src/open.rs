//! Opens the parts of one table, each with the reader for its format.

use std::path::PathBuf;

use plait::import::Table;
use plait::{Result, Temporal, Value};

use crate::columnar::arrow::{ArrowTable, settle_unfit_columns};
use crate::columnar::{delta, ipc, parquet};
use crate::documents::{graphml, json, networkx, workbook};
use crate::file::{Opener, UserFile};
use crate::format::{self, Binary, Textual};
use crate::paths::{self, Part};
use crate::tables::{AnyTable, Contents, key_value};
use crate::text::delimited::{self, Delimited};
use crate::text::header::Clues;
use crate::text::{apoc, dialect::Dialect};
use crate::{Remark, counted, failure};

enum Opened {
    Arrow(Vec<ArrowTable>),
    Other(Contents),
}

/// Opens the parts in turn. Only the first is described, since the others are alike.
pub struct PartOpener<'a, 'c> {
    pub opener: &'a Opener,
    pub clues: &'a mut Clues<'c>,
    /// How the first part is written, if it is delimited text.
    pub first_dialect: Option<Dialect>,
}

impl PartOpener<'_, '_> {
    pub fn open_all(&mut self, paths: &[PathBuf], note: &mut dyn FnMut(&str)) -> Result<Contents> {
        let mut parts = paths::parts(paths)?;
        // A program that writes a part for each of its tasks leaves some empty.
        let is_empty = |part: &Part| part.path.metadata().is_ok_and(|file| file.is_file() && file.len() == 0);
        if !parts.iter().all(is_empty) {
            parts.retain(|part| !is_empty(part));
        }
        let name = parts[0].path.display().to_string();
        let mut said = Vec::new();
        let mut opened = Vec::new();
        for (number, part) in parts.iter().enumerate() {
            let mut remarks = Vec::new();
            opened.push(self.open_one(number, &parts, &mut |remark| remarks.push(remark))?);
            for remark in remarks {
                if !said.contains(&remark) {
                    note(&format!("{}: {remark}", part.path.display()));
                    said.push(remark);
                }
            }
        }
        if parts.len() > 1 {
            note(&format!("{name}: one table, in {}", counted(parts.len(), "part")));
        }

        let mut arrow: Vec<&mut ArrowTable> = Vec::new();
        for part in &mut opened {
            if let Opened::Arrow(tables) = part {
                arrow.extend(tables);
            }
        }
        settle_unfit_columns(&mut arrow, &mut |remark| note(&format!("{name}: {remark}")))?;
        join(&parts, opened)
    }

    fn open_one(&mut self, number: usize, parts: &[Part], remark: Remark<'_>) -> Result<Opened> {
        let path = &parts[number].path;
        let options = self.clues.options;
        if delta::is_table(path) {
            return delta::open(path, options.delta_version, self.opener, remark).map(Opened::Arrow);
        }
        let mut file = self.opener.open(path)?;
        Ok(match format::binary(&file.magic).map_err(|why| file.failure(why))? {
            Some(Binary::Parquet) => {
                remark(described("Parquet", &file));
                Opened::Arrow(vec![parquet::open(file)?.described(remark)])
            }
            Some(kind @ (Binary::ArrowFile | Binary::ArrowStream)) => {
                remark(described("Arrow", &file));
                Opened::Arrow(vec![ipc::open(file, kind)?.described(remark)])
            }
            Some(Binary::Zip) => Opened::Other(workbook::open(file, self.clues, remark)?),
            None => {
                file.settle_encoding(options.encoding)?;
                let next = parts.get(number + 1).filter(|next| number == 0 && next.path.is_file());
                Opened::Other(self.open_text(file, next, remark)?)
            }
        })
    }

    fn open_text(&mut self, file: UserFile, next: Option<&Part>, remark: Remark<'_>) -> Result<Contents> {
        let mut sample = file.sample()?;
        let format = match format::textual(&sample.text) {
            // Our own exports may have any characters, in names too.
            Err(_) if self.clues.is_export => Textual::Delimited,
            found => found.map_err(|why| file.failure(why))?,
        };
        match format {
            Textual::GraphMl => {
                remark(described("GraphML", &file));
                graphml::open(&file, remark)
            }
            Textual::Json => json::open(file, &sample, self.clues, remark),
            Textual::NetworkxEdges => {
                remark(described("an edge list of NetworkX", &file));
                networkx::open(file, remark)
            }
            Textual::Delimited => {
                if let Some(first) = &self.first_dialect {
                    let dialect = first.for_later_part(&sample, self.clues).map_err(|why| file.failure(why))?;
                    return Ok(Contents::table(Delimited::new(file, dialect, self.clues)));
                }
                // A header in a file of its own says little of how the rows are written.
                if let Some(next) = next
                    && sample.text.trim().lines().count() == 1
                {
                    self.clues.has_header_apart = true;
                    let mut next = self.opener.peek(&next.path)?;
                    next.settle_encoding(self.clues.options.encoding)?;
                    let rows = next.sample()?;
                    sample.text = format!("{}\n{}", sample.text.trim_end_matches(['\r', '\n']), rows.text);
                    sample.is_whole = rows.is_whole;
                }
                let table = delimited::open(file, &sample, self.clues, remark)?;
                self.first_dialect = Some(table.dialect.clone());
                Ok(apoc::split(table, remark))
            }
        }
    }
}

/// As in "Parquet, packed with gzip".
pub fn described(format: &str, file: &UserFile) -> String {
    [format.to_owned()].into_iter().chain(file.packaging()).collect::<Vec<_>>().join(", ")
}

fn join(parts: &[Part], opened: Vec<Opened>) -> Result<Contents> {
    let mut all: Vec<AnyTable> = Vec::new();
    for (part, opened) in parts.iter().zip(opened) {
        let tables = match opened {
            Opened::Arrow(tables) => tables.into_iter().map(AnyTable::new).collect(),
            Opened::Other(Contents::Table(tables)) => tables,
            Opened::Other(graph) if parts.len() == 1 => return Ok(graph),
            Opened::Other(_) => {
                return Err(failure(part.path.display(), "it holds a whole graph, so give it on its own"));
            }
        };
        for mut table in tables {
            if all.first().is_some_and(|first| first.is_text() != table.is_text()) {
                let why = format!(
                    "it has another format than '{}'; name the parts with a pattern, such as '*.csv'",
                    all[0].name()
                );
                return Err(failure(table.name(), why));
            }
            add_partitions(&mut table, part, parts);
            all.push(table);
        }
    }
    Ok(Contents::Table(all))
}

fn add_partitions(table: &mut AnyTable, part: &Part, all: &[Part]) {
    /// Each reads only what it would print so again.
    const READERS: [fn(&str) -> Option<Value>; 4] = [
        |text| Some(key_value(text)).filter(|key| key.as_str().is_none()),
        |text| {
            text.parse()
                .ok()
                .filter(|float: &f64| [float.to_string(), format!("{float:?}")].contains(&text.to_owned()))
                .map(Value::Float)
        },
        |text| text.parse().ok().map(Value::Bool),
        |text| Temporal::parse("date", text).ok().filter(|date| date.to_string() == text).map(Value::from),
    ];
    for (name, value) in &part.partitions {
        // Some programs write the column in the files too.
        if table.header.contains(name) {
            continue;
        }
        let texts =
            all.iter().flat_map(|part| &part.partitions).filter(|(own, _)| own == name).flat_map(|(_, text)| text);
        let read = READERS.into_iter().find(|read| !table.is_text() && texts.clone().all(|text| read(text).is_some()));
        let value = value.as_deref().map(|text| read.and_then(|read| read(text)).unwrap_or_else(|| text.into()));
        table.add_constant(name, value.into());
    }
}

//! The CSV that APOC's `apoc.export.csv.all` writes: nodes and edges in one table, each with its own columns.

use std::ops::Range;
use std::sync::Arc;

use plait::Result;
use plait::import::Table;

use super::delimited::Delimited;
use crate::tables::{Contents, read_as_values};
use crate::{Remark, Take, TakeBorrowed};

/// The rows and the columns of the nodes, or those of the edges.
struct Half {
    table: Arc<Delimited>,
    columns: Range<usize>,
    header: Vec<String>,
    /// The column that only the edges fill.
    start: usize,
}

/// A graph if the header is APOC's, and else the table as it is.
pub fn split(table: Delimited, remark: Remark<'_>) -> Contents {
    let header = table.header();
    // With `useTypes`, these have a type after a colon.
    let names: Vec<&str> = header.iter().map(|title| title.split(':').next().unwrap_or_default()).collect();
    let start = names.windows(3).position(|three| three == ["_start", "_end", "_type"]);
    let (Some(start), ["_id", "_labels", ..]) = (start, &names[..]) else { return Contents::table(table) };

    remark("an export of APOC, with nodes and edges".to_owned());
    let table = Arc::new(table);
    let half = |columns: Range<usize>, first_titles: &[&str]| {
        let attributes = header[columns.start + first_titles.len()..columns.end].iter().cloned();
        let header = first_titles.iter().map(|title| (*title).to_owned()).chain(attributes).collect();
        Half { table: table.clone(), columns, header, start }
    };
    Contents::graph(half(0..start, &[":ID", ":LABEL"]), half(start..header.len(), &[":START_ID", ":END_ID", ":TYPE"]))
}

impl Table for Half {
    fn name(&self) -> &str {
        self.table.name()
    }

    fn header(&self) -> Vec<String> {
        self.header.clone()
    }

    fn is_text(&self) -> bool {
        true
    }

    fn delimiter(&self) -> Option<char> {
        self.table.delimiter()
    }

    fn read(&mut self, take: Take<'_>) -> Result<()> {
        read_as_values(self, take)
    }

    fn read_borrowed(&mut self, take: TakeBorrowed<'_>) -> Result<bool> {
        let is_for_edges = self.columns.start == self.start;
        let width = self.table.dialect.header.len();
        self.table.lend_rows(&mut |line, cells| {
            let is_edge = cells.get(self.start).is_some_and(|start| !start.is_empty());
            if is_edge != is_for_edges {
                return Ok(());
            } else if cells.len() != width {
                // It is to be reported for its width, which must not happen to be right for this half.
                return take(line, &cells[..cells.len() - usize::from(cells.len() == self.columns.len())]);
            } else if is_edge {
                return take(line, &cells[self.columns.clone()]);
            }
            // The labels are written as `:A:B`.
            let labels: Vec<&str> = cells[1].split(':').filter(|label| !label.is_empty()).collect();
            let labels = serde_json::to_string(&labels).unwrap_or_default();
            take(line, &[&[cells[0], &labels], &cells[2..self.start]].concat())
        })?;
        Ok(true)
    }
}

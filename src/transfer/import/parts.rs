//! Several tables read as one, so that a column has one type in all of them.

use super::Table;
use super::text::cell::is_null_word;
use crate::model::{ErrorKind, Result, Value};

/// With several parts, a line has the number of its part in the bits above these.
const LINE_BITS: u32 = 40;

pub(super) struct Parts<'a> {
    parts: Vec<Part<'a>>,
    name: String,
    /// Each column that any part has.
    header: Vec<String>,
}

struct Part<'a> {
    table: Box<dyn Table + 'a>,
    /// For each of its columns, the place in the common header.
    places: Vec<usize>,
}

/// Tells which part a line is in.
#[derive(Clone)]
pub(super) struct PartNames(Vec<String>);

impl PartNames {
    /// The name of the part, and the line within it.
    pub fn locate(&self, line: u64) -> (&str, u64) {
        match self.0.get((line >> LINE_BITS) as usize) {
            Some(name) if self.0.len() > 1 => (name, line & ((1 << LINE_BITS) - 1)),
            _ => (&self.0[0], line),
        }
    }

    pub fn place(&self, line: u64) -> String {
        let (name, line) = self.locate(line);
        format!("{name}, line {line}")
    }
}

impl<'a> Parts<'a> {
    pub fn new(table: Box<dyn Table + 'a>) -> Self {
        let header = table.header();
        let name = table.name().to_owned();
        Self { parts: vec![Part { table, places: (0..header.len()).collect() }], name, header }
    }

    pub fn push(&mut self, table: Box<dyn Table + 'a>) {
        let mut places = Vec::new();
        for title in table.header() {
            // A title may be there twice, as `:IGNORE` is.
            let is_free = |place: &usize| self.header[*place] == title && !places.contains(place);
            match (0..self.header.len()).find(is_free) {
                Some(place) => places.push(place),
                None => {
                    places.push(self.header.len());
                    self.header.push(title);
                }
            }
        }
        self.name = format!("{} and {} more", self.parts[0].table.name(), self.parts.len());
        self.parts.push(Part { table, places });
    }

    pub fn names(&self) -> PartNames {
        PartNames(self.parts.iter().map(|part| part.table.name().to_owned()).collect())
    }

    /// Empty if there is none.
    pub fn first_row(&mut self) -> Result<Vec<Value>> {
        Ok(self.find_map(|row| Some(row.to_vec()))?.unwrap_or_default())
    }

    /// The first cell of a column that is not null.
    pub fn first_in_column(&mut self, column: usize) -> Result<Option<Value>> {
        self.find_map(|row| {
            row.get(column).filter(|cell| !cell.is_null() && !cell.as_str().is_some_and(is_null_word)).cloned()
        })
    }

    fn find_map<T>(&mut self, pick: impl Fn(&[Value]) -> Option<T>) -> Result<Option<T>> {
        let mut found = None;
        let outcome = self.read(&mut |_, row| {
            found = pick(row);
            // A table can be stopped only by an error.
            if found.is_some() { Err(ErrorKind::Runtime.error("No more rows are wanted")) } else { Ok(()) }
        });
        match outcome {
            Err(error) if found.is_none() => Err(error),
            _ => Ok(found),
        }
    }
}

fn is_in_place(places: &[usize], width: usize) -> bool {
    places.iter().copied().eq(0..width)
}

/// A part's row under the common header. One of the wrong width keeps a wrong width, so that it is reported.
fn spread<T: Clone + Default>(row: &[T], places: &[usize], width: usize, out: &mut Vec<T>) {
    out.clear();
    if row.len() != places.len() {
        out.extend_from_slice(row);
        out.resize(row.len() + usize::from(row.len() == width), T::default());
        return;
    }
    out.resize(width, T::default());
    for (cell, place) in row.iter().zip(places) {
        out[*place] = cell.clone();
    }
}

impl Table for Parts<'_> {
    fn name(&self) -> &str {
        &self.name
    }

    fn header(&self) -> Vec<String> {
        self.header.clone()
    }

    fn is_text(&self) -> bool {
        self.parts[0].table.is_text()
    }

    fn delimiter(&self) -> Option<char> {
        self.parts[0].table.delimiter()
    }

    fn read(&mut self, take: &mut dyn FnMut(u64, &mut Vec<Value>) -> Result<()>) -> Result<()> {
        let width = self.header.len();
        let mut spread_row = Vec::new();
        for (Part { table, places }, number) in self.parts.iter_mut().zip(0_u64..) {
            let is_in_place = is_in_place(places, width);
            table.read(&mut |line, row| {
                let line = number << LINE_BITS | line;
                if is_in_place {
                    return take(line, row);
                }
                spread(row, places, width, &mut spread_row);
                take(line, &mut spread_row)
            })?;
        }
        Ok(())
    }

    fn read_borrowed(&mut self, take: &mut dyn FnMut(u64, &[&str]) -> Result<()>) -> Result<bool> {
        if let [only] = &mut self.parts[..] {
            return only.table.read_borrowed(take);
        }
        let width = self.header.len();
        for (Part { table, places }, number) in self.parts.iter_mut().zip(0_u64..) {
            let is_in_place = is_in_place(places, width);
            let has_lent = table.read_borrowed(&mut |line, row| {
                let line = number << LINE_BITS | line;
                if is_in_place {
                    return take(line, row);
                }
                let mut spread_row = Vec::new();
                spread(row, places, width, &mut spread_row);
                take(line, &spread_row)
            })?;
            if !has_lent && number == 0 {
                return Ok(false);
            } else if !has_lent {
                let message = format!("'{}' cannot lend its cells, as the parts before it can", table.name());
                return Err(ErrorKind::Type.error(message));
            }
        }
        Ok(true)
    }
}

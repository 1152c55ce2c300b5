//! The file of `--skip-bad`: the rows that an import sets aside, each with its cause.

use std::fs::File;
use std::io;
use std::path::Path;

use plait::import::BadRow;
use plait::{AtomicFile, Options, Result};

use crate::terminal::{self, note};
use crate::{files, output, stop};

pub struct BadRows<'p> {
    path: &'p Path,
    out: csv::Writer<File>,
    /// `None` where the rows go straight to a device or a pipe.
    unpublished: Option<AtomicFile>,
    count: u64,
}

impl<'p> BadRows<'p> {
    pub fn create(path: &'p Path, options: &Options) -> Result<Self> {
        let (file, unpublished) = match files::open_stream(path)? {
            Some(stream) => (stream, None),
            None => {
                stop::clean_up_beside(path);
                let aside = options.create_file(path, true)?;
                (aside.open()?, Some(aside))
            }
        };
        let out = csv::WriterBuilder::new().flexible(true).from_writer(file);
        let mut rows = Self { path, out, unpublished, count: 0 };
        rows.write(["file", "line", "error", "cells"].map(str::to_owned))?;
        Ok(rows)
    }

    /// Flushes at once, so that a full disk stops the import before its commit.
    fn write(&mut self, fields: impl IntoIterator<Item = String>) -> Result<()> {
        self.out.write_record(fields).map_err(io::Error::from)?;
        Ok(self.out.flush()?)
    }

    pub fn add(&mut self, BadRow { table, line, cells, error, .. }: BadRow<'_>) -> Result<()> {
        let cells =
            cells.iter().map(|cell| if cell.is_null() { String::new() } else { output::plain(cell).into_owned() });
        let fields = [table.to_owned(), line.to_string(), error.message().to_owned()].into_iter().chain(cells);
        let guarded =
            |text: String| if text.parse::<f64>().is_ok() { text } else { output::guarded(&text, true).into_owned() };
        self.count += 1;
        self.write(fields.map(guarded))
    }

    /// Call once the import is stored.
    pub fn finish(self) -> Result<()> {
        drop(self.out);
        let counted = terminal::counted(self.count, "bad row");
        if let Some(file) = self.unpublished {
            file.publish().map_err(|error| {
                error.within(format_args!("The import is stored, without {counted}, but their list is not"))
            })?;
        }
        note(format!("{counted} set aside in '{}'", self.path.display()));
        Ok(())
    }
}

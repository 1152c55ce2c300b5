//! The file of `--skip-bad`: the rows that an import sets aside, each with its cause.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use plait::import::BadRow;
use plait::{AtomicFile, Options, Result};

use crate::{files, output, stop, terminal};

pub struct BadRows {
    path: PathBuf,
    out: csv::Writer<File>,
    /// `None` where the rows go straight to a device or a pipe.
    unpublished: Option<AtomicFile>,
    count: u64,
}

impl BadRows {
    pub fn create(path: &Path, options: &Options) -> Result<Self> {
        let (file, unpublished) = match files::open_stream(path)? {
            Some(stream) => (stream, None),
            None => {
                stop::clean_up_beside(path);
                let aside = options.create_file(path, true)?;
                (aside.open()?, Some(aside))
            }
        };
        let out = csv::WriterBuilder::new().flexible(true).from_writer(file);
        let mut rows = Self { path: path.to_owned(), out, unpublished, count: 0 };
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

    /// Call once the import is stored. Gives a line for the user.
    pub fn finish(self) -> Result<String> {
        drop(self.out);
        let counted = terminal::counted(self.count, "bad row");
        if let Some(file) = self.unpublished {
            file.publish().map_err(|error| {
                error.within(format_args!("The import is stored, without {counted}, but their list is not"))
            })?;
        }
        Ok(format!("{counted} set aside in '{}'", self.path.display()))
    }
}

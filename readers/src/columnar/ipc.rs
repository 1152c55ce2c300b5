//! Arrow's own files and streams, which Feather is too.

use std::fs::File;

use arrow_array::RecordBatchReader;
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_schema::ArrowError;
use plait::Result;

use super::arrow::{ArrowTable, Batches, Visit};
use crate::file::UserFile;
use crate::format::Binary;
use crate::tables::contained;

struct Ipc {
    file: UserFile,
    kind: Binary,
}

impl Ipc {
    fn reader(&mut self) -> Result<Box<dyn RecordBatchReader>> {
        let bytes: File = self.file.seekable()?;
        contained(&self.file.name, || -> Result<Box<dyn RecordBatchReader>, ArrowError> {
            Ok(match self.kind {
                Binary::ArrowStream => Box::new(StreamReader::try_new_buffered(bytes, None)?),
                _ => Box::new(FileReader::try_new_buffered(bytes, None)?),
            })
        })
    }
}

impl Batches for Ipc {
    fn each(&mut self, visit: Visit<'_>) -> Result<()> {
        let _reading = self.file.begin_reading();
        let mut reader = self.reader()?;
        while let Some(batch) = contained(&self.file.name, || reader.next().transpose())? {
            visit(&batch)?;
        }
        Ok(())
    }
}

pub fn open(file: UserFile, kind: Binary) -> Result<ArrowTable> {
    let name = file.name.clone();
    let mut batches = Ipc { file, kind };
    let schema = batches.reader()?.schema();
    Ok(ArrowTable::new(&name, &schema, batches))
}

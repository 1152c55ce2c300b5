//! Tables that a program holds in memory.

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use plait::Result;

use crate::Remark;
use crate::columnar::arrow::{ArrowTable, BATCH_ROWS, Batches, Visit, settle_unfit_columns};
use crate::file::Progress;
use crate::tables::{Contents, HeldTable, Record};

/// Cheap to clone, so that it can be given for nodes and for edges.
#[derive(Clone)]
pub enum Frame {
    Arrow(SchemaRef, Arc<[RecordBatch]>),
    /// It has columns with these titles, and any that the records bring.
    Records(Vec<String>, Arc<[Record]>),
}

struct HeldBatches {
    batches: Arc<[RecordBatch]>,
    progress: Arc<Progress>,
}

impl Batches for HeldBatches {
    fn each(&mut self, visit: Visit<'_>) -> Result<()> {
        let bytes = |batch: &RecordBatch| batch.get_array_memory_size() as u64;
        let mut reading = self.progress.add_reading(self.batches.iter().map(bytes).sum());
        for batch in self.batches.iter() {
            let bytes_per_row = bytes(batch) / batch.num_rows().max(1) as u64;
            // One batch may have all the rows, whose values would take far more memory at once.
            for start in (0..batch.num_rows()).step_by(BATCH_ROWS) {
                let rows = BATCH_ROWS.min(batch.num_rows() - start);
                visit(&batch.slice(start, rows))?;
                reading.advance(bytes_per_row * rows as u64);
            }
        }
        Ok(())
    }
}

impl Frame {
    pub(crate) fn open(&self, name: &str, progress: &Arc<Progress>, remark: Remark<'_>) -> Result<Contents> {
        match self {
            Self::Arrow(schema, batches) => {
                let batches = HeldBatches { batches: batches.clone(), progress: progress.clone() };
                let mut table = ArrowTable::new(name, schema, batches).described(remark);
                settle_unfit_columns(&mut [&mut table], remark)?;
                Ok(Contents::table(table))
            }
            Self::Records(titles, records) => {
                let mut table = HeldTable::new(name, &titles.iter().map(String::as_str).collect::<Vec<_>>());
                for (record, number) in records.iter().zip(1..) {
                    table.push(number, record.clone());
                }
                table.columns.describe(remark);
                Ok(Contents::table(table))
            }
        }
    }
}

//! Tables on their way in.

use std::path::PathBuf;

use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_array::{RecordBatch, RecordBatchReader};
use plait::{Error, ErrorKind};
use plait_readers::{FileOptions, Files, Role};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::arrow::STREAM_CAPSULE;
use crate::exit::Visit;
use crate::{values, work};

/// Rows in memory, which can be read again and again.
#[pyclass(frozen, module = "plaitdb._native")]
pub struct Frame(plait_readers::Frame);

#[pymethods]
impl Frame {
    /// Reads a stream of Arrow's to its end, since an import goes through its rows more than once.
    #[staticmethod]
    fn from_stream(py: Python<'_>, name: &str, capsule: &Bound<'_, PyCapsule>) -> PyResult<Self> {
        let pointer = capsule.pointer_checked(Some(STREAM_CAPSULE))?;
        // SAFETY: by Arrow's protocol, a capsule of this name points to a stream. That is moved out, and marked as released.
        #[expect(unsafe_code)]
        let stream = unsafe { FFI_ArrowArrayStream::from_raw(pointer.cast().as_ptr()) };
        // The stream may be Python's.
        let _visit = Visit::begin(py)?;
        work::run(py, None, || {
            let failed = |error| Error::new(ErrorKind::Parameter, format!("{name} cannot be read: {error}"));
            let reader = RecordBatchStreamReader::try_new(stream).map_err(failed)?;
            let schema = reader.schema();
            // Once the work is to stop, `work::run` raises, so a part of the stream never passes for all of it.
            let batches: Vec<RecordBatch> =
                reader.take_while(|_| !work::should_stop()).collect::<Result<_, _>>().map_err(failed)?;
            Ok(Self(plait_readers::Frame::Arrow(schema, batches.into())))
        })
    }

    /// From dicts. It has the columns `titles` even if no row does.
    #[staticmethod]
    fn from_records(name: &str, titles: Vec<String>, records: &Bound<'_, PyAny>) -> PyResult<Self> {
        let mut rows = Vec::new();
        let mut iterator = records.try_iter()?;
        for number in 1_u64.. {
            let _visit = Visit::begin(records.py())?;
            let Some(record) = iterator.next() else { break };
            records.py().check_signals()?;
            rows.push(values::entries(&record?, |column| format!("{name}, row {number}, column '{column}'"))?);
        }
        Ok(Self(plait_readers::Frame::Records(titles, rows.into())))
    }
}

/// A table of nodes or edges, as `plaitdb._loading.Table` has it.
#[derive(FromPyObject)]
pub struct Table {
    is_edges: bool,
    types: Vec<String>,
    paths: Vec<PathBuf>,
    frame: Option<Py<Frame>>,
    key: Option<String>,
    source: Option<String>,
    target: Option<String>,
}

impl Table {
    pub fn into_files(self) -> Files {
        Files {
            role: if self.is_edges { Role::Edges } else { Role::Nodes },
            types: self.types,
            paths: self.paths,
            frame: self.frame.map(|frame| frame.get().0.clone()),
            options: FileOptions { key: self.key, from: self.source, to: self.target, ..FileOptions::default() },
        }
    }
}

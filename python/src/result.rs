//! The rows of a statement, computed as they are taken.

use std::collections::VecDeque;
use std::sync::{Arc, Weak};

use parking_lot::MutexGuard;
use plait::{ColumnData, Error, Kind, Result, RowBatch, Rows, Stats, Text};
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyList, PyTuple};
use smallvec::SmallVec;

use crate::arrow::{self, ArrowTable};
use crate::errors::closed;
use crate::exit::Visit;
use crate::values;
use crate::work::{self, Causes, Shared};

/// So many rows are computed before `execute` returns. A small result thus raises its errors there, and holds no snapshot.
const FIRST_ROWS: usize = 1024;

type Cells<'py> = SmallVec<[Bound<'py, PyAny>; 8]>;

/// Its batches are shared, so that no lock is held while Python makes objects of them.
pub struct Cursor {
    /// Computed, and not yet taken whole.
    batches: VecDeque<Arc<RowBatch>>,
    /// How many rows of the first have been taken.
    taken: usize,
    source: Source,
}

enum Source {
    Running(Box<Rows>),
    Finished(Stats),
    /// It is raised again by each later call, so that a part of the rows never passes for all.
    Failed(Error),
}

/// Some rows of one batch.
struct Slice {
    batch: Arc<RowBatch>,
    rows: std::ops::Range<usize>,
}

impl Cursor {
    fn ready_rows(&self) -> usize {
        self.batches.iter().map(|batch| batch.row_count()).sum::<usize>() - self.taken
    }

    fn can_give(&self, rows: usize) -> bool {
        matches!(self.source, Source::Finished(_)) || self.ready_rows() >= rows
    }

    /// Computes rows until so many are ready, or all.
    fn compute(&mut self, rows: usize) -> Result<()> {
        let mut ready = self.ready_rows();
        while ready < rows {
            let running = match &mut self.source {
                Source::Running(running) => running,
                Source::Finished(_) => break,
                Source::Failed(error) => return Err(error.clone()),
            };
            match running.next_batch() {
                Ok(Some(batch)) => {
                    ready += batch.row_count();
                    self.batches.push_back(Arc::new(batch));
                }
                Ok(None) => {
                    if let Source::Running(ended) = std::mem::replace(&mut self.source, Source::Failed(closed())) {
                        self.source = ended.finish().map_or_else(Source::Failed, Source::Finished);
                    }
                }
                Err(error) => self.source = Source::Failed(error),
            }
        }
        Ok(())
    }

    /// Up to so many of the next rows that are ready.
    fn take(&mut self, rows: usize) -> Option<Slice> {
        let batch = self.batches.front()?.clone();
        let start = self.taken;
        self.taken = start.saturating_add(rows).min(batch.row_count());
        let rows = start..self.taken;
        if self.taken == batch.row_count() {
            self.batches.pop_front();
            self.taken = 0;
        }
        Some(Slice { batch, rows })
    }

    /// Lets go of the snapshot.
    pub fn abandon(&mut self) {
        if let Source::Running(_) = self.source {
            self.source = Source::Failed(closed());
        }
    }
}

impl Slice {
    fn tuple<'py>(&self, py: Python<'py>, row: usize, cells: &mut Cells<'py>) -> PyResult<Bound<'py, PyTuple>> {
        for column in self.batch.columns() {
            cells.push(values::cell(py, column, row)?);
        }
        PyTuple::new(py, cells.drain(..))
    }

    fn append_to(&self, list: &Bound<'_, PyList>) -> PyResult<()> {
        let mut cells = Cells::new();
        for row in self.rows.clone() {
            list.append(self.tuple(list.py(), row, &mut cells)?)?;
        }
        Ok(())
    }
}

/// The rows of a statement. It iterates over tuples, which are computed as they are taken, from one snapshot.
///
/// The `to_…` methods and `__arrow_c_stream__` give all the rows that have not been taken, and leave them there.
#[pyclass(frozen, name = "Result", module = "plaitdb")]
pub struct QueryResult {
    names: SmallVec<[Text; 4]>,
    kinds: SmallVec<[Kind; 8]>,
    cursor: Arc<Shared<Cursor>>,
    causes: Arc<Causes>,
}

impl QueryResult {
    pub fn start(rows: Rows, causes: Arc<Causes>, process: u32) -> Result<Self> {
        let names = rows.columns().into();
        let kinds = rows.column_kinds().into();
        let mut cursor = Cursor { batches: VecDeque::new(), taken: 0, source: Source::Running(Box::new(rows)) };
        cursor.compute(FIRST_ROWS)?;
        Ok(Self { names, kinds, cursor: Arc::new(Shared::new(cursor, process)), causes })
    }

    /// Its cursor, if that has rows to come.
    pub fn stream(&self) -> Option<Weak<Shared<Cursor>>> {
        let is_running = matches!(self.cursor.try_lock()?.source, Source::Running(_));
        is_running.then(|| Arc::downgrade(&self.cursor))
    }

    /// Uses the cursor once so many rows are ready, or all. The GIL is given up only if there is work or waiting to do.
    fn with_rows<T: Send>(
        &self,
        py: Python<'_>,
        rows: usize,
        take: impl FnOnce(&mut Cursor) -> T + Send,
    ) -> PyResult<T> {
        let is_ready = |cursor: &MutexGuard<'_, Cursor>| cursor.can_give(rows);
        if let Some(mut cursor) = self.cursor.try_lock().filter(is_ready) {
            return Ok(take(&mut cursor));
        }
        work::run(py, Some(&self.causes), || {
            let mut cursor = self.cursor.lock()?;
            cursor.compute(rows)?;
            Ok(take(&mut cursor))
        })
    }

    /// The batches that are ready once so many rows are, without taking them.
    fn peek(&self, py: Python<'_>, rows: usize) -> PyResult<Vec<Slice>> {
        self.with_rows(py, rows, |cursor| {
            let slice = |(at, batch): (usize, &Arc<RowBatch>)| Slice {
                batch: batch.clone(),
                rows: if at == 0 { cursor.taken } else { 0 }..batch.row_count(),
            };
            cursor.batches.iter().enumerate().map(slice).collect()
        })
    }

    /// Gives the rows to a function of `plaitdb._frames`.
    fn convert<'py>(this: &Bound<'py, Self>, function: &str) -> PyResult<Bound<'py, PyAny>> {
        let _visit = Visit::begin(this.py())?;
        this.py().import("plaitdb._frames")?.call_method1(function, (this,))
    }
}

#[pymethods]
impl QueryResult {
    /// The names of the columns.
    #[getter]
    fn columns(&self) -> Vec<&str> {
        self.names.iter().map(Text::as_str).collect()
    }

    /// What the statement has changed. Asking computes all its rows.
    #[getter]
    fn stats(&self, py: Python<'_>) -> PyResult<Py<PyAny>> {
        let finished = |cursor: &mut Cursor| {
            if let Source::Finished(stats) = &cursor.source { stats.clone() } else { Stats::default() }
        };
        values::stats(py, &self.with_rows(py, usize::MAX, finished)?, Vec::new())
    }

    fn __iter__(this: PyRef<'_, Self>) -> PyRef<'_, Self> {
        this
    }

    fn __next__<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyTuple>>> {
        self.fetchone(py)
    }

    /// The next row, or None at the end.
    fn fetchone<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyTuple>>> {
        let slice = self.with_rows(py, 1, |cursor| cursor.take(1))?;
        slice.map(|slice| slice.tuple(py, slice.rows.start, &mut Cells::new())).transpose()
    }

    /// Up to `size` of the next rows.
    fn fetchmany<'py>(&self, py: Python<'py>, size: usize) -> PyResult<Bound<'py, PyList>> {
        let list = PyList::empty(py);
        while let wanted @ 1.. = size - list.len()
            && let Some(slice) = self.with_rows(py, 1, |cursor| cursor.take(wanted))?
        {
            slice.append_to(&list)?;
            if list.len() >= FIRST_ROWS {
                py.check_signals()?;
            }
        }
        Ok(list)
    }

    /// All the rows that are left.
    fn fetchall<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        self.fetchmany(py, usize::MAX)
    }

    /// A `pandas.DataFrame`. A column of lists, maps, nodes, edges, paths or mixed values holds Python's objects.
    fn to_pandas<'py>(this: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        Self::convert(this, "to_pandas")
    }

    /// A `polars.DataFrame`.
    fn to_polars<'py>(this: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        Self::convert(this, "to_polars")
    }

    /// A `pyarrow.Table`.
    fn to_arrow<'py>(this: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        Self::convert(this, "to_arrow")
    }

    /// A `networkx.MultiDiGraph` of the nodes, edges and paths anywhere in the rows.
    fn to_networkx<'py>(this: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        Self::convert(this, "to_networkx")
    }

    /// The rows by Arrow's PyCapsule protocol. The schema is never the requested one, which the protocol allows.
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<&Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        self._arrow(py, false)?.__arrow_c_stream__(py, requested_schema)
    }

    fn __repr__<'py>(this: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        Self::convert(this, "as_text")
    }

    fn _repr_html_<'py>(this: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        Self::convert(this, "as_html")
    }

    /// Up to so many rows, or all, without taking them.
    fn _peek<'py>(&self, py: Python<'py>, rows: Option<usize>) -> PyResult<Bound<'py, PyList>> {
        let wanted = rows.unwrap_or(usize::MAX);
        let list = PyList::empty(py);
        for mut slice in self.peek(py, wanted)? {
            slice.rows.end = slice.rows.end.min(slice.rows.start.saturating_add(wanted - list.len()));
            slice.append_to(&list)?;
            py.check_signals()?;
        }
        Ok(list)
    }

    /// One column's objects, without taking them.
    fn _column<'py>(&self, py: Python<'py>, column: usize) -> PyResult<Bound<'py, PyList>> {
        let list = PyList::empty(py);
        for Slice { batch, rows } in self.peek(py, usize::MAX)? {
            let cells = batch.columns().get(column).ok_or_else(|| pyo3::exceptions::PyIndexError::new_err(column))?;
            for row in rows {
                list.append(values::cell(py, cells, row)?)?;
            }
            py.check_signals()?;
        }
        Ok(list)
    }

    /// With `only_flat`, a column whose values are nested, or mixed, is all null.
    fn _arrow(&self, py: Python<'_>, only_flat: bool) -> PyResult<ArrowTable> {
        let slices = self.peek(py, usize::MAX)?;
        let pieces = |column: usize| -> Vec<(&ColumnData, _)> {
            slices.iter().map(|slice| (&slice.batch.columns()[column], slice.rows.clone())).collect()
        };
        let columns = self.names.iter().zip(&self.kinds).enumerate().map(|(at, (name, kind))| arrow::Column {
            name,
            kind: *kind,
            pieces: pieces(at),
        });
        let rows = slices.iter().map(|slice| slice.rows.len()).sum();
        work::run(py, None, || ArrowTable::of(columns, rows, only_flat))
    }
}

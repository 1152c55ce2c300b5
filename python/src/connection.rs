//! A session, which threads take turns with. `plaitdb.Connection` adds to it.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};

use plait::subgraph::{Merge, OnConflict, Selection};
use plait::{CancelHandle, Error, ErrorKind, Result, Session};
use plait_cli::Load;
use pyo3::prelude::*;
use pyo3::types::PyString;

use crate::database::{self, Database, Open};
use crate::errors::{closed, exception};
use crate::frames::Table;
use crate::result::{Cursor, QueryResult};
use crate::values;
use crate::work::{self, Causes, Interruptible, Shared};

struct State {
    session: Session,
    open: Arc<Open>,
    /// The results that may still hold a snapshot, and with it the file.
    streams: Vec<Weak<Shared<Cursor>>>,
}

#[pyclass(frozen, subclass, module = "plaitdb._native")]
pub struct Connection {
    /// `None` once it is closed.
    state: Shared<Option<State>>,
    cancel: CancelHandle,
    causes: Arc<Causes>,
    process: u32,
}

impl Connection {
    /// Runs `work` without the GIL.
    fn with<T: Send>(&self, py: Python<'_>, work: impl FnOnce(&mut State) -> Result<T> + Send) -> PyResult<T> {
        work::run(py, Some(&self.causes), || work(self.state.lock()?.as_mut().ok_or_else(closed)?))
    }

    /// The same, with another connection's session too.
    fn with_other<T: Send>(
        &self,
        py: Python<'_>,
        other: &Self,
        work: impl FnOnce(&mut Session, &mut Session) -> Result<T> + Send,
    ) -> PyResult<T> {
        work::run(py, Some(&self.causes), || {
            if std::ptr::eq(self, other) {
                return Err(Error::new(ErrorKind::Parameter, "The other graph needs a connection of its own"));
            }
            // All threads lock two connections in one order.
            let is_first = std::ptr::from_ref(self) < std::ptr::from_ref(other);
            let [first, second] = if is_first { [self, other] } else { [other, self] };
            let mut first = first.state.lock()?;
            let mut second = second.state.lock()?;
            let first = &mut first.as_mut().ok_or_else(closed)?.session;
            let second = &mut second.as_mut().ok_or_else(closed)?.session;
            if is_first { work(first, second) } else { work(second, first) }
        })
    }
}

#[pymethods]
impl Connection {
    #[new]
    fn new(py: Python<'_>, database: &Database, timeout: Option<f64>) -> PyResult<Self> {
        let open = database
            .share()
            .ok_or_else(|| pyo3::exceptions::PyReferenceError::new_err("The database has been closed"))?;
        let mut session = open.database.session();
        session.set_timeout(timeout.map(database::duration).transpose().map_err(|error| exception(py, &error))?);
        session.cancel_when(work::should_stop);
        let process = std::process::id();
        Ok(Self {
            cancel: session.cancel_handle(),
            causes: open.causes.clone(),
            state: Shared::new(Some(State { session, open, streams: Vec::new() }), process),
            process,
        })
    }

    /// Runs one statement or several, in Cypher or MEW, and gives the last one's rows.
    ///
    /// `parameters` has the value of each `$name`. Outside a transaction, a statement that writes is durable on return.
    #[pyo3(signature = (query, parameters = None))]
    fn execute(
        &self,
        py: Python<'_>,
        query: &Bound<'_, PyString>,
        parameters: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<QueryResult> {
        let query = values::text(query).map_err(|unfit| unfit.into_exception(py, "The query"))?;
        let parameters = values::parameters(parameters)?;
        self.with(py, |state| {
            let result =
                QueryResult::start(state.session.query(query, &parameters)?, self.causes.clone(), self.process)?;
            if let Some(stream) = result.stream() {
                state.streams.retain(|stream| stream.strong_count() > 0);
                state.streams.push(stream);
            }
            Ok(result)
        })
    }

    /// Whether a transaction is open.
    #[getter]
    fn in_transaction(&self, py: Python<'_>) -> PyResult<bool> {
        work::run(py, None, || Ok(self.state.lock()?.as_ref().is_some_and(|state| state.session.in_transaction())))
    }

    /// Stops the running statement, from another thread.
    fn interrupt(&self) {
        self.cancel.cancel();
    }

    /// Rolls back an open transaction, and ends the results that have rows to come. Closing again does nothing.
    fn close(&self, py: Python<'_>) -> PyResult<()> {
        work::run(py, None, || {
            let state = self.state.lock()?.take();
            for stream in state.iter().flat_map(|state| &state.streams).filter_map(Weak::upgrade) {
                stream.lock()?.abandon();
            }
            Ok(())
        })
    }

    /// Copies what is committed to a new database file, while others go on writing.
    #[pyo3(signature = (path, *, overwrite = false))]
    fn backup(&self, py: Python<'_>, path: PathBuf, overwrite: bool) -> PyResult<()> {
        self.with(py, |state| state.open.database.backup(path, overwrite))
    }

    /// Writes what is committed as text, for `plaitdb.restore`. It is compressed if the name ends in `.gz`.
    #[pyo3(signature = (path, *, overwrite = false))]
    fn dump(&self, py: Python<'_>, path: PathBuf, overwrite: bool) -> PyResult<()> {
        self.with(py, |State { open, .. }| {
            plait_cli::dump_to_file(open.path.as_deref(), &path, overwrite, |out| {
                open.database.dump(Interruptible(out))
            })
        })
    }

    /// Writes the graph for other tools, as `plait export` does: "csv", "jsonl", "parquet", "graphml" or "dot".
    #[pyo3(signature = (path, format = None))]
    fn export(&self, py: Python<'_>, path: PathBuf, format: Option<&str>) -> PyResult<()> {
        self.with(py, |State { session, open, .. }| {
            if session.in_transaction() {
                return plait_cli::export(session, open.path.as_deref(), &path, format);
            }
            session.execute("BEGIN", ())?;
            let outcome = plait_cli::export(session, open.path.as_deref(), &path, format);
            session.execute("ROLLBACK", ())?;
            outcome
        })
    }

    /// Copies the schema, the nodes `n` and the edges `e` that pass the filters to another connection's graph.
    ///
    /// An edge goes only with all its targets. Without `orphans`, so does a node only with an edge.
    #[pyo3(signature = (into, *, nodes = None, edges = None, parameters = None, orphans = true))]
    fn extract(
        &self,
        into: &Bound<'_, Self>,
        nodes: Option<&str>,
        edges: Option<&str>,
        parameters: Option<&Bound<'_, PyAny>>,
        orphans: bool,
    ) -> PyResult<Py<PyAny>> {
        let selection = nodes.into_iter().fold(Selection::new().orphans(orphans), Selection::nodes);
        let selection = edges.into_iter().fold(selection, Selection::edges);
        let parameters = values::parameters(parameters)?;
        let stats = self.with_other(into.py(), into.get(), |own, into| own.extract(&selection, &parameters, into))?;
        values::stats(into.py(), &stats, Vec::new())
    }

    fn _merge(&self, source: &Bound<'_, Self>, on_conflict: &str, keys: Vec<(String, String)>) -> PyResult<Py<PyAny>> {
        let stats = self.with_other(source.py(), source.get(), |own, source| {
            let on_conflict = match on_conflict {
                "keep" => OnConflict::KeepOriginal,
                "overwrite" => OnConflict::Overwrite,
                "merge" => OnConflict::Merge,
                other => {
                    return Err(Error::new(
                        ErrorKind::Parameter,
                        format!("on_conflict is 'keep', 'overwrite' or 'merge', and not '{other}'"),
                    ));
                }
            };
            let merge = keys
                .iter()
                .fold(Merge::new().on_conflict(on_conflict), |merge, (name, attribute)| merge.key(name, attribute));
            own.add_subgraph(source, &merge)
        })?;
        values::stats(source.py(), &stats, Vec::new())
    }

    fn _register(
        &self,
        py: Python<'_>,
        name: &str,
        body: Py<PyAny>,
        parameters: Vec<String>,
        required: usize,
        is_deterministic: bool,
    ) -> PyResult<()> {
        let function = database::function(name, body, &parameters, required, self.causes.clone());
        self.with(py, |state| {
            state.open.database.register_function(if is_deterministic { function.deterministic() } else { function })
        })
    }

    /// `tick` gets the bytes that have been read, and those that are to be.
    fn _load(
        &self,
        py: Python<'_>,
        whole: Option<PathBuf>,
        tables: Vec<Table>,
        flags: Vec<String>,
        tick: Py<PyAny>,
    ) -> PyResult<Py<PyAny>> {
        let mut load =
            self.with(py, |state| Load::parse(state.open.path.as_deref().unwrap_or(Path::new("")), &flags))?;
        load.request.whole = whole.or(load.request.whole);
        load.request.files.extend(tables.into_iter().map(Table::into_files));

        let progress = load.request.progress.clone();
        let tick = move |py: Python<'_>| tick.call1(py, <(u64, u64)>::from(progress.bytes())).map(drop);
        let mut notes = Vec::new();
        let stats = work::ticking(tick, || {
            self.with(py, |state| load.run(&mut state.session, &mut |note| notes.push(note.to_owned())))
        })?;
        values::stats(py, &stats, notes)
    }
}

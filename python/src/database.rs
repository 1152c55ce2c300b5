//! An open database, which connections share, and the work on whole files.

use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use plait::host::Function;
use plait::{Access, Error, ErrorKind, Kind, Options, Value};
use pyo3::prelude::*;

use crate::errors::closed;
use crate::values;
use crate::work::{self, Causes, Interruptible};

pub struct Open {
    pub database: plait::Database,
    /// `None` in memory.
    pub path: Option<PathBuf>,
    pub causes: Arc<Causes>,
}

/// It closes when the last connection to it does.
#[pyclass(frozen, weakref, module = "plaitdb._native")]
pub struct Database {
    /// Until the first connection takes it.
    first: Mutex<Option<Arc<Open>>>,
    shared: std::sync::Weak<Open>,
}

impl Database {
    pub fn share(&self) -> Option<Arc<Open>> {
        self.first.lock().take().or_else(|| self.shared.upgrade())
    }
}

#[pymethods]
impl Database {
    #[new]
    fn new(
        py: Python<'_>,
        path: Option<PathBuf>,
        read_only: bool,
        memory: Option<usize>,
        threads: Option<usize>,
    ) -> PyResult<Self> {
        let mut options = Options::new();
        if let Some(bytes) = memory {
            options = options.memory(bytes);
        }
        if let Some(threads) = threads {
            options = options.threads(threads);
        }
        let open = work::run(py, None, || {
            let database = match &path {
                None => options.in_memory()?,
                Some(path) if read_only => options.access(Access::ReadOnly).open(path)?,
                Some(path) => open_to_write(path, options)?,
            };
            let path = path.map(std::path::absolute).transpose()?;
            Ok(Arc::new(Open { database, path, causes: Arc::default() }))
        })?;
        Ok(Self { shared: Arc::downgrade(&open), first: Mutex::new(Some(open)) })
    }
}

/// Becomes the file's writer at once if no other process is that, and else at the first write. Only the writer need not ask
/// the file for other processes' commits before each statement, which takes several times as long as a lookup.
fn open_to_write(path: &Path, options: Options) -> plait::Result<plait::Database> {
    let is_free = options.clone().busy_timeout(Duration::ZERO).open(path).is_ok();
    if is_free && let Ok(database) = options.open(path) {
        return Ok(database);
    }
    options.access(Access::WriteOnDemand).open(path)
}

/// `required` of the `parameters` must be given. The function's own defaults stand in for the others.
pub fn function(name: &str, body: Py<PyAny>, parameters: &[String], required: usize, causes: Arc<Causes>) -> Function {
    // The default of each optional parameter. No real argument is this text, so it shows that one was left out.
    let left_out = Value::from("\0left out");
    let own_name = name.to_owned();
    let marker = left_out.clone();
    let mut function = Function::new(name, move |arguments| {
        let given = &arguments[..arguments.iter().position(|own| *own == marker).unwrap_or(arguments.len())];
        let call = |py: Python<'_>| {
            let result = body.bind(py).call1(values::tuple(py, given)?)?;
            values::from_python(&result).map_err(|unfit| unfit.into_exception(py, "Its result"))
        };
        work::call_back(|py| call(py).map_err(|raised| causes.keep(&own_name, raised))).unwrap_or_else(|| Err(closed()))
    });
    for (position, name) in parameters.iter().enumerate() {
        function = if position < required {
            function.parameter(name, Kind::Any)
        } else {
            function.optional(name, Kind::Any, left_out.clone())
        };
    }
    function
}

pub fn duration(seconds: f64) -> plait::Result<Duration> {
    Duration::try_from_secs_f64(seconds)
        .map_err(|_| Error::new(ErrorKind::Parameter, format!("{seconds} is no time in seconds")))
}

/// Verifies every page, index and constraint of a database file, and gives a line about each thing that is wrong.
#[pyfunction]
pub fn check(py: Python<'_>, path: PathBuf) -> PyResult<Vec<String>> {
    work::run(py, None, || Options::new().access(Access::ReadOnly).check(path))
}

/// Builds the database file `path` from a dump, which may be compressed. The file appears whole or not at all.
#[pyfunction]
#[pyo3(signature = (path, dump, *, overwrite = false))]
pub fn restore(py: Python<'_>, path: PathBuf, dump: PathBuf, overwrite: bool) -> PyResult<()> {
    work::run(py, None, || {
        if path.canonicalize().is_ok_and(|own| dump.canonicalize().is_ok_and(|other| own == other)) {
            return Err(Error::new(ErrorKind::Storage, format!("'{}': it is the dump itself", path.display())));
        }
        let file =
            File::open(&dump).map_err(|error| Error::from(error).within(format_args!("'{}'", dump.display())))?;
        let text = BufReader::new(Interruptible(plait_readers::decompressed(file)?));
        Options::new().access(Access::Exclusive).as_private_as(&dump).restore(&path, text, overwrite)
    })
}

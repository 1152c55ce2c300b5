//! The module `plaitdb._native`. It has what must be quick or needs the library; the rest of the package is Python.

mod arrow;
mod classes;
mod connection;
mod database;
mod errors;
mod exit;
mod frames;
mod result;
mod values;
mod work;

use std::ffi::OsString;

use pyo3::prelude::*;

/// As in the command. Python's own objects do not come from it.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Runs the `plait` command, and gives its exit status.
#[pyfunction]
fn main(py: Python<'_>, line: Vec<OsString>) -> u8 {
    py.detach(|| plait_cli::main(line))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.py().import("atexit")?.call_method1("register", (wrap_pyfunction!(exit::before_exit, module)?,))?;
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<arrow::ArrowTable>()?;
    module.add_class::<connection::Connection>()?;
    module.add_class::<database::Database>()?;
    module.add_class::<frames::Frame>()?;
    module.add_class::<result::QueryResult>()?;
    module.add_function(wrap_pyfunction!(database::check, module)?)?;
    module.add_function(wrap_pyfunction!(database::restore, module)?)?;
    module.add_function(wrap_pyfunction!(main, module)?)
}

//! The classes and helpers that the Python side of the package defines.

use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;

use crate::exit::Visit;

pub struct Classes {
    pub id: Py<PyAny>,
    pub node: Py<PyAny>,
    pub edge: Py<PyAny>,
    pub path: Py<PyAny>,
    pub point: Py<PyAny>,
    pub temporal: Py<PyAny>,
    pub stats: Py<PyAny>,
    /// Makes Python's own date, time or duration where one fits.
    pub make_time: Py<PyAny>,
    /// Turns any other object into one that is known here, or raises.
    pub simplify: Py<PyAny>,
    pub make_error: Py<PyAny>,
}

/// They are Python, so they come with the visit that calling them takes.
pub fn classes(py: Python<'_>) -> PyResult<(&Classes, Visit)> {
    let visit = Visit::begin(py)?;
    Ok((loaded(py)?, visit))
}

fn loaded(py: Python<'_>) -> PyResult<&Classes> {
    static CLASSES: PyOnceLock<Classes> = PyOnceLock::new();
    CLASSES.get_or_try_init(py, || {
        let get = |module: &str, name: &str| Ok::<_, PyErr>(py.import(module)?.getattr(name)?.unbind());
        Ok(Classes {
            id: get("plaitdb._types", "Id")?,
            node: get("plaitdb._types", "Node")?,
            edge: get("plaitdb._types", "Edge")?,
            path: get("plaitdb._types", "Path")?,
            point: get("plaitdb._types", "Point")?,
            temporal: get("plaitdb._types", "Temporal")?,
            stats: get("plaitdb._types", "Stats")?,
            make_time: get("plaitdb._values", "make_time")?,
            simplify: get("plaitdb._values", "simplify")?,
            make_error: get("plaitdb._errors", "make_error")?,
        })
    })
}

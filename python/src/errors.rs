//! The library's errors as exceptions.

use plait::{Error, ErrorKind};
use pyo3::prelude::*;

use crate::classes::classes;

pub fn exception(py: Python<'_>, error: &Error) -> PyErr {
    let place = error.place();
    let fields = (
        error.to_string(),
        error.kind().as_str(),
        error.code().as_str(),
        place.map(|own| own.line),
        place.map(|own| own.column),
    );
    match classes(py).and_then(|(classes, _visit)| classes.make_error.call1(py, fields)) {
        Ok(made) => PyErr::from_value(made.into_bound(py)),
        Err(failure) => failure,
    }
}

pub fn refusal(py: Python<'_>, kind: ErrorKind, message: impl Into<String>) -> PyErr {
    exception(py, &Error::new(kind, message))
}

pub fn closed() -> Error {
    Error::new(ErrorKind::Transaction, "The connection is closed")
}

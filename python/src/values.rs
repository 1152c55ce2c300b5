//! Values, from Python and to it.

use plait::{ColumnData, Error, ErrorKind, Map, Point, Stats, Temporal, Text, Value};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString, PyTuple};
use smallvec::SmallVec;

use crate::classes::classes;
use crate::errors::refusal;

/// As in the library. It also ends a list that holds itself.
const MAX_NESTING: usize = 100;

/// Why an object is no value.
pub enum Unfit {
    Because(String),
    Raised(PyErr),
}

impl From<PyErr> for Unfit {
    fn from(raised: PyErr) -> Self {
        Self::Raised(raised)
    }
}

impl From<Error> for Unfit {
    fn from(error: Error) -> Self {
        Self::Because(error.message().to_owned())
    }
}

impl Unfit {
    /// `what` is the place of the object, such as a parameter.
    pub fn into_exception(self, py: Python<'_>, what: &str) -> PyErr {
        let (why, cause) = match self {
            Self::Because(why) => (why, None),
            Self::Raised(raised) if !raised.is_instance_of::<PyException>(py) => return raised,
            Self::Raised(raised) => (raised.value(py).to_string(), Some(raised)),
        };
        let exception = refusal(py, ErrorKind::Parameter, format!("{what}: {why}"));
        exception.set_cause(py, cause);
        exception
    }
}

pub fn text<'a>(object: &'a Bound<'_, PyString>) -> Result<&'a str, Unfit> {
    object.to_str().map_err(|_| Unfit::Because("the text has a lone surrogate, so it is not valid Unicode".to_owned()))
}

pub fn name(key: &Bound<'_, PyAny>) -> Result<Text, Unfit> {
    match key.cast::<PyString>() {
        Ok(name) => Ok(text(name)?.into()),
        Err(_) => Err(Unfit::Because(format!("a key must be a str, and {} is not", key.repr()?))),
    }
}

pub fn from_python(object: &Bound<'_, PyAny>) -> Result<Value, Unfit> {
    nested(object, 0)
}

fn nested(object: &Bound<'_, PyAny>, depth: usize) -> Result<Value, Unfit> {
    if depth > MAX_NESTING {
        return Err(Unfit::Because(format!("it is nested more than {MAX_NESTING} deep")));
    }
    let item = |item: Bound<'_, PyAny>| nested(&item, depth + 1);
    Ok(if let Ok(string) = object.cast_exact::<PyString>() {
        text(string)?.into()
    } else if object.is_exact_instance_of::<PyInt>() {
        Value::Int(
            object.extract().map_err(|_| Unfit::Because("the integer does not fit in 64 signed bits".to_owned()))?,
        )
    } else if let Ok(float) = object.cast::<PyFloat>() {
        Value::Float(float.value())
    } else if object.is_none() {
        Value::Null
    } else if let Ok(truth) = object.cast::<PyBool>() {
        Value::Bool(truth.is_true())
    } else if let Ok(list) = object.cast::<PyList>() {
        Value::List(list.iter().map(item).collect::<Result<_, _>>()?)
    } else if let Ok(tuple) = object.cast::<PyTuple>() {
        Value::List(tuple.iter().map(item).collect::<Result<_, _>>()?)
    } else if let Ok(dict) = object.cast_exact::<PyDict>() {
        // A copy, since converting an item may run Python that changes the dict.
        Value::Map(
            dict.copy()?.iter().map(|(key, value)| Ok((name(&key)?, item(value)?))).collect::<Result<_, Unfit>>()?,
        )
    } else {
        other(object, depth)?
    })
}

fn other(object: &Bound<'_, PyAny>, depth: usize) -> Result<Value, Unfit> {
    let py = object.py();
    let (classes, _visit) = classes(py)?;
    let simple = classes.simplify.bind(py).call1((object,))?;
    let is = |class: &Py<PyAny>| simple.is_instance(class.bind(py));
    let field = |name: &str| simple.getattr(name);
    if is(&classes.temporal)? {
        let kind: String = field("kind")?.extract()?;
        let text: String = field("text")?.extract()?;
        // Python's rules for a zone may differ from the library's. The instant and its offset are then kept.
        let without_name = text.split_once('[').map_or(&*text, |(start, _)| start);
        let parsed = Temporal::parse(&kind, &text);
        Ok(if parsed.is_err() && !simple.is(object) { Temporal::parse(&kind, without_name) } else { parsed }?.into())
    } else if is(&classes.point)? {
        Ok(Point::new(field("srid")?.extract()?, &field("coordinates")?.extract::<Vec<f64>>()?)?.into())
    } else if is(&classes.id)? {
        Ok(Value::Id(simple.extract::<String>()?.parse()?))
    } else {
        nested(&simple, depth)
    }
}

/// A dict's entries, or any other mapping's. `what` names an entry that is no value.
pub fn entries(mapping: &Bound<'_, PyAny>, what: impl Fn(&str) -> String) -> PyResult<Vec<(Text, Value)>> {
    let py = mapping.py();
    let dict = match mapping.cast_exact::<PyDict>() {
        Ok(dict) => dict.clone(),
        Err(_) if mapping.hasattr("keys")? => py.get_type::<PyDict>().call1((mapping,))?.cast_into()?,
        Err(_) => {
            let why = format!("expected a dict by name, got {}", mapping.get_type().name()?);
            return Err(Unfit::Because(why).into_exception(py, &what("…")));
        }
    };
    let mut entries = Vec::with_capacity(dict.len());
    // All are taken first, since converting one may run Python that changes the dict.
    for (key, value) in dict.iter().collect::<SmallVec<[_; 4]>>() {
        let name = name(&key).map_err(|unfit| unfit.into_exception(py, &what("…")))?;
        let value = from_python(&value).map_err(|unfit| unfit.into_exception(py, &what(&name)))?;
        entries.push((name, value));
    }
    Ok(entries)
}

pub fn parameters(given: Option<&Bound<'_, PyAny>>) -> PyResult<Vec<(Text, Value)>> {
    given.map_or(Ok(Vec::new()), |mapping| entries(mapping, |name| format!("Parameter ${name}")))
}

fn dict<'py>(py: Python<'py>, map: &Map) -> PyResult<Bound<'py, PyAny>> {
    let dict = PyDict::new(py);
    for (name, value) in map.iter() {
        dict.set_item(name.as_str(), to_python(py, value)?)?;
    }
    Ok(dict.into_any())
}

pub fn tuple<'py>(py: Python<'py>, values: &[Value]) -> PyResult<Bound<'py, PyTuple>> {
    PyTuple::new(py, values.iter().map(|value| to_python(py, value)).collect::<PyResult<Vec<_>>>()?)
}

pub fn to_python<'py>(py: Python<'py>, value: &Value) -> PyResult<Bound<'py, PyAny>> {
    match value {
        Value::Null => Ok(py.None().into_bound(py)),
        Value::Bool(truth) => truth.into_bound_py_any(py),
        Value::Int(int) => int.into_bound_py_any(py),
        Value::Float(float) => float.into_bound_py_any(py),
        Value::String(text) => text.as_str().into_bound_py_any(py),
        Value::List(items) => {
            items.iter().map(|item| to_python(py, item)).collect::<PyResult<Vec<_>>>()?.into_bound_py_any(py)
        }
        Value::Map(map) => dict(py, map),
        other => instance(py, other),
    }
}

fn instance<'py>(py: Python<'py>, value: &Value) -> PyResult<Bound<'py, PyAny>> {
    let (classes, _visit) = classes(py)?;
    let id = |id: plait::Id| classes.id.call1(py, (id.to_string(),));
    let made = match value {
        Value::Id(own) => id(*own),
        Value::Node(node) => {
            let labels = PyTuple::new(py, node.labels().iter().map(Text::as_str))?;
            classes.node.call1(py, (id(node.id())?, labels, dict(py, &node.attributes())?))
        }
        Value::Edge(edge) => classes
            .edge
            .call1(py, (id(edge.id())?, edge.type_name(), tuple(py, edge.targets())?, dict(py, &edge.attributes())?)),
        Value::Path(path) => {
            let elements = tuple(py, path.elements())?;
            let every_other = |first: usize| PyTuple::new(py, elements.iter().skip(first).step_by(2));
            classes.path.call1(py, (every_other(0)?, every_other(1)?))
        }
        Value::Point(point) => classes.point.call1(py, (point.srid(), PyTuple::new(py, point.coordinates())?)),
        Value::Temporal(time) => {
            classes.make_time.call1(py, (time.kind_name(), time.to_nanoseconds(), time.to_string()))
        }
        other => Err(refusal(py, ErrorKind::Unsupported, format!("{other} has no form in Python"))),
    };
    Ok(made?.into_bound(py))
}

#[inline]
pub fn cell<'py>(py: Python<'py>, column: &ColumnData, row: usize) -> PyResult<Bound<'py, PyAny>> {
    match column {
        ColumnData::Int(ints) => ints.get(row).into_bound_py_any(py),
        ColumnData::Float(floats) => floats.get(row).into_bound_py_any(py),
        ColumnData::String(texts) => texts.get(row).map(Text::as_str).into_bound_py_any(py),
        ColumnData::Values(values) => to_python(py, &values[row]),
        other => to_python(py, &other.get(row)),
    }
}

pub fn stats(py: Python<'_>, stats: &Stats, notes: Vec<String>) -> PyResult<Py<PyAny>> {
    let warning = |own: &plait::Warning| match &own.message {
        Some(message) => format!("The soft constraint '{}' is broken: {message}", own.constraint),
        None => format!("The soft constraint '{}' is broken", own.constraint),
    };
    let notes = PyTuple::new(
        py,
        stats.warnings.iter().map(warning).chain(notes).chain(stats.profile.clone()).collect::<Vec<_>>(),
    )?;
    let Stats { nodes_created, edges_created, nodes_deleted, edges_deleted, entities_modified, .. } = stats;
    let (classes, _visit) = classes(py)?;
    classes.stats.call1(py, (nodes_created, edges_created, nodes_deleted, edges_deleted, entities_modified, notes))
}

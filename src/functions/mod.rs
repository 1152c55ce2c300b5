//! The operators and functions on single values, which all languages share.
//!
//! A function is one entry in the table of its topic: [`strings::ALL`], [`numbers::ALL`] and so on. The entry says all
//! that the other layers may know of it, and [`Function`] explains the parts.
//!
//! Everything here is the plain, general way. `exec` has faster loops for typed columns, which must agree with it.

mod apoc;
mod arithmetic;
mod call;
mod collections;
mod compare;
mod conversions;
mod entities;
mod formats;
mod function;
mod numbers;
mod points;
mod properties;
mod reference;
mod regexes;
mod signature;
mod strings;
mod time;
mod value_types;
mod vectors;

use std::sync::LazyLock;

pub(crate) use apoc::apoc_type_name;
pub(crate) use arithmetic::{Arithmetic, arithmetic, negate};
use call::Call;
pub(crate) use call::Environment;
pub(crate) use compare::{Comparison, Logic, compare, hash_for_equality, is_in};
pub(crate) use entities::label_names;
pub(crate) use formats::Format;
use function::{ANY, LIKE_ARGUMENTS, Parameter, UNLIMITED, function};
pub(crate) use function::{Function, Vocabulary};
pub(crate) use properties::{Builtin, Reads};
pub(crate) use reference::{FunctionRef, HostFunction};
pub(crate) use regexes::{compile_anchored, compile_regex};
pub(crate) use signature::{Field, Signature};
pub(crate) use value_types::{TYPE_NAMES, type_literal};

use crate::model::limits::{MAX_LIST_ITEMS, MAX_VALUE_BYTES};
use crate::model::{ErrorKind, HashMap, Result, Text, Value};

/// The tables of functions, each with its topic.
pub(crate) static TABLES: [(&str, &[Function]); 11] = [
    ("Lists and maps", collections::ALL),
    ("Conversions and nulls", conversions::ALL),
    ("Nodes, edges and paths", entities::ALL),
    ("Formats", formats::ALL),
    ("Numbers", numbers::ALL),
    ("Strings", strings::ALL),
    ("Times", time::ALL),
    ("Points", points::ALL),
    ("Vectors", vectors::ALL),
    ("Types", value_types::ALL),
    ("APOC", apoc::ALL),
];

pub(crate) fn all() -> impl Iterator<Item = &'static Function> {
    TABLES.iter().flat_map(|(_, table)| *table)
}

/// The function called `name` in any letter case: the vocabulary's own, else the other's. Besides the named functions
/// there are operators, such as `STARTS WITH` and `[]`. Aggregates and `coalesce` are not here.
pub(crate) fn find(vocabulary: Vocabulary, name: &str) -> Option<&'static Function> {
    static BY_NAME: LazyLock<HashMap<String, Vec<&Function>>> = LazyLock::new(|| {
        let mut by_name: HashMap<String, Vec<&Function>> = HashMap::default();
        for function in all() {
            by_name.entry(function.name.to_ascii_lowercase()).or_default().push(function);
        }
        by_name
    });

    let namesakes = BY_NAME.get(&name.to_ascii_lowercase())?;
    let own = namesakes.iter().find(|function| function.only_in == Some(vocabulary));
    own.or(namesakes.last()).copied()
}

/// The names that a statement can call, for "did you mean".
pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    all().filter(|function| function.is_listed()).map(|function| function.name)
}

impl Builtin {
    /// The first function in the table that has this meaning.
    pub fn function(self) -> &'static Function {
        all().find(|function| function.builtin == Some(self)).expect("the table has a function for each meaning")
    }
}

/// `value.name` for what is not an entity: an entry of a map, or a component of a time or a point.
pub(crate) fn component(value: &Value, name: &str) -> Result<Value> {
    match value {
        Value::Null => Ok(Value::Null),
        Value::Map(map) => Ok(map.get(name).cloned().unwrap_or_default()),
        Value::Temporal(temporal) => time::component(temporal, name),
        Value::Point(point) => points::component(point, name),
        _ => Err(ErrorKind::Type.error(format!("Cannot read attribute '{name}' of '{}'", value.type_name()))),
    }
}

/// A scalar as text, without quotes.
fn text_of(value: &Value) -> Option<Text> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Id(id) => Some(id.to_string().into()),
        Value::Bool(_) | Value::Int(_) | Value::Float(_) | Value::Point(_) => Some(value.to_string().into()),
        Value::Temporal(time) => Some(time.to_string_with_seconds().into()),
        _ => None,
    }
}

/// Builds a string of `len` bytes. One that is too long is refused before its memory is taken.
fn checked_text<T: Into<Value>>(len: usize, build: impl FnOnce() -> T) -> Result<Value> {
    if len > MAX_VALUE_BYTES {
        return Err(ErrorKind::Limit.error(format!("A string may take at most {} MiB", MAX_VALUE_BYTES >> 20)));
    }
    Ok(build().into())
}

/// The same for a list of `len` items.
fn checked_list(len: usize, mut items: impl Iterator<Item = Value>) -> Result<Value> {
    if len > MAX_LIST_ITEMS {
        return Err(ErrorKind::Limit.error(format!("A list may hold at most {MAX_LIST_ITEMS} items")));
    }
    // Items of a known number go straight into the list's one allocation.
    let list = (0..len).map(|_| items.next().unwrap_or_default()).collect();
    debug_assert!(items.next().is_none(), "the list has `len` items");
    Ok(Value::List(list))
}

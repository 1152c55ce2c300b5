//! The operators and functions on single values, which all languages share.
//!
//! Everything here is the plain, general way. `exec` has faster loops for typed columns, which must agree with it.

mod arithmetic;
mod collections;
mod compare;
mod conversions;
mod entities;
mod formats;
mod numbers;
mod properties;
mod strings;
mod time;

use std::ops::RangeInclusive;
use std::sync::LazyLock;
use std::time::SystemTime;

pub(crate) use arithmetic::{Arithmetic, arithmetic, negate};
pub(crate) use compare::{Comparison, Logic, compare, is_in};
pub(crate) use formats::Format;
pub(crate) use properties::{Builtin, Reads};
pub(crate) use strings::compile_regex;

use crate::model::limits::{MAX_LIST_ITEMS, MAX_VALUE_BYTES};
use crate::model::{ErrorKind, HashMap, Id, Kinds, Map, Result, Text, Value};

/// `value.name` for what is not an entity: an entry of a map, or a component of a time.
pub(crate) fn component(value: &Value, name: &str) -> Result<Value> {
    match value {
        Value::Null => Ok(Value::Null),
        Value::Map(map) => Ok(map.get(name).cloned().unwrap_or_default()),
        Value::Temporal(temporal) => time::component(temporal, name),
        _ => Err(ErrorKind::Type.error(format!("Cannot read attribute '{name}' of '{}'", value.type_name()))),
    }
}

/// What a function may ask of the statement that calls it.
pub(crate) trait Environment {
    /// When the statement began, in nanoseconds since 1970.
    fn now(&self) -> i128;
    /// A node's labels, or an edge's type and then its supertypes. The first is what `_type` reports.
    fn labels(&mut self, entity: Id) -> Result<Vec<Text>>;
    fn attribute(&mut self, entity: Id, name: &str) -> Result<Value>;
    /// The attributes that are not null.
    fn attributes(&mut self, entity: Id) -> Result<Map>;
    /// What fills each position of an edge.
    fn targets(&mut self, edge: Id) -> Result<Vec<Value>>;
}

type Body = fn(&[Value], &mut dyn Environment) -> Result<Value>;

/// A scalar function, or an operator that has no form of its own in the logical form.
#[derive(Debug)]
pub(crate) struct Function {
    pub name: &'static str,
    /// What each argument may be. The last entry serves for any further arguments.
    parameters: &'static [Kinds],
    pub arity: RangeInclusive<usize>,
    /// The kinds of the result; none where they are those of the arguments.
    result: Kinds,
    pub reads: Reads,
    /// Whether it can fail for arguments of the kinds in `parameters`.
    pub can_fail: bool,
    pub builtin: Option<Builtin>,
    /// Whether a null argument makes the result null.
    is_strict: bool,
    /// Set where the other language gives the name another meaning.
    only_in: Option<Vocabulary>,
    /// Gets only arguments of the kinds in `parameters`.
    body: Body,
}

impl PartialEq for Function {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

/// A function that takes exactly its parameters, reads nothing else, gives null for a null, and can fail.
const fn function(name: &'static str, parameters: &'static [Kinds], result: Kinds, body: Body) -> Function {
    Function {
        name,
        parameters,
        arity: parameters.len()..=parameters.len(),
        result,
        reads: Reads::empty(),
        can_fail: true,
        builtin: None,
        is_strict: true,
        only_in: None,
        body,
    }
}

impl Function {
    const fn arity(self, arity: RangeInclusive<usize>) -> Self {
        Self { arity, ..self }
    }

    const fn takes_null(self) -> Self {
        Self { is_strict: false, ..self }
    }

    const fn reads(self, reads: Reads) -> Self {
        Self { reads, ..self }
    }

    const fn never_fails(self) -> Self {
        Self { can_fail: false, ..self }
    }

    const fn builtin(self, builtin: Builtin) -> Self {
        Self { builtin: Some(builtin), ..self }
    }

    const fn mew(self) -> Self {
        Self { only_in: Some(Vocabulary::Mew), ..self }
    }

    const fn cypher(self) -> Self {
        Self { only_in: Some(Vocabulary::Cypher), ..self }
    }

    /// Whether equal arguments can give different results within one statement, as with `rand`.
    pub fn is_volatile(&self) -> bool {
        self.reads.contains(Reads::CHANCE)
    }

    /// What the argument at this place may be.
    #[inline]
    pub fn parameter(&self, at: usize) -> Kinds {
        self.parameters.get(at).or(self.parameters.last()).copied().unwrap_or(Kinds::empty())
    }

    pub fn result(&self, arguments: &[Kinds]) -> Kinds {
        let given = arguments.iter().copied().collect::<Kinds>();
        if !self.result.is_empty() {
            self.result
        } else if given.is_all() {
            given
        } else {
            given & self.parameters[0]
        }
    }

    /// Fails unless an argument of these kinds may be valid at this place.
    #[inline]
    pub fn check_argument(&self, at: usize, kinds: Kinds) -> Result<()> {
        let wanted = self.parameter(at);
        if kinds.may_be(wanted) {
            return Ok(());
        }
        Err(ErrorKind::Type.error(format!("'{}' expects '{wanted}' as argument {}, got '{kinds}'", self.name, at + 1)))
    }

    pub fn apply(&self, arguments: &[Value], environment: &mut dyn Environment) -> Result<Value> {
        if self.is_strict && arguments.iter().any(Value::is_null) {
            return Ok(Value::Null);
        }
        arguments.iter().enumerate().try_for_each(|(at, argument)| self.check_argument(at, argument.kind()))?;
        (self.body)(arguments, environment)
    }

    /// What a call would give if a statement began now, for planning. `None` if it fails, or needs a graph or chance.
    pub fn preview(&self, arguments: &[Value]) -> Option<Value> {
        if self.reads.intersects(Reads::GRAPH | Reads::CHANCE) {
            return None;
        }
        self.apply(arguments, &mut OnlyClock).ok()
    }
}

/// For the functions that read no graph.
struct OnlyClock;

impl Environment for OnlyClock {
    fn now(&self) -> i128 {
        SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_nanos() as i128)
    }

    fn labels(&mut self, _: Id) -> Result<Vec<Text>> {
        Ok(Vec::new())
    }

    fn attribute(&mut self, _: Id, _: &str) -> Result<Value> {
        Ok(Value::Null)
    }

    fn attributes(&mut self, _: Id) -> Result<Map> {
        Ok(Map::default())
    }

    fn targets(&mut self, _: Id) -> Result<Vec<Value>> {
        Ok(Vec::new())
    }
}

/// Whose meaning a name has, where the languages give it different ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Vocabulary {
    Mew,
    Cypher,
}

fn all() -> impl Iterator<Item = &'static Function> {
    let tables =
        [collections::ALL, conversions::ALL, entities::ALL, formats::ALL, numbers::ALL, strings::ALL, time::ALL];
    tables.into_iter().flatten()
}

/// The function called `name` in any letter case: the vocabulary's own, else the other's. Besides the named functions
/// there are operators, such as `STARTS WITH` and `[]`. Aggregates and `coalesce` are not here.
pub(crate) fn find(vocabulary: Vocabulary, name: &str) -> Option<&'static Function> {
    static BY_NAME: LazyLock<HashMap<String, Vec<&Function>>> = LazyLock::new(|| {
        let mut by_name = HashMap::<_, Vec<_>>::default();
        all().for_each(|function| by_name.entry(function.name.to_ascii_lowercase()).or_default().push(function));
        by_name
    });
    BY_NAME.get(&name.to_ascii_lowercase())?.iter().copied().max_by_key(|function| function.only_in == Some(vocabulary))
}

impl Builtin {
    /// The first function in the table that has this meaning.
    pub fn function(self) -> &'static Function {
        all().find(|function| function.builtin == Some(self)).expect("the table has a function for each meaning")
    }
}

/// The names that [`find`] knows, for "did you mean".
pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    all().map(|function| function.name).filter(|name| name.starts_with(char::is_lowercase))
}

// The readers below are for arguments whose kinds have been checked.

fn str_of(value: &Value) -> &str {
    if let Value::String(text) = value { text } else { "" }
}

fn int_of(value: &Value) -> i64 {
    if let Value::Int(int) = value { *int } else { 0 }
}

fn float_of(value: &Value) -> f64 {
    if let Value::Float(float) = value { *float } else { int_of(value) as f64 }
}

fn items_of(value: &Value) -> &[Value] {
    if let Value::List(items) = value { items } else { &[] }
}

/// A scalar as text, without quotes.
fn text_of(value: &Value) -> Option<Text> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Id(id) => Some(id.to_string().into()),
        Value::Bool(_) | Value::Int(_) | Value::Float(_) => Some(value.to_string().into()),
        Value::Temporal(time) => Some(time.to_string_with_seconds().into()),
        _ => None,
    }
}

fn checked_text(len: usize, build: impl FnOnce() -> String) -> Result<Value> {
    if len > MAX_VALUE_BYTES {
        return Err(ErrorKind::Limit.error(format!("A string may take at most {} MiB", MAX_VALUE_BYTES >> 20)));
    }
    Ok(build().into())
}

fn checked_list(len: usize, items: impl Iterator<Item = Value>) -> Result<Value> {
    if len > MAX_LIST_ITEMS {
        return Err(ErrorKind::Limit.error(format!("A list may hold at most {MAX_LIST_ITEMS} items")));
    }
    Ok(Value::List(items.collect()))
}

//! What the body of a function gets: its arguments, and a way to ask the statement about the graph and the time.

use std::time::SystemTime;

use crate::model::{Id, Map, Result, Text, Value};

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

/// For the functions that read no graph.
pub(super) struct OnlyClock;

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

/// One call of a function. The number and the kinds of the arguments have been checked against its entry.
pub(super) struct Call<'a> {
    pub arguments: &'a [Value],
    pub environment: &'a mut dyn Environment,
}

impl<'a> Call<'a> {
    pub fn value(&self, position: usize) -> &'a Value {
        &self.arguments[position]
    }

    /// Whether an optional argument is given.
    pub fn has(&self, position: usize) -> bool {
        position < self.arguments.len()
    }

    pub fn string(&self, position: usize) -> &'a str {
        checked(self.value(position).as_str(), "")
    }

    pub fn int(&self, position: usize) -> i64 {
        checked(self.value(position).as_i64(), 0)
    }

    /// An Int or a Float.
    pub fn float(&self, position: usize) -> f64 {
        checked(self.value(position).as_f64(), 0.0)
    }

    pub fn items(&self, position: usize) -> &'a [Value] {
        checked(self.value(position).as_list().map(|items| &items[..]), &[])
    }

    /// The id of a node or an edge, or a bare id.
    pub fn id(&self, position: usize) -> Id {
        checked(self.value(position).id(), Id::NULL)
    }
}

/// An argument of another kind means that a body disagrees with its entry, which the tests must show.
fn checked<T>(argument: Option<T>, fallback: T) -> T {
    debug_assert!(argument.is_some(), "a function reads an argument as a kind that its entry does not ask for");
    argument.unwrap_or(fallback)
}

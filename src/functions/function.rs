//! An entry in the table of functions.

use std::ops::RangeInclusive;

use super::call::{Call, Environment, OnlyClock};
use super::signature::check_argument;
use super::{Builtin, Reads};
use crate::model::{Kinds, Result, Value};

pub(super) const ANY: Kinds = Kinds::all();
/// As a result: the kinds that the arguments have.
pub(super) const LIKE_ARGUMENTS: Kinds = Kinds::empty();
/// As the end of an arity: any number of arguments.
pub(super) const UNLIMITED: usize = usize::MAX;

/// A name for the docs, and what the argument may be.
pub(super) type Parameter = (&'static str, Kinds);

type Body = fn(Call<'_>) -> Result<Value>;

/// Whose meaning a name has, where the languages give it different ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Vocabulary {
    Mew,
    Cypher,
}

/// A scalar function, or an operator that has no form of its own in the logical form.
#[derive(Debug)]
pub(crate) struct Function {
    pub name: &'static str,
    /// A sentence for the docs and SHOW FUNCTIONS. An operator has none, and is not listed.
    pub description: &'static str,
    /// The last entry serves for any further arguments.
    parameters: &'static [Parameter],
    pub arity: RangeInclusive<usize>,
    result: Kinds,
    pub reads: Reads,
    /// Whether it can fail for arguments of the kinds in `parameters`.
    pub can_fail: bool,
    pub builtin: Option<Builtin>,
    /// Whether a null argument makes the result null.
    is_strict: bool,
    /// Set where the other language gives the name another meaning. Set it to Cypher for a new function too: in MEW an edge
    /// type with its name then keeps its meaning.
    pub only_in: Option<Vocabulary>,
    /// Gets only arguments of the kinds in `parameters`.
    body: Body,
}

/// A function that takes exactly its parameters, reads nothing else, gives null for a null, and can fail.
pub(super) const fn function(
    name: &'static str,
    parameters: &'static [Parameter],
    result: Kinds,
    body: Body,
) -> Function {
    Function {
        name,
        description: "",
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

/// The ways in which an entry can differ from what [`function`] gives.
impl Function {
    pub(super) const fn about(self, description: &'static str) -> Self {
        Self { description, ..self }
    }

    pub(super) const fn arity(self, arity: RangeInclusive<usize>) -> Self {
        Self { arity, ..self }
    }

    pub(super) const fn takes_null(self) -> Self {
        Self { is_strict: false, ..self }
    }

    pub(super) const fn reads(self, reads: Reads) -> Self {
        Self { reads, ..self }
    }

    /// Lets the planner evaluate a call for rows that a later condition would reject.
    pub(super) const fn never_fails(self) -> Self {
        Self { can_fail: false, ..self }
    }

    pub(super) const fn builtin(self, builtin: Builtin) -> Self {
        Self { builtin: Some(builtin), ..self }
    }

    pub(super) const fn mew(self) -> Self {
        Self { only_in: Some(Vocabulary::Mew), ..self }
    }

    pub(super) const fn cypher(self) -> Self {
        Self { only_in: Some(Vocabulary::Cypher), ..self }
    }
}

impl Function {
    /// Whether a statement calls it by its name. The others are operators, and what the binder alone calls.
    pub fn is_listed(&self) -> bool {
        !self.description.is_empty()
    }

    /// What the argument at this position may be.
    #[inline]
    pub fn parameter(&self, position: usize) -> Kinds {
        match self.parameters.get(position).or(self.parameters.last()) {
            Some((_, kinds)) => *kinds,
            None => Kinds::empty(),
        }
    }

    /// The kinds of the result, for arguments of these kinds.
    pub fn result(&self, arguments: &[Kinds]) -> Kinds {
        if self.result != LIKE_ARGUMENTS {
            return self.result;
        }
        let given: Kinds = arguments.iter().copied().collect();
        if given.is_all() { given } else { given & self.parameter(0) }
    }

    /// As in `range(first: Int, last: Int, step?: Int): List`.
    pub fn signature(&self) -> String {
        let mut parameters = Vec::new();
        for (position, (name, kinds)) in self.parameters.iter().enumerate() {
            let mark = if position < *self.arity.start() { "" } else { "?" };
            parameters.push(format!("{name}{mark}: {}", kinds.summary()));
        }
        if *self.arity.end() == UNLIMITED {
            parameters.push("...".to_owned());
        }
        let result = self.result(&[self.parameter(0)]);
        format!("{}({}): {}", self.name, parameters.join(", "), result.summary())
    }

    /// Fails unless an argument of these kinds may be valid at this position.
    #[inline]
    pub fn check_argument(&self, position: usize, kinds: Kinds) -> Result<()> {
        check_argument(self.name, position, self.parameter(position), kinds)
    }

    pub fn apply(&self, arguments: &[Value], environment: &mut dyn Environment) -> Result<Value> {
        if self.is_strict && arguments.iter().any(Value::is_null) {
            return Ok(Value::Null);
        }
        for (position, argument) in arguments.iter().enumerate() {
            self.check_argument(position, argument.kind())?;
        }
        (self.body)(Call { arguments, environment })
    }

    /// What a call would give if a statement began now, for planning. `None` if it fails, or needs a graph or chance.
    pub fn preview(&self, arguments: &[Value]) -> Option<Value> {
        if self.reads.intersects(Reads::GRAPH | Reads::CHANCE) {
            return None;
        }
        self.apply(arguments, &mut OnlyClock).ok()
    }
}

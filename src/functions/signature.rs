//! The parameters of a procedure, or of a function that a host has registered.

use std::ops::RangeInclusive;

use crate::model::{ErrorKind, Kinds, Result, Text, Value, comma_separated};

/// A parameter, or a column of a procedure.
#[derive(Clone, Debug)]
pub(crate) struct Field {
    pub name: Text,
    pub kinds: Kinds,
}

impl Field {
    /// What may be given for it: its own kinds, and an Int for a Float.
    pub fn accepted(&self) -> Kinds {
        if self.kinds == Kinds::FLOAT { Kinds::NUMBER } else { self.kinds }
    }

    /// The value as this field has it. `None` if it is of a kind that is not accepted.
    pub fn fit(&self, value: Value) -> Option<Value> {
        match value {
            Value::Int(int) if self.kinds == Kinds::FLOAT => Some(Value::Float(int as f64)),
            _ if value.kind().may_be(self.kinds) => Some(value),
            _ => None,
        }
    }
}

impl std::fmt::Display for Field {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}: {}", self.name, self.kinds.summary())
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Signature {
    pub name: Text,
    pub description: Text,
    pub parameters: Vec<Field>,
    /// The values of the last parameters, where a call leaves them out.
    pub defaults: Vec<Value>,
}

impl Signature {
    pub fn new(name: &str) -> Self {
        Self { name: name.into(), description: Text::EMPTY, parameters: Vec::new(), defaults: Vec::new() }
    }

    pub fn arity(&self) -> RangeInclusive<usize> {
        self.parameters.len() - self.defaults.len()..=self.parameters.len()
    }

    /// Fails unless an argument of these kinds may be valid at this position.
    pub fn check_argument(&self, position: usize, kinds: Kinds) -> Result<()> {
        check_argument(&self.name, position, self.parameters[position].accepted(), kinds)
    }

    /// Checks the arguments of a call whose arity is right, and gives one for each parameter.
    pub fn complete(&self, mut arguments: Vec<Value>) -> Result<Vec<Value>> {
        let given_optional = arguments.len() - self.arity().start();
        arguments.extend_from_slice(&self.defaults[given_optional..]);

        for (position, argument) in arguments.iter_mut().enumerate() {
            self.check_argument(position, argument.kind())?;
            *argument = self.parameters[position].fit(std::mem::take(argument)).unwrap_or_default();
        }
        Ok(arguments)
    }
}

/// As in `near(to: Node, within: Float = 1.0)`.
impl std::fmt::Display for Signature {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (required, optional) = self.parameters.split_at(*self.arity().start());
        let required = required.iter().map(Field::to_string);
        let optional = optional.iter().zip(&self.defaults).map(|(field, default)| format!("{field} = {default}"));
        write!(f, "{}({})", self.name, comma_separated(required.chain(optional)))
    }
}

#[inline]
pub(super) fn check_argument(callee: &str, position: usize, wanted: Kinds, given: Kinds) -> Result<()> {
    if given.may_be(wanted) {
        return Ok(());
    }
    Err(ErrorKind::Type.error(format!("'{callee}' expects '{wanted}' as argument {}, got '{given}'", position + 1)))
}

//! The function that a call is bound to: one of the table, or one that the host has registered.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::{Builtin, Field, Function, Reads, Signature};
use crate::model::{ErrorKind, Kinds, Result, Value};

type HostBody = Box<dyn Fn(&[Value]) -> Result<Value> + Send + Sync>;

pub(crate) struct HostFunction {
    pub signature: Signature,
    pub result: Kinds,
    /// Whether equal arguments always give equal results.
    pub is_deterministic: bool,
    pub body: HostBody,
}

impl HostFunction {
    /// The arguments have been materialized, and their number checked.
    pub fn call(&self, arguments: Vec<Value>) -> Result<Value> {
        let value = (self.body)(&self.signature.complete(arguments)?)?;
        let kind = value.kind();
        // The plan may rest on what was declared.
        Field { name: Default::default(), kinds: self.result }.fit(value).ok_or_else(|| {
            let name = &self.signature.name;
            ErrorKind::Type.error(format!("'{name}' was declared to return '{}', but gave '{kind}'", self.result))
        })
    }
}

#[derive(Clone)]
pub(crate) enum FunctionRef {
    BuiltIn(&'static Function),
    Host(Arc<HostFunction>),
}

/// The methods are those of [`Function`]. Of a host's function, the worst is assumed.
impl FunctionRef {
    pub fn name(&self) -> &str {
        match self {
            Self::BuiltIn(function) => function.name,
            Self::Host(function) => &function.signature.name,
        }
    }

    pub fn arity(&self) -> RangeInclusive<usize> {
        match self {
            Self::BuiltIn(function) => function.arity.clone(),
            Self::Host(function) => function.signature.arity(),
        }
    }

    #[inline]
    pub fn builtin(&self) -> Option<Builtin> {
        match self {
            Self::BuiltIn(function) => function.builtin,
            Self::Host(_) => None,
        }
    }

    #[inline]
    pub fn reads(&self) -> Reads {
        match self {
            Self::BuiltIn(function) => function.reads,
            // It gets all there is to know of the nodes and edges among its arguments.
            Self::Host(function) if function.is_deterministic => Reads::GRAPH,
            Self::Host(_) => Reads::GRAPH | Reads::CHANCE,
        }
    }

    /// Whether equal arguments can give different results within one statement, as with `rand`.
    #[inline]
    pub fn is_volatile(&self) -> bool {
        self.reads().contains(Reads::CHANCE)
    }

    pub fn can_fail(&self) -> bool {
        match self {
            Self::BuiltIn(function) => function.can_fail,
            Self::Host(_) => true,
        }
    }

    pub fn parameter(&self, position: usize) -> Kinds {
        match self {
            Self::BuiltIn(function) => function.parameter(position),
            Self::Host(function) => function.signature.parameters[position].accepted(),
        }
    }

    pub fn check_argument(&self, position: usize, kinds: Kinds) -> Result<()> {
        super::signature::check_argument(self.name(), position, self.parameter(position), kinds)
    }

    pub fn result(&self, arguments: &[Kinds]) -> Kinds {
        match self {
            Self::BuiltIn(function) => function.result(arguments),
            Self::Host(function) => function.result,
        }
    }

    /// A host's function is never called for planning, where it would not expect to be.
    pub fn preview(&self, arguments: &[Value]) -> Option<Value> {
        match self {
            Self::BuiltIn(function) => function.preview(arguments),
            Self::Host(_) => None,
        }
    }
}

impl PartialEq for FunctionRef {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::BuiltIn(a), Self::BuiltIn(b)) => std::ptr::eq(*a, *b),
            (Self::Host(a), Self::Host(b)) => Arc::ptr_eq(a, b),
            _ => false,
        }
    }
}

impl std::fmt::Debug for FunctionRef {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}

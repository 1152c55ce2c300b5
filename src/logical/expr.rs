//! Expressions.

use super::{Clause, TypeTest, Var};
use crate::functions::{Arithmetic, Builtin, Comparison, FunctionRef, Logic};
use crate::model::{Location, Quantifier, Text, Value};
use crate::schema::ValueType;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Expr {
    Constant(Value),
    Var(Var),
    /// By its place in [`Query::parameters`](super::Query::parameters).
    Parameter(usize),
    /// The id that the session has under this name. If it has none: with `or_id`, the name itself as a string, for
    /// [`Expr::Entity`] to read as an id; without, an error.
    SessionVariable {
        name: Text,
        or_id: bool,
    },
    /// The entity of this graph that an entity, an id or an id's string denotes; null for null. If there is no such
    /// entity: an error where `required`, else null.
    Entity {
        of: Box<Expr>,
        required: bool,
    },
    /// The value as an attribute of this type would store it, or unchanged if that would refuse it.
    AsStored(Box<Expr>, ValueType),
    /// The id of an entity.
    IdOf(Box<Expr>, IdForm),
    /// An attribute of an entity, null where it has none; an entry of a map; a component of a time.
    Attribute(Box<Expr>, Text),
    /// Null for null, and false for what is not an entity.
    HasType(Box<Expr>, TypeTest),
    Compare(Comparison, Logic, Box<Expr>, Box<Expr>),
    In(Logic, Box<Expr>, Box<Expr>),
    IsNull(Box<Expr>),
    /// Null for null.
    Not(Box<Expr>),
    /// True where the condition is true or fails. The planner tries one ahead of its turn this way.
    Tentative(Box<Expr>),
    /// Later operands are not evaluated once one decides.
    And(Logic, Vec<Expr>),
    Or(Logic, Vec<Expr>),
    /// A first operand, and the operations applied to it from left to right.
    Arithmetic(Box<Expr>, Vec<(Arithmetic, Expr)>),
    Negate(Box<Expr>),
    Call(FunctionRef, Vec<Expr>),
    /// The first that is not null; the rest are not evaluated.
    Coalesce(Vec<Expr>),
    /// The value of the first branch whose condition is true.
    Case {
        branches: Vec<(Expr, Expr)>,
        otherwise: Box<Expr>,
    },
    List(Vec<Expr>),
    Map(Vec<(Text, Expr)>),
    /// The path that starts at the first operand, a node, and follows each other operand: an edge or a list of edges.
    /// Null if any is null.
    Path(Vec<Expr>),
    /// Evaluates something for each item of a list. Null for a null list.
    Each {
        list: Box<Expr>,
        item: Var,
        fold: Box<Fold>,
    },
    Subquery(Box<Subquery>),
    /// The value with its nodes and edges read whole, so that it can be returned after they are removed.
    Materialize(Box<Expr>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum IdForm {
    Id,
    Number,
    String,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Fold {
    /// The list of `value` for the items that pass `filter`.
    Collect {
        filter: Option<Expr>,
        value: Expr,
    },
    /// Three-valued.
    Quantify(Quantifier, Expr),
    Reduce {
        accumulator: Var,
        initial: Expr,
        step: Expr,
    },
}

/// Clauses that only read, run from the current row, whose variables they see.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Subquery {
    /// A variable made for this subquery alone, which serves as its name. Nothing else uses it.
    pub name: Var,
    pub clauses: Vec<Clause>,
    pub result: SubqueryResult,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum SubqueryResult {
    Exists,
    Count,
    /// The list of this variable's values, nulls included.
    Collect(Var),
    /// Its value in the only row; any other number of rows is an error, reported at this place.
    Single(Var, Location),
}

impl Expr {
    pub const NULL: Self = Self::Constant(Value::Null);

    pub fn compare(self, comparison: Comparison, logic: Logic, other: Self) -> Self {
        Self::Compare(comparison, logic, self.into(), other.into())
    }

    /// Equality under which null matches nothing.
    pub fn equals(self, other: Self) -> Self {
        self.compare(Comparison::Equal, Logic::ThreeValued, other)
    }

    pub fn negated(self) -> Self {
        Self::Not(self.into())
    }

    pub fn attribute(self, name: impl Into<Text>) -> Self {
        Self::Attribute(self.into(), name.into())
    }

    pub fn entity(self, required: bool) -> Self {
        Self::Entity { of: self.into(), required }
    }

    pub fn call(builtin: Builtin, arguments: impl Into<Vec<Self>>) -> Self {
        Self::Call(FunctionRef::BuiltIn(builtin.function()), arguments.into())
    }

    /// The meaning and the arguments of a call, if other layers know its function.
    pub fn as_builtin(&self) -> Option<(Builtin, &[Self])> {
        let Self::Call(function, arguments) = self else { return None };
        Some((function.builtin()?, arguments))
    }

    /// The variable that this is, or whose list this reverses.
    pub fn list_variable(&self) -> Option<Var> {
        match (self, self.as_builtin()) {
            (Self::Var(var), _) => Some(*var),
            (_, Some((Builtin::Reverse, [list]))) => list.list_variable(),
            _ => None,
        }
    }
}

//! Calls of functions, with short cuts for those that need less than their whole argument.

use super::single_home;
use crate::exec::{Batch, Context};
use crate::functions::{Builtin, FunctionRef, HostFunction, Reads};
use crate::logical::Expr;
use crate::model::{Result, Value, Vector};

impl Context<'_> {
    pub(super) fn call(&mut self, function: &FunctionRef, arguments: &[Expr], batch: &Batch) -> Result<Vector> {
        match (function.builtin(), arguments) {
            // Finding a path's nodes would take a read of each edge.
            (Some(Builtin::Length), [Expr::Path(parts)]) => {
                self.row_by_row(parts, batch, |_, parts| Ok(edges_of(parts).map(|edges| edges.count() as i64).into()))
            }
            (Some(Builtin::Relationships), [Expr::Path(parts)]) => self.row_by_row(parts, batch, |_, parts| {
                Ok(edges_of(parts).map_or(Value::Null, |edges| Value::List(edges.collect())))
            }),
            (_, [Expr::Var(var)]) if function.reads() == Reads::LABELS && self.have_same_labels(batch.column(*var)) => {
                self.apply(function, &[batch.column(*var).get(0)]).map(Vector::Constant)
            }
            _ if function.is_volatile() => self.every_row(arguments, batch, |cx, values| cx.apply(function, values)),
            _ => self.row_by_row(arguments, batch, |cx, values| cx.apply(function, values)),
        }
    }

    #[inline]
    fn apply(&mut self, function: &FunctionRef, arguments: &[Value]) -> Result<Value> {
        match function {
            FunctionRef::BuiltIn(function) => function.apply(arguments, self),
            FunctionRef::Host(function) => self.apply_host(function, arguments),
        }
    }

    /// The host gets nodes and edges as a result would have them, and may take long.
    fn apply_host(&mut self, function: &HostFunction, arguments: &[Value]) -> Result<Value> {
        self.inputs.check_interrupt()?;
        let arguments = arguments.iter().map(|value| self.materialize(value.clone())).collect::<Result<_>>()?;
        let result = function.call(arguments)?;
        self.admit_foreign(result)
    }

    fn have_same_labels(&self, entities: &Vector) -> bool {
        let Vector::Entities(ids) = entities else { return false };
        let home = single_home(ids).and_then(|home| self.view.catalog().get(home));
        self.before_removals.is_none() && home.is_some_and(|home| home.label_sets.len() == 1)
    }
}

/// The edges of the path that starts at the first part and goes on by the others. `None` if that path is null.
pub(super) fn edges_of(parts: &[Value]) -> Option<impl Iterator<Item = Value>> {
    let (start, steps) = parts.split_first()?;
    let ids = steps
        .iter()
        .flat_map(|step| if let Value::List(edges) = step { &edges[..] } else { std::slice::from_ref(step) })
        .map(Value::id);
    (start.id().is_some() && ids.clone().all(|id| id.is_some())).then(|| ids.flatten().map(Value::entity))
}

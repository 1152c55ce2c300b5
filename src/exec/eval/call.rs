//! Calls of functions, with short cuts for those that need less than their whole argument.

use super::single_home;
use crate::exec::{Batch, Context};
use crate::functions::{Builtin, FunctionRef, HostFunction, Reads};
use crate::logical::Expr;
use crate::model::{Nullable, Result, Value, Vector};
use crate::search::{Similarity, Target};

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
            (Some(Builtin::Similarity(similarity)), [first, second])
                if let Some(scores) = self.stored_similarities(similarity, [first, second], batch)? =>
            {
                Ok(scores)
            }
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

    /// Compares a stored vector of each row with one that is the same for all, and makes no list of either. `None` for
    /// other operands, and where the general way must report an error.
    fn stored_similarities(
        &mut self,
        similarity: Similarity,
        operands: [&Expr; 2],
        batch: &Batch,
    ) -> Result<Option<Vector>> {
        let [first, second] = operands;
        let is_given = |expr: &Expr| matches!(expr, Expr::Constant(_) | Expr::Parameter(_) | Expr::Var(_));
        let (stored, given) = if is_given(first) { (second, first) } else { (first, second) };
        let Expr::Attribute(of, name) = stored else { return Ok(None) };
        let Expr::Var(var) = **of else { return Ok(None) };
        let Vector::Entities(ids) = batch.column(var) else { return Ok(None) };
        let home = single_home(ids).and_then(|home| self.view.catalog().get(home));
        let Some(attribute) = home.and_then(|home| home.attribute(name)) else { return Ok(None) };
        if !is_given(given) || self.before_removals.is_some() {
            return Ok(None);
        }
        let Vector::Constant(given) = &*self.eval(given, batch)? else { return Ok(None) };
        let Ok(target) = Target::new(similarity, given) else { return Ok(None) };

        let mut scores = Nullable::new(Vec::with_capacity(ids.len()));
        let mut numbers = Vec::new();
        for &id in ids {
            if self.reader.get_numbers(id, attribute.column, &mut numbers)?
                && let Some(closeness) = target.closeness(&numbers)
            {
                scores.push(Some(similarity.score(closeness)));
            } else if self.reader.get(id, attribute.column)?.is_null() {
                scores.push(None);
            } else {
                return Ok(None);
            }
        }
        Ok(Some(Vector::Floats(scores)))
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

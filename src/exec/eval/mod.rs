//! Evaluates expressions on whole batches.
//!
//! Where all operands are the same in every row, as they are in a batch of one, so is the result, and it is computed
//! once. An operand that a row does not need is not evaluated for it, so it cannot fail there.

mod call;
mod choice;
mod combinations;
mod entity;
mod filter;
mod kernels;
mod lists;
mod materialize;
mod membership;
mod reduce;
mod subquery;

use std::borrow::Cow;

use smallvec::SmallVec;

pub(super) use entity::single_home;
pub(super) use membership::ListSets;
pub(super) use subquery::with_origins;

use choice::Connective;
use combinations::Combinations;

use super::memory::Meter;
use super::{Batch, Context};
use crate::functions;
use crate::logical::Expr;
use crate::model::limits::{MAX_NESTED_ITEMS, MAX_NESTING};
use crate::model::{ErrorKind, Nullable, Result, Value, Vector};

/// `None` if a row made the work fail. For work that is done ahead of its turn, on rows that may yet be rejected.
pub(super) fn unless_failing<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Ok(value) => Ok(Some(value)),
        Err(error) if error.is_about_row() => Ok(None),
        Err(error) => Err(error),
    }
}

impl Context<'_> {
    pub fn evaluate(&mut self, expr: &Expr, batch: &Batch) -> Result<Vector> {
        self.eval(expr, batch).map(Cow::into_owned)
    }

    /// [`Self::evaluate`], without a copy where the expression is a variable.
    pub(super) fn eval<'b>(&mut self, expr: &Expr, batch: &'b Batch) -> Result<Cow<'b, Vector>> {
        let same = |value: Value| Ok(Cow::Owned(Vector::Constant(value)));
        match expr {
            _ if batch.is_empty() => same(Value::Null),
            Expr::Var(var) if batch.len() == 1 => same(batch.column(*var).get(0)),
            Expr::Var(var) => Ok(Cow::Borrowed(batch.column(*var))),
            Expr::Constant(value) => same(value.clone()),
            Expr::Parameter(at) => same(self.inputs.parameters[*at].clone()),
            _ => self.compute(expr, batch).map(Cow::Owned),
        }
    }

    // Each arm is one call, which keeps the frame small for deeply nested expressions.
    fn compute(&mut self, expr: &Expr, batch: &Batch) -> Result<Vector> {
        match expr {
            Expr::Constant(_) | Expr::Var(_) | Expr::Parameter(_) => self.evaluate(expr, batch),
            Expr::SessionVariable { name, or_id } => self.session_variable(name, *or_id),
            Expr::Entity { of, required } => self.unary(of, batch, |cx, value| cx.denoted(value, *required)),
            Expr::AsStored(of, declared) => {
                self.unary(of, batch, |_, value| Ok(declared.convert(value.clone()).unwrap_or_else(|value| value)))
            }
            Expr::IdOf(of, form) => self.unary(of, batch, |_, value| entity::id_of(value, *form)),
            Expr::Attribute(of, name) => self.attribute_of(of, name, batch),
            Expr::HasType(of, test) => self.has_type(of, test, batch),
            Expr::Compare(comparison, logic, left, right) => self.compare(*comparison, *logic, [left, right], batch),
            Expr::In(logic, item, list) => self.is_in(*logic, item, list, batch),
            Expr::IsNull(operand) => self.is_null(operand, batch),
            Expr::Not(operand) => self.not(operand, batch),
            Expr::Tentative(condition) => self.tentative(condition, batch),
            Expr::And(logic, operands) => self.connect(Connective::And, *logic, operands, batch),
            Expr::Or(logic, operands) => self.connect(Connective::Or, *logic, operands, batch),
            Expr::Arithmetic(first, rest) => self.arithmetic(first, rest, batch),
            Expr::Negate(operand) => self.unary(operand, batch, |_, value| functions::negate(value)),
            Expr::Call(function, arguments) => self.call(function, arguments, batch),
            Expr::Coalesce(operands) => self.coalesce(operands, batch),
            Expr::Case { branches, otherwise } => self.case(branches, otherwise, batch),
            Expr::List(items) => self.row_by_row(items, batch, |cx, items| cx.nest(items.to_vec().into())),
            Expr::Map(entries) => self.row_by_row(entries.iter().map(|(_, expr)| expr), batch, |cx, values| {
                cx.nest(Value::Map(entries.iter().map(|(name, _)| name.clone()).zip(values.iter().cloned()).collect()))
            }),
            Expr::Path(parts) => self.row_by_row(parts, batch, Self::path),
            Expr::Each { list, item, fold } => self.each(list, *item, fold, batch),
            Expr::Subquery(subquery) => self.subquery(subquery, batch),
            Expr::Materialize(operand) => self.unary(operand, batch, |cx, value| cx.materialize(value.clone())),
        }
    }

    fn unary(
        &mut self,
        operand: &Expr,
        batch: &Batch,
        mut apply: impl FnMut(&mut Self, &Value) -> Result<Value>,
    ) -> Result<Vector> {
        self.row_by_row([operand], batch, |cx, values| apply(cx, &values[0]))
    }

    /// The general way: `apply` gets the operands' values for one row at a time. It must give equal results for equal
    /// values, since it may be called only once for them.
    fn row_by_row<'e>(
        &mut self,
        operands: impl IntoIterator<Item = &'e Expr>,
        batch: &Batch,
        mut apply: impl FnMut(&mut Self, &[Value]) -> Result<Value>,
    ) -> Result<Vector> {
        let operands = self.eval_all(operands, batch)?;
        if batch.len() == 1 || operands.iter().all(|operand| matches!(**operand, Vector::Constant(_))) {
            let values: SmallVec<[Value; 3]> = operands.iter().map(|operand| operand.get(0)).collect();
            return apply(self, &values).map(Vector::Constant);
        }
        // Operands with few combinations of values have only as many results.
        if let Some(Combinations { firsts, codes }) = Combinations::of(&operands, batch.len()) {
            let results = self.apply_to_rows(&operands, firsts.len(), |index| firsts[index], apply)?;
            return Ok(results.spread(codes));
        }
        self.apply_to_rows(&operands, batch.len(), |row| row, apply)
    }

    /// The same for what may give another result each time, and so is called for every row.
    fn every_row(
        &mut self,
        operands: &[Expr],
        batch: &Batch,
        apply: impl FnMut(&mut Self, &[Value]) -> Result<Value>,
    ) -> Result<Vector> {
        let operands = self.eval_all(operands, batch)?;
        let results = self.apply_to_rows(&operands, batch.len(), |row| row, apply)?;
        Ok(if batch.len() == 1 { Vector::Constant(results.get(0)) } else { results })
    }

    fn eval_all<'e, 'b>(
        &mut self,
        exprs: impl IntoIterator<Item = &'e Expr>,
        batch: &'b Batch,
    ) -> Result<SmallVec<[Cow<'b, Vector>; 3]>> {
        exprs.into_iter().map(|expr| self.eval(expr, batch)).collect()
    }

    /// Applies `apply` to the operands' values in `count` rows, which `row_at` picks.
    #[inline]
    fn apply_to_rows(
        &mut self,
        operands: &[Cow<'_, Vector>],
        count: usize,
        row_at: impl Fn(usize) -> usize,
        mut apply: impl FnMut(&mut Self, &[Value]) -> Result<Value>,
    ) -> Result<Vector> {
        if let [only] = operands {
            return self.for_rows(count, |cx, index| apply(cx, std::slice::from_ref(&only.at(row_at(index)))));
        }

        let mut values: SmallVec<[Value; 3]> = smallvec::smallvec![Value::Null; operands.len()];
        self.for_rows(count, |cx, index| {
            for (value, operand) in values.iter_mut().zip(operands) {
                *value = operand.get(row_at(index));
            }
            apply(cx, &values)
        })
    }

    /// Collects a value for each row, within the limits of time and memory, since one value can be large.
    fn for_rows(&mut self, len: usize, mut value: impl FnMut(&mut Self, usize) -> Result<Value>) -> Result<Vector> {
        const CHECK_EVERY_BYTES: usize = 1 << 20;
        let mut results = Vec::with_capacity(len);
        let mut meter = Meter::default();
        let mut checked = 0;
        for row in 0..len {
            let result = value(self, row)?;
            // What it holds was counted as it was made.
            meter.add_outermost(&result);
            if meter.bytes() - checked > CHECK_EVERY_BYTES {
                checked = meter.bytes();
                self.inputs.check_interrupt()?;
                self.inputs.check_memory(checked, "An expression")?;
            }
            results.push(result);
        }
        Ok(Vector::from_values(results))
    }

    /// Admits a new list or map. Everything that walks a value recurses, so a loop must not nest one without end; and
    /// one that doubles by sharing its halves would take for ever to walk.
    pub(super) fn nest(&mut self, value: Value) -> Result<Value> {
        if !value.is_deeper_than(1) {
            return Ok(value);
        }
        let extent = self.extents.of(&value);
        if extent.depth > MAX_NESTING {
            return Err(ErrorKind::Limit.error(format!("A value may nest at most {MAX_NESTING} deep")));
        }
        if extent.items > MAX_NESTED_ITEMS {
            return Err(
                ErrorKind::Limit.error(format!("A nested value may hold at most {MAX_NESTED_ITEMS} items in all"))
            );
        }
        if extent.bytes > self.inputs.memory {
            let mut meter = Meter::default();
            meter.add_value(&value);
            self.inputs.check_memory(meter.bytes(), "A nested value")?;
        }
        Ok(value)
    }

    fn is_null(&mut self, operand: &Expr, batch: &Batch) -> Result<Vector> {
        Ok(match &*self.eval(operand, batch)? {
            Vector::Constant(value) => Vector::Constant(value.is_null().into()),
            vector => Vector::Bools(Nullable::new((0..batch.len()).map(|row| vector.at(row).is_null()).collect())),
        })
    }
}

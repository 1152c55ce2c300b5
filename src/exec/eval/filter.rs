//! Picks the rows where a condition holds, on the store's encoded blocks where it can.

use std::ops::RangeInclusive;

use super::{single_home, unless_failing};
use crate::exec::{Batch, Context};
use crate::functions::{Builtin, Comparison, Logic};
use crate::logical::{Expr, Var};
use crate::model::{Nullable, Result, Value, Vector};
use crate::store::{ColumnPredicate, TextPredicate};
use crate::support::true_places;

impl Context<'_> {
    /// Keeps the rows where `condition` is true. The columns of `dead` may be dropped.
    pub(in crate::exec) fn filter(&mut self, condition: &Expr, batch: &mut Batch, dead: &[Var]) -> Result<()> {
        if batch.len() != 1 {
            let rows = self.select(condition, batch)?;
            batch.keep(&rows, dead);
        } else if self.truth_of_row(condition, batch)? != Some(true) {
            *batch = Batch::new(0);
        }
        Ok(())
    }

    /// The rows where `condition` is true or fails, for a condition that is tested again later.
    pub(in crate::exec) fn select_unless_failing(&mut self, condition: &Expr, batch: &Batch) -> Result<Vec<u32>> {
        if let Some(rows) = unless_failing(self.select(condition, batch))? {
            return Ok(rows);
        }
        let mut rows = Vec::new();
        for row in 0..batch.len() {
            let truth = unless_failing(self.truth_of_row(condition, &batch.row(row)))?;
            if truth.is_none_or(|truth| truth == Some(true)) {
                rows.push(row as u32);
            }
        }
        Ok(rows)
    }

    pub(super) fn tentative(&mut self, condition: &Expr, batch: &Batch) -> Result<Vector> {
        let mut truths = vec![false; batch.len()];
        for row in self.select_unless_failing(condition, batch)? {
            truths[row as usize] = true;
        }
        Ok(Vector::Bools(Nullable::new(truths)))
    }

    /// The rows where `condition` is true, in order.
    pub fn select(&mut self, condition: &Expr, batch: &Batch) -> Result<Vec<u32>> {
        if let Expr::Or(_, alternatives) = condition
            && batch.len() > 1
        {
            return self.select_any(alternatives, batch);
        } else if let Expr::Compare(comparison, logic, left, right) = condition {
            for (attribute, comparison, other) in [(left, *comparison, right), (right, comparison.flipped(), left)] {
                let test =
                    |value, is_required| comparing(comparison, value, *logic == Logic::ThreeValued || is_required);
                if let Some(rows) = self.select_in_store(attribute, other, batch, test)? {
                    return Ok(rows);
                }
            }
        } else if let Some((builtin, [attribute, other])) = condition.as_builtin()
            && let Some(how) = text_test(builtin)
        {
            let test =
                |value, _| if let Value::String(text) = value { Some(ColumnPredicate::Text(how, text)) } else { None };
            if let Some(rows) = self.select_in_store(attribute, other, batch, test)? {
                return Ok(rows);
            }
        }
        let Nullable { mut values, nulls } = self.truths(condition, batch)?;
        for (value, is_null) in values.iter_mut().zip(nulls) {
            *value &= !is_null;
        }
        Ok(true_places(&values))
    }

    /// `test` gets the value of `other`, and whether the attribute is required.
    fn select_in_store(
        &mut self,
        attribute: &Expr,
        other: &Expr,
        batch: &Batch,
        test: impl FnOnce(Value, bool) -> Option<ColumnPredicate>,
    ) -> Result<Option<Vec<u32>>> {
        let Expr::Attribute(of, name) = attribute else { return Ok(None) };
        let Expr::Var(var) = **of else { return Ok(None) };
        let Vector::Entities(ids) = batch.column(var) else { return Ok(None) };
        if !is_fixed(other) || self.before_removals.is_some() {
            return Ok(None);
        }
        let Some(home) = single_home(ids).and_then(|home| self.view.catalog().get(home)) else { return Ok(None) };
        let Some(attribute) = home.attribute(name) else { return Ok(None) };
        let Some(test) = test(self.eval(other, batch)?.get(0), attribute.required) else { return Ok(None) };
        let mut rows = Vec::with_capacity(ids.len());
        Ok(self.reader.select(home.id, attribute.column, ids, &test, &mut rows)?.then_some(rows))
    }
}

/// The store lets no null pass. Under two-valued logic null differs from any string, so `!=` needs `drops_nulls`.
fn comparing(comparison: Comparison, value: Value, drops_nulls: bool) -> Option<ColumnPredicate> {
    match (value, comparison) {
        (Value::Int(int), _) => range(comparison, int).map(ColumnPredicate::IntIn),
        (Value::Temporal(time), _) => range(comparison, time.as_timestamp()?).map(ColumnPredicate::TimestampIn),
        (Value::String(text), Comparison::Equal) => Some(ColumnPredicate::Text(TextPredicate::Is, text)),
        (Value::String(text), Comparison::NotEqual) if drops_nulls => {
            Some(ColumnPredicate::Text(TextPredicate::IsNot, text))
        }
        _ => None,
    }
}

fn text_test(builtin: Builtin) -> Option<TextPredicate> {
    match builtin {
        Builtin::StartsWith => Some(TextPredicate::StartsWith),
        Builtin::EndsWith => Some(TextPredicate::EndsWith),
        Builtin::Contains => Some(TextPredicate::Contains),
        _ => None,
    }
}

/// Whether an expression is the same in every row, and cheap.
fn is_fixed(expr: &Expr) -> bool {
    match expr {
        Expr::Constant(_) | Expr::Parameter(_) => true,
        Expr::Negate(operand) => is_fixed(operand),
        Expr::Arithmetic(first, rest) => is_fixed(first) && rest.iter().all(|(_, operand)| is_fixed(operand)),
        Expr::Call(function, arguments) => !function.is_volatile() && arguments.iter().all(is_fixed),
        _ => false,
    }
}

fn range(comparison: Comparison, bound: i64) -> Option<RangeInclusive<i64>> {
    Some(match comparison {
        Comparison::Equal => bound..=bound,
        Comparison::Less => i64::MIN..=bound.checked_sub(1)?,
        Comparison::LessOrEqual => i64::MIN..=bound,
        Comparison::Greater => bound.checked_add(1)?..=i64::MAX,
        Comparison::GreaterOrEqual => bound..=i64::MAX,
        Comparison::NotEqual => return None,
    })
}

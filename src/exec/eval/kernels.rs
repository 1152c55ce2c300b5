//! Comparison and arithmetic, with tight loops for typed columns. `functions` defines what they must give.

use super::Combinations;
use crate::exec::{Batch, Context};
use crate::functions::{self, Arithmetic, Comparison, Logic};
use crate::logical::Expr;
use crate::model::{Dictionary, Id, Nullable, Result, Value, Vector};

/// An operand with no nulls.
#[derive(Clone, Copy)]
enum Plain<'a, T> {
    One(T),
    Many(&'a [T]),
}

impl Context<'_> {
    pub(super) fn compare(
        &mut self,
        comparison: Comparison,
        logic: Logic,
        sides: [&Expr; 2],
        batch: &Batch,
    ) -> Result<Vector> {
        let left = self.eval(sides[0], batch)?;
        let right = self.eval(sides[1], batch)?;
        Ok(compare(comparison, logic, &left, &right, batch.len()))
    }

    pub(super) fn arithmetic(&mut self, first: &Expr, rest: &[(Arithmetic, Expr)], batch: &Batch) -> Result<Vector> {
        let mut left = self.evaluate(first, batch)?;
        for (operator, operand) in rest {
            let right = self.eval(operand, batch)?;
            left = if let (Vector::Constant(left), Vector::Constant(right)) = (&left, &*right) {
                Vector::Constant(functions::arithmetic(*operator, left, right)?)
            } else if let Some(result) = typed_arithmetic(*operator, &left, &right) {
                result
            } else {
                self.for_rows(batch.len(), |_, row| functions::arithmetic(*operator, &left.at(row), &right.at(row)))?
            };
        }
        Ok(left)
    }
}

pub(super) fn compare(comparison: Comparison, logic: Logic, left: &Vector, right: &Vector, len: usize) -> Vector {
    if let (Vector::Constant(left), Vector::Constant(right)) = (left, right) {
        return Vector::Constant(functions::compare(comparison, logic, left, right).into());
    }
    let is_equality = matches!(comparison, Comparison::Equal | Comparison::NotEqual);
    let typed = if let (Some(left), Some(right)) = (ints(left), ints(right)) {
        compare_plain(comparison, left, right)
    } else if let (Some(left), Some(right)) = (floats(left), floats(right)) {
        compare_plain(comparison, left, right)
    } else if is_equality && let (Some(left), Some(right)) = (entities(left), entities(right)) {
        compare_plain(comparison, left, right)
    } else {
        let at = |row| functions::compare(comparison, logic, &left.at(row), &right.at(row));
        return match Combinations::of(&[left, right], len) {
            Some(Combinations { firsts, codes }) => Vector::Bools(firsts.into_iter().map(at).collect()).spread(codes),
            None if let (Some(left), Some(right)) = (texts(left), texts(right)) => {
                Vector::Bools(Nullable::new(compare_plain(comparison, Plain::Many(&left), Plain::Many(&right))))
            }
            None => Vector::Bools((0..len).map(at).collect()),
        };
    };
    Vector::Bools(Nullable::new(typed))
}

fn compare_plain<T: Copy + PartialOrd>(comparison: Comparison, left: Plain<'_, T>, right: Plain<'_, T>) -> Vec<bool> {
    match comparison {
        Comparison::Equal => zip(left, right, |a, b| a == b),
        Comparison::NotEqual => zip(left, right, |a, b| a != b),
        Comparison::Less => zip(left, right, |a, b| a < b),
        Comparison::LessOrEqual => zip(left, right, |a, b| a <= b),
        Comparison::Greater => zip(left, right, |a, b| a > b),
        Comparison::GreaterOrEqual => zip(left, right, |a, b| a >= b),
    }
}

/// `None` where the general way must answer, as it must to report an overflow.
fn typed_arithmetic(operator: Arithmetic, left: &Vector, right: &Vector) -> Option<Vector> {
    if let (Some(left), Some(right)) = (ints(left), ints(right)) {
        return int_arithmetic(operator, left, right);
    }
    let wide_left = ints_as_floats(left);
    let wide_right = ints_as_floats(right);
    float_arithmetic(
        operator,
        floats(wide_left.as_ref().unwrap_or(left))?,
        floats(wide_right.as_ref().unwrap_or(right))?,
    )
}

fn int_arithmetic(operator: Arithmetic, left: Plain<'_, i64>, right: Plain<'_, i64>) -> Option<Vector> {
    // Negative once any row has failed. Testing that once, at the end, keeps the loops free of branches.
    let mut failed = 0;
    let mut checked = |result: Option<i64>| {
        failed |= -i64::from(result.is_none());
        result.unwrap_or(0)
    };
    let values = match operator {
        Arithmetic::Add | Arithmetic::AddOrJoin => zip(left, right, |a, b| {
            // A sum has overflowed if its sign differs from both operands'.
            let sum = a.wrapping_add(b);
            failed |= (a ^ sum) & (b ^ sum);
            sum
        }),
        Arithmetic::Subtract => zip(left, right, |a, b| checked(a.checked_sub(b))),
        Arithmetic::Multiply => zip(left, right, |a, b| checked(a.checked_mul(b))),
        Arithmetic::Divide | Arithmetic::Quotient => zip(left, right, |a, b| checked(a.checked_div(b))),
        Arithmetic::Remainder => zip(left, right, |a, b| checked(a.checked_rem(b))),
        Arithmetic::Join | Arithmetic::Power => return None,
    };
    if failed < 0 { None } else { Some(Vector::Ints(Nullable::new(values))) }
}

fn ints_as_floats(vector: &Vector) -> Option<Vector> {
    match vector {
        Vector::Ints(ints) if ints.nulls.is_empty() => {
            Some(Vector::Floats(Nullable::new(ints.values.iter().map(|&int| int as f64).collect())))
        }
        _ => None,
    }
}

fn float_arithmetic(operator: Arithmetic, left: Plain<'_, f64>, right: Plain<'_, f64>) -> Option<Vector> {
    let values = match operator {
        Arithmetic::Add | Arithmetic::AddOrJoin => zip(left, right, |a, b| a + b),
        Arithmetic::Subtract => zip(left, right, |a, b| a - b),
        Arithmetic::Multiply => zip(left, right, |a, b| a * b),
        Arithmetic::Divide | Arithmetic::Quotient => zip(left, right, |a, b| a / b),
        Arithmetic::Remainder | Arithmetic::Join | Arithmetic::Power => return None,
    };
    Some(Vector::Floats(Nullable::new(values)))
}

#[inline]
fn zip<T: Copy, R>(left: Plain<'_, T>, right: Plain<'_, T>, mut apply: impl FnMut(T, T) -> R) -> Vec<R> {
    match (left, right) {
        (Plain::Many(left), Plain::Many(right)) => left.iter().zip(right).map(|(&a, &b)| apply(a, b)).collect(),
        (Plain::Many(left), Plain::One(b)) => left.iter().map(|&a| apply(a, b)).collect(),
        (Plain::One(a), Plain::Many(right)) => right.iter().map(|&b| apply(a, b)).collect(),
        (Plain::One(a), Plain::One(b)) => vec![apply(a, b)],
    }
}

fn ints(vector: &Vector) -> Option<Plain<'_, i64>> {
    match vector {
        Vector::Ints(ints) if ints.nulls.is_empty() => Some(Plain::Many(&ints.values)),
        Vector::Constant(Value::Int(int)) => Some(Plain::One(*int)),
        _ => None,
    }
}

fn floats(vector: &Vector) -> Option<Plain<'_, f64>> {
    const LARGEST_EXACT_INT: u64 = 1 << 53;
    match vector {
        Vector::Floats(floats) if floats.nulls.is_empty() => Some(Plain::Many(&floats.values)),
        Vector::Constant(Value::Float(float)) => Some(Plain::One(*float)),
        Vector::Constant(Value::Int(int)) if int.unsigned_abs() <= LARGEST_EXACT_INT => Some(Plain::One(*int as f64)),
        _ => None,
    }
}

fn entities(vector: &Vector) -> Option<Plain<'_, Id>> {
    match vector {
        Vector::Entities(ids) if !Id::any_null(ids) => Some(Plain::Many(ids)),
        Vector::Constant(value) => value.id().map(Plain::One),
        _ => None,
    }
}

/// A string with its first 8 bytes as a number, which mostly decides a comparison.
type Abbreviated<'a> = (u64, &'a str);

fn texts(vector: &Vector) -> Option<Vec<Abbreviated<'_>>> {
    fn abbreviated(value: &Value) -> Option<Abbreviated<'_>> {
        let text = value.as_str()?;
        let padded = || std::array::from_fn(|at| text.as_bytes().get(at).copied().unwrap_or(0));
        Some((u64::from_be_bytes(text.as_bytes().first_chunk().copied().unwrap_or_else(padded)), text))
    }
    match vector {
        Vector::Values(values) => values.iter().map(abbreviated).collect(),
        Vector::Dictionary(Dictionary { values, codes }) => {
            codes.iter().map(|code| abbreviated(&values[*code as usize])).collect()
        }
        _ => None,
    }
}

//! Arithmetic on dates, times and durations.
//!
//! MEW counts in milliseconds: its `+` and `-` take an Int as so many, and its `/` keeps a duration whole.

use crate::functions::Arithmetic;
use crate::functions::arithmetic::{division_by_zero, of_ints};
use crate::model::temporal::{Amount, FractionalSpan, Span, out_of_range};
use crate::model::{Result, Temporal, Value};

/// `None` if the operator does not take such operands.
pub(in crate::functions) fn arithmetic(operator: Arithmetic, left: &Value, right: &Value) -> Result<Option<Value>> {
    match (left, right) {
        (Value::Temporal(a), Value::Temporal(b)) => of_two_times(operator, a, b),
        (Value::Temporal(time), Value::Int(int)) => of_time_and_int(operator, time, *int),
        (Value::Temporal(time), Value::Float(float)) => of_time_and_float(operator, time, *float),
        (Value::Int(int), Value::Temporal(time)) if operator == Arithmetic::Subtract => match time.as_milliseconds() {
            Some(milliseconds) => Ok(Some(Temporal::milliseconds(of_ints(operator, *int, milliseconds)?).into())),
            None => Ok(None),
        },
        // These two do not care about the order of their operands.
        (_, Value::Temporal(_)) if matches!(operator, Arithmetic::Add | Arithmetic::Multiply) => {
            arithmetic(operator, right, left)
        }
        _ => Ok(None),
    }
}

fn of_two_times(operator: Arithmetic, a: &Temporal, b: &Temporal) -> Result<Option<Value>> {
    let result = match operator {
        Arithmetic::Add | Arithmetic::AddOrJoin if let Some(span) = b.span() => plus(a, span)?,
        Arithmetic::Add | Arithmetic::AddOrJoin if let Some(span) = a.span() => plus(b, span)?,
        Arithmetic::Subtract if let Some(span) = b.span() => plus(a, span.times(-1)?)?,
        Arithmetic::Subtract if let Some((a, b)) = a.as_timestamp().zip(b.as_timestamp()) => {
            Temporal::milliseconds(of_ints(operator, a, b)?).into()
        }
        Arithmetic::Quotient if let Some((a, b)) = a.as_milliseconds().zip(b.as_milliseconds()) => {
            Value::Int(of_ints(operator, a, b)?)
        }
        _ => return Ok(None),
    };
    Ok(Some(result))
}

fn of_time_and_int(operator: Arithmetic, time: &Temporal, int: i64) -> Result<Option<Value>> {
    let is_in_milliseconds = time.as_timestamp().is_some() || time.as_milliseconds().is_some();
    let result = match operator {
        Arithmetic::Add if is_in_milliseconds => plus(time, Span::of_milliseconds(int))?,
        Arithmetic::Subtract if is_in_milliseconds => plus(time, Span::of_milliseconds(int).times(-1)?)?,
        Arithmetic::Multiply if let Some(span) = time.span() => Temporal::from(span.times(int)?).into(),
        Arithmetic::Quotient if let Some(milliseconds) = time.as_milliseconds() => {
            Temporal::milliseconds(of_ints(operator, milliseconds, int)?).into()
        }
        Arithmetic::Divide | Arithmetic::Quotient if let Some(span) = time.span() => {
            scaled(span, |part| divided(part, int))?
        }
        _ => return Ok(None),
    };
    Ok(Some(result))
}

fn of_time_and_float(operator: Arithmetic, time: &Temporal, float: f64) -> Result<Option<Value>> {
    let result = match (operator, time.span()) {
        (Arithmetic::Multiply, Some(span)) => scaled(span, |part| Amount::of_float(part as f64 * float))?,
        (Arithmetic::Divide, Some(span)) => scaled(span, |part| Amount::of_float(part as f64 / float))?,
        _ => return Ok(None),
    };
    Ok(Some(result))
}

fn plus(time: &Temporal, span: Span) -> Result<Value> {
    let sum: Temporal = match time.moment() {
        Some(moment) => moment.plus(span)?.into(),
        None => time.span().ok_or_else(out_of_range)?.plus(span)?.into(),
    };
    Ok(sum.into())
}

fn divided(part: i128, divisor: i64) -> Result<Amount> {
    let whole = part.checked_div(divisor.into()).ok_or_else(division_by_zero)?;
    let remainder = part % i128::from(divisor);
    Ok(Amount { whole, fraction: remainder as f64 / divisor as f64 })
}

/// Scales each part of a duration, and hands their fractions down to the smaller parts.
fn scaled(span: Span, scale: impl Fn(i128) -> Result<Amount>) -> Result<Value> {
    let scaled = FractionalSpan {
        months: scale(span.months.into())?,
        days: scale(span.days.into())?,
        nanoseconds: scale(span.nanoseconds)?,
    };
    Ok(Temporal::from(scaled.approximate()?).into())
}

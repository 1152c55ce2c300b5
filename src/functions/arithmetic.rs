//! The arithmetic operators. Nothing wraps: overflow is an error.

use std::sync::LazyLock;

use super::{checked_list, checked_text, text_of, time};
use crate::model::{Error, ErrorKind, Kinds, Point, Result, Temporal, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Arithmetic {
    Add,
    /// Addition that also joins strings and lists.
    AddOrJoin,
    /// Joins two strings or two lists.
    Join,
    Subtract,
    Multiply,
    Divide,
    /// Division that keeps a duration in whole milliseconds, and also divides one by another.
    Quotient,
    Remainder,
    Power,
}

impl Arithmetic {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Add | Self::AddOrJoin => "+",
            Self::Join => "++",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide | Self::Quotient => "/",
            Self::Remainder => "%",
            Self::Power => "^",
        }
    }

    pub fn mismatch(self, left: Kinds, right: Kinds) -> Error {
        ErrorKind::Type.error(format!("Cannot apply '{}' to '{left}' and '{right}'", self.symbol()))
    }

    /// The kinds of the result; `None` if no operands of these kinds are valid.
    pub fn result(self, left: Kinds, right: Kinds) -> Option<Kinds> {
        if left.is_empty() || right.is_empty() {
            return Some(Kinds::empty());
        }
        if left.is_all() || right.is_all() {
            return Some(Kinds::all());
        }

        // Trying a sample of each kind keeps this in step with the operators themselves.
        let mut results = Kinds::empty();
        for left in samples_of(left) {
            for right in samples_of(right) {
                if let Ok(result) = arithmetic(self, left, right) {
                    results |= result.kind();
                }
            }
        }
        // A list takes in anything, also the kinds that have no sample.
        if self == Self::AddOrJoin && (left | right).contains(Kinds::LIST) {
            results |= Kinds::LIST;
        }
        if results.is_empty() { None } else { Some(results) }
    }
}

/// A value of each of these kinds that some operator takes.
fn samples_of(kinds: Kinds) -> impl Iterator<Item = &'static Value> {
    static SAMPLES: LazyLock<Vec<Value>> = LazyLock::new(|| {
        let mut samples = vec![true.into(), 1.into(), 1.0.into(), "".into(), Vec::<Value>::new().into()];
        let times = [
            ("datetime", "2000"),
            ("localdatetime", "2000"),
            ("date", "2000"),
            ("time", "01"),
            ("localtime", "01"),
            ("duration", "PT1S"),
        ];
        for (kind, text) in times {
            samples.push(Temporal::parse(kind, text).expect("the samples are valid").into());
        }
        samples.push(Point::new(7203, &[0.0, 0.0]).expect("the samples are valid").into());
        samples
    });
    SAMPLES.iter().filter(move |sample| kinds.contains(sample.kind()))
}

pub(super) fn overflow() -> Error {
    ErrorKind::Runtime.error("Integer overflow")
}

pub(super) fn division_by_zero() -> Error {
    ErrorKind::Runtime.error("Division by zero")
}

/// Null with a null. Two Ints give an Int, except for a power; overflow and division by zero are errors.
pub(crate) fn arithmetic(operator: Arithmetic, left: &Value, right: &Value) -> Result<Value> {
    let joins = matches!(operator, Arithmetic::Join | Arithmetic::AddOrJoin);
    let joins_anything = operator == Arithmetic::AddOrJoin;
    let mismatch = || operator.mismatch(left.kind(), right.kind());

    match (left, right) {
        (Value::Null, _) | (_, Value::Null) => Ok(Value::Null),
        (Value::Int(a), Value::Int(b)) if !matches!(operator, Arithmetic::Power | Arithmetic::Join) => {
            of_ints(operator, *a, *b).map(Value::Int)
        }
        _ if let Some((a, b)) = left.as_f64().zip(right.as_f64()) => {
            of_floats(operator, a, b).map(Value::Float).ok_or_else(mismatch)
        }
        (Value::String(a), Value::String(b)) if joins => joined_text(a, b),
        (Value::List(a), Value::List(b)) if joins => joined_list(a, b),
        (Value::List(items), item) if joins_anything => joined_list(items, std::slice::from_ref(item)),
        (item, Value::List(items)) if joins_anything => joined_list(std::slice::from_ref(item), items),
        (Value::String(_), _) | (_, Value::String(_)) if joins_anything => {
            let (a, b) = text_of(left).zip(text_of(right)).ok_or_else(mismatch)?;
            joined_text(&a, &b)
        }
        _ => time::arithmetic(operator, left, right)?.ok_or_else(mismatch),
    }
}

fn joined_text(a: &str, b: &str) -> Result<Value> {
    checked_text(a.len() + b.len(), || crate::model::Text::joined(&[a, b]))
}

fn joined_list(a: &[Value], b: &[Value]) -> Result<Value> {
    checked_list(a.len() + b.len(), a.iter().chain(b).cloned())
}

pub(super) fn of_ints(operator: Arithmetic, a: i64, b: i64) -> Result<i64> {
    let result = match operator {
        Arithmetic::Add | Arithmetic::AddOrJoin => a.checked_add(b),
        Arithmetic::Subtract => a.checked_sub(b),
        Arithmetic::Multiply => a.checked_mul(b),
        Arithmetic::Divide | Arithmetic::Quotient | Arithmetic::Remainder if b == 0 => return Err(division_by_zero()),
        Arithmetic::Divide | Arithmetic::Quotient => a.checked_div(b),
        // Only `i64::MIN % -1` wraps, and it gives the right 0.
        Arithmetic::Remainder => Some(a.wrapping_rem(b)),
        Arithmetic::Power | Arithmetic::Join => return Err(operator.mismatch(Kinds::INT, Kinds::INT)),
    };
    result.ok_or_else(overflow)
}

fn of_floats(operator: Arithmetic, a: f64, b: f64) -> Option<f64> {
    Some(match operator {
        Arithmetic::Add | Arithmetic::AddOrJoin => a + b,
        Arithmetic::Subtract => a - b,
        Arithmetic::Multiply => a * b,
        Arithmetic::Divide | Arithmetic::Quotient => a / b,
        Arithmetic::Remainder => a % b,
        Arithmetic::Power => a.powf(b),
        Arithmetic::Join => return None,
    })
}

pub(crate) fn negate(value: &Value) -> Result<Value> {
    match value {
        Value::Null => Ok(Value::Null),
        Value::Int(int) => int.checked_neg().map(Value::Int).ok_or_else(overflow),
        Value::Float(float) => Ok(Value::Float(-float)),
        Value::Temporal(time) if let Some(span) = time.span() => Ok(Temporal::from(span.times(-1)?).into()),
        _ => Err(ErrorKind::Type.error(format!("Cannot negate '{}'", value.type_name()))),
    }
}

//! The arithmetic operators. Nothing wraps: overflow is an error.

use super::{checked_list, checked_text, float_of, text_of};
use crate::model::temporal::{Amount, Span, out_of_range};
use crate::model::{Error, ErrorKind, Kinds, Result, Temporal, Value};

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
        // Trying a sample of each kind keeps this in step with the operators themselves.
        let samples = |kinds: Kinds| SAMPLES.iter().filter(move |sample| kinds.contains(sample.kind()));
        if left.is_all() || right.is_all() {
            return Some(Kinds::all());
        }
        let results =
            samples(left).flat_map(|left| samples(right).filter_map(move |right| arithmetic(self, left, right).ok()));
        let joins_anything = self == Self::AddOrJoin && (left | right).contains(Kinds::LIST);
        Some(results.map(|result| result.kind()).chain(joins_anything.then_some(Kinds::LIST)).collect())
            .filter(|kinds: &Kinds| !kinds.is_empty())
    }
}

static SAMPLES: std::sync::LazyLock<Vec<Value>> = std::sync::LazyLock::new(|| {
    let times = [
        ("datetime", "2000"),
        ("localdatetime", "2000"),
        ("date", "2000"),
        ("time", "01"),
        ("localtime", "01"),
        ("duration", "PT1S"),
    ];
    let times = times.into_iter().filter_map(|(kind, text)| Temporal::parse(kind, text).ok()).map(Value::from);
    [true.into(), 1.into(), 1.0.into(), "".into(), Vec::<Value>::new().into()].into_iter().chain(times).collect()
});

pub(super) fn overflow() -> Error {
    ErrorKind::Runtime.error("Integer overflow")
}

fn division_by_zero() -> Error {
    ErrorKind::Runtime.error("Division by zero")
}

/// Null with a null. Two Ints give an Int, except for a power; overflow and division by zero are errors.
pub(crate) fn arithmetic(operator: Arithmetic, left: &Value, right: &Value) -> Result<Value> {
    use Arithmetic::{AddOrJoin, Join, Power};
    let result = match (left, right) {
        (Value::Null, _) | (_, Value::Null) => Some(Ok(Value::Null)),
        (Value::Int(a), Value::Int(b)) if !matches!(operator, Power | Join) => {
            Some(of_ints(operator, *a, *b).map(Value::Int))
        }
        (Value::Int(_) | Value::Float(_), Value::Int(_) | Value::Float(_)) => {
            of_floats(operator, float_of(left), float_of(right)).map(|f| Ok(f.into()))
        }
        (Value::String(a), Value::String(b)) if matches!(operator, Join | AddOrJoin) => {
            Some(checked_text(a.len() + b.len(), || [&**a, b].concat()))
        }
        (Value::List(a), Value::List(b)) if matches!(operator, Join | AddOrJoin) => Some(joined(a, b)),
        (Value::List(items), item) if operator == AddOrJoin => Some(joined(items, std::slice::from_ref(item))),
        (item, Value::List(items)) if operator == AddOrJoin => Some(joined(std::slice::from_ref(item), items)),
        (Value::String(_), _) | (_, Value::String(_)) if operator == AddOrJoin => {
            text_of(left).zip(text_of(right)).map(|(a, b)| checked_text(a.len() + b.len(), || [&*a, &*b].concat()))
        }
        _ => of_times(operator, left, right).map(|time| time.map(Value::from)).or_else(|| ratio(operator, left, right)),
    };
    result.unwrap_or_else(|| Err(operator.mismatch(left.kind(), right.kind())))
}

fn joined(a: &[Value], b: &[Value]) -> Result<Value> {
    checked_list(a.len() + b.len(), a.iter().chain(b).cloned())
}

fn of_ints(operator: Arithmetic, a: i64, b: i64) -> Result<i64> {
    match operator {
        Arithmetic::Subtract => a.checked_sub(b),
        Arithmetic::Multiply => a.checked_mul(b),
        Arithmetic::Divide | Arithmetic::Quotient | Arithmetic::Remainder if b == 0 => return Err(division_by_zero()),
        Arithmetic::Divide | Arithmetic::Quotient => a.checked_div(b),
        Arithmetic::Remainder => Some(a.wrapping_rem(b)),
        _ => a.checked_add(b),
    }
    .ok_or_else(overflow)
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

fn ratio(operator: Arithmetic, left: &Value, right: &Value) -> Option<Result<Value>> {
    let (Value::Temporal(a), Value::Temporal(b), Arithmetic::Quotient) = (left, right, operator) else { return None };
    Some(of_ints(operator, a.as_milliseconds()?, b.as_milliseconds()?).map(Value::Int))
}

fn of_times(operator: Arithmetic, left: &Value, right: &Value) -> Option<Result<Temporal>> {
    use Arithmetic::{Add, AddOrJoin, Divide, Multiply, Quotient, Subtract};
    let is_exact = |time: &Temporal| time.as_timestamp().or(time.as_milliseconds()).is_some();
    match (left, operator, right) {
        (Value::Temporal(a), Add | AddOrJoin, Value::Temporal(b)) => {
            plus(a, b.span(), 1).or_else(|| plus(b, a.span(), 1))
        }
        (Value::Temporal(a), Subtract, Value::Temporal(b)) => match (a.as_timestamp(), b.as_timestamp()) {
            (Some(a), Some(b)) => Some(of_ints(Subtract, a, b).map(Temporal::milliseconds)),
            _ => plus(a, b.span(), -1),
        },
        (Value::Temporal(time), Add | Subtract, Value::Int(int)) | (Value::Int(int), Add, Value::Temporal(time))
            if is_exact(time) =>
        {
            plus(time, Temporal::milliseconds(*int).span(), if operator == Add { 1 } else { -1 })
        }
        (Value::Int(int), Subtract, Value::Temporal(time)) => {
            Some(of_ints(Subtract, *int, time.as_milliseconds()?).map(Temporal::milliseconds))
        }
        (Value::Temporal(time), Multiply, Value::Int(int)) | (Value::Int(int), Multiply, Value::Temporal(time)) => {
            Some(time.span()?.times(*int).map(Into::into))
        }
        (Value::Temporal(time), Multiply, Value::Float(float))
        | (Value::Float(float), Multiply, Value::Temporal(time)) => {
            Some(scaled(time.span()?, |part| Amount::of_float(part as f64 * float)))
        }
        (Value::Temporal(time), Quotient, Value::Int(int)) if let Some(milliseconds) = time.as_milliseconds() => {
            Some(of_ints(Quotient, milliseconds, *int).map(Temporal::milliseconds))
        }
        (Value::Temporal(time), Divide | Quotient, Value::Int(int)) => Some(scaled(time.span()?, |part| {
            let whole = part.checked_div((*int).into()).ok_or_else(division_by_zero)?;
            Ok(Amount { whole, fraction: (part % i128::from(*int)) as f64 / *int as f64 })
        })),
        (Value::Temporal(time), Divide, Value::Float(float)) => {
            Some(scaled(time.span()?, |part| Amount::of_float(part as f64 / float)))
        }
        _ => None,
    }
}

fn plus(time: &Temporal, span: Option<Span>, sign: i64) -> Option<Result<Temporal>> {
    let sum = span?.times(sign).and_then(|span| match time.moment() {
        Some(moment) => moment.plus(span).map(Into::into),
        None => time.span().ok_or_else(out_of_range)?.plus(span).map(Into::into),
    });
    Some(sum)
}

fn scaled(span: Span, scale: impl Fn(i128) -> Result<Amount>) -> Result<Temporal> {
    let [months, days, nanoseconds] = span.parts().map(scale);
    Span::approximate([months?, days?, nanoseconds?]).map(Into::into)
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

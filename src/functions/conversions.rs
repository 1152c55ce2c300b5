//! Functions that turn a value of one kind into another, or test for null.

use super::{Builtin, Comparison, Function, Logic, compare, function, items_of, text_of};
use crate::model::{ErrorKind, Kinds, Result, Value};

const ANY: &[Kinds] = &[Kinds::all()];
const NUMERIC: Kinds = Kinds::NUMBER.union(Kinds::STRING);

/// A conversion that refuses the wrong kinds, one that gives null for them, and one for the items of a list.
macro_rules! conversions {
    ([$($other:expr),* $(,)?] $($name:literal, $from:expr, $to:expr, $convert:expr $(, $property:ident($($value:expr)?))*;)*) => {&[$($other,)* $(
        function($name, &[$from], $to, |a, _| $convert(&a[0]))$(.$property($($value)?))*,
        function(concat!($name, "OrNull"), ANY, $to, |a, _| Ok($convert(&a[0]).unwrap_or_default())).never_fails(),
        function(concat!($name, "List"), &[Kinds::LIST], Kinds::LIST, |a, _| {
            Ok(Value::List(items_of(&a[0]).iter().map(|item| $convert(item).unwrap_or_default()).collect()))
        })
        .never_fails(),
    )*]};
}

pub(super) static ALL: &[Function] = conversions! {
    [
        function("is_null", ANY, Kinds::BOOL, |a, _| Ok(a[0].is_null().into())).takes_null().never_fails(),
        function("is_not_null", ANY, Kinds::BOOL, |a, _| Ok((!a[0].is_null()).into())).takes_null().never_fails(),
        function("nullIf", &[Kinds::all(), Kinds::all()], Kinds::all(), |a, _| {
            Ok(if compare(Comparison::Equal, Logic::ThreeValued, &a[0], &a[1]) == Some(true) { Value::Null } else { a[0].clone() })
        })
        .takes_null().never_fails(),
    ]
    "toString", NUMERIC.union(Kinds::BOOL).union(Kinds::TEMPORAL).union(Kinds::ID), Kinds::STRING, to_string, never_fails();
    "toInteger", NUMERIC.union(Kinds::BOOL), Kinds::INT, to_integer, builtin(Builtin::ToInteger);
    "toFloat", NUMERIC, Kinds::FLOAT, to_float, never_fails();
    "toBoolean", Kinds::BOOL.union(Kinds::STRING).union(Kinds::INT), Kinds::BOOL, to_boolean, never_fails();
};

fn to_string(value: &Value) -> Result<Value> {
    Ok(text_of(value).into())
}

fn parse_float(text: &str) -> Option<f64> {
    let is_spelled_out = ["NaN", "Infinity", "-Infinity"].contains(&text);
    text.parse().ok().filter(|_| is_spelled_out || text.contains(|c: char| c.is_ascii_digit()))
}

fn truncate(float: f64) -> Result<Value> {
    if (i64::MIN as f64..i64::MAX as f64).contains(&float) {
        return Ok(Value::Int(float as i64));
    }
    Err(ErrorKind::Runtime.error(format!("{} does not fit in an Int", Value::Float(float))))
}

fn to_integer(value: &Value) -> Result<Value> {
    match value {
        Value::Int(_) => Ok(value.clone()),
        Value::Bool(truth) => Ok(Value::Int((*truth).into())),
        Value::Float(float) => truncate(*float),
        Value::String(text) if let Ok(int) = text.trim().parse::<i64>() => Ok(int.into()),
        Value::String(text) => {
            parse_float(text.trim()).filter(|float| float.is_finite()).map_or(Ok(Value::Null), truncate)
        }
        _ => Ok(Value::Null),
    }
}

fn to_float(value: &Value) -> Result<Value> {
    Ok(match value {
        Value::Int(_) | Value::Float(_) => super::float_of(value).into(),
        Value::String(text) => parse_float(text.trim()).into(),
        _ => Value::Null,
    })
}

fn to_boolean(value: &Value) -> Result<Value> {
    Ok(match value {
        Value::Bool(_) => value.clone(),
        Value::Int(int) => (*int != 0).into(),
        Value::String(text) => text.trim().to_ascii_lowercase().parse::<bool>().ok().into(),
        _ => Value::Null,
    })
}

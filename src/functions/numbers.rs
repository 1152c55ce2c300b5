//! Functions on numbers, and XOR.

use std::cmp::Ordering;
use std::f64::consts;

use super::arithmetic::overflow;
use super::{Builtin, Function, Reads, float_of, function, int_of, negate};
use crate::model::{ErrorKind, Kinds, Result, Value};

const NUMBER: &[Kinds] = &[Kinds::NUMBER];
const ORDERED: Kinds = Kinds::NUMBER.union(Kinds::STRING).union(Kinds::BOOL).union(Kinds::TEMPORAL);
const LIKE_ARGUMENTS: Kinds = Kinds::empty();

macro_rules! on_float {
    ($name:literal, $apply:expr) => {
        function($name, NUMBER, Kinds::FLOAT, |a, _| Ok(Value::Float($apply(float_of(&a[0]))))).never_fails()
    };
}

macro_rules! keeping_ints {
    ($name:literal, $apply:expr) => {
        function($name, NUMBER, LIKE_ARGUMENTS, |a, _| {
            Ok(if let Value::Float(float) = a[0] { $apply(float).into() } else { a[0].clone() })
        })
        .never_fails()
        .builtin(Builtin::Rounding)
        .mew()
    };
}

pub(super) static ALL: &[Function] = &[
    function("abs", &[Kinds::NUMBER.union(Kinds::DURATION)], LIKE_ARGUMENTS, |a, _| abs(&a[0])),
    function("sign", NUMBER, Kinds::INT, |a, _| {
        Ok(float_of(&a[0]).partial_cmp(&0.0).map_or(0, |order| order as i64).into())
    })
    .never_fails(),
    keeping_ints!("floor", f64::floor),
    keeping_ints!("ceil", f64::ceil),
    keeping_ints!("ceiling", f64::ceil),
    keeping_ints!("round", round_half_up),
    on_float!("floor", f64::floor).cypher(),
    on_float!("ceil", f64::ceil).cypher(),
    function("round", &[Kinds::NUMBER, Kinds::INT, Kinds::STRING], Kinds::FLOAT, |a, _| round(a)).arity(1..=3).cypher(),
    function("min", &[ORDERED, ORDERED], LIKE_ARGUMENTS, |a, _| extreme(a, Ordering::Less)),
    function("max", &[ORDERED, ORDERED], LIKE_ARGUMENTS, |a, _| extreme(a, Ordering::Greater)),
    function("is_nan", NUMBER, Kinds::BOOL, |a, _| Ok(float_of(&a[0]).is_nan().into())).never_fails(),
    function("isNaN", NUMBER, Kinds::BOOL, |a, _| Ok(float_of(&a[0]).is_nan().into())).never_fails(),
    on_float!("sqrt", f64::sqrt),
    on_float!("exp", f64::exp),
    on_float!("log", f64::ln),
    on_float!("log10", f64::log10),
    on_float!("sin", f64::sin),
    on_float!("cos", f64::cos),
    on_float!("tan", f64::tan),
    on_float!("cot", |angle: f64| angle.tan().recip()),
    on_float!("asin", f64::asin),
    on_float!("acos", f64::acos),
    on_float!("atan", f64::atan),
    on_float!("haversin", |angle: f64| (1.0 - angle.cos()) / 2.0),
    on_float!("degrees", f64::to_degrees),
    on_float!("radians", f64::to_radians),
    function("atan2", &[Kinds::NUMBER, Kinds::NUMBER], Kinds::FLOAT, |a, _| {
        Ok(float_of(&a[0]).atan2(float_of(&a[1])).into())
    })
    .never_fails(),
    function("e", &[], Kinds::FLOAT, |_, _| Ok(consts::E.into())).never_fails(),
    function("pi", &[], Kinds::FLOAT, |_, _| Ok(consts::PI.into())).never_fails(),
    function("rand", &[], Kinds::FLOAT, |_, _| Ok(fastrand::f64().into()))
        .never_fails()
        .reads(Reads::CHANCE)
        .builtin(Builtin::Rand),
    function("XOR", &[Kinds::BOOL], Kinds::BOOL, |a, _| {
        Ok((a.iter().filter(|operand| **operand == true.into()).count() % 2 == 1).into())
    })
    .never_fails()
    .builtin(Builtin::Xor)
    .arity(2..=usize::MAX),
];

fn abs(value: &Value) -> Result<Value> {
    match value {
        Value::Int(int) => int.checked_abs().map(Value::Int).ok_or_else(overflow),
        Value::Temporal(time) if time.span().is_some_and(|span| span.average_length() < 0) => negate(value),
        Value::Float(float) => Ok(float.abs().into()),
        _ => Ok(value.clone()),
    }
}

/// Adding a half first would be wrong just below a half, and beyond 2^52.
fn round_half_up(float: f64) -> f64 {
    if float - float.floor() >= 0.5 { float.floor() + 1.0 } else { float.floor() }
}

fn round(arguments: &[Value]) -> Result<Value> {
    let (float, digits) = (float_of(&arguments[0]), arguments.get(1).map_or(0, int_of).clamp(-400, 400));
    let away = |float: f64| float.abs().ceil().copysign(float);
    let apply: &dyn Fn(f64) -> f64 = match arguments.get(2).map(super::str_of) {
        None if digits == 0 => &round_half_up,
        None | Some("HALF_UP") => &f64::round,
        Some("HALF_DOWN") => &|float| if float.fract().abs() == 0.5 { float.trunc() } else { float.round() },
        Some("HALF_EVEN") => &f64::round_ties_even,
        Some("UP") => &away,
        Some("DOWN") => &f64::trunc,
        Some("CEILING") => &f64::ceil,
        Some("FLOOR") => &f64::floor,
        Some(other) => return Err(ErrorKind::Runtime.error(format!("Unknown rounding mode '{other}'"))),
    };
    // Moving the point in the decimal text is exact where multiplying is not: 1.005 must round to 1.01.
    let shift = |float: f64, by: i64| format!("{float}e{by}").parse::<f64>().ok().filter(|shifted| shifted.is_finite());
    Ok(shift(float, digits).and_then(|shifted| shift(apply(shifted), -digits)).unwrap_or(float).into())
}

fn extreme(arguments: &[Value], wanted: Ordering) -> Result<Value> {
    let (a, b) = (&arguments[0], &arguments[1]);
    let chosen = if b.order(a) == wanted { b } else { a };
    match a.kind() | b.kind() {
        Kinds::FLOAT | Kinds::NUMBER if float_of(a).is_nan() || float_of(b).is_nan() => Ok(f64::NAN.into()),
        Kinds::NUMBER => Ok(float_of(chosen).into()),
        _ if a.kind() == b.kind() => Ok(chosen.clone()),
        _ => Err(ErrorKind::Type.error(format!("Cannot compare '{}' with '{}'", a.type_name(), b.type_name()))),
    }
}

//! Functions on numbers, and XOR.

use std::cmp::Ordering;
use std::f64::consts;

use super::arithmetic::overflow;
use super::{Builtin, Call, Function, LIKE_ARGUMENTS, Parameter, Reads, UNLIMITED, function, negate};
use crate::model::{ErrorKind, Kinds, Result, Value};

const FLOAT: Kinds = Kinds::FLOAT;
const ORDERED: Kinds = Kinds::NUMBER.union(Kinds::STRING).union(Kinds::BOOL).union(Kinds::TEMPORAL);
const NUMBER: &[Parameter] = &[("x", Kinds::NUMBER)];
const TWO_ORDERED: &[Parameter] = &[("a", ORDERED), ("b", ORDERED)];

pub(super) static ALL: &[Function] = &[
    function("abs", &[("x", Kinds::NUMBER.union(Kinds::DURATION))], LIKE_ARGUMENTS, abs).about("The absolute value."),
    function("sign", NUMBER, Kinds::INT, sign).about("-1, 0 or 1.").never_fails(),
    function("floor", NUMBER, LIKE_ARGUMENTS, |call| keeping_ints(call, f64::floor))
        .about("Rounds down. An Int stays an Int.")
        .never_fails()
        .builtin(Builtin::Rounding)
        .mew(),
    function("ceil", NUMBER, LIKE_ARGUMENTS, |call| keeping_ints(call, f64::ceil))
        .about("Rounds up. An Int stays an Int.")
        .never_fails()
        .builtin(Builtin::Rounding)
        .mew(),
    function("ceiling", NUMBER, LIKE_ARGUMENTS, |call| keeping_ints(call, f64::ceil))
        .about("The same as MEW's `ceil`.")
        .never_fails()
        .builtin(Builtin::Rounding)
        .mew(),
    function("round", NUMBER, LIKE_ARGUMENTS, |call| keeping_ints(call, round_half_up))
        .about("Rounds to the nearest whole number, and a half towards positive infinity. An Int stays an Int.")
        .never_fails()
        .builtin(Builtin::Rounding)
        .mew(),
    function("floor", NUMBER, FLOAT, |call| Ok(call.float(0).floor().into()))
        .about("Rounds down.")
        .never_fails()
        .cypher(),
    function("ceil", NUMBER, FLOAT, |call| Ok(call.float(0).ceil().into())).about("Rounds up.").never_fails().cypher(),
    function("round", &[("x", Kinds::NUMBER), ("digits", Kinds::INT), ("mode", Kinds::STRING)], FLOAT, round)
        .about(
            "Rounds to so many decimals. The modes are HALF_UP, HALF_DOWN, HALF_EVEN, UP, DOWN, CEILING and FLOOR. \
             With none, a half goes towards positive infinity at 0 decimals, and else away from zero.",
        )
        .arity(1..=3)
        .cypher(),
    function("min", TWO_ORDERED, LIKE_ARGUMENTS, |call| extreme(call, Ordering::Less)).about("The smaller of the two."),
    function("max", TWO_ORDERED, LIKE_ARGUMENTS, |call| extreme(call, Ordering::Greater))
        .about("The larger of the two."),
    function("isNaN", NUMBER, Kinds::BOOL, is_nan).about("Whether it is NaN.").never_fails(),
    function("is_nan", NUMBER, Kinds::BOOL, is_nan).about("The same as `isNaN`.").never_fails(),
    function("sqrt", NUMBER, FLOAT, |call| Ok(call.float(0).sqrt().into())).about("The square root.").never_fails(),
    function("exp", NUMBER, FLOAT, |call| Ok(call.float(0).exp().into())).about("e to this power.").never_fails(),
    function("log", NUMBER, FLOAT, |call| Ok(call.float(0).ln().into())).about("The natural logarithm.").never_fails(),
    function("log10", NUMBER, FLOAT, |call| Ok(call.float(0).log10().into()))
        .about("The logarithm to base 10.")
        .never_fails(),
    function("sin", NUMBER, FLOAT, |call| Ok(call.float(0).sin().into()))
        .about("The sine of an angle in radians.")
        .never_fails(),
    function("cos", NUMBER, FLOAT, |call| Ok(call.float(0).cos().into())).about("The cosine.").never_fails(),
    function("tan", NUMBER, FLOAT, |call| Ok(call.float(0).tan().into())).about("The tangent.").never_fails(),
    function("cot", NUMBER, FLOAT, |call| Ok(call.float(0).tan().recip().into())).about("The cotangent.").never_fails(),
    function("asin", NUMBER, FLOAT, |call| Ok(call.float(0).asin().into()))
        .about("The arcsine, in radians.")
        .never_fails(),
    function("acos", NUMBER, FLOAT, |call| Ok(call.float(0).acos().into())).about("The arccosine.").never_fails(),
    function("atan", NUMBER, FLOAT, |call| Ok(call.float(0).atan().into())).about("The arctangent.").never_fails(),
    function("haversin", NUMBER, FLOAT, haversine).about("Half of 1 minus the cosine.").never_fails(),
    function("degrees", NUMBER, FLOAT, |call| Ok(call.float(0).to_degrees().into()))
        .about("Radians in degrees.")
        .never_fails(),
    function("radians", NUMBER, FLOAT, |call| Ok(call.float(0).to_radians().into()))
        .about("Degrees in radians.")
        .never_fails(),
    function("atan2", &[("y", Kinds::NUMBER), ("x", Kinds::NUMBER)], FLOAT, atan2)
        .about("The angle of the point (x, y), in radians.")
        .never_fails(),
    function("e", &[], FLOAT, |_| Ok(consts::E.into())).about("The base of the natural logarithm.").never_fails(),
    function("pi", &[], FLOAT, |_| Ok(consts::PI.into())).about("The number π.").never_fails(),
    function("rand", &[], FLOAT, |_| Ok(fastrand::f64().into()))
        .about("A random number that is at least 0 and less than 1. Not for secrets.")
        .never_fails()
        .reads(Reads::CHANCE)
        .builtin(Builtin::Rand),
    function("XOR", &[("operand", Kinds::BOOL)], Kinds::BOOL, xor)
        .never_fails()
        .builtin(Builtin::Xor)
        .arity(2..=UNLIMITED),
];

fn abs(call: Call) -> Result<Value> {
    let value = call.value(0);
    match value {
        Value::Int(int) => int.checked_abs().map(Value::Int).ok_or_else(overflow),
        Value::Float(float) => Ok(float.abs().into()),
        Value::Temporal(time) if time.span().is_some_and(|span| span.average_length() < 0) => negate(value),
        _ => Ok(value.clone()),
    }
}

fn sign(call: Call) -> Result<Value> {
    let sign = match call.float(0).partial_cmp(&0.0) {
        Some(Ordering::Less) => -1,
        Some(Ordering::Greater) => 1,
        Some(Ordering::Equal) | None => 0,
    };
    Ok(Value::Int(sign))
}

fn is_nan(call: Call) -> Result<Value> {
    Ok(call.float(0).is_nan().into())
}

fn haversine(call: Call) -> Result<Value> {
    Ok(Value::Float((1.0 - call.float(0).cos()) / 2.0))
}

fn atan2(call: Call) -> Result<Value> {
    Ok(call.float(0).atan2(call.float(1)).into())
}

fn xor(call: Call) -> Result<Value> {
    let true_operands = call.arguments.iter().filter(|operand| operand.as_bool() == Some(true)).count();
    Ok(Value::Bool(true_operands % 2 == 1))
}

fn keeping_ints(call: Call, round: fn(f64) -> f64) -> Result<Value> {
    match call.value(0) {
        Value::Float(float) => Ok(round(*float).into()),
        int => Ok(int.clone()),
    }
}

/// Adding a half first would be wrong just below a half, and beyond 2^52.
fn round_half_up(float: f64) -> f64 {
    if float - float.floor() >= 0.5 { float.floor() + 1.0 } else { float.floor() }
}

/// How to round to a whole number. In these names, up is away from zero.
fn rounding_mode(name: &str) -> Result<fn(f64) -> f64> {
    Ok(match name {
        "HALF_UP" => f64::round,
        "HALF_DOWN" => |float| if float.fract().abs() == 0.5 { float.trunc() } else { float.round() },
        "HALF_EVEN" => f64::round_ties_even,
        "UP" => |float| float.abs().ceil().copysign(float),
        "DOWN" => f64::trunc,
        "CEILING" => f64::ceil,
        "FLOOR" => f64::floor,
        _ => return Err(ErrorKind::Runtime.error(format!("Unknown rounding mode '{name}'"))),
    })
}

/// Moves the point in the decimal text, which is exact where multiplying is not: 1.005 must round to 1.01.
fn shift_point(float: f64, digits: i64) -> Option<f64> {
    let shifted: f64 = format!("{float}e{digits}").parse().ok()?;
    shifted.is_finite().then_some(shifted)
}

fn round(call: Call) -> Result<Value> {
    /// More than any double has, on either side of the point.
    const MAX_DIGITS: i64 = 400;

    let float = call.float(0);
    let digits = if call.has(1) { call.int(1).clamp(-MAX_DIGITS, MAX_DIGITS) } else { 0 };
    let to_whole = if call.has(2) {
        rounding_mode(call.string(2))?
    } else if digits == 0 {
        round_half_up
    } else {
        f64::round
    };

    let rounded = shift_point(float, digits).and_then(|shifted| shift_point(to_whole(shifted), -digits));
    Ok(rounded.unwrap_or(float).into())
}

fn extreme(call: Call, wanted: Ordering) -> Result<Value> {
    let a = call.value(0);
    let b = call.value(1);
    let chosen = if b.order(a) == wanted { b } else { a };
    match a.kind() | b.kind() {
        Kinds::FLOAT | Kinds::NUMBER if call.float(0).is_nan() || call.float(1).is_nan() => Ok(f64::NAN.into()),
        // An Int beside a Float becomes one.
        Kinds::NUMBER => Ok(chosen.as_f64().into()),
        _ if a.kind() == b.kind() => Ok(chosen.clone()),
        _ => Err(ErrorKind::Type.error(format!("Cannot compare '{}' with '{}'", a.type_name(), b.type_name()))),
    }
}

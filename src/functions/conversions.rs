//! Functions that turn a value of one kind into another, or test for null.

use super::{ANY, Builtin, Call, Comparison, Function, Logic, Parameter, compare, function, text_of};
use crate::model::{ErrorKind, Kinds, Result, Value};

const VALUE: &[Parameter] = &[("value", ANY)];
const LIST: &[Parameter] = &[("list", Kinds::LIST)];
const NUMERIC: Kinds = Kinds::NUMBER.union(Kinds::STRING);
const PRINTABLE: Kinds = NUMERIC.union(Kinds::BOOL).union(Kinds::TEMPORAL).union(Kinds::ID).union(Kinds::POINT);

pub(super) static ALL: &[Function] = &[
    function("is_null", VALUE, Kinds::BOOL, |call| Ok(call.value(0).is_null().into()))
        .about("Whether it is null.")
        .takes_null()
        .never_fails(),
    function("is_not_null", VALUE, Kinds::BOOL, |call| Ok((!call.value(0).is_null()).into()))
        .about("Whether it is not null.")
        .takes_null()
        .never_fails(),
    function("nullIf", &[("value", ANY), ("other", ANY)], ANY, null_if)
        .about("Null if the two are equal, else the first, even if the second is null.")
        .takes_null()
        .never_fails(),
    function("toString", &[("value", PRINTABLE)], Kinds::STRING, |call| to_string(call.value(0)))
        .about("The value as text, without quotes.")
        .never_fails(),
    function("toStringOrNull", VALUE, Kinds::STRING, |call| or_null(call, to_string))
        .about("Like `toString`, with null in place of an error.")
        .never_fails(),
    function("toStringList", LIST, Kinds::LIST, |call| each_item(call, to_string))
        .about("`toStringOrNull` of each item.")
        .never_fails(),
    function("toInteger", &[("value", NUMERIC.union(Kinds::BOOL))], Kinds::INT, |call| to_integer(call.value(0)))
        .about("The whole part of a number. Null for text that is no number.")
        .builtin(Builtin::ToInteger),
    function("toIntegerOrNull", VALUE, Kinds::INT, |call| or_null(call, to_integer))
        .about("Like `toInteger`, with null in place of an error.")
        .never_fails(),
    function("toIntegerList", LIST, Kinds::LIST, |call| each_item(call, to_integer))
        .about("`toIntegerOrNull` of each item.")
        .never_fails(),
    function("toFloat", &[("value", NUMERIC)], Kinds::FLOAT, |call| to_float(call.value(0)))
        .about("The number as a Float. Null for text that is no number.")
        .never_fails(),
    function("toFloatOrNull", VALUE, Kinds::FLOAT, |call| or_null(call, to_float))
        .about("Like `toFloat`, with null in place of an error.")
        .never_fails(),
    function("toFloatList", LIST, Kinds::LIST, |call| each_item(call, to_float))
        .about("`toFloatOrNull` of each item.")
        .never_fails(),
    function("toBoolean", &[("value", Kinds::BOOL.union(Kinds::STRING).union(Kinds::INT))], Kinds::BOOL, |call| {
        to_boolean(call.value(0))
    })
    .about("Reads `true` or `false`, and gives null for other text. An Int is true unless it is 0.")
    .never_fails(),
    function("toBooleanOrNull", VALUE, Kinds::BOOL, |call| or_null(call, to_boolean))
        .about("Like `toBoolean`, with null in place of an error.")
        .never_fails(),
    function("toBooleanList", LIST, Kinds::LIST, |call| each_item(call, to_boolean))
        .about("`toBooleanOrNull` of each item.")
        .never_fails(),
];

/// Gives null for a kind that it does not convert.
type Conversion = fn(&Value) -> Result<Value>;

fn or_null(call: Call, convert: Conversion) -> Result<Value> {
    Ok(convert(call.value(0)).unwrap_or_default())
}

fn each_item(call: Call, convert: Conversion) -> Result<Value> {
    Ok(Value::List(call.items(0).iter().map(|item| convert(item).unwrap_or_default()).collect()))
}

fn null_if(call: Call) -> Result<Value> {
    match compare(Comparison::Equal, Logic::ThreeValued, call.value(0), call.value(1)) {
        Some(true) => Ok(Value::Null),
        _ => Ok(call.value(0).clone()),
    }
}

fn to_string(value: &Value) -> Result<Value> {
    Ok(text_of(value).into())
}

fn parse_float(text: &str) -> Option<f64> {
    // Rust would also read words such as `inf` and `nan`.
    let is_spelled_out = ["NaN", "Infinity", "-Infinity"].contains(&text);
    if !is_spelled_out && !text.contains(|c: char| c.is_ascii_digit()) {
        return None;
    }
    text.parse().ok()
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
        Value::String(text) => match parse_float(text.trim()) {
            Some(float) if float.is_finite() => truncate(float),
            _ => Ok(Value::Null),
        },
        _ => Ok(Value::Null),
    }
}

fn to_float(value: &Value) -> Result<Value> {
    Ok(match value {
        Value::String(text) => parse_float(text.trim()).into(),
        _ => value.as_f64().into(),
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

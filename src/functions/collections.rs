//! Functions and operators on lists and maps.

use super::{
    ANY, Arithmetic, Builtin, Call, Environment, Function, LIKE_ARGUMENTS, Reads, UNLIMITED, arithmetic, checked_list,
    component, function,
};
use crate::model::{ErrorKind, Kinds, Map, Result, Value};

const LIST: Kinds = Kinds::LIST;
const INT: Kinds = Kinds::INT;
const SEQUENCE: Kinds = LIST.union(Kinds::STRING);
const KEYED: Kinds = Kinds::MAP.union(Kinds::ENTITY);
const SUBSCRIPTED: Kinds = LIST.union(KEYED).union(Kinds::TEMPORAL).union(Kinds::POINT);

pub(super) static ALL: &[Function] = &[
    function("length", &[("value", SEQUENCE.union(Kinds::PATH))], INT, size)
        .about("The number of edges in a path, items in a list or characters in a string.")
        .never_fails()
        .builtin(Builtin::Length),
    function("size", &[("value", SEQUENCE)], INT, size)
        .about("The number of items in a list, or characters in a string.")
        .never_fails()
        .builtin(Builtin::Size),
    function("||", &[("left", SEQUENCE), ("right", SEQUENCE)], LIKE_ARGUMENTS, concatenate),
    function("{[]}", &[("name", ANY), ("value", ANY)], Kinds::MAP, entry).takes_null().builtin(Builtin::Entry),
    function("len", &[("value", SEQUENCE)], INT, size).about("The same as `size`.").never_fails(),
    function("char_length", &[("text", Kinds::STRING)], INT, size).about("The number of characters.").never_fails(),
    function("character_length", &[("text", Kinds::STRING)], INT, size)
        .about("The same as `char_length`.")
        .never_fails(),
    function("isEmpty", &[("value", SEQUENCE.union(Kinds::MAP))], Kinds::BOOL, is_empty)
        .about("Whether it has no characters, items or entries.")
        .never_fails(),
    function("head", &[("list", LIST)], ANY, |call| Ok(call.items(0).first().cloned().into()))
        .about("The first item, or null.")
        .never_fails()
        .builtin(Builtin::Head),
    function("last", &[("list", LIST)], ANY, |call| Ok(call.items(0).last().cloned().into()))
        .about("The last item, or null.")
        .never_fails(),
    function("tail", &[("list", LIST)], LIST, tail)
        .about("All items but the first.")
        .never_fails()
        .builtin(Builtin::Tail),
    function("reverse", &[("value", SEQUENCE)], LIKE_ARGUMENTS, reverse)
        .about("The items or characters in reverse order.")
        .never_fails()
        .builtin(Builtin::Reverse),
    function("range", &[("first", INT), ("last", INT), ("step", INT)], LIST, range)
        .builtin(Builtin::Range)
        .about("The numbers from `first` to `last`, both included. The step is 1 by default.")
        .arity(2..=3),
    function("keys", &[("value", KEYED)], LIST, keys)
        .about("The names in a map, or of the attributes that are not null.")
        .never_fails()
        .reads(Reads::ATTRIBUTES),
    function("properties", &[("value", KEYED)], Kinds::MAP, properties)
        .about("The attributes that are not null, as a map.")
        .never_fails()
        .reads(Reads::ATTRIBUTES),
    function("[]", &[("value", SUBSCRIPTED), ("key", INT.union(Kinds::STRING))], ANY, subscript)
        .reads(Reads::ATTRIBUTES)
        .builtin(Builtin::Subscript),
    function("[..]", &[("list", LIST), ("from", INT), ("to", INT)], LIST, slice).never_fails().builtin(Builtin::Slice),
    function("{..}", &[("part", KEYED)], Kinds::MAP, map_projection)
        .never_fails()
        .reads(Reads::ATTRIBUTES)
        .arity(1..=UNLIMITED),
];

fn size_of(call: &Call) -> usize {
    match call.value(0) {
        Value::String(text) => text.chars().count(),
        Value::Map(map) => map.len(),
        // Nodes and edges alternate, with a node at each end.
        Value::Path(path) => path.elements().len() / 2,
        _ => call.items(0).len(),
    }
}

fn size(call: Call) -> Result<Value> {
    Ok(Value::Int(size_of(&call) as i64))
}

fn is_empty(call: Call) -> Result<Value> {
    Ok(Value::Bool(size_of(&call) == 0))
}

fn tail(call: Call) -> Result<Value> {
    Ok(Value::List(call.items(0).iter().skip(1).cloned().collect()))
}

fn reverse(call: Call) -> Result<Value> {
    match call.value(0) {
        Value::String(text) => Ok(text.chars().rev().collect::<String>().into()),
        _ => Ok(Value::List(call.items(0).iter().rev().cloned().collect())),
    }
}

fn range(call: Call) -> Result<Value> {
    let first = call.int(0);
    let last = call.int(1);
    let step = if call.has(2) { call.int(2) } else { 1 };
    if step == 0 {
        return Err(ErrorKind::Runtime.error("The step of 'range' cannot be 0"));
    }

    // How far `last` lies in the direction of the step.
    let distance = (i128::from(last) - i128::from(first)) * i128::from(step.signum());
    let count = if distance < 0 { 0 } else { distance / i128::from(step).abs() + 1 };
    let count = usize::try_from(count).unwrap_or(usize::MAX);

    // Each item lies between the ends, so the sum is right even where the product wraps.
    let item = |index: usize| Value::Int(first.wrapping_add(step.wrapping_mul(index as i64)));
    checked_list(count, (0..count).map(item))
}

/// A map itself, or the attributes of a node or an edge.
fn entries(value: &Value, environment: &mut dyn Environment) -> Result<Map> {
    match value.id() {
        Some(id) => environment.attributes(id),
        None => Ok(value.as_map().cloned().unwrap_or_default()),
    }
}

fn keys(call: Call) -> Result<Value> {
    let entries = entries(call.value(0), call.environment)?;
    Ok(Value::List(entries.names().cloned().collect()))
}

fn properties(call: Call) -> Result<Value> {
    Ok(Value::Map(entries(call.value(0), call.environment)?))
}

/// `subject {.a, b: 1}`. The subject comes first, only so that a null one makes the result null. Then come the maps
/// to join, whose later entries win.
fn map_projection(call: Call) -> Result<Value> {
    let mut joined = Vec::new();
    for part in &call.arguments[1..] {
        for (name, value) in entries(part, call.environment)?.iter() {
            joined.push((name.clone(), value.clone()));
        }
    }
    Ok(Value::Map(joined.into_iter().collect()))
}

/// A negative index counts from the end.
fn from_start(index: i64, len: usize) -> i64 {
    if index < 0 { index + len as i64 } else { index }
}

fn subscript(call: Call) -> Result<Value> {
    match (call.value(0), call.value(1)) {
        (Value::List(items), Value::Int(index)) => {
            let index = usize::try_from(from_start(*index, items.len())).ok();
            Ok(index.and_then(|index| items.get(index)).cloned().into())
        }
        (entity, Value::String(name)) if let Some(id) = entity.id() => call.environment.attribute(id, name),
        (value, Value::String(name)) => component(value, name),
        (value, key) => {
            Err(ErrorKind::Type.error(format!("Cannot subscript '{}' with '{}'", value.type_name(), key.type_name())))
        }
    }
}

fn slice(call: Call) -> Result<Value> {
    let items = call.items(0);
    let within_list = |index: i64| from_start(index, items.len()).clamp(0, items.len() as i64) as usize;
    let from = within_list(call.int(1));
    let to = within_list(call.int(2)).max(from);
    Ok(Value::List(items[from..to].iter().cloned().collect()))
}

fn concatenate(call: Call) -> Result<Value> {
    if call.value(0).kind() != call.value(1).kind() {
        return Err(ErrorKind::Type.error("'||' joins two strings or two lists, and not one of each"));
    }
    arithmetic(Arithmetic::AddOrJoin, call.value(0), call.value(1))
}

fn entry(call: Call) -> Result<Value> {
    match call.value(0) {
        Value::String(name) if !name.is_empty() => {
            Ok(Value::Map([(name.clone(), call.value(1).clone())].into_iter().collect()))
        }
        other => Err(ErrorKind::Type
            .error(format!("The name of a property must be a string that is not empty, got {}", other.brief()))),
    }
}

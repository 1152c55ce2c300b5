//! Functions and operators on lists and maps.

use super::{Builtin, Environment, Function, Reads, checked_list, component, function, int_of, items_of};
use crate::model::{ErrorKind, Kinds, Map, Result, Value};

const LIST: Kinds = Kinds::LIST;
const SEQUENCE: Kinds = LIST.union(Kinds::STRING);
const KEYED: Kinds = Kinds::MAP.union(Kinds::ENTITY);

pub(super) static ALL: &[Function] = &[
    function("length", &[SEQUENCE.union(Kinds::PATH)], Kinds::INT, |a, _| Ok(size(&a[0]).into()))
        .never_fails()
        .builtin(Builtin::Length),
    function("len", &[SEQUENCE], Kinds::INT, |a, _| Ok(size(&a[0]).into())).never_fails(),
    function("size", &[SEQUENCE], Kinds::INT, |a, _| Ok(size(&a[0]).into())).never_fails().builtin(Builtin::Size),
    function("char_length", &[Kinds::STRING], Kinds::INT, |a, _| Ok(size(&a[0]).into())).never_fails(),
    function("character_length", &[Kinds::STRING], Kinds::INT, |a, _| Ok(size(&a[0]).into())).never_fails(),
    function("isEmpty", &[SEQUENCE.union(Kinds::MAP)], Kinds::BOOL, |a, _| Ok((size(&a[0]) == 0).into())).never_fails(),
    function("head", &[LIST], Kinds::all(), |a, _| Ok(items_of(&a[0]).first().cloned().into()))
        .never_fails()
        .builtin(Builtin::Head),
    function("last", &[LIST], Kinds::all(), |a, _| Ok(items_of(&a[0]).last().cloned().into())).never_fails(),
    function("tail", &[LIST], LIST, |a, _| Ok(Value::List(items_of(&a[0]).iter().skip(1).cloned().collect())))
        .never_fails()
        .builtin(Builtin::Tail),
    function("reverse", &[SEQUENCE], Kinds::empty(), |a, _| match &a[0] {
        Value::String(text) => Ok(text.chars().rev().collect::<String>().into()),
        list => Ok(Value::List(items_of(list).iter().rev().cloned().collect())),
    })
    .never_fails()
    .builtin(Builtin::Reverse),
    function("range", &[Kinds::INT], LIST, |a, _| range(int_of(&a[0]), int_of(&a[1]), a.get(2).map_or(1, int_of)))
        .arity(2..=3),
    function("keys", &[KEYED], LIST, |a, env| {
        Ok(Value::List(entries(&a[0], env)?.iter().map(|(name, _)| name.clone()).collect()))
    })
    .never_fails()
    .reads(Reads::ATTRIBUTES),
    function("properties", &[KEYED], Kinds::MAP, |a, env| entries(&a[0], env).map(Value::Map))
        .never_fails()
        .reads(Reads::ATTRIBUTES),
    function(
        "[]",
        &[LIST.union(KEYED).union(Kinds::TEMPORAL), Kinds::INT.union(Kinds::STRING)],
        Kinds::all(),
        subscript,
    )
    .reads(Reads::ATTRIBUTES),
    function("[..]", &[LIST, Kinds::INT, Kinds::INT], LIST, |a, _| {
        let items = items_of(&a[0]);
        let [from, to] = [&a[1], &a[2]].map(|at| place(int_of(at), items.len()).clamp(0, items.len() as i64) as usize);
        Ok(Value::List(items[from..to.max(from)].iter().cloned().collect()))
    })
    .never_fails(),
    // A map projection: the subject, whose being null makes it null, then maps whose later entries win.
    function("{..}", &[KEYED], Kinds::MAP, |a, env| {
        let maps = a[1..].iter().map(|part| entries(part, env)).collect::<Result<Vec<_>>>()?;
        Ok(Value::Map(maps.iter().flat_map(Map::iter).map(|(name, value)| (name.clone(), value.clone())).collect()))
    })
    .never_fails()
    .reads(Reads::ATTRIBUTES)
    .arity(1..=usize::MAX),
];

fn size(value: &Value) -> i64 {
    (match value {
        Value::String(text) => text.chars().count(),
        Value::Map(map) => map.len(),
        Value::Path(path) => path.elements().len() / 2,
        list => items_of(list).len(),
    }) as i64
}

fn entries(value: &Value, environment: &mut dyn Environment) -> Result<Map> {
    match value {
        Value::Map(map) => Ok(map.clone()),
        entity => entity.id().map_or_else(|| Ok(Map::default()), |id| environment.attributes(id)),
    }
}

/// A negative index counts from the end.
fn place(index: i64, len: usize) -> i64 {
    if index < 0 { index + len as i64 } else { index }
}

fn subscript(arguments: &[Value], environment: &mut dyn Environment) -> Result<Value> {
    match arguments {
        [Value::List(items), Value::Int(index)] => {
            Ok(usize::try_from(place(*index, items.len())).ok().and_then(|at| items.get(at)).cloned().into())
        }
        [entity, Value::String(name)] if let Some(id) = entity.id() => environment.attribute(id, name),
        [value, Value::String(name)] => component(value, name),
        _ => Err(ErrorKind::Type.error(format!(
            "Cannot subscript '{}' with '{}'",
            arguments[0].type_name(),
            arguments[1].type_name()
        ))),
    }
}

fn range(first: i64, last: i64, step: i64) -> Result<Value> {
    if step == 0 {
        return Err(ErrorKind::Runtime.error("The step of 'range' cannot be 0"));
    }
    let distance = (i128::from(last) - i128::from(first)) * i128::from(step.signum());
    let len =
        if distance < 0 { 0 } else { usize::try_from(distance / i128::from(step).abs() + 1).unwrap_or(usize::MAX) };
    checked_list(len, (0..len).map(|at| first.wrapping_add(step.wrapping_mul(at as i64)).into()))
}

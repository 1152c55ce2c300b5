//! `apoc.any` and `apoc.meta.cypher`: the properties and the type of any value.

use crate::functions::Call;
use crate::functions::value_types::cypher_type_name;
use crate::model::{HashSet, Kinds, Map, Result, Value};

/// APOC's name for the type of a value, without that of a list's items.
pub(crate) fn apoc_type_name(value: &Value) -> String {
    match value.kind() {
        _ if value.is_null() => "NULL".into(),
        Kinds::TIME => "TIME".into(),
        Kinds::LOCAL_TIME => "LOCAL_TIME".into(),
        Kinds::DATE_TIME => "DATE_TIME".into(),
        Kinds::LOCAL_DATE_TIME => "LOCAL_DATE_TIME".into(),
        _ => cypher_type_name(value),
    }
}

fn full_type_name(value: &Value) -> String {
    let Value::List(items) = value else { return apoc_type_name(value) };
    match items.first() {
        Some(first) if items.iter().all(|item| item.kind() == first.kind()) => {
            format!("LIST OF {}", apoc_type_name(first))
        }
        _ => "LIST OF ANY".into(),
    }
}

/// Of the first argument. `None` unless that is a map, a node or an edge.
fn all_properties(call: &mut Call) -> Result<Option<Map>> {
    let value = call.value(0);
    match value.entity_id() {
        Some(entity) => call.environment.attributes(entity).map(Some),
        None => Ok(value.as_map().cloned()),
    }
}

pub(super) fn property(call: Call) -> Result<Value> {
    let value = call.value(0);
    let key = call.string(1);
    match value.entity_id() {
        Some(entity) => call.environment.attribute(entity, key),
        None => Ok(value.as_map().and_then(|map| map.get(key)).cloned().unwrap_or_default()),
    }
}

pub(super) fn properties(mut call: Call) -> Result<Value> {
    let Some(all) = all_properties(&mut call)? else { return Ok(Value::Null) };
    let Some(Value::List(keys)) = call.arguments.get(1) else { return Ok(all.into()) };

    let keys: HashSet<&str> = keys.iter().filter_map(Value::as_str).collect();
    Ok(Value::Map(all.entries().iter().filter(|(key, _)| keys.contains(key.as_str())).cloned().collect()))
}

pub(super) fn type_of(call: Call) -> Result<Value> {
    Ok(full_type_name(call.value(0)).into())
}

pub(super) fn types_of(mut call: Call) -> Result<Value> {
    let all = all_properties(&mut call)?.unwrap_or_default();
    Ok(Value::Map(all.iter().map(|(key, value)| (key.clone(), full_type_name(value))).collect()))
}

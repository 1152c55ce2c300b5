//! `apoc.coll` and `apoc.map`. Items are equal as they are for DISTINCT.

use crate::functions::{Call, checked_list};
use crate::model::limits::MAX_LIST_ITEMS;
use crate::model::{HashSet, Key, Result, Value};

/// Null has none.
fn items(list: &Value) -> &[Value] {
    list.as_list().map_or(&[], |items| items)
}

fn set_of(list: &Value) -> HashSet<Key> {
    items(list).iter().cloned().map(Key).collect()
}

pub(super) fn to_set(call: Call) -> Result<Value> {
    let mut seen = HashSet::default();
    let mut distinct = Vec::new();
    for item in call.items(0) {
        if seen.insert(Key(item.clone())) {
            distinct.push(item.clone());
        }
    }
    Ok(distinct.into())
}

pub(super) fn flatten(call: Call) -> Result<Value> {
    let is_recursive = call.has(1) && call.value(1).as_bool() == Some(true);
    let mut flat = Vec::new();
    append_flattened(items(call.value(0)), if is_recursive { usize::MAX } else { 1 }, &mut flat);
    checked_list(flat.len(), flat.into_iter())
}

/// Stops as soon as the list is too long.
fn append_flattened(items: &[Value], levels: usize, flat: &mut Vec<Value>) {
    for item in items {
        match item {
            _ if flat.len() > MAX_LIST_ITEMS => return,
            Value::List(inner) if levels > 0 => append_flattened(inner, levels - 1, flat),
            _ => flat.push(item.clone()),
        }
    }
}

pub(super) fn remove_all(call: Call) -> Result<Value> {
    let Value::List(list) = call.value(0) else { return Ok(Value::Null) };
    let unwanted = set_of(call.value(1));
    Ok(Value::List(list.iter().filter(|item| !unwanted.contains(&Key(Value::clone(item)))).cloned().collect()))
}

pub(super) fn min(call: Call) -> Result<Value> {
    Ok(call.items(0).iter().filter(|item| !item.is_null()).min_by(|a, b| a.order(b)).cloned().unwrap_or_default())
}

pub(super) fn max(call: Call) -> Result<Value> {
    Ok(call.items(0).iter().filter(|item| !item.is_null()).max_by(|a, b| a.order(b)).cloned().unwrap_or_default())
}

pub(super) fn clean(call: Call) -> Result<Value> {
    let Value::Map(map) = call.value(0) else { return Ok(Value::Null) };
    let keys: HashSet<&str> = items(call.value(1)).iter().filter_map(Value::as_str).collect();
    let values = set_of(call.value(2));

    let mut kept = map.entries().to_vec();
    kept.retain(|(key, value)| {
        !value.is_null() && !keys.contains(key.as_str()) && !values.contains(&Key(value.clone()))
    });
    Ok(Value::Map(kept.into_iter().collect()))
}

//! Cypher's names for the types of values, and the test for one.

use super::{ANY, Call, Function, function};
use crate::model::{Kinds, Result, Value};

pub(super) static ALL: &[Function] = &[
    function("IS ::", &[("value", ANY), ("type", Kinds::LIST)], Kinds::BOOL, is_of_type).never_fails().takes_null(),
    function("valueType", &[("value", ANY)], Kinds::STRING, |call| Ok(describe([call.value(0)]).into()))
        .about("Cypher's name for the value's type, as in `LIST<INTEGER NOT NULL> NOT NULL`.")
        .never_fails()
        .takes_null()
        .cypher(),
];

/// Each way to write a type, with its usual name. Of two that start alike, the longer comes first.
pub(crate) const TYPE_NAMES: &[(&[&str], &str)] = &[
    (&["nothing"], "NOTHING"),
    (&["null"], "NULL"),
    (&["boolean"], "BOOLEAN"),
    (&["bool"], "BOOLEAN"),
    (&["string"], "STRING"),
    (&["varchar"], "STRING"),
    (&["integer"], "INTEGER"),
    (&["int"], "INTEGER"),
    (&["signed", "integer"], "INTEGER"),
    (&["float"], "FLOAT"),
    (&["date"], "DATE"),
    (&["local", "time"], "LOCAL TIME"),
    (&["time", "without", "time", "zone"], "LOCAL TIME"),
    (&["zoned", "time"], "ZONED TIME"),
    (&["time", "with", "time", "zone"], "ZONED TIME"),
    (&["local", "datetime"], "LOCAL DATETIME"),
    (&["timestamp", "without", "time", "zone"], "LOCAL DATETIME"),
    (&["zoned", "datetime"], "ZONED DATETIME"),
    (&["timestamp", "with", "time", "zone"], "ZONED DATETIME"),
    (&["duration"], "DURATION"),
    (&["point"], "POINT"),
    (&["any", "node"], "NODE"),
    (&["node"], "NODE"),
    (&["vertex"], "NODE"),
    (&["any", "relationship"], "RELATIONSHIP"),
    (&["relationship"], "RELATIONSHIP"),
    (&["edge"], "RELATIONSHIP"),
    (&["map"], "MAP"),
    (&["list"], "LIST"),
    (&["array"], "LIST"),
    (&["path"], "PATH"),
    (&["property", "value"], "PROPERTY VALUE"),
    (&["any", "value"], "ANY"),
    (&["any"], "ANY"),
];

/// One alternative of a type, as a value that can be an argument. `items` has the alternatives for a list's, or is null.
pub(crate) fn type_literal(name: &str, takes_null: bool, items: Value) -> Value {
    vec![name.into(), takes_null.into(), items].into()
}

/// The usual name for the type of a value, without that of a list's items.
pub(crate) fn cypher_type_name(value: &Value) -> String {
    match value.kind() {
        Kinds::BOOL => "BOOLEAN".into(),
        Kinds::INT => "INTEGER".into(),
        Kinds::EDGE => "RELATIONSHIP".into(),
        Kinds::TIME => "ZONED TIME".into(),
        Kinds::LOCAL_TIME => "LOCAL TIME".into(),
        Kinds::DATE_TIME => "ZONED DATETIME".into(),
        Kinds::LOCAL_DATE_TIME => "LOCAL DATETIME".into(),
        other => other.name().to_uppercase(),
    }
}

fn is_of_type(call: Call) -> Result<Value> {
    Ok(fits(call.value(0), call.items(1)).into())
}

fn fits(value: &Value, alternatives: &[Value]) -> bool {
    let own_name = cypher_type_name(value);
    let is_storable = |value: &Value| !matches!(value, Value::Null | Value::Map(_)) && !value.has_entities();
    alternatives.iter().filter_map(Value::as_list).any(|literal| {
        let [Value::String(name), Value::Bool(takes_null), items] = &literal[..] else { return false };
        match (name.as_str(), value, items) {
            ("NOTHING", ..) => false,
            (_, Value::Null, _) => *takes_null,
            ("ANY", ..) => true,
            ("PROPERTY VALUE", Value::List(own), _) => own.iter().all(is_storable),
            ("PROPERTY VALUE", ..) => is_storable(value),
            ("LIST", Value::List(own), Value::List(items)) => own.iter().all(|item| fits(item, items)),
            _ => *name == own_name.as_str(),
        }
    })
}

/// The narrowest type of all these values.
fn describe<'v>(values: impl IntoIterator<Item = &'v Value>) -> String {
    let mut has_null = false;
    let mut types = Vec::new();
    for value in values {
        let name = cypher_type_name(value);
        let rank = TYPE_NAMES.iter().position(|(_, known)| *known == name);
        match value {
            Value::Null => has_null = true,
            Value::List(items) => types.push((rank, format!("LIST<{}>", describe(items.iter())))),
            _ => types.push((rank, name)),
        }
    }
    types.sort();
    types.dedup();
    if types.is_empty() {
        return if has_null { "NULL" } else { "NOTHING" }.to_owned();
    }
    let suffix = if has_null { "" } else { " NOT NULL" };
    types.into_iter().map(|(_, name)| name + suffix).collect::<Vec<_>>().join(" | ")
}

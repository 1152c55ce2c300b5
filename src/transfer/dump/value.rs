//! Values in a dump are JSON as `plait pipe` writes it, but for two that would not come back exactly. No map is ever
//! stored, so maps are free to stand for those.

use crate::model::temporal::{Moment, Zone};
use crate::model::{Map, Temporal, Value};

/// A reference, as opposed to a plain id.
const ENTITY: &str = "entity";
/// A time at its offset, and the name of its zone, whose rules may have changed by the time of the restore.
const ZONED: &str = "zoned";

pub(super) fn to_dumped(value: Value) -> Value {
    match &value {
        Value::Node(_) | Value::Edge(_) => Map::from_iter([(ENTITY, value.id().map(|id| id.to_string()))]).into(),
        Value::List(items) => Value::List(items.iter().cloned().map(to_dumped).collect()),
        Value::Temporal(time)
            if let Some(Moment { date, time, zone: Some(zone) }) = time
                .moment()
                .as_deref()
                .filter(|moment| moment.zone.as_ref().is_some_and(|zone| !zone.name.is_empty())) =>
        {
            let fixed = Temporal::from(Moment { date: *date, time: *time, zone: Some(zone.unnamed()) });
            Map::from_iter([(ZONED, vec![Value::from(fixed), zone.name.clone().into()])]).into()
        }
        _ => value,
    }
}

pub(super) fn from_dumped(value: Value) -> Option<Value> {
    match &value {
        Value::List(items) => items.iter().cloned().map(from_dumped).collect::<Option<_>>().map(Value::List),
        Value::Map(map) => match (map.get(ENTITY), map.get(ZONED)) {
            (Some(Value::String(id)), None) => id.parse().ok().map(Value::entity),
            (None, Some(Value::List(parts))) if let [Value::Temporal(time), Value::String(name)] = &parts[..] => {
                let moment = time.moment()?.into_owned();
                let zone = Zone {
                    offset: moment.zone.as_ref()?.offset,
                    name: Some(name.clone()).filter(|name| !name.contains('\0'))?,
                };
                moment.date.map(|_| Temporal::from(Moment { zone: Some(zone), ..moment }).into())
            }
            _ => None,
        },
        _ => Some(value),
    }
}

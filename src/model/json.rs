//! Values in serde's terms, as `plait pipe` shows them in JSON. What JSON lacks is a map with one key that starts
//! with `$`, and a map that would look like one is wrapped in `$map`.

use std::fmt;

use serde::de::{self, MapAccess, SeqAccess, Visitor};
use serde::ser::{SerializeMap, SerializeStruct};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Edge, ErrorKind, Id, Map, Node, Result, Temporal, Text, Value};

fn tagged<S: Serializer>(serializer: S, tag: &str, content: impl Serialize) -> Result<S::Ok, S::Error> {
    let mut map = serializer.serialize_map(Some(1))?;
    map.serialize_entry(tag, &content)?;
    map.end()
}

/// The one entry of a map that looks like a tagged value.
fn tag_of(map: &Map) -> Option<(&str, &Value)> {
    let (name, value) = map.iter().next().filter(|_| map.len() == 1)?;
    Some((name.strip_prefix('$')?, value))
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Null => serializer.serialize_unit(),
            Self::Bool(truth) => serializer.serialize_bool(*truth),
            Self::Int(int) => serializer.serialize_i64(*int),
            Self::Float(float) if float.is_finite() => serializer.serialize_f64(*float),
            Self::Float(_) => tagged(serializer, "$float", self.to_string()),
            Self::String(text) => serializer.serialize_str(text),
            Self::List(items) => items.serialize(serializer),
            Self::Map(map) if tag_of(map).is_some() => tagged(serializer, "$map", map),
            Self::Map(map) => map.serialize(serializer),
            Self::Id(id) => tagged(serializer, "$id", id),
            Self::Node(node) => tagged(serializer, "$node", node),
            Self::Edge(edge) => tagged(serializer, "$edge", edge),
            Self::Path(path) => tagged(serializer, "$path", path.elements()),
            Self::Temporal(time) => tagged(serializer, &format!("${}", time.kind_name()), time.to_string()),
        }
    }
}

impl Serialize for Id {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl Serialize for Map {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}

impl Serialize for Node {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut node = serializer.serialize_struct("Node", 3)?;
        node.serialize_field("id", &self.id)?;
        node.serialize_field("labels", self.labels())?;
        node.serialize_field("attributes", &self.attributes())?;
        node.end()
    }
}

impl Serialize for Edge {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut edge = serializer.serialize_struct("Edge", 4)?;
        edge.serialize_field("id", &self.id)?;
        edge.serialize_field("type", self.type_name())?;
        edge.serialize_field("targets", self.targets())?;
        edge.serialize_field("attributes", &self.attributes())?;
        edge.end()
    }
}

/// A value as written, with its tags not yet read: whether a map is a tag depends on what encloses it.
struct Raw(Value);

impl Raw {
    fn entries(map: &Map) -> Result<Map> {
        map.iter().map(|(name, value)| Ok((name.clone(), Self::untag(value)?))).collect()
    }

    /// A node or an edge comes back as its id.
    fn untag(value: &Value) -> Result<Value> {
        let map = match value {
            Value::List(items) => return Ok(Value::List(items.iter().map(Self::untag).collect::<Result<_>>()?)),
            Value::Map(map) => map,
            _ => return Ok(value.clone()),
        };
        Ok(match tag_of(map) {
            None => Self::entries(map)?.into(),
            Some(("map", Value::Map(inner))) => Self::entries(inner)?.into(),
            Some(("id", Value::String(id))) => id.parse::<Id>()?.into(),
            Some(("node" | "edge", Value::Map(entity))) if let Some(Value::String(id)) = entity.get("id") => {
                id.parse::<Id>()?.into()
            }
            Some(("float", Value::String(name))) if *name == "NaN" => f64::NAN.into(),
            Some(("float", Value::String(name))) if *name == "Infinity" => f64::INFINITY.into(),
            Some(("float", Value::String(name))) if *name == "-Infinity" => f64::NEG_INFINITY.into(),
            Some((kind, Value::String(text))) if Temporal::is_kind_name(kind) => Temporal::parse(kind, text)?.into(),
            Some(_) => return Err(ErrorKind::Type.error(format!("{} is not a value that can be read", value.brief()))),
        })
    }
}

impl Value {
    /// What a map stands for if it is a tagged value, and else the map itself.
    pub(crate) fn untagged(self) -> Self {
        if matches!(&self, Self::Map(map) if tag_of(map).is_some()) { Raw::untag(&self).unwrap_or(self) } else { self }
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Raw::untag(&Raw::deserialize(deserializer)?.0).map_err(de::Error::custom)
    }
}

impl<'de> Deserialize<'de> for Map {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Raw::deserialize(deserializer)?.0 {
            Value::Map(map) => Raw::entries(&map).map_err(de::Error::custom),
            other => Err(de::Error::custom(format!("expected a map, got {}", other.brief()))),
        }
    }
}

impl<'de> Deserialize<'de> for Raw {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(RawVisitor).map(Self)
    }
}

struct RawVisitor;

impl<'de> Visitor<'de> for RawVisitor {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a value")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_none<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, truth: bool) -> Result<Value, E> {
        Ok(truth.into())
    }

    fn visit_i64<E>(self, int: i64) -> Result<Value, E> {
        Ok(int.into())
    }

    fn visit_u64<E: de::Error>(self, int: u64) -> Result<Value, E> {
        i64::try_from(int)
            .map(Value::Int)
            .map_err(|_| E::custom(format!("the integer {int} does not fit in 64 signed bits")))
    }

    fn visit_f64<E>(self, float: f64) -> Result<Value, E> {
        Ok(float.into())
    }

    fn visit_str<E>(self, text: &str) -> Result<Value, E> {
        Ok(text.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        std::iter::from_fn(|| items.next_element::<Raw>().transpose())
            .map(|item| item.map(|raw| raw.0))
            .collect::<Result<_, _>>()
            .map(Value::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        let entries = std::iter::from_fn(|| entries.next_entry::<Text, Raw>().transpose());
        entries.map(|entry| entry.map(|(name, raw)| (name, raw.0))).collect::<Result<_, _>>().map(Value::Map)
    }
}

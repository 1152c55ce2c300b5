//! Values in serde's terms, as `plait pipe` shows them in JSON. Dumps and the stored catalog hold this form too.
//!
//! What JSON lacks is *tagged*: written as a map with one key that starts with `$`, such as `{"$date": "2031-05-09"}`.
//! A real map that would look like that is wrapped in `$map`. Reading takes two passes: first the plain structure, and
//! then the tags, from the outside in.

use std::fmt;

use serde::de::{self, MapAccess, SeqAccess, Visitor};
use serde::ser::{SerializeMap, SerializeStruct};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Edge, ErrorKind, Id, Map, Node, Point, Result, Temporal, Text, Value};

/// Writes `{tag: content}`.
fn tagged<S: Serializer>(serializer: S, tag: &str, content: impl Serialize) -> Result<S::Ok, S::Error> {
    let mut map = serializer.serialize_map(Some(1))?;
    map.serialize_entry(tag, &content)?;
    map.end()
}

/// The tag, without its `$`, and the content of a map that looks like a tagged value.
fn tag_of(map: &Map) -> Option<(&str, &Value)> {
    let [(name, content)] = map.entries() else { return None };
    Some((name.strip_prefix('$')?, content))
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
            Self::Temporal(time) => time.serialize(serializer),
            Self::Point(point) => point.serialize(serializer),
        }
    }
}

/// With its tag, so that it is still a time when it is read as a [`Value`].
impl Serialize for Temporal {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        tagged(serializer, &format!("${}", self.kind_name()), self.to_string())
    }
}

/// With its tag, as a time is.
impl Serialize for Point {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        tagged(serializer, "$point", self.fields())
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

/// What a node or an edge is read as.
#[derive(Clone, Copy)]
enum Entities {
    /// A [`Value::Id`].
    AsIds,
    /// A [`Value::Node`] or a [`Value::Edge`], not materialized.
    AsReferences,
}

/// With its feature `arbitrary_precision`, which any crate of the host program can turn on, serde_json hands over a
/// number as a map from `$` and this tag to its digits.
const NUMBER_TAG: &str = "serde_json::private::Number";

/// Reads a number as serde_json does without that feature.
fn parse_number(digits: &str) -> Result<Value> {
    // An Int has no negative zero, so that is a Float.
    if digits != "-0"
        && let Ok(int) = digits.parse()
    {
        return Ok(Value::Int(int));
    }
    if digits.parse::<u64>().is_ok() {
        return Err(ErrorKind::Type.error(format!("the integer {digits} does not fit in 64 signed bits")));
    }
    match digits.parse::<f64>() {
        Ok(float) if float.is_finite() => Ok(Value::Float(float)),
        _ => Err(ErrorKind::Type.error(format!("the number {digits} is out of range"))),
    }
}

/// Reads the tags in the values of a map that is not itself a tagged value.
fn untag_entries(map: &Map, entities: Entities) -> Result<Map> {
    map.iter().map(|(name, value)| Ok((name.clone(), untag(value, entities)?))).collect()
}

/// Replaces each tagged value in a [`Raw`] one by what it stands for.
fn untag(value: &Value, entities: Entities) -> Result<Value> {
    match value {
        Value::List(items) => items.iter().map(|item| untag(item, entities)).collect::<Result<_>>().map(Value::List),
        Value::Map(map) => match tag_of(map) {
            None => untag_entries(map, entities).map(Value::Map),
            Some(("map", Value::Map(inner))) => untag_entries(inner, entities).map(Value::Map),
            Some((tag, content)) => read_tagged(tag, content, entities)?
                .ok_or_else(|| ErrorKind::Type.error(format!("{} is not a value that can be read", value.brief()))),
        },
        _ => Ok(value.clone()),
    }
}

/// What a tag other than `$map` stands for. `None` if it is unknown, or its content has the wrong shape.
fn read_tagged(tag: &str, content: &Value, entities: Entities) -> Result<Option<Value>> {
    let value = match (tag, content) {
        (NUMBER_TAG, Value::String(digits)) => parse_number(digits)?,
        ("id", Value::String(id)) => Value::Id(id.parse()?),
        ("node" | "edge", Value::Map(entity)) if let Some(Value::String(id)) = entity.get("id") => {
            let id = id.parse()?;
            match entities {
                Entities::AsIds => Value::Id(id),
                Entities::AsReferences => Value::entity(id),
            }
        }
        ("float", Value::String(name)) if *name == "NaN" => f64::NAN.into(),
        ("float", Value::String(name)) if *name == "Infinity" => f64::INFINITY.into(),
        ("float", Value::String(name)) if *name == "-Infinity" => f64::NEG_INFINITY.into(),
        ("point", Value::Map(fields)) => Point::from_fields(&untag_entries(fields, entities)?)?.into(),
        (kind, Value::String(text)) if Temporal::is_kind_name(kind) => Temporal::parse(kind, text)?.into(),
        _ => return Ok(None),
    };
    Ok(Some(value))
}

fn deserialize_value<'de, D: Deserializer<'de>>(deserializer: D, entities: Entities) -> Result<Value, D::Error> {
    let Raw(raw) = Raw::deserialize(deserializer)?;
    untag(&raw, entities).map_err(de::Error::custom)
}

impl Value {
    /// What a map stands for if it is a tagged value, and else the map itself.
    pub(crate) fn untagged(self) -> Self {
        match &self {
            Self::Map(map) if tag_of(map).is_some() => untag(&self, Entities::AsIds).unwrap_or(self),
            _ => self,
        }
    }

    /// Like `deserialize`, but a node or an edge comes back as a reference to it.
    pub(crate) fn deserialize_with_references<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserialize_value(deserializer, Entities::AsReferences)
    }
}

/// A node or an edge comes back as its id.
impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserialize_value(deserializer, Entities::AsIds)
    }
}

/// From its text.
impl<'de> Deserialize<'de> for Id {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
    }
}

/// From its tagged form, or from the text that it prints as.
impl<'de> Deserialize<'de> for Temporal {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::Temporal(time) => Ok(time),
            Value::String(text) if let Some(time) = Self::from_printed(&text) => Ok(time),
            other => Err(de::Error::custom(format!("expected a date, a time or a duration, got {}", other.brief()))),
        }
    }
}

/// From its tagged form, or from a map that `point()` would take.
impl<'de> Deserialize<'de> for Point {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::Point(point) => Ok(point),
            Value::Map(fields) => Self::from_fields(&fields).map_err(de::Error::custom),
            other => Err(de::Error::custom(format!("expected a point, got {}", other.brief()))),
        }
    }
}

impl<'de> Deserialize<'de> for Map {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let not_a_map = |value: &Value| de::Error::custom(format!("expected a map, got {}", value.brief()));
        let Raw(raw) = Raw::deserialize(deserializer)?;
        match raw {
            Value::Map(ref map) if let Some((NUMBER_TAG, digits)) = tag_of(map) => Err(not_a_map(digits)),
            // A `Map` is written without the `$map` wrapper, so its own keys are never tags.
            Value::Map(map) => untag_entries(&map, Entities::AsIds).map_err(de::Error::custom),
            other => Err(not_a_map(&other)),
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

    fn visit_seq<A: SeqAccess<'de>>(self, mut sequence: A) -> Result<Value, A::Error> {
        let mut items = Vec::new();
        while let Some(Raw(item)) = sequence.next_element()? {
            items.push(item);
        }
        Ok(items.into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Value, A::Error> {
        let mut entries = Vec::new();
        while let Some((name, Raw(value))) = map.next_entry::<Text, Raw>()? {
            entries.push((name, value));
        }
        Ok(Map::from_iter(entries).into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(json: &str) -> Option<String> {
        serde_json::from_str::<Value>(json).ok().map(|value| format!("{value:?}"))
    }

    #[test]
    fn a_number_of_arbitrary_precision_reads_as_a_plain_one() {
        let cases = [
            ("7", Some("Int(7)")),
            ("-9223372036854775808", Some("Int(-9223372036854775808)")),
            ("9223372036854775808", None),
            ("18446744073709551616", Some("Float(1.8446744073709552e19)")),
            ("1.0", Some("Float(1.0)")),
            ("-0", Some("Float(-0.0)")),
            ("5e-324", Some("Float(5e-324)")),
            ("1e999", None),
        ];
        for (digits, expected) in cases {
            assert_eq!(read(digits).as_deref(), expected, "{digits}");
            assert_eq!(read(&format!(r#"{{"${NUMBER_TAG}": "{digits}"}}"#)).as_deref(), expected, "{digits}");
        }
    }

    #[test]
    fn a_map_that_looks_like_such_a_number_stays_a_map() {
        let map = Value::from(Map::from_iter([(format!("${NUMBER_TAG}"), "1")]));
        assert_eq!(serde_json::from_str::<Value>(&serde_json::to_string(&map).unwrap()).unwrap(), map);
    }
}

//! Rows into users' structs, by serde.

use serde::Deserializer;
use serde::de::value::{MapAccessDeserializer, MapDeserializer, SeqDeserializer};
use serde::de::{DeserializeOwned, IntoDeserializer, Visitor};

use super::row::Row;
use crate::model::{Error, ErrorKind, Map, Result, Text, Value};

impl serde::de::Error for Error {
    fn custom<T: std::fmt::Display>(message: T) -> Self {
        ErrorKind::Type.error(message.to_string())
    }
}

impl Row {
    /// The row as a struct, by the names of its columns, or as a tuple. A node or an edge reads as the map of its
    /// attributes, with its `_id`; ids and times read as their text. A lone node or map can fill the struct itself.
    ///
    /// ```
    /// #[derive(serde::Serialize, serde::Deserialize, Debug, PartialEq)]
    /// struct Pier { name: String, berths: Option<u32> }
    ///
    /// let mut session = plait::Database::in_memory()?.session();
    /// let pier = Pier { name: "Ash".into(), berths: Some(3) };
    /// let mut rows = session.query("CREATE (p:Pier {name: $name, berths: $berths}) RETURN p", plait::Map::of(&pier)?)?;
    /// assert_eq!(rows.next().unwrap()?.deserialize::<Pier>()?, pier);
    /// # Ok::<(), plait::Error>(())
    /// ```
    pub fn deserialize<T: DeserializeOwned>(&self) -> Result<T> {
        T::deserialize(Columns(self))
    }
}

/// Reads a row.
struct Columns<'a>(&'a Row);

/// Reads a value without tags, as the struct of a user would hold it.
struct Plain(Value);

fn entries_of(map: &Map) -> impl Iterator<Item = (Text, Value)> {
    map.iter().map(|(name, value)| (name.clone(), value.clone()))
}

impl<'de> Deserializer<'de> for Columns<'_> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        let Self(row) = self;
        let by_name: Map = row.columns().iter().cloned().zip(row.values().iter().cloned()).collect();
        Plain(by_name.into()).deserialize_any(visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(self, _: &str, fields: &[&str], visitor: V) -> Result<V::Value> {
        match (self.0.columns(), self.0.values()) {
            ([name], [only @ (Value::Node(_) | Value::Edge(_) | Value::Map(_))])
                if !fields.contains(&name.as_str()) =>
            {
                Plain(only.clone()).deserialize_any(visitor)
            }
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        Plain(self.0.values().to_vec().into()).deserialize_any(visitor)
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value> {
        self.deserialize_seq(visitor)
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(self, _: &str, _: usize, visitor: V) -> Result<V::Value> {
        self.deserialize_seq(visitor)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit unit_struct newtype_struct map enum identifier ignored_any
    }
}

impl IntoDeserializer<'_, Error> for Plain {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'de> Deserializer<'de> for Plain {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        let with_id = |attributes: Map| {
            entries_of(&attributes).chain([("_id".into(), self.0.id().into())]).collect::<Map>().into()
        };
        match &self.0 {
            Value::Null => visitor.visit_unit(),
            Value::Bool(truth) => visitor.visit_bool(*truth),
            Value::Int(int) => visitor.visit_i64(*int),
            Value::Float(float) => visitor.visit_f64(*float),
            Value::String(text) => visitor.visit_str(text),
            Value::Id(id) => visitor.visit_string(id.to_string()),
            Value::Temporal(time) => visitor.visit_string(time.to_string()),
            Value::Point(point) => Self(point.fields().into()).deserialize_any(visitor),
            Value::List(items) | Value::Path(crate::model::Path(items)) => {
                SeqDeserializer::new(items.iter().cloned().map(Self)).deserialize_any(visitor)
            }
            Value::Map(map) => {
                MapDeserializer::new(entries_of(map).map(|(name, value)| (Self(name.into()), Self(value))))
                    .deserialize_any(visitor)
            }
            Value::Node(node) => Self(with_id(node.attributes())).deserialize_any(visitor),
            Value::Edge(edge) => Self(with_id(edge.attributes())).deserialize_any(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        if self.0.is_null() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value> {
        match &self.0 {
            Value::String(variant) => visitor.visit_enum(variant.as_str().into_deserializer()),
            Value::Map(map) => visitor.visit_enum(MapAccessDeserializer::new(MapDeserializer::new(
                entries_of(map).map(|(name, value)| (Self(name.into()), Self(value))),
            ))),
            _ => self.deserialize_any(visitor),
        }
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf unit unit_struct seq tuple tuple_struct map struct identifier ignored_any
    }
}

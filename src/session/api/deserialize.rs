//! Rows into users' structs, and their structs into parameters, by serde.

use serde::de::value::{MapAccessDeserializer, MapDeserializer, SeqDeserializer};
use serde::de::{DeserializeOwned, IntoDeserializer, Visitor};
use serde::ser::{self, Impossible};
use serde::{Deserializer, Serialize, Serializer};

use super::row::Row;
use crate::model::{Error, ErrorKind, Map, Result, Text, Value};

impl serde::de::Error for Error {
    fn custom<T: std::fmt::Display>(message: T) -> Self {
        ErrorKind::Type.error(message.to_string())
    }
}

impl ser::Error for Error {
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

impl Map {
    /// The fields of a struct or the entries of a map, to serve as parameters.
    pub fn of(fields: &impl Serialize) -> Result<Self> {
        match fields.serialize(Builder::default())? {
            Value::Map(map) => Ok(map),
            other => Err(ErrorKind::Type.error(format!("Expected a struct or a map, got '{}'", other.type_name()))),
        }
    }
}

struct Columns<'a>(&'a Row);

struct Plain(Value);

fn entries_of(map: &Map) -> impl Iterator<Item = (Text, Value)> {
    map.iter().map(|(name, value)| (name.clone(), value.clone()))
}

impl<'de> Deserializer<'de> for Columns<'_> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        Plain(self.0.columns().iter().cloned().zip(self.0.values().iter().cloned()).collect::<Map>().into())
            .deserialize_any(visitor)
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

/// Builds a value. A map's keys and values alternate in `parts`.
#[derive(Default)]
struct Builder {
    parts: Vec<Value>,
}

impl Builder {
    fn add(&mut self, part: &(impl Serialize + ?Sized)) -> Result<()> {
        part.serialize(Self::default()).map(|part| self.parts.push(part))
    }

    /// A field that is a [`Value`] itself arrives in its tagged form.
    fn into_map(self) -> Result<Value> {
        let entry = |pair: &[Value]| match pair {
            [Value::String(name), value] => Ok((name.clone(), value.clone())),
            _ => Err(ErrorKind::Type.error("The keys of a map must be strings")),
        };
        self.parts.chunks(2).map(entry).collect::<Result<Map>>().map(|map| Value::Map(map).untagged())
    }
}

fn with_data(variant: &str) -> Error {
    ErrorKind::Type.error(format!("The variant '{variant}' holds several fields, which no value can stand for"))
}

macro_rules! plain {
    ($($method:ident($from:ty)),*) => {$(
        fn $method(self, value: $from) -> Result<Value> {
            Ok(value.into())
        }
    )*};
}

macro_rules! compound {
    ($($shape:ident $method:ident),*) => {$(
        impl ser::$shape for Builder {
            type Ok = Value;
            type Error = Error;

            fn $method<T: Serialize + ?Sized>(&mut self, item: &T) -> Result<()> {
                self.add(item)
            }

            fn end(self) -> Result<Value> {
                Ok(self.parts.into())
            }
        }
    )*};
}

compound!(SerializeSeq serialize_element, SerializeTuple serialize_element, SerializeTupleStruct serialize_field);

impl ser::SerializeMap for Builder {
    type Ok = Value;
    type Error = Error;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Result<()> {
        self.add(key)
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<()> {
        self.add(value)
    }

    fn end(self) -> Result<Value> {
        self.into_map()
    }
}

impl ser::SerializeStruct for Builder {
    type Ok = Value;
    type Error = Error;

    fn serialize_field<T: Serialize + ?Sized>(&mut self, name: &'static str, value: &T) -> Result<()> {
        self.add(name).and_then(|()| self.add(value))
    }

    fn end(self) -> Result<Value> {
        self.into_map()
    }
}

impl Serializer for Builder {
    type Ok = Value;
    type Error = Error;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeMap = Self;
    type SerializeStruct = Self;
    type SerializeTupleVariant = Impossible<Value, Error>;
    type SerializeStructVariant = Impossible<Value, Error>;

    plain!(
        serialize_bool(bool),
        serialize_i8(i8),
        serialize_i16(i16),
        serialize_i32(i32),
        serialize_i64(i64),
        serialize_u8(u8)
    );
    plain!(serialize_u16(u16), serialize_u32(u32), serialize_f32(f32), serialize_f64(f64), serialize_str(&str));

    fn serialize_u64(self, int: u64) -> Result<Value> {
        i64::try_from(int)
            .map(Value::Int)
            .map_err(|_| ErrorKind::Type.error(format!("The integer {int} does not fit in 64 signed bits")))
    }

    fn serialize_char(self, c: char) -> Result<Value> {
        Ok(c.to_string().into())
    }

    fn serialize_bytes(self, bytes: &[u8]) -> Result<Value> {
        Ok(bytes.to_vec().into())
    }

    fn serialize_none(self) -> Result<Value> {
        Ok(Value::Null)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<Value> {
        value.serialize(self)
    }

    fn serialize_unit(self) -> Result<Value> {
        Ok(Value::Null)
    }

    fn serialize_unit_struct(self, _: &str) -> Result<Value> {
        Ok(Value::Null)
    }

    fn serialize_unit_variant(self, _: &str, _: u32, variant: &str) -> Result<Value> {
        Ok(variant.into())
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &str, value: &T) -> Result<Value> {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        mut self,
        _: &str,
        _: u32,
        variant: &str,
        value: &T,
    ) -> Result<Value> {
        self.add(variant).and_then(|()| self.add(value)).and_then(|()| self.into_map())
    }

    fn serialize_seq(self, _: Option<usize>) -> Result<Self> {
        Ok(self)
    }

    fn serialize_tuple(self, _: usize) -> Result<Self> {
        Ok(self)
    }

    fn serialize_tuple_struct(self, _: &str, _: usize) -> Result<Self> {
        Ok(self)
    }

    fn serialize_map(self, _: Option<usize>) -> Result<Self> {
        Ok(self)
    }

    fn serialize_struct(self, _: &str, _: usize) -> Result<Self> {
        Ok(self)
    }

    fn serialize_tuple_variant(self, _: &str, _: u32, variant: &str, _: usize) -> Result<Self::SerializeTupleVariant> {
        Err(with_data(variant))
    }

    fn serialize_struct_variant(
        self,
        _: &str,
        _: u32,
        variant: &str,
        _: usize,
    ) -> Result<Self::SerializeStructVariant> {
        Err(with_data(variant))
    }
}

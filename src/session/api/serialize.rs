//! Users' structs into parameters, by serde.

use serde::ser::{self, Impossible};
use serde::{Serialize, Serializer};

use crate::model::{Error, ErrorKind, Map, Result, ToValue, Value};

impl ser::Error for Error {
    fn custom<T: std::fmt::Display>(message: T) -> Self {
        ErrorKind::Type.error(message.to_string())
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

/// Builds a value. A map's keys and values alternate in `parts`.
#[derive(Default)]
struct Builder {
    parts: Vec<Value>,
}

impl Builder {
    fn add(&mut self, part: &(impl Serialize + ?Sized)) -> Result<()> {
        self.parts.push(part.serialize(Self::default())?);
        Ok(())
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
        self.add(name)?;
        self.add(value)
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
        int.to_value()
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
        self.add(variant)?;
        self.add(value)?;
        self.into_map()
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

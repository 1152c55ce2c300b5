//! From Rust's types to values. No conversion here loses anything.

use std::time::{Duration, SystemTime};

use super::temporal::{Moment, Span, Zone, out_of_range};
use super::{Edge, ErrorKind, Id, List, Map, Node, Path, Point, Result, Temporal, Text, Value};

/// Implements `From` for types that one variant holds.
macro_rules! value_from {
    ($($from:ty => $variant:ident),* $(,)?) => {$(
        impl From<$from> for Value {
            #[inline]
            fn from(value: $from) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}

value_from! {
    bool => Bool,
    i8 => Int,
    i16 => Int,
    i32 => Int,
    i64 => Int,
    u8 => Int,
    u16 => Int,
    u32 => Int,
    f32 => Float,
    f64 => Float,
    &str => String,
    String => String,
    Text => String,
    List => List,
    Map => Map,
    Id => Id,
    Node => Node,
    Edge => Edge,
    Path => Path,
    Temporal => Temporal,
    Point => Point,
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(items: Vec<T>) -> Self {
        Self::List(items.into_iter().collect())
    }
}

impl<T: Into<Value>, const N: usize> From<[T; N]> for Value {
    fn from(items: [T; N]) -> Self {
        Self::List(items.into_iter().collect())
    }
}

impl<T: Clone + Into<Value>> From<&[T]> for Value {
    fn from(items: &[T]) -> Self {
        Self::List(items.iter().cloned().collect())
    }
}

impl<T: Clone + Into<Value>> From<&Vec<T>> for Value {
    fn from(items: &Vec<T>) -> Self {
        items.as_slice().into()
    }
}

impl From<&String> for Value {
    fn from(text: &String) -> Self {
        text.as_str().into()
    }
}

/// What can be a parameter: all that converts into a [`Value`], and the types of which only some values fit one.
pub trait ToValue {
    /// Fails if the value is out of range, as a `u64` of 2<sup>63</sup> is.
    fn to_value(&self) -> Result<Value>;
}

impl<T: Clone + Into<Value>> ToValue for T {
    fn to_value(&self) -> Result<Value> {
        Ok(self.clone().into())
    }
}

/// Implements [`ToValue`] for integers that an Int may be too small for.
macro_rules! wide_integers {
    ($($integer:ty),*) => {$(
        impl ToValue for $integer {
            fn to_value(&self) -> Result<Value> {
                match i64::try_from(*self) {
                    Ok(int) => Ok(Value::Int(int)),
                    Err(_) => Err(ErrorKind::Type.error(format!("The integer {self} does not fit in 64 signed bits"))),
                }
            }
        }
    )*};
}

wide_integers!(u64, usize, isize, i128, u128);

/// A date and time in UTC.
impl ToValue for SystemTime {
    fn to_value(&self) -> Result<Value> {
        let nanoseconds = match self.duration_since(Self::UNIX_EPOCH) {
            Ok(after) => after.as_nanos() as i128,
            Err(before) => -(before.duration().as_nanos() as i128),
        };
        Ok(Temporal::from(Moment::at(nanoseconds, &Zone::UTC)?).into())
    }
}

/// A duration with no months and no days.
impl ToValue for Duration {
    fn to_value(&self) -> Result<Value> {
        if i64::try_from(self.as_secs()).is_err() {
            return Err(out_of_range());
        }
        Ok(Temporal::from(Span { months: 0, days: 0, nanoseconds: self.as_nanos() as i128 }).into())
    }
}

/// A conversion that has been made already, as those of [`params!`](crate::params) have.
impl ToValue for Result<Value> {
    fn to_value(&self) -> Result<Value> {
        self.clone()
    }
}

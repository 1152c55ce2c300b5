//! From values to Rust's types.

use std::time::{Duration, SystemTime};

use super::temporal::SECOND;
use super::{Edge, Error, ErrorKind, Id, Kinds, List, Map, Node, Path, Point, Result, Temporal, Text, Value};

/// A Rust type that a [`Value`] can be read as. Nothing is parsed, and only `f32` rounds: an Int reads as an `f64`
/// only if it is exact.
pub trait FromValue: Sized {
    /// Fails with a [`Type`](ErrorKind::Type) error if the value is of another kind, or does not fit.
    fn from_value(value: &Value) -> Result<Self>;
}

fn mismatch<T>(value: &Value) -> Error {
    // Only the last segment of the path: `String`, not `alloc::string::String`.
    let wanted = std::any::type_name::<T>().rsplit("::").next().unwrap_or_default();
    ErrorKind::Type.error(format!("Cannot read the {} {} as {wanted}", value.type_name(), value.brief()))
}

/// Each line has the types, the values that may read as them, and an expression that gives `None` for a misfit.
macro_rules! from_value {
    ($($($target:ty),+: $pattern:pat => $read:expr;)*) => {$($(
        impl FromValue for $target {
            #[inline]
            fn from_value(value: &Value) -> Result<Self> {
                let read = match value {
                    $pattern => $read,
                    _ => None,
                };
                read.ok_or_else(|| mismatch::<Self>(value))
            }
        }
    )+)*};
}

from_value! {
    bool: Value::Bool(truth) => Some(*truth);
    i64: Value::Int(int) => Some(*int);
    i8, i16, i32, u8, u16, u32, u64, usize: Value::Int(int) => (*int).try_into().ok();
    String: Value::String(text) => Some(text.as_str().to_owned());
    Text: Value::String(text) => Some(text.clone());
    List: Value::List(items) => Some(items.clone());
    Map: Value::Map(map) => Some(map.clone());
    Id: entity @ (Value::Id(_) | Value::Node(_) | Value::Edge(_)) => entity.id();
    Node: Value::Node(node) => Some(node.clone());
    Edge: Value::Edge(edge) => Some(edge.clone());
    Path: Value::Path(path) => Some(path.clone());
    Point: Value::Point(point) => Some(point.clone());
    Temporal: Value::Temporal(time) => Some(time.clone());
    SystemTime: Value::Temporal(time) => system_time(time);
    Duration: Value::Temporal(time) => exact_duration(time);
}

/// `None` for all but a date and time with a zone, and for one beyond the system's clock.
fn system_time(time: &Temporal) -> Option<SystemTime> {
    if time.kind() != Kinds::DATE_TIME {
        return None;
    }
    let nanoseconds = time.moment()?.instant();
    let distance = duration_of(nanoseconds.abs())?;
    if nanoseconds < 0 {
        SystemTime::UNIX_EPOCH.checked_sub(distance)
    } else {
        SystemTime::UNIX_EPOCH.checked_add(distance)
    }
}

/// `None` for a duration that is negative, or has months or days, whose length varies.
fn exact_duration(time: &Temporal) -> Option<Duration> {
    let span = time.span()?;
    if span.months == 0 && span.days == 0 { duration_of(span.nanoseconds) } else { None }
}

fn duration_of(nanoseconds: i128) -> Option<Duration> {
    let seconds = u64::try_from(nanoseconds.div_euclid(SECOND.into())).ok()?;
    Some(Duration::new(seconds, nanoseconds.rem_euclid(SECOND.into()) as u32))
}

/// The one type that rounds, to the nearest. A finite Float that is too large for it is an error.
impl FromValue for f32 {
    fn from_value(value: &Value) -> Result<Self> {
        match f64::from_value(value) {
            Ok(float) if (float as f32).is_finite() == float.is_finite() => Ok(float as f32),
            _ => Err(mismatch::<Self>(value)),
        }
    }
}

impl FromValue for f64 {
    fn from_value(value: &Value) -> Result<Self> {
        match value {
            Value::Float(float) => Ok(*float),
            // Compared as i128: the cast back to i64 saturates, and would hide that `i64::MAX` was rounded.
            Value::Int(int) if *int as f64 as i128 == i128::from(*int) => Ok(*int as f64),
            _ => Err(mismatch::<Self>(value)),
        }
    }
}

impl FromValue for Value {
    fn from_value(value: &Value) -> Result<Self> {
        Ok(value.clone())
    }
}

impl<T: FromValue> FromValue for Option<T> {
    fn from_value(value: &Value) -> Result<Self> {
        if value.is_null() {
            return Ok(None);
        }
        T::from_value(value).map(Some)
    }
}

impl<T: FromValue> FromValue for Vec<T> {
    fn from_value(value: &Value) -> Result<Self> {
        List::from_value(value)?.iter().map(T::from_value).collect()
    }
}

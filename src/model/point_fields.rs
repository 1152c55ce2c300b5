//! Reads a point from a map, which is how `point()` takes it and how JSON holds it.

use super::point::System;
use super::{ErrorKind, Map, Point, Result, Value};

impl Point {
    /// Names count in any letter case. Other entries are passed over, so that a row of data can be given whole.
    pub(crate) fn from_fields(fields: &Map) -> Result<Self> {
        let number = |name| field(fields, name, "a number", Value::as_f64);
        let longitude = number("longitude")?;
        let mut coordinates = match (number("x")?, number("y")?, longitude, number("latitude")?) {
            (Some(x), Some(y), None, None) | (None, None, Some(x), Some(y)) => vec![x, y],
            _ => return Err(ErrorKind::Type.error("A point needs either 'x' and 'y', or 'longitude' and 'latitude'")),
        };

        let z = number("z")?;
        let height = number("height")?;
        if z.is_some() && height.is_some() {
            return Err(ErrorKind::Type.error("A point cannot have both 'z' and 'height'"));
        }
        coordinates.extend(z.or(height));

        let system = named_system(fields)?.unwrap_or_else(|| System::implied(longitude.is_some(), coordinates.len()));
        if !system.is_geographic && (longitude.is_some() || height.is_some()) {
            let message = format!("A point in '{}' has no longitude, latitude or height", system.name);
            return Err(ErrorKind::Runtime.error(message));
        }
        Self::new(system.srid, &coordinates)
    }
}

/// The system that `crs` or `srid` names, if either is given.
fn named_system(fields: &Map) -> Result<Option<&'static System>> {
    let by_name = field(fields, "crs", "a String", Value::as_str)?.map(System::named).transpose()?;
    let by_srid = field(fields, "srid", "an Int", Value::as_i64)?.map(System::with_srid).transpose()?;
    if let Some(named) = by_name
        && let Some(numbered) = by_srid
        && named != numbered
    {
        let message = format!("The srid of '{}' is {}, not {}", named.name, named.srid, numbered.srid);
        return Err(ErrorKind::Runtime.error(message));
    }
    Ok(by_name.or(by_srid))
}

/// `None` if the map lacks it. `wanted` says what `read` takes.
fn field<'m, T>(fields: &'m Map, name: &str, wanted: &str, read: fn(&'m Value) -> Option<T>) -> Result<Option<T>> {
    let mut namesakes = fields.iter().filter(|(own, _)| own.eq_ignore_ascii_case(name));
    let Some((_, value)) = namesakes.next() else { return Ok(None) };
    if namesakes.next().is_some() {
        return Err(ErrorKind::Type.error(format!("The '{name}' of a point is given twice")));
    }
    match read(value) {
        None => Err(ErrorKind::Type.error(format!("The '{name}' of a point must be {wanted}, got {}", value.brief()))),
        found => Ok(found),
    }
}

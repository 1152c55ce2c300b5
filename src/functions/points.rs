//! Points and the distances between them.

use super::{Call, Function, Parameter, function};
use crate::model::{ErrorKind, Kinds, Point, Result, Value};

/// In metres. It is the one that Neo4j takes, so that the two give the same distances.
const EARTH_RADIUS: f64 = 6_378_140.0;

const TWO_POINTS: &[Parameter] = &[("from", Kinds::POINT), ("to", Kinds::POINT)];
const POINT_AND_BOX: &[Parameter] =
    &[("point", Kinds::POINT), ("lowerLeft", Kinds::POINT), ("upperRight", Kinds::POINT)];

pub(super) static ALL: &[Function] = &[
    function("point", &[("fields", Kinds::MAP)], Kinds::POINT, point)
        .about(
            "The point at `x`, `y` and perhaps `z`, or at `longitude`, `latitude` and perhaps `height`. \
         `crs` or `srid` may name its system. Null if any entry is null.",
        )
        .cypher(),
    function("point.distance", TWO_POINTS, Kinds::FLOAT, distance)
        .about("The length of a straight line, or on the earth the metres along a great circle. Null across systems.")
        .never_fails(),
    // In MEW, `distance(a, b)` must stay the pattern of an edge type with this name.
    function("distance", TWO_POINTS, Kinds::FLOAT, distance)
        .about("The older name of `point.distance`.")
        .never_fails()
        .cypher(),
    function("point.withinBBox", POINT_AND_BOX, Kinds::BOOL, is_within_box)
        .about("Whether the point is in the box or on its border. A box may span the date line. Null across systems.")
        .never_fails(),
];

/// `point.name`, in any letter case.
pub(super) fn component(point: &Point, name: &str) -> Result<Value> {
    let system = point.system();
    let coordinate = |axis: usize| point.coordinates().get(axis).copied().map(Value::Float);
    let found = match &*name.to_ascii_lowercase() {
        "x" => coordinate(0),
        "y" => coordinate(1),
        "z" => coordinate(2),
        "longitude" if system.is_geographic => coordinate(0),
        "latitude" if system.is_geographic => coordinate(1),
        "height" if system.is_geographic => coordinate(2),
        "crs" => Some(system.name.into()),
        "srid" => Some(system.srid.into()),
        _ => None,
    };
    found.ok_or_else(|| ErrorKind::Type.error(format!("A point in '{}' has no component '{name}'", system.name)))
}

fn point(call: Call) -> Result<Value> {
    match call.value(0) {
        Value::Map(fields) if !fields.values().any(Value::is_null) => Point::from_fields(fields).map(Value::Point),
        _ => Ok(Value::Null),
    }
}

fn distance(call: Call) -> Result<Value> {
    let [Value::Point(from), Value::Point(to)] = call.arguments else { return Ok(Value::Null) };
    if from.srid() != to.srid() {
        return Ok(Value::Null);
    }

    let [from_x, from_y, from_z] = in_space(from);
    let [to_x, to_y, to_z] = in_space(to);
    if !from.system().is_geographic {
        return Ok(length([to_x - from_x, to_y - from_y, to_z - from_z]).into());
    }
    // The arc lies at the mean of the heights, and the climb is at a right angle to it.
    let arc = (EARTH_RADIUS + from_z.midpoint(to_z)) * central_angle(from, to);
    Ok(length([arc, to_z - from_z, 0.0]).into())
}

/// The coordinates, with 0 for a third that it lacks.
fn in_space(point: &Point) -> [f64; 3] {
    std::array::from_fn(|axis| point.coordinates().get(axis).copied().unwrap_or(0.0))
}

fn length([x, y, z]: [f64; 3]) -> f64 {
    let squared = x * x + y * y + z * z;
    // `hypot` is slower, but gives the length where a square overflows or vanishes.
    if squared.is_normal() { squared.sqrt() } else { x.hypot(y).hypot(z) }
}

/// The angle between two places as seen from the centre of the earth, in radians, by the haversine formula.
fn central_angle(from: &Point, to: &Point) -> f64 {
    let [from_longitude, from_latitude, _] = in_space(from).map(f64::to_radians);
    let [to_longitude, to_latitude, _] = in_space(to).map(f64::to_radians);
    let haversine = |angle: f64| (angle / 2.0).sin().powi(2);

    let north = haversine(to_latitude - from_latitude);
    let east = from_latitude.cos() * to_latitude.cos() * haversine(to_longitude - from_longitude);
    // For opposite places, rounding can take the sum past 1.
    let whole = (north + east).min(1.0);
    2.0 * whole.sqrt().atan2((1.0 - whole).sqrt())
}

fn is_within_box(call: Call) -> Result<Value> {
    let [Value::Point(point), Value::Point(lower), Value::Point(upper)] = call.arguments else {
        return Ok(Value::Null);
    };
    if point.srid() != lower.srid() || point.srid() != upper.srid() {
        return Ok(Value::Null);
    }

    let is_within = |axis: usize| {
        let own = point.coordinates()[axis];
        let least = lower.coordinates()[axis];
        let most = upper.coordinates()[axis];
        let spans_date_line = point.system().is_geographic && axis == 0 && least > most;
        if spans_date_line { least <= own || own <= most } else { least <= own && own <= most }
    };
    Ok((0..point.coordinates().len()).all(is_within).into())
}

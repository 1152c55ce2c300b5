//! Points on a plane, in space or on the earth.
//!
//! Coordinates are finite and never `-0.0`, so equal points have equal bits, and any two have an order.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::{ErrorKind, Map, Result, Value};

/// A coordinate reference system.
#[derive(Debug, PartialEq)]
pub(crate) struct System {
    pub srid: u32,
    pub name: &'static str,
    pub dimensions: usize,
    /// Whether the coordinates are a longitude and a latitude in degrees, and perhaps a height in metres.
    pub is_geographic: bool,
}

static SYSTEMS: [System; 4] = [
    System { srid: 4326, name: "wgs-84", dimensions: 2, is_geographic: true },
    System { srid: 4979, name: "wgs-84-3d", dimensions: 3, is_geographic: true },
    System { srid: 7203, name: "cartesian", dimensions: 2, is_geographic: false },
    System { srid: 9157, name: "cartesian-3d", dimensions: 3, is_geographic: false },
];

impl System {
    pub fn with_srid(srid: i64) -> Result<&'static Self> {
        let found = SYSTEMS.iter().find(|system| i64::from(system.srid) == srid);
        found.ok_or_else(|| {
            ErrorKind::Runtime.error(format!("Unknown srid {srid}; it must be 4326, 4979, 7203 or 9157"))
        })
    }

    pub(super) fn named(name: &str) -> Result<&'static Self> {
        let found = SYSTEMS.iter().find(|system| system.name.eq_ignore_ascii_case(name));
        found.ok_or_else(|| {
            ErrorKind::Runtime.error(format!(
                "Unknown crs {}; it must be 'wgs-84', 'wgs-84-3d', 'cartesian' or 'cartesian-3d'",
                Value::from(name).brief()
            ))
        })
    }

    /// The system of a point that names none.
    pub(super) fn implied(is_geographic: bool, dimensions: usize) -> &'static Self {
        let fits = |system: &&Self| system.is_geographic == is_geographic && system.dimensions == dimensions;
        SYSTEMS.iter().find(fits).expect("each sort of system comes in two and in three dimensions")
    }
}

/// Two or three coordinates in a reference system. It prints as the call of `point` that makes it.
///
/// | srid | system | coordinates |
/// | --- | --- | --- |
/// | 7203 | `cartesian` | x, y |
/// | 9157 | `cartesian-3d` | x, y, z |
/// | 4326 | `wgs-84` | longitude, latitude |
/// | 4979 | `wgs-84-3d` | longitude, latitude, height in metres |
#[derive(Clone, PartialEq)]
pub struct Point(Arc<Parts>);

/// Kept behind a pointer, so that a [`Value`] is no larger for it.
#[derive(PartialEq)]
struct Parts {
    system: &'static System,
    /// The third is 0 in a system of two dimensions.
    coordinates: [f64; 3],
}

impl Point {
    /// A longitude is wrapped to lie from -180 to 180. Fails for an unknown `srid`, the wrong number of coordinates, one
    /// that is not finite, or a latitude beyond a pole.
    pub fn new(srid: u32, coordinates: &[f64]) -> Result<Self> {
        let system = System::with_srid(srid.into())?;
        if coordinates.len() != system.dimensions {
            return Err(ErrorKind::Runtime.error(format!(
                "A point in '{}' has {} coordinates, got {}",
                system.name,
                system.dimensions,
                coordinates.len()
            )));
        }
        if let Some(wrong) = coordinates.iter().find(|coordinate| !coordinate.is_finite()) {
            let message = format!("The coordinates of a point must be finite, got {}", Value::Float(*wrong));
            return Err(ErrorKind::Runtime.error(message));
        }

        let mut own = [0.0; 3];
        own[..coordinates.len()].copy_from_slice(coordinates);
        if system.is_geographic {
            let [longitude, latitude, _] = &mut own;
            if latitude.abs() > 90.0 {
                return Err(ErrorKind::Runtime.error(format!("A latitude must be from -90 to 90, got {latitude:?}")));
            }
            *longitude = wrapped(*longitude);
        }
        // Adding zero turns -0.0 into 0.0.
        Ok(Self(Arc::new(Parts { system, coordinates: own.map(|coordinate| coordinate + 0.0) })))
    }

    /// The number of its reference system.
    pub fn srid(&self) -> u32 {
        self.0.system.srid
    }

    /// Two or three. A longitude comes before its latitude.
    pub fn coordinates(&self) -> &[f64] {
        &self.0.coordinates[..self.0.system.dimensions]
    }

    pub(crate) fn system(&self) -> &'static System {
        self.0.system
    }

    /// The size of what it keeps behind its pointer, with the counts of that.
    pub(crate) const HELD_BYTES: usize = size_of::<Parts>() + 2 * size_of::<usize>();

    /// The order of ORDER BY: by srid, and then by each coordinate.
    pub(crate) fn order(&self, other: &Self) -> Ordering {
        let by_coordinates = self.0.coordinates.partial_cmp(&other.0.coordinates).expect("no coordinate is NaN");
        self.srid().cmp(&other.srid()).then(by_coordinates)
    }

    pub(crate) fn hash_as_key(&self, state: &mut impl Hasher) {
        self.srid().hash(state);
        self.0.coordinates.map(f64::to_bits).hash(state);
    }

    fn named_coordinates(&self) -> impl Iterator<Item = (&'static str, f64)> {
        ["x", "y", "z"].into_iter().zip(self.coordinates().iter().copied())
    }

    /// The map that [`Self::from_fields`] makes this point of.
    pub(crate) fn fields(&self) -> Map {
        let coordinates = self.named_coordinates().map(|(name, coordinate)| (name, Value::Float(coordinate)));
        coordinates.chain([("crs", self.system().name.into())]).collect()
    }
}

/// Takes off whole turns. Both ends of the range stay as they are.
fn wrapped(longitude: f64) -> f64 {
    let within_a_turn = longitude % 360.0;
    if within_a_turn.abs() > 180.0 { within_a_turn - 360.0_f64.copysign(within_a_turn) } else { within_a_turn }
}

impl fmt::Display for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("point({")?;
        for (name, coordinate) in self.named_coordinates() {
            write!(f, "{name}: {coordinate:?}, ")?;
        }
        write!(f, "crs: '{}'}})", self.system().name)
    }
}

impl fmt::Debug for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

//! The one type that holds all the values of a column.

use std::collections::BTreeMap;

use plait::{Kind, Map, Temporal, Text, Value};

/// A map whose keys are data would make a struct as wide as the result is long.
const MAX_FIELDS: usize = 256;
/// Beyond this a Float no longer gives back each Int.
const MAX_EXACT_INT: u64 = 1 << 53;
const MICROSECOND: i128 = 1000;
pub const DAY: i128 = 86_400_000_000_000;

#[derive(Default)]
pub enum Shape {
    #[default]
    Null,
    Bool,
    Number {
        has_floats: bool,
        has_large_ints: bool,
    },
    String,
    Id,
    Time(Times),
    List(Box<Shape>),
    /// Of maps, or of what [`as_map`] takes.
    Struct(BTreeMap<Text, Shape>),
    /// Each value is written as JSON.
    Mixed,
}

pub struct Times {
    pub kind: &'static str,
    pub has_nanoseconds: bool,
    /// The furthest from zero. `None` if one is no count of nanoseconds.
    furthest: Option<u128>,
}

impl Times {
    fn new(kind: &'static str) -> Self {
        Self { kind, has_nanoseconds: false, furthest: Some(0) }
    }

    fn add(&mut self, time: &Temporal) {
        let count = time.to_nanoseconds();
        self.has_nanoseconds |= count.is_some_and(|count| count % MICROSECOND != 0);
        self.furthest = self.furthest.zip(count).map(|(furthest, count)| furthest.max(count.unsigned_abs()));
    }

    /// The nanoseconds in one count of Arrow's type for them. `None` if no type holds them all.
    pub fn unit(&self) -> Option<i128> {
        let (unit, most) = match self.kind {
            "time" => return None,
            "date" => (DAY, i128::from(i32::MAX)),
            _ => (if self.has_nanoseconds { 1 } else { MICROSECOND }, i128::from(i64::MAX)),
        };
        (self.furthest? <= (most * unit).unsigned_abs()).then_some(unit)
    }
}

/// The fields of a map, a node, an edge, a path or a point.
pub fn as_map(value: &Value) -> Option<Map> {
    let fields: Vec<(&str, Value)> = match value {
        Value::Map(map) => return Some(map.clone()),
        Value::Node(node) => vec![
            ("id", Value::Id(node.id())),
            ("labels", node.labels().to_vec().into()),
            ("attributes", node.attributes().into()),
        ],
        Value::Edge(edge) => vec![
            ("id", Value::Id(edge.id())),
            ("type", edge.type_name().into()),
            ("targets", edge.targets().to_vec().into()),
            ("attributes", edge.attributes().into()),
        ],
        Value::Path(path) => {
            let every_other =
                |first: usize| Value::List(path.elements().iter().skip(first).step_by(2).cloned().collect());
            vec![("nodes", every_other(0)), ("edges", every_other(1))]
        }
        Value::Point(point) => {
            vec![("srid", point.srid().into()), ("coordinates", point.coordinates().to_vec().into())]
        }
        _ => return None,
    };
    Some(fields.into_iter().collect())
}

impl Shape {
    /// What a column has before its first value.
    pub fn of_kind(kind: Kind) -> Self {
        match kind {
            Kind::Id => Self::Id,
            Kind::List => Self::List(Box::default()),
            Kind::Date => Self::Time(Times::new("date")),
            Kind::LocalTime => Self::Time(Times::new("localtime")),
            Kind::DateTime => Self::Time(Times::new("datetime")),
            Kind::LocalDateTime => Self::Time(Times::new("localdatetime")),
            Kind::Duration => Self::Time(Times::new("duration")),
            _ => Self::Null,
        }
    }

    fn start(value: &Value) -> Self {
        match value {
            Value::Bool(_) => Self::Bool,
            Value::Int(_) | Value::Float(_) => Self::Number { has_floats: false, has_large_ints: false },
            Value::String(_) => Self::String,
            Value::Id(_) => Self::Id,
            Value::Temporal(time) => Self::Time(Times::new(time.kind_name())),
            Value::List(_) => Self::List(Box::default()),
            _ => Self::Struct(BTreeMap::new()),
        }
    }

    pub fn add(&mut self, value: &Value) {
        match (&mut *self, value) {
            (_, Value::Null) | (Self::Mixed, _) => {}
            (Self::Bool, Value::Bool(_)) | (Self::String, Value::String(_)) | (Self::Id, Value::Id(_)) => {}
            (Self::Null, _) => {
                *self = Self::start(value);
                self.add(value);
            }
            (Self::Number { has_floats, has_large_ints }, Value::Int(_) | Value::Float(_)) => {
                *has_floats |= matches!(value, Value::Float(_));
                *has_large_ints |= value.as_i64().is_some_and(|int| int.unsigned_abs() > MAX_EXACT_INT);
                if *has_floats && *has_large_ints {
                    *self = Self::Mixed;
                }
            }
            (Self::Time(times), Value::Temporal(time)) if times.kind == time.kind_name() => times.add(time),
            (Self::List(shape), Value::List(items)) => {
                for item in items.iter() {
                    shape.add(item);
                }
            }
            (Self::Struct(shapes), _) if let Some(fields) = as_map(value) => {
                for (name, field) in fields.iter() {
                    shapes.entry(name.clone()).or_default().add(field);
                }
                // A name in Arrow's C interface ends at a NUL.
                if shapes.len() > MAX_FIELDS || fields.iter().any(|(name, _)| name.contains('\0')) {
                    *self = Self::Mixed;
                }
            }
            _ => *self = Self::Mixed,
        }
    }

    /// Whether a column of pandas holds it as well as Python's objects would.
    pub fn is_flat(&self) -> bool {
        match self {
            Self::Bool | Self::Number { .. } | Self::String => true,
            Self::Time(times) => times.unit().is_some() && !["date", "localtime"].contains(&times.kind),
            Self::Null | Self::Id | Self::List(_) | Self::Struct(_) | Self::Mixed => false,
        }
    }
}

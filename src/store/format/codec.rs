//! The exact encoding of one value: a tag byte, then what the tag calls for. Numbers are LEB128 varints.

use std::sync::Arc;

use crate::model::limits::MAX_NESTING;
use crate::model::{Edge, EdgeDetail, Id, Map, Node, NodeDetail, Path, Point, System, Temporal, Text, Value};

const NULL: u8 = 0;
const FALSE: u8 = 1;
const TRUE: u8 = 2;
/// Zigzag.
const INT: u8 = 3;
/// Eight bytes, little-endian.
const FLOAT: u8 = 4;
/// A length, then UTF-8.
const STRING: u8 = 5;
/// A length, then the items.
const LIST: u8 = 6;
/// A length, then for each entry a name, as a length and UTF-8, and a value.
const MAP: u8 = 7;
const ID: u8 = 8;
/// A node or an edge, as its id.
const ENTITY: u8 = 9;
const TEMPORAL: u8 = 10;
// These three occur only in temporary files.
const PATH: u8 = 11;
const MATERIALIZED_NODE: u8 = 12;
const MATERIALIZED_EDGE: u8 = 13;
/// The srid, then each coordinate as a Float is. Only in a file with the feature [`POINTS`](super::version::POINTS).
const POINT: u8 = 14;

pub(in crate::store) fn encoded(value: &Value) -> Vec<u8> {
    let mut out = Vec::new();
    write(value, &mut out);
    out
}

pub(in crate::store) fn write(value: &Value, out: &mut Vec<u8>) {
    let mut tagged = |tag, number| {
        out.push(tag);
        write_number(number, out);
    };
    match value {
        Value::Null => out.push(NULL),
        Value::Bool(truth) => out.push(if *truth { TRUE } else { FALSE }),
        Value::Int(int) => tagged(INT, zigzag(*int)),
        Value::Float(float) => {
            out.push(FLOAT);
            out.extend(float.to_le_bytes());
        }
        Value::String(text) => {
            out.push(STRING);
            write_bytes(text.as_bytes(), out);
        }
        Value::List(items) | Value::Path(Path(items)) => {
            out.push(if matches!(value, Value::List(_)) { LIST } else { PATH });
            write_items(items, out);
        }
        Value::Map(map) => {
            out.push(MAP);
            write_map(map, out);
        }
        Value::Id(id) => tagged(ID, id.0),
        Value::Node(Node { id, detail: None }) | Value::Edge(Edge { id, detail: None }) => tagged(ENTITY, id.0),
        Value::Node(Node { id, detail: Some(detail) }) => {
            tagged(MATERIALIZED_NODE, id.0);
            write_number(detail.labels.len() as u64, out);
            for label in &detail.labels {
                write_bytes(label.as_bytes(), out);
            }
            write_map(&detail.attributes, out);
        }
        Value::Edge(Edge { id, detail: Some(detail) }) => {
            tagged(MATERIALIZED_EDGE, id.0);
            write_bytes(detail.type_name.as_bytes(), out);
            write_items(&detail.targets, out);
            write_map(&detail.attributes, out);
        }
        Value::Temporal(time) => {
            out.push(TEMPORAL);
            time.encode(out);
        }
        Value::Point(point) => {
            tagged(POINT, point.srid().into());
            for coordinate in point.coordinates() {
                out.extend(coordinate.to_le_bytes());
            }
        }
    }
}

/// Maps 0, -1, 1, -2, … to 0, 1, 2, 3, …, so that a small negative number takes few bytes too.
fn zigzag(int: i64) -> u64 {
    ((int << 1) ^ (int >> 63)) as u64
}

fn unzigzag(number: u64) -> i64 {
    (number >> 1) as i64 ^ -((number & 1) as i64)
}

pub(in crate::store) fn write_number(mut number: u64, out: &mut Vec<u8>) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

pub(in crate::store) fn write_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    write_number(bytes.len() as u64, out);
    out.extend_from_slice(bytes);
}

fn write_items(items: &[Value], out: &mut Vec<u8>) {
    write_number(items.len() as u64, out);
    for item in items {
        write(item, out);
    }
}

fn write_map(map: &Map, out: &mut Vec<u8>) {
    write_number(map.len() as u64, out);
    for (name, value) in map.iter() {
        write_bytes(name.as_bytes(), out);
        write(value, out);
    }
}

/// Reads a value from the front of `bytes`, and steps past it.
pub(in crate::store) fn read(bytes: &mut &[u8]) -> Option<Value> {
    // Materializing entities can add their attributes' depth to a value's own.
    read_within(bytes, 2 * MAX_NESTING + 8)
}

fn read_within(bytes: &mut &[u8], depth: usize) -> Option<Value> {
    let depth = depth.checked_sub(1)?;
    let items =
        |bytes: &mut &[u8]| (0..read_number(bytes)?).map(|_| read_within(bytes, depth)).collect::<Option<Vec<_>>>();
    let map = |bytes: &mut &[u8]| {
        (0..read_number(bytes)?).map(|_| Some((read_text(bytes)?, read_within(bytes, depth)?))).collect::<Option<Map>>()
    };
    Some(match *bytes.split_off_first()? {
        NULL => Value::Null,
        FALSE => false.into(),
        TRUE => true.into(),
        INT => unzigzag(read_number(bytes)?).into(),
        FLOAT => read_float(bytes)?.into(),
        STRING => read_text(bytes)?.into(),
        LIST => items(bytes)?.into(),
        MAP => map(bytes)?.into(),
        ID => Id(read_number(bytes)?).into(),
        ENTITY => Value::entity(Id(read_number(bytes)?)),
        TEMPORAL => Temporal::decode(bytes)?.into(),
        POINT => read_point(bytes)?.into(),
        PATH => Path(items(bytes)?.into_iter().collect()).into(),
        MATERIALIZED_NODE => {
            let id = Id(read_number(bytes)?);
            let labels = (0..read_number(bytes)?).map(|_| read_text(bytes)).collect::<Option<_>>()?;
            Node { id, detail: Some(Arc::new(NodeDetail { labels, attributes: map(bytes)? })) }.into()
        }
        MATERIALIZED_EDGE => {
            let id = Id(read_number(bytes)?);
            let detail = EdgeDetail { type_name: read_text(bytes)?, targets: items(bytes)?, attributes: map(bytes)? };
            Edge { id, detail: Some(Arc::new(detail)) }.into()
        }
        _ => return None,
    })
}

fn read_float(bytes: &mut &[u8]) -> Option<f64> {
    Some(f64::from_le_bytes(bytes.split_off(..8)?.try_into().ok()?))
}

fn read_point(bytes: &mut &[u8]) -> Option<Point> {
    let system = System::with_srid(read_number(bytes)?.try_into().ok()?).ok()?;
    let mut room = [0.0; 3];
    let coordinates = &mut room[..system.dimensions];
    for coordinate in coordinates.iter_mut() {
        *coordinate = read_float(bytes)?;
    }

    let point = Point::new(system.srid, coordinates).ok()?;
    // A stored longitude has been wrapped already, so one that changes now is damaged.
    if point.coordinates() == coordinates { Some(point) } else { None }
}

pub(in crate::store) fn read_number(bytes: &mut &[u8]) -> Option<u64> {
    let mut number = 0;
    for shift in (0..64).step_by(7) {
        let byte = *bytes.split_off_first()?;
        number |= u64::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            return Some(number);
        }
    }
    None
}

pub(in crate::store) fn read_bytes<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = usize::try_from(read_number(bytes)?).ok()?;
    bytes.split_off(..len)
}

fn read_text(bytes: &mut &[u8]) -> Option<Text> {
    str::from_utf8(read_bytes(bytes)?).ok().map(Text::from)
}

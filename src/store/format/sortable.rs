//! The order-preserving encoding of values, which the keys of an ordered index are made of.

use std::ops::{Bound, Range};

use smallvec::SmallVec;

use crate::model::{Path, Value};
use crate::store::KeyRange;

/// Values in an encoding whose bytes sort as [`Value::order`] does.
pub(in crate::store) type Sortable = SmallVec<[u8; 16]>;

/// Greater than the byte that starts any value, and so than whatever follows a whole one.
const AFTER_ALL: u8 = 0xFF;
const END_OF_ITEMS: u8 = 0;
/// No tag is free between those of paths and of times, where points sort. So a point has a path's tag and then this,
/// which is greater than the byte that starts a path's first item.
const POINT_MARK: u8 = 0x80;

/// The first byte of a value, which orders the kinds.
fn tag(value: &Value) -> u8 {
    match value {
        Value::Map(_) => 1,
        Value::Node(_) | Value::Edge(_) | Value::Id(_) if value.id().is_some_and(|id| id.is_edge()) => 3,
        Value::Node(_) | Value::Edge(_) | Value::Id(_) => 2,
        Value::List(_) => 4,
        Value::Path(_) | Value::Point(_) => 5,
        Value::Temporal(_) => 6,
        Value::String(_) => 7,
        Value::Bool(_) => 8,
        Value::Int(_) | Value::Float(_) => 9,
        Value::Null => 10,
    }
}

pub(in crate::store) fn write_sortable(value: &Value, out: &mut Sortable) {
    out.push(tag(value));
    match value {
        Value::Null => {}
        Value::Bool(truth) => out.push(u8::from(*truth)),
        // The nearest double, then how far the integer is from it, which is not at all below 2^53.
        Value::Int(int) => write_number(*int as f64, (i128::from(*int) - *int as f64 as i128) as i16, out),
        Value::Float(float) => write_number(*float, 0, out),
        Value::String(text) => write_text(text, out),
        Value::Id(_) | Value::Node(_) | Value::Edge(_) => {
            out.extend(value.id().into_iter().flat_map(|id| id.0.to_be_bytes()))
        }
        Value::Temporal(time) => {
            let mut bytes = Vec::new();
            time.encode(&mut bytes);
            out.extend_from_slice(&bytes);
        }
        Value::Point(point) => {
            out.push(POINT_MARK);
            out.extend(point.srid().to_be_bytes());
            for coordinate in point.coordinates() {
                write_double(*coordinate, out);
            }
        }
        Value::List(items) | Value::Path(Path(items)) => {
            for item in items.iter() {
                write_sortable(item, out);
            }
            out.push(END_OF_ITEMS);
        }
        Value::Map(map) => {
            out.extend((map.len() as u64).to_be_bytes());
            for name in map.names() {
                write_text(name, out);
            }
            for value in map.values() {
                write_sortable(value, out);
            }
        }
    }
}

fn write_number(nearest: f64, rest: i16, out: &mut Sortable) {
    write_double(nearest, out);
    out.extend_from_slice(&(rest as u16 ^ 1 << 15).to_be_bytes());
}

fn write_double(double: f64, out: &mut Sortable) {
    // Adding zero turns -0.0 into 0.0.
    let bits = (double + 0.0).to_bits();
    // The bits of a positive double sort as it does, and those of a negative one in reverse.
    let sortable = if double.is_nan() {
        u64::MAX
    } else if double < 0.0 {
        !bits
    } else {
        bits | 1 << 63
    };
    out.extend_from_slice(&sortable.to_be_bytes());
}

/// UTF-8 has no byte above 0xF4, so adding one to each leaves 0 free to end the string.
fn write_text(text: &str, out: &mut Sortable) {
    out.extend(text.bytes().map(|byte| byte + 1));
    out.push(0);
}

impl KeyRange<'_> {
    /// From the least key in the range to the least after it.
    pub(in crate::store) fn encoded(&self) -> Range<Sortable> {
        let mut start = Sortable::new();
        for value in self.prefix {
            write_sortable(value, &mut start);
        }
        let mut end = Sortable::from_slice(&start);

        match (self.low, self.high) {
            (Bound::Included(low), _) => write_sortable(low, &mut start),
            (Bound::Excluded(low), _) => write_after(low, &mut start),
            // With one bound only, the other is the end of that bound's kind of value.
            (Bound::Unbounded, Bound::Included(high) | Bound::Excluded(high)) => start.push(tag(high)),
            (Bound::Unbounded, Bound::Unbounded) => {}
        }
        match (self.low, self.high) {
            (_, Bound::Included(high)) => write_after(high, &mut end),
            (_, Bound::Excluded(high)) => write_sortable(high, &mut end),
            (Bound::Included(low) | Bound::Excluded(low), Bound::Unbounded) => end.push(tag(low) + 1),
            (Bound::Unbounded, Bound::Unbounded) => end.push(AFTER_ALL),
        }
        start..end
    }
}

/// Writes what sorts after every key that goes on from this value.
fn write_after(value: &Value, out: &mut Sortable) {
    write_sortable(value, out);
    out.push(AFTER_ALL);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Id, Map, Point, Temporal, TypeId};
    use crate::store::format::codec;

    fn samples() -> Vec<Value> {
        let ints = [i64::MIN, -1, 0, 1, (1 << 53) - 1, 1 << 53, (1 << 53) + 1, i64::MAX - 1, i64::MAX];
        let floats =
            [f64::NEG_INFINITY, -1.5, -0.0, 0.0, 1.0, 9007199254740992.0, i64::MAX as f64, f64::INFINITY, f64::NAN];
        let texts = ["", "\0", "\0a", "a", "a\0", "ab", "é", "\u{10FFFF}"];
        let mut values =
            vec![Value::Null, true.into(), false.into(), Map::from_iter([("a", 1)]).into(), Map::default().into()];
        values.extend(ints.map(Value::from).into_iter().chain(floats.map(Value::from)).chain(texts.map(Value::from)));
        values.extend(
            [i64::MIN, -1, 0, 5, i64::MAX]
                .into_iter()
                .flat_map(|ms| [Temporal::timestamp(ms), Temporal::milliseconds(ms)])
                .map(Value::from),
        );
        for x in [-180.0, -0.5, -0.0, 0.0, 5e-324, 90.0] {
            for y in [-90.0, 0.0, 1.5] {
                values.extend([4326, 7203].map(|srid| Value::from(Point::new(srid, &[x, y]).unwrap())));
                values.extend([4979, 9157].map(|srid| Value::from(Point::new(srid, &[y, y, x]).unwrap())));
            }
        }
        values.push(Path([Value::entity(Id::new(TypeId(200), false, 0))].into_iter().collect()).into());
        let lists: Vec<Value> = values
            .iter()
            .flat_map(|value| [vec![value.clone()].into(), vec![value.clone(), 1.into()].into()])
            .collect();
        [values, lists, vec![Vec::<Value>::new().into()]].concat()
    }

    fn sortable(value: &Value) -> Sortable {
        let mut out = Sortable::new();
        write_sortable(value, &mut out);
        out
    }

    #[test]
    fn keys_sort_as_their_values() {
        for a in &samples() {
            for b in &samples() {
                assert_eq!(sortable(a).cmp(&sortable(b)), a.order(b), "{a:?} against {b:?}");
            }
        }
    }

    #[test]
    fn a_point_has_the_bytes_that_the_format_gives() {
        let point = Value::from(Point::new(7203, &[1.0, -2.0]).unwrap());
        assert_eq!(codec::encoded(&point), b"\x0E\xA3\x38\0\0\0\0\0\0\xF0\x3F\0\0\0\0\0\0\0\xC0");
        let key = b"\x05\x80\0\0\x1C\x23\xBF\xF0\0\0\0\0\0\0\x3F\xFF\xFF\xFF\xFF\xFF\xFF\xFF";
        assert_eq!(&sortable(&point)[..], key);
    }

    #[test]
    fn a_stored_point_that_is_cut_short_or_out_of_range_is_malformed() {
        let whole = codec::encoded(&Point::new(4326, &[1.0, 2.0]).unwrap().into());
        for len in 0..whole.len() {
            assert_eq!(codec::read(&mut &whole[..len]), None, "cut to {len} bytes");
        }
        let tag_and_srid = &whole[..3];
        for coordinates in [[f64::NAN, 0.0], [181.0, 0.0], [0.0, 91.0]] {
            let bytes = [tag_and_srid, coordinates.map(f64::to_le_bytes).as_flattened()].concat();
            assert_eq!(codec::read(&mut &bytes[..]), None, "{coordinates:?}");
        }
    }

    #[test]
    fn stored_values_come_back_exactly() {
        for value in samples() {
            let read = codec::read(&mut &codec::encoded(&value)[..]);
            assert_eq!(format!("{read:?}"), format!("{:?}", Some(value)));
        }
    }
}

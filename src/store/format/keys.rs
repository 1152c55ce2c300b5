//! The keys of the file's one table, and the order-preserving encoding of values in an index.

use std::ops::Bound;

use smallvec::SmallVec;

use crate::model::{Path, TypeId, Value};
use crate::schema::{ColumnId, IndexId};
use crate::store::KeyRange;

pub(in crate::store) const FORMAT: &[u8] = &[0, 0];
pub(in crate::store) const CATALOG: &[u8] = &[0, 1];
/// Every commit rewrites some of the keys that start with this byte. They lie together, so that costs one page.
pub(in crate::store) const COUNTERS: u8 = 1;
pub(in crate::store) const COMMIT: &[u8] = &[COUNTERS, 0];
pub(in crate::store) const LOG: &[u8] = &[COUNTERS, 0, 0];
pub(in crate::store) const HOME_COUNTERS: u8 = 1;
pub(in crate::store) const INDEX_COUNTERS: u8 = 2;
/// Holds nothing. A scan of the counters stops at it, and so does not depend on the page of the first block.
pub(in crate::store) const AFTER_COUNTERS: &[u8] = &[COUNTERS, 0xFF];
const HOME: u8 = 2;
const INDEX: u8 = 3;
/// These follow a tree's prefix.
pub(in crate::store) const DIRECTORY: u8 = 0;
pub(in crate::store) const BLOCK: u8 = 1;

/// What all the keys of a tree, or of a home, start with.
pub(in crate::store) type Prefix = SmallVec<[u8; 16]>;

/// The kinds of tree that a home has.
#[derive(Clone, Copy)]
pub(in crate::store) enum Part {
    Records = 1,
    Large = 2,
    AdjacencyReader = 3,
}

fn numbered(start: &[u8], number: u32) -> Prefix {
    start.iter().copied().chain(number.to_be_bytes()).collect()
}

/// The newest comes first, on the same page as [`COMMIT`].
pub(in crate::store) fn log(commit: u64) -> Prefix {
    LOG.iter().copied().chain((!commit).to_be_bytes()).collect()
}

pub(in crate::store) fn home_counters(home: TypeId) -> Prefix {
    numbered(&[COUNTERS, HOME_COUNTERS], home.0)
}

pub(in crate::store) fn index_counters(index: IndexId) -> Prefix {
    numbered(&[COUNTERS, INDEX_COUNTERS], index.0)
}

pub(in crate::store) fn home(home: TypeId) -> Prefix {
    numbered(&[HOME], home.0)
}

/// `number` is a column's, or for adjacency a position's.
pub(in crate::store) fn part(of: TypeId, part: Part, number: u32) -> Prefix {
    numbered(&[&home(of)[..], &[part as u8]].concat(), number)
}

pub(in crate::store) fn column(of: TypeId, column: ColumnId) -> [Prefix; 2] {
    [Part::Records, Part::Large].map(|kind| part(of, kind, column.0))
}

pub(in crate::store) fn index(index: IndexId) -> Prefix {
    numbered(&[INDEX], index.0)
}

/// Values in an encoding whose bytes sort as [`Value::order`] does.
pub(in crate::store) type Sortable = SmallVec<[u8; 16]>;

/// Greater than the byte that starts any value, and so than whatever follows a whole one.
const AFTER_ALL: u8 = 0xFF;
const END_OF_ITEMS: u8 = 0;

fn tag(value: &Value) -> u8 {
    match value {
        Value::Map(_) => 1,
        Value::Node(_) | Value::Edge(_) | Value::Id(_) => 2 + u8::from(value.id().is_some_and(|id| id.is_edge())),
        Value::List(_) => 4,
        Value::Path(_) => 5,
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
        Value::List(items) | Value::Path(Path(items)) => {
            items.iter().for_each(|item| write_sortable(item, out));
            out.push(END_OF_ITEMS);
        }
        Value::Map(map) => {
            out.extend((map.len() as u64).to_be_bytes());
            map.iter().for_each(|(name, _)| write_text(name, out));
            map.iter().for_each(|(_, value)| write_sortable(value, out));
        }
    }
}

fn write_number(nearest: f64, rest: i16, out: &mut Sortable) {
    // Adding zero turns -0.0 into 0.0.
    let bits = (nearest + 0.0).to_bits();
    let sortable = if nearest.is_nan() {
        u64::MAX
    } else if nearest < 0.0 {
        !bits
    } else {
        bits | 1 << 63
    };
    out.extend_from_slice(&sortable.to_be_bytes());
    out.extend_from_slice(&(rest as u16 ^ 1 << 15).to_be_bytes());
}

/// UTF-8 has no byte above 0xF4, so adding one to each leaves 0 free to end the string.
fn write_text(text: &str, out: &mut Sortable) {
    out.extend(text.bytes().map(|byte| byte + 1));
    out.push(0);
}

impl KeyRange<'_> {
    /// The least key in the range, and the least after it.
    pub(in crate::store) fn encoded(&self) -> [Sortable; 2] {
        let mut low = Sortable::new();
        self.prefix.iter().for_each(|value| write_sortable(value, &mut low));
        let mut high = Sortable::from_slice(&low);
        match (self.low, self.high) {
            (Bound::Included(value) | Bound::Excluded(value), _) => {
                write_sortable(value, &mut low);
                low.extend(matches!(self.low, Bound::Excluded(_)).then_some(AFTER_ALL));
            }
            (_, Bound::Included(value) | Bound::Excluded(value)) => low.push(tag(value)),
            _ => {}
        }
        match (self.high, self.low) {
            (Bound::Included(value) | Bound::Excluded(value), _) => {
                write_sortable(value, &mut high);
                high.extend(matches!(self.high, Bound::Included(_)).then_some(AFTER_ALL));
            }
            (_, Bound::Included(value) | Bound::Excluded(value)) => high.push(tag(value) + 1),
            _ => high.push(AFTER_ALL),
        }
        [low, high]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Map, Temporal};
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
    fn stored_values_come_back_exactly() {
        for value in samples() {
            let read = codec::read(&mut &codec::encoded(&value)[..]);
            assert_eq!(format!("{read:?}"), format!("{:?}", Some(value)));
        }
    }
}

//! Estimates of the memory that values take, for the budget.
//!
//! Lists, maps and long strings are shared between their copies. After `UNWIND`, say, each of many rows holds the same
//! list, which takes its memory once.

use super::Batch;
use crate::model::{HashMap, HashSet, Point, Value, Vector};

/// A shorter string lies inside its value.
const INLINE_TEXT: usize = 15;
/// Smaller parts are counted for each holder, since to remember them would cost about as much.
const MIN_REMEMBERED_BYTES: usize = 96;

/// Where a value's own allocation lies, and its size without what its items point to.
fn allocation(value: &Value) -> Option<(usize, usize)> {
    match value {
        Value::String(text) if text.len() > INLINE_TEXT => Some((text.as_ptr().addr(), text.len() + 16)),
        Value::List(items) => Some((items.as_ptr().addr(), size_of_val::<[Value]>(items))),
        Value::Path(path) => Some((path.elements().as_ptr().addr(), size_of_val(path.elements()))),
        Value::Map(map) => Some((map.entries().as_ptr().addr(), size_of_val(map.entries()))),
        Value::Point(point) => Some((point.coordinates().as_ptr().addr(), Point::HELD_BYTES)),
        _ => None,
    }
}

fn is_shared(value: &Value) -> bool {
    match value {
        Value::List(items) => items.is_shared(),
        Value::Path(path) => path.0.is_shared(),
        Value::Map(map) => map.is_shared(),
        // A string does not tell.
        _ => true,
    }
}

/// The items of a list or a map.
fn items(value: &Value) -> impl Iterator<Item = &Value> {
    let list = if let Value::List(items) = value { &items[..] } else { &[] };
    let map = if let Value::Map(map) = value { map.entries() } else { &[] };
    list.iter().chain(map.iter().map(|(_, value)| value))
}

/// About how much memory a value takes, if it shares none.
pub(crate) fn value_bytes(value: &Value) -> usize {
    size_of::<Value>() + held_bytes(value)
}

/// About how much memory the first `len` rows of a column take.
pub(crate) fn vector_bytes(vector: &Vector, len: usize) -> usize {
    let mut meter = Meter::default();
    meter.add_vector(vector, len);
    meter.bytes()
}

fn held_bytes(value: &Value) -> usize {
    allocation(value).map_or(0, |(_, bytes)| bytes + items(value).map(held_bytes).sum::<usize>())
}

/// Adds up the memory of the values that one holder keeps, counting once what several of them share.
///
/// It knows an allocation by its address, so it must be replaced when the holder lets its values go.
#[derive(Default)]
pub(super) struct Meter {
    bytes: usize,
    counted: HashSet<usize>,
}

impl Meter {
    #[inline]
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Counts the value's own allocation. Returns whether there is one that is new.
    #[inline]
    pub fn add_outermost(&mut self, value: &Value) -> bool {
        let Some((address, bytes)) = allocation(value) else { return false };
        let may_hold_more = matches!(value, Value::List(_) | Value::Map(_));
        let is_remembered = (may_hold_more || bytes >= MIN_REMEMBERED_BYTES) && is_shared(value);
        if is_remembered && !self.counted.insert(address) {
            return false;
        }
        self.bytes += bytes;
        true
    }

    fn add_held(&mut self, value: &Value) {
        if self.add_outermost(value) {
            for item in items(value) {
                self.add_held(item);
            }
        }
    }

    #[inline]
    pub fn add_value(&mut self, value: &Value) {
        self.bytes += size_of::<Value>();
        self.add_held(value);
    }

    pub fn add_vector(&mut self, vector: &Vector, len: usize) {
        let values = match vector {
            Vector::Values(values) => &values[..],
            // The dictionary of a whole column is the reader's, and only what the rows name would be copied from it.
            Vector::Dictionary(dictionary) if dictionary.values.len() > len => {
                for &code in &dictionary.codes {
                    self.add_value(&dictionary.values[code as usize]);
                }
                return;
            }
            Vector::Dictionary(dictionary) => &dictionary.values[..],
            // Appending to it would spell it out. What it holds is a parameter, or was counted where it was made.
            Vector::Constant(_) => &[],
            _ => return self.bytes += len * 8,
        };
        self.bytes += len * size_of::<Value>();
        for value in values {
            self.add_held(value);
        }
    }

    pub fn add_batch(&mut self, batch: &Batch) {
        self.bytes += size_of_val(&batch.weights[..]);
        for (_, vector) in batch.columns() {
            self.add_vector(vector, batch.len());
        }
    }
}

/// What it takes to walk a value, as printing and comparing do. A shared part counts each time that it occurs.
#[derive(Clone, Copy, Default)]
pub(super) struct Extent {
    pub depth: usize,
    pub items: usize,
    pub bytes: usize,
}

/// The extents of the large, shared values measured lately, so that one which every row holds is walked once. Each is
/// kept by its address, with a copy that keeps the address its own.
#[derive(Default)]
pub(super) struct Extents(HashMap<usize, (Extent, Value)>);

impl Extents {
    const MIN_ITEMS: usize = 128;
    const MAX_KEPT: usize = 16;

    /// Takes time in proportion to the value's memory, however often its parts occur.
    pub fn of(&mut self, value: &Value) -> Extent {
        let extent = self.measure(value);
        if self.0.len() > Self::MAX_KEPT {
            self.0.clear();
        }
        extent
    }

    fn measure(&mut self, value: &Value) -> Extent {
        let Some((address, bytes)) = allocation(value) else { return Extent::default() };
        if !matches!(value, Value::List(_) | Value::Map(_)) {
            return Extent { bytes, ..Extent::default() };
        }
        if let Some((extent, _)) = self.0.get(&address) {
            return *extent;
        }
        let mut extent = Extent { depth: 1, items: 0, bytes };
        for item in items(value) {
            let inner = self.measure(item);
            extent.depth = extent.depth.max(inner.depth + 1);
            extent.items = extent.items.saturating_add(inner.items).saturating_add(1);
            extent.bytes = extent.bytes.saturating_add(inner.bytes);
        }
        if extent.items >= Self::MIN_ITEMS && is_shared(value) {
            self.0.insert(address, (extent, value.clone()));
        }
        extent
    }
}

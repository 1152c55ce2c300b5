//! Numbers the distinct keys of rows, for grouping, DISTINCT and joins. Keys are equal as under `Value::order`.
//!
//! Each key column gets codes of its own, and the codes of several columns are paired up into one. Ints and ids, which
//! are usually dense, index an array; only scattered ones and other values are hashed.

use std::sync::Arc;

use super::memory::Meter;
use crate::model::{Dictionary, HashMap, Key, Text, Value, Vector};

/// The code of a key that has not been added.
pub(super) const ABSENT: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct Grouper {
    columns: Vec<DictionaryKeys>,
    /// For each column after the first: the codes of (the code so far, this column's code).
    pairs: Vec<Pairs>,
    len: u32,
}

impl Grouper {
    pub fn len(&self) -> usize {
        self.len as usize
    }

    /// The group of each row. New groups are numbered in order of their first row.
    pub fn add(&mut self, keys: &[&Vector], rows: usize) -> Vec<u32> {
        self.columns.resize_with(keys.len(), DictionaryKeys::default);
        self.pairs.resize_with(keys.len().saturating_sub(1), Pairs::default);
        let Some((first, rest)) = self.columns.split_first_mut() else {
            self.len = self.len.max(u32::from(rows > 0));
            return vec![0; rows];
        };
        let mut groups = first.add(keys[0], rows);
        self.len = first.len;
        for ((column, pairs), key) in rest.iter_mut().zip(&mut self.pairs).zip(&keys[1..]) {
            let codes = column.add(key, rows);
            pairs.add(&mut groups, &codes, self.len, column.len);
            self.len = pairs.len;
        }
        groups
    }

    /// The group of each row, or [`ABSENT`].
    pub fn find(&self, keys: &[&Vector], rows: usize) -> Vec<u32> {
        let Some((first, rest)) = self.columns.split_first().filter(|_| self.len > 0) else {
            return vec![if self.len > 0 { 0 } else { ABSENT }; rows];
        };
        let mut groups = first.find(keys[0], rows);
        for ((column, pairs), key) in rest.iter().zip(&self.pairs).zip(&keys[1..]) {
            groups.iter_mut().zip(column.find(key, rows)).for_each(|(group, code)| *group = pairs.find(*group, code));
        }
        groups
    }

    pub fn bytes(&self) -> usize {
        self.columns.iter().map(DictionaryKeys::bytes).sum::<usize>()
            + self.pairs.iter().map(Pairs::bytes).sum::<usize>()
    }
}

/// The first row of each group that is new in `groups`, given how many there were before.
pub(super) fn first_rows(groups: &[u32], known: usize) -> Vec<u32> {
    let mut next = known as u32;
    super::batch::rows_where(groups.len(), |row| {
        let is_first = groups[row] == next;
        next += u32::from(is_first);
        is_first
    })
}

#[inline]
fn assign(code: &mut u32, len: &mut u32) -> u32 {
    let is_new = *code == ABSENT;
    *code = if is_new { *len } else { *code };
    *len += u32::from(is_new);
    *code
}

/// Codes for the values of one column.
#[derive(Default)]
struct DictionaryKeys {
    ints: IntCodes,
    ids: IntCodes,
    texts: HashMap<Text, u32>,
    others: HashMap<Key, u32>,
    meter: Meter,
    /// The values of the last coded batch, with their codes here. Batches from one column often share them.
    translated: (Arc<[Value]>, Vec<u32>),
    len: u32,
}

enum Slot<'v> {
    Text(&'v Text),
    Int(i64),
    Id(i64),
    Other,
}

fn slot(value: &Value) -> Slot<'_> {
    match value {
        Value::String(text) => Slot::Text(text),
        Value::Int(int) => Slot::Int(*int),
        Value::Float(float) if value.order(&Value::Int(*float as i64)).is_eq() => Slot::Int(*float as i64),
        _ => value.id().map_or(Slot::Other, |id| Slot::Id(id.0 as i64)),
    }
}

impl DictionaryKeys {
    fn add(&mut self, key: &Vector, rows: usize) -> Vec<u32> {
        match key {
            Vector::Constant(value) if rows > 0 => vec![self.add_value(value); rows],
            Vector::Ints(ints) if ints.nulls.is_empty() => self.ints.add(ints.values.iter().copied(), &mut self.len),
            Vector::Entities(ids) if !ids.iter().fold(false, |any, id| any | id.is_null()) => {
                self.ids.add(ids.iter().map(|id| id.0 as i64), &mut self.len)
            }
            Vector::Dictionary(Dictionary { values, codes }) => {
                let (last, own) = std::mem::take(&mut self.translated);
                let mut own = if Arc::ptr_eq(&last, values) { own } else { vec![ABSENT; values.len()] };
                let mut translate = |code: usize| {
                    own[code] = if own[code] == ABSENT { self.add_value(&values[code]) } else { own[code] };
                    own[code]
                };
                let groups = codes.iter().map(|code| translate(*code as usize)).collect();
                self.translated = (values.clone(), own);
                groups
            }
            _ => (0..rows).map(|row| self.add_value(&key.at(row))).collect(),
        }
    }

    fn add_value(&mut self, value: &Value) -> u32 {
        match slot(value) {
            Slot::Int(int) => self.ints.add_one(int, &mut self.len),
            Slot::Id(id) => self.ids.add_one(id, &mut self.len),
            Slot::Text(text) if let Some(code) = self.texts.get(text) => *code,
            Slot::Text(text) => {
                self.meter.add_value(value);
                assign(self.texts.entry(text.clone()).or_insert(ABSENT), &mut self.len)
            }
            Slot::Other => {
                let before = self.len;
                let code = assign(self.others.entry(Key(value.clone())).or_insert(ABSENT), &mut self.len);
                if self.len > before {
                    self.meter.add_value(value);
                }
                code
            }
        }
    }

    fn find(&self, key: &Vector, rows: usize) -> Vec<u32> {
        let find_value = |value: &Value| match slot(value) {
            Slot::Int(int) => self.ints.find(int),
            Slot::Id(id) => self.ids.find(id),
            Slot::Text(text) => self.texts.get(text).copied().unwrap_or(ABSENT),
            Slot::Other => self.others.get(&Key(value.clone())).copied().unwrap_or(ABSENT),
        };
        match key {
            Vector::Constant(value) => vec![find_value(value); rows],
            Vector::Ints(ints) if ints.nulls.is_empty() => ints.values.iter().map(|&int| self.ints.find(int)).collect(),
            Vector::Entities(ids) if self.others.is_empty() => {
                ids.iter().map(|id| self.ids.find(id.0 as i64)).collect()
            }
            _ => (0..rows).map(|row| find_value(&key.at(row))).collect(),
        }
    }

    fn bytes(&self) -> usize {
        self.ints.bytes() + self.ids.bytes() + 2 * self.meter.bytes()
    }
}

/// Codes for integers: in an array for those in a window, which opens when it would not be too empty, else hashed.
#[derive(Default)]
struct IntCodes {
    base: i64,
    window: Vec<u32>,
    scattered: HashMap<i64, u32>,
    /// The least and the greatest key so far.
    span: Option<(i64, i64)>,
    /// How many keys have been looked up, which is the work that an array would have saved.
    seen: usize,
}

impl IntCodes {
    const MAX_SLOTS: u64 = 1 << 22;
    const SLOTS_PER_KEY: u64 = 48;

    fn add(&mut self, keys: impl ExactSizeIterator<Item = i64> + Clone, len: &mut u32) -> Vec<u32> {
        self.seen += keys.len();
        let (base, slots) = (self.base, self.window.len() as u64);
        if !keys.clone().fold(true, |inside, key| inside & ((key.wrapping_sub(base) as u64) < slots)) {
            let (low, high) = keys.clone().fold((i64::MAX, i64::MIN), |(low, high), key| (low.min(key), high.max(key)));
            self.cover(low, high);
            if self.window.is_empty() && self.scattered.is_empty() {
                self.scattered.reserve(keys.len());
            }
        }
        let mut count = *len;
        let codes = keys.map(|key| assign(self.entry(key), &mut count)).collect();
        *len = count;
        codes
    }

    fn add_one(&mut self, key: i64, len: &mut u32) -> u32 {
        self.seen += 1;
        if key.wrapping_sub(self.base) as u64 >= self.window.len() as u64 {
            self.cover(key, key);
        }
        assign(self.entry(key), len)
    }

    /// Moves the window over all keys so far and these, if that pays.
    fn cover(&mut self, low: i64, high: i64) {
        let (low, high) = self.span.map_or((low, high), |span| (span.0.min(low), span.1.max(high)));
        self.span = Some((low, high));
        let width = high.abs_diff(low);
        if width >= Self::MAX_SLOTS.min(self.seen as u64 * Self::SLOTS_PER_KEY) {
            return;
        }
        // Room on both sides, and all of the old window, so that a window that must grow does so by a good part.
        let margin = (width / 4 + 1).max(self.window.len() as u64 / 4) as i64;
        let (mut base, mut end) = (low.saturating_sub(margin), high.saturating_add(margin));
        if !self.window.is_empty() {
            (base, end) = (base.min(self.base), end.max(self.base + (self.window.len() as i64 - 1)));
        }
        let mut window = vec![ABSENT; end.abs_diff(base) as usize + 1];
        if !self.window.is_empty() {
            window[self.base.abs_diff(base) as usize..][..self.window.len()].copy_from_slice(&self.window);
        }
        for (key, code) in std::mem::take(&mut self.scattered) {
            window[key.abs_diff(base) as usize] = code;
        }
        (self.base, self.window) = (base, window);
    }

    #[inline]
    fn entry(&mut self, key: i64) -> &mut u32 {
        match self.window.get_mut(key.wrapping_sub(self.base) as usize) {
            Some(code) => code,
            None => self.scattered.entry(key).or_insert(ABSENT),
        }
    }

    #[inline]
    fn find(&self, key: i64) -> u32 {
        match self.window.get(key.wrapping_sub(self.base) as usize) {
            Some(code) => *code,
            None => self.scattered.get(&key).copied().unwrap_or(ABSENT),
        }
    }

    fn bytes(&self) -> usize {
        self.window.len() * 4 + self.scattered.capacity() * 17
    }
}

/// Codes for pairs of codes: in a grid for the low codes, which are the common ones, else hashed.
#[derive(Default)]
struct Pairs {
    grid: Vec<u32>,
    scattered: HashMap<u64, u32>,
    rows: usize,
    len: u32,
}

impl Pairs {
    const GRID_SIDE: u32 = 256;
    /// Fewer rows than this would not repay filling the grid.
    const MIN_ROWS_FOR_GRID: usize = 1024;

    fn add(&mut self, groups: &mut [u32], codes: &[u32], group_count: u32, code_count: u32) {
        self.rows += groups.len();
        let is_small = group_count.max(code_count) <= Self::GRID_SIDE;
        if self.grid.is_empty() && self.rows >= Self::MIN_ROWS_FOR_GRID && is_small {
            self.grid = vec![ABSENT; (Self::GRID_SIDE * Self::GRID_SIDE) as usize];
            for (pair, code) in std::mem::take(&mut self.scattered) {
                self.grid[((pair >> 32) as u32 * Self::GRID_SIDE + pair as u32) as usize] = code;
            }
        }
        for (group, &code) in groups.iter_mut().zip(codes) {
            let entry = match self.cell(*group, code) {
                Some(cell) => &mut self.grid[cell],
                None => self.scattered.entry(pair(*group, code)).or_insert(ABSENT),
            };
            *group = assign(entry, &mut self.len);
        }
    }

    #[inline]
    fn cell(&self, group: u32, code: u32) -> Option<usize> {
        ((group | code) < Self::GRID_SIDE && !self.grid.is_empty()).then(|| (group * Self::GRID_SIDE + code) as usize)
    }

    fn find(&self, group: u32, code: u32) -> u32 {
        match self.cell(group, code) {
            Some(cell) => self.grid[cell],
            None => self.scattered.get(&pair(group, code)).copied().unwrap_or(ABSENT),
        }
    }

    fn bytes(&self) -> usize {
        self.grid.len() * 4 + self.scattered.capacity() * 17
    }
}

#[inline]
fn pair(group: u32, code: u32) -> u64 {
    u64::from(group) << 32 | u64::from(code)
}

//! Numbers the distinct keys of rows, for grouping, DISTINCT and joins. Keys are equal as under `Value::order`.
//!
//! Each key column gets codes of its own, and the codes of several columns are paired up into one. Ints and ids, which
//! are usually dense, index an array; only scattered ones and other values are hashed.

use std::hash::BuildHasher;
use std::sync::Arc;

use hashbrown::HashTable;

use super::memory::Meter;
use crate::model::{Dictionary, HashMap, Id, Key, Text, Value, Vector};

/// The code of a key that has not been added.
pub(super) const ABSENT: u32 = u32::MAX;

/// A key, a code, padding, and the hash table's control byte.
const HASHED_CODE_BYTES: usize = 17;

const MAX_TRANSLATIONS: usize = 32;

#[derive(Default)]
pub(super) struct Grouper {
    columns: Vec<ColumnCodes>,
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
        self.columns.resize_with(keys.len(), ColumnCodes::default);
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
        debug_assert!(groups.iter().all(|group| *group < self.len));
        groups
    }

    /// The group of each row, or [`ABSENT`].
    pub fn find(&self, keys: &[&Vector], rows: usize) -> Vec<u32> {
        if self.len == 0 {
            return vec![ABSENT; rows];
        }
        // With no keys, all rows are one group.
        let Some((first, rest)) = self.columns.split_first() else {
            return vec![0; rows];
        };
        let mut groups = first.find(keys[0], rows);
        for ((column, pairs), key) in rest.iter().zip(&self.pairs).zip(&keys[1..]) {
            for (group, code) in groups.iter_mut().zip(column.find(key, rows)) {
                *group = pairs.find(*group, code);
            }
        }
        groups
    }

    pub fn bytes(&self) -> usize {
        self.columns.iter().map(ColumnCodes::bytes).sum::<usize>() + self.pairs.iter().map(Pairs::bytes).sum::<usize>()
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

/// Gives a key the next code if it has none, with no branch. Returns its code.
#[inline]
fn assign(code: &mut u32, len: &mut u32) -> u32 {
    let is_new = *code == ABSENT;
    *code = if is_new { *len } else { *code };
    *len += u32::from(is_new);
    *code
}

/// Codes for the values of one column.
#[derive(Default)]
struct ColumnCodes {
    ints: IntCodes,
    ids: IntCodes,
    texts: TextCodes,
    others: HashMap<Key, u32>,
    meter: Meter,
    /// The dictionaries of the last batches, each with the code here of its entries. A thread's batches often share one.
    translated: Vec<(Arc<[Value]>, Vec<u32>)>,
    len: u32,
}

/// Which table a key goes to. Equal keys go to the same, so a whole Float goes with the Ints.
enum Normalized<'v> {
    Text(&'v Text),
    Int(i64),
    Id(i64),
    Other,
}

fn normalized(value: &Value) -> Normalized<'_> {
    match value {
        Value::String(text) => Normalized::Text(text),
        Value::Int(int) => Normalized::Int(*int),
        Value::Float(float) if value.order(&Value::Int(*float as i64)).is_eq() => Normalized::Int(*float as i64),
        _ => value.id().map_or(Normalized::Other, |id| Normalized::Id(id.0 as i64)),
    }
}

impl ColumnCodes {
    fn add(&mut self, key: &Vector, rows: usize) -> Vec<u32> {
        match key {
            Vector::Constant(value) if rows > 0 => vec![self.add_value(value); rows],
            Vector::Ints(ints) if ints.nulls.is_empty() => self.ints.add(ints.values.iter().copied(), &mut self.len),
            Vector::Entities(ids) if !Id::any_null(ids) => {
                self.ids.add(ids.iter().map(|id| id.0 as i64), &mut self.len)
            }
            Vector::Dictionary(Dictionary { values, codes }) => {
                // Nobody can bring again a dictionary that only this still holds.
                self.translated.retain(|(known, _)| Arc::strong_count(known) > 1);
                let mut own = match self.translated.iter().position(|(known, _)| Arc::ptr_eq(known, values)) {
                    Some(known) => self.translated.remove(known).1,
                    None => vec![ABSENT; values.len()],
                };
                let mut translate = |code: usize| {
                    if own[code] == ABSENT {
                        own[code] = self.add_value(&values[code]);
                    }
                    own[code]
                };
                let groups = codes.iter().map(|code| translate(*code as usize)).collect();
                self.translated.insert(0, (values.clone(), own));
                self.translated.truncate(MAX_TRANSLATIONS);
                groups
            }
            _ => (0..rows).map(|row| self.add_value(&key.at(row))).collect(),
        }
    }

    fn add_value(&mut self, value: &Value) -> u32 {
        match normalized(value) {
            Normalized::Int(int) => self.ints.add_one(int, &mut self.len),
            Normalized::Id(id) => self.ids.add_one(id, &mut self.len),
            Normalized::Text(text) => {
                let before = self.len;
                let code = self.texts.add(text, &mut self.len);
                if self.len > before {
                    self.meter.add_value(value);
                }
                code
            }
            Normalized::Other => {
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
        let find_value = |value: &Value| match normalized(value) {
            Normalized::Int(int) => self.ints.find(int),
            Normalized::Id(id) => self.ids.find(id),
            Normalized::Text(text) => self.texts.find(text),
            Normalized::Other => self.others.get(&Key(value.clone())).copied().unwrap_or(ABSENT),
        };
        match key {
            Vector::Constant(value) => vec![find_value(value); rows],
            Vector::Ints(ints) if ints.nulls.is_empty() => ints.values.iter().map(|&int| self.ints.find(int)).collect(),
            Vector::Entities(ids) if self.others.is_empty() => {
                ids.iter().map(|id| self.ids.find(id.0 as i64)).collect()
            }
            Vector::Dictionary(Dictionary { values, codes }) if values.len() < rows => {
                let own: Vec<u32> = values.iter().map(find_value).collect();
                codes.iter().map(|code| own[*code as usize]).collect()
            }
            _ => (0..rows).map(|row| find_value(&key.at(row))).collect(),
        }
    }

    fn bytes(&self) -> usize {
        self.ints.bytes() + self.ids.bytes() + 2 * self.meter.bytes()
    }
}

/// Codes for strings. The table has only a hash and a place for each, so it is small, and grows without reading them.
#[derive(Default)]
struct TextCodes {
    hasher: foldhash::fast::RandomState,
    table: HashTable<(u32, u32)>,
    texts: Vec<Text>,
    /// The code of each of `texts`.
    codes: Vec<u32>,
}

/// The table takes the place of an entry from the low bits of a hash, and its tag from the high ones.
#[inline]
fn widened(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl TextCodes {
    #[inline]
    fn add(&mut self, text: &Text, len: &mut u32) -> u32 {
        let hash = self.hasher.hash_one(text.as_bytes()) as u32;
        let is_it = |&(other, place): &(u32, u32)| other == hash && self.texts[place as usize] == *text;
        let (_, place) = *self
            .table
            .entry(widened(hash), is_it, |(hash, _)| widened(*hash))
            .or_insert((hash, self.texts.len() as u32))
            .get();
        if place as usize == self.texts.len() {
            self.texts.push(text.clone());
            self.codes.push(ABSENT);
        }
        assign(&mut self.codes[place as usize], len)
    }

    #[inline]
    fn find(&self, text: &Text) -> u32 {
        let hash = self.hasher.hash_one(text.as_bytes()) as u32;
        let is_it = |&(other, place): &(u32, u32)| other == hash && self.texts[place as usize] == *text;
        self.table.find(widened(hash), is_it).map_or(ABSENT, |(_, place)| self.codes[*place as usize])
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
    /// Whether the last batch had no new key. The next is then only looked up at first, which is quicker.
    is_settled: bool,
}

impl IntCodes {
    const MAX_SLOTS: u64 = 1 << 22;
    const SLOTS_PER_KEY: u64 = 48;

    fn add(&mut self, keys: impl ExactSizeIterator<Item = i64> + Clone, len: &mut u32) -> Vec<u32> {
        self.seen += keys.len();
        if self.is_settled {
            let codes: Vec<u32> = keys.clone().map(|key| self.find(key)).collect();
            if !codes.contains(&ABSENT) {
                return codes;
            }
        }
        let base = self.base;
        let slots = self.window.len() as u64;
        let all_in_window = keys.clone().fold(true, |inside, key| inside & ((key.wrapping_sub(base) as u64) < slots));
        if !all_in_window {
            let (low, high) = keys.clone().fold((i64::MAX, i64::MIN), |(low, high), key| (low.min(key), high.max(key)));
            self.cover(low, high);
            if self.window.is_empty() && self.scattered.is_empty() {
                self.scattered.reserve(keys.len());
            }
        }
        // A local, so that the loop keeps it in a register.
        let mut count = *len;
        let codes = keys.map(|key| assign(self.entry(key), &mut count)).collect();
        self.is_settled = count == *len;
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
        let (low, high) = self.span.map_or((low, high), |(least, most)| (least.min(low), most.max(high)));
        self.span = Some((low, high));
        let width = high.abs_diff(low);
        if width >= Self::MAX_SLOTS.min(self.seen as u64 * Self::SLOTS_PER_KEY) {
            return;
        }
        // Room on both sides, and all of the old window, so that a window that must grow does so by a good part.
        let margin = (width / 4 + 1).max(self.window.len() as u64 / 4) as i64;
        let mut base = low.saturating_sub(margin);
        let mut end = high.saturating_add(margin);
        if !self.window.is_empty() {
            base = base.min(self.base);
            end = end.max(self.base + (self.window.len() as i64 - 1));
        }
        let mut window = vec![ABSENT; end.abs_diff(base) as usize + 1];
        if !self.window.is_empty() {
            window[self.base.abs_diff(base) as usize..][..self.window.len()].copy_from_slice(&self.window);
        }
        for (key, code) in std::mem::take(&mut self.scattered) {
            window[key.abs_diff(base) as usize] = code;
        }
        self.base = base;
        self.window = window;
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
        self.window.len() * 4 + self.scattered.capacity() * HASHED_CODE_BYTES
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
        self.grid.len() * 4 + self.scattered.capacity() * HASHED_CODE_BYTES
    }
}

#[inline]
fn pair(group: u32, code: u32) -> u64 {
    u64::from(group) << 32 | u64::from(code)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::TypeId;

    /// A column in one of the forms that the grouper treats apart, with values from a range of about `spread`.
    fn random_column(random: &mut fastrand::Rng, rows: usize, spread: i64) -> Vector {
        let form = random.u8(..6);
        let mut value = |kind: u8| match (kind, random.i64(-spread..=spread)) {
            (0, int) => Value::Int(int),
            (1, int) => Value::Float(int as f64 / 2.0),
            (2, int) => Value::entity(Id::new(TypeId(200), false, int.unsigned_abs() % 1000)),
            (3, int) => int.to_string().into(),
            (4, int) => vec![int % 2].into(),
            _ => Value::Null,
        };
        match form {
            0..=2 => Vector::from_values((0..rows).map(|_| value(form)).collect()),
            3 => {
                Vector::Values((0..5).map(|_| value(3)).collect()).spread((0..rows as u32).map(|row| row % 5).collect())
            }
            4 => Vector::Constant(value(0)),
            _ => Vector::Values((0..rows).map(|row| value(row as u8 % 6)).collect()),
        }
    }

    #[test]
    fn groups_are_those_of_a_plain_map_whatever_the_form_of_the_columns() {
        let mut random = fastrand::Rng::with_seed(1);
        for round in 0..24 {
            let mut grouper = Grouper::default();
            let mut expected: HashMap<Vec<Key>, u32> = HashMap::default();
            for batch in 0..12 {
                // Keys that spread out make the window move, and then leave it behind.
                let spread = if round % 2 == 0 { 5 } else { 1 << (5 * batch) };
                let rows = random.usize(1..300);
                let columns: Vec<Vector> = (0..round % 4).map(|_| random_column(&mut random, rows, spread)).collect();
                let columns: Vec<&Vector> = columns.iter().collect();
                let key = |row: usize| columns.iter().map(|column| Key(column.get(row))).collect::<Vec<Key>>();

                let known: Vec<u32> = (0..rows).map(|row| expected.get(&key(row)).copied().unwrap_or(ABSENT)).collect();
                assert_eq!(grouper.find(&columns, rows), known);

                let groups = grouper.add(&columns, rows);
                for (row, group) in groups.into_iter().enumerate() {
                    let next = expected.len() as u32;
                    assert_eq!(group, *expected.entry(key(row)).or_insert(next));
                }
                assert_eq!(grouper.len(), expected.len());
            }
        }
    }

    #[test]
    fn the_ends_of_the_ints_are_keys_like_any_other() {
        for start in [i64::MIN, i64::MAX - 1] {
            let keys = Vector::from_values([start, start + 1, start, 0, i64::MAX, i64::MIN].map(Value::Int).to_vec());
            let mut grouper = Grouper::default();
            assert_eq!(grouper.add(&[&keys.take(&[0, 1, 2])], 3), [0, 1, 0]);
            assert_eq!(grouper.add(&[&keys], 6)[..4], [0, 1, 0, 2]);
            assert_eq!(grouper.len(), 4);
        }
    }

    #[test]
    fn each_new_group_has_one_first_row() {
        assert_eq!(first_rows(&[1, 2, 0, 2, 3, 3], 2), [1, 4]);
    }
}

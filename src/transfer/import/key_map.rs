//! Entities by the keys that a table's cells give them.

use std::ops::Range;

use crate::logical::{Fit, TypeTest};
use crate::model::{HashMap, Id, Result, Text, TypeId, Value};
use crate::schema::GraphId;
use crate::store::View;

/// Stands for a key that several entities have.
pub(super) const AMBIGUOUS: Id = Id(1);

/// Ids by key. Keys that are small integers, as most are, lie in an array.
#[derive(Default)]
pub(super) struct KeyMap {
    small: Vec<Id>,
    /// The keys that follow one another as their ids do, with the first id. Those need no look-up.
    numbered: Option<(Range<i64>, Id)>,
    ranked: Ranked,
    ints: HashMap<i64, Id>,
    texts: HashMap<Text, Id>,
    len: usize,
}

/// The integer that a key is, or that its text spells as that would be printed.
#[inline]
pub(super) fn as_int(key: &Value) -> Option<i64> {
    match key {
        Value::Int(int) => Some(*int),
        Value::Float(float) if *float == (*float as i64) as f64 => Some(*float as i64),
        Value::String(text)
            if matches!(text.as_bytes(), [b'0'] | [b'0', b'.', b'0'] | [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..]) =>
        {
            // A data frame writes 12.0 once the column has had a gap.
            text.strip_suffix(".0").unwrap_or(text).parse().ok()
        }
        _ => None,
    }
}

/// The integer that prints as this text, if it has at most 18 digits and no sign.
#[inline]
pub(super) fn printed_int(text: &str) -> Option<i64> {
    let digits = text.as_bytes();
    if !matches!(digits, [b'0'] | [b'1'..=b'9', ..]) || digits.len() > 18 {
        return None;
    }
    digits.iter().try_fold(0, |int, digit| digit.is_ascii_digit().then(|| int * 10 + i64::from(digit - b'0')))
}

pub(super) fn as_text(key: &Value) -> Text {
    match key {
        Value::String(text) => text.clone(),
        Value::Id(id) => id.to_string().into(),
        other => other.to_string().into(),
    }
}

impl KeyMap {
    /// The entities in some homes that pass a test, by an attribute.
    pub fn of_stored(view: &View, graph: GraphId, homes: &[TypeId], test: &TypeTest, attribute: &str) -> Result<Self> {
        let mut all = Self::default();
        let mut reader = view.reader();
        for def in homes.iter().map(|home| &view.catalog()[*home]) {
            let Some(attribute) = def.attribute(attribute) else { continue };
            let all_pass = test.fit(graph, def) == Fit::All;
            view.each_block(def.id, 0..view.end(def.id), |ids| {
                let values = reader.gather(def.id, attribute.column, ids)?;
                for (row, id) in ids.iter().enumerate() {
                    let key = values.at(row);
                    if !key.is_null() && (all_pass || test.passes(graph, def, reader.labels(*id)?)) {
                        all.insert(&key, *id);
                    }
                }
                Ok(())
            })?;
        }
        all.rank();
        Ok(all)
    }

    #[inline]
    pub fn get(&self, key: &Value) -> Option<Id> {
        match (as_int(key), key) {
            (Some(int), _) => self.get_int(int),
            (None, Value::String(text)) => self.texts.get(text).copied(),
            (None, other) => self.texts.get(&as_text(other)).copied(),
        }
    }

    #[inline]
    pub fn get_int(&self, int: i64) -> Option<Id> {
        if let Some((keys, first)) = &self.numbered
            && keys.contains(&int)
        {
            return Some(Id(first.0 + (int - keys.start) as u64));
        }
        let small = self.small.get(int as usize).copied().filter(|id| !id.is_null());
        small.or_else(|| Some(self.ranked.ids[self.ranked.place(int)?])).or_else(|| self.ints.get(&int).copied())
    }

    /// With [`Id::NULL`] for a key that nothing has.
    pub fn get_ints(&self, ints: Vec<i64>) -> Vec<Id> {
        if self.ranked.ids.is_empty() {
            return ints.into_iter().map(|int| self.get_int(int).unwrap_or(Id::NULL)).collect();
        }
        // All the integers are ranked then. In a loop of their own, many reads of their ids can wait for memory at once.
        let places: Vec<usize> = ints.into_iter().map(|int| self.ranked.place(int).unwrap_or(usize::MAX)).collect();
        places.into_iter().map(|place| self.ranked.ids.get(place).copied().unwrap_or(Id::NULL)).collect()
    }

    /// Makes the integers quicker to find, once all keys are in.
    fn rank(&mut self) {
        if let Some(start) = self.small.iter().position(|id| !id.is_null()) {
            let first = self.small[start];
            let count =
                self.small[start..].iter().zip(first.0..).take_while(|(id, expected)| id.0 == *expected).count();
            self.numbered = Some((start as i64..(start + count) as i64, first));
        }

        if !self.ints.is_empty() {
            let small = std::mem::take(&mut self.small);
            self.ints.extend((0..).zip(small).filter(|(_, id)| !id.is_null()));
        }
        if let Some(ranked) = Ranked::of(&self.ints) {
            self.ranked = ranked;
            self.ints = HashMap::default();
        }
    }

    pub fn insert(&mut self, key: &Value, id: Id) {
        let id = if self.get(key).is_some() { AMBIGUOUS } else { id };
        self.len += 1;
        match as_int(key) {
            Some(int) if (int as usize) < 4 * self.len + (1 << 16) => {
                self.small.resize(self.small.len().max(int as usize + 1), Id::NULL);
                self.small[int as usize] = id;
            }
            Some(int) => drop(self.ints.insert(int, id)),
            None => drop(self.texts.insert(as_text(key), id)),
        }
    }

    pub fn bytes(&self) -> usize {
        self.small.len() * 8 + self.ints.capacity() * 17 + self.texts.capacity() * 25
    }
}

/// Integer keys with gaps, as a bitmap. It stays in the processor's cache, which a hash table of them would not.
#[derive(Default)]
struct Ranked {
    least: i64,
    /// For each 64 integers from the least: which are keys, and how many keys come before them.
    words: Vec<(u64, usize)>,
    /// In order of key.
    ids: Vec<Id>,
}

impl Ranked {
    /// `None` if the gaps would make the bitmap larger than the table.
    fn of(table: &HashMap<i64, Id>) -> Option<Self> {
        let least = *table.keys().min()?;
        let most = *table.keys().max()?;
        let last_word = Some(most.abs_diff(least) / 64).filter(|word| *word < table.len() as u64)?;
        let mut ranked = Self { least, words: vec![(0, 0); last_word as usize + 1], ids: vec![Id::NULL; table.len()] };
        for offset in table.keys().map(|key| key.abs_diff(least)) {
            ranked.words[(offset / 64) as usize].0 |= 1 << (offset % 64);
        }
        let mut count = 0;
        for (bits, before) in &mut ranked.words {
            *before = count;
            count += bits.count_ones() as usize;
        }
        for (key, id) in table {
            let place = ranked.place(*key)?;
            ranked.ids[place] = *id;
        }
        Some(ranked)
    }

    #[inline]
    fn place(&self, key: i64) -> Option<usize> {
        let offset = u64::try_from(key.checked_sub(self.least)?).ok()?;
        let &(bits, before) = self.words.get(usize::try_from(offset / 64).ok()?)?;
        let bit = 1 << (offset % 64);
        (bits & bit != 0).then(|| before + (bits & (bit - 1)).count_ones() as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranking_changes_no_answer() {
        let gapped = |first: i64, step: i64| (0..3000).map(|at| first + at * step).collect::<Vec<_>>();
        for keys in [gapped(-900, 37), gapped(i64::MAX - 2999, 1), gapped(1 << 20, 999), vec![i64::MIN, 5, i64::MAX]] {
            let mut map = KeyMap::default();
            for (key, id) in keys.iter().chain(&keys[..1]).zip(2..) {
                map.insert(&Value::Int(*key), Id(id));
            }
            let near = || keys.iter().flat_map(|key| [key.wrapping_sub(1), *key, key.wrapping_add(64)]);
            let before: Vec<_> = near().map(|key| map.get_int(key)).collect();
            map.rank();
            assert_eq!(near().map(|key| map.get_int(key)).collect::<Vec<_>>(), before);
            assert_eq!([keys[0], keys[1]].map(|key| map.get_int(key)), [Some(AMBIGUOUS), Some(Id(3))]);
        }
    }
}

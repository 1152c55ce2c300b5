//! The keys of a full-text index.
//!
//! An entity has a *posting* for each term of each attribute: the term, a zero byte, the attribute's number, and how often
//! the term occurs there. It also has one key for its length in words, which sorts after all postings. No positions are
//! kept, since a phrase can be looked for in the few texts that have all its words.

use std::ops::Range;

use crate::model::{Id, Result, Value};
use crate::search::Analyzer;
use crate::store::format::block::{EntryKey, compare_bytes};
use crate::store::format::codec;
use crate::store::format::sortable::Sortable;
use crate::store::index_kinds::Keys;
use crate::store::state::IndexData;
use crate::store::{Reader, damaged};

/// Opens the key of a length, before the id. No UTF-8 has this byte.
const LENGTH: u8 = 0xFF;

/// How many entities an index has, and their words in all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::store) struct TextTotals {
    pub entities: u64,
    pub words: u64,
}

impl TextTotals {
    /// Counts a key of a full-text index in, or with a `sign` of -1 out.
    pub fn count(&mut self, key: &[u8], sign: i64) {
        if let Some(length) = length_in(key) {
            self.entities = self.entities.wrapping_add_signed(sign);
            self.words = self.words.wrapping_add_signed(sign.wrapping_mul(length as i64));
        }
    }
}

fn length_in(key: &[u8]) -> Option<u64> {
    codec::read_number(&mut key.strip_prefix(&[LENGTH])?.get(size_of::<Id>()..)?)
}

fn start_of_length(id: Id) -> Sortable {
    [LENGTH].into_iter().chain(id.0.to_be_bytes()).collect()
}

/// The strings of a value, which is one or a list.
pub(super) fn texts_of(value: &Value) -> impl Iterator<Item = &str> {
    value.as_list().map_or(std::slice::from_ref(value), |items| &items[..]).iter().filter_map(Value::as_str)
}

pub(in crate::store) fn keys(analyzer: Analyzer, id: Id, values: &[Value]) -> Keys {
    let mut postings: Vec<Sortable> = Vec::new();
    let mut length = 0;
    for (field, value) in values.iter().enumerate() {
        let mut add = |start: &str, end: &str| {
            let mut key = Sortable::from_slice(start.as_bytes());
            key.extend_from_slice(end.as_bytes());
            key.extend_from_slice(&[0, field as u8, 1]);
            postings.push(key);
        };
        for text in texts_of(value) {
            analyzer.each_word(text, |word| {
                length += 1;
                add(word.term, "");
                // A pair of characters says far more than each, and is what a query looks for.
                if let Some(before) = word.joined_to {
                    add(before, word.term);
                }
            });
        }
    }
    if length == 0 {
        return Keys::new();
    }
    postings.sort_unstable_by(|a, b| compare_bytes(a, b));
    let mut keys = Keys::with_capacity(postings.len() + 1);
    for repeats in postings.chunk_by_mut(|a, b| a == b) {
        let mut key = std::mem::take(&mut repeats[0]);
        key.pop();
        // More repeats than this no longer raise a score.
        key.push(repeats.len().min(u8::MAX.into()) as u8);
        keys.push(key);
    }
    let mut digits = Vec::new();
    codec::write_number(length, &mut digits);
    let mut key = start_of_length(id);
    key.extend_from_slice(&digits);
    keys.push(key);
    keys
}

/// Entities in order of id, each with how often something occurs in it.
pub(super) type Counts = Vec<(Id, u32)>;

/// Puts several lists that lie end to end in order, with one count for each entity.
pub(super) fn add_up(counts: &mut Counts) {
    // This sort merges the runs that it finds.
    counts.sort_by_key(|(id, _)| *id);
    counts.dedup_by(|(id, count), (kept, sum)| {
        let is_same = id == kept;
        if is_same {
            *sum = sum.saturating_add(*count);
        }
        is_same
    });
}

/// Which terms to read.
pub(super) enum Terms<'t> {
    Exactly(&'t str),
    /// Those that start so, and pass the test.
    Starting(&'t str, &'t mut dyn FnMut(&str) -> Result<bool>),
}

impl<'v> Reader<'v> {
    /// How often the terms occur together in one attribute, or with `None` in all.
    pub(super) fn count_terms(
        &mut self,
        index: &'v IndexData,
        mut terms: Terms<'_>,
        field: Option<u8>,
    ) -> Result<Counts> {
        let keys: Range<Sortable> = match &terms {
            Terms::Exactly(term) => followed_by(term, 0)..followed_by(term, 1),
            Terms::Starting(start, _) => Sortable::from_slice(start.as_bytes())..followed_by(start, LENGTH),
        };
        let mut counts = Counts::new();
        self.each_key(index, keys, |key, block, group| {
            let [term @ .., 0, own_field, count] = key else { return Err(damaged("a posting is malformed")) };
            let is_wanted = field.is_none_or(|field| field == *own_field)
                && match &mut terms {
                    Terms::Exactly(wanted) => term == wanted.as_bytes(),
                    Terms::Starting(_, passes) => passes(&String::from_utf8_lossy(term))?,
                };
            if is_wanted {
                block.ids.numbers().append(block.group(group), &mut counts, |id| (Id(id), u32::from(*count)));
            }
            Ok(())
        })?;
        add_up(&mut counts);
        Ok(counts)
    }

    pub(super) fn all_texts(&mut self, index: &'v IndexData) -> Result<Vec<Id>> {
        let mut ids = Vec::new();
        self.each_key(
            index,
            Sortable::from_slice(&[LENGTH])..Sortable::from_slice(&[LENGTH; 2]),
            |_, block, group| {
                block.ids.numbers().append(block.group(group), &mut ids, Id);
                Ok(())
            },
        )?;
        Ok(ids)
    }

    /// The length in words of each of these entities, which are in order.
    pub(super) fn text_lengths(&mut self, index: &'v IndexData, counts: &[(Id, u32)]) -> Result<Vec<u64>> {
        let missing = || damaged("a full-text index lacks the length of a text");
        let directory = index.tree.directory(&self.view.source)?;
        let mut lengths = Vec::with_capacity(counts.len());
        while let Some(&(first, _)) = counts.get(lengths.len()) {
            let key = start_of_length(first);
            let at = directory.find(&EntryKey { key: key.clone(), id: u64::MAX }).ok_or_else(missing)?;
            let block = index.tree.block(directory, at, &self.view.source, &mut self.entries)?;
            // From here on each key has one id, and those increase.
            let first_group = block.group_from(&key);
            let first_place = block.starts.get(first_group) as usize;
            let mut place = first_place;
            let known = lengths.len();
            for (id, _) in &counts[known..] {
                let Ok(found) = block.ids.numbers().search_from(place, id.0) else { break };
                let group = first_group + (found - first_place);
                let length = if group < block.keys.len() { length_in(block.keys.get(group)) } else { None };
                lengths.push(length.ok_or_else(missing)?);
                place = found + 1;
            }
            if lengths.len() == known {
                return Err(missing());
            }
        }
        Ok(lengths)
    }
}

fn followed_by(term: &str, byte: u8) -> Sortable {
    term.bytes().chain([byte]).collect()
}

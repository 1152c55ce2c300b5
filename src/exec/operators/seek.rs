//! Turns the values of a condition into ranges of an index that hold at least every entity that meets it.

use std::ops::Bound;

use smallvec::{SmallVec, smallvec};

use crate::exec::Context;
use crate::functions::Logic;
use crate::model::{Id, Result, Temporal, Value};
use crate::plan::{KeyCondition, Seek};
use crate::schema::{IndexId, ValueType};
use crate::store::{IndexCursor, KeyRange};

/// A seek with the values of [`Seek::exprs`] for one row.
pub(super) struct Keys<'s> {
    pub seek: &'s Seek,
    pub values: SmallVec<[Value; 2]>,
}

/// The stored values that a key can compare with, in the forms that the index holds them in.
type Forms = SmallVec<[Value; 1]>;

impl Keys<'_> {
    /// Appends the entities that may meet the condition. Returns false if the index cannot say which they are.
    pub fn seek(&self, cx: &mut Context<'_>, out: &mut Vec<Id>) -> Result<bool> {
        let (given, last) = self.values.split_at(self.seek.prefix.len());
        if let ([key], KeyCondition::Any) = (given, &self.seek.last) {
            let Some(forms) = self.forms(key, 0, cx) else { return Ok(false) };
            let mut ranges = forms.chunks(1).map(KeyRange::equal_to);
            return ranges.try_for_each(|range| cx.reader.seek(self.seek.index, range, out)).map(|()| true);
        }
        let mut prefixes: SmallVec<[SmallVec<[Value; 2]>; 1]> = smallvec![SmallVec::new()];
        for (at, key) in given.iter().enumerate() {
            let Some(forms) = self.forms(key, at, cx) else { return Ok(false) };
            prefixes = extended(&prefixes, &forms);
        }
        let mut ranges: SmallVec<[_; 1]> = smallvec![(Bound::Unbounded, Bound::Unbounded)];
        match (&self.seek.last, last) {
            (KeyCondition::In(_), [Value::List(items)]) => {
                let forms: Option<Vec<Forms>> = items.iter().map(|item| self.forms(item, given.len(), cx)).collect();
                let Some(forms) = forms else { return Ok(false) };
                prefixes = extended(&prefixes, &forms.into_iter().flatten().collect::<Vec<_>>());
            }
            (KeyCondition::StartsWith(_), [Value::String(start)]) => {
                ranges[0] = (Bound::Included(start.clone().into()), after_all_that_start_with(start));
            }
            (KeyCondition::Any, _) => {}
            (_, keys) if keys.iter().any(Value::is_null) => return Ok(true),
            (KeyCondition::Between(..), keys) => {
                let forms: Option<SmallVec<[Forms; 2]>> =
                    keys.iter().map(|key| self.forms(key, given.len(), cx)).collect();
                let Some(forms) = forms.filter(|forms| forms.iter().all(|each| each.len() == forms[0].len())) else {
                    return Ok(false);
                };
                ranges = (0..forms[0].len())
                    .map(|at| bounds(&self.seek.last, forms.iter().map(|forms| forms[at].clone())))
                    .collect();
            }
            _ => return Ok(false),
        }
        for prefix in &prefixes {
            for (low, high) in &ranges {
                cx.reader.seek(self.seek.index, KeyRange { prefix, low: low.as_ref(), high: high.as_ref() }, out)?;
            }
        }
        Ok(true)
    }

    /// `None` where the matches are not in the index, or not in a few ranges of it.
    fn forms(&self, key: &Value, attribute: usize, cx: &Context<'_>) -> Option<Forms> {
        let milliseconds = match key {
            Value::Null if self.seek.logic == Logic::ThreeValued => return Some(Forms::new()),
            _ if self.seek.logic == Logic::ThreeValued => return Some(smallvec![key.clone()]),
            Value::Null | Value::List(_) | Value::Map(_) => return None,
            Value::Int(int) => *int,
            Value::Temporal(time) => time.as_timestamp().or(time.as_milliseconds())?,
            _ => return Some(smallvec![key.clone()]),
        };
        let catalog = cx.view.catalog();
        let index = &catalog.indexes[&self.seek.index];
        let declared = catalog[index.on].attribute(&index.attributes[attribute]).filter(|_| !catalog[index.on].open);
        let (timestamp, duration) =
            (Temporal::timestamp(milliseconds).into(), Temporal::milliseconds(milliseconds).into());
        Some(match declared.map(|attribute| &attribute.value_type) {
            Some(ValueType::Int | ValueType::Float) => smallvec![milliseconds.into()],
            Some(ValueType::Timestamp) => smallvec![timestamp],
            Some(ValueType::Duration) => smallvec![duration],
            _ if matches!(key, Value::Int(_)) => smallvec![key.clone(), timestamp, duration],
            _ => return None,
        })
    }
}

fn extended(prefixes: &[SmallVec<[Value; 2]>], keys: &[Value]) -> SmallVec<[SmallVec<[Value; 2]>; 1]> {
    let with = |prefix: &[Value], key: &Value| prefix.iter().chain([key]).cloned().collect();
    prefixes.iter().flat_map(|prefix| keys.iter().map(move |key| with(prefix, key))).collect()
}

/// The bounds of `last`, given the values of those that it has.
fn bounds(last: &KeyCondition, mut values: impl Iterator<Item = Value>) -> (Bound<Value>, Bound<Value>) {
    let KeyCondition::Between(low, high) = last else { return (Bound::Unbounded, Bound::Unbounded) };
    [low, high]
        .map(|bound| match bound.as_ref().and_then(|(_, inclusive)| Some((values.next()?, inclusive))) {
            Some((value, true)) => Bound::Included(value),
            Some((value, false)) => Bound::Excluded(value),
            None => Bound::Unbounded,
        })
        .into()
}

fn after_all_that_start_with(start: &str) -> Bound<Value> {
    let mut text = start.to_owned();
    while let Some(last) = text.pop() {
        if let Some(next) = (last..=char::MAX).nth(1) {
            text.push(next);
            return Bound::Excluded(text.into());
        }
    }
    Bound::Unbounded
}

/// A seek that gives its entities in the order of an index's first attribute, a block at a time.
pub(super) struct OrderedSeek {
    index: IndexId,
    low: Bound<Value>,
    high: Bound<Value>,
    is_unbounded: bool,
    descending: bool,
    cursor: IndexCursor,
}

impl OrderedSeek {
    pub fn new(keys: Keys<'_>, descending: bool) -> Self {
        // The bounds only save work, so those that the index might misread are left out.
        let plain = |value: &Value| {
            matches!(value, Value::String(_) | Value::Float(_)) || keys.seek.logic == Logic::ThreeValued
        };
        let usable =
            keys.values.iter().all(|value| !value.is_null() && (plain(value) || matches!(value, Value::Int(_))));
        let (low, high) = bounds(&keys.seek.last, keys.values.iter().filter(|_| usable).cloned());
        let is_unbounded = matches!(keys.seek.last, KeyCondition::Any);
        Self { index: keys.seek.index, low, high, is_unbounded, descending, cursor: IndexCursor::default() }
    }

    /// Returns whether there may be more.
    pub fn next(&mut self, cx: &mut Context<'_>, out: &mut Vec<Id>) -> Result<bool> {
        let range = KeyRange { prefix: &[], low: self.low.as_ref(), high: self.high.as_ref() };
        cx.reader.seek_next(self.index, range, self.descending, &mut self.cursor, out)
    }

    /// Whether the entities that the index leaves out, for being null, belong to the result.
    pub fn is_unbounded(&self) -> bool {
        self.is_unbounded
    }
}

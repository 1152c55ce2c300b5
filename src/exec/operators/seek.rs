//! Turns the values of a condition into ranges of an index that hold at least every entity that meets it.

use std::ops::Bound;

use smallvec::{SmallVec, smallvec};

use crate::exec::Context;
use crate::functions::Logic;
use crate::model::{Id, Result, Temporal, Value, Vector};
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

/// Values for the first attributes of an index.
type Prefix = SmallVec<[Value; 2]>;
type Prefixes = SmallVec<[Prefix; 1]>;

/// Bounds on the attribute after a prefix.
#[derive(Clone)]
struct Range {
    low: Bound<Value>,
    high: Bound<Value>,
}

impl Range {
    const ALL: Self = Self { low: Bound::Unbounded, high: Bound::Unbounded };

    /// The bounds of `condition`, given the values of those that it has.
    fn of(condition: &KeyCondition, mut values: impl Iterator<Item = Value>) -> Self {
        let KeyCondition::Between(low, high) = condition else {
            return Self::ALL;
        };
        let [low, high] = [low, high].map(|bound| match bound {
            Bound::Included(_) => values.next().map_or(Bound::Unbounded, Bound::Included),
            Bound::Excluded(_) => values.next().map_or(Bound::Unbounded, Bound::Excluded),
            Bound::Unbounded => Bound::Unbounded,
        });
        Self { low, high }
    }

    fn after<'a>(&'a self, prefix: &'a [Value]) -> KeyRange<'a> {
        KeyRange { prefix, low: self.low.as_ref(), high: self.high.as_ref() }
    }
}

impl<'s> Keys<'s> {
    pub fn of_row(seek: &'s Seek, keys: &[Vector], row: usize) -> Self {
        Self { seek, values: keys.iter().map(|key| key.get(row)).collect() }
    }

    /// Appends the entities that may meet the condition. Returns false if the index cannot say which they are.
    pub fn seek(&self, cx: &mut Context<'_>, out: &mut Vec<Id>) -> Result<bool> {
        // One equality is by far the most common, and needs no lists.
        if let [key] = &self.values[..]
            && matches!(self.seek.last, KeyCondition::Any)
        {
            let Some(forms) = self.forms(key, 0, cx) else {
                return Ok(false);
            };
            for form in forms.chunks(1) {
                cx.reader.seek(self.seek.index, KeyRange::equal_to(form), out)?;
            }
            return Ok(true);
        }

        let Some((prefixes, ranges)) = self.ranges(cx) else {
            return Ok(false);
        };
        for prefix in &prefixes {
            for range in &ranges {
                cx.reader.seek(self.seek.index, range.after(prefix), out)?;
            }
        }
        Ok(true)
    }

    /// What to read: each of the ranges after each of the prefixes. `None` if the index cannot say.
    fn ranges(&self, cx: &Context<'_>) -> Option<(Prefixes, SmallVec<[Range; 1]>)> {
        let (equal, last) = self.values.split_at(self.seek.prefix.len());
        let mut prefixes: Prefixes = smallvec![Prefix::new()];
        for (attribute, key) in equal.iter().enumerate() {
            prefixes = extended(&prefixes, &self.forms(key, attribute, cx)?);
        }

        let attribute = equal.len();
        let ranges = match (&self.seek.last, last) {
            (KeyCondition::Any, _) => smallvec![Range::ALL],
            (KeyCondition::In(_), [Value::List(items)]) => {
                let mut keys = Vec::new();
                for item in items.iter() {
                    keys.extend(self.forms(item, attribute, cx)?);
                }
                prefixes = extended(&prefixes, &keys);
                smallvec![Range::ALL]
            }
            (KeyCondition::StartsWith(_), [Value::String(start)]) => {
                smallvec![Range { low: Bound::Included(start.clone().into()), high: after_all_that_start_with(start) }]
            }
            (_, keys) if keys.iter().any(Value::is_null) => SmallVec::new(),
            (KeyCondition::Between(..), keys) => self.between(keys, attribute, cx)?,
            _ => return None,
        };
        Some((prefixes, ranges))
    }

    /// A range for each form that the bounds have. Both must have the same forms.
    fn between(&self, bounds: &[Value], attribute: usize, cx: &Context<'_>) -> Option<SmallVec<[Range; 1]>> {
        let forms: SmallVec<[Forms; 2]> =
            bounds.iter().map(|key| self.forms(key, attribute, cx)).collect::<Option<_>>()?;
        let count = forms[0].len();
        if forms.iter().any(|each| each.len() != count) {
            return None;
        }
        Some((0..count).map(|form| Range::of(&self.seek.last, forms.iter().map(|each| each[form].clone()))).collect())
    }

    /// `None` where the matches are not in the index, or not in a few ranges of it.
    fn forms(&self, key: &Value, attribute: usize, cx: &Context<'_>) -> Option<Forms> {
        let milliseconds = match key {
            _ if self.seek.may_mean_id && key.id().is_some() => return None,
            Value::Null if self.seek.logic == Logic::ThreeValued => return Some(Forms::new()),
            _ if self.seek.logic == Logic::ThreeValued => return Some(smallvec![key.clone()]),
            Value::Null | Value::List(_) | Value::Map(_) => return None,
            Value::Int(int) => *int,
            Value::Temporal(time) => time.as_timestamp().or(time.as_milliseconds())?,
            _ => return Some(smallvec![key.clone()]),
        };

        // Under two-valued logic an Int equals the time with so many milliseconds.
        let catalog = cx.view.catalog();
        let index = &catalog.indexes[&self.seek.index];
        let on = &catalog[index.on];
        let declared = if on.open { None } else { on.attribute(&index.attributes[attribute]) };
        let timestamp = Temporal::timestamp(milliseconds).into();
        let duration = Temporal::milliseconds(milliseconds).into();
        Some(match declared.map(|attribute| &attribute.value_type) {
            Some(ValueType::Int | ValueType::Float) => smallvec![milliseconds.into()],
            Some(ValueType::Timestamp) => smallvec![timestamp],
            Some(ValueType::Duration) => smallvec![duration],
            _ if matches!(key, Value::Int(_)) => smallvec![key.clone(), timestamp, duration],
            _ => return None,
        })
    }
}

/// Each prefix, followed by each key.
fn extended(prefixes: &[Prefix], keys: &[Value]) -> Prefixes {
    let mut longer = Prefixes::new();
    for prefix in prefixes {
        for key in keys {
            longer.push(prefix.iter().chain([key]).cloned().collect());
        }
    }
    longer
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

/// A seek that gives its entities in the order of the attribute after its prefix, a few at a time.
#[derive(Clone)]
pub(super) struct OrderedSeek {
    index: IndexId,
    prefix: Prefix,
    range: Range,
    /// Whether no condition rejects the entities that the index leaves out.
    is_unbounded: bool,
    descending: bool,
    cursor: IndexCursor,
}

impl OrderedSeek {
    pub fn new(Keys { seek, values: mut prefix }: Keys<'_>, descending: bool) -> Self {
        let is_unbounded = prefix.is_empty();
        let bounds: Prefix = prefix.drain(seek.prefix.len()..).collect();

        // The bounds only save work, so those that the index might misread are left out.
        let is_usable = |value: &Value| match value {
            Value::Null => false,
            Value::String(_) | Value::Float(_) | Value::Int(_) => true,
            _ => seek.logic == Logic::ThreeValued,
        };
        let range = if bounds.iter().all(is_usable) { Range::of(&seek.last, bounds.into_iter()) } else { Range::ALL };
        Self { index: seek.index, prefix, range, is_unbounded, descending, cursor: IndexCursor::default() }
    }

    /// Appends up to `room` entities. Returns whether there may be more.
    pub fn next(&mut self, room: usize, cx: &mut Context<'_>, out: &mut Vec<Id>) -> Result<bool> {
        cx.reader.seek_next(self.index, self.range.after(&self.prefix), self.descending, room, &mut self.cursor, out)
    }

    pub fn is_descending(&self) -> bool {
        self.descending
    }

    /// Whether the result has entities that the index leaves out, for being null.
    pub fn leaves_out_nulls(&self, cx: &Context<'_>) -> bool {
        self.is_unbounded && !cx.view.is_complete(self.index)
    }
}

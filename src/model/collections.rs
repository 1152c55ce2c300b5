//! Lists and maps. They are immutable and reference-counted, so a clone shares their memory.

use std::ops::Deref;
use std::sync::Arc;

use super::{Text, Value};

/// An immutable list of values, read as a slice.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct List(Arc<[Value]>);

impl List {
    /// Whether it has other copies, which share its memory.
    pub(crate) fn is_shared(&self) -> bool {
        Arc::strong_count(&self.0) > 1
    }
}

impl Deref for List {
    type Target = [Value];

    fn deref(&self) -> &[Value] {
        &self.0
    }
}

impl<T: Into<Value>> FromIterator<T> for List {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self(items.into_iter().map(Into::into).collect())
    }
}

/// Immutable values by name, in the order of their names.
#[derive(Clone, Debug, Default, PartialEq)]
// Sorted by name, with no name twice: look-ups, equality and ordering all rest on that.
pub struct Map(Arc<[(Text, Value)]>);

impl Map {
    pub(crate) fn entries(&self) -> &[(Text, Value)] {
        &self.0
    }

    /// Whether it has other copies, which share its memory.
    pub(crate) fn is_shared(&self) -> bool {
        Arc::strong_count(&self.0) > 1
    }

    /// The value under `name`.
    pub fn get(&self, name: &str) -> Option<&Value> {
        let index = self.0.binary_search_by(|(key, _)| key.as_str().cmp(name)).ok()?;
        let (_, value) = &self.0[index];
        Some(value)
    }

    /// The names and their values.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&Text, &Value)> {
        self.0.iter().map(|(name, value)| (name, value))
    }

    pub(crate) fn names(&self) -> impl ExactSizeIterator<Item = &Text> {
        self.0.iter().map(|(name, _)| name)
    }

    /// In the order of their names.
    pub(crate) fn values(&self) -> impl ExactSizeIterator<Item = &Value> {
        self.0.iter().map(|(_, value)| value)
    }

    /// How many names there are.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are no names.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// Of two values under one name, the later is kept.
impl<K: Into<Text>, V: Into<Value>> FromIterator<(K, V)> for Map {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        let mut entries: Vec<(Text, Value)> =
            entries.into_iter().map(|(name, value)| (name.into(), value.into())).collect();

        // The sort is stable and `dedup_by` keeps the first of a run, so reversing makes the later value win.
        entries.reverse();
        entries.sort_by(|(a, _), (b, _)| a.cmp(b));
        entries.dedup_by(|(a, _), (b, _)| a == b);
        Self(entries.into())
    }
}

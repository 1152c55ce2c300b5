//! The map of settings that a procedure takes.

use super::arguments::entries;
use crate::model::{Error, ErrorKind, Result, Text, Value};

/// A setting that is null counts as not given.
pub(super) struct Config<'a> {
    entries: &'a [(Text, Value)],
}

impl<'a> Config<'a> {
    /// Refuses any key but the `known` ones, since to pass over it might give a wrong answer.
    pub fn new(map: &'a Value, known: &[&str]) -> Result<Self> {
        let entries = entries(map);
        for (key, value) in entries {
            if !value.is_null() && !known.contains(&key.as_str()) {
                let error = ErrorKind::Unsupported.error(format!("Plait does not support the setting '{key}' here"));
                return Err(error.suggest(key, known.iter().copied()));
            }
        }
        Ok(Self { entries })
    }

    pub fn get(&self, key: &str) -> Option<&'a Value> {
        self.entries.iter().find(|(own, value)| *own == key && !value.is_null()).map(|(_, value)| value)
    }

    pub fn flag(&self, key: &str, default: bool) -> Result<bool> {
        let Some(value) = self.get(key) else { return Ok(default) };
        value.as_bool().ok_or_else(|| mismatch(key, "true or false", value))
    }

    /// `None` if it is not given, or is -1, which stands for no bound.
    pub fn bound(&self, key: &str) -> Result<Option<u64>> {
        match self.get(key) {
            None | Some(Value::Int(-1)) => Ok(None),
            Some(Value::Int(bound @ 0..)) => Ok(Some(bound.unsigned_abs())),
            Some(other) => Err(mismatch(key, "an integer from -1 up", other)),
        }
    }

    /// Empty if it is not given.
    pub fn text(&self, key: &str) -> Result<&'a str> {
        let Some(value) = self.get(key) else { return Ok("") };
        value.as_str().ok_or_else(|| mismatch(key, "a string", value))
    }

    /// The names in the lists under all of these keys.
    fn names(&self, keys: &[&str]) -> Result<Vec<&'a str>> {
        let mut names = Vec::new();
        for key in keys {
            let Some(value) = self.get(key) else { continue };
            let no_list = || mismatch(key, "a list of strings", value);
            for item in value.as_list().ok_or_else(no_list)?.iter() {
                names.push(item.as_str().ok_or_else(no_list)?);
            }
        }
        Ok(names)
    }

    /// From the keys that list names to include, and those that list names to exclude.
    pub fn selection(&self, including: &[&str], excluding: &[&str]) -> Result<Selection<'a>> {
        Ok(Selection { included: self.names(including)?, excluded: self.names(excluding)? })
    }
}

/// Some labels or edge types, by name. The default has all.
#[derive(Default)]
pub(super) struct Selection<'a> {
    /// Empty for all.
    included: Vec<&'a str>,
    excluded: Vec<&'a str>,
}

impl Selection<'_> {
    pub fn has(&self, name: &str) -> bool {
        let is_included = self.included.is_empty() || self.included.contains(&name);
        is_included && !self.excluded.contains(&name)
    }
}

pub(super) fn mismatch(key: &str, wanted: &str, given: &Value) -> Error {
    ErrorKind::Type.error(format!("The setting '{key}' must be {wanted}, got {}", given.brief()))
}

//! Which value an attribute gets when two entities that both have it become one.

use std::collections::BTreeMap;

use regex::Regex;

use super::config::{Config, mismatch};
use crate::functions::compile_anchored;
use crate::model::{ErrorKind, HashSet, Key, Map, Result, Text, Value};

/// The pattern that applies only where no other does.
const ANY_NAME: &str = ".*";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    /// The earlier value stays.
    Discard,
    /// The later value takes its place.
    Overwrite,
    /// A list of the distinct values, and of the items of those that are lists.
    Combine,
}

impl Mode {
    fn parse(value: &Value) -> Result<Self> {
        match value.as_str().map(str::to_ascii_lowercase).as_deref() {
            Some("discard") => Ok(Self::Discard),
            Some("overwrite" | "override") => Ok(Self::Overwrite),
            Some("combine") => Ok(Self::Combine),
            _ => Err(mismatch("properties", "'discard', 'overwrite' or 'combine', or a map of those", value)),
        }
    }
}

/// A mode for the names that a pattern matches.
struct Rule {
    pattern: Text,
    regex: Regex,
    mode: Mode,
}

pub(super) struct Policy {
    rules: Vec<Rule>,
    otherwise: Mode,
    /// Whether one combined value stays in its list.
    keeps_single_in_list: bool,
}

impl Policy {
    /// `default` applies if the settings say nothing of properties.
    pub fn new(config: &Config, default: Mode) -> Result<Self> {
        let keeps_single_in_list = config.flag("singleElementAsArray", false)?;
        let mut policy = Self { rules: Vec::new(), otherwise: default, keeps_single_in_list };
        match config.get("properties") {
            None => {}
            Some(Value::Map(modes)) => {
                policy.otherwise = modes.get(ANY_NAME).map_or(Ok(Mode::Overwrite), Mode::parse)?;
                for (pattern, mode) in modes.iter().filter(|(pattern, _)| **pattern != ANY_NAME) {
                    let regex = compile_anchored(pattern).map_err(|message| ErrorKind::Runtime.error(message))?;
                    policy.rules.push(Rule { pattern: pattern.clone(), regex, mode: Mode::parse(mode)? });
                }
            }
            Some(mode) => policy.otherwise = Mode::parse(mode)?,
        }
        Ok(policy)
    }

    fn mode_of(&self, name: &Text) -> Result<Mode> {
        if let Some(exact) = self.rules.iter().find(|rule| rule.pattern == *name) {
            return Ok(exact.mode);
        }
        let mut matching = self.rules.iter().filter(|rule| rule.regex.is_match(name));
        let Some(first) = matching.next() else { return Ok(self.otherwise) };

        // A map does not keep the order in which it was written, so no pattern can claim to be the first.
        if let Some(other) = matching.find(|rule| rule.mode != first.mode) {
            return Err(ErrorKind::Runtime.error(format!(
                "The patterns '{}' and '{}' disagree on the property '{name}'; give it an entry of its own",
                first.pattern, other.pattern
            )));
        }
        Ok(first.mode)
    }

    /// What must be set on an entity with the attributes `own` for it to take in the `others`, in their order.
    pub fn changes(&self, own: &Map, others: &[Map]) -> Result<Vec<(Text, Value)>> {
        let mut values_by_name: BTreeMap<&Text, Vec<&Value>> = BTreeMap::new();
        for (name, value) in std::iter::once(own).chain(others).flat_map(Map::iter) {
            values_by_name.entry(name).or_default().push(value);
        }

        let mut changes = Vec::new();
        for (name, values) in values_by_name {
            let merged = self.merge(name, &values)?;
            // An attribute may be readonly, so what stays the same is not written.
            if own.get(name) != Some(&merged) {
                changes.push((name.clone(), merged));
            }
        }
        Ok(changes)
    }

    /// There is at least one value.
    fn merge(&self, name: &Text, values: &[&Value]) -> Result<Value> {
        if let [only] = values {
            return Ok(Value::clone(only));
        }
        Ok(match self.mode_of(name)? {
            Mode::Discard => values[0].clone(),
            Mode::Overwrite => values[values.len() - 1].clone(),
            Mode::Combine => self.combine(values),
        })
    }

    fn combine(&self, values: &[&Value]) -> Value {
        let mut seen = HashSet::default();
        let mut distinct = Vec::new();
        for value in values {
            for item in value.as_list().map_or(std::slice::from_ref(*value), |items| items) {
                if seen.insert(Key(item.clone())) {
                    distinct.push(item.clone());
                }
            }
        }
        if distinct.len() == 1 && !self.keeps_single_in_list { distinct.remove(0) } else { distinct.into() }
    }
}

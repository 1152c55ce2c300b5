//! The values of a statement's parameters.

use std::collections::{BTreeMap, HashMap};

use crate::logical::Parameter;
use crate::model::limits::MAX_NESTING;
use crate::model::{ErrorKind, Map, Result, Value};

/// Values by name, without the `$`: `()`, an array or a slice of pairs, or a map.
pub trait Params {
    /// The value with this name, if there is one.
    fn get(&self, name: &str) -> Option<Value>;
}

impl Params for () {
    fn get(&self, _: &str) -> Option<Value> {
        None
    }
}

impl<K: AsRef<str>, V: Clone + Into<Value>> Params for [(K, V)] {
    fn get(&self, name: &str) -> Option<Value> {
        self.iter().rfind(|(key, _)| key.as_ref() == name).map(|(_, value)| value.clone().into())
    }
}

impl<K: AsRef<str>, V: Clone + Into<Value>, const N: usize> Params for [(K, V); N] {
    fn get(&self, name: &str) -> Option<Value> {
        Params::get(&self[..], name)
    }
}

impl<K: AsRef<str>, V: Clone + Into<Value>> Params for Vec<(K, V)> {
    fn get(&self, name: &str) -> Option<Value> {
        Params::get(&self[..], name)
    }
}

impl Params for Map {
    fn get(&self, name: &str) -> Option<Value> {
        Map::get(self, name).cloned()
    }
}

impl<V: Clone + Into<Value>, S: std::hash::BuildHasher> Params for HashMap<String, V, S> {
    fn get(&self, name: &str) -> Option<Value> {
        HashMap::get(self, name).cloned().map(Into::into)
    }
}

impl<V: Clone + Into<Value>> Params for BTreeMap<String, V> {
    fn get(&self, name: &str) -> Option<Value> {
        BTreeMap::get(self, name).cloned().map(Into::into)
    }
}

impl<P: Params + ?Sized> Params for &P {
    fn get(&self, name: &str) -> Option<Value> {
        P::get(self, name)
    }
}

pub(crate) fn values(wanted: &[Parameter], given: &dyn Params) -> Result<Vec<Value>> {
    let value = |Parameter { name, optional, place }: &Parameter| match given.get(name) {
        Some(value) if value.is_deeper_than(MAX_NESTING) => {
            Err(ErrorKind::Limit.error(format!("Parameter '${name}' nests more than {MAX_NESTING} deep")).at(*place))
        }
        Some(value) => Ok(value.with_entities_as_ids()),
        None if *optional => Ok(Value::Null),
        None => Err(ErrorKind::Parameter.error(format!("Parameter '${name}' has no value")).at(*place)),
    };
    wanted.iter().map(value).collect()
}

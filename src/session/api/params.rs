//! The values of a statement's parameters.

use std::collections::{BTreeMap, HashMap};

use crate::logical::Parameter;
use crate::model::limits::MAX_NESTING;
use crate::model::{ErrorKind, Map, Result, Text, ToValue, Value};

/// Parameters of mixed types. Each is only borrowed, and may be of any type that has [`ToValue`].
///
/// ```
/// let name = String::from("Ash");
/// let berths: usize = 3;
/// let params = plait::params! { "name" => name, "berths" => berths, "depths" => [2.5, 4.0] };
///
/// let mut session = plait::Database::in_memory()?.session();
/// session.execute("CREATE (:Pier {name: $name, berths: $berths, depths: $depths})", params)?;
/// # Ok::<(), plait::Error>(())
/// ```
#[macro_export]
macro_rules! params {
    () => { () };
    ($($name:expr => $value:expr),+ $(,)?) => {{
        use $crate::ToValue as _;
        [$(($name, (&$value).to_value())),+]
    }};
}

/// Values by name, without the `$`: `()`, [`params!`], an array or a slice of pairs, or a map.
pub trait Params {
    /// The value with this name, if there is one.
    fn get(&self, name: &str) -> Option<Value>;

    /// The same, or why what has this name cannot be a value. A session calls this one.
    fn try_get(&self, name: &str) -> Result<Option<Value>> {
        Ok(self.get(name))
    }
}

impl Params for () {
    fn get(&self, _: &str) -> Option<Value> {
        None
    }
}

impl<K: AsRef<str>, V: ToValue> Params for [(K, V)] {
    fn get(&self, name: &str) -> Option<Value> {
        self.try_get(name).ok().flatten()
    }

    fn try_get(&self, name: &str) -> Result<Option<Value>> {
        let last = self.iter().rfind(|(key, _)| key.as_ref() == name);
        last.map(|(_, value)| value.to_value()).transpose()
    }
}

impl<K: AsRef<str>, V: ToValue, const N: usize> Params for [(K, V); N] {
    fn get(&self, name: &str) -> Option<Value> {
        Params::get(&self[..], name)
    }

    fn try_get(&self, name: &str) -> Result<Option<Value>> {
        self[..].try_get(name)
    }
}

impl<K: AsRef<str>, V: ToValue> Params for Vec<(K, V)> {
    fn get(&self, name: &str) -> Option<Value> {
        Params::get(&self[..], name)
    }

    fn try_get(&self, name: &str) -> Result<Option<Value>> {
        self[..].try_get(name)
    }
}

impl Params for Map {
    fn get(&self, name: &str) -> Option<Value> {
        Map::get(self, name).cloned()
    }
}

impl<V: ToValue, S: std::hash::BuildHasher> Params for HashMap<String, V, S> {
    fn get(&self, name: &str) -> Option<Value> {
        self.try_get(name).ok().flatten()
    }

    fn try_get(&self, name: &str) -> Result<Option<Value>> {
        HashMap::get(self, name).map(V::to_value).transpose()
    }
}

impl<V: ToValue> Params for BTreeMap<String, V> {
    fn get(&self, name: &str) -> Option<Value> {
        self.try_get(name).ok().flatten()
    }

    fn try_get(&self, name: &str) -> Result<Option<Value>> {
        BTreeMap::get(self, name).map(V::to_value).transpose()
    }
}

impl<P: Params + ?Sized> Params for &P {
    fn get(&self, name: &str) -> Option<Value> {
        P::get(self, name)
    }

    fn try_get(&self, name: &str) -> Result<Option<Value>> {
        P::try_get(self, name)
    }
}

/// The constants of a pattern query, and behind them the parameters that came with it.
pub(in crate::session) struct WithConstants<'a> {
    pub constants: Vec<(Text, Value)>,
    pub given: &'a dyn Params,
}

impl Params for WithConstants<'_> {
    fn get(&self, name: &str) -> Option<Value> {
        self.try_get(name).ok().flatten()
    }

    fn try_get(&self, name: &str) -> Result<Option<Value>> {
        match self.constants.try_get(name)? {
            None => self.given.try_get(name),
            constant => Ok(constant),
        }
    }
}

/// A value for each parameter that a query has, in its order.
pub(crate) fn values(wanted: &[Parameter], given: &dyn Params) -> Result<Vec<Value>> {
    wanted.iter().map(|parameter| value(parameter, given).map_err(|error| error.at(parameter.place))).collect()
}

fn value(Parameter { name, optional, .. }: &Parameter, given: &dyn Params) -> Result<Value> {
    let found = given
        .try_get(name)
        .map_err(|error| ErrorKind::Parameter.error(format!("Parameter '${name}': {}", error.message())))?;
    match found {
        Some(value) if value.is_deeper_than(MAX_NESTING) => {
            Err(ErrorKind::Limit.error(format!("Parameter '${name}' nests more than {MAX_NESTING} deep")))
        }
        Some(value) => Ok(value.with_entities_as_ids()),
        None if *optional => Ok(Value::Null),
        None => Err(ErrorKind::Parameter.error(format!("Parameter '${name}' has no value"))),
    }
}

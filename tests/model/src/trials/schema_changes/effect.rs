//! What a change of schema may do to the entities, worked out without a catalog.

use plait::{Id, Value};

use super::state::{Entities, Entity};
use crate::Verdict;

/// The change is about one type, whose entities are its *members*.
#[derive(Clone, Debug, PartialEq)]
pub enum Effect {
    Nothing,
    /// It may close the label, whose nodes then gain ancestors and defaults.
    Declares,
    Adds {
        attribute: &'static str,
        default: Value,
    },
    Converts {
        attribute: &'static str,
    },
    Drops {
        attribute: &'static str,
    },
    Renames {
        attribute: &'static str,
        to: &'static str,
    },
    RenamesType {
        to: &'static str,
    },
    /// It removes the members, and the edges that hold what it removes.
    DropsType,
}

pub struct Expectation<'a> {
    pub effect: &'a Effect,
    pub type_name: &'a str,
    pub members: &'a [Id],
}

/// Whether storing can turn the one value into the other.
fn converts_to(old: &Value, new: &Value) -> bool {
    match (old, new) {
        (Value::Int(int), Value::Float(float)) => *int as f64 == *float,
        (Value::Int(_), Value::Temporal(_)) => true,
        (Value::String(text), Value::Id(id)) => id.to_string() == text.as_str(),
        (Value::List(old), Value::List(new)) => {
            old.len() == new.len() && old.iter().zip(new.iter()).all(|(old, new)| converts_to(old, new))
        }
        _ => old == new,
    }
}

/// Whether `new` is `old` but for references to what is gone.
fn reads_as(old: &Value, new: Option<&Value>, now: &Entities) -> bool {
    match (old, new) {
        (Value::Id(id), None | Some(Value::Null)) => !now.contains_key(id),
        (Value::List(old), Some(Value::List(new))) => {
            old.len() == new.len() && old.iter().zip(new.iter()).all(|(old, new)| reads_as(old, Some(new), now))
        }
        _ => new == Some(old),
    }
}

fn without(entity: &Entity, attribute: &str) -> Entity {
    let mut rest = entity.clone();
    rest.attributes.remove(attribute);
    rest
}

impl Expectation<'_> {
    pub fn check(&self, before: &Entities, now: &Entities) -> Verdict {
        if let Some(id) = now.keys().find(|id| !before.contains_key(id)) {
            return Err(format!("{id} has appeared").into());
        }
        for (id, old) in before {
            let is_right = match (self.effect, now.get(id)) {
                (Effect::DropsType, new) => self.allows_dropping(*id, old, new, now),
                (_, None) => false,
                (Effect::Declares, Some(new)) => self.allows_closing(old, new),
                (_, Some(new)) if self.members.contains(id) => self.allows(old, new),
                (_, Some(new)) => old == new,
            };
            if !is_right {
                return Err(format!("{:?} turned {id} from {old:?} into {:?}", self.effect, now.get(id)).into());
            }
        }
        Ok(())
    }

    fn allows(&self, old: &Entity, new: &Entity) -> bool {
        match *self.effect {
            Effect::Nothing | Effect::Declares | Effect::DropsType => old == new,
            Effect::Adds { attribute, ref default } => {
                let is_filled = match new.attributes.get(attribute) {
                    Some(value) => converts_to(default, value),
                    None => default.is_null(),
                };
                // A subtype may have had the attribute already.
                let is_of_subtype = old.labels[0] != self.type_name || self.has_namesake(old);
                !old.attributes.contains_key(attribute) && is_filled && without(new, attribute) == *old
                    || old == new && (is_of_subtype || !old.targets.is_empty())
            }
            Effect::Converts { attribute } => {
                let is_converted = match (old.attributes.get(attribute), new.attributes.get(attribute)) {
                    (Some(old), Some(new)) => converts_to(old, new),
                    (old, new) => old == new,
                };
                is_converted && without(old, attribute) == without(new, attribute)
            }
            // An ancestor or a subtype may declare it too.
            Effect::Drops { attribute } => {
                *new == without(old, attribute) || old == new && (old.labels.len() > 1 || !old.targets.is_empty())
            }
            Effect::Renames { attribute, to } => {
                let mut expected = without(old, attribute);
                expected.attributes.extend(old.attributes.get(attribute).map(|value| (to.to_owned(), value.clone())));
                *new == expected
            }
            Effect::RenamesType { to } => {
                let mut labels = old.labels.iter().zip(&new.labels);
                labels.all(|(old, new)| old == new || old == self.type_name && new == to)
                    && (new.labels.iter().any(|label| label == to) || !old.targets.is_empty())
                    && Entity { labels: old.labels.clone(), ..new.clone() } == *old
            }
        }
    }

    /// Whether the node has two types of this name, from different ontologies.
    fn has_namesake(&self, node: &Entity) -> bool {
        node.labels.iter().filter(|label| *label == self.type_name).count() > 1
    }

    fn allows_closing(&self, old: &Entity, new: &Entity) -> bool {
        if !old.labels.iter().any(|label| label == self.type_name) {
            return old == new;
        }
        let is_kept = |(name, value)| new.attributes.get::<String>(name).is_some_and(|new| converts_to(value, new));
        old.labels.iter().all(|label| new.labels.contains(label))
            && old.attributes.iter().all(is_kept)
            && old.targets == new.targets
    }

    fn allows_dropping(&self, id: Id, old: &Entity, new: Option<&Entity>, now: &Entities) -> bool {
        let holds_removed = old.targets.iter().any(|target| matches!(target, Value::Id(id) if !now.contains_key(id)));
        let Some(new) = new else { return self.members.contains(&id) || holds_removed };
        !self.members.contains(&id)
            && old.labels == new.labels
            && old.targets == new.targets
            && new.attributes.keys().all(|name| old.attributes.contains_key(name))
            && old.attributes.iter().all(|(name, value)| reads_as(value, new.attributes.get(name), now))
    }
}

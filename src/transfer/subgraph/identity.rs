//! Tells whether an incoming entity is one that the graph already has.

use super::Merge;
use crate::exec::edges_between;
use crate::model::{ErrorCode, ErrorKind, HashMap, HashSet, Id, Key, Result, Text, TypeId, Value};
use crate::schema::{GraphId, NameKind};
use crate::store::{KeyRange, View};
use crate::syntax::Name;

pub(super) struct Identity {
    /// The graph as it was before anything was added.
    before: View,
    /// For each key that the caller named: its type, its attribute, and the entities by its values.
    keys: Vec<(Text, Text, HashMap<Key, Vec<Id>>)>,
    /// The edges that have stood for an incoming one.
    absorbing: HashSet<Id>,
}

fn value_of<'a>(attributes: &'a [(Text, Value)], name: &Text) -> Option<&'a Value> {
    attributes.iter().find(|(own, _)| own == name).map(|(_, value)| value).filter(|value| !value.is_null())
}

impl Identity {
    pub fn new(merge: &Merge, source: (&View, GraphId), before: View, graph: GraphId) -> Result<Self> {
        let catalog = before.catalog();
        let mut keys = Vec::new();
        for (type_name, attribute) in &merge.keys {
            let name = Name::plain(&**type_name, Default::default());
            let crate::schema::Named::Type(incoming) =
                source.0.catalog().resolve(source.1, None, &name, NameKind::Either)?
            else {
                return Err(ErrorKind::Type.error(format!("'{type_name}' is an alias, and cannot have a key")));
            };
            let incoming = &source.0.catalog()[incoming];
            let is_unknown = incoming.homes.iter().all(|home| source.0.catalog()[*home].attribute(attribute).is_none());
            // An open type has no attributes until its entities bring them.
            if is_unknown && (!incoming.open || source.0.count_with_label(incoming.id)? > 0) {
                return Err(incoming.unknown_attribute(attribute));
            }
            let mut known = HashMap::<Key, Vec<Id>>::default();
            let mut reader = before.reader();
            for (label, home) in catalog
                .find_type(graph, &name, NameKind::Either)?
                .into_iter()
                .flat_map(|label| catalog[label].homes.iter().map(move |home| (label, *home)))
            {
                let Some(column) = catalog[home].attribute(attribute).map(|attribute| attribute.column) else {
                    continue;
                };
                before.each_block(home, 0..before.end(home), |ids| {
                    for &id in ids {
                        if reader.labels(id)?.contains(&label) {
                            known.entry(Key(reader.get(id, column)?)).or_default().push(id);
                        }
                    }
                    Ok(())
                })?;
            }
            keys.push((name.name, Text::from(&**attribute), known));
        }
        Ok(Self { before, keys, absorbing: HashSet::default() })
    }

    /// The entity that shares a key with the incoming one. `labels` are all that the incoming one has.
    pub fn by_key(&self, now: &View, labels: &[TypeId], attributes: &[(Text, Value)]) -> Result<Option<Id>> {
        let catalog = now.catalog();
        let mut found = Vec::new();
        let indexes = labels.iter().flat_map(|label| {
            catalog[*label].indexes.iter().map(|index| &catalog.indexes[index]).filter(|index| index.on == *label)
        });
        for index in indexes.filter(|index| index.unique) {
            if let Some(key) =
                index.attributes.iter().map(|name| value_of(attributes, name).cloned()).collect::<Option<Vec<_>>>()
            {
                now.reader().seek(index.id, KeyRange::equal_to(&key), &mut found)?;
            }
        }
        for (_, name, known) in self.keys.iter().filter(|key| labels.iter().any(|label| catalog[*label].name == key.0))
        {
            found.extend(
                value_of(attributes, name).and_then(|value| known.get(&Key(value.clone()))).into_iter().flatten(),
            );
        }
        match found.iter().find(|other| **other != found[0]) {
            Some(other) => Err(ErrorCode::DuplicateKey
                .error(format!("An incoming entity shares keys with both '{}' and '{other}'", found[0]))),
            None => Ok(found.pop()),
        }
    }

    /// Notes the keys of an entity that has been added.
    pub fn add(&mut self, now: &View, id: Id, labels: &[TypeId], attributes: &[(Text, Value)]) {
        for (_, name, known) in
            self.keys.iter_mut().filter(|key| labels.iter().any(|label| now.catalog()[*label].name == key.0))
        {
            known.extend(value_of(attributes, name).map(|value| (Key(value.clone()), vec![id])));
        }
    }

    /// An edge that was there before with this type, targets and attributes, and has stood for no other.
    pub fn equal_edge(&mut self, home: TypeId, targets: &[Value], attributes: &[(Text, Value)]) -> Result<Option<Id>> {
        let Some(def) = self.before.catalog().get(home) else { return Ok(None) };
        let mut reader = self.before.reader();
        let has_others = attributes.iter().any(|(name, value)| !value.is_null() && def.attribute(name).is_none());
        'edges: for edge in edges_between(&self.before, home, targets)?
            .into_iter()
            .filter(|edge| !has_others && edge.home() == home && !self.absorbing.contains(edge))
        {
            for attribute in &def.attributes {
                if reader
                    .get(edge, attribute.column)?
                    .order(value_of(attributes, &attribute.name).unwrap_or(&Value::Null))
                    .is_ne()
                {
                    continue 'edges;
                }
            }
            self.absorbing.insert(edge);
            return Ok(Some(edge));
        }
        Ok(None)
    }
}

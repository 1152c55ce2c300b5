//! Finds the entity that a cell names: by a key of this import, or by a unique attribute.

use super::chunk::Chunk;
use crate::logical::{Fit, TypeTest};
use crate::model::{ErrorKind, HashSet, Id, Result, Text, TypeId, Value};
use crate::schema::{Attribute, Catalog, GraphId, IndexId, TypeDef, ValueType};
use crate::store::{KeyRange, View};
use crate::transfer::import::key_map::{AMBIGUOUS, KeyMap, as_int, as_text};
use crate::transfer::import::text::cell::{Spelling, Style};

/// About what a key takes in a [`KeyMap`].
const KEY_BYTES: usize = 24;
/// How many keys a scan reads in the time of one seek.
const KEYS_READ_PER_SEEK: u64 = 32;

/// The keys that this import's tables have given, by space.
#[derive(Default)]
pub(super) struct Keys {
    pub spaces: Vec<(Text, KeyMap)>,
    /// The homes of the entities that have such keys.
    pub homes: HashSet<TypeId>,
    /// The entities that were set aside after they got one.
    pub removed: HashSet<Id>,
}

impl Keys {
    pub fn space(&mut self, name: &Text) -> usize {
        self.spaces.iter().position(|space| space.0 == *name).unwrap_or_else(|| {
            self.spaces.push((name.clone(), KeyMap::default()));
            self.spaces.len() - 1
        })
    }
}

/// Resolves the cells of one column that names entities.
pub(super) struct KeyResolver {
    test: TypeTest,
    graph: GraphId,
    /// The space of this import's keys to look in, if entities that fit can have one.
    space: Option<usize>,
    stored: Option<Stored>,
    /// The last home that was found to fit whole.
    fitting: TypeId,
}

/// An attribute of stored entities that serves as their key.
struct Stored {
    homes: Vec<TypeId>,
    attribute: Text,
    spelling: Spelling,
    index: Option<IndexId>,
    /// All its values, once enough have been asked for to repay reading them.
    all: Option<KeyMap>,
    seeks_left: u64,
}

/// The first attribute that is a key of the type on its own, with its index.
fn unique_attribute<'c>(catalog: &Catalog, def: &'c TypeDef) -> Option<(&'c Attribute, IndexId)> {
    for attribute in &def.attributes {
        for index in def.indexes.iter().map(|index| &catalog.indexes[index]) {
            if index.unique && def.lineage().contains(&index.on) && index.attributes == [attribute.name.clone()] {
                return Some((attribute, index.id));
            }
        }
    }
    None
}

impl KeyResolver {
    /// `key_name` is the attribute to look at in open types that this import gave no keys.
    pub fn new(
        view: &View,
        graph: GraphId,
        declared: &ValueType,
        space: &Text,
        keys: &mut Keys,
        key_name: &str,
        budget: usize,
    ) -> Self {
        let catalog = view.catalog();
        let test = TypeTest::of_declared(declared);
        let homes = test.homes(catalog, graph);
        let has_keys = homes.iter().any(|home| keys.homes.contains(home));
        let unique = match declared {
            ValueType::Entity(id) => unique_attribute(catalog, &catalog[*id]),
            _ => None,
        };
        let uses_space = has_keys || unique.is_none() || !space.is_empty();
        let space = if uses_space { Some(keys.space(space)) } else { None };

        let stored = if let Some((attribute, index)) = unique {
            let count: u64 = homes.iter().map(|home| view.count(*home)).sum();
            let all_fit_in_memory = count as usize * KEY_BYTES < budget;
            Some(Stored {
                homes,
                attribute: attribute.name.clone(),
                spelling: Spelling::of_declared(&attribute.value_type),
                index: Some(index),
                all: None,
                seeks_left: if all_fit_in_memory { count / KEYS_READ_PER_SEEK } else { u64::MAX },
            })
        } else if has_keys {
            None
        } else {
            Some(Stored {
                homes,
                attribute: key_name.into(),
                spelling: Spelling::Text,
                index: None,
                all: None,
                seeks_left: 0,
            })
        };
        Self { test, graph, space, stored, fitting: TypeId(0) }
    }

    /// `None` if nothing has this key.
    #[inline]
    pub fn resolve(&mut self, cell: &Value, style: Style, keys: &Keys, view: &View) -> Result<Option<Id>> {
        let mut found = self.find(cell, style, keys, view)?;
        if let (None, Value::String(text)) = (found, cell)
            && text.trim() != &**text
        {
            found = self.find(&text.trim().into(), style, keys, view)?;
        }
        match found.filter(|id| keys.removed.is_empty() || !keys.removed.contains(id)) {
            Some(AMBIGUOUS) => Err(ErrorKind::Constraint
                .error("several nodes have this key; give each file its own space, as in id:ID(Person)")),
            Some(id) if id.home() != self.fitting => self.check_type(id, view).map(Some),
            found => Ok(found),
        }
    }

    /// `None` unless each cell names an entity that fits.
    pub fn resolve_all(
        &mut self,
        chunk: &Chunk,
        column: usize,
        style: Style,
        keys: &Keys,
        view: &View,
    ) -> Option<Vec<Id>> {
        let only_map = match (self.space, &self.stored) {
            (Some(space), _) => Some(&keys.spaces[space].1),
            (None, stored) => stored.as_ref().and_then(|stored| stored.all.as_ref()),
        };
        // With all the keys read first, the processor can wait for many look-ups at once.
        if let Some(map) = only_map
            && keys.removed.is_empty()
            && let Some(ints) = chunk.ints(column, as_int)
        {
            let ids = map.get_ints(ints);
            if self.fitting != TypeId(0) && ids.iter().all(|id| id.home() == self.fitting) {
                return Some(ids);
            }
        }
        chunk.column(column).try_fold(Vec::new(), |mut ids, cell| {
            ids.push(self.resolve(Some(&*cell).filter(|cell| !cell.is_null())?, style, keys, view).ok()??);
            Some(ids)
        })
    }

    #[inline]
    fn find(&mut self, cell: &Value, style: Style, keys: &Keys, view: &View) -> Result<Option<Id>> {
        match (self.space.and_then(|space| keys.spaces[space].1.get(cell)), &mut self.stored) {
            (None, Some(stored)) => stored.find(cell, style, view),
            (found, _) => Ok(found),
        }
    }

    fn check_type(&mut self, id: Id, view: &View) -> Result<Id> {
        let home = &view.catalog()[id.home()];
        match self.test.fit(self.graph, home) {
            Fit::All => self.fitting = id.home(),
            Fit::Some if self.test.passes(self.graph, home, view.reader().labels(id)?) => {}
            _ => return Err(ErrorKind::Type.error(format!("it names a '{}', which does not fit here", home.name))),
        }
        Ok(id)
    }
}

impl Stored {
    #[inline]
    fn find(&mut self, cell: &Value, style: Style, view: &View) -> Result<Option<Id>> {
        if let Some(found) = self.all.as_ref().and_then(|all| all.get(cell)) {
            return Ok(Some(found));
        }
        if self.all.is_none() && self.seeks_left == 0 {
            self.all.insert(self.read_all(view)?).rank();
            return self.find(cell, style, view);
        }
        self.seeks_left = self.seeks_left.saturating_sub(1);
        let key = if self.spelling == Spelling::Text || matches!(cell, Value::String(_)) {
            self.spelling.read(&as_text(cell), style)
        } else {
            Some(cell.clone())
        };
        let (Some(index), Some(key), mut found) = (self.index, key, Vec::new()) else { return Ok(None) };
        view.reader().seek(index, KeyRange::equal_to(&[key]), &mut found)?;
        Ok(found.pop())
    }

    fn read_all(&self, view: &View) -> Result<KeyMap> {
        let mut all = KeyMap::default();
        let mut reader = view.reader();
        for (home, attribute) in
            self.homes.iter().filter_map(|home| Some((*home, view.catalog()[*home].attribute(&self.attribute)?)))
        {
            view.each_block(home, 0..view.end(home), |ids| {
                let values = reader.gather(home, attribute.column, ids)?;
                for (row, id) in ids.iter().enumerate() {
                    let key = values.at(row);
                    if !key.is_null() {
                        all.insert(&key, *id);
                    }
                }
                Ok(())
            })?;
        }
        Ok(all)
    }
}

//! Finds the entity that a cell names: by a key of this import, or by an attribute of stored entities.

use super::chunk::Chunk;
use super::loader::Shared;
use crate::logical::{Fit, TypeTest};
use crate::model::{Error, ErrorCode, ErrorKind, HashSet, Id, Result, Text, TypeId, Value};
use crate::schema::{GraphId, IndexId, ValueType};
use crate::store::{KeyRange, View};
use crate::transfer::import::key_map::{AMBIGUOUS, KeyMap, as_int, as_text};
use crate::transfer::import::plan::{KeySet, Lookup, key_of_declared, test_for_label, two_types, unique_attributes};
use crate::transfer::import::text::cell::{Spelling, Style};

/// About what a key takes in a [`KeyMap`].
const KEY_BYTES: usize = 24;
/// How many keys a scan reads in the time of one seek.
const KEYS_READ_PER_SEEK: u64 = 32;

/// The keys that this import's tables have given.
pub(super) struct Keys {
    pub sets: Vec<KeySet>,
    /// For each set: its keys, and the homes of the entities that have them.
    pub maps: Vec<KeyMap>,
    pub homes: Vec<HashSet<TypeId>>,
    /// The entities that were set aside after they got a key.
    pub removed: HashSet<Id>,
}

impl Keys {
    pub fn new(sets: Vec<KeySet>) -> Self {
        Self {
            maps: sets.iter().map(|_| KeyMap::default()).collect(),
            homes: vec![HashSet::default(); sets.len()],
            sets,
            removed: HashSet::default(),
        }
    }
}

/// Resolves the cells of one column that names entities.
pub(super) struct KeyResolver {
    test: TypeTest,
    graph: GraphId,
    /// The sets of this import's keys to look in.
    key_sets: Vec<usize>,
    /// Searched for a key that none of those has.
    stored: Vec<Stored>,
    /// All that is searched, in words.
    description: String,
    /// The last home that was found to fit whole.
    fitting: TypeId,
}

/// An attribute of stored entities that serves as their key.
struct Stored {
    homes: Vec<TypeId>,
    test: TypeTest,
    attribute: Text,
    description: String,
    spelling: Spelling,
    index: Option<IndexId>,
    /// All its values, once enough have been asked for to repay reading them.
    all: Option<KeyMap>,
    seeks_left: u64,
}

impl KeyResolver {
    /// `planned` says where to look, unless the declared type says more. `budget` is the memory for keys that are read whole.
    pub fn new(declared: &ValueType, planned: Option<&Lookup>, shared: &Shared<'_>, budget: usize) -> Self {
        let Shared { draft, graph, keys, settings, .. } = shared;
        let view = draft.view();
        let catalog = view.catalog();
        let mut test = TypeTest::of_declared(declared);

        let mut stored = Vec::new();
        let key_sets;
        let description;
        if let Some(lookup) = planned.filter(|lookup| lookup.is_stated || *declared == ValueType::AnyNode) {
            if let Some(label) = &lookup.required_type {
                test = TypeTest::AllOf(vec![test, test_for_label(catalog, *graph, label)]);
            }
            for planned in &lookup.stored {
                let (homes, test) = planned.scope(catalog, *graph);
                stored.push(Stored::new(
                    view,
                    homes,
                    test,
                    planned.attribute.clone(),
                    planned.describe(catalog),
                    budget,
                ));
            }
            key_sets = lookup.key_sets.clone();
            description = lookup.describe(&keys.sets, catalog);
        } else {
            let homes = test.homes(catalog, *graph);
            let fits = |set: &usize| homes.iter().any(|home| keys.homes[*set].contains(home));
            key_sets = (0..keys.sets.len()).filter(fits).collect::<Vec<_>>();
            let own_key =
                key_sets.iter().map(|set| &keys.sets[*set]).find(|set| set.is_stored).map(|set| set.key.as_str());
            let attribute = match declared {
                ValueType::Entity(id) => key_of_declared(catalog, &catalog[*id], own_key, settings),
                _ => own_key.unwrap_or(settings.key_name()).into(),
            };
            let place = format!("{}.{attribute}", catalog.describe(declared));
            let mut places: Vec<String> = key_sets.iter().map(|set| keys.sets[*set].describe()).collect();
            places.retain(|own| *own != place);
            places.push(place.clone());
            description = places.join(" or ");
            stored.push(Stored::new(view, homes, test.clone(), attribute, place, budget));
        }
        Self { test, graph: *graph, key_sets, stored, description, fitting: TypeId(0) }
    }

    pub fn unknown_key(&self) -> Error {
        ErrorCode::UnknownKey.error(format!("nothing has this key; it was looked for in {}", self.description))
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
            Some(AMBIGUOUS) => {
                Err(ErrorCode::NeedsEndType.error(format!("several nodes have this key in {}", self.description)))
            }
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
        let maps: Vec<&KeyMap> = match &self.stored[..] {
            [Stored { all: Some(all), .. }] if self.key_sets.is_empty() => vec![all],
            _ => self.key_sets.iter().map(|set| &keys.maps[*set]).collect(),
        };
        // With all the keys read first, the processor can wait for many look-ups at once.
        if let Some((last, others)) = maps.split_last()
            && keys.removed.is_empty()
            && self.fitting != TypeId(0)
            && let Some(ints) = chunk.ints(column, as_int)
        {
            let elsewhere: Vec<Vec<Id>> = others.iter().map(|map| map.get_ints(ints.clone())).collect();
            let mut ids = last.get_ints(ints);
            for more in elsewhere {
                for (id, other) in ids.iter_mut().zip(more).filter(|(_, other)| !other.is_null()) {
                    *id = if id.is_null() { other } else { AMBIGUOUS };
                }
            }
            if ids.iter().all(|id| id.home() == self.fitting) {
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
        let mut own = self.key_sets.iter().filter_map(|set| Some((*set, keys.maps[*set].get(cell)?)));
        match (own.next(), own.next()) {
            (Some((one, _)), Some((other, _))) => {
                return Err(two_types(&keys.sets[one].describe(), &keys.sets[other].describe()));
            }
            (Some((_, id)), None) => return Ok(Some(id)),
            (None, _) => {}
        }

        let mut found: Option<(usize, Id)> = None;
        for at in 0..self.stored.len() {
            match (self.stored[at].find(cell, style, self.graph, view)?, found) {
                (Some(id), None) => found = Some((at, id)),
                // A node with two labels is found under each.
                (Some(id), Some((first, first_id))) if id != first_id => {
                    return Err(two_types(&self.stored[first].description, &self.stored[at].description));
                }
                _ => {}
            }
        }
        Ok(found.map(|(_, id)| id))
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
    fn new(
        view: &View,
        homes: Vec<TypeId>,
        test: TypeTest,
        attribute: Text,
        description: String,
        budget: usize,
    ) -> Self {
        let catalog = view.catalog();
        let unique = match test {
            // The index of an open type tells 1 from "1", which a key does not.
            TypeTest::Is(id) if !catalog[id].open => unique_attributes(catalog, &catalog[id]),
            _ => Vec::new(),
        };
        let unique = unique.into_iter().find(|(own, _)| own.name == attribute);
        let count: u64 = homes.iter().map(|home| view.count(*home)).sum();
        let seeks_left = match unique {
            None => 0,
            Some(_) if count as usize * KEY_BYTES < budget => count / KEYS_READ_PER_SEEK,
            Some(_) => u64::MAX,
        };
        let spelling = unique.map_or(Spelling::Text, |(own, _)| Spelling::of_declared(&own.value_type));
        Self {
            homes,
            test,
            attribute,
            description,
            spelling,
            index: unique.map(|(_, index)| index),
            all: None,
            seeks_left,
        }
    }

    #[inline]
    fn find(&mut self, cell: &Value, style: Style, graph: GraphId, view: &View) -> Result<Option<Id>> {
        if self.all.is_none() && self.seeks_left == 0 {
            self.all = Some(KeyMap::of_stored(view, graph, &self.homes, &self.test, &self.attribute)?);
        }
        if let Some(found) = self.all.as_ref().and_then(|all| all.get(cell)) {
            return Ok(Some(found));
        }
        let Some(index) = self.index else { return Ok(None) };

        self.seeks_left = self.seeks_left.saturating_sub(1);
        let key = if self.spelling == Spelling::Text || matches!(cell, Value::String(_)) {
            self.spelling.read(&as_text(cell), style)
        } else {
            Some(cell.clone())
        };
        let Some(key) = key else { return Ok(None) };
        let mut found = Vec::new();
        view.reader().seek(index, KeyRange::equal_to(&[key]), &mut found)?;
        Ok(found.pop())
    }
}

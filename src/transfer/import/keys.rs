//! Finds the entity that a cell names: by a key of this import, or by a unique attribute.

use super::cell::{Spelling, Style};
use crate::logical::{Fit, TypeTest};
use crate::model::{ErrorKind, HashMap, HashSet, Id, Result, Text, TypeId, Value};
use crate::schema::{GraphId, IndexId, ValueType};
use crate::store::{KeyRange, View};

/// Stands for a key that several entities have.
const AMBIGUOUS: Id = Id(1);

/// Ids by key. Keys that are small integers, as most are, lie in an array.
#[derive(Default)]
pub(super) struct KeyMap {
    small: Vec<Id>,
    ints: HashMap<i64, Id>,
    texts: HashMap<Text, Id>,
    len: usize,
}

/// The integer that a key is, or that its text spells as that would be printed.
#[inline]
fn as_int(key: &Value) -> Option<i64> {
    match key {
        Value::Int(int) => Some(*int),
        Value::Float(float) if *float == (*float as i64) as f64 => Some(*float as i64),
        Value::String(text)
            if matches!(text.as_bytes(), [b'0'] | [b'0', b'.', b'0'] | [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..]) =>
        {
            // A data frame writes 12.0 once the column has had a gap.
            text.strip_suffix(".0").unwrap_or(text).parse().ok()
        }
        _ => None,
    }
}

fn as_text(key: &Value) -> Text {
    match key {
        Value::String(text) => text.clone(),
        Value::Id(id) => id.to_string().into(),
        other => other.to_string().into(),
    }
}

impl KeyMap {
    #[inline]
    pub fn get(&self, key: &Value) -> Option<Id> {
        match (as_int(key), key) {
            (Some(int), _) => self.get_int(int),
            (None, Value::String(text)) => self.texts.get(text).copied(),
            (None, other) => self.texts.get(&as_text(other)).copied(),
        }
    }

    #[inline]
    fn get_int(&self, int: i64) -> Option<Id> {
        self.small.get(int as usize).copied().filter(|id| !id.is_null()).or_else(|| self.ints.get(&int).copied())
    }

    /// Moves all integers to the array, if that is not too empty. An array is several times quicker to look in.
    fn spread(&mut self, budget: usize) {
        let end = self.ints.keys().map(|int| (*int as usize).saturating_add(1)).max().unwrap_or(0);
        if end <= (16 * self.len).min(budget / size_of::<Id>()) {
            self.small.resize(self.small.len().max(end), Id::NULL);
            for (int, id) in std::mem::take(&mut self.ints) {
                self.small[int as usize] = if self.small[int as usize].is_null() { id } else { AMBIGUOUS };
            }
        }
    }

    pub fn insert(&mut self, key: &Value, id: Id) {
        let id = if self.get(key).is_some() { AMBIGUOUS } else { id };
        self.len += 1;
        match as_int(key) {
            Some(int) if (int as usize) < 4 * self.len + (1 << 16) => {
                self.small.resize(self.small.len().max(int as usize + 1), Id::NULL);
                self.small[int as usize] = id;
            }
            Some(int) => drop(self.ints.insert(int, id)),
            None => drop(self.texts.insert(as_text(key), id)),
        }
    }

    pub fn bytes(&self) -> usize {
        self.small.len() * 8 + self.ints.capacity() * 17 + self.texts.capacity() * 25
    }
}

/// The keys that this import's tables have given, by space.
#[derive(Default)]
pub(super) struct Keys {
    pub spaces: Vec<(Text, KeyMap)>,
    /// The homes of the entities that have such keys, and those entities that were set aside after they got one.
    pub homes: HashSet<TypeId>,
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
pub(super) struct Resolver {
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
    budget: usize,
}

impl Resolver {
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
        let (catalog, test) = (view.catalog(), TypeTest::of_declared(declared));
        let homes = test.homes(catalog, graph);
        let unique = |def: &crate::schema::TypeDef| {
            let indexes = || {
                def.indexes
                    .iter()
                    .map(|index| &catalog.indexes[index])
                    .filter(|index| index.unique && def.lineage().contains(&index.on))
            };
            def.attributes.iter().find_map(|attribute| {
                Some((attribute.clone(), indexes().find(|index| index.attributes == [attribute.name.clone()])?.id))
            })
        };
        let count: u64 = homes.iter().map(|home| view.count(*home)).sum();
        let has_keys = homes.iter().any(|home| keys.homes.contains(home));
        let stored = match if let ValueType::Entity(id) = declared { unique(&catalog[*id]) } else { None } {
            Some((attribute, index)) => {
                let seeks_left = if count as usize * 24 < budget { count / 32 } else { u64::MAX };
                Some(Stored {
                    homes,
                    attribute: attribute.name,
                    spelling: Spelling::of_declared(&attribute.value_type),
                    index: Some(index),
                    all: None,
                    seeks_left,
                    budget,
                })
            }
            None => (!has_keys).then(|| Stored {
                homes,
                attribute: key_name.into(),
                spelling: Spelling::Text,
                index: None,
                all: None,
                seeks_left: 0,
                budget,
            }),
        };
        let space = (has_keys || stored.as_ref().is_none_or(|stored| stored.index.is_none()) || !space.is_empty())
            .then(|| keys.space(space));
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
    pub fn resolve_all<'c>(
        &mut self,
        mut cells: impl Iterator<Item = &'c Value> + Clone,
        style: Style,
        keys: &Keys,
        view: &View,
    ) -> Option<Vec<Id>> {
        let only_map = match (self.space, &self.stored) {
            (Some(space), _) => Some(&keys.spaces[space].1),
            (None, stored) => stored.as_ref().and_then(|stored| stored.all.as_ref()),
        };
        // With all the keys read first, the processor can wait for many look-ups at once.
        if let Some(map) = only_map.filter(|_| keys.removed.is_empty())
            && let Some(ints) = cells.clone().map(as_int).collect::<Option<Vec<i64>>>()
        {
            let ids: Vec<Id> = ints.into_iter().map(|int| map.get_int(int).unwrap_or(Id::NULL)).collect();
            if self.fitting != TypeId(0) && ids.iter().all(|id| id.home() == self.fitting) {
                return Some(ids);
            }
        }
        cells.try_fold(Vec::new(), |mut ids, cell| {
            ids.push(self.resolve(Some(cell).filter(|cell| !cell.is_null())?, style, keys, view).ok()??);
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
            self.all.insert(self.read_all(view)?).spread(self.budget / 4);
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
        let (mut all, mut reader) = (KeyMap::default(), view.reader());
        for (home, attribute) in
            self.homes.iter().filter_map(|home| Some((*home, view.catalog()[*home].attribute(&self.attribute)?)))
        {
            view.each_block(home, 0..view.end(home), |ids| {
                let values = reader.gather(home, attribute.column, ids)?;
                ids.iter()
                    .enumerate()
                    .filter(|(row, _)| !values.at(*row).is_null())
                    .for_each(|(row, id)| all.insert(&values.at(row), *id));
                Ok(())
            })?;
        }
        Ok(all)
    }
}

//! One state of the database: the catalog, and the trees and counters of each home and index.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::disk::{Changes, Snapshot};
use super::format::block::{Edges, Entries};
use super::format::codec;
use super::format::keys::{self, Part, Prefix};
use super::read::column::Column;
use super::read::statistics::Estimates;
use super::tree::{AnyTree, Layout, Source, Tree};
use super::write::log;
use super::{Settings, damaged};
use crate::model::{HashMap, Id, Result, TypeId};
use crate::schema::{Catalog, ColumnId, IndexId, TypeDef};

#[derive(Clone)]
pub(super) struct State {
    pub catalog: Arc<Catalog>,
    /// By number. A home that never held an entity has none.
    pub homes: Vec<Option<Arc<Home>>>,
    pub indexes: BTreeMap<IndexId, Arc<IndexData>>,
    /// How many commits led here, and which of them last changed the catalog.
    pub commit: u64,
    pub catalog_version: u64,
    /// The last commit that wrote its blocks, and about how much memory the blocks edited since then take.
    pub checkpoint: u64,
    pub unwritten_bytes: usize,
}

#[derive(Clone)]
pub(super) struct Home {
    pub count: u64,
    /// The sequence number of the next entity.
    pub end: u64,
    /// The commit that last changed it; in a draft that has changed it, the coming one.
    pub version: u64,
    /// Counts the rows written, by which estimates know their age.
    pub writes: u64,
    /// By number. A column beyond these is null in every row.
    pub columns: Vec<Arc<Column>>,
    /// By position.
    pub adjacency: Vec<Tree<Edges>>,
    pub estimates: Arc<Estimates>,
}

#[derive(Clone)]
pub(super) struct IndexData {
    pub entries: u64,
    pub version: u64,
    pub tree: Tree<Entries>,
}

impl Home {
    pub fn new(def: &TypeDef, end: u64) -> Self {
        let adjacency =
            |position| Tree::new(keys::part(def.id, Part::AdjacencyReader, position as u32), Layout::Listed);
        let adjacency = (0..def.positions.len()).map(adjacency).collect();
        let mut home =
            Self { count: 0, end, version: 0, writes: 0, columns: Vec::new(), adjacency, estimates: Arc::default() };
        home.cover(def, ColumnId(def.next_column - 1));
        home
    }

    /// Makes the columns up to `last` exist.
    pub fn cover(&mut self, def: &TypeDef, last: ColumnId) {
        for number in self.columns.len() as u32..=last.0 {
            self.columns.push(Arc::new(Column::new(def, ColumnId(number), self.end)));
        }
    }

    pub fn column_mut(&mut self, def: &TypeDef, column: ColumnId) -> &mut Column {
        self.cover(def, column);
        Arc::make_mut(&mut self.columns[column.0 as usize])
    }

    fn each_tree(&mut self, visit: &mut dyn FnMut(&mut dyn AnyTree) -> Result<()>) -> Result<()> {
        for column in self.columns.iter_mut().map(Arc::make_mut) {
            visit(&mut column.records)?;
            visit(&mut column.large)?;
        }
        self.adjacency.iter_mut().try_for_each(|tree| visit(tree))
    }
}

impl IndexData {
    pub fn new(index: IndexId) -> Self {
        Self { entries: 0, version: 0, tree: Tree::new(keys::index(index), Layout::Listed) }
    }
}

fn numbers<const N: usize>(mut bytes: &[u8]) -> Result<[u64; N]> {
    let numbers: Vec<u64> = std::iter::from_fn(|| codec::read_number(&mut bytes)).collect();
    numbers.try_into().map_err(|_| damaged("a record of counters is malformed"))
}

fn required(snapshot: &Snapshot, key: &[u8]) -> Result<bytes::Bytes> {
    snapshot.get(key)?.ok_or_else(|| damaged("the catalog or the commit counter is missing"))
}

fn put_numbers(changes: &mut Changes<'_>, key: &[u8], numbers: &[u64]) -> Result<()> {
    let mut bytes = Vec::new();
    numbers.iter().for_each(|number| codec::write_number(*number, &mut bytes));
    changes.put(key, &bytes)
}

impl State {
    /// Writes the state of a new file.
    pub fn create(changes: &mut Changes<'_>) -> Result<()> {
        changes.put(keys::CATALOG, &Catalog::new().encode()?)?;
        put_numbers(changes, keys::COMMIT, &[0, 0, 0])
    }

    /// The state in a snapshot. Whatever `known` has that is still current is kept, with its cached blocks.
    pub fn read(source: &Arc<Source>, known: Option<&Arc<Self>>) -> Result<Arc<Self>> {
        let [commit, catalog_version, checkpoint] = numbers(&required(&source.snapshot, keys::COMMIT)?)?;
        let state = match known {
            Some(known) if known.checkpoint == checkpoint && known.commit <= commit => known.clone(),
            _ => Self::read_checkpoint(&source.snapshot, checkpoint, catalog_version, known)?,
        };
        if state.commit == commit || source.settings.skips_log { Ok(state) } else { log::replay(state, commit, source) }
    }

    /// The number of the last commit in a snapshot.
    pub fn last_commit(snapshot: &Snapshot) -> Result<u64> {
        let [commit, _, _] = numbers(&required(snapshot, keys::COMMIT)?)?;
        Ok(commit)
    }

    fn read_checkpoint(
        snapshot: &Snapshot,
        commit: u64,
        catalog_version: u64,
        known: Option<&Arc<Self>>,
    ) -> Result<Arc<Self>> {
        let catalog = match known {
            Some(known) if known.catalog_version == catalog_version => known.catalog.clone(),
            _ => Arc::new(Catalog::decode(&required(snapshot, keys::CATALOG)?)?),
        };
        // What the log has edited is the same in content, but its blocks have been laid out anew.
        let is_current = |own: u64, stored: u64| own == stored && known.is_some_and(|known| own <= known.checkpoint);
        let mut counters = HashMap::default();
        for kind in [keys::HOME_COUNTERS, keys::INDEX_COUNTERS] {
            snapshot.scan(&[keys::COUNTERS, kind], |key, bytes| {
                counters.insert(Prefix::from(key), bytes);
                Ok(())
            })?;
        }
        let mut state = Self {
            homes: vec![None; catalog.types.len()],
            indexes: BTreeMap::new(),
            catalog,
            commit,
            catalog_version,
            checkpoint: commit,
            unwritten_bytes: 0,
        };
        for def in state.catalog.types.iter().flatten() {
            let Some(bytes) = counters.get(&keys::home_counters(def.id)) else { continue };
            let [version, count, end, writes] = numbers(bytes)?;
            if count > end || end > Id::MAX_SEQUENCE + 1 {
                return Err(damaged("a home's counters are out of range"));
            }
            state.homes[def.id.0 as usize] =
                Some(match known.and_then(|known| known.homes.get(def.id.0 as usize)?.as_ref()) {
                    Some(home) if is_current(home.version, version) => home.clone(),
                    old => {
                        let estimates = old.map(|home| home.estimates.clone()).unwrap_or_default();
                        Arc::new(Home { version, count, writes, estimates, ..Home::new(def, end) })
                    }
                });
        }
        for &index in state.catalog.indexes.keys() {
            let [version, entries] =
                counters.get(&keys::index_counters(index)).map_or(Ok([0, 0]), |bytes| numbers(bytes))?;
            let current = known
                .and_then(|known| known.indexes.get(&index))
                .filter(|data| is_current(data.version, version))
                .cloned();
            state.indexes.insert(
                index,
                current.unwrap_or_else(|| Arc::new(IndexData { version, entries, ..IndexData::new(index) })),
            );
        }
        Ok(Arc::new(state))
    }

    #[inline]
    pub fn home(&self, home: TypeId) -> Option<&Home> {
        self.homes.get(home.0 as usize)?.as_deref()
    }

    /// Visits the trees of the homes and indexes that have changed since commit number `since`.
    pub fn each_tree(
        &mut self,
        since: Option<u64>,
        visit: &mut dyn FnMut(&mut dyn AnyTree) -> Result<()>,
    ) -> Result<()> {
        for home in self.homes.iter_mut().flatten().filter(|home| Some(home.version) > since) {
            Arc::make_mut(home).each_tree(visit)?;
        }
        self.indexes
            .values_mut()
            .filter(|index| Some(index.version) > since)
            .try_for_each(|index| visit(&mut Arc::make_mut(index).tree))
    }

    /// Whether the commit that leads here from `base` may leave its blocks unwritten. The limits bound a replay.
    pub fn may_log(&self, base: &Self, settings: &Settings) -> bool {
        Arc::ptr_eq(&self.catalog, &base.catalog)
            && self.commit - self.checkpoint <= settings.block_bytes as u64 / 16
            && self.unwritten_bytes <= settings.edit_bytes() / 8
    }

    pub fn write_log(&self, edits: &[u8], changes: &mut Changes<'_>) -> Result<()> {
        changes.put(&keys::log(self.commit), edits)?;
        put_numbers(changes, keys::COMMIT, &[self.commit, self.catalog_version, self.checkpoint])
    }

    /// Writes all that has changed since the last checkpoint. `base` is the state before this commit.
    pub fn write_checkpoint(&mut self, base: &Self, source: &Source, changes: &mut Changes<'_>) -> Result<()> {
        (self.checkpoint, self.unwritten_bytes) = (self.commit, 0);
        changes.remove_all(keys::LOG)?;
        if !Arc::ptr_eq(&self.catalog, &base.catalog) {
            self.catalog_version = self.commit;
            changes.put(keys::CATALOG, &self.catalog.encode_verified()?)?;
            self.dropped_since(&base.catalog).iter().try_for_each(|prefix| changes.remove_all(prefix))?;
        }
        put_numbers(changes, keys::COMMIT, &[self.commit, self.catalog_version, self.checkpoint])?;
        for (number, home) in self.homes.iter().enumerate() {
            if let Some(home) = home.as_ref().filter(|home| home.version > base.checkpoint) {
                put_numbers(
                    changes,
                    &keys::home_counters(TypeId(number as u32)),
                    &[home.version, home.count, home.end, home.writes],
                )?;
            }
        }
        for (index, data) in self.indexes.iter().filter(|(_, data)| data.version > base.checkpoint) {
            put_numbers(changes, &keys::index_counters(*index), &[data.version, data.entries])?;
        }
        self.each_tree(Some(base.checkpoint), &mut |tree| tree.commit(source, changes))
    }

    /// The keys of whatever `before` has and this state's catalog lacks.
    fn dropped_since(&self, before: &Catalog) -> Vec<Prefix> {
        let mut dropped = Vec::new();
        for old in before.types.iter().flatten() {
            match self.catalog.get(old.id) {
                None => dropped.extend([keys::home(old.id), keys::home_counters(old.id)]),
                Some(new) if std::ptr::eq(new, &**old) => {}
                Some(new) => {
                    dropped.extend(old.columns_lacking_in(new).flat_map(|column| keys::column(old.id, column)))
                }
            }
        }
        let indexes = before.indexes.keys().filter(|index| !self.catalog.indexes.contains_key(index));
        dropped.extend(indexes.flat_map(|index| [keys::index(*index), keys::index_counters(*index)]));
        dropped
    }
}

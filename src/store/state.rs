//! One state of the database: the catalog, and the trees and counters of each home and index.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::disk::{Changes, Snapshot};
use super::format::block::{Edges, Entries};
use super::format::counters::{CommitCounters, HomeCounters, IndexCounters};
use super::format::keys::{self, Part, Prefix};
use super::format::version;
use super::read::column::Column;
use super::read::statistics::Estimates;
use super::search::postings::TextTotals;
use super::tree::cache::Demand;
use super::tree::{AnyTree, BlockSource, Layout, Tree};
use super::write::log;
use super::{Replay, damaged};
use crate::model::{HashMap, Result, TypeId};
use crate::schema::{Catalog, ColumnId, Index, IndexId, IndexKind, TypeDef};

#[derive(Clone)]
pub(super) struct State {
    pub catalog: Arc<Catalog>,
    /// By number. A home that never held an entity has none.
    pub homes: Vec<Option<Arc<Home>>>,
    pub indexes: BTreeMap<IndexId, Arc<IndexData>>,
    /// How many commits led here.
    pub commit: u64,
    /// The commit that last changed the catalog.
    pub catalog_version: u64,
    /// The last commit that wrote its blocks. Those after it are in the log.
    pub checkpoint: u64,
    /// About how much memory the blocks take that were edited since the checkpoint.
    pub unwritten_bytes: usize,
    /// The [weight](log::Log::weight) of the log's entries.
    pub log_weight: usize,
    /// Whether a point has ever been stored. The file has this as its feature [`version::POINTS`].
    pub may_hold_points: bool,
}

/// The table of the entities that were made with one type. An entity's row is the sequence number in its id.
#[derive(Clone)]
pub(super) struct Home {
    /// How many entities live here.
    pub count: u64,
    /// The sequence number of the next entity. Those of removed ones are never used again.
    pub end: u64,
    /// The commit that last changed it; in a draft that has changed it, the coming one.
    pub version: u64,
    /// Counts the rows written, by which estimates know their age.
    pub writes: u64,
    /// By number. A column beyond these is null in every row.
    pub columns: Vec<Arc<Column>>,
    /// For each position of an edge type, the edges by the entity that fills it.
    pub adjacency: Vec<Tree<Edges>>,
    pub estimates: Arc<Estimates>,
}

#[derive(Clone)]
pub(super) struct IndexData {
    pub kind: IndexKind,
    pub entries: u64,
    pub text_totals: TextTotals,
    pub version: u64,
    pub tree: Tree<Entries>,
}

impl Home {
    pub fn new(def: &TypeDef, end: u64) -> Self {
        let mut adjacency = Vec::new();
        for position in 0..def.positions.len() as u32 {
            adjacency.push(Tree::new(keys::part(def.id, Part::Adjacency, position), Layout::Listed));
        }
        let mut home =
            Self { count: 0, end, version: 0, writes: 0, columns: Vec::new(), adjacency, estimates: Arc::default() };
        home.add_columns_up_to(def, ColumnId(def.next_column - 1));
        home
    }

    pub fn add_columns_up_to(&mut self, def: &TypeDef, last: ColumnId) {
        for number in self.columns.len() as u32..=last.0 {
            self.columns.push(Arc::new(Column::new(def, ColumnId(number), self.end)));
        }
    }

    pub fn column_mut(&mut self, def: &TypeDef, column: ColumnId) -> &mut Column {
        self.add_columns_up_to(def, column);
        Arc::make_mut(&mut self.columns[column.0 as usize])
    }
}

impl IndexData {
    pub fn new(index: &Index) -> Self {
        Self {
            kind: index.kind,
            entries: 0,
            text_totals: TextTotals::default(),
            version: 0,
            tree: Tree::new(keys::index(index.id), Layout::Listed),
        }
    }

    /// Counts an entry in, or with a `sign` of -1 out.
    #[inline]
    pub fn count(&mut self, key: &[u8], sign: i64) {
        self.entries = self.entries.wrapping_add_signed(sign);
        if matches!(self.kind, IndexKind::FullText(_)) {
            self.text_totals.count(key, sign);
        }
    }
}

impl State {
    #[inline]
    pub fn home(&self, home: TypeId) -> Option<&Home> {
        self.homes.get(home.0 as usize)?.as_deref()
    }

    pub fn commit_counters(&self) -> CommitCounters {
        CommitCounters { commit: self.commit, catalog_version: self.catalog_version, checkpoint: self.checkpoint }
    }

    /// The trees of the homes and indexes that have changed since this commit.
    pub fn trees_changed_since(&mut self, commit: u64) -> Vec<&mut dyn AnyTree> {
        self.trees_where(|version| version > commit)
    }

    /// Drops the blocks that have not been read since the last time. Views that were taken before keep theirs.
    pub fn evict_idle_blocks(&mut self, demand: Demand) {
        for tree in self.trees_where(|_| true) {
            tree.evict_idle_blocks(demand);
        }
    }

    /// The trees of the homes and indexes whose version is wanted. They are copied first if another state shares them.
    fn trees_where(&mut self, is_wanted: impl Fn(u64) -> bool) -> Vec<&mut dyn AnyTree> {
        let mut trees: Vec<&mut dyn AnyTree> = Vec::new();
        for home in self.homes.iter_mut().flatten().filter(|home| is_wanted(home.version)) {
            let home = Arc::make_mut(home);
            for column in home.columns.iter_mut().map(Arc::make_mut) {
                trees.push(&mut column.records);
                trees.push(&mut column.large);
            }
            for adjacency in &mut home.adjacency {
                trees.push(adjacency);
            }
        }
        for index in self.indexes.values_mut().filter(|index| is_wanted(index.version)) {
            trees.push(&mut Arc::make_mut(index).tree);
        }
        trees
    }
}

/// Reading a state from the file.
impl State {
    /// Writes the state of a new file.
    pub fn create(changes: &mut Changes<'_>) -> Result<()> {
        changes.put(keys::CATALOG, &Catalog::new().encode()?)?;
        changes.put(keys::COMMIT, &CommitCounters { commit: 0, catalog_version: 0, checkpoint: 0 }.encode())
    }

    /// The state in a snapshot: its last checkpoint, with the log replayed. Whatever `known` has that is still current
    /// is kept, with its cached blocks.
    pub fn read(source: &Arc<BlockSource>, known: Option<&Arc<Self>>) -> Result<Arc<Self>> {
        let stored = match source.snapshot.commit_counters() {
            Err(_) if source.settings.replay != Replay::All => source.snapshot.counters_before_tail()?,
            stored => stored?,
        };
        let state = match known {
            // Only the log has grown, so the replay can go on from there.
            Some(known) if known.checkpoint == stored.checkpoint && known.commit <= stored.commit => known.clone(),
            _ => Arc::new(Self::read_checkpoint(&source.snapshot, &stored, known.map(Arc::as_ref))?),
        };
        let last = match source.settings.replay {
            Replay::All => stored.commit,
            Replay::AtMost(commits) => stored.commit.min(stored.checkpoint.saturating_add(commits.into())),
        };
        if state.commit == last {
            return Ok(state);
        }
        log::replay(state, last, source)
    }

    fn read_checkpoint(snapshot: &Snapshot, stored: &CommitCounters, known: Option<&Self>) -> Result<Self> {
        let catalog = match known {
            Some(known) if known.catalog_version == stored.catalog_version => known.catalog.clone(),
            _ => {
                let bytes = snapshot.get(keys::CATALOG)?.ok_or_else(|| damaged("the catalog is missing"))?;
                Arc::new(Catalog::decode(&bytes)?)
            }
        };

        let mut counters = HashMap::default();
        for kind in [keys::HOME_COUNTERS, keys::INDEX_COUNTERS] {
            snapshot.scan(&[keys::COUNTERS, kind], |key, bytes| {
                counters.insert(Prefix::from(key), bytes);
                Ok(())
            })?;
        }

        let mut homes = vec![None; catalog.types.len()];
        for def in catalog.types.iter().flatten() {
            if let Some(bytes) = counters.get(&keys::home_counters(def.id)) {
                homes[def.id.0 as usize] = Some(stored_home(def, HomeCounters::decode(bytes)?, known));
            }
        }

        let mut indexes = BTreeMap::new();
        for index in catalog.indexes.values() {
            let counters = match counters.get(&keys::index_counters(index.id)) {
                Some(bytes) => IndexCounters::decode(bytes)?,
                None => IndexCounters::default(),
            };
            indexes.insert(index.id, stored_index(index, counters, known));
        }

        let CommitCounters { catalog_version, checkpoint, .. } = *stored;
        Ok(Self {
            catalog,
            homes,
            indexes,
            commit: checkpoint,
            catalog_version,
            checkpoint,
            unwritten_bytes: 0,
            log_weight: 0,
            may_hold_points: snapshot.names_feature(version::POINTS)?,
        })
    }

    /// Whether a home or an index of this state, at `own_version`, can stand for the stored one. What the log has edited
    /// cannot: it is the same in content, but the checkpoint has laid its blocks out anew.
    fn is_still_stored(&self, own_version: u64, stored_version: u64) -> bool {
        own_version == stored_version && own_version <= self.checkpoint
    }
}

fn stored_home(def: &TypeDef, counters: HomeCounters, known: Option<&State>) -> Arc<Home> {
    let HomeCounters { version, count, end, writes } = counters;
    let mut estimates = Arc::default();
    if let Some(known) = known
        && let Some(Some(home)) = known.homes.get(def.id.0 as usize)
    {
        if known.is_still_stored(home.version, version) {
            return home.clone();
        }
        // Estimates know their own age.
        estimates = home.estimates.clone();
    }
    Arc::new(Home { version, count, writes, estimates, ..Home::new(def, end) })
}

fn stored_index(index: &Index, counters: IndexCounters, known: Option<&State>) -> Arc<IndexData> {
    let IndexCounters { version, entries, texts, words } = counters;
    if let Some(known) = known
        && let Some(data) = known.indexes.get(&index.id)
        && known.is_still_stored(data.version, version)
    {
        return data.clone();
    }
    Arc::new(IndexData {
        version,
        entries,
        text_totals: TextTotals { entities: texts, words },
        ..IndexData::new(index)
    })
}

//! The log: commits as lists of edits. It is a logical write-ahead log, kept in the file's own table.
//!
//! One new node with two edges touches about twenty blocks, and a thousand scattered updates touch a thousand. So an
//! ordinary commit stores only what it did, under one key, and its edited blocks stay in memory. Now and then a commit
//! is a *checkpoint*: it writes all the edited blocks and empties the log. Whoever opens the file replays what is left.
//!
//! An edit is three varints (its kind, its subject and a count) and then so many pairs of column and value. Ids,
//! adjacency and index entries are not logged: a replay makes the same edits on a draft, and so derives the same.

use std::sync::Arc;

use bytes::Bytes;

use crate::model::{Id, Result, TypeId, Value};
use crate::schema::ColumnId;
use crate::store::disk::Snapshot;
use crate::store::format::codec;
use crate::store::state::State;
use crate::store::tree::BlockSource;
use crate::store::{Draft, Settings, View, damaged};

const INSERT: u64 = 1;
const SET: u64 = 2;
const REMOVE: u64 = 3;

/// What replaying a commit and an edit take, in the time that it takes to replay a byte.
const COMMIT_WEIGHT: usize = 1024;
const EDIT_WEIGHT: usize = 100;

/// However cheap a checkpoint is, it waits for about 250 small commits.
const MIN_LOG_WEIGHT: usize = 256 * (COMMIT_WEIGHT + EDIT_WEIGHT);

/// The edits of one draft, while they are few enough and all of the kinds that can be replayed.
#[derive(Clone)]
pub(in crate::store) struct Log {
    /// The edits are these parts and then `recent`. Each statement copies the draft, which must not copy them all.
    parts: Arc<Vec<Bytes>>,
    recent: Vec<u8>,
    /// `None` once the commit has to be a checkpoint.
    weight: Option<usize>,
    max_weight: usize,
}

impl Log {
    pub fn new(settings: &Settings) -> Self {
        let max_weight = settings.max_entry_weight();
        Self { parts: Arc::default(), recent: Vec::new(), weight: Some(COMMIT_WEIGHT), max_weight }
    }

    pub fn force_checkpoint(&mut self) {
        if self.weight.take().is_some() {
            self.parts = Arc::default();
            self.recent = Vec::new();
        }
    }

    /// A measure of the work of replaying the edits. `None` if the commit has to be a checkpoint.
    pub fn weight(&self) -> Option<usize> {
        self.weight
    }

    /// Says that so many edits are about to come. Returns whether they are to be logged.
    pub fn admits(&mut self, edits: usize) -> bool {
        if self.weight.is_some_and(|weight| weight + edits * EDIT_WEIGHT > self.max_weight) {
            self.force_checkpoint();
        }
        self.weight.is_some()
    }

    pub fn into_entry(self) -> Bytes {
        if self.parts.is_empty() {
            return self.recent.into();
        }
        self.parts.iter().map(|part| &part[..]).chain([&self.recent[..]]).collect::<Vec<_>>().concat().into()
    }

    #[inline]
    fn add<'v>(&mut self, kind: u64, subject: u64, columns: impl ExactSizeIterator<Item = (ColumnId, &'v Value)>) {
        const PART_BYTES: usize = 8 << 10;
        let Some(weight) = &mut self.weight else {
            return;
        };

        let start = self.recent.len();
        codec::write_number(kind, &mut self.recent);
        codec::write_number(subject, &mut self.recent);
        codec::write_number(columns.len() as u64, &mut self.recent);
        for (column, value) in columns {
            codec::write_number(column.0.into(), &mut self.recent);
            codec::write(value, &mut self.recent);
        }

        *weight += EDIT_WEIGHT + self.recent.len() - start;
        if *weight > self.max_weight {
            self.force_checkpoint();
        } else if self.recent.len() > PART_BYTES {
            Arc::make_mut(&mut self.parts).push(std::mem::take(&mut self.recent).into());
        }
    }

    pub fn insert(&mut self, home: TypeId, columns: &[(ColumnId, Value)]) {
        self.add(INSERT, home.0.into(), columns.iter().map(|(column, value)| (*column, value)));
    }

    #[inline]
    pub fn set(&mut self, id: Id, column: ColumnId, value: &Value) {
        self.add(SET, id.0, std::iter::once((column, value)));
    }

    pub fn remove(&mut self, id: Id) {
        self.add(REMOVE, id.0, std::iter::empty());
    }
}

/// Whether the commit that leads from `base` to `next` may leave its blocks unwritten.
pub(super) fn may_append(base: &State, next: &State, settings: &Settings) -> bool {
    // Entries hold no change of the catalog, and whoever opens the file must replay them all.
    let is_same_catalog = Arc::ptr_eq(&next.catalog, &base.catalog);
    // Where few blocks have changed, a checkpoint is cheap, and keeps a small file small.
    let worthwhile_weight = MIN_LOG_WEIGHT.max(4 * next.unwritten_bytes);
    let log_is_short = next.log_weight <= settings.log_weight.min(worthwhile_weight);
    let blocks_fit = next.unwritten_bytes <= settings.max_unwritten_bytes();
    is_same_catalog && log_is_short && blocks_fit
}

#[derive(Debug, PartialEq)]
enum Edit {
    Insert { home: TypeId, columns: Vec<(ColumnId, Value)> },
    Set { id: Id, column: ColumnId, value: Value },
    Remove { id: Id },
}

impl Edit {
    /// Reads an edit from the front of `bytes`, and steps past it. `None` if it is malformed.
    fn read(bytes: &mut &[u8]) -> Option<Self> {
        let kind = codec::read_number(bytes)?;
        let subject = codec::read_number(bytes)?;
        let mut columns = Vec::new();
        for _ in 0..codec::read_number(bytes)? {
            let column = ColumnId(codec::read_number(bytes)?.try_into().ok()?);
            columns.push((column, codec::read(bytes)?));
        }

        match (kind, columns.len()) {
            (INSERT, _) => Some(Self::Insert { home: TypeId(subject.try_into().ok()?), columns }),
            (SET, 1) => columns.pop().map(|(column, value)| Self::Set { id: Id(subject), column, value }),
            (REMOVE, 0) => Some(Self::Remove { id: Id(subject) }),
            _ => None,
        }
    }

    /// Whether all that it names is there. A draft takes that for granted.
    fn fits(&self, view: &View) -> Result<bool> {
        let is_writable = |home: TypeId, column: ColumnId| {
            column != ColumnId::REMOVED && view.catalog().get(home).is_some_and(|def| column.0 < def.next_column)
        };
        let is_type = |home: TypeId| view.catalog().get(home).is_some();
        Ok(match self {
            Self::Insert { home, columns } => {
                is_type(*home) && columns.iter().all(|(column, _)| is_writable(*home, *column))
            }
            Self::Set { id, column, .. } => is_writable(id.home(), *column) && view.reader().exists(*id)?,
            Self::Remove { id } => is_type(id.home()) && view.reader().exists(*id)?,
        })
    }

    fn apply(&self, draft: &mut Draft) -> Result<()> {
        match self {
            Self::Insert { home, columns } => _ = draft.insert(*home, columns)?,
            Self::Set { id, column, value } => _ = draft.set(*id, *column, value)?,
            Self::Remove { id } => draft.remove(&[*id])?,
        }
        Ok(())
    }
}

/// Makes the edits of one logged commit, and returns its weight.
pub(super) fn apply_commit(draft: &mut Draft, snapshot: &Snapshot, commit: u64) -> Result<usize> {
    let malformed = || damaged(format_args!("commit {commit} is missing from the log, or malformed"));
    let entry = snapshot.log_entry(commit)?.ok_or_else(malformed)?;

    let mut weight = COMMIT_WEIGHT + entry.len();
    let mut unread = &entry[..];
    while !unread.is_empty() {
        let edit = Edit::read(&mut unread).ok_or_else(malformed)?;
        if !edit.fits(draft.view())? {
            return Err(malformed());
        }
        edit.apply(draft)?;
        weight += EDIT_WEIGHT;
    }
    Ok(weight)
}

/// Brings a state up to commit number `last`, from the log in the snapshot of `source`.
pub(in crate::store) fn replay(state: Arc<State>, last: u64, source: &Arc<BlockSource>) -> Result<Arc<State>> {
    let first = state.commit + 1;
    let mut draft = Draft::new(View { state, source: source.clone() });
    // These edits are in the log already.
    draft.log.force_checkpoint();
    // The writer may have had a larger budget. The draft spills what is too much for this one.
    draft.dirty_bytes = draft.view.state.unwritten_bytes;

    for commit in first..=last {
        let weight = apply_commit(&mut draft, &source.snapshot, commit)?;
        let state = draft.state_mut();
        state.commit = commit;
        state.log_weight += weight;
    }
    draft.state_mut().unwritten_bytes = draft.dirty_bytes;
    Ok(draft.view.state)
}

#[cfg(test)]
mod tests {

    use super::*;
    use crate::store::Store;
    use crate::support::Cancellation;

    const NAME: ColumnId = ColumnId(2);

    #[test]
    fn edits_read_back_in_order() {
        let id = Id::new(TypeId(200), false, 7);
        let columns = vec![(NAME, Value::from("a")), (ColumnId(3), Value::Null)];
        let mut log = Log::new(&Settings::default());
        log.insert(TypeId(200), &columns);
        log.set(id, NAME, &1.5.into());
        log.remove(id);

        let mut unread = &log.into_entry()[..];
        assert_eq!(Edit::read(&mut unread), Some(Edit::Insert { home: TypeId(200), columns }));
        assert_eq!(Edit::read(&mut unread), Some(Edit::Set { id, column: NAME, value: 1.5.into() }));
        assert_eq!(Edit::read(&mut unread), Some(Edit::Remove { id }));
        assert!(unread.is_empty());
    }

    #[test]
    fn an_edit_that_is_cut_short_or_of_no_known_kind_is_malformed() {
        let mut log = Log::new(&Settings::default());
        log.set(Id(1), NAME, &"text".into());
        let whole = log.into_entry();
        for len in 0..whole.len() {
            assert_eq!(Edit::read(&mut &whole[..len]), None, "cut to {len} bytes");
        }
        assert_eq!(Edit::read(&mut &[4, 1, 0][..]), None);
        assert_eq!(Edit::read(&mut &[SET as u8, 1, 0][..]), None);
    }

    /// A store with one label that has one attribute, committed.
    fn store_with_label(settings: Settings) -> (Store, TypeId, ColumnId) {
        let store = Store::in_memory(settings).unwrap();
        let mut made = None;
        commit(&store, |draft| {
            let catalog = draft.catalog_mut();
            let home = catalog.add_type(crate::schema::GraphId::MAIN, &"Pot".into(), 0).unwrap();
            made = Some((home, catalog.add_attribute(home, &"name".into()).unwrap()));
        });
        let (home, column) = made.unwrap();
        (store, home, column)
    }

    fn commit(store: &Store, edit: impl FnOnce(&mut Draft)) -> View {
        let writer = store.writer(&Cancellation::default()).unwrap();
        let mut draft = writer.draft();
        edit(&mut draft);
        writer.commit(draft, &|| Ok(())).unwrap();
        store.view().unwrap()
    }

    fn logged_commits(view: &View) -> u64 {
        view.state.commit - view.state.checkpoint
    }

    #[test]
    fn a_replay_gives_the_state_that_was_committed() {
        let (store, home, name) = store_with_label(Settings::default());
        let mut ids = Vec::new();
        commit(&store, |draft| {
            for text in ["a", "b"] {
                ids.push(draft.insert(home, &[(name, text.into())]).unwrap().id);
            }
        });
        commit(&store, |draft| _ = draft.set(ids[1], name, &"c".into()).unwrap());
        let committed = commit(&store, |draft| draft.remove(&ids[..1]).unwrap());
        assert_eq!(logged_commits(&committed), 3);

        let replayed = View { state: State::read(&committed.source, None).unwrap(), source: committed.source.clone() };
        assert_eq!(replayed.state.commit, committed.state.commit);
        assert_eq!(replayed.count(home), 1);
        assert!(!replayed.reader().exists(ids[0]).unwrap());
        assert_eq!(replayed.reader().get(ids[1], name).unwrap(), "c".into());
    }

    #[test]
    fn a_long_log_a_large_commit_and_a_new_catalog_each_bring_a_checkpoint() {
        let settings = Settings { log_weight: 5000, ..Settings::default() };
        let (store, home, name) = store_with_label(settings);
        let insert = |text: &str| commit(&store, |draft| _ = draft.insert(home, &[(name, text.into())]).unwrap());

        let lengths: Vec<u64> = (0..6).map(|_| logged_commits(&insert("a"))).collect();
        assert_eq!(lengths, [1, 2, 3, 4, 0, 1]);
        assert_eq!(logged_commits(&insert(&"a".repeat(200))), 0);
        assert_eq!(logged_commits(&insert("a")), 1);
        let widened = commit(&store, |draft| _ = draft.catalog_mut().add_attribute(home, &"size".into()).unwrap());
        assert_eq!(logged_commits(&widened), 0);
    }
}

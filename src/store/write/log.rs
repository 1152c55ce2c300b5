//! Small commits as lists of edits.
//!
//! One new node with two edges touches about twenty blocks, and redb rewrites a path of pages for each. So a small
//! commit stores only what it did, under one key, and its edited blocks stay in memory. Now and then a commit is a
//! *checkpoint*: it writes all the edited blocks and empties the log. Whoever opens the file replays what is left.

use std::sync::Arc;

use crate::model::{Id, Result, TypeId, Value};
use crate::schema::ColumnId;
use crate::store::disk::Snapshot;
use crate::store::format::{codec, keys};
use crate::store::state::State;
use crate::store::tree::Source;
use crate::store::{Draft, Settings, View, damaged};

const INSERT: u64 = 1;
const SET: u64 = 2;
const REMOVE: u64 = 3;

/// The edits of one draft, while they are few and all of the kinds that can be replayed.
#[derive(Clone, Default)]
pub(in crate::store) struct Log {
    edits: Option<Vec<u8>>,
    most_bytes: usize,
}

impl Log {
    pub fn new(settings: &Settings) -> Self {
        Self { edits: Some(Vec::new()), most_bytes: settings.block_bytes * 3 / 4 }
    }

    /// Makes the commit a checkpoint.
    pub fn give_up(&mut self) {
        self.edits = None;
    }

    pub fn edits(&self) -> Option<&[u8]> {
        self.edits.as_deref()
    }

    #[inline]
    fn add<'v>(&mut self, kind: u64, subject: u64, columns: impl ExactSizeIterator<Item = (ColumnId, &'v Value)>) {
        let Some(edits) = &mut self.edits else { return };
        [kind, subject, columns.len() as u64].into_iter().for_each(|number| codec::write_number(number, edits));
        for (column, value) in columns {
            codec::write_number(column.0.into(), edits);
            codec::write(value, edits);
        }
        if edits.len() > self.most_bytes {
            self.give_up();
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

struct Edit {
    kind: u64,
    subject: u64,
    columns: Vec<(ColumnId, Value)>,
}

impl Edit {
    fn read(bytes: &mut &[u8]) -> Option<Self> {
        let (kind, subject, count) =
            (codec::read_number(bytes)?, codec::read_number(bytes)?, codec::read_number(bytes)?);
        let column = |_| Some((ColumnId(codec::read_number(bytes)?.try_into().ok()?), codec::read(bytes)?));
        Some(Self { kind, subject, columns: (0..count).map(column).collect::<Option<_>>()? })
    }

    /// Returns whether the edit fits the draft.
    fn apply(&self, draft: &mut Draft) -> Result<bool> {
        let id = Id(self.subject);
        let home = if self.kind == INSERT { TypeId(self.subject as u32) } else { id.home() };
        let has_columns = |end: u32| self.columns.iter().all(|(column, _)| (1..end).contains(&column.0));
        if !draft.view.catalog().get(home).is_some_and(|def| has_columns(def.next_column))
            || self.kind != INSERT && !draft.view.reader().exists(id)?
        {
            return Ok(false);
        }
        match (self.kind, &self.columns[..]) {
            (INSERT, columns) => draft.insert(home, columns).map(|_| true),
            (SET, [(column, value)]) => draft.set(id, *column, value).map(|_| true),
            (REMOVE, []) => draft.remove(id).map(|()| true),
            _ => Ok(false),
        }
    }
}

/// Makes the edits of one logged commit.
pub(in crate::store) fn apply_commit(draft: &mut Draft, snapshot: &Snapshot, commit: u64) -> Result<()> {
    let malformed = || damaged(format_args!("commit {commit} is missing from the log, or malformed"));
    let entry = snapshot.get(&keys::log(commit))?.ok_or_else(malformed)?;
    let mut edits = &entry[..];
    while !edits.is_empty() {
        if !Edit::read(&mut edits).ok_or_else(malformed)?.apply(draft)? {
            return Err(malformed());
        }
    }
    Ok(())
}

/// Brings a state up to commit number `last`, from the log in the snapshot of `source`.
pub(in crate::store) fn replay(state: Arc<State>, last: u64, source: &Arc<Source>) -> Result<Arc<State>> {
    let mut draft = Draft::new(View { state, source: source.clone() });
    draft.log.give_up();
    while draft.view.state.commit < last {
        let commit = draft.view.state.commit + 1;
        apply_commit(&mut draft, &source.snapshot, commit)?;
        let held = std::mem::take(&mut draft.held);
        let state = draft.state_mut();
        (state.commit, state.unwritten_bytes) = (commit, state.unwritten_bytes + held);
    }
    Ok(draft.view.state)
}

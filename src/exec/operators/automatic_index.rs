//! A hash table of the entities that a scan would give, by some of their attributes. It lasts for one statement.
//!
//! It only names candidates, which filters then test. So it stays right under the statement's writes by adding the
//! entities that the journal lists, and need never remove an entry.

use std::hash::{BuildHasher, Hasher};

use parking_lot::RwLock;
use smallvec::SmallVec;

use crate::exec::eval::unless_failing;
use crate::exec::id_set::sort_distinct;
use crate::exec::{Batch, Context, JournalMark};
use crate::functions::{Logic, hash_for_equality};
use crate::model::{HashMap, Id, Result, Value, Vector};
use crate::plan::{Find, JoinKey};

/// About how many scans cost as much as building the table.
const SCANS_PER_TABLE: usize = 4;

/// A key, its candidates, and the hash table's room to grow.
const BYTES_PER_ENTRY: usize = 64;

pub(super) struct AutomaticIndex(RwLock<State>);

enum State {
    /// How many scans there have been.
    Unbuilt(usize),
    Built(Table),
    /// A key has failed for some entity, or the table has outgrown memory.
    GivenUp,
}

impl Default for AutomaticIndex {
    fn default() -> Self {
        Self(RwLock::new(State::Unbuilt(0)))
    }
}

#[derive(Default)]
struct Table {
    hasher: foldhash::fast::RandomState,
    by_hash: HashMap<u64, SmallVec<[Id; 2]>>,
    entries: usize,
    /// How much of the journal it has taken in.
    seen: JournalMark,
}

impl Table {
    /// `None` if a key is null, and so equals nothing that the table is asked for.
    fn hash(&self, keys: &[JoinKey], values: &[Vector], row: usize) -> Option<u64> {
        let mut state = self.hasher.build_hasher();
        for (key, values) in keys.iter().zip(values) {
            let value = values.at(row);
            if value.is_null() {
                return None;
            }
            hash_for_equality(key.logic, &value, &mut state);
        }
        Some(state.finish())
    }

    /// Adds those of the living entities that pass the test. Returns false if the table must be given up.
    fn add(&mut self, find: &Find, keys: &[JoinKey], ids: &[Id], cx: &mut Context<'_>) -> Result<bool> {
        cx.inputs.check_interrupt()?;
        let mut passing = Vec::with_capacity(ids.len());
        for &id in ids {
            if cx.passes(id, &find.test)? {
                passing.push(id);
            }
        }

        let mut batch = Batch::new(passing.len());
        batch.set(find.var, Vector::Entities(passing.clone()));
        let values = keys.iter().map(|key| cx.evaluate(&key.build, &batch)).collect::<Result<Vec<_>>>();
        let Some(values) = unless_failing(values)? else { return Ok(false) };

        for (row, id) in passing.into_iter().enumerate() {
            let Some(hash) = self.hash(keys, &values, row) else { continue };
            let candidates = self.by_hash.entry(hash).or_default();
            // An entity that is written again and again with the same key is there already.
            if candidates.last() != Some(&id) {
                candidates.push(id);
                self.entries += 1;
            }
        }
        Ok(self.entries * BYTES_PER_ENTRY <= cx.inputs.memory)
    }

    fn build(find: &Find, keys: &[JoinKey], cx: &mut Context<'_>) -> Result<Option<Self>> {
        let view = cx.view;
        let mut table = Self { seen: journal_mark(cx), ..Self::default() };
        let mut is_usable = true;
        for home in find.test.homes(view.catalog(), cx.plan.graph) {
            view.each_block(home, 0..view.end(home), |ids| {
                is_usable = is_usable && table.add(find, keys, ids, cx)?;
                Ok(())
            })?;
        }
        Ok(is_usable.then_some(table))
    }

    fn catch_up(&mut self, find: &Find, keys: &[JoinKey], cx: &mut Context<'_>) -> Result<bool> {
        let Some(writes) = cx.writes else { return Ok(true) };
        let changes = writes.journal.since(std::mem::replace(&mut self.seen, writes.journal.mark()));
        let mut written = [changes.created, changes.modified].concat();
        sort_distinct(&mut written, 0);

        let mut living = Vec::with_capacity(written.len());
        for id in written {
            if cx.is_here(id)? {
                living.push(id);
            }
        }
        self.add(find, keys, &living, cx)
    }
}

fn journal_mark(cx: &Context<'_>) -> JournalMark {
    cx.writes.map(|writes| writes.journal.mark()).unwrap_or_default()
}

impl AutomaticIndex {
    /// Says that this many rows are about to be looked up, and builds the table or brings it up to date.
    pub fn prepare(&self, find: &Find, keys: &[JoinKey], rows: usize, cx: &mut Context<'_>) -> Result<()> {
        if matches!(&*self.0.read(), State::Built(table) if table.seen == journal_mark(cx)) {
            return Ok(());
        }

        let mut state = self.0.write();
        match &mut *state {
            State::Unbuilt(scans) if *scans + rows <= SCANS_PER_TABLE => *scans += rows,
            State::Unbuilt(_) => *state = Table::build(find, keys, cx)?.map_or(State::GivenUp, State::Built),
            State::Built(table) => {
                if !table.catch_up(find, keys, cx)? {
                    *state = State::GivenUp;
                }
            }
            State::GivenUp => {}
        }
        Ok(())
    }

    /// Appends the entities that may have one row's keys. Returns false if only a scan can say which they are.
    pub fn seek(
        &self,
        keys: &[JoinKey],
        values: &[Vector],
        row: usize,
        cx: &mut Context<'_>,
        out: &mut Vec<Id>,
    ) -> Result<bool> {
        // Under two-valued logic null equals null, and a reference becomes null with no write to its holder.
        let may_find_nulls = |(key, values): (&JoinKey, &Vector)| {
            key.logic == Logic::TwoValued && matches!(*values.at(row), Value::Null | Value::List(_) | Value::Map(_))
        };
        let state = self.0.read();
        let State::Built(table) = &*state else { return Ok(false) };
        if keys.iter().zip(values).any(may_find_nulls) {
            return Ok(false);
        }

        let candidates = table.hash(keys, values, row).and_then(|hash| table.by_hash.get(&hash));
        for &id in candidates.into_iter().flatten() {
            if cx.writes.is_none() || cx.reader.exists(id)? {
                out.push(id);
            }
        }
        Ok(true)
    }

    /// The same for one key, which may be any item of a list.
    pub fn seek_each(&self, keys: &[JoinKey], list: &Value, cx: &mut Context<'_>, out: &mut Vec<Id>) -> Result<bool> {
        // The filter that follows says what is wrong with any other value.
        let Value::List(items) = list else { return Ok(list.is_null()) };
        for item in items.iter() {
            if !self.seek(keys, &[Vector::Constant(item.clone())], 0, cx, out)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

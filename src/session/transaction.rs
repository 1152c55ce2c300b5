//! Transactions and savepoints.
//!
//! Readers use multi-version concurrency control (MVCC): each reads one immutable snapshot, and takes no lock. Writers
//! take the one writer lock. A transaction that has read may write only if its snapshot is still the latest commit, so
//! transactions are serializable. Writes go to a [`WriteSet`], and nothing reaches the file before the commit; undoing a
//! statement or a savepoint is only going back to an earlier copy of that.

use super::write_set::UndoPoint;
use super::{Session, SessionVariables, Stats, Warning, WriteSet};
use crate::model::{Error, ErrorCode, ErrorKind, Result, Text};
use crate::schema::GraphId;
use crate::store::View;
use crate::syntax::Control;

/// When a transaction takes the writer lock.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Begin {
    /// At its first write, which fails as busy if another session has committed since its first read.
    Deferred,
    /// At once.
    Immediate,
    /// Never. It takes its snapshot at once.
    ReadOnly,
}

/// A transaction between BEGIN and its end.
pub(super) struct OpenTransaction {
    phase: Phase,
    is_read_only: bool,
    /// What ROLLBACK goes back to.
    start: SessionState,
    /// The oldest first.
    savepoints: Vec<Savepoint>,
}

/// How far a transaction has come. It only moves down this list.
#[expect(clippy::large_enum_variant, reason = "a session has one, and a box would cost each statement an allocation")]
enum Phase {
    /// It has no snapshot yet, so it can still start from any later commit.
    Unstarted,
    Reading(View),
    Writing(WriteSet),
    /// Stands in for `Writing` while a statement has the write set. If it is found so, a panic has unwound through that
    /// statement and dropped all that the transaction had written.
    Aborted,
}

struct Savepoint {
    name: Text,
    /// `None` before the first write.
    writes: Option<UndoPoint>,
    session: SessionState,
}

/// What a rollback restores besides the data.
#[derive(Clone)]
struct SessionState {
    variables: SessionVariables,
    graph: GraphId,
}

impl OpenTransaction {
    /// The index of the latest savepoint with this name.
    fn find_savepoint(&self, name: &Text) -> Result<usize> {
        let found = self.savepoints.iter().rposition(|savepoint| savepoint.name == *name);
        found.ok_or_else(|| misuse(format!("Unknown savepoint '{name}'")))
    }
}

fn misuse(message: impl Into<String>) -> Error {
    ErrorKind::Transaction.error(message)
}

fn no_transaction() -> Error {
    misuse("There is no open transaction")
}

/// What statements ask of the transaction that they run in.
impl Session {
    /// The state that a statement reads. A transaction's first read fixes its snapshot.
    pub(crate) fn view(&mut self) -> Result<View> {
        self.check_transaction()?;
        let view = self.peek_view()?;
        if let Some(OpenTransaction { phase: phase @ Phase::Unstarted, .. }) = &mut self.transaction {
            *phase = Phase::Reading(view.clone());
        }
        Ok(view)
    }

    /// The same state without fixing a snapshot, for a look that need not agree with later reads.
    pub(super) fn peek_view(&self) -> Result<View> {
        match self.transaction.as_ref().map(|open| &open.phase) {
            Some(Phase::Writing(writes)) => Ok(writes.draft.view().clone()),
            Some(Phase::Reading(snapshot)) => Ok(snapshot.clone()),
            Some(Phase::Unstarted | Phase::Aborted) | None => self.database.store().view(),
        }
    }

    /// Runs `change` as one statement, whole or not at all: within the open transaction, or else as one of its own.
    pub(crate) fn write<T>(&mut self, change: impl FnOnce(&Self, &mut WriteSet) -> Result<T>) -> Result<(T, Stats)> {
        let mut writes = self.take_write_set()?;
        let start = writes.journal.mark();

        if !self.in_transaction() {
            let result = change(self, &mut writes)?;
            let mut stats = Stats::of_changes(writes.journal.since(start));
            stats.warnings = self.commit_write_set(writes)?;
            return Ok((result, stats));
        }

        let before_statement = writes.undo_point();
        let outcome = match change(self, &mut writes) {
            Ok(result) => Ok((result, Stats::of_changes(writes.journal.since(start)))),
            Err(error) => {
                writes.undo_to(before_statement);
                Err(error)
            }
        };
        let open = self.transaction.as_mut().expect("a statement cannot end the transaction that it writes in");
        open.phase = Phase::Writing(writes);
        outcome
    }

    /// Runs `change` as [`Self::write`] does, and undoes it.
    pub(crate) fn rehearse<T>(&mut self, change: impl FnOnce(&Self, &mut WriteSet) -> Result<T>) -> Result<T> {
        let (result, _) = self.write(|session, writes| {
            let before = writes.undo_point();
            let result = change(session, writes)?;
            writes.undo_to(before);
            Ok(result)
        })?;
        Ok(result)
    }

    /// The open transaction's write set, or else a new one, which waits for the writer lock. It leaves an open
    /// transaction [aborted](Phase::Aborted) until the write set is put back.
    fn take_write_set(&mut self) -> Result<WriteSet> {
        self.check_transaction()?;
        let store = self.database.store();
        let Some(open) = &mut self.transaction else {
            // A lone statement answers only after its commit, so it may build on one that is not yet durable.
            return Ok(WriteSet::new(store.eager_writer(&self.cancelled)?));
        };

        if open.is_read_only {
            return Err(misuse("A read transaction cannot write"));
        }
        if !matches!(open.phase, Phase::Writing(_)) {
            let writer = store.writer(&self.cancelled)?;
            // What the transaction is about to write may rest on what it has read, so that must still be true.
            if let Phase::Reading(snapshot) = &open.phase
                && !snapshot.is_same_commit(writer.base())
            {
                return Err(ErrorCode::Busy.error(
                    "The database is busy: another session has committed since this transaction first read; roll back and try again",
                ));
            }
            open.phase = Phase::Writing(WriteSet::new(writer));
        }
        match std::mem::replace(&mut open.phase, Phase::Aborted) {
            Phase::Writing(writes) => Ok(writes),
            _ => unreachable!("the transaction has just been made a writer"),
        }
    }

    /// Checks the constraints that wait for the commit, and commits if no hard one is broken.
    fn commit_write_set(&self, writes: WriteSet) -> Result<Vec<Warning>> {
        let inputs = self.inputs(self.graph, Vec::new());
        let warnings = self.database.enforcements().check_commit(&writes, &inputs)?;
        writes.commit(&inputs)?;
        Ok(warnings)
    }

    /// Fails if there is an open transaction that cannot go on.
    fn check_transaction(&self) -> Result<()> {
        let Some(open) = &self.transaction else {
            return Ok(());
        };
        self.database.store().refuse_in_child()?;
        if matches!(open.phase, Phase::Aborted) {
            return Err(ErrorCode::Aborted.error("A panic has undone the whole transaction; end it with ROLLBACK"));
        }
        Ok(())
    }
}

/// BEGIN, COMMIT, ROLLBACK and savepoints.
impl Session {
    /// Gives the soft constraints that a COMMIT broke.
    pub(super) fn control(&mut self, control: &Control) -> Result<Vec<Warning>> {
        if self.transaction.as_ref().is_some_and(|open| open.is_read_only) {
            return Err(misuse("A read transaction takes only queries, and ends when it is dropped"));
        }
        match control {
            Control::Begin(true) => self.begin(Begin::Immediate)?,
            Control::Begin(false) => self.begin(Begin::Deferred)?,
            Control::Commit => return self.commit_transaction(),
            Control::Rollback => self.roll_back()?,
            Control::Savepoint(name) => self.add_savepoint(name)?,
            Control::Release(name) => self.release_savepoint(name)?,
            Control::RollbackTo(name) => self.roll_back_to(name)?,
        }
        Ok(Vec::new())
    }

    pub(super) fn begin(&mut self, begin: Begin) -> Result<()> {
        if self.in_transaction() {
            return Err(misuse("A transaction is already open"));
        }
        let phase = match begin {
            Begin::Deferred => Phase::Unstarted,
            Begin::Immediate => Phase::Writing(self.take_write_set()?),
            Begin::ReadOnly => Phase::Reading(self.database.store().view()?),
        };
        let is_read_only = begin == Begin::ReadOnly;
        self.transaction = Some(OpenTransaction { phase, is_read_only, start: self.state(), savepoints: Vec::new() });
        Ok(())
    }

    /// Ends the transaction, even if the commit fails.
    pub(super) fn commit_transaction(&mut self) -> Result<Vec<Warning>> {
        let usable = self.check_transaction();
        let open = self.transaction.take().ok_or_else(no_transaction)?;

        let outcome = match (usable, open.phase) {
            (Ok(()), Phase::Writing(writes)) => self.commit_write_set(writes),
            (Ok(()), _) => Ok(Vec::new()),
            (Err(error), _) if error.code() == ErrorCode::Aborted => {
                Err(error.reworded("A panic has undone the whole transaction, so nothing was committed"))
            }
            (Err(error), _) => Err(error),
        };
        if outcome.is_err() {
            self.restore_state(open.start);
        }
        outcome
    }

    pub(super) fn roll_back(&mut self) -> Result<()> {
        let open = self.transaction.take().ok_or_else(no_transaction)?;
        drop(open.phase);
        self.restore_state(open.start);
        Ok(())
    }

    fn add_savepoint(&mut self, name: &Text) -> Result<()> {
        let session = self.state();
        let open = self.usable_transaction()?;
        let writes = match &open.phase {
            Phase::Writing(writes) => Some(writes.undo_point()),
            _ => None,
        };
        open.savepoints.push(Savepoint { name: name.clone(), writes, session });
        Ok(())
    }

    /// Forgets a savepoint and all later ones. Their writes stay.
    fn release_savepoint(&mut self, name: &Text) -> Result<()> {
        let open = self.usable_transaction()?;
        let index = open.find_savepoint(name)?;
        open.savepoints.truncate(index);
        Ok(())
    }

    fn roll_back_to(&mut self, name: &Text) -> Result<()> {
        let open = self.usable_transaction()?;
        let index = open.find_savepoint(name)?;
        // The savepoint itself stays.
        open.savepoints.truncate(index + 1);

        let savepoint = &open.savepoints[index];
        if let Phase::Writing(writes) = &mut open.phase {
            match &savepoint.writes {
                Some(point) => writes.undo_to(point.clone()),
                None => writes.undo_all(),
            }
        }
        let session = savepoint.session.clone();
        self.restore_state(session);
        Ok(())
    }

    fn usable_transaction(&mut self) -> Result<&mut OpenTransaction> {
        self.check_transaction()?;
        self.transaction.as_mut().ok_or_else(no_transaction)
    }

    fn state(&self) -> SessionState {
        SessionState { variables: self.variables.clone(), graph: self.graph }
    }

    /// USE is no write, so the current graph changes back only if the rollback has removed it.
    fn restore_state(&mut self, state: SessionState) {
        self.variables = state.variables;
        let is_graph_gone = self.peek_view().is_ok_and(|view| !view.catalog().graphs.contains_key(&self.graph));
        if is_graph_gone {
            self.graph = state.graph;
        }
    }
}

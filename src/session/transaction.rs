//! Transactions and savepoints. A savepoint is a copy of the draft, so undoing is only going back to it.

use std::ops::{Deref, DerefMut};

use super::{Session, Stats, Variables, Warning};
use crate::exec::{Changes, Fired, Inputs, Journal, JournalMark};
use crate::model::{Error, ErrorCode, ErrorKind, Result, Text};
use crate::schema::GraphId;
use crate::store::{Draft, View, Writer};
use crate::syntax::Control;

/// A transaction between BEGIN and its end. It takes a snapshot when it first reads, and the turn when it first writes.
pub(super) struct Open {
    snapshot: Option<View>,
    work: Option<WriteSet>,
    /// The first is the transaction's start.
    savepoints: Vec<Savepoint>,
    /// Set while a statement has taken `work` out. If it is found set, a panic has unwound through that statement,
    /// and all that the transaction had written is gone.
    is_aborted: bool,
}

impl Open {
    fn refuse_if_aborted(&self) -> Result<()> {
        if self.is_aborted {
            return Err(ErrorCode::Aborted.error("A panic has undone the whole transaction; end it with ROLLBACK"));
        }
        Ok(())
    }

    fn find_savepoint(&self, name: &Text) -> Result<usize> {
        let found = self.savepoints.iter().rposition(|known| known.name.as_ref() == Some(name));
        found.ok_or_else(|| misuse(format!("Unknown savepoint '{name}'")))
    }
}

struct Savepoint {
    name: Option<Text>,
    /// `None` before the first write.
    point: Option<Point>,
    variables: Variables,
    graph: GraphId,
}

/// What a transaction has written.
pub(crate) struct WriteSet {
    writer: Writer,
    pub draft: Draft,
    pub journal: Journal,
    pub(super) fired: Fired,
    /// Each graph written, with whether it has changes that the journal does not list.
    pub(super) graphs: Vec<(GraphId, bool)>,
}

#[derive(Clone)]
struct Point {
    draft: Draft,
    mark: JournalMark,
    fired: usize,
    graphs: Vec<(GraphId, bool)>,
}

impl WriteSet {
    fn new(writer: Writer) -> Self {
        Self { draft: writer.draft(), writer, journal: Journal::default(), fired: Fired::default(), graphs: Vec::new() }
    }

    pub(super) fn base(&self) -> &View {
        self.writer.base()
    }

    fn point(&self) -> Point {
        Point {
            draft: self.draft.clone(),
            mark: self.journal.mark(),
            fired: self.fired.len(),
            graphs: self.graphs.clone(),
        }
    }

    /// With no point, goes back to the start.
    fn restore(&mut self, point: Option<Point>) {
        let point = point.unwrap_or_else(|| Point {
            draft: self.writer.draft(),
            mark: JournalMark::default(),
            fired: 0,
            graphs: Vec::new(),
        });
        (self.draft, self.graphs) = (point.draft, point.graphs);
        self.journal.truncate(point.mark);
        self.fired.truncate(point.fired);
    }

    /// Says that a graph is written. With `is_unlisted`, the commit must check the whole of it.
    pub fn touch(&mut self, graph: GraphId, is_unlisted: bool) {
        match self.graphs.iter_mut().find(|known| known.0 == graph) {
            Some(known) => known.1 |= is_unlisted,
            None => self.graphs.push((graph, is_unlisted)),
        }
    }
}

fn misuse(message: impl Into<String>) -> Error {
    ErrorKind::Transaction.error(message)
}

fn no_transaction() -> Error {
    misuse("There is no open transaction")
}

fn count(changes: Changes<'_>) -> Stats {
    let [edges_created, edges_deleted] =
        [changes.created, changes.removed].map(|ids| ids.iter().filter(|id| id.is_edge()).count() as u64);
    let (nodes_created, nodes_deleted) =
        (changes.created.len() as u64 - edges_created, changes.removed.len() as u64 - edges_deleted);
    Stats {
        nodes_created,
        nodes_deleted,
        edges_created,
        edges_deleted,
        entities_modified: changes.distinct_modified() as u64,
        ..Stats::default()
    }
}

impl Session {
    /// Begins a transaction that rolls back unless it is committed. It waits for its turn to write at once, so no
    /// other commit can come between its reads and its writes.
    pub fn transaction(&mut self) -> Result<Transaction<'_>> {
        self.control(&Control::Begin(true))?;
        Ok(Transaction(self))
    }

    /// Whether a transaction is open.
    pub fn in_transaction(&self) -> bool {
        self.transaction.is_some()
    }

    /// Fails if there is an open transaction that cannot go on.
    fn check_transaction(&self) -> Result<()> {
        let Some(open) = &self.transaction else { return Ok(()) };
        self.database.store().refuse_in_child()?;
        open.refuse_if_aborted()
    }

    /// The state that a statement reads.
    pub(crate) fn view(&mut self) -> Result<View> {
        self.check_transaction()?;
        match &mut self.transaction {
            Some(Open { work: Some(work), .. }) => Ok(work.draft.view().clone()),
            Some(Open { snapshot: Some(snapshot), .. }) => Ok(snapshot.clone()),
            Some(Open { snapshot, .. }) => Ok(snapshot.insert(self.database.store().view()?).clone()),
            None => self.database.store().view(),
        }
    }

    /// The present state, for a look that need not agree with the transaction's later reads.
    pub(super) fn glance(&self) -> Result<View> {
        let own = self
            .transaction
            .as_ref()
            .and_then(|open| open.work.as_ref().map(|work| work.draft.view()).or(open.snapshot.as_ref()));
        own.cloned().map_or_else(|| self.database.store().view(), Ok)
    }

    /// The open transaction's work, or else a new one.
    fn take_work(&mut self) -> Result<WriteSet> {
        self.check_transaction()?;
        if let Some(work) = self.transaction.as_mut().and_then(|open| open.work.take()) {
            return Ok(work);
        }
        let writer = self.database.store().writer(&self.cancelled)?;
        if let Some(open) = &mut self.transaction {
            if open.snapshot.as_ref().is_some_and(|snapshot| !snapshot.is_same_commit(writer.base())) {
                return Err(ErrorCode::Busy.error(
                    "The database is busy: another session has committed since this transaction first read; roll back and try again",
                ));
            }
            open.snapshot = None;
        }
        Ok(WriteSet::new(writer))
    }

    /// Runs `change` as one statement: within the open transaction, or else as one of its own.
    pub(crate) fn write<T>(&mut self, change: impl FnOnce(&Self, &mut WriteSet) -> Result<T>) -> Result<(T, Stats)> {
        let mut work = self.take_work()?;
        let mark = work.journal.mark();
        let Some(open) = &mut self.transaction else {
            let result = change(self, &mut work)?;
            let stats = count(work.journal.since(mark));
            return Ok((result, Stats { warnings: self.commit_work(work)?, ..stats }));
        };

        open.is_aborted = true;
        let point = work.point();
        let outcome = change(self, &mut work).map(|result| (result, count(work.journal.since(mark))));
        if outcome.is_err() {
            work.restore(Some(point));
        }
        let open = self.transaction.as_mut().expect("a statement cannot end the transaction that it writes in");
        open.work = Some(work);
        open.is_aborted = false;
        outcome
    }

    fn commit_work(&self, work: WriteSet) -> Result<Vec<Warning>> {
        let inputs: Inputs = self.inputs(self.graph, Vec::new());
        let warnings = self.database.enforcements().check_commit(&work, &inputs)?;
        work.writer.commit(work.draft, &|| inputs.check_interrupt())?;
        Ok(warnings)
    }

    fn savepoint(&self, name: Option<Text>) -> Savepoint {
        let point = self.transaction.as_ref().and_then(|open| open.work.as_ref()).map(WriteSet::point);
        Savepoint { name, point, variables: self.variables.clone(), graph: self.graph }
    }

    /// The current graph changes back only if it is gone.
    fn restore_session(&mut self, variables: Variables, graph: GraphId) {
        self.variables = variables;
        if self.glance().is_ok_and(|view| !view.catalog().graphs.contains_key(&self.graph)) {
            self.graph = graph;
        }
    }

    pub(super) fn control(&mut self, control: &Control) -> Result<Vec<Warning>> {
        match control {
            Control::Begin(writes) => self.begin(*writes)?,
            Control::Commit => return self.commit(),
            Control::Rollback => {
                let (_, start) = self.end_transaction()?;
                self.restore_session(start.variables, start.graph);
            }
            Control::Savepoint(name) => {
                let savepoint = self.savepoint(Some(name.clone()));
                self.open_transaction()?.savepoints.push(savepoint);
            }
            Control::Release(name) => {
                let open = self.open_transaction()?;
                let at = open.find_savepoint(name)?;
                open.savepoints.truncate(at);
            }
            Control::RollbackTo(name) => self.roll_back_to(name)?,
        }
        Ok(Vec::new())
    }

    fn open_transaction(&mut self) -> Result<&mut Open> {
        self.check_transaction()?;
        self.transaction.as_mut().ok_or_else(no_transaction)
    }

    fn begin(&mut self, takes_turn: bool) -> Result<()> {
        if self.in_transaction() {
            return Err(misuse("A transaction is already open"));
        }
        let work = if takes_turn { Some(self.take_work()?) } else { None };
        let savepoints = vec![self.savepoint(None)];
        self.transaction = Some(Open { snapshot: None, work, savepoints, is_aborted: false });
        Ok(())
    }

    /// Gives what the transaction has written, and its start.
    fn end_transaction(&mut self) -> Result<(Option<WriteSet>, Savepoint)> {
        let mut open = self.transaction.take().ok_or_else(no_transaction)?;
        Ok((open.work, open.savepoints.swap_remove(0)))
    }

    /// Ends the transaction, even if it fails.
    fn commit(&mut self) -> Result<Vec<Warning>> {
        let usable = self.check_transaction();
        let (work, start) = self.end_transaction()?;
        let outcome = match (usable, work) {
            (Err(error), _) if error.code() == ErrorCode::Aborted => {
                Err(error.reworded("A panic has undone the whole transaction, so nothing was committed"))
            }
            (Err(error), _) => Err(error),
            (Ok(()), Some(work)) => self.commit_work(work),
            (Ok(()), None) => Ok(Vec::new()),
        };
        if outcome.is_err() {
            self.restore_session(start.variables, start.graph);
        }
        outcome
    }

    fn roll_back_to(&mut self, name: &Text) -> Result<()> {
        let open = self.open_transaction()?;
        let at = open.find_savepoint(name)?;
        // The savepoint itself stays.
        open.savepoints.truncate(at + 1);

        let savepoint = &open.savepoints[at];
        if let Some(work) = &mut open.work {
            work.restore(savepoint.point.clone());
        }
        let variables = savepoint.variables.clone();
        let graph = savepoint.graph;
        self.restore_session(variables, graph);
        Ok(())
    }
}

/// A session inside a transaction, which rolls back when this is dropped. A failed statement undoes only itself.
#[derive(Debug)]
#[must_use = "a transaction that is dropped rolls back"]
pub struct Transaction<'s>(&'s mut Session);

impl Transaction<'_> {
    /// Checks the constraints and makes the changes durable, or else rolls back. Gives the soft constraints broken.
    pub fn commit(self) -> Result<Vec<Warning>> {
        self.0.begin_request();
        self.0.control(&Control::Commit)
    }
}

impl Deref for Transaction<'_> {
    type Target = Session;

    fn deref(&self) -> &Session {
        self.0
    }
}

impl DerefMut for Transaction<'_> {
    fn deref_mut(&mut self) -> &mut Session {
        self.0
    }
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        // This fails only where the transaction has ended already.
        let _ = self.0.control(&Control::Rollback);
    }
}

//! Transactions and savepoints. A savepoint is a copy of the draft, so undoing is only going back to it.

use std::ops::{Deref, DerefMut};

use super::{Session, Stats, Variables, Warning};
use crate::exec::{Changes, Fired, Inputs, Journal, Mark};
use crate::model::{Error, ErrorKind, Result, Text};
use crate::schema::GraphId;
use crate::store::{Draft, View, Writer};
use crate::syntax::Control;

/// A transaction between BEGIN and its end. It takes a snapshot when it first reads, and the turn when it first writes.
pub(super) struct Open {
    snapshot: Option<View>,
    work: Option<Work>,
    /// The first is the transaction's start.
    savepoints: Vec<Savepoint>,
}

struct Savepoint {
    name: Option<Text>,
    /// `None` before the first write.
    point: Option<Point>,
    variables: Variables,
    graph: GraphId,
}

/// What a transaction has written.
pub(crate) struct Work {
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
    mark: Mark,
    fired: usize,
    graphs: Vec<(GraphId, bool)>,
}

impl Work {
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
            mark: Mark::default(),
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

    /// The state that a statement reads.
    pub(crate) fn view(&mut self) -> Result<View> {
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
    fn take_work(&mut self) -> Result<Work> {
        if let Some(work) = self.transaction.as_mut().and_then(|open| open.work.take()) {
            return Ok(work);
        }
        let writer = self.database.store().writer(&self.cancelled)?;
        if let Some(open) = &mut self.transaction {
            if open.snapshot.as_ref().is_some_and(|snapshot| !snapshot.is_same_commit(writer.base())) {
                return Err(misuse(
                    "The database is busy: another session has committed since this transaction first read; roll back and try again",
                ));
            }
            open.snapshot = None;
        }
        Ok(Work::new(writer))
    }

    /// Runs `change` as one statement: within the open transaction, or else as one of its own.
    pub(crate) fn write<T>(&mut self, change: impl FnOnce(&Self, &mut Work) -> Result<T>) -> Result<(T, Stats)> {
        let mut work = self.take_work()?;
        let (point, mark) = (self.in_transaction().then(|| work.point()), work.journal.mark());
        let outcome = change(self, &mut work).map(|result| (result, count(work.journal.since(mark))));
        let Some(open) = &mut self.transaction else {
            let (result, stats) = outcome?;
            return Ok((result, Stats { warnings: self.commit_work(work)?, ..stats }));
        };
        if outcome.is_err() {
            work.restore(point);
        }
        open.work = Some(work);
        outcome
    }

    fn commit_work(&self, work: Work) -> Result<Vec<Warning>> {
        let inputs: Inputs = self.inputs(self.graph, Vec::new());
        let warnings = self.database.enforcements().check_commit(&work, &inputs)?;
        work.writer.commit(work.draft, &|| inputs.check_interrupt()).map(|()| warnings)
    }

    fn savepoint(&self, name: Option<Text>) -> Savepoint {
        let point = self.transaction.as_ref().and_then(|open| open.work.as_ref()).map(Work::point);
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
        let savepoint =
            if let Control::Savepoint(name) = control { Some(self.savepoint(Some(name.clone()))) } else { None };
        let Some(open) = &mut self.transaction else {
            let Control::Begin(writes) = control else { return Err(misuse("There is no open transaction")) };
            let work = writes.then(|| self.take_work()).transpose()?;
            self.transaction = Some(Open { snapshot: None, work, savepoints: vec![self.savepoint(None)] });
            return Ok(Vec::new());
        };
        match control {
            Control::Begin(_) => return Err(misuse("A transaction is already open")),
            Control::Savepoint(_) => open.savepoints.extend(savepoint),
            Control::RollbackTo(name) | Control::Release(name) => {
                let at = open
                    .savepoints
                    .iter()
                    .rposition(|known| known.name.as_ref() == Some(name))
                    .ok_or_else(|| misuse(format!("Unknown savepoint '{name}'")))?;
                open.savepoints.truncate(at + usize::from(matches!(control, Control::RollbackTo(_))));
                if let Some(Savepoint { point, variables, graph, .. }) = open.savepoints.get(at) {
                    open.work.iter_mut().for_each(|work| work.restore(point.clone()));
                    let (variables, graph) = (variables.clone(), *graph);
                    self.restore_session(variables, graph);
                }
            }
            Control::Commit | Control::Rollback => {
                let (work, start) = (open.work.take(), open.savepoints.swap_remove(0));
                self.transaction = None;
                let outcome = work
                    .filter(|_| matches!(control, Control::Commit))
                    .map_or(Ok(Vec::new()), |work| self.commit_work(work));
                if outcome.is_err() || matches!(control, Control::Rollback) {
                    self.restore_session(start.variables, start.graph);
                }
                return outcome;
            }
        }
        Ok(Vec::new())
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

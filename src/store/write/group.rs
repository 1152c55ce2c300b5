//! Group commit: logged commits that come at about the same time share one sync.
//!
//! A commit joins the queue and frees the writer lock, so the next writer can build on its state before that is
//! durable. One of the waiting threads *leads*: it stores all that is queued. Readers see a state only after that.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use bytes::Bytes;
use parking_lot::{Condvar, Mutex, MutexGuard};

use crate::model::{ErrorCode, Result};
use crate::store::state::State;

/// However slow the disk, a commit waits no longer than this for the next to join it.
const MAX_PATIENCE: Duration = Duration::from_millis(2);

/// A commit that has joined the queue.
#[derive(Clone)]
pub(super) struct Pending {
    pub state: Arc<State>,
    outcome: Arc<OnceLock<Result<()>>>,
}

/// Whether a thread lets more commits join before it leads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Urgency {
    Gather,
    /// It holds the writer lock, so none could.
    AtOnce,
}

#[derive(Default)]
pub(in crate::store) struct CommitQueue {
    queue: Mutex<Queue>,
    group_ended: Condvar,
}

#[derive(Default)]
struct Queue {
    /// The commits that no leader has taken yet, with their entries for the log.
    waiting: Vec<(Pending, Bytes)>,
    /// The last commit, until it is stored or has failed.
    newest: Option<Pending>,
    has_leader: bool,
    /// How many commits were under way when the last group ended. Their threads are likely to come again.
    expected: usize,
    /// How long it is worth waiting for each of those: as long as the last group took to store.
    patience: Duration,
}

/// Ends a leader's turn when it is dropped, so that a panic leaves no thread waiting.
struct Turn<'q> {
    commits: &'q CommitQueue,
    group: Vec<Pending>,
    began: Instant,
    outcome: Option<Result<()>>,
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let panicked =
            || Err(ErrorCode::OutcomeUnknown.error("A panic has cut the commit short; open the database again"));
        let outcome = self.outcome.take().unwrap_or_else(panicked);

        let mut queue = self.commits.queue.lock();
        if outcome.is_err() {
            // The later commits rest on these.
            self.group.extend(queue.waiting.drain(..).map(|(pending, _)| pending));
        }
        for pending in &self.group {
            pending.outcome.get_or_init(|| outcome.clone());
        }
        if queue.waiting.is_empty() {
            queue.newest = None;
        }
        queue.has_leader = false;
        queue.expected = self.group.len() + queue.waiting.len();
        queue.patience = self.began.elapsed().min(MAX_PATIENCE);
        drop(queue);
        self.commits.group_ended.notify_all();
    }
}

impl CommitQueue {
    /// The last commit, if it is not yet visible. The caller holds the writer lock.
    pub(super) fn newest(&self) -> Option<Pending> {
        self.queue.lock().newest.clone()
    }

    /// Adds a commit, unless the one that it builds on has failed. The caller holds the writer lock.
    pub(super) fn join(&self, base: Option<&Pending>, state: Arc<State>, entry: Bytes) -> Result<Pending> {
        let mut queue = self.queue.lock();
        if let Some(Err(error)) = base.and_then(|base| base.outcome.get()) {
            return Err(error.clone());
        }
        let pending = Pending { state, outcome: Arc::default() };
        queue.waiting.push((pending.clone(), entry));
        queue.newest = Some(pending.clone());
        Ok(pending)
    }

    /// Waits until a commit is stored or has failed. If this thread leads, `store` gets the group's last state and
    /// all its entries.
    pub(super) fn wait_for(
        &self,
        commit: &Pending,
        urgency: Urgency,
        store: impl Fn(&Arc<State>, &[Bytes]) -> Result<()>,
    ) -> Result<()> {
        let mut queue = self.queue.lock();
        let mut is_patient = urgency == Urgency::Gather;
        loop {
            if let Some(outcome) = commit.outcome.get() {
                return outcome.clone();
            }

            let gathered = queue.waiting.len();
            if queue.has_leader {
                self.group_ended.wait(&mut queue);
            } else if is_patient && gathered < queue.expected {
                // The thread that completes the group leads it. This one does if no other has come meanwhile.
                let patience = queue.patience;
                let has_timed_out = self.group_ended.wait_for(&mut queue, patience).timed_out();
                is_patient = !has_timed_out || queue.waiting.len() > gathered;
            } else {
                queue.has_leader = true;
                let (group, entries): (Vec<Pending>, Vec<Bytes>) = queue.waiting.drain(..).unzip();
                MutexGuard::unlocked(&mut queue, || {
                    let mut turn = Turn { commits: self, group, began: Instant::now(), outcome: None };
                    let last = turn.group.last().expect("a commit with no outcome and no leader is waiting");
                    turn.outcome = Some(store(&last.state, &entries));
                });
            }
        }
    }
}

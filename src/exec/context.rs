//! What a running statement has at hand.

use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Instant;

use parking_lot::Mutex;

use super::eval::ListSets;
use super::memory::Extents;
use super::write::Journal;
use crate::model::{ErrorCode, HashMap, Id, Result, Text, Value};
use crate::plan::{Plan, Profile};
use crate::store::{Reader, View};
use crate::support::Cancellation;

/// What cannot spill may take this much, however small the budget.
const MIN_MEMORY_LIMIT: usize = 16 << 20;

/// What stays the same while one statement runs.
pub(crate) struct Inputs {
    /// In the order of [`Query::parameters`](crate::logical::Query::parameters).
    pub parameters: Vec<Value>,
    pub session_variables: Option<Arc<HashMap<Text, Id>>>,
    /// Nanoseconds since 1970.
    pub now: i128,
    pub threads: usize,
    /// The bytes that sorting, grouping and joining may hold.
    pub memory: usize,
    pub deadline: Option<Instant>,
    pub cancelled: Cancellation,
    /// Set for PROFILE.
    pub profile: Option<Profile>,
    /// Counts the matches before grouping and DISTINCT.
    pub matches: AtomicU64,
}

impl Inputs {
    /// For the work of constraints and rules, which is no part of the statement's own counts.
    pub fn uncounted(&self) -> Self {
        Self {
            parameters: self.parameters.clone(),
            session_variables: self.session_variables.clone(),
            cancelled: self.cancelled.clone(),
            profile: None,
            matches: 0.into(),
            ..*self
        }
    }

    /// Fails if the statement was cancelled or has run out of time.
    #[inline]
    pub fn check_interrupt(&self) -> Result<()> {
        if self.cancelled.is_set() {
            return Err(ErrorCode::Cancelled.error("The statement was cancelled"));
        }
        if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            return Err(ErrorCode::TimedOut.error("The statement ran past its time limit"));
        }
        Ok(())
    }

    /// The bytes that something may take which cannot spill to disk.
    #[inline]
    pub fn memory_limit(&self) -> usize {
        self.memory.max(MIN_MEMORY_LIMIT)
    }

    /// Fails if `what`, which cannot spill to disk, has outgrown the memory budget.
    #[inline]
    pub fn check_memory(&self, bytes: usize, what: &str) -> Result<()> {
        let limit = self.memory_limit();
        if bytes > limit {
            let mebibytes = limit >> 20;
            return Err(ErrorCode::OutOfMemory.error(format!(
                "{what} needs more than the {mebibytes} MiB that the memory budget leaves for a statement"
            )));
        }
        Ok(())
    }
}

/// What steps have built from the graph alone, by step. Threads and repeated runs of a subquery share it.
pub(super) type Memo = Mutex<HashMap<usize, Arc<Mutex<Option<Arc<dyn Any + Send + Sync>>>>>>;

/// What lasts from one context to the next, while a statement writes between them.
#[derive(Clone, Copy)]
pub(super) struct Writes<'a> {
    pub journal: &'a Journal,
    /// For what keeps up with the journal by itself.
    pub memo: &'a Memo,
}

/// One thread's means to read. Cheap to make; drop it before writing.
pub(crate) struct Context<'a> {
    pub view: &'a View,
    pub reader: Reader<'a>,
    pub plan: &'a Plan,
    pub inputs: &'a Inputs,
    /// The state when the statement began, once it has removed something. Reading an attribute or the labels of what
    /// is gone is then an error, while returning it reads this state.
    pub before_removals: Option<&'a View>,
    /// Set in a statement that writes.
    pub(super) writes: Option<Writes<'a>>,
    pub(super) memo: Option<Arc<Memo>>,
    pub(super) list_sets: ListSets,
    pub(super) extents: Extents,
}

impl<'a> Context<'a> {
    pub fn new(view: &'a View, plan: &'a Plan, inputs: &'a Inputs) -> Self {
        Self {
            view,
            reader: view.reader(),
            plan,
            inputs,
            before_removals: None,
            writes: None,
            memo: None,
            list_sets: ListSets::default(),
            extents: Extents::default(),
        }
    }

    /// A way for other threads to make contexts of their own on the same statement.
    pub(super) fn forker(&mut self) -> impl Fn() -> Self + Sync + use<'a> {
        let memo = self.memo.get_or_insert_default().clone();
        let Self { view, plan, inputs, before_removals, writes, .. } = *self;
        move || Self { before_removals, writes, memo: Some(memo.clone()), ..Self::new(view, plan, inputs) }
    }

    /// What `build` makes for this step, made once.
    pub(super) fn once<T: Any + Send + Sync>(
        &mut self,
        step: usize,
        build: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<Arc<T>> {
        let slot = self.memo.get_or_insert_default().lock().entry(step).or_default().clone();
        let mut slot = slot.lock();
        let built = match &*slot {
            Some(built) => built.clone(),
            None => slot.insert(Arc::new(build(self)?)).clone(),
        };
        Ok(built.downcast().expect("a step always builds the same kind of thing"))
    }

    /// A thing for this step that lasts as long as the statement, through its writes too.
    pub(super) fn lasting<T: Any + Send + Sync + Default>(&mut self, step: usize) -> Arc<T> {
        let memo = match self.writes {
            Some(writes) => writes.memo,
            None => self.memo.get_or_insert_default(),
        };
        let slot = memo.lock().entry(step).or_default().clone();
        let thing = slot.lock().get_or_insert_with(|| Arc::new(T::default())).clone();
        thing.downcast().expect("a step always keeps the same kind of thing")
    }
}

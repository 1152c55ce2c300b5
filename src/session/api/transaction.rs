//! A transaction as a Rust value, which cannot be left open by mistake.

use std::ops::{Deref, DerefMut};

use crate::model::{ErrorCode, Result};
use crate::session::transaction::Begin;
use crate::session::{Params, Rows, Session, Source, Warning};

/// How often [`Session::transact`] tries.
const MAX_ATTEMPTS: usize = 5;

/// A session inside a transaction, which rolls back when this is dropped. A failed statement undoes only itself.
///
/// End it with its own methods. A COMMIT or ROLLBACK in a statement's text ends it too, and leaves this value a plain
/// session, on which each later statement commits at once.
#[derive(Debug)]
#[must_use = "a transaction that is dropped rolls back"]
pub struct Transaction<'s>(&'s mut Session);

impl Session {
    /// Begins a transaction that rolls back unless it is committed. It waits for the writer lock at once, so no other
    /// commit can come between its reads and its writes.
    pub fn transaction(&mut self) -> Result<Transaction<'_>> {
        self.begin(Begin::Immediate)?;
        Ok(Transaction(self))
    }

    /// Begins a transaction in which all queries read one snapshot, taken now. It neither waits for a writer nor makes
    /// one wait.
    pub fn read_transaction(&mut self) -> Result<ReadTransaction<'_>> {
        self.begin(Begin::ReadOnly)?;
        Ok(ReadTransaction(Transaction(self)))
    }

    /// Runs `work` in a transaction and commits it. If that fails as [`Busy`](ErrorCode::Busy), it rolls back and
    /// starts again, up to five times in all. So `work` should have no effect outside the database.
    ///
    /// The first attempt takes the writer lock only when it first writes. The others wait for it at once, so that no
    /// other commit can get in their way. To hear of soft constraints, use [`Self::transaction`].
    ///
    /// ```
    /// let mut session = plait::Database::in_memory()?.session();
    /// let ticket = session.transact(|tx| {
    ///     let next: i64 = tx.query("MATCH (t:Ticket) RETURN count(t) + 1", ())?.single()?;
    ///     tx.execute("CREATE (:Ticket {number: $next})", [("next", next)])?;
    ///     Ok(next)
    /// })?;
    /// assert_eq!(ticket, 1);
    /// # Ok::<(), plait::Error>(())
    /// ```
    pub fn transact<T>(&mut self, mut work: impl FnMut(&mut Transaction<'_>) -> Result<T>) -> Result<T> {
        let mut outcome = self.attempt(Begin::Deferred, &mut work);
        for _ in 1..MAX_ATTEMPTS {
            if !outcome.as_ref().is_err_and(|error| error.code() == ErrorCode::Busy) {
                break;
            }
            outcome = self.attempt(Begin::Immediate, &mut work);
        }
        outcome
    }

    fn attempt<T>(&mut self, begin: Begin, work: impl FnOnce(&mut Transaction<'_>) -> Result<T>) -> Result<T> {
        self.begin_request();
        self.begin(begin)?;
        let mut transaction = Transaction(self);
        let result = work(&mut transaction)?;
        transaction.commit()?;
        Ok(result)
    }

    /// Whether a transaction is open.
    pub fn in_transaction(&self) -> bool {
        self.transaction.is_some()
    }
}

impl Transaction<'_> {
    /// Checks the constraints and makes the changes durable, or else rolls back. Gives the soft constraints broken.
    pub fn commit(self) -> Result<Vec<Warning>> {
        self.0.begin_request();
        self.0.commit_transaction()
    }

    /// Undoes its changes, as dropping it does. Fails only if a statement has ended the transaction already.
    pub fn rollback(self) -> Result<()> {
        self.0.roll_back()
    }
}

/// A session that reads one snapshot, until this is dropped. From [`Session::read_transaction`].
#[derive(Debug)]
#[must_use = "the snapshot is given up when this is dropped"]
pub struct ReadTransaction<'s>(Transaction<'s>);

impl ReadTransaction<'_> {
    /// As [`Session::query`]. A statement that writes, or that would end the transaction, is an error.
    pub fn query(&mut self, source: impl Source, params: impl Params) -> Result<Rows> {
        self.0.query(source, params)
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
        let _ = self.0.roll_back();
    }
}

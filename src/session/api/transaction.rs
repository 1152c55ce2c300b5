//! A transaction as a Rust value, which cannot be left open by mistake.

use std::ops::{Deref, DerefMut};

use crate::model::Result;
use crate::session::transaction::Begin;
use crate::session::{Session, Warning};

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

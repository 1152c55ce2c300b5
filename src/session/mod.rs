//! Sessions: the way from a request to its rows.
//!
//! A request is a text, a prepared statement or a pattern query. This file parses it into statements, and [`run`] leads
//! each through binding, planning and execution. [`transaction`] decides which snapshot a statement reads and when its
//! [`WriteSet`] commits. [`api`] has the types that the program holds.

mod api;
mod run;
mod statement_cache;
mod transaction;
mod write_set;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant, SystemTime};

pub use api::batch::{Array, ColumnData, RowBatch};
pub use api::params::Params;
use api::params::WithConstants;
pub(crate) use api::params::values as parameter_values;
pub use api::row::{Column, Row};
use api::rows::Header;
pub use api::rows::Rows;
pub(crate) use api::statement::Request;
pub use api::statement::{Source, Statement};
pub use api::stats::{Stats, Warning};
pub use api::transaction::{ReadTransaction, Transaction};
pub use run::Description;
use run::ParsedStatement;
pub(crate) use run::{Enforcements, check_graph, declarations};
use statement_cache::StatementCache;
use transaction::OpenTransaction;
pub(crate) use write_set::WriteSet;

use crate::Database;
use crate::exec::Inputs;
use crate::model::{HashMap, Id, Result, Text, Value};
use crate::schema::GraphId;
use crate::support::Cancellation;
use crate::syntax::{self, Language, Progress};

/// For each graph, the entities that SPAWN and LINK have named. A savepoint shares the maps until one changes.
type SessionVariables = HashMap<GraphId, Arc<HashMap<Text, Id>>>;

/// Runs the next statement of a request.
type RunStatement<'a> = &'a mut dyn FnMut() -> Result<Rows>;

/// One line of work on a [`Database`], with its current graph, its session variables and at most one transaction.
///
/// Outside a transaction each statement is one of its own. Dropping a session rolls back what it has not committed.
pub struct Session {
    pub(crate) database: Database,
    pub(crate) graph: GraphId,
    /// `None` lets each statement's own syntax tell.
    language: Option<Language>,
    timeout: Option<Duration>,
    cancelled: Cancellation,
    variables: SessionVariables,
    transaction: Option<OpenTransaction>,
    statements: StatementCache,
}

/// Stops a session's statements from another thread.
#[derive(Clone, Debug)]
pub struct CancelHandle(Arc<AtomicBool>);

impl CancelHandle {
    /// Makes the running statement fail with a [`Limit`](crate::ErrorKind::Limit) error, which undoes it. The next
    /// request runs as usual.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

impl Session {
    pub(crate) fn new(database: Database) -> Self {
        Self {
            database,
            graph: GraphId::MAIN,
            language: None,
            timeout: None,
            cancelled: Cancellation::default(),
            variables: SessionVariables::default(),
            transaction: None,
            statements: StatementCache::default(),
        }
    }

    /// Runs one statement or several, stopping at the first error, and gives the last one's rows.
    ///
    /// The rows of a statement that only reads are computed as they are taken, from one snapshot. A statement that
    /// writes is done, and outside a transaction durable, when this returns.
    pub fn query(&mut self, source: impl Source, params: impl Params) -> Result<Rows> {
        let mut last: Option<Rows> = None;
        self.each_statement(source.request(), &params, &mut |run| {
            // Nobody sees the earlier statement's rows, but an error among them must stop the request.
            let earlier = last.take().map(Rows::finish).transpose()?;
            let mut rows = run()?;
            if let Some(earlier) = earlier {
                rows.count_in(earlier);
            }
            last = Some(rows);
            Ok(())
        })?;
        Ok(last.unwrap_or_else(Rows::none))
    }

    /// Like [`Self::query`], where the rows are not wanted.
    pub fn execute(&mut self, source: impl Source, params: impl Params) -> Result<Stats> {
        self.query(source, params)?.finish()
    }

    /// Runs the statements of a script in turn, and hands each one's rows to `take` before the next begins.
    pub fn script(&mut self, text: &str, params: impl Params, mut take: impl FnMut(Rows) -> Result<()>) -> Result<()> {
        self.each_statement(Request::Text(text), &params, &mut |run| take(run()?))
    }

    /// Parses a text once, to be run many times, by any session. Its plans follow changes of the data and the schema.
    ///
    /// Names and types are checked when it runs, so it may mention what is yet to be declared. [`Self::describe`] checks
    /// them at once.
    pub fn prepare(&self, text: &str) -> Result<Statement> {
        let mut progress = Progress::START;
        let mut statements = Vec::new();
        while let Some(statement) = syntax::next_statement(text, &mut progress, self.language)? {
            statements.push(ParsedStatement::new(statement));
        }
        Ok(Statement(statements.into()))
    }

    /// Whether a text ends with the `;` of a statement, outside any string, comment or bracket. A shell reads on until it does.
    pub fn is_complete(text: &str) -> bool {
        !syntax::is_unfinished(text)
    }

    /// Fixes the language of later texts. By default each statement's own syntax tells it.
    pub fn set_language(&mut self, language: Option<Language>) {
        self.language = language;
    }

    /// Limits the time of each later statement, taking its rows included.
    pub fn set_timeout(&mut self, timeout: Option<Duration>) {
        self.timeout = timeout;
    }

    /// A way for another thread to stop this session's statements.
    pub fn cancel_handle(&self) -> CancelHandle {
        CancelHandle(self.cancelled.flag.clone())
    }

    /// Has later statements ask `should_stop` as they work or wait, and be cancelled once it says so. It is for a program
    /// that hears of Ctrl-C only on its own thread. It is called very often, and on a statement's other threads too.
    pub fn cancel_when(&mut self, should_stop: impl Fn() -> bool + Send + Sync + 'static) {
        self.cancelled.poll = Some(Arc::new(should_stop));
    }

    /// Makes a named graph the current one, as `USE name` does.
    pub fn use_graph(&mut self, name: &str) -> Result<()> {
        self.graph = self.view()?.catalog().graph_named(name)?;
        Ok(())
    }

    /// Hands `visit` a way to run each statement of a request in turn.
    fn each_statement(
        &mut self,
        request: Request<'_>,
        params: &dyn Params,
        visit: &mut dyn FnMut(RunStatement<'_>) -> Result<()>,
    ) -> Result<()> {
        self.begin_request();
        let statements = match request {
            Request::Prepared(statements) => statements,
            Request::Built(text, constants) => {
                let params = WithConstants { constants, given: params };
                let language = self.language.replace(Language::Mew);
                let outcome = self.each_statement(Request::Text(&text), &params, visit);
                self.language = language;
                return outcome;
            }
            Request::Text(text) if StatementCache::takes(text) => self.prepare_cached(text)?,
            Request::Text(text) => {
                // A long script is parsed a statement at a time, so that its trees never fill memory.
                let mut progress = Progress::START;
                while let Some(statement) = syntax::next_statement(text, &mut progress, self.language)? {
                    let parsed = ParsedStatement::new(statement);
                    visit(&mut || self.run(&parsed, params))?;
                }
                return Ok(());
            }
        };
        for parsed in statements.0.iter() {
            visit(&mut || self.run(parsed, params))?;
        }
        Ok(())
    }

    fn prepare_cached(&mut self, text: &str) -> Result<Statement> {
        if let Some(statement) = self.statements.get(self.language, text) {
            return Ok(statement);
        }
        let statement = self.prepare(text)?;
        self.statements.insert(self.language, text, statement.clone());
        Ok(statement)
    }

    /// Forgets a cancellation that was meant for an earlier request.
    pub(crate) fn begin_request(&self) {
        self.cancelled.clear();
    }

    /// What a statement that begins now has at hand.
    pub(crate) fn inputs(&self, graph: GraphId, parameters: Vec<Value>) -> Inputs {
        let options = self.database.options();
        Inputs {
            parameters,
            session_variables: self.variables.get(&graph).cloned(),
            now: SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_nanos() as i128),
            threads: options.store.threads,
            memory: options.store.sort_bytes(),
            deadline: self.timeout.and_then(|timeout| Instant::now().checked_add(timeout)),
            cancelled: self.cancelled.clone(),
            profile: None,
            matches: 0.into(),
        }
    }
}

impl std::fmt::Debug for Session {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Session").field("in_transaction", &self.in_transaction()).finish_non_exhaustive()
    }
}

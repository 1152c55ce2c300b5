//! Sessions: the way from a request to its rows.

mod api;
mod params;
mod run;
mod transaction;
mod typed;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant, SystemTime};

pub use api::rows::{Column, Row, Rows, Stats, Warning};
pub use api::statement::{Source, Statement};
pub use params::Params;
pub use transaction::Transaction;

use crate::Database;
use crate::exec::Inputs;
use crate::model::{HashMap, Id, Result, Text, Value};
use crate::schema::GraphId;
use crate::syntax::{self, Language, Progress};
pub(crate) use api::statement::{ParsedStatement, Request};
pub(crate) use params::values as parameter_values;
pub(crate) use run::ddl::declarations;
pub(crate) use run::enforcement::Enforcements;
pub(crate) use run::query::check_graph;
pub(crate) use transaction::WriteSet;

/// Texts up to this long are parsed whole before any of their statements runs, and are cached.
const LONGEST_CACHED: usize = 16 << 10;
const MAX_CACHED: usize = 256;

/// For each graph, the entities that SPAWN and LINK have named.
type Variables = HashMap<GraphId, Arc<HashMap<Text, Id>>>;

/// Runs one statement.
type Run<'a> = &'a mut dyn FnMut() -> Result<Rows>;

/// One line of work on a [`Database`], with its current graph, its session variables and at most one transaction.
///
/// Outside a transaction each statement is one of its own. Dropping a session rolls back what it has not committed.
pub struct Session {
    pub(crate) database: Database,
    pub(crate) graph: GraphId,
    language: Option<Language>,
    timeout: Option<Duration>,
    cancelled: Arc<AtomicBool>,
    variables: Variables,
    transaction: Option<transaction::Open>,
    /// Recent requests, for each setting of the language.
    cache: [HashMap<Box<str>, Statement>; 3],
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
        let (graph, cancelled) = (GraphId::MAIN, Arc::default());
        Self {
            database,
            graph,
            language: None,
            timeout: None,
            cancelled,
            variables: Variables::default(),
            transaction: None,
            cache: Default::default(),
        }
    }

    /// Runs one statement or several, stopping at the first error, and gives the last one's rows.
    ///
    /// The rows of a statement that only reads are computed as they are taken, from one snapshot. A statement that
    /// writes is done, and outside a transaction durable, when this returns.
    pub fn query(&mut self, source: impl Source, params: impl Params) -> Result<Rows> {
        let mut last: Option<Rows> = None;
        self.each_statement(source.request(), &params, &mut |run| {
            let earlier = last.take().map(Rows::finish).transpose()?;
            last = Some(run()?.after(earlier));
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
    pub fn prepare(&self, text: &str) -> Result<Statement> {
        let mut progress = Progress::START;
        let statements = std::iter::from_fn(|| syntax::next_statement(text, &mut progress, self.language).transpose());
        statements.map(|statement| statement.map(ParsedStatement::new)).collect::<Result<_>>().map(Statement)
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
        CancelHandle(self.cancelled.clone())
    }

    /// Makes a named graph the current one, as `USE name` does.
    pub fn use_graph(&mut self, name: &str) -> Result<()> {
        self.graph = self.view()?.catalog().graph_named(name)?;
        Ok(())
    }

    /// `visit` gets a way to run each statement in turn.
    fn each_statement(
        &mut self,
        request: Request<'_>,
        params: &dyn Params,
        visit: &mut dyn FnMut(Run<'_>) -> Result<()>,
    ) -> Result<()> {
        self.begin_request();
        let statements = match request {
            Request::Prepared(statements) => statements,
            Request::Built(text, own) => {
                let language = self.language.replace(Language::Mew);
                let outcome = self.each_statement(Request::Text(&text), &own, visit);
                self.language = language;
                return outcome;
            }
            Request::Text(text) if text.len() <= LONGEST_CACHED => self.cached(text)?,
            Request::Text(text) => {
                let mut progress = Progress::START;
                while let Some(statement) = syntax::next_statement(text, &mut progress, self.language)? {
                    let compiled = ParsedStatement::new(statement);
                    visit(&mut || self.run(&compiled, params))?;
                }
                return Ok(());
            }
        };
        statements.0.iter().try_for_each(|compiled| visit(&mut || self.run(compiled, params)))
    }

    fn cached(&mut self, text: &str) -> Result<Statement> {
        let setting = self.language.map_or(0, |language| language as usize + 1);
        if let Some(statement) = self.cache[setting].get(text) {
            return Ok(statement.clone());
        }
        let statement = self.prepare(text)?;
        if self.cache[setting].len() >= MAX_CACHED {
            self.cache[setting].clear();
        }
        self.cache[setting].insert(text.into(), statement.clone());
        Ok(statement)
    }

    pub(crate) fn begin_request(&self) {
        self.cancelled.store(false, Ordering::Relaxed);
    }

    /// What a statement that begins now has at hand.
    pub(crate) fn inputs(&self, graph: GraphId, parameters: Vec<Value>) -> Inputs {
        let options = self.database.options();
        Inputs {
            parameters,
            session_variables: self.variables.get(&graph).cloned(),
            now: SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_nanos() as i128),
            threads: options.threads,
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

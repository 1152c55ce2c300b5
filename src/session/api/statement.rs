//! Parsed statements, each with its bound form for the catalog that it last ran on.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::bind::{self, EntityResolver};
use crate::model::{Result, Text};
use crate::plan::{PlanCache, Rewrites};
use crate::schema::{Catalog, GraphId};
use crate::syntax::{self, Ident};

/// A parsed text, from [`Session::prepare`](crate::Session::prepare). Cheap to clone.
#[derive(Clone)]
pub struct Statement(pub(crate) Arc<[ParsedStatement]>);

impl Statement {
    /// Whether running it can change neither data nor schema.
    pub fn is_read_only(&self) -> bool {
        !self.0.iter().any(|compiled| compiled.statement.writes())
    }
}

impl std::fmt::Debug for Statement {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Statement").finish_non_exhaustive()
    }
}

/// What a session can run: a text, a prepared [`Statement`], or a [pattern query](crate::pattern::Query).
pub trait Source {
    #[doc(hidden)]
    fn request(&self) -> Request<'_>;
}

// No other crate can name it, so none can implement `Source`.
pub enum Request<'a> {
    Text(&'a str),
    Prepared(Statement),
    /// MEW text, with its own parameters.
    Built(String, Vec<(Text, crate::Value)>),
}

impl Source for str {
    fn request(&self) -> Request<'_> {
        Request::Text(self)
    }
}

impl Source for String {
    fn request(&self) -> Request<'_> {
        Request::Text(self)
    }
}

impl Source for Statement {
    fn request(&self) -> Request<'_> {
        Request::Prepared(self.clone())
    }
}

impl<S: Source + ?Sized> Source for &S {
    fn request(&self) -> Request<'_> {
        S::request(self)
    }
}

pub(crate) struct ParsedStatement {
    pub(in crate::session) statement: syntax::Statement,
    ready: Mutex<Option<Arc<BoundStatement>>>,
}

/// A query, bound to one catalog and graph.
pub(in crate::session) struct BoundStatement {
    catalog: Arc<Catalog>,
    pub planned: PlanCache,
    pub columns: Arc<[Text]>,
    pub reads_layer0: bool,
    pub session_names: Vec<Ident>,
    /// The catalog with the labels that the query writes and that are new. It must be bound again on that.
    pub extended: Option<Arc<Catalog>>,
}

impl ParsedStatement {
    pub fn new(statement: syntax::Statement) -> Self {
        Self { statement, ready: Mutex::default() }
    }

    /// `query` is the statement itself, or what its USE, EXPLAIN or PROFILE holds.
    pub(in crate::session) fn ready(
        &self,
        query: &syntax::Statement,
        catalog: &Arc<Catalog>,
        graph: GraphId,
        rewrites: Rewrites,
        denotation: EntityResolver<'_>,
    ) -> Result<Arc<BoundStatement>> {
        if let Some(ready) = self
            .ready
            .lock()
            .as_ref()
            .filter(|ready| Arc::ptr_eq(&ready.catalog, catalog) && ready.planned.query().graph == graph)
        {
            return Ok(ready.clone());
        }
        let bound = bind::statement(query, catalog, graph, denotation)?;
        let ready = Arc::new(BoundStatement {
            catalog: catalog.clone(),
            columns: bound.query.columns.iter().map(|(name, _)| name.clone()).collect(),
            planned: PlanCache::new(bound.query, Vec::new(), rewrites),
            reads_layer0: bound.reads_layer0,
            session_names: bound.session_names,
            extended: bound.extended,
        });
        if bound.is_reusable && ready.extended.is_none() {
            *self.ready.lock() = Some(ready.clone());
        }
        Ok(ready)
    }
}

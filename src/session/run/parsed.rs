//! A parsed statement, which keeps its bound form for the catalog that it last ran on.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::bind::Bound;
use crate::model::Text;
use crate::plan::{PlanCache, Rewrites};
use crate::schema::{Catalog, GraphId};
use crate::syntax::{self, Ident};

/// Sessions on any thread, and of any database, may share one.
pub(crate) struct ParsedStatement {
    pub(in crate::session) syntax: syntax::Statement,
    last_bound: Mutex<Option<Arc<BoundStatement>>>,
}

/// A query, bound to one catalog and graph.
pub(super) struct BoundStatement {
    catalog: Arc<Catalog>,
    pub plans: PlanCache,
    pub columns: Arc<[Text]>,
    pub reads_layer0: bool,
    /// The bare names that must be session variables.
    pub session_names: Vec<Ident>,
    /// The catalog with the labels that the query writes and that are new. It must be bound again on that.
    pub extended: Option<Arc<Catalog>>,
}

impl ParsedStatement {
    pub fn new(syntax: syntax::Statement) -> Self {
        Self { syntax, last_bound: Mutex::default() }
    }

    /// The bound form from an earlier run, if it was made for this catalog and graph.
    pub(super) fn bound_for(&self, catalog: &Arc<Catalog>, graph: GraphId) -> Option<Arc<BoundStatement>> {
        let last_bound = self.last_bound.lock();
        let bound = last_bound.as_ref()?;
        let fits = Arc::ptr_eq(&bound.catalog, catalog) && bound.plans.query().graph == graph;
        fits.then(|| bound.clone())
    }

    /// Takes what the binder has made of this statement, and keeps it if a later run can use it.
    pub(super) fn keep(&self, bound: Bound, catalog: &Arc<Catalog>, rewrites: Rewrites) -> Arc<BoundStatement> {
        let is_reusable = bound.is_reusable && bound.extended.is_none();
        let statement = Arc::new(BoundStatement {
            catalog: catalog.clone(),
            columns: bound.query.columns.iter().map(|(name, _)| name.clone()).collect(),
            plans: PlanCache::new(bound.query, Vec::new(), rewrites),
            reads_layer0: bound.reads_layer0,
            session_names: bound.session_names,
            extended: bound.extended,
        });
        if is_reusable {
            *self.last_bound.lock() = Some(statement.clone());
        }
        statement
    }
}

//! A parsed statement, which keeps its bound form for the schema that it last ran on.

use std::sync::Arc;

use parking_lot::Mutex;

use super::batches::Segment;
use crate::bind::Bound;
use crate::logical::Assumptions;
use crate::model::Kind;
use crate::plan::{PlanCache, Rewrites};
use crate::procedures::Registry;
use crate::schema::{Catalog, GraphId};
use crate::session::api::rows::Header;
use crate::syntax::{self, Ident};

/// Sessions on any thread, and of any database, may share one.
pub(crate) struct ParsedStatement {
    pub(in crate::session) syntax: syntax::Statement,
    last_bound: Mutex<Option<Arc<BoundStatement>>>,
}

/// A query, bound to one schema, graph and registry.
pub(super) struct BoundStatement {
    assumptions: Assumptions,
    registry: Arc<Registry>,
    pub plans: PlanCache,
    /// The same query in parts, if it commits as it goes.
    pub segments: Vec<Segment>,
    pub may_miss_new_types: bool,
    pub header: Header,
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

    /// The bound form from an earlier run, if it is still right.
    pub(super) fn bound_for(
        &self,
        catalog: &Arc<Catalog>,
        graph: GraphId,
        registry: &Arc<Registry>,
    ) -> Option<Arc<BoundStatement>> {
        let last_bound = self.last_bound.lock();
        let bound = last_bound.as_ref()?;
        let fits = bound.plans.query().graph == graph
            && Arc::ptr_eq(&bound.registry, registry)
            && bound.assumptions.hold(catalog);
        fits.then(|| bound.clone())
    }

    /// Takes what the binder has made of this statement, and keeps it if a later run can use it.
    pub(super) fn keep(&self, bound: Bound, registry: Arc<Registry>, rewrites: Rewrites) -> Arc<BoundStatement> {
        let is_reusable = bound.is_reusable && bound.extended.is_none();
        let statement = Arc::new(BoundStatement {
            assumptions: bound.assumptions,
            registry,
            header: Header {
                names: bound.query.columns.iter().map(|(name, _)| name.clone()).collect(),
                kinds: bound.column_kinds.into_iter().map(Kind::of_set).collect(),
            },
            segments: Segment::all(&bound.query, bound.batched, rewrites),
            may_miss_new_types: bound.query.may_miss_new_types(),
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::Plan;
    use crate::{Database, Session, Statement};

    fn plan_after_a_run(session: &mut Session, statement: &Statement) -> Arc<Plan> {
        session.execute(statement, ()).unwrap();
        let bound = statement.0[0].last_bound.lock().clone().unwrap();
        bound.plans.plan(&session.view().unwrap(), &[]).unwrap()
    }

    #[test]
    fn an_insert_drops_only_a_plan_that_rests_on_what_it_changes() {
        let mut session = Database::in_memory().unwrap().session();
        let graph = "UNWIND range(1, 50) AS n CREATE (:Pier)-[:FERRY]->(:Pier), (:Gull)-[:CHASES]->(:Gull)";
        session.execute(graph, ()).unwrap();
        let statement = session.prepare("MATCH (a:Pier)-[:FERRY]->(b:Pier) RETURN count(b)").unwrap();
        let first = plan_after_a_run(&mut session, &statement);

        // The first loop of a type, and the first entity of a home at a position, are facts in the catalog.
        let inserts =
            "MATCH (g:Gull), (p:Pier) WITH g, p LIMIT 1 CREATE (g)-[:CHASES]->(g), (g)-[:CHASES]->(p), (:Pier)";
        session.execute(inserts, ()).unwrap();
        assert!(Arc::ptr_eq(&first, &plan_after_a_run(&mut session, &statement)));

        // The plan has left out the test that `b` is a Pier.
        session.execute("MATCH (g:Gull), (p:Pier) WITH g, p LIMIT 1 CREATE (p)-[:FERRY]->(g)", ()).unwrap();
        assert!(!Arc::ptr_eq(&first, &plan_after_a_run(&mut session, &statement)));
        assert_eq!(session.query(&statement, ()).unwrap().single::<i64>(), Ok(50));
    }
}

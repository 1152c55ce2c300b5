//! Keeps a query's plans for as long as the figures that they rest on hold.

use std::sync::Arc;

use parking_lot::RwLock;

use super::{Plan, Rewrites};
use crate::logical::{Query, Var};
use crate::model::{Result, Value};
use crate::plan::build::planner::Planner;
use crate::plan::cost::statistics::Guard;
use crate::schema::Catalog;
use crate::store::View;

/// A query seldom has more than a plan for rare values and one for common ones.
const MAX_VARIANTS: usize = 8;

/// A query with the plans made for it so far.
pub(crate) struct PlanCache {
    query: Query,
    given: Vec<Var>,
    rewrites: Rewrites,
    /// The newest first.
    variants: RwLock<Vec<Variant>>,
}

struct Variant {
    /// A plan leaves out the tests that this catalog shows to be needless, so it is right for no other.
    catalog: Arc<Catalog>,
    guards: Vec<Guard>,
    plan: Arc<Plan>,
}

impl PlanCache {
    /// `given` are the variables that the rows fed to the plan have bound already, as entities or values.
    pub fn new(query: Query, given: Vec<Var>, rewrites: Rewrites) -> Self {
        Self { query, given, rewrites, variants: RwLock::default() }
    }

    pub fn query(&self) -> &Query {
        &self.query
    }

    /// A plan that suits the present data and these values of [`Query::parameters`]; a cached one if it still does.
    pub fn plan(&self, view: &View, parameters: &[Value]) -> Result<Arc<Plan>> {
        'variants: for variant in
            self.variants.read().iter().filter(|variant| Arc::ptr_eq(&variant.catalog, view.catalog()))
        {
            for guard in &variant.guards {
                if !guard.holds(view, parameters)? {
                    continue 'variants;
                }
            }
            return Ok(variant.plan.clone());
        }
        let (plan, guards) = Planner::plan(&self.query, &self.given, self.rewrites, view, parameters)?;
        let plan = Arc::new(plan);
        let mut variants = self.variants.write();
        variants.retain(|variant| Arc::ptr_eq(&variant.catalog, view.catalog()));
        variants.truncate(MAX_VARIANTS - 1);
        variants.insert(0, Variant { catalog: view.catalog().clone(), guards, plan: plan.clone() });
        Ok(plan)
    }
}

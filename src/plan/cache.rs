//! Keeps a query's plans for as long as what they rest on holds.

use std::sync::Arc;

use parking_lot::RwLock;

use super::cost::statistics::Guard;
use super::{Plan, Rewrites, passes};
use crate::logical::{Assumptions, Query, Var};
use crate::model::{Result, Value};
use crate::store::View;
use crate::support::Recent;

/// A query seldom has more than a plan for rare values and one for common ones.
const MAX_PLANS: usize = 8;

/// A query with the plans made for it so far.
pub(crate) struct PlanCache {
    query: Query,
    given: Vec<Var>,
    rewrites: Rewrites,
    plans: RwLock<Recent<GuardedPlan, MAX_PLANS>>,
}

pub(super) struct GuardedPlan {
    pub plan: Arc<Plan>,
    /// A plan leaves out the tests that these show to be needless, so it is wrong without them.
    pub assumptions: Assumptions,
    pub guards: Vec<Guard>,
}

impl GuardedPlan {
    fn suits(&self, view: &View, parameters: &[Value]) -> Result<bool> {
        // First, since a guard may name an index that another catalog lacks.
        if !self.assumptions.hold(view.catalog()) {
            return Ok(false);
        }
        for guard in &self.guards {
            if !guard.holds(view, parameters)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl PlanCache {
    /// `given` are the variables that the rows fed to the plan have bound already, as entities or values.
    pub fn new(query: Query, given: Vec<Var>, rewrites: Rewrites) -> Self {
        Self { query, given, rewrites, plans: RwLock::default() }
    }

    pub fn query(&self) -> &Query {
        &self.query
    }

    /// A plan that suits the present data and these values of [`Query::parameters`]; a cached one if it still does.
    pub fn plan(&self, view: &View, parameters: &[Value]) -> Result<Arc<Plan>> {
        for cached in self.plans.read().iter() {
            if cached.suits(view, parameters)? {
                return Ok(cached.plan.clone());
            }
        }

        let new = passes::plan(&self.query, &self.given, self.rewrites, view, parameters, None)?;
        let mut plans = self.plans.write();
        plans.retain(|cached| cached.assumptions.hold(view.catalog()));
        Ok(plans.insert(new).plan.clone())
    }

    /// Another plan for a statement that is under way by the plan `running`, to suit the graph that it is making.
    pub fn plan_again(&self, running: &Plan, view: &View, parameters: &[Value]) -> Result<Arc<Plan>> {
        Ok(passes::plan(&self.query, &self.given, self.rewrites, view, parameters, Some(running))?.plan)
    }
}

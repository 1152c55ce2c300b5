//! Gets a query ready to be planned: binds it, and gathers its parameters and session variables.

use std::sync::Arc;

use super::parsed::BoundStatement;
use super::{Mode, Task, check_graph, layer0};
use crate::bind;
use crate::exec::{Inputs, lives_in};
use crate::model::{ErrorCode, Id, Result, Text, Value};
use crate::plan::Profile;
use crate::procedures::Registry;
use crate::schema::GraphId;
use crate::session::{Session, parameter_values};
use crate::store::{Draft, View};
use crate::syntax::{self, ExprKind};

impl Session {
    /// The query bound to the catalog of `view`; from an earlier run where that still holds.
    pub(super) fn bind(&self, task: Task<'_>, view: &View) -> Result<Arc<BoundStatement>> {
        check_graph(view, task.graph)?;
        if let Some(bound) = task.parsed.bound_for(view.catalog(), task.graph, &self.database.registry().read()) {
            return Ok(bound);
        }

        let resolve_entity = |subject: &syntax::Expr| {
            let id = self.named_entity(subject, task)?;
            lives_in(view, task.graph, id).unwrap_or(false).then_some(id)
        };
        let registry = self.registry();
        let request = bind::Request {
            resolve_entity: &resolve_entity,
            parameter_value: &|name| task.params.get(name),
            on_mention: &|_| {},
        };
        let bound = bind::statement(task.statement, view.catalog(), task.graph, &registry, request)?;
        Ok(task.parsed.keep(bound, registry, self.database.options().rewrites))
    }

    pub(super) fn registry(&self) -> Arc<Registry> {
        self.database.registry().read().clone()
    }

    /// Binds a query, and gives the draft the new labels that it writes and the Layer 0 that it reads.
    pub(super) fn bind_in_draft(&self, task: Task<'_>, draft: &mut Draft) -> Result<Arc<BoundStatement>> {
        let mut bound = self.bind(task, draft.view())?;
        if let Some(extended) = &bound.extended {
            // New labels have no entities, so there is no long work to interrupt.
            draft.set_catalog(extended.clone(), &|| Ok(()))?;
            bound = self.bind(task, draft.view())?;
        }
        if bound.reads_layer0 {
            layer0::build(draft, task.graph)?;
        }
        Ok(bound)
    }

    /// Fails for a parameter or a session variable that has no value.
    pub(super) fn query_inputs(&self, task: Task<'_>, bound: &BoundStatement) -> Result<Inputs> {
        self.check_session_names(bound, task.graph)?;
        let parameters = parameter_values(&bound.plans.query().parameters, task.params)?;
        let mut inputs = self.inputs(task.graph, parameters);
        if task.mode == Mode::Profile {
            inputs.profile = Some(Profile::default());
        }
        Ok(inputs)
    }

    fn check_session_names(&self, bound: &BoundStatement, graph: GraphId) -> Result<()> {
        let Some(missing) = bound.session_names.iter().find(|name| self.variable(graph, &name.name).is_none()) else {
            return Ok(());
        };
        let of_session = self.variables.get(&graph).into_iter().flat_map(|variables| variables.keys());
        let known = of_session.chain(&bound.plans.query().variables);
        let error = ErrorCode::UnknownVariable
            .error(format!("Variable '{}' is not bound in MATCH pattern, nor is it a session variable", missing.name));
        Err(error.suggest(&missing.name, known.map(Text::as_str)).at(missing.at))
    }

    fn variable(&self, graph: GraphId, name: &str) -> Option<Id> {
        self.variables.get(&graph)?.get(name).copied()
    }

    /// The entity that a session variable, a reference or a parameter names just now. It may be gone.
    fn named_entity(&self, subject: &syntax::Expr, task: Task<'_>) -> Option<Id> {
        match &subject.kind {
            ExprKind::Reference(inner) => self.named_entity(inner, task),
            ExprKind::Variable(name) => self.variable(task.graph, name),
            ExprKind::Literal(Value::String(name)) => self.variable(task.graph, name).or_else(|| name.parse().ok()),
            ExprKind::Parameter(name, _) => match task.params.get(name)? {
                Value::String(text) => text.parse().ok(),
                value => value.id(),
            },
            _ => None,
        }
    }
}

//! What is checked at commit. Minimum cardinalities and required properties become patterns like any constraint's.

use super::watch::{Binding, Watch};
use crate::exec::Inputs;
use crate::exec::write::Changes;
use crate::functions::{Comparison, Logic};
use crate::logical::{
    BoundDefinition, Clause, EdgePattern, Expr, NodePattern, Orientation, Part, Pattern, Query, Subquery,
    SubqueryResult, TypeTest, Var, When,
};
use crate::model::{Error, ErrorKind, Result, Text, comma_separated};
use crate::schema::{Cardinality, Catalog, Constraint, ExistenceConstraint, GraphId};
use crate::store::View;

/// A pattern that must have no match.
pub(crate) struct ActiveConstraint {
    pub name: Text,
    pub hard: bool,
    pub message: Option<Text>,
    /// Whether time passing alone can make its condition false, which is no breach.
    pub depends_on_time: bool,
    /// What a breach is called.
    description: String,
    /// What tells it from any other. It holds the numbers of types, since a name can pass from one type to another.
    identity: String,
    watch: Watch,
}

/// Where breaches are looked for.
#[derive(Clone, Copy)]
pub(crate) enum CheckScope<'a> {
    Everywhere,
    /// Everywhere, but for those that this earlier state had too.
    NewSince(&'a View),
    /// Among the matches that these changes to this earlier state affect.
    Affected(&'a View, Changes<'a>),
}

const SUBJECT: Var = Var(0);

impl ActiveConstraint {
    pub fn declared(constraint: &Constraint, bound: BoundDefinition, catalog: &Catalog) -> Self {
        let Constraint { definition, hard, message } = constraint;
        let description = format!(
            "Constraint '{}' is broken{}",
            definition.name,
            message.as_ref().map(|message| format!(": {message}")).unwrap_or_default()
        );
        let depends_on_time = Part::Pattern(&bound.pattern).varies_with_time();
        let identity = format!("{}::{} {hard} {:?}", definition.ontology, definition.name, bound.pattern);
        let watch = Watch::new(bound.pattern, &bound.actions, catalog);
        Self {
            name: definition.name.clone(),
            hard: *hard,
            message: message.clone(),
            depends_on_time,
            description,
            identity,
            watch,
        }
    }

    /// Those that modifiers and Cypher's constraints stand for.
    pub fn implied(catalog: &Catalog, graph: GraphId) -> Vec<Self> {
        let own = |id: &crate::model::TypeId| {
            catalog[*id]
                .edge_rules
                .cardinalities
                .iter()
                .filter(|cardinality| cardinality.declared_by == *id)
                .collect::<Vec<_>>()
        };
        let minimums = catalog[graph].edge_types.iter().flat_map(own).filter(|cardinality| cardinality.min > 0);
        let existence_constraints =
            catalog[graph].existence_constraints.iter().map(|presence| Self::presence(presence, catalog, graph));
        minimums.map(|cardinality| Self::minimum(cardinality, catalog, graph)).chain(existence_constraints).collect()
    }

    /// No entity that passes `test` may meet `breach`.
    fn of_each(
        subject: Text,
        test: TypeTest,
        breach: Expr,
        description: String,
        catalog: &Catalog,
        graph: GraphId,
    ) -> Self {
        let identity = format!("{test:?} {breach:?}");
        let frame = Query {
            graph,
            clauses: Vec::new(),
            columns: vec![(subject, SUBJECT)],
            variables: vec![Text::EMPTY; 3],
            parameters: Vec::new(),
            checks_required: When::AtEachWrite,
        };
        let pattern =
            Pattern { nodes: vec![NodePattern { var: SUBJECT, test }], filters: vec![breach], ..Pattern::default() };
        Self {
            name: Text::EMPTY,
            hard: true,
            message: None,
            depends_on_time: false,
            description,
            identity,
            watch: Watch::new(pattern, &frame, catalog),
        }
    }

    fn minimum(cardinality: &Cardinality, catalog: &Catalog, graph: GraphId) -> Self {
        let (def, position) = (&catalog[cardinality.declared_by], cardinality.position);
        let targets = (0..def.positions.len()).map(|at| (at == position).then_some(SUBJECT)).collect();
        let edges = vec![EdgePattern {
            var: Some(Var(1)),
            test: TypeTest::Is(def.id),
            targets,
            orientation: Orientation::Declared,
        }];
        let count = Subquery {
            name: Var(2),
            clauses: vec![Clause::Match(Pattern { edges, ..Pattern::default() })],
            result: SubqueryResult::Count,
        };
        let breach = Expr::Subquery(count.into()).compare(
            Comparison::Less,
            Logic::TwoValued,
            Expr::Constant((cardinality.min as i64).into()),
        );
        let description = format!(
            "Edge type '{}' is [{}], but an entity has fewer edges than this cardinality",
            def.name,
            cardinality.modifier(catalog)
        );
        Self::of_each(
            def.positions[position].name.clone(),
            TypeTest::of_declared(&def.positions[position].value_type),
            breach,
            description,
            catalog,
            graph,
        )
    }

    fn presence(presence: &ExistenceConstraint, catalog: &Catalog, graph: GraphId) -> Self {
        let missing =
            presence.attributes.iter().map(|name| Expr::IsNull(Expr::Var(SUBJECT).attribute(name.clone()).into()));
        let names = comma_separated(presence.attributes.iter().map(|name| format!("'{name}'")));
        let description = format!(
            "Constraint '{}' is broken: attribute {names} of '{}' is required",
            presence.name, catalog[presence.on].name
        );
        let unnamed = Self::of_each(
            "entity".into(),
            TypeTest::Is(presence.on),
            Expr::Or(Logic::TwoValued, missing.collect()),
            description,
            catalog,
            graph,
        );
        Self { name: presence.name.clone(), ..unnamed }
    }

    pub fn is_same_as(&self, other: &Self) -> bool {
        self.identity == other.identity
    }

    /// The first breach in `scope`, as an error.
    pub fn find_breach(&self, now: &View, scope: CheckScope<'_>, inputs: &Inputs) -> Result<Option<Error>> {
        let breaches = match scope {
            CheckScope::Everywhere => self.watch.all(now, Some(1), inputs),
            CheckScope::NewSince(before) => {
                self.watch.all(now, None, inputs).and_then(|all| self.watch.new_since(before, all, inputs))
            }
            CheckScope::Affected(before, changes) => self.watch.affected([before, before, now], changes, inputs),
        };
        let in_constraint = |error: Error| error.without_place().within(format_args!("In constraint '{}'", self.name));
        let Some(binding) = breaches.map_err(in_constraint)?.pop_first() else { return Ok(None) };
        let error = self.error(&binding, now.catalog());
        Ok(Some(if self.name.is_empty() { error } else { error.of_constraint(&self.name) }))
    }

    fn error(&self, binding: &Binding, catalog: &Catalog) -> Error {
        let each = self.watch.columns().iter().zip(binding).map(|((name, _), value)| {
            match value.0.id().and_then(|id| Some((id, catalog.get(id.home())?))) {
                Some((id, home)) => format!("{name} = {} '{id}'", home.name),
                None => format!("{name} = {}", value.0.brief()),
            }
        });
        let message = if binding.is_empty() {
            self.description.clone()
        } else {
            format!("{} ({})", self.description, comma_separated(each))
        };
        ErrorKind::Constraint.error(message).of_constraint(&self.name)
    }
}

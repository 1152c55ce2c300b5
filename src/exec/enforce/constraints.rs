//! What is checked at commit. Minimum cardinalities and required properties become patterns like any constraint's.

use super::watch::{Binding, Bindings, Delta, WatchedPattern};
use crate::exec::Inputs;
use crate::exec::write::Changes;
use crate::functions::{Comparison, Logic};
use crate::logical::{
    BoundDefinition, Clause, EdgePattern, Expr, NodePattern, Orientation, Part, Pattern, Query, Subquery,
    SubqueryResult, TypeTest, Var, When,
};
use crate::model::{Error, ErrorKind, Key, Result, Text, comma_separated};
use crate::plan::Rewrites;
use crate::schema::{Cardinality, Catalog, Constraint, ExistenceConstraint, GraphId};
use crate::store::View;

/// A pattern that must have no match.
pub(crate) struct ActiveConstraint {
    /// Empty for one that a modifier stands for.
    pub name: Text,
    /// Whether a violation is an error. If not, it is a warning.
    pub hard: bool,
    pub message: Option<Text>,
    /// Whether time passing alone can make its condition false, which is no violation.
    pub depends_on_time: bool,
    /// How the message about a violation begins.
    description: String,
    /// What tells it from any other. It holds the numbers of types, since a name can pass from one type to another.
    identity: String,
    violations: WatchedPattern,
}

/// Where violations are looked for.
#[derive(Clone, Copy)]
pub(crate) enum CheckScope<'a> {
    Everywhere,
    /// Everywhere, but for those that this earlier state had too.
    NewSince(&'a View),
    /// Among the matches that these changes to this earlier state affect.
    Affected(&'a View, Changes<'a>),
}

impl ActiveConstraint {
    pub fn declared(constraint: &Constraint, bound: BoundDefinition, catalog: &Catalog, rewrites: Rewrites) -> Self {
        let Constraint { definition, hard, message } = constraint;
        let description = match message {
            Some(message) => format!("Constraint '{}' is broken: {message}", definition.name),
            None => format!("Constraint '{}' is broken", definition.name),
        };
        Self {
            name: definition.name.clone(),
            hard: *hard,
            message: message.clone(),
            depends_on_time: Part::Pattern(&bound.pattern).varies_with_time(),
            description,
            identity: format!("{}::{} {hard} {:?}", definition.ontology, definition.name, bound.pattern),
            violations: WatchedPattern::new(bound.pattern, &bound.actions, catalog, rewrites),
        }
    }

    /// Those that minimum cardinalities and Cypher's existence constraints stand for.
    pub fn implied(catalog: &Catalog, graph: GraphId, rewrites: Rewrites) -> Vec<Self> {
        let mut implied = Vec::new();
        for &edge_type in &catalog[graph].edge_types {
            for cardinality in &catalog[edge_type].edge_rules.cardinalities {
                // An inherited cardinality is checked once, for the type that declares it.
                if cardinality.declared_by == edge_type && cardinality.min > 0 {
                    implied.push(Implied::minimum(cardinality, catalog));
                }
            }
        }
        for existence in &catalog[graph].existence_constraints {
            implied.push(Implied::existence(existence, catalog));
        }
        implied.into_iter().map(|implied| implied.activate(catalog, graph, rewrites)).collect()
    }

    pub fn is_same_as(&self, other: &Self) -> bool {
        self.identity == other.identity
    }

    /// The first violation in `scope`, as an error.
    pub fn find_violation(&self, now: &View, scope: CheckScope<'_>, inputs: &Inputs) -> Result<Option<Error>> {
        let in_constraint = |error: Error| error.without_place().within(format_args!("In constraint '{}'", self.name));
        let violations = self.violations_in(now, scope, inputs).map_err(in_constraint)?;
        Ok(violations.first().map(|binding| self.error(binding, now.catalog())))
    }

    fn violations_in(&self, now: &View, scope: CheckScope<'_>, inputs: &Inputs) -> Result<Bindings> {
        match scope {
            CheckScope::Everywhere => self.violations.all(now, Some(1), inputs),
            CheckScope::NewSince(before) => {
                let all = self.violations.all(now, None, inputs)?;
                self.violations.new_since(before, all, inputs)
            }
            CheckScope::Affected(before, changes) => {
                self.violations.affected(Delta { baseline: before, before, after: now, changes }, inputs)
            }
        }
    }

    fn error(&self, binding: &Binding, catalog: &Catalog) -> Error {
        let mut culprits = Vec::new();
        for ((name, _), Key(value)) in self.violations.columns().iter().zip(binding) {
            if let Some(id) = value.id()
                && let Some(home) = catalog.get(id.home())
            {
                culprits.push(format!("{name} = {} '{id}'", home.name));
            } else {
                culprits.push(format!("{name} = {}", value.brief()));
            }
        }
        let message = if culprits.is_empty() {
            self.description.clone()
        } else {
            format!("{} ({})", self.description, comma_separated(culprits))
        };
        let error = ErrorKind::Constraint.error(message);
        if self.name.is_empty() { error } else { error.of_constraint(&self.name) }
    }
}

/// The variables of an [`Implied`] constraint.
const SUBJECT: Var = Var(0);
const COUNTED_EDGE: Var = Var(1);
const EDGE_COUNT: Var = Var(2);
const VARIABLE_COUNT: usize = 3;

/// A constraint of the form: no entity that passes `test` may meet `violation`.
struct Implied {
    name: Text,
    description: String,
    /// What a message calls the entity.
    subject: Text,
    test: TypeTest,
    violation: Expr,
}

impl Implied {
    fn minimum(cardinality: &Cardinality, catalog: &Catalog) -> Self {
        let edge_type = &catalog[cardinality.declared_by];
        let position = &edge_type.positions[cardinality.position];

        let mut targets = vec![None; edge_type.positions.len()];
        targets[cardinality.position] = Some(SUBJECT);
        let edge = EdgePattern {
            var: Some(COUNTED_EDGE),
            test: TypeTest::Is(edge_type.id),
            targets,
            orientation: Orientation::Declared,
        };
        let count = Subquery {
            name: EDGE_COUNT,
            clauses: vec![Clause::Match(Pattern { edges: vec![edge], ..Pattern::default() })],
            result: SubqueryResult::Count,
        };
        let minimum = Expr::Constant((cardinality.min as i64).into());

        Self {
            name: Text::EMPTY,
            description: format!(
                "Edge type '{}' is [{}], but an entity has fewer edges than this cardinality",
                edge_type.name,
                cardinality.modifier(catalog)
            ),
            subject: position.name.clone(),
            test: TypeTest::of_declared(&position.value_type),
            violation: Expr::Subquery(count.into()).compare(Comparison::Less, Logic::TwoValued, minimum),
        }
    }

    fn existence(constraint: &ExistenceConstraint, catalog: &Catalog) -> Self {
        let is_missing = |name: &Text| Expr::IsNull(Expr::Var(SUBJECT).attribute(name.clone()).into());
        let names = comma_separated(constraint.attributes.iter().map(|name| format!("'{name}'")));
        Self {
            name: constraint.name.clone(),
            description: format!(
                "Constraint '{}' is broken: attribute {names} of '{}' is required",
                constraint.name, catalog[constraint.on].name
            ),
            subject: "entity".into(),
            test: TypeTest::Is(constraint.on),
            violation: Expr::Or(Logic::TwoValued, constraint.attributes.iter().map(is_missing).collect()),
        }
    }

    fn activate(self, catalog: &Catalog, graph: GraphId, rewrites: Rewrites) -> ActiveConstraint {
        let Self { name, description, subject, test, violation } = self;
        let identity = format!("{test:?} {violation:?}");
        let frame = Query {
            graph,
            clauses: Vec::new(),
            columns: vec![(subject, SUBJECT)],
            variables: vec![Text::EMPTY; VARIABLE_COUNT],
            parameters: Vec::new(),
            checks_required: When::AtEachWrite,
        };
        let pattern =
            Pattern { nodes: vec![NodePattern { var: SUBJECT, test }], filters: vec![violation], ..Pattern::default() };
        ActiveConstraint {
            name,
            hard: true,
            message: None,
            depends_on_time: false,
            description,
            identity,
            violations: WatchedPattern::new(pattern, &frame, catalog, rewrites),
        }
    }
}

//! Checks names and types against the catalog, and turns either language into the one logical form.
//!
//! Expressions and projections are bound by shared code, which asks [`Binder::is_cypher`] where the languages differ.

mod aggregate;
mod call;
mod comparison;
mod cypher;
mod expression;
mod labels;
mod mew;
mod procedure;
mod projection;
pub(crate) mod schema;
mod scope;
mod types;

use std::ops::Range;
use std::sync::Arc;

use crate::logical::{
    Assumptions, BoundDefinition, Clause, DataFacts, Expr, NodePattern, Parameter, Pattern, Query, Subquery,
    SubqueryResult, TypeTest, Var, When,
};
use crate::model::{HashMap, Id, Kinds, Location, Result, Text, TypeId, Value};
use crate::procedures::Registry;
use crate::schema::{Catalog, GraphId, NameKind};
use crate::syntax::cypher::Batches;
use crate::syntax::{self, Ident, Language, Statement};
pub(crate) use call::{is_special_function, special_functions};
use scope::{Scope, Typed};

/// Tells which entity a session variable, a reference or a parameter denotes just now.
pub(crate) type EntityResolver<'a> = &'a dyn Fn(&syntax::Expr) -> Option<Id>;

/// What the binder may ask of the request. A statement that has asked is bound anew each time.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub resolve_entity: EntityResolver<'a>,
    pub parameter_value: &'a dyn Fn(&str) -> Option<Value>,
    pub on_mention: &'a dyn Fn(Mention<'_>),
}

/// A name that Cypher looks for in the data, where a slip of the pen is no error.
pub(crate) enum Mention<'a> {
    UnknownLabel(&'a Text),
    Attribute(&'a Text),
}

/// A bound statement, with what running it takes.
pub(crate) struct Bound {
    pub query: Query,
    /// What the schema tells of each of its columns.
    pub column_kinds: Vec<Kinds>,
    pub assumptions: Assumptions,
    /// Set if the statement writes labels that are new. It must be bound again once this catalog is installed.
    pub extended: Option<Arc<Catalog>>,
    /// The bare names that must be session variables.
    pub session_names: Vec<Ident>,
    pub reads_layer0: bool,
    /// False if its columns depend on what a session variable or a parameter denotes.
    pub is_reusable: bool,
    /// The clauses that commit as they go, in order.
    pub batched: Vec<(Range<usize>, Batches)>,
}

struct Binder<'a> {
    catalog: Arc<Catalog>,
    /// What the catalog says of the data must be read through this.
    facts: DataFacts,
    graph: GraphId,
    registry: &'a Registry,
    /// The ontology whose names come first.
    ontology: Option<&'a str>,
    is_cypher: bool,
    /// Set in a constraint or a rule, which may use no parameter, reference or session variable.
    is_stored: bool,
    /// Gets each name of a type that MEW looks up, if the caller wants to know what a text mentions.
    type_names: Option<&'a mut Vec<(syntax::Name, NameKind)>>,
    resolve_entity: EntityResolver<'a>,
    parameter_value: &'a dyn Fn(&str) -> Option<Value>,
    on_mention: &'a dyn Fn(Mention<'_>),
    batched: Vec<(Range<usize>, Batches)>,
    scope: Scope,
    /// Expressions that stand for a value computed earlier: an aggregate, or a column.
    substitutes: Vec<(syntax::Expr, Typed)>,
    outdated: projection::Outdated,
    /// Beside an aggregate, the variables that the grouping has dropped. No pattern may declare them anew.
    ungrouped: Vec<Text>,
    names: mew::BareNames,
    variables: Vec<Text>,
    parameters: Vec<Parameter>,
    parameter_numbers: HashMap<Text, usize>,
    session_names: Vec<Ident>,
    reads_layer0: bool,
    is_reusable: bool,
}

/// The name and the variable of each column.
type Columns = Vec<(Text, Var)>;

/// Binds a query of either language, or INSPECT.
pub(crate) fn statement(
    statement: &Statement,
    catalog: &Arc<Catalog>,
    graph: GraphId,
    registry: &Registry,
    Request { resolve_entity, parameter_value, on_mention }: Request<'_>,
) -> Result<Bound> {
    let is_cypher = matches!(statement, Statement::Cypher(_));
    let mut binder =
        Binder { is_cypher, registry, resolve_entity, parameter_value, on_mention, ..Binder::new(catalog, graph) };
    let mut clauses = Vec::new();
    let columns = match statement {
        Statement::Mew(query) => binder.mew_query(query, &mut clauses)?,
        Statement::Cypher(query) => binder.cypher_query(query, &mut clauses, true)?,
        Statement::Inspect(inspect) => binder.inspect(&inspect.0, inspect.1.as_ref(), &mut clauses)?,
        _ => unreachable!("only queries are bound"),
    };

    let bound_kinds: Vec<Kinds> = columns.iter().map(|(_, column)| column.of_type.kinds).collect();
    let columns = columns.into_iter().map(|(name, column)| (name, column.var)).collect();
    let facts = std::mem::replace(&mut binder.facts, DataFacts::new(graph));
    let session_names = std::mem::take(&mut binder.session_names);
    let Binder { reads_layer0, is_reusable, .. } = binder;
    let batched = std::mem::take(&mut binder.batched);
    let extended = binder.catalog.clone();
    let query = binder.finish(clauses, columns);

    let declared_kinds = query.declared_column_kinds(&extended);
    Ok(Bound {
        query,
        column_kinds: bound_kinds.into_iter().zip(declared_kinds).map(|(bound, declared)| bound & declared).collect(),
        assumptions: facts.into_assumptions(catalog.clone()),
        extended: (!Arc::ptr_eq(catalog, &extended)).then_some(extended),
        session_names,
        reads_layer0,
        is_reusable,
        batched,
    })
}

/// Binds a constraint or a rule of `ontology`. TRIGGER narrows a rule's matches by a filter of its own.
pub(crate) fn implication(
    implication: &syntax::mew::Implication,
    narrowing: Option<&syntax::Expr>,
    catalog: &Arc<Catalog>,
    graph: GraphId,
    ontology: &str,
) -> Result<BoundDefinition> {
    Binder { ontology: Some(ontology), is_stored: true, ..Binder::new(catalog, graph) }
        .implication(implication, narrowing)
}

/// The query for the nodes `n`, or the edges `e`, that pass a filter.
pub(crate) fn selection(
    filter: Option<&(syntax::Expr, Language)>,
    is_edge: bool,
    catalog: &Arc<Catalog>,
    graph: GraphId,
) -> Result<Query> {
    let mut binder = Binder {
        is_cypher: filter.is_some_and(|(_, language)| *language == Language::Cypher),
        ..Binder::new(catalog, graph)
    };
    let (name, kinds, test) =
        if is_edge { ("e", Kinds::EDGE, TypeTest::AnyEdge) } else { ("n", Kinds::NODE, TypeTest::AnyNode) };
    let var = binder.declare_new(&name.into(), kinds.into());
    let filters = filter.map(|(filter, _)| binder.condition(filter)).into_iter().collect::<Result<_>>()?;
    let pattern = Pattern { nodes: vec![NodePattern { var, test }], filters, ..Pattern::default() };
    Ok(binder.finish(vec![Clause::Match(pattern)], vec![(name.into(), var)]))
}

impl Binder<'_> {
    fn new(catalog: &Arc<Catalog>, graph: GraphId) -> Self {
        Self {
            catalog: catalog.clone(),
            facts: DataFacts::new(graph),
            graph,
            registry: Registry::EMPTY,
            ontology: None,
            is_cypher: false,
            is_stored: false,
            type_names: None,
            resolve_entity: &|_| None,
            parameter_value: &|_| None,
            on_mention: &|_| {},
            batched: Vec::new(),
            scope: Scope::default(),
            substitutes: Vec::new(),
            outdated: projection::Outdated::default(),
            ungrouped: Vec::new(),
            names: mew::BareNames::default(),
            variables: Vec::new(),
            parameters: Vec::new(),
            parameter_numbers: HashMap::default(),
            session_names: Vec::new(),
            reads_layer0: false,
            is_reusable: true,
        }
    }

    fn finish(self, clauses: Vec<Clause>, columns: Columns) -> Query {
        let checks_required = if self.is_cypher { When::AfterWrites } else { When::AtEachWrite };
        Query {
            graph: self.graph,
            clauses,
            columns,
            variables: self.variables,
            parameters: self.parameters,
            checks_required,
        }
    }

    /// A new variable. The name is only for EXPLAIN.
    fn var(&mut self, name: &Text) -> Var {
        self.variables.push(name.clone());
        Var(self.variables.len() as u32 - 1)
    }

    fn fresh(&mut self) -> Var {
        self.var(&Text::EMPTY)
    }

    fn parameter(&mut self, name: &Text, optional: bool, place: Location) -> Expr {
        let number = *self.parameter_numbers.entry(name.clone()).or_insert_with(|| {
            self.parameters.push(Parameter { name: name.clone(), optional, place });
            self.parameters.len() - 1
        });
        self.parameters[number].optional |= optional;
        Expr::Parameter(number)
    }

    fn subquery(&mut self, clauses: Vec<Clause>, result: SubqueryResult) -> Expr {
        Expr::Subquery(Subquery { name: self.fresh(), clauses, result }.into())
    }

    /// Notes that the statement reads entities of this type.
    fn mention(&mut self, id: TypeId) -> TypeId {
        self.reads_layer0 |= self.catalog[id].graph.is_none();
        id
    }

    /// Runs `bind` where it sees the variables so far, and then forgets those that it declared.
    fn enclosed<T>(&mut self, bind: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let mark = self.scope.open();
        let substitutes = self.substitutes.clone();
        let result = bind(self);
        self.scope.close(mark);
        self.substitutes = substitutes;
        result
    }

    /// Brings a name into scope. If it hides another, expressions that mention it no longer mean what they did.
    fn declare(&mut self, name: &Text, value: Typed) {
        self.substitutes.retain(|(expr, _)| !expr.mentions(name));
        self.scope.declare(name.clone(), value);
    }

    fn declare_new(&mut self, name: &Text, of_type: types::Type) -> Var {
        let var = self.var(name);
        self.declare(name, of_type.of(Expr::Var(var)));
        var
    }
}

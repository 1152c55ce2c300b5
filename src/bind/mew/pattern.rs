//! Binds MEW's patterns, and the subqueries made of them.

use crate::bind::Binder;
use crate::bind::scope::Typed;
use crate::bind::types::Type;
use crate::declaration::TypeExpr;
use crate::functions::{self, Comparison, Logic, Vocabulary};
use crate::logical::{
    Clause, EdgePattern, Expr, NodePattern, Orientation, PathMode, Pattern, SubqueryResult, TypeTest, Var,
    VarLengthPath,
};
use crate::model::{ErrorCode, ErrorKind, Kinds, Location, Result, TypeId};
use crate::schema::{Catalog, NameKind, Named, ValueType};
use crate::syntax::mew::{EdgeElement, Element, Match, Subquery};
use crate::syntax::{self, Call, ExprKind, Ident, Labels, Name};

impl Binder<'_> {
    pub(in crate::bind) fn declared_test(&mut self, declared: &TypeExpr) -> Result<(TypeTest, Type)> {
        if let Some(names) = &mut self.type_names {
            names.extend(declared.named_parts().into_iter().map(|(name, sort)| (name.clone(), sort)));
        }
        let value_type = self.catalog.expand(self.graph, self.ontology, declared)?.value_type;
        if !value_type.is_entity() {
            return Err(ErrorKind::Type.error(format!("'{declared}' is no type of nodes or edges")));
        }
        let of_type = self.type_of_declared(&value_type);
        for &id in &of_type.types {
            self.mention(id);
        }
        Ok((TypeTest::of_declared(&value_type), of_type))
    }

    /// The one type that a name means, through any alias.
    pub(super) fn named_type(&mut self, name: &Name, sort: NameKind) -> Result<TypeId> {
        if let Some(names) = &mut self.type_names {
            names.push((name.clone(), sort));
        }
        let id = match self.catalog.resolve(self.graph, self.ontology, name, sort)? {
            Named::Type(id) => id,
            Named::Alias(_) => {
                match self.catalog.expand(self.graph, self.ontology, &TypeExpr::Named(name.clone()))?.value_type {
                    ValueType::Entity(id) if self.catalog[id].is_edge() == (sort == NameKind::Edge) => id,
                    _ => {
                        let wanted = if sort == NameKind::Edge { "edge" } else { "node" };
                        return Err(ErrorKind::Type
                            .error(format!("'{name}' does not name one {wanted} type"))
                            .at(name.at));
                    }
                }
            }
        };
        Ok(self.mention(id))
    }

    pub(super) fn binary_edge_type(&mut self, name: &Name) -> Result<TypeId> {
        let id = self.named_type(name, NameKind::Edge)?;
        match &self.catalog[id].positions[..] {
            [a, b] if a.value_type.takes_entities() && b.value_type.takes_entities() => Ok(id),
            _ => Err(ErrorKind::Type
                .error(format!(
                    "Edge type '{}' cannot be followed: that takes two positions that hold nodes or edges",
                    name.name
                ))
                .at(name.at)),
        }
    }

    pub(super) fn filtered_pattern(&mut self, clause: &Match) -> Result<Pattern> {
        self.with_session_names(false, |binder| {
            let mut pattern = binder.pattern(&clause.elements)?;
            pattern.filters.extend(clause.filter.as_ref().map(|filter| binder.condition(filter)).transpose()?);
            Ok(pattern)
        })
    }

    /// Declares everything first, since the order of the elements does not matter.
    pub(super) fn pattern(&mut self, elements: &[Element]) -> Result<Pattern> {
        let mut pattern = Pattern::default();
        let mut edges = Vec::new();
        for element in elements {
            if let Element::Typed(name, declared) = element {
                self.check_variable(name, false)?;
                let (test, of_type) = self.declared_test(declared).map_err(|error| error.at(name.at))?;
                pattern.nodes.push(NodePattern { var: self.declare_new(&name.name, of_type), test });
            }
        }
        for element in elements {
            if let Element::Edge(edge) = element {
                let edge_type = self.edge_type_of(edge)?;
                let of_type = edge_type.map_or(Kinds::EDGE.into(), |id| Type::entity(&self.catalog[id]));
                if let Some(name) = &edge.binding {
                    self.check_variable(name, true)?;
                }
                edges.push((edge, edge_type, edge.binding.as_ref().map(|name| self.declare_new(&name.name, of_type))));
            }
        }
        // All variables are declared before any edge is bound, so that the order of the elements means nothing.
        for &(edge, edge_type, _) in &edges {
            if let Some(id) = edge_type {
                self.declare_from_signature(edge, id)?;
            }
        }
        for (edge, edge_type, var) in edges {
            self.edge(edge, edge_type, var, &mut pattern)?;
        }
        Ok(pattern)
    }

    fn check_variable(&self, name: &Ident, is_binding: bool) -> Result<()> {
        Catalog::check_name(&name.name).map_err(|error| error.at(name.at))?;
        let message = match self.scope.get(&name.name).map(|known| known.of_type.is(Kinds::EDGE)) {
            None => return Ok(()),
            Some(true) if is_binding => format!("Edge binding '{}' already declared", name.name),
            Some(false) if is_binding => format!("Edge binding '{}' conflicts with node variable", name.name),
            Some(_) => format!("Variable '{}' already declared in pattern", name.name),
        };
        Err(ErrorKind::Name.error(message).at(name.at))
    }

    fn edge_type_of(&mut self, edge: &EdgeElement) -> Result<Option<TypeId>> {
        let Some(name) = &edge.edge_type else {
            let is_valid = !edge.targets.is_empty() && (edge.hops.is_none() || edge.targets.len() == 2);
            return if is_valid {
                Ok(None)
            } else {
                Err(ErrorKind::Type.error("The pattern has the wrong number of targets").at(edge.at))
            };
        };
        let id =
            if edge.hops.is_some() { self.binary_edge_type(name)? } else { self.named_type(name, NameKind::Edge)? };
        self.catalog[id].check_arity(edge.targets.len()).map_err(|error| error.at(edge.at))?;
        Ok(Some(id))
    }

    fn declare_from_signature(&mut self, edge: &EdgeElement, id: TypeId) -> Result<()> {
        let types: Vec<Type> =
            self.catalog[id].positions.iter().map(|position| self.type_of_declared(&position.value_type)).collect();
        let binds_all = edge.hops.is_some()
            || self.catalog[id].graph.is_none()
            || types.iter().any(|of_type| of_type.kinds.contains(Kinds::EDGE));
        for (target, of_type) in edge.targets.iter().zip(types) {
            if let ExprKind::Variable(name) = &target.kind
                && self.scope.get(name).is_none()
                && (binds_all || !of_type.is(Kinds::ENTITY))
            {
                Catalog::check_name(name).map_err(|error| error.at(target.at))?;
                self.declare_new(name, of_type);
            }
        }
        Ok(())
    }

    fn edge(
        &mut self,
        edge: &EdgeElement,
        edge_type: Option<TypeId>,
        var: Option<Var>,
        pattern: &mut Pattern,
    ) -> Result<()> {
        // A target of an undirected edge may be at either position, so the signature says nothing of it.
        let signature = if edge.is_undirected { None } else { edge_type };
        let mut targets = Vec::new();
        for (position, target) in edge.targets.iter().enumerate() {
            let value = match &target.kind {
                ExprKind::Wildcard => {
                    targets.push(None);
                    continue;
                }
                ExprKind::Variable(name) => self.target_variable(name, target.at)?,
                _ => self.expr(target)?,
            };
            targets.push(Some(self.target(value, target, signature, position, pattern)?));
        }

        let test = edge_type.map_or(TypeTest::AnyEdge, TypeTest::Is);
        let orientation = if edge.is_undirected { Orientation::Either } else { Orientation::Declared };
        let Some(hops) = edge.hops else {
            let var = var.or_else(|| targets.iter().all(Option::is_some).then(|| self.fresh()));
            pattern.edges.push(EdgePattern { var, test, targets, orientation });
            return Ok(());
        };
        let [from, to] = [targets[0], targets[1]].map(|end| end.unwrap_or_else(|| self.fresh()));
        let path = VarLengthPath {
            from,
            to,
            test,
            orientation,
            hops,
            kind: PathMode::Reach,
            edge_filter: None,
            sections: Vec::new(),
            nodes_only: false,
            counts_edges: false,
        };
        if targets.contains(&None) {
            // A wildcard adds no rows, so this end is only asked to exist, and the other needs something else to bind it.
            for (position, var) in
                targets.iter().enumerate().filter_map(|(position, target)| Some((position, (*target)?)))
            {
                let declared =
                    edge_type.map_or(&ValueType::AnyNode, |id| &self.catalog[id].positions[position].value_type);
                pattern.nodes.push(NodePattern { var, test: TypeTest::of_declared(declared) });
            }
            let inner = Pattern { paths: vec![path], ..Pattern::default() };
            pattern.filters.push(self.subquery(vec![Clause::Match(inner)], SubqueryResult::Exists));
        } else {
            pattern.paths.push(path);
        }
        Ok(())
    }

    fn target_variable(&mut self, name: &crate::Text, at: Location) -> Result<Typed> {
        let keywords =
            self.names.keywords.iter().find(|(word, _)| word.eq_ignore_ascii_case(name)).map(|(_, value)| value);
        self.scope.get(name).or(keywords).cloned().ok_or_else(|| {
            ErrorCode::UnknownVariable
                .error(format!("Variable '{name}' not declared in pattern"))
                .suggest(name, self.scope.iter().map(|(name, _)| name.as_str()))
                .at(at)
        })
    }

    /// The variable at a position: the target's own, or one that a filter equates to its value.
    pub(super) fn target(
        &mut self,
        value: Typed,
        written: &syntax::Expr,
        edge_type: Option<TypeId>,
        position: usize,
        pattern: &mut Pattern,
    ) -> Result<Var> {
        if let Some(id) = edge_type {
            self.check_target(&value.of_type, written, id, position)?;
        }
        if let Expr::Var(var) = value.expr {
            return Ok(var);
        }
        let declared = edge_type.map(|id| &self.catalog[id].positions[position].value_type);
        let (logic, value) = match declared {
            _ if value.of_type.is(Kinds::ENTITY) => (Logic::ThreeValued, value.expr),
            Some(declared) if declared.is_entity() => (Logic::ThreeValued, value.expr.entity(false)),
            Some(declared) if !declared.takes_entities() && *declared != ValueType::Id => {
                (Logic::TwoValued, value.expr)
            }
            _ => (Logic::TwoValued, Expr::Coalesce(vec![value.expr.clone().entity(false), value.expr])),
        };
        let var = self.fresh();
        pattern.filters.push(Expr::Var(var).compare(Comparison::Equal, logic, value));
        Ok(var)
    }

    pub(super) fn check_target(
        &self,
        given: &Type,
        written: &syntax::Expr,
        edge_type: TypeId,
        position: usize,
    ) -> Result<()> {
        let def = &self.catalog[edge_type];
        let declared = &self.catalog[edge_type].positions[position].value_type;
        let wanted = self.type_of_declared(declared);
        let is_convertible =
            given.kinds.intersects(super::mutation::accepted(declared) - Kinds::ENTITY - Kinds::STRING);
        let message = match written.name() {
            _ if is_convertible || self.overlap(given, &wanted) => return Ok(()),
            Some(name) if wanted.is(Kinds::EDGE) && !given.kinds.contains(Kinds::EDGE) => {
                format!("Variable '{name}' is not an edge binding")
            }
            _ => format!(
                "Edge '{}' expects '{}' at position {position}, got '{}'",
                def.name,
                self.catalog.describe(declared),
                self.describe(given)
            ),
        };
        Err(ErrorKind::Type.error(message).at(written.at))
    }

    pub(in crate::bind) fn mew_subquery(&mut self, subquery: &Subquery, at: Location) -> Result<Typed> {
        if self.pattern_as_aggregate(subquery).is_some() {
            let name = if let Subquery::Count(clause) | Subquery::Collect(clause, _) = subquery {
                clause.first_variable()
            } else {
                None
            };
            let name = name.map_or("", |name| &name.name);
            return Err(ErrorKind::Syntax.error(format!(
                "'{name}' is in scope, so this is an aggregate over rows, which can stand only in RETURN or ORDER BY"
            )));
        }
        self.enclosed(|binder| match subquery {
            Subquery::Exists(clause) | Subquery::Count(clause) => {
                let (kinds, result) = if matches!(subquery, Subquery::Exists(_)) {
                    (Kinds::BOOL, SubqueryResult::Exists)
                } else {
                    (Kinds::INT, SubqueryResult::Count)
                };
                let clauses = vec![Clause::Match(binder.filtered_pattern(clause)?)];
                Ok(Typed::new(kinds, binder.subquery(clauses, result)))
            }
            Subquery::Collect(clause, limit) => binder.collect(clause, *limit),
            Subquery::Subject(query) => {
                let mut clauses = Vec::new();
                let column = binder.subject_query(query, &mut clauses, at)?;
                Ok(column.of_type.of(binder.subquery(clauses, SubqueryResult::Single(column.var, at))))
            }
        })
    }

    fn collect(&mut self, clause: &Match, limit: Option<u64>) -> Result<Typed> {
        let known = self.scope.iter().count();
        let mut clauses = vec![Clause::Match(self.filtered_pattern(clause)?)];
        let first = clause
            .first_variable()
            .and_then(|name| self.scope.get(&name.name))
            .or_else(|| self.scope.iter().nth(known).map(|(_, value)| value));
        let Some(&Typed { expr: Expr::Var(var), ref of_type }) = first else {
            return Err(ErrorKind::Name.error("The pattern of COLLECT must declare a variable to collect"));
        };
        let of_type = Type::list(of_type.kinds);
        clauses.extend(
            limit.map(|limit| Clause::Slice { offset: None, limit: Some(Expr::Constant((limit as i64).into())) }),
        );
        Ok(of_type.of(self.subquery(clauses, SubqueryResult::Collect(var))))
    }

    /// `COUNT(v: Type)` for a `v` in scope, which aggregates a type test.
    pub(in crate::bind) fn pattern_as_aggregate(&self, subquery: &Subquery) -> Option<Call> {
        let (name, clause, limit) = match subquery {
            Subquery::Count(clause) => ("count", clause, None),
            Subquery::Collect(clause, limit) => ("collect", clause, *limit),
            _ => return None,
        };
        let [Element::Typed(variable, TypeExpr::Named(of_type))] = &clause.elements[..] else { return None };
        let subject =
            self.scope.get(&variable.name).map(|_| ExprKind::Variable(variable.name.clone()).at(variable.at))?;
        let test = ExprKind::HasLabels(subject.into(), Labels::Named(of_type.clone()).into()).at(variable.at);
        Some(Call { name: name.into(), arguments: vec![test], distinct: false, filter: clause.filter.clone(), limit })
    }

    /// An edge test, or COUNT or COLLECT of one edge pattern, which the grammar cannot tell from calls.
    pub(in crate::bind) fn call_as_pattern(&self, call: &Call, at: Location) -> Option<Subquery> {
        let as_pattern = |edge: &Call, at| {
            self.as_edge(edge, at).map(|edge| Match {
                is_optional: false,
                elements: vec![Element::Edge(edge)],
                filter: call.filter.clone(),
            })
        };
        let inner = match &call.arguments[..] {
            _ if self.is_cypher || call.distinct => return None,
            [syntax::Expr { kind: ExprKind::Call(inner), at }] => as_pattern(inner, *at),
            _ => None,
        };
        match inner {
            Some(inner) if call.name.eq_ignore_ascii_case("count") => Some(Subquery::Count(inner)),
            Some(inner) if call.name.eq_ignore_ascii_case("collect") => Some(Subquery::Collect(inner, call.limit)),
            _ => as_pattern(call, at).map(Subquery::Exists),
        }
    }

    fn as_edge(&self, call: &Call, at: Location) -> Option<EdgeElement> {
        let name = Name::plain(call.name.clone(), at);
        let is_target = |argument: &syntax::Expr| {
            matches!(
                argument.kind,
                ExprKind::Variable(_)
                    | ExprKind::Wildcard
                    | ExprKind::Reference(_)
                    | ExprKind::Parameter(..)
                    | ExprKind::Literal(_)
            )
        };
        let is_entity = |argument: &syntax::Expr| match &argument.kind {
            ExprKind::Variable(name) => self.scope.get(name).is_none_or(|value| value.of_type.is(Kinds::ENTITY)),
            form => matches!(form, ExprKind::Wildcard | ExprKind::Reference(_)),
        };
        let is_function = functions::find(Vocabulary::Mew, &call.name)
            .is_some_and(|function| function.only_in != Some(Vocabulary::Cypher))
            || self.registry.function(&call.name).is_some()
            || crate::bind::aggregate::function_of(call).is_some();
        let edge_type = self.catalog.find(self.graph, self.ontology, &name, NameKind::Edge);
        let is_edge_type = !matches!(edge_type, Ok(None));
        let has_other_arity =
            matches!(edge_type, Ok(Some(Named::Type(id))) if self.catalog[id].positions.len() != call.arguments.len());
        let means_edge = match (is_edge_type, is_function) {
            (true, true) => !has_other_arity && call.arguments.iter().any(is_entity),
            (false, false) => {
                call.arguments.len() > 1
                    && call.arguments.iter().all(is_entity)
                    && !call.name.eq_ignore_ascii_case("coalesce")
            }
            _ => is_edge_type,
        };
        (means_edge && call.arguments.iter().all(is_target)).then(|| EdgeElement {
            edge_type: Some(name),
            targets: call.arguments.clone(),
            binding: None,
            hops: None,
            is_undirected: false,
            at,
        })
    }
}

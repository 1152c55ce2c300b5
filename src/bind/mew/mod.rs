//! Binds MEW's queries, constraints and rules.

mod mutation;
mod names;
mod pattern;

pub(super) use names::BareNames;

use super::Binder;
use super::projection::Projected;
use super::scope::Typed;
use super::types::Type;
use crate::functions::{Builtin, Comparison, Logic};
use crate::logical::{BoundDefinition, Clause, Expr, Pattern, TypeTest, Walk};
use crate::model::{ErrorKind, Hops, Kinds, Result};
use crate::syntax::{self, ExprKind, Item, Projection, mew};

impl Binder<'_> {
    pub(super) fn mew_query(&mut self, query: &mew::Query, clauses: &mut Vec<Clause>) -> Result<Projected> {
        for call in &query.calls {
            self.procedure(call, clauses)?;
        }
        let first = clauses.len();
        for (at, clause) in query.matches.iter().enumerate() {
            let mut pattern = self.pattern(&clause.elements)?;
            let filter = clause.filter.as_ref().map(|filter| self.condition(filter)).transpose()?;
            let is_only_filter =
                at + 1 == query.matches.len() && query.matches[..at].iter().all(|earlier| earlier.filter.is_none());
            // The one WHERE of a query, after its last OPTIONAL MATCH, picks among whole rows.
            let mut of_whole_rows = None;
            if clause.is_optional && is_only_filter {
                of_whole_rows = filter;
            } else {
                pattern.filters.extend(filter);
            }
            match clauses[first..].last_mut() {
                _ if clause.is_optional => clauses.push(Clause::OptionalMatch(pattern)),
                Some(Clause::Match(earlier)) => earlier.merge(pattern),
                _ => clauses.push(Clause::Match(pattern)),
            }
            clauses.extend(of_whole_rows.map(Clause::Filter));
        }
        if !query.mutations.is_empty() {
            self.mutations(query, clauses)?;
        }
        let Some(result) = query.result.as_ref().or(query.returning.as_ref()) else { return Ok(Vec::new()) };
        if let Some(walk) = &query.walk {
            self.walk(walk, result, clauses)?;
        }
        self.project(result, clauses)
    }

    fn walk(&mut self, walk: &mew::Walk, result: &Projection, clauses: &mut Vec<Clause>) -> Result<()> {
        let start = self.with_session_names(true, |binder| binder.entity(&walk.start, true))?;
        if !start.of_type.kinds.may_be(Kinds::NODE) {
            return Err(ErrorKind::Type
                .error(format!("A WALK starts from a node, got '{}'", self.describe(&start.of_type)))
                .at(walk.start.at));
        }
        let steps = walk.steps.iter().map(|(name, direction)| {
            Ok((
                name.as_ref().map_or(Ok(TypeTest::AnyEdge), |name| self.binary_edge_type(name).map(TypeTest::Is))?,
                *direction,
            ))
        });
        let steps = steps.collect::<Result<_>>()?;
        let [node, edge, depth, path, stopped] =
            ["node", "edge", "depth", "path", ""].map(|name| self.var(&name.into()));
        let [as_node, as_edge] =
            [(Kinds::NODE, node), (Kinds::EDGE, edge)].map(|(kinds, var)| Typed::new(kinds, Expr::Var(var)));
        let nodes =
            Type::list(Kinds::NODE).of(Expr::call(Builtin::Tail, [Expr::call(Builtin::Nodes, [Expr::Var(path)])]));
        let edges = Type::list(Kinds::EDGE).of(Expr::call(Builtin::Relationships, [Expr::Var(path)]));
        self.names.keywords = vec![
            ("node", as_node.clone()),
            ("edge", as_edge.clone()),
            ("depth", Typed::new(Kinds::INT, Expr::Var(depth))),
            ("path", Typed::new(Kinds::PATH, Expr::Var(path))),
            ("endpoint", as_node.clone()),
            ("terminal", as_node.clone()),
            ("nodes", if walk.collects_nodes { nodes } else { as_node }),
            ("edges", if walk.collects_edges { edges } else { as_edge }),
        ];
        let until = walk.until.as_ref().map(|until| self.condition(until)).transpose()?;
        let exprs = result
            .items
            .iter()
            .map(|item| &item.expr)
            .chain(&result.filter)
            .chain(result.order.iter().map(|(key, _)| key));
        let keeps_terminals =
            until.is_some() && self.scope.get("terminal").is_none() && exprs.into_iter().any(uses_terminal);
        let hops = walk.hops.unwrap_or(Hops { min: 1, max: None });
        clauses.push(Clause::Walk(
            Walk { start: start.expr, steps, hops, until, node, edge, depth, path, stopped }.into(),
        ));
        if keeps_terminals {
            clauses.push(Clause::Filter(Expr::Var(stopped)));
        }
        if let Some(filter) = &result.filter {
            let condition = self.enclosed(|binder| {
                for item in result.items.iter().filter(|item| item.is_aliased && filter.mentions(&item.name)) {
                    let is_taken = binder.bare_name(&item.name, item.expr.at)?.is_some();
                    if !is_taken {
                        let value = binder.expr(&item.expr)?;
                        binder.declare(&item.name, value);
                    }
                }
                binder.condition(filter)
            })?;
            clauses.push(Clause::Filter(condition));
        }
        Ok(())
    }

    /// The columns depend on the entity's type, so this is bound anew each time.
    pub(super) fn inspect(
        &mut self,
        subject: &syntax::Expr,
        result: Option<&Projection>,
        clauses: &mut Vec<Clause>,
    ) -> Result<Projected> {
        let entity = self.expr(subject)?.expr.entity(false);
        let at = subject.at;
        let found = |found: bool| Item::named("found", ExprKind::Literal(found.into()).at(at));
        let Some(of_type) = self.denoted_type(subject) else {
            return self.project(&Projection { items: vec![found(false)], ..Projection::default() }, clauses);
        };
        let var = self.fresh();
        clauses.push(Clause::Let(vec![(var, entity)]));
        let own = ["_id", "_type"].into_iter().chain(of_type.is(Kinds::EDGE).then_some("_targets"));
        let mut items: Vec<Item> = [found(true)]
            .into_iter()
            .chain(own.map(|name| Item::named(name, ExprKind::Variable(name.into()).at(at))))
            .collect();
        items.push(Item::named("*", ExprKind::Wildcard.at(at)));
        self.names.set_entity(of_type.of(Expr::Var(var)), &[]);
        self.project(result.unwrap_or(&Projection { items, ..Projection::default() }), clauses)
    }

    pub(super) fn implication(
        mut self,
        implication: &mew::Implication,
        narrowing: Option<&syntax::Expr>,
    ) -> Result<BoundDefinition> {
        let mut pattern: Pattern = self.filtered_pattern(&implication.pattern)?;
        let columns = self
            .scope
            .iter()
            .filter_map(|(name, value)| if let Expr::Var(var) = value.expr { Some((name.clone(), var)) } else { None })
            .collect();
        if let Some(narrowing) = narrowing {
            self.is_stored = false;
            pattern.filters.push(self.condition(narrowing)?);
            self.is_stored = true;
        }
        let mut clauses = Vec::new();
        match &implication.consequence {
            mew::Consequence::Condition { condition, .. } => {
                let condition = self.condition(condition)?;
                pattern.filters.push(condition.compare(
                    Comparison::Equal,
                    Logic::ThreeValued,
                    Expr::Constant(false.into()),
                ));
            }
            mew::Consequence::Actions { actions, .. } => self.actions(actions, &mut clauses)?,
        }
        if self.reads_layer0 {
            return Err(ErrorKind::Unsupported
                .error("A constraint or a rule cannot read Layer 0")
                .at(implication.name.at));
        }
        Ok(BoundDefinition { pattern, actions: self.finish(clauses, columns) })
    }
}

fn uses_terminal(expr: &syntax::Expr) -> bool {
    expr.name().is_some_and(|name| name.eq_ignore_ascii_case("terminal"))
        || expr.operands().into_iter().any(uses_terminal)
}

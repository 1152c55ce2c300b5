//! Which expressions cannot fail.
//!
//! The planner tests conditions early and in any order. A condition that can fail must not raise its error for a row
//! that the rest of the pattern, or a condition written before it, rejects. So only what is proved safe here runs early
//! unguarded; the rest is tried early, and tested again in its written place.

use super::Planner;
use crate::functions::{Arithmetic, FunctionRef, Reads};
use crate::logical::{Clause, Expr, Pattern, Subquery, SubqueryResult, TypeTest, Var};
use crate::model::{Kinds, Result, TypeId};

impl Planner<'_> {
    /// Whether a condition gives a Bool or null for every row.
    pub fn is_safe(&mut self, condition: &Expr) -> Result<bool> {
        self.is_surely(condition, Kinds::BOOL)
    }

    /// Whether an expression gives a value of these kinds, or null, for every row.
    pub fn is_surely(&mut self, expr: &Expr, wanted: Kinds) -> Result<bool> {
        if self.safe_kinds(expr)?.is_some_and(|kinds| wanted.contains(kinds)) {
            return Ok(true);
        }
        // What rests on the parameters is safe as long as they stay like these, which a guard of the plan sees to.
        self.is_constant_of(expr, wanted)
    }

    fn are_surely<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>, wanted: Kinds) -> Result<bool> {
        for expr in exprs {
            if !self.is_surely(expr, wanted)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn is_entity(&self, expr: &Expr) -> bool {
        matches!(expr, Expr::Var(var) if self.entities.contains(var))
    }

    /// The kinds of an expression's value; `None` if it can fail.
    pub fn safe_kinds(&mut self, expr: &Expr) -> Result<Option<Kinds>> {
        let any = Kinds::all();
        let (is_safe, kinds) = match expr {
            Expr::Constant(value) => (true, value.kind()),
            Expr::Parameter(_) => (true, any),
            Expr::Var(var) => (true, self.variable_kinds(*var)),
            Expr::Attribute(of, name) => match **of {
                Expr::Var(var) if self.entities.contains(&var) => (true, self.attribute_kinds(var, name)),
                _ => (self.is_surely(of, Kinds::MAP)?, any),
            },
            Expr::IdOf(of, _) => (self.is_entity(of), any),
            Expr::HasType(operand, _) | Expr::IsNull(operand) => (self.is_surely(operand, any)?, Kinds::BOOL),
            Expr::Entity { of, required: false } => (self.is_surely(of, any)?, Kinds::ENTITY),
            Expr::AsStored(value, _) => (self.is_surely(value, any)?, any),
            Expr::SessionVariable { or_id: true, .. } => (true, any),
            Expr::Compare(_, _, left, right) => (self.are_surely([&**left, &**right], any)?, Kinds::BOOL),
            Expr::In(_, item, list) => (self.is_surely(item, any)? && self.is_surely(list, Kinds::LIST)?, Kinds::BOOL),
            Expr::Not(operand) => (self.is_safe(operand)?, Kinds::BOOL),
            Expr::And(_, operands) | Expr::Or(_, operands) => (self.are_surely(operands, Kinds::BOOL)?, Kinds::BOOL),
            Expr::Coalesce(operands) => (self.are_surely(operands, any)?, any),
            Expr::Arithmetic(first, rest) => (self.is_float_arithmetic(first, rest)?, Kinds::FLOAT),
            Expr::Call(function, arguments) => return self.call_kinds(function, arguments),
            Expr::Path(_) => (true, Kinds::PATH),
            Expr::Subquery(subquery) => return self.subquery_kinds(subquery),
            _ => (false, any),
        };
        Ok(is_safe.then_some(kinds))
    }

    fn variable_kinds(&self, var: Var) -> Kinds {
        if !self.entities.contains(&var) {
            return Kinds::all();
        }
        let kind = |home: &TypeId| if self.catalog[*home].is_edge() { Kinds::EDGE } else { Kinds::NODE };
        self.homes.get(&var).map_or(Kinds::ENTITY, |homes| homes.iter().map(kind).collect())
    }

    /// Ints can overflow, so only arithmetic on numbers whose every step has a Float is safe.
    fn is_float_arithmetic(&mut self, first: &Expr, rest: &[(Arithmetic, Expr)]) -> Result<bool> {
        let operands = || [first].into_iter().chain(rest.iter().map(|(_, operand)| operand));
        let mut starts_with_float = false;
        for operand in operands().take(2) {
            starts_with_float |= self.safe_kinds(operand)? == Some(Kinds::FLOAT);
        }
        let joins = rest.iter().any(|(operator, _)| *operator == Arithmetic::Join);
        Ok(starts_with_float && !joins && self.are_surely(operands(), Kinds::NUMBER)?)
    }

    fn call_kinds(&mut self, function: &FunctionRef, arguments: &[Expr]) -> Result<Option<Kinds>> {
        // Any other value may be an entity that is gone, and reading that fails.
        let may_be_gone =
            function.reads().intersects(Reads::GRAPH) && !arguments.iter().all(|each| self.is_entity(each));
        if function.can_fail() || may_be_gone {
            return Ok(None);
        }
        let kinds: Vec<Kinds> = (0..arguments.len()).map(|at| function.parameter(at)).collect();
        for (argument, wanted) in arguments.iter().zip(&kinds) {
            if !self.is_surely(argument, *wanted)? {
                return Ok(None);
            }
        }
        Ok(Some(function.result(&kinds)))
    }

    fn subquery_kinds(&mut self, subquery: &Subquery) -> Result<Option<Kinds>> {
        let kinds = match subquery.result {
            SubqueryResult::Exists => Kinds::BOOL,
            SubqueryResult::Count => Kinds::INT,
            SubqueryResult::Collect(_) | SubqueryResult::Single(..) => return Ok(None),
        };
        for clause in &subquery.clauses {
            let Clause::Match(pattern) = clause else { return Ok(None) };
            if !self.is_safe_pattern(pattern)? {
                return Ok(None);
            }
        }
        Ok(Some(kinds))
    }

    /// For a pattern that is not planned yet. Its conditions run only once its variables have passed their tests.
    fn is_safe_pattern(&mut self, pattern: &Pattern) -> Result<bool> {
        let mut tests: Vec<(Var, TypeTest)> = Vec::new();
        let mut conditions: Vec<&Expr> = pattern.filters.iter().collect();
        for node in &pattern.nodes {
            tests.push((node.var, node.test.clone().bounded(TypeTest::AnyNode)));
        }
        for edge in &pattern.edges {
            if let Some(var) = edge.var {
                tests.push((var, edge.test.clone().bounded(TypeTest::AnyEdge)));
            }
        }
        for path in &pattern.paths {
            conditions.extend(path.sections.iter().flat_map(|section| &section.conditions));
            if let Some((hop, filter)) = &path.edge_filter {
                tests.push((*hop, path.test.clone().bounded(TypeTest::AnyEdge)));
                conditions.push(filter);
            }
        }

        // The variables count as matched only for the time of the question.
        let mut assumed = Vec::new();
        for (var, test) in tests {
            if !self.bound.contains(&var) && self.entities.insert(var) {
                assumed.push(var);
                if let Some(homes) = self.sure_homes(&test) {
                    self.homes.insert(var, homes);
                }
            }
        }
        let is_safe = self.are_surely(conditions, Kinds::BOOL);
        for var in assumed {
            self.entities.remove(&var);
            self.homes.remove(&var);
        }
        is_safe
    }
}

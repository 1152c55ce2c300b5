//! What the catalog proves about variables and expressions.

use super::planner::Planner;
use crate::functions::Arithmetic;
use crate::logical::{Clause, Expr, Fit, Part, SubqueryResult, TypeTest, Var};
use crate::model::{Kinds, TypeId};
use crate::schema::{Index, ValueType};

impl<'a> Planner<'a> {
    /// The homes of all entities that can pass `test` while the statement runs, if that is known.
    pub(super) fn sure_homes(&self, test: &TypeTest) -> Option<Vec<TypeId>> {
        (!self.after_write || !test.can_change(self.catalog)).then(|| test.homes(self.catalog, self.graph))
    }

    /// The homes of all entities that can fill a position while the statement runs, if that is known.
    pub(super) fn homes_at(&self, home: TypeId, position: usize) -> Option<Vec<TypeId>> {
        let position = &self.catalog[home].positions[position];
        if self.after_write {
            self.sure_homes(&TypeTest::of_declared(&position.value_type))
        } else {
            Some(position.seen_homes.clone())
        }
    }

    /// Whether every entity of these homes passes `test` while the statement runs.
    pub(super) fn all_pass(&self, homes: &[TypeId], test: &TypeTest) -> bool {
        (!self.after_write || !test.can_change(self.catalog))
            && homes
                .iter()
                .all(|home| self.catalog.get(*home).is_none_or(|home| test.fit(self.graph, home) == Fit::All))
    }

    /// The indexes that hold every entity which passes `test` and has their first attribute.
    pub(super) fn indexes_for(&self, test: &TypeTest, homes: &[TypeId]) -> Vec<&'a Index> {
        let required = test.required();
        let candidates = required.iter().chain(homes.first()).filter_map(|home| self.catalog.get(*home));
        let mut indexes: Vec<&Index> =
            candidates.flat_map(|home| &home.indexes).map(|id| &*self.catalog.indexes[id]).collect();
        indexes.sort_by_key(|index| index.id);
        indexes.dedup_by_key(|index| index.id);
        indexes.retain(|index| {
            required.contains(&index.on)
                || self.sure_homes(test).is_some_and(|homes| self.all_pass(&homes, &TypeTest::Is(index.on)))
        });
        indexes
    }

    /// Whether no two entities of these homes agree on this attribute, not even in lacking it.
    pub(super) fn identifies(&self, homes: &[TypeId], attribute: &str) -> bool {
        let Some(&first) = homes.first() else { return false };
        let indexes = self.catalog[first].indexes.iter().map(|id| &self.catalog.indexes[id]);
        let mut unique = indexes.filter(|index| index.unique && index.attributes == [attribute]);
        self.is_required(homes, attribute) && unique.any(|index| self.all_pass(homes, &TypeTest::Is(index.on)))
    }

    pub(super) fn is_required(&self, homes: &[TypeId], attribute: &str) -> bool {
        homes.iter().all(|home| self.catalog[*home].attribute(attribute).is_some_and(|attribute| attribute.required))
    }

    /// The kinds that an attribute of `var` can have.
    pub(super) fn attribute_kinds(&self, var: Var, name: &str) -> Kinds {
        let Some(homes) = self.homes.get(&var) else { return Kinds::all() };
        let each = homes.iter().map(|home| &self.catalog[*home]).map(|home| match home.attribute(name) {
            _ if home.open => Kinds::all(),
            None => Kinds::empty(),
            Some(attribute) => match attribute.value_type {
                ValueType::Bool => Kinds::BOOL,
                ValueType::Int => Kinds::INT,
                ValueType::Float => Kinds::FLOAT,
                ValueType::String => Kinds::STRING,
                _ => Kinds::all(),
            },
        });
        each.collect()
    }

    /// Whether a condition can be tested on rows that the pattern will reject, without raising an error for them.
    /// Overflow in a sum or a product is let pass: it is rare, and still an error, never a wrong row.
    pub(super) fn is_safe(&self, condition: &Expr) -> bool {
        self.safe_kinds(condition).is_some_and(|kinds| Kinds::BOOL.contains(kinds))
    }

    /// The kinds of an expression's value; `None` if it can fail on some rows and not on others.
    pub(super) fn safe_kinds(&self, expr: &Expr) -> Option<Kinds> {
        let within = |expr: &Expr, kinds: Kinds| self.safe_kinds(expr).filter(|found| kinds.contains(*found));
        let all = |exprs: &[&Expr], kinds: Kinds| {
            exprs.iter().all(|expr| within(expr, kinds).is_some()).then_some(Kinds::BOOL)
        };
        match expr {
            Expr::Constant(value) => Some(value.kind()),
            Expr::Var(_) => Some(Kinds::all()),
            Expr::Attribute(of, name) => match **of {
                Expr::Var(var) if self.entities.contains(&var) => Some(self.attribute_kinds(var, name)),
                _ if is_row_independent(of) => Some(Kinds::all()),
                _ => None,
            },
            Expr::IdOf(of, _) => matches!(**of, Expr::Var(var) if self.entities.contains(&var)).then_some(Kinds::all()),
            Expr::HasType(operand, _) | Expr::IsNull(operand) => all(&[operand], Kinds::all()),
            Expr::Compare(_, _, left, right) => all(&[left, right], Kinds::all()),
            Expr::In(_, item, list) if is_row_independent(list) => all(&[item], Kinds::all()),
            Expr::Not(operand) => all(&[operand], Kinds::BOOL),
            Expr::And(_, operands) | Expr::Or(_, operands) => all(&operands.iter().collect::<Vec<_>>(), Kinds::BOOL),
            Expr::Subquery(subquery) => {
                // Its own variables are not known yet, so only conditions that need nothing known count as safe.
                let is_plain = |clause: &Clause| matches!(clause, Clause::Match(pattern) if pattern.filters.iter().all(only_compares));
                let kinds = match subquery.result {
                    SubqueryResult::Exists => Kinds::BOOL,
                    SubqueryResult::Count => Kinds::INT,
                    _ => return None,
                };
                subquery.clauses.iter().all(is_plain).then_some(kinds)
            }
            _ if is_row_independent(expr) => Some(Kinds::all()),
            Expr::Arithmetic(first, rest) => {
                let is_number = |expr: &Expr| is_row_independent(expr) || within(expr, Kinds::NUMBER).is_some();
                let is_total = |operator| {
                    matches!(
                        operator,
                        Arithmetic::Add | Arithmetic::AddOrJoin | Arithmetic::Subtract | Arithmetic::Multiply
                    )
                };
                (is_number(first) && rest.iter().all(|(operator, operand)| is_total(*operator) && is_number(operand)))
                    .then_some(Kinds::NUMBER)
            }
            Expr::Call(function, arguments) if !function.can_fail => {
                let each = arguments.iter().enumerate().map(|(at, argument)| within(argument, function.parameter(at)));
                Some(function.result(&each.collect::<Option<Vec<_>>>()?))
            }
            _ => None,
        }
    }
}

/// Whether an expression has the same value, or the same error, in every row.
pub(super) fn is_row_independent(expr: &Expr) -> bool {
    !Part::Expr(expr).any(|part| matches!(part, Part::Var(_) | Part::Clause(_))) && !Part::Expr(expr).is_volatile()
}

fn only_compares(condition: &Expr) -> bool {
    !Part::Expr(condition).any(|part| matches!(part, Part::Expr(expr @ (Expr::Arithmetic(..) | Expr::Call(..) | Expr::Each { .. })) if !is_row_independent(expr)))
}

//! Binds comparisons and IN. MEW checks them against the schema, and lets ids stand for entities.

use super::Binder;
use super::scope::Typed;
use crate::functions::{Builtin, Comparison, Logic};
use crate::logical::{Expr, Fold};
use crate::model::{ErrorKind, Kinds, Result, Value};
use crate::syntax::{self, ExprKind};

const IDENTITY: Kinds = Kinds::ENTITY.union(Kinds::ID);

pub(super) fn are_comparable(a: Kinds, b: Kinds) -> bool {
    const ALIKE: [Kinds; 5] = [
        Kinds::NUMBER,
        IDENTITY,
        Kinds::ID.union(Kinds::STRING),
        Kinds::INT.union(Kinds::DATE_TIME),
        Kinds::INT.union(Kinds::DURATION),
    ];
    b.is_empty() || a.may_be(b) || ALIKE.iter().any(|alike| a.intersects(*alike) && b.intersects(*alike))
}

/// The entity that a string denotes, or else the value itself.
fn as_entity(expr: Expr) -> Expr {
    Expr::Coalesce(vec![expr.clone().entity(false), expr])
}

fn may_hold_id(expr: &Expr) -> bool {
    matches!(expr, Expr::Parameter(_) | Expr::Constant(Value::String(_)))
}

fn is_id_or_attribute(expr: &Expr) -> bool {
    matches!(expr.as_builtin(), Some((Builtin::IdOrAttribute, _)))
}

impl Binder<'_> {
    pub(super) fn comparisons(&mut self, first: &syntax::Expr, rest: &[(Comparison, syntax::Expr)]) -> Result<Typed> {
        let mut left = Some(self.compared(first)?);
        let mut all = Vec::new();
        for (at, (comparison, right)) in rest.iter().enumerate() {
            let right = self.compared(right)?;
            let next = (at + 1 < rest.len()).then(|| right.clone());
            all.extend(
                std::mem::replace(&mut left, next).map(|left| self.comparison(left, *comparison, right)).transpose()?,
            );
        }
        Ok(Typed::new(Kinds::BOOL, if all.len() == 1 { all.remove(0) } else { Expr::And(self.logic(), all) }))
    }

    /// A reference to nothing equals nothing, not even null; so does NaN.
    fn compared(&mut self, operand: &syntax::Expr) -> Result<Typed> {
        let Typed { expr, of_type } = self.expr(operand)?;
        Ok(of_type.of(if matches!(operand.kind, ExprKind::Reference(_)) {
            Expr::Coalesce(vec![expr, Expr::Constant(f64::NAN.into())])
        } else {
            expr
        }))
    }

    fn comparison(&self, left: Typed, comparison: Comparison, right: Typed) -> Result<Expr> {
        if self.is_cypher {
            return Ok(left.expr.compare(comparison, Logic::ThreeValued, right.expr));
        }
        if !are_comparable(left.of_type.kinds, right.of_type.kinds) {
            return Err(ErrorKind::Type.error(format!(
                "Cannot compare '{}' with '{}'",
                self.describe(&left.of_type),
                self.describe(&right.of_type)
            )));
        }
        let prepared = |side: &Typed, other: &Typed| match &side.expr {
            expr if may_hold_id(expr) && (other.of_type.is(IDENTITY) || is_id_or_attribute(&other.expr)) => {
                as_entity(expr.clone())
            }
            // An id equals no number, so only the attribute can, and an index on it serves.
            Expr::Call(_, subject) if is_id_or_attribute(&side.expr) && other.of_type.is(Kinds::NUMBER) => {
                subject[0].clone().attribute("id")
            }
            expr => expr.clone(),
        };
        Ok(match (prepared(&left, &right), comparison, prepared(&right, &left)) {
            (tested, Comparison::Equal | Comparison::NotEqual, Expr::Constant(Value::Null))
            | (Expr::Constant(Value::Null), Comparison::Equal | Comparison::NotEqual, tested) => {
                let is_null = Expr::IsNull(tested.into());
                if comparison == Comparison::Equal { is_null } else { is_null.negated() }
            }
            (left, _, right) => left.compare(comparison, Logic::TwoValued, right),
        })
    }

    pub(super) fn is_in(&mut self, item: &syntax::Expr, list: &syntax::Expr) -> Result<Typed> {
        let item = self.compared(item)?;
        let Typed { expr: mut list, of_type } = self.expr_of(list, Kinds::LIST, "What follows IN")?;
        if !self.is_cypher && !are_comparable(item.of_type.kinds, of_type.items) {
            return Err(ErrorKind::Type.error(format!(
                "Cannot compare '{}' with '{}'",
                self.describe(&item.of_type),
                of_type.items
            )));
        }
        if !self.is_cypher && item.of_type.is(IDENTITY) && of_type.items.contains(Kinds::STRING) {
            let each = self.fresh();
            list = Expr::Each {
                list: list.into(),
                item: each,
                fold: Fold::Collect { filter: None, value: as_entity(Expr::Var(each)) }.into(),
            };
        }
        Ok(Typed::new(Kinds::BOOL, Expr::In(self.logic(), item.expr.into(), list.into())))
    }
}

//! Changes expressions in place.

use super::{Expr, Fold};

impl Expr {
    /// Visits this expression and then the parts of what `visit` has made of it, to any depth, but not those in a subquery.
    pub fn rewrite(&mut self, visit: &mut dyn FnMut(&mut Self)) {
        visit(self);
        for operand in self.operands_mut() {
            operand.rewrite(visit);
        }
    }

    fn operands_mut(&mut self) -> Vec<&mut Self> {
        match self {
            Self::Constant(_)
            | Self::Var(_)
            | Self::Parameter(_)
            | Self::SessionVariable { .. }
            | Self::Subquery(_) => Vec::new(),
            Self::Entity { of: operand, .. }
            | Self::AsStored(operand, _)
            | Self::IdOf(operand, _)
            | Self::Attribute(operand, _)
            | Self::HasType(operand, _)
            | Self::IsNull(operand)
            | Self::Not(operand)
            | Self::Tentative(operand)
            | Self::Negate(operand)
            | Self::Materialize(operand) => vec![operand],
            Self::Compare(_, _, left, right) | Self::In(_, left, right) => vec![left, right],
            Self::And(_, operands)
            | Self::Or(_, operands)
            | Self::Call(_, operands)
            | Self::Coalesce(operands)
            | Self::List(operands)
            | Self::Path(operands) => operands.iter_mut().collect(),
            Self::Arithmetic(first, rest) => {
                rest.iter_mut().map(|(_, operand)| operand).chain([&mut **first]).collect()
            }
            Self::Case { branches, otherwise } => {
                branches.iter_mut().flat_map(|(when, then)| [when, then]).chain([&mut **otherwise]).collect()
            }
            Self::Map(entries) => entries.iter_mut().map(|(_, value)| value).collect(),
            Self::Each { list, fold, .. } => match &mut **fold {
                Fold::Collect { filter, value } => filter.iter_mut().chain([value, list]).collect(),
                Fold::Quantify(_, condition) => vec![list, condition],
                Fold::Reduce { initial, step, .. } => vec![list, initial, step],
            },
        }
    }
}

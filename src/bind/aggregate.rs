//! Finds and binds the aggregates in a projection.

use std::borrow::Cow;

use super::Binder;
use super::types::Type;
use crate::functions::Builtin;
use crate::logical::{Aggregate, AggregateFunction, Expr, Part};
use crate::model::{ErrorKind, Kinds, Result};
use crate::syntax::{self, Call, ExprKind};

/// The aggregate that a call is, if it is one.
pub(super) fn function_of(call: &Call) -> Option<AggregateFunction> {
    let percentile = |interpolate| AggregateFunction::Percentile { fraction: Expr::NULL, interpolate };
    Some(match &*call.name.to_ascii_lowercase() {
        "count" => AggregateFunction::Count,
        "sum" => AggregateFunction::Sum,
        "avg" => AggregateFunction::Average,
        "min" if call.arguments.len() < 2 => AggregateFunction::Min,
        "max" if call.arguments.len() < 2 => AggregateFunction::Max,
        "collect" => AggregateFunction::Collect { limit: call.limit },
        "stdev" => AggregateFunction::StandardDeviation { of_sample: true },
        "stdevp" => AggregateFunction::StandardDeviation { of_sample: false },
        "percentilecont" => percentile(true),
        "percentiledisc" => percentile(false),
        _ => return None,
    })
}

impl Binder<'_> {
    /// Appends the outermost aggregates over rows in an expression, each with its call.
    pub(super) fn find_aggregates<'e>(
        &self,
        expr: &'e syntax::Expr,
        found: &mut Vec<(&'e syntax::Expr, Cow<'e, Call>)>,
    ) {
        match &expr.kind {
            ExprKind::Call(call) if function_of(call).is_some() && self.call_as_pattern(call, expr.at).is_none() => {
                found.push((expr, Cow::Borrowed(call)))
            }
            ExprKind::MewSubquery(subquery) => {
                found.extend(self.pattern_as_aggregate(subquery).map(|call| (expr, Cow::Owned(call))))
            }
            ExprKind::Each(each) => {
                self.find_aggregates(&each.list, found);
                if let syntax::Fold::Reduce { initial, .. } = &each.fold {
                    self.find_aggregates(initial, found);
                }
            }
            _ => {
                for operand in expr.operands() {
                    self.find_aggregates(operand, found);
                }
            }
        }
    }

    pub(super) fn aggregate(&mut self, call: &Call) -> Result<(Aggregate, Type)> {
        let mut function = function_of(call).expect("the call was found to be an aggregate");
        let arity = if matches!(function, AggregateFunction::Percentile { .. }) { 2 } else { 1 };
        super::call::check_arity(&call.name, &(arity..=arity), call.arguments.len())?;
        let filter = call.filter.as_ref().map(|filter| self.condition(filter)).transpose()?;
        if function == AggregateFunction::Count && call.arguments[0].kind == ExprKind::Wildcard && !call.distinct {
            return Ok((Aggregate { function, argument: None, distinct: false, filter }, Kinds::INT.into()));
        }
        let accepted = match function {
            AggregateFunction::Sum | AggregateFunction::Average => Kinds::NUMBER | Kinds::DURATION,
            AggregateFunction::StandardDeviation { .. } | AggregateFunction::Percentile { .. } => Kinds::NUMBER,
            AggregateFunction::Min | AggregateFunction::Max if !self.is_cypher => {
                Kinds::NUMBER | Kinds::STRING | Kinds::BOOL | Kinds::TEMPORAL | Kinds::ID
            }
            _ => Kinds::all(),
        };
        let argument = self.expr_of(&call.arguments[0], accepted, &format!("The argument of '{}'", call.name))?;
        let is_rand =
            |part| matches!(part, Part::Expr(Expr::Call(called, _)) if called.builtin() == Some(Builtin::Rand));
        if self.is_cypher && Part::Expr(&argument.expr).any(is_rand) {
            return Err(ErrorKind::Syntax.error("An aggregate cannot take rand(); compute it in a WITH before"));
        }
        let kinds = argument.of_type.kinds;
        let of_type = match &mut function {
            AggregateFunction::Count => Kinds::INT.into(),
            AggregateFunction::Sum | AggregateFunction::SumInParts { .. } => (kinds & accepted | Kinds::INT).into(),
            AggregateFunction::Average => (kinds & Kinds::DURATION | Kinds::FLOAT).into(),
            AggregateFunction::Min | AggregateFunction::Max => argument.of_type,
            AggregateFunction::Collect { .. } => Type::list(kinds),
            AggregateFunction::StandardDeviation { .. } => Kinds::FLOAT.into(),
            AggregateFunction::Percentile { fraction, .. } => {
                *fraction = self.expr_of(&call.arguments[1], Kinds::NUMBER, "A percentile")?.expr;
                Kinds::NUMBER.into()
            }
        };
        Ok((Aggregate { function, argument: Some(argument.expr), distinct: call.distinct, filter }, of_type))
    }
}

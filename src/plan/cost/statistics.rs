//! Statistics of the stored data. Each [`Statistic`] that a plan rests on is kept as a guard, and taken again before the
//! plan is reused. Degrees and numbers of distinct values are no guards.

use std::ops::Bound;

use super::{guesses, thresholds};
use crate::functions;
use crate::logical::Expr;
use crate::model::{Kinds, Result, Text, TypeId, Value};
use crate::plan::KeyCondition;
use crate::plan::build::Planner;
use crate::schema::IndexId;
use crate::store::{KeyRange, View};

/// A question about the data, and perhaps the parameters, whose answer is a number of rows.
#[derive(Clone, Debug)]
pub(in crate::plan) enum Statistic {
    Count(TypeId),
    /// The items of a list.
    Length(Expr),
    /// Many if a constant or a parameter is of these kinds and not null, and else none. So no tolerance spans the two.
    IsOfKind(Expr, Kinds),
    /// The entities whose attribute meets a condition on constants and parameters.
    Matches(Estimator, KeyCondition),
}

/// Where the values of an attribute are counted.
#[derive(Clone, Debug)]
pub(in crate::plan) enum Estimator {
    /// An ordered index that starts with the attribute.
    Index(IndexId),
    /// The samples of the attribute in these homes.
    Samples(Vec<TypeId>, Text),
}

/// A statistic with the answer that a plan was made for.
pub(in crate::plan) struct Guard {
    statistic: Statistic,
    expected: f64,
}

impl Guard {
    pub fn holds(&self, view: &View, parameters: &[Value]) -> Result<bool> {
        let tolerance = match self.statistic {
            Statistic::Count(_) => thresholds::COUNT_TOLERANCE,
            _ => thresholds::STATISTIC_TOLERANCE,
        };
        let ratio = (self.statistic.answer(view, parameters)? + 1.0) / (self.expected + 1.0);
        Ok(ratio < tolerance && ratio * tolerance > 1.0)
    }
}

/// The value of an expression over constants, parameters and the clock, if it is simple and does not fail.
pub(in crate::plan) fn constant(expr: &Expr, parameters: &[Value]) -> Option<Value> {
    let all = |exprs: &[Expr]| exprs.iter().map(|each| constant(each, parameters)).collect::<Option<Vec<Value>>>();
    match expr {
        Expr::Constant(value) => Some(value.clone()),
        Expr::Parameter(number) => parameters.get(*number).cloned(),
        Expr::Negate(operand) => functions::negate(&constant(operand, parameters)?).ok(),
        Expr::List(items) => all(items).map(Value::from),
        Expr::Arithmetic(first, rest) => {
            let mut value = constant(first, parameters)?;
            for (operator, operand) in rest {
                value = functions::arithmetic(*operator, &value, &constant(operand, parameters)?).ok()?;
            }
            Some(value)
        }
        // A list may be too long to make again each time that a plan is used.
        Expr::Call(function, arguments) if !function.result(&[Kinds::all()]).contains(Kinds::LIST) => {
            function.preview(&all(arguments)?)
        }
        _ => None,
    }
}

impl Statistic {
    fn answer(&self, view: &View, parameters: &[Value]) -> Result<f64> {
        let value = |expr| constant(expr, parameters).unwrap_or_default();
        match self {
            Self::Count(home) => Ok(view.count(*home) as f64),
            Self::Length(list) => Ok(value(list).as_list().map_or(1.0, |items| items.len() as f64)),
            Self::IsOfKind(expr, kinds) if value(expr).kind().intersects(*kinds) => Ok(guesses::MAX_ROWS),
            Self::IsOfKind(..) => Ok(0.0),
            Self::Matches(estimator, condition) => estimator.matches(condition, view, parameters),
        }
    }
}

impl Estimator {
    fn matches(&self, condition: &KeyCondition, view: &View, parameters: &[Value]) -> Result<f64> {
        let value = |expr| constant(expr, parameters).unwrap_or_default();
        if let Some(key) = condition.single_key() {
            return self.equal_to(&value(key), view);
        }
        match condition {
            KeyCondition::Any => self.between(Bound::Unbounded, Bound::Unbounded, view),
            KeyCondition::Between(low, high) => {
                self.between(low.as_ref().map(value).as_ref(), high.as_ref().map(value).as_ref(), view)
            }
            KeyCondition::In(list) => match value(list) {
                Value::List(keys) => self.among(&keys, view),
                _ => Ok(0.0),
            },
            KeyCondition::StartsWith(start) => match value(start) {
                Value::String(start) => {
                    let end = format!("{start}{}", char::MAX).into();
                    self.between(Bound::Included(&start.into()), Bound::Included(&end), view)
                }
                _ => Ok(0.0),
            },
        }
    }

    fn among(&self, keys: &[Value], view: &View) -> Result<f64> {
        let probed = &keys[..keys.len().min(thresholds::MAX_PROBED_KEYS)];
        let mut rows = 0.0;
        for key in probed {
            rows += self.equal_to(key, view)?;
        }
        Ok(rows * keys.len() as f64 / probed.len().max(1) as f64)
    }

    fn equal_to(&self, value: &Value, view: &View) -> Result<f64> {
        match self {
            // Nulls are not in an index.
            Self::Index(index) if value.is_null() => {
                let catalog = view.catalog();
                let index = &catalog.indexes[index];
                Self::Samples(catalog[index.on].homes.clone(), index.attributes[0].clone()).equal_to(value, view)
            }
            Self::Index(index) => {
                let range = KeyRange::equal_to(std::slice::from_ref(value));
                Ok(view.reader().estimate(*index, range)? as f64)
            }
            Self::Samples(homes, attribute) => over_samples(homes, attribute, view, |sample, distinct| {
                let before = sample.partition_point(|sampled| sampled.order(value).is_lt());
                let hits = sample[before..].partition_point(|sampled| sampled.order(value).is_eq());
                // One hit may be luck, and none says only that the value is not common.
                if hits > 1 { hits as f64 / sample.len() as f64 } else { 1.0 / distinct.max(sample.len() as f64) }
            }),
        }
    }

    fn between(&self, low: Bound<&Value>, high: Bound<&Value>, view: &View) -> Result<f64> {
        let is_null = |bound| matches!(bound, Bound::Included(&Value::Null) | Bound::Excluded(&Value::Null));
        if is_null(low) || is_null(high) {
            return Ok(0.0);
        }
        match self {
            Self::Index(index) => Ok(view.reader().estimate(*index, KeyRange { prefix: &[], low, high })? as f64),
            Self::Samples(homes, attribute) => over_samples(homes, attribute, view, |sample, _| {
                let start = sample.partition_point(|sampled| match low {
                    Bound::Included(low) => sampled.order(low).is_lt(),
                    Bound::Excluded(low) => sampled.order(low).is_le(),
                    Bound::Unbounded => false,
                });
                let end = sample.partition_point(|sampled| match high {
                    Bound::Included(high) => sampled.order(high).is_le(),
                    Bound::Excluded(high) => sampled.order(high).is_lt(),
                    Bound::Unbounded => !sampled.is_null(),
                });
                // A range that falls between two sampled values is not likely to be empty.
                (end.saturating_sub(start) as f64).max(0.5) / sample.len() as f64
            }),
        }
    }
}

/// Adds up the share of each home's entities that `share` finds from its sample and its count of distinct values.
fn over_samples(homes: &[TypeId], attribute: &str, view: &View, share: impl Fn(&[Value], f64) -> f64) -> Result<f64> {
    let mut rows = 0.0;
    for home in homes.iter().filter_map(|home| view.catalog().get(*home)) {
        let Some(attribute) = home.attribute(attribute) else {
            continue;
        };
        let summary = view.summary(home.id, attribute.column)?;
        if !summary.sample.is_empty() {
            rows += view.count(home.id) as f64 * share(&summary.sample, summary.distinct);
        }
    }
    Ok(rows)
}

impl Planner<'_> {
    /// Takes a statistic, and makes the plan depend on it.
    pub fn statistic(&mut self, statistic: Statistic) -> Result<f64> {
        let answer = statistic.answer(self.view, self.parameters)?;
        let is_new = match statistic {
            Statistic::Count(home) => self.counted_homes.insert(home),
            _ => true,
        };
        if is_new {
            self.guards.push(Guard { statistic, expected: answer });
        }
        Ok(answer)
    }

    /// Whether an expression is a constant of these kinds, and not null. The plan then holds only while it is.
    pub fn is_constant_of(&mut self, expr: &Expr, kinds: Kinds) -> Result<bool> {
        let is_constant = constant(expr, self.parameters).is_some();
        Ok(is_constant && self.statistic(Statistic::IsOfKind(expr.clone(), kinds))? > 0.0)
    }

    /// About how many items a list has, if anything tells.
    pub fn list_length(&mut self, list: &Expr) -> Result<Option<f64>> {
        match list {
            Expr::List(items) => Ok(Some(items.len() as f64)),
            Expr::Var(var) => Ok(self.list_lengths.get(var).copied()),
            _ if constant(list, self.parameters).is_some() => self.statistic(Statistic::Length(list.clone())).map(Some),
            _ => Ok(None),
        }
    }

    /// How many entities these homes hold; at least one, and many where the statement itself may be filling them.
    pub fn size(&mut self, homes: &[TypeId]) -> Result<f64> {
        let mut total = 0.0;
        for home in homes {
            total += self.statistic(Statistic::Count(*home))?;
        }
        Ok(f64::max(total, if self.guesses_growth() { guesses::ROWS_AFTER_WRITE } else { 1.0 }))
    }

    /// About how many distinct values an attribute has in these homes.
    pub fn distinct(&self, homes: &[TypeId], attribute: &str) -> Result<f64> {
        let mut most = if self.guesses_growth() { guesses::DISTINCT_VALUES_AFTER_WRITE } else { 1.0 };
        for &home in homes {
            if let Some(attribute) = self.catalog[home].attribute(attribute) {
                most = most.max(self.view.summary(home, attribute.column)?.distinct);
            }
        }
        Ok(most)
    }
}

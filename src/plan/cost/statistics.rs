//! Figures from the stored statistics, each of which can be taken again to see whether a plan still suits.

use std::ops::Bound;

use crate::functions;
use crate::logical::Expr;
use crate::model::{Kinds, Result, Text, TypeId, Value};
use crate::plan::KeyCondition;
use crate::plan::build::planner::{MAX_ROWS, Planner};
use crate::schema::IndexId;
use crate::store::{KeyRange, View};

/// Of a long list, only so many items are looked up.
const MAX_PROBED_ITEMS: usize = 8;

/// A question about the data, and perhaps the parameters, whose answer is a number of rows.
#[derive(Clone, Debug)]
pub(in crate::plan) enum Probe {
    Count(TypeId),
    /// The items of a list.
    Length(Expr),
    /// Many if a constant or a parameter is of these kinds and not null, and else none.
    Is(Expr, Kinds),
    /// The entities whose attribute meets a condition on constants and parameters.
    Matches(Source, KeyCondition),
}

#[derive(Clone, Debug)]
pub(in crate::plan) enum Source {
    /// An index that starts with the attribute.
    Index(IndexId),
    /// The samples of the attribute in these homes.
    Samples(Vec<TypeId>, Text),
}

/// A probe with the answer that a plan was made for.
pub(in crate::plan) struct Guard(Probe, f64);

impl Guard {
    pub fn holds(&self, view: &View, parameters: &[Value]) -> Result<bool> {
        let tolerance = if matches!(self.0, Probe::Count(_)) { 2.0 } else { 3.0 };
        let ratio = (self.0.answer(view, parameters)? + 1.0) / (self.1 + 1.0);
        Ok(ratio < tolerance && ratio * tolerance > 1.0)
    }
}

/// The value of an expression over constants, parameters and the clock, if it is simple and does not fail.
pub(in crate::plan) fn constant(expr: &Expr, parameters: &[Value]) -> Option<Value> {
    match expr {
        Expr::Constant(value) => Some(value.clone()),
        Expr::Parameter(at) => parameters.get(*at).cloned(),
        Expr::Negate(operand) => functions::negate(&constant(operand, parameters)?).ok(),
        Expr::List(items) => {
            items.iter().map(|item| constant(item, parameters)).collect::<Option<Vec<_>>>().map(Value::from)
        }
        Expr::Arithmetic(first, rest) => {
            rest.iter().try_fold(constant(first, parameters)?, |left, (operator, right)| {
                functions::arithmetic(*operator, &left, &constant(right, parameters)?).ok()
            })
        }
        // A list may be too long to make again each time that a plan is used.
        Expr::Call(function, arguments) if !function.result(&[Kinds::all()]).contains(Kinds::LIST) => {
            let values: Option<Vec<Value>> = arguments.iter().map(|each| constant(each, parameters)).collect();
            function.preview(&values?)
        }
        _ => None,
    }
}

impl Probe {
    fn answer(&self, view: &View, parameters: &[Value]) -> Result<f64> {
        let value = |expr| constant(expr, parameters).unwrap_or_default();
        match self {
            Self::Count(home) => Ok(view.count(*home) as f64),
            Self::Is(key, kinds) => Ok(if value(key).kind().intersects(*kinds) { MAX_ROWS } else { 0.0 }),
            Self::Length(list) => Ok(if let Value::List(items) = value(list) { items.len() as f64 } else { 1.0 }),
            Self::Matches(source, KeyCondition::In(Expr::List(items))) if items.len() == 1 => {
                source.equal_to(&value(&items[0]), view)
            }
            Self::Matches(source, KeyCondition::In(list)) => {
                let Value::List(items) = value(list) else { return Ok(0.0) };
                let probed = &items[..items.len().min(MAX_PROBED_ITEMS)];
                let rows = probed.iter().map(|item| source.equal_to(item, view)).sum::<Result<f64>>()?;
                Ok(rows * items.len() as f64 / probed.len().max(1) as f64)
            }
            Self::Matches(source, KeyCondition::StartsWith(start)) => match value(start) {
                Value::String(start) => {
                    let end = format!("{start}{}", char::MAX).into();
                    source.between(Bound::Included(&start.into()), Bound::Included(&end), view)
                }
                _ => Ok(0.0),
            },
            Self::Matches(source, KeyCondition::Between(low, high)) => {
                let [low, high] = [low, high].map(|bound| match bound {
                    Some((expr, true)) => Bound::Included(value(expr)),
                    Some((expr, false)) => Bound::Excluded(value(expr)),
                    None => Bound::Unbounded,
                });
                source.between(low.as_ref(), high.as_ref(), view)
            }
            Self::Matches(source, KeyCondition::Any) => source.between(Bound::Unbounded, Bound::Unbounded, view),
        }
    }
}

impl Source {
    fn equal_to(&self, value: &Value, view: &View) -> Result<f64> {
        match self {
            Self::Index(index) if !value.is_null() => {
                let range =
                    KeyRange { prefix: std::slice::from_ref(value), low: Bound::Unbounded, high: Bound::Unbounded };
                Ok(view.reader().estimate(*index, range)? as f64)
            }
            Self::Index(index) => {
                let (catalog, index) = (view.catalog(), &view.catalog().indexes[index]);
                Self::Samples(catalog[index.on].homes.clone(), index.attributes[0].clone()).equal_to(value, view)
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
        match self {
            _ if [low, high]
                .iter()
                .any(|bound| matches!(bound, Bound::Included(Value::Null) | Bound::Excluded(Value::Null))) =>
            {
                Ok(0.0)
            }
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
                (end.saturating_sub(start) as f64).max(0.5) / sample.len() as f64
            }),
        }
    }
}

/// Adds up the share of each home's entities that `share` finds from its sample and its count of distinct values.
fn over_samples(homes: &[TypeId], attribute: &str, view: &View, share: impl Fn(&[Value], f64) -> f64) -> Result<f64> {
    let mut rows = 0.0;
    for home in homes.iter().filter_map(|home| view.catalog().get(*home)) {
        if let Some(attribute) = home.attribute(attribute) {
            let summary = view.summary(home.id, attribute.column)?;
            if !summary.sample.is_empty() {
                rows += view.count(home.id) as f64 * share(&summary.sample, summary.distinct);
            }
        }
    }
    Ok(rows)
}

impl Planner<'_> {
    /// Answers a probe, and makes the plan depend on the answer.
    pub(in crate::plan) fn probe(&mut self, probe: Probe) -> Result<f64> {
        let answer = probe.answer(self.view, self.parameters)?;
        if !matches!(probe, Probe::Count(home) if !self.counted.insert(home)) {
            self.guards.push(Guard(probe, answer));
        }
        Ok(answer)
    }

    /// How many entities these homes hold; at least a few, and many where the statement itself may be filling them.
    pub(in crate::plan) fn size(&mut self, homes: &[TypeId]) -> Result<f64> {
        let total = homes.iter().map(|home| self.probe(Probe::Count(*home))).sum::<Result<f64>>()?;
        Ok(total.max(if self.after_write { 1000.0 } else { 1.0 }))
    }

    /// About how many distinct values an attribute has in these homes.
    pub(in crate::plan) fn distinct(&self, homes: &[TypeId], attribute: &str) -> Result<f64> {
        let mut most: f64 = if self.after_write { 100.0 } else { 1.0 };
        for home in homes.iter().map(|home| &self.catalog[*home]) {
            if let Some(attribute) = home.attribute(attribute) {
                most = most.max(self.view.summary(home.id, attribute.column)?.distinct);
            }
        }
        Ok(most)
    }
}

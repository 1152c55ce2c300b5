//! The running state of one aggregate, for all groups.

use std::cmp::Ordering;

use super::sum::Sum;
use crate::exec::memory::Meter;
use crate::logical::{AggregateFunction, Total};
use crate::model::{ErrorKind, Id, Nullable, Result, Value, Vector};

/// The rows that feed an aggregate.
pub(super) struct Feed<'a> {
    pub groups: &'a [u32],
    /// Empty where each row counts once.
    pub weights: &'a [u64],
    pub values: &'a Vector,
}

impl Feed<'_> {
    /// Visits the group, the value and the weight of each row that is not null.
    #[inline]
    fn each(&self, mut visit: impl FnMut(usize, &Value, u64) -> Result<()>) -> Result<()> {
        for (row, &group) in self.groups.iter().enumerate() {
            let value = self.values.at(row);
            if !value.is_null() {
                visit(group as usize, &value, self.weights.get(row).copied().unwrap_or(1))?;
            }
        }
        Ok(())
    }

    /// The values, if they are Ints with no nulls.
    fn plain_ints(&self) -> Option<&[i64]> {
        match self.values {
            Vector::Ints(ints) if ints.nulls.is_empty() => Some(&ints.values),
            _ => None,
        }
    }

    fn plain_floats(&self) -> Option<&[f64]> {
        match self.values {
            Vector::Floats(floats) if floats.nulls.is_empty() => Some(&floats.values),
            _ => None,
        }
    }

    /// False also where that is not plain to see.
    fn has_no_nulls(&self) -> bool {
        match self.values {
            Vector::Constant(value) => !value.is_null(),
            Vector::Entities(ids) => !Id::any_null(ids),
            _ => self.plain_ints().is_some(),
        }
    }

    fn group_indexes(&self) -> impl Iterator<Item = usize> {
        self.groups.iter().map(|&group| group as usize)
    }
}

pub(super) enum Accumulator {
    Count(Vec<u64>),
    Sum {
        sums: Vec<Sum>,
        takes_parts: bool,
    },
    Extreme {
        values: Vec<Value>,
        wanted: Ordering,
    },
    /// The values themselves, for the aggregates that need them all.
    Lists {
        lists: Vec<Vec<Value>>,
        limit: u64,
        meter: Meter,
    },
}

pub(super) fn overflow() -> crate::model::Error {
    ErrorKind::Runtime.error("Integer overflow in an aggregate")
}

pub(in crate::exec) fn counts_to_vector(counts: &[u64]) -> Result<Vector> {
    if counts.iter().any(|count| i64::try_from(*count).is_err()) {
        return Err(overflow());
    }
    Ok(Vector::Ints(Nullable::new(counts.iter().map(|count| *count as i64).collect())))
}

impl Accumulator {
    pub fn new(function: &AggregateFunction) -> Self {
        let lists = |limit| Self::Lists { lists: Vec::new(), limit, meter: Meter::default() };
        match function {
            AggregateFunction::Count => Self::Count(Vec::new()),
            AggregateFunction::Sum | AggregateFunction::Average => Self::Sum { sums: Vec::new(), takes_parts: false },
            AggregateFunction::SumInParts { takes_parts, .. } => {
                Self::Sum { sums: Vec::new(), takes_parts: *takes_parts }
            }
            AggregateFunction::Min => Self::Extreme { values: Vec::new(), wanted: Ordering::Less },
            AggregateFunction::Max => Self::Extreme { values: Vec::new(), wanted: Ordering::Greater },
            AggregateFunction::Collect { limit } => lists(limit.unwrap_or(u64::MAX)),
            AggregateFunction::StandardDeviation { .. } | AggregateFunction::Percentile { .. } => lists(u64::MAX),
        }
    }

    pub fn resize(&mut self, groups: usize) {
        match self {
            Self::Count(counts) => counts.resize(groups, 0),
            Self::Sum { sums, .. } => sums.resize(groups, Sum::default()),
            Self::Extreme { values, .. } => values.resize(groups, Value::Null),
            Self::Lists { lists, .. } => lists.resize(groups, Vec::new()),
        }
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::Count(counts) => size_of_val(&counts[..]),
            Self::Sum { sums, .. } => size_of_val(&sums[..]),
            Self::Extreme { values, .. } => size_of_val(&values[..]),
            Self::Lists { lists, meter, .. } => size_of_val(&lists[..]) + meter.bytes(),
        }
    }

    pub fn add(&mut self, feed: &Feed<'_>) -> Result<()> {
        match self {
            Self::Count(counts) => add_to_counts(counts, feed),
            // A part comes from a grouping, whose rows have no weights.
            Self::Sum { sums, takes_parts: true } if feed.plain_ints().is_none() && feed.plain_floats().is_none() => {
                feed.each(|group, part, _| sums[group].add_part(part))
            }
            Self::Sum { sums, .. } => add_to_sums(sums, feed),
            Self::Extreme { values, wanted } => add_to_extremes(values, *wanted, feed),
            Self::Lists { lists, limit, meter } => feed.each(|group, value, _| {
                if (lists[group].len() as u64) < *limit {
                    meter.add_value(value);
                    lists[group].push(value.clone());
                }
                Ok(())
            }),
        }
    }

    /// The result for each group. `fractions` are those of a percentile.
    pub fn finish(self, function: &AggregateFunction, fractions: &[Value]) -> Result<Vector> {
        let results: Result<Vec<Value>> = match self {
            Self::Count(counts) => return counts_to_vector(&counts),
            Self::Sum { sums, .. } if *function == AggregateFunction::Average => sums.iter().map(Sum::mean).collect(),
            Self::Sum { sums, .. } => {
                let form = if let AggregateFunction::SumInParts { gives, .. } = function { *gives } else { Total::Sum };
                if form != Total::Float
                    && let Some(ints) = sums.iter().map(Sum::as_int).collect()
                {
                    return Ok(Vector::Ints(Nullable::new(ints)));
                }
                sums.iter().map(|sum| sum.total(form)).collect()
            }
            Self::Extreme { values, .. } => Ok(values),
            Self::Lists { lists, .. } => {
                let each = lists.into_iter().enumerate().map(|(group, list)| match function {
                    AggregateFunction::StandardDeviation { of_sample } => standard_deviation(&list, *of_sample),
                    AggregateFunction::Percentile { interpolate, .. } => {
                        percentile(list, fractions.get(group), *interpolate)
                    }
                    _ => Ok(list.into()),
                });
                each.collect()
            }
        };
        results.map(Vector::from_values)
    }
}

// Each of these has loops of its own for the common forms of input, and then the general one.

fn add_to_counts(counts: &mut [u64], feed: &Feed<'_>) -> Result<()> {
    let add = |count: &mut u64, weight: u64| *count = count.saturating_add(weight);
    if !feed.has_no_nulls() {
        return feed.each(|group, _, weight| {
            add(&mut counts[group], weight);
            Ok(())
        });
    }
    match (counts, feed.weights) {
        ([only], []) => add(only, feed.groups.len() as u64),
        ([only], weights) => *only = weights.iter().fold(*only, |sum, weight| sum.saturating_add(*weight)),
        (counts, []) => {
            for group in feed.group_indexes() {
                add(&mut counts[group], 1);
            }
        }
        (counts, weights) => {
            for (group, weight) in feed.group_indexes().zip(weights) {
                add(&mut counts[group], *weight);
            }
        }
    }
    Ok(())
}

fn add_to_sums(sums: &mut [Sum], feed: &Feed<'_>) -> Result<()> {
    match (feed.weights, feed.plain_ints(), feed.plain_floats()) {
        ([], Some(ints), _) => {
            for (group, &int) in feed.group_indexes().zip(ints) {
                sums[group].add_int(int);
            }
        }
        ([], _, Some(floats)) => {
            for (group, &float) in feed.group_indexes().zip(floats) {
                sums[group].add_float(float);
            }
        }
        _ => feed.each(|group, value, weight| sums[group].add(value, weight))?,
    }
    Ok(())
}

fn add_to_extremes(extremes: &mut [Value], wanted: Ordering, feed: &Feed<'_>) -> Result<()> {
    let Some(ints) = feed.plain_ints() else {
        return feed.each(|group, value, _| {
            improve(&mut extremes[group], value, wanted);
            Ok(())
        });
    };
    for (group, &int) in feed.group_indexes().zip(ints) {
        match &mut extremes[group] {
            Value::Int(best) => *best = if wanted.is_lt() { int.min(*best) } else { int.max(*best) },
            best => improve(best, &Value::Int(int), wanted),
        }
    }
    Ok(())
}

fn improve(best: &mut Value, value: &Value, wanted: Ordering) {
    if best.is_null() || value.order(best) == wanted {
        *best = value.clone();
    }
}

fn number(value: &Value) -> Result<f64> {
    value.as_f64().ok_or_else(|| ErrorKind::Type.error(format!("Expected a number, got '{}'", value.type_name())))
}

fn standard_deviation(values: &[Value], of_sample: bool) -> Result<Value> {
    let numbers: Vec<f64> = values.iter().map(number).collect::<Result<_>>()?;
    if numbers.len() < 2 {
        return Ok(Value::Float(0.0));
    }
    let mean = numbers.iter().sum::<f64>() / numbers.len() as f64;
    let squares: f64 = numbers.iter().map(|number| (number - mean).powi(2)).sum();
    Ok(Value::Float((squares / (numbers.len() - usize::from(of_sample)) as f64).sqrt()))
}

fn percentile(mut values: Vec<Value>, fraction: Option<&Value>, interpolate: bool) -> Result<Value> {
    let fraction = match fraction {
        Some(fraction) if !values.is_empty() => number(fraction)?,
        _ => return Ok(Value::Null),
    };
    if !(0.0..=1.0).contains(&fraction) {
        return Err(ErrorKind::Runtime.error(format!("A percentile must be from 0 to 1, got {fraction}")));
    }
    for value in &values {
        number(value)?;
    }

    values.sort_by(Value::order);
    if !interpolate {
        return Ok(values.swap_remove(((fraction * values.len() as f64).ceil() as usize).saturating_sub(1)));
    }
    let place = fraction * (values.len() - 1) as f64;
    let below = number(&values[place.floor() as usize])?;
    let above = number(&values[place.ceil() as usize])?;
    Ok(Value::Float(if below == above { below } else { below + (above - below) * place.fract() }))
}

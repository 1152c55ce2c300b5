//! Operators and functions.

use std::collections::BTreeMap;

use super::super::ast::KEYS;
use super::super::value::Value::{self, Bag, Bool, Float, Int, List, Null, Text};
use super::{Evaluator, Outcome, Stop};

/// The most bytes of a string, and items of a list.
const LONGEST: usize = 1000;

pub(super) fn truth(value: Value) -> Outcome<Option<bool>> {
    match value {
        Bool(truth) => Ok(Some(truth)),
        Null => Ok(None),
        _ => Err(Stop::Fails),
    }
}

/// `None` for null.
pub(super) fn items(list: Value) -> Outcome<Option<Vec<Value>>> {
    match list {
        List(items) | Bag(items) => Ok(Some(items)),
        Null => Ok(None),
        _ => Err(Stop::Fails),
    }
}

pub(super) fn binary(left: Value, operator: &str, right: Value) -> Outcome<Value> {
    if operator == "IN" {
        let Some(items) = items(right)? else { return Ok(Null) };
        let answers = items.into_iter().map(|item| binary(left.clone(), "=", item)).collect::<Outcome<Vec<_>>>()?;
        return Ok([Bool(true), Null].into_iter().find(|answer| answers.contains(answer)).unwrap_or(Bool(false)));
    }
    if left.is_open() || right.is_open() {
        return Err(Stop::Open);
    }
    let order = left.compare(&right);
    Ok(match (left, operator, right) {
        (left, "XOR", right) => Value::of_truth(truth(left)?.zip(truth(right)?).map(|(a, b)| a != b)),
        (left, "=", right) => Value::of_truth(left.equals(&right)),
        (left, "<>", right) => Value::of_truth(left.equals(&right).map(|equal| !equal)),
        (_, "<", _) => Value::of_truth(order.map(|order| order.is_lt())),
        (_, "<=", _) => Value::of_truth(order.map(|order| order.is_le())),
        (_, ">", _) => Value::of_truth(order.map(|order| order.is_gt())),
        (_, ">=", _) => Value::of_truth(order.map(|order| order.is_ge())),
        (Text(text), "STARTS WITH", Text(part)) => Bool(text.starts_with(&part)),
        (Text(text), "ENDS WITH", Text(part)) => Bool(text.ends_with(&part)),
        (Text(text), "CONTAINS", Text(part)) => Bool(text.contains(&part)),
        (Null, ..) | (.., Null) | (_, "STARTS WITH" | "ENDS WITH" | "CONTAINS", _) => Null,
        (List(items), "[]", Int(index)) => {
            let place = if index < 0 { index + items.len() as i64 } else { index };
            usize::try_from(place).ok().and_then(|place| items.get(place).cloned()).unwrap_or(Null)
        }
        // `SET a.s = a.s + a.s` doubles it for each row.
        (Text(a), "+", Text(b)) if a.len() + b.len() > LONGEST => return Err(Stop::TooLarge),
        (List(a), "+", List(b)) if a.len() + b.len() > LONGEST => return Err(Stop::TooLarge),
        (Text(a), "+", Text(b)) => Text(a + &b),
        (List(a), "+", List(b)) => List([a, b].concat()),
        (Int(a), _, Int(b)) => Int(on_ints(a.into(), operator, b.into()).ok_or(Stop::Fails)?),
        (left, "*", right) => match left.number().ok_or(Stop::Fails)? * right.number().ok_or(Stop::Fails)? {
            product if product.abs() > 1e30 => return Err(Stop::TooLarge),
            product => Float(product),
        },
        _ => return Err(Stop::Fails),
    })
}

fn on_ints(a: i128, operator: &str, b: i128) -> Option<i64> {
    let exact = match operator {
        "+" => a + b,
        "-" => a - b,
        "*" => a * b,
        "/" => a.checked_div(b)?,
        _ => a.checked_rem(b)?,
    };
    exact.try_into().ok()
}

impl Evaluator<'_> {
    pub(super) fn function(&mut self, function: &str, arguments: Vec<Value>) -> Outcome<Value> {
        if arguments.contains(&Null) {
            return Ok(Null);
        }
        let texts =
            |texts: Vec<&str>| Value::collected(texts.into_iter().map(|text| Text(text.into())).collect(), false);
        Ok(match (function, &arguments[..]) {
            ("size", [List(items) | Bag(items)]) => Int(items.len() as i64),
            ("length", [Value::SomePath(length)]) => Int(*length as i64),
            (_, [Bag(_) | Value::SomePath(_)]) => return Err(Stop::Open),
            ("size", [Text(text)]) => Int(text.chars().count() as i64),
            ("head", [List(items)]) => items.first().cloned().unwrap_or(Null),
            ("last", [List(items)]) => items.last().cloned().unwrap_or(Null),
            ("tail", [List(items)]) => List(items.iter().skip(1).cloned().collect()),
            ("reverse", [List(items)]) => List(items.iter().rev().cloned().collect()),
            ("range", [Int(first), Int(last)]) if last.saturating_sub(*first) > 50 => return Err(Stop::TooLarge),
            ("range", [Int(first), Int(last)]) => List((*first..=*last).map(Int).collect()),
            ("abs", [Int(int)]) => Int(int.checked_abs().ok_or(Stop::Fails)?),
            ("sign", [Int(int)]) => Int(int.signum()),
            ("toString", [Int(int)]) => Text(int.to_string()),
            ("toUpper", [Text(text)]) => Text(text.to_uppercase()),
            ("toLower", [Text(text)]) => Text(text.to_lowercase()),
            ("left", [Text(text), Int(count)]) => {
                Text(text.chars().take(usize::try_from(*count).map_err(|_| Stop::Fails)?).collect())
            }
            ("length", [Value::Path(parts)]) => Int(parts.len() as i64 / 2),
            ("nodes", [Value::Path(parts)]) => List(parts.iter().step_by(2).cloned().collect()),
            ("relationships", [Value::Path(parts)]) => List(parts.iter().skip(1).step_by(2).cloned().collect()),
            ("type", [Value::Relationship(entity)]) => Text(self.graph[*entity].labels.iter().copied().collect()),
            ("startNode" | "endNode", [Value::Relationship(entity)]) => {
                let ends = self.graph[*entity].ends.expect("a relationship has ends");
                Value::Node(ends[usize::from(function == "endNode")])
            }
            ("labels", [Value::Node(entity)]) => texts(self.labels(*entity)?),
            ("keys" | "properties", [Value::Node(entity) | Value::Relationship(entity)]) => {
                let mut entries = BTreeMap::new();
                for key in KEYS {
                    entries.insert(key, self.property(*entity, key)?);
                }
                entries.retain(|_, value| *value != Null);
                if function == "keys" { texts(entries.into_keys().collect()) } else { Value::Map(entries) }
            }
            _ => return Err(Stop::Fails),
        })
    }
}

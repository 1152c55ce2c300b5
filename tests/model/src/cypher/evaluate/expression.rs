//! Expressions, from left to right. An operand is left out only once another has decided.

use super::super::ast::{Expr, Name};
use super::super::value::Value;
use super::functions::{binary, items, truth};
use super::write::Place;
use super::{Evaluator, Outcome, Row, Stop, with};

impl Evaluator<'_> {
    pub(super) fn passes(&mut self, filter: Option<&Expr>, row: &Row) -> Outcome<bool> {
        filter.map_or(Ok(true), |filter| Ok(self.truth(filter, row)? == Some(true)))
    }

    fn truth(&mut self, condition: &Expr, row: &Row) -> Outcome<Option<bool>> {
        truth(self.value(condition, row)?)
    }

    fn values(&mut self, exprs: &[Expr], row: &Row) -> Outcome<Vec<Value>> {
        exprs.iter().map(|expr| self.value(expr, row)).collect()
    }

    pub(super) fn value(&mut self, expr: &Expr, row: &Row) -> Outcome<Value> {
        self.step()?;
        Ok(match expr {
            Expr::Literal(value) => value.clone(),
            Expr::Parameter(at) => self.parameters.0[*at].1.clone(),
            Expr::Variable(name) => row[*name].clone().expect("the generator uses only names in scope"),
            Expr::Property(of, key) => match self.value(of, row)? {
                Value::Null => Value::Null,
                Value::Map(mut entries) => entries.remove(key).unwrap_or(Value::Null),
                other => self.property(other.entity().ok_or(Stop::Fails)?, key)?,
            },
            Expr::HasLabel(of, label) => match self.value(of, row)?.entity() {
                Some(entity) => Value::Bool(self.labels(entity)?.contains(label)),
                None => Value::Null,
            },
            Expr::Not(operand) => Value::of_truth(self.truth(operand, row)?.map(|truth| !truth)),
            Expr::IsNull(operand) => Value::Bool(self.value(operand, row)? == Value::Null),
            Expr::Binary(left, operator @ ("AND" | "OR"), right) => {
                self.connective(left, *operator == "OR", right, row)?
            }
            Expr::Binary(left, operator, right) => binary(self.value(left, row)?, operator, self.value(right, row)?)?,
            Expr::Call("coalesce", arguments) => match self.value(&arguments[0], row)? {
                Value::Null => self.value(&arguments[1], row)?,
                first => first,
            },
            Expr::Call(function, arguments) => {
                let arguments = self.values(arguments, row)?;
                self.function(function, arguments)?
            }
            Expr::Case { subject, when, then, otherwise } => {
                let answer = match subject {
                    Some(subject) => truth(binary(self.value(subject, row)?, "=", self.value(when, row)?)?)?,
                    None => self.truth(when, row)?,
                };
                self.value(if answer == Some(true) { then } else { otherwise }, row)?
            }
            Expr::List(exprs) => Value::List(self.values(exprs, row)?),
            Expr::Map(entries) => {
                let entries = entries.iter().map(|(key, value)| Ok((*key, self.value(value, row)?)));
                Value::Map(entries.collect::<Outcome<_>>()?)
            }
            Expr::Subscript(list, index) => binary(self.value(list, row)?, "[]", self.value(index, row)?)?,
            Expr::Comprehension { item, list, filter, value } => {
                let list = self.value(list, row)?;
                let is_ordered = matches!(list, Value::List(_));
                let Some(items) = items(list)? else { return Ok(Value::Null) };
                let rows = items.into_iter().map(|each| with(row, *item, each)).collect();
                Value::collected(self.mapped(rows, Some(filter), value)?, is_ordered)
            }
            Expr::Quantifier { quantifier, item, list, test } => self.quantifier(quantifier, *item, list, test, row)?,
            Expr::Reduce { total, initial, item, list, step } => {
                let mut result = self.value(initial, row)?;
                let items = match self.value(list, row)? {
                    Value::Bag(_) => return Err(Stop::Open),
                    list => items(list)?,
                };
                let Some(items) = items else { return Ok(Value::Null) };
                for each in items {
                    result = self.value(step, &with(&with(row, *item, each), *total, result))?;
                }
                result
            }
            Expr::Subquery(word, query) => {
                let table = self.query(query, row, row)?;
                match (*word, super::returned(query).first()) {
                    ("COLLECT", Some(&name)) => Value::collected(
                        table.rows.into_iter().filter_map(|mut row| row[name].take()).collect(),
                        table.is_ordered,
                    ),
                    ("COUNT", _) => Value::Int(table.rows.len() as i64),
                    _ => Value::Bool(!table.rows.is_empty()),
                }
            }
            Expr::Pattern(path) => Value::Bool(!self.matches(std::slice::from_ref(path), None, row)?.is_empty()),
            Expr::PatternComprehension { path, filter, value } => {
                let rows = self.matches(std::slice::from_ref(path), Some(filter), row)?;
                Value::collected(self.mapped(rows, None, value)?, false)
            }
            Expr::Aggregate { function, is_distinct, argument } => {
                self.aggregate(function, *is_distinct, argument.as_deref())?
            }
            Expr::Foreign(_, operands) if self.values(operands, row)?.iter().any(Value::is_open) => {
                return Err(Stop::Open);
            }
            Expr::Foreign(..) => Value::Null,
        })
    }

    fn mapped(&mut self, rows: Vec<Row>, filter: Option<&Expr>, value: &Expr) -> Outcome<Vec<Value>> {
        let mut values = Vec::new();
        for row in rows {
            if self.passes(filter, &row)? {
                values.push(self.value(value, &row)?);
            }
        }
        Ok(values)
    }

    /// OR where `deciding` is true, and AND where it is false.
    fn connective(&mut self, left: &Expr, deciding: bool, right: &Expr, row: &Row) -> Outcome<Value> {
        let left = self.truth(left, row)?;
        if left == Some(deciding) {
            return Ok(Value::Bool(deciding));
        }
        let right = self.truth(right, row)?;
        Ok(Value::of_truth(if right == Some(deciding) { right } else { left.and(right) }))
    }

    fn quantifier(&mut self, quantifier: &str, item: Name, list: &Expr, test: &Expr, row: &Row) -> Outcome<Value> {
        let list = self.value(list, row)?;
        let is_ordered = matches!(list, Value::List(_));
        let Some(items) = items(list)? else { return Ok(Value::Null) };
        let mut answers = Vec::new();
        let count = |answers: &[Option<bool>], wanted| answers.iter().filter(|answer| **answer == wanted).count();
        let decided = |answers: &[Option<bool>]| match quantifier {
            "all" => (count(answers, Some(false)) > 0).then_some(false),
            "any" => (count(answers, Some(true)) > 0).then_some(true),
            "none" => (count(answers, Some(true)) > 0).then_some(false),
            _ => (count(answers, Some(true)) > 1).then_some(false),
        };
        for each in items {
            answers.push(self.truth(test, &with(row, item, each))?);
            if is_ordered && decided(&answers).is_some() {
                break;
            }
        }
        let undecided = matches!(quantifier, "all" | "none") || count(&answers, Some(true)) == 1;
        Ok(Value::of_truth(decided(&answers).or((count(&answers, None) == 0).then_some(undecided))))
    }

    /// What a deleted entity has is open.
    pub(super) fn check_living(&mut self, entity: usize) -> Outcome<()> {
        self.note_read(Place::Life(entity));
        if self.graph[entity].is_deleted { Err(Stop::Open) } else { Ok(()) }
    }

    pub(super) fn property(&mut self, entity: usize, key: &'static str) -> Outcome<Value> {
        self.check_living(entity)?;
        self.note_read(Place::Property(entity, key));
        Ok(self.graph[entity].properties.get(key).cloned().unwrap_or(Value::Null))
    }

    pub(super) fn labels(&mut self, entity: usize) -> Outcome<Vec<&'static str>> {
        self.check_living(entity)?;
        self.note_read(Place::Structure);
        Ok(self.graph[entity].labels.iter().copied().collect())
    }
}

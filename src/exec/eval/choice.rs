//! Expressions that decide, row by row, which of their operands to evaluate.

use std::borrow::Cow;

use crate::exec::batch::rows_where;
use crate::exec::{Batch, Context};
use crate::functions::Logic;
use crate::logical::Expr;
use crate::model::{ErrorKind, Nullable, Result, Value, Vector};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Connective {
    And,
    Or,
}

/// The rows that have no result yet, and their places in the whole batch.
struct Undecided<'b> {
    batch: Cow<'b, Batch>,
    places: Vec<u32>,
}

impl<'b> Undecided<'b> {
    fn all(batch: &'b Batch) -> Self {
        Self { batch: Cow::Borrowed(batch), places: (0..batch.len() as u32).collect() }
    }

    fn keep(&mut self, keep: impl FnMut(usize) -> bool) {
        let rows = rows_where(self.places.len(), keep);
        if rows.len() < self.places.len() {
            self.places = self.places_of(&rows);
            self.batch = Cow::Owned(self.batch.take(&rows));
        }
    }

    fn places_of(&self, rows: &[u32]) -> Vec<u32> {
        rows.iter().map(|&row| self.places[row as usize]).collect()
    }

    fn remove(&mut self, rows: &[u32]) {
        if rows.is_empty() {
            return;
        }

        let mut stays = vec![true; self.places.len()];
        for &row in rows {
            stays[row as usize] = false;
        }
        self.keep(|row| stays[row]);
    }
}

/// A value as a condition: a Bool or null.
pub(super) fn truth(value: &Value) -> Result<Option<bool>> {
    match value {
        Value::Bool(truth) => Ok(Some(*truth)),
        Value::Null => Ok(None),
        other => Err(ErrorKind::Type.error(format!("A condition must be a Bool, got '{}'", other.type_name()))),
    }
}

impl Context<'_> {
    pub(super) fn truths(&mut self, condition: &Expr, batch: &Batch) -> Result<Nullable<bool>> {
        match self.evaluate(condition, batch)? {
            Vector::Bools(truths) => Ok(truths),
            other => (0..batch.len()).map(|row| truth(&other.at(row))).collect(),
        }
    }

    pub(super) fn not(&mut self, operand: &Expr, batch: &Batch) -> Result<Vector> {
        if batch.len() == 1 {
            return Ok(Vector::Constant(self.truth_of_row(operand, batch)?.map(|truth| !truth).into()));
        }
        let mut truths = self.truths(operand, batch)?;
        for truth in &mut truths.values {
            *truth = !*truth;
        }
        Ok(Vector::Bools(truths))
    }

    /// For a batch of one row.
    pub(super) fn truth_of_row(&mut self, condition: &Expr, batch: &Batch) -> Result<Option<bool>> {
        truth(&self.eval(condition, batch)?.at(0))
    }

    pub(super) fn connect(
        &mut self,
        connective: Connective,
        logic: Logic,
        operands: &[Expr],
        batch: &Batch,
    ) -> Result<Vector> {
        // The value of an operand that settles the result: true for OR, false for AND.
        let deciding = connective == Connective::Or;
        let mut results = vec![Some(!deciding); batch.len()];
        let mut undecided = Undecided::all(batch);
        for operand in operands {
            if undecided.places.is_empty() {
                break;
            }
            self.inputs.check_interrupt()?;
            let truths = self.truths(operand, &undecided.batch)?;
            let read = |row| truths.get(row).or((logic == Logic::TwoValued).then_some(false));
            for (row, &place) in undecided.places.iter().enumerate() {
                if read(row) != Some(!deciding) {
                    results[place as usize] = read(row);
                }
            }
            undecided.keep(|row| read(row) != Some(deciding));
        }
        Ok(if let [result] = results[..] {
            Vector::Constant(result.into())
        } else {
            Vector::Bools(results.into_iter().collect())
        })
    }

    /// The rows where one of the conditions is true. Unlike [`Self::connect`], this lets the store test them.
    pub(super) fn select_any(&mut self, conditions: &[Expr], batch: &Batch) -> Result<Vec<u32>> {
        let mut passes = vec![false; batch.len()];
        let mut undecided = Undecided::all(batch);
        for condition in conditions {
            self.inputs.check_interrupt()?;
            let chosen = self.select(condition, &undecided.batch)?;
            for place in undecided.places_of(&chosen) {
                passes[place as usize] = true;
            }
            undecided.remove(&chosen);
        }
        Ok(rows_where(batch.len(), |row| passes[row]))
    }

    pub(super) fn coalesce(&mut self, operands: &[Expr], batch: &Batch) -> Result<Vector> {
        let mut results = Parts::default();
        let mut undecided = Undecided::all(batch);
        for operand in operands {
            let values = self.evaluate(operand, &undecided.batch)?;
            let chosen = rows_where(undecided.places.len(), |row| !values.at(row).is_null());
            if chosen.len() == batch.len() {
                return Ok(values);
            }
            results.add(undecided.places_of(&chosen), values.take(&chosen));
            undecided.remove(&chosen);
        }
        results.add(undecided.places, Vector::NULL);
        Ok(results.assemble(batch.len()))
    }

    pub(super) fn case(&mut self, branches: &[(Expr, Expr)], otherwise: &Expr, batch: &Batch) -> Result<Vector> {
        let mut results = Parts::default();
        let mut undecided = Undecided::all(batch);
        for (when, then) in branches {
            let chosen = self.select(when, &undecided.batch)?;
            let values = match then {
                Expr::Constant(value) => Vector::Constant(value.clone()),
                _ => self.evaluate(then, &undecided.batch.take(&chosen))?,
            };
            results.add(undecided.places_of(&chosen), values);
            undecided.remove(&chosen);
        }
        let values = self.evaluate(otherwise, &undecided.batch)?;
        results.add(undecided.places, values);
        Ok(results.assemble(batch.len()))
    }
}

/// The results for some rows each, with the places of those in the whole batch. Together they cover it.
#[derive(Default)]
struct Parts(Vec<(Vec<u32>, Vector)>);

impl Parts {
    fn add(&mut self, places: Vec<u32>, values: Vector) {
        if !places.is_empty() {
            self.0.push((places, values));
        }
    }

    fn assemble(mut self, len: usize) -> Vector {
        if let [(_, whole)] = &mut self.0[..] {
            return std::mem::take(whole);
        }

        // The parts are laid end to end, with a constant once for all its rows, and then dealt to their places.
        let mut values = Vector::NULL;
        let mut count = 0;
        let mut codes = vec![0; len];
        for (places, part) in &self.0 {
            let step = u32::from(part.row_count().is_some());
            for (index, &place) in (0..).zip(places) {
                codes[place as usize] = count as u32 + index * step;
            }
            let part = match part {
                Vector::Constant(value) => &Vector::from_values(vec![value.clone()]),
                other => other,
            };
            let added = if step == 0 { 1 } else { places.len() };
            values.append(count, part, added);
            count += added;
        }
        values.spread(codes)
    }
}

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
            self.places = rows.iter().map(|&row| self.places[row as usize]).collect();
            self.batch = Cow::Owned(self.batch.take(&rows));
        }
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

    pub(super) fn coalesce(&mut self, operands: &[Expr], batch: &Batch) -> Result<Vector> {
        let mut results = vec![Value::Null; batch.len()];
        let mut undecided = Undecided::all(batch);
        for operand in operands {
            let values = self.evaluate(operand, &undecided.batch)?;
            for (row, &place) in undecided.places.iter().enumerate() {
                results[place as usize] = values.get(row);
            }
            undecided.keep(|row| values.at(row).is_null());
        }
        Ok(Vector::from_values(results))
    }

    pub(super) fn case(&mut self, branches: &[(Expr, Expr)], otherwise: &Expr, batch: &Batch) -> Result<Vector> {
        let mut results = CaseResults { values: Vec::new(), codes: vec![0; batch.len()] };
        let mut undecided = Undecided::all(batch);
        for (when, then) in branches {
            let truths = self.truths(when, &undecided.batch)?;
            let is_chosen = |row| truths.get(row) == Some(true);
            self.add_branch(&mut results, then, &undecided, &rows_where(undecided.places.len(), is_chosen))?;
            undecided.keep(|row| !is_chosen(row));
        }
        let rest: Vec<u32> = (0..undecided.places.len() as u32).collect();
        self.add_branch(&mut results, otherwise, &undecided, &rest)?;
        Ok(Vector::from_values(results.values).spread(results.codes))
    }

    /// Evaluates `then` for the chosen ones of the undecided rows.
    fn add_branch(
        &mut self,
        results: &mut CaseResults,
        then: &Expr,
        undecided: &Undecided<'_>,
        chosen: &[u32],
    ) -> Result<()> {
        if chosen.is_empty() {
            return Ok(());
        }
        let values = match then {
            Expr::Constant(value) => Vector::Constant(value.clone()),
            _ => self.evaluate(then, &undecided.batch.take(chosen))?,
        };

        // A constant is listed once for all its rows.
        let is_constant = matches!(values, Vector::Constant(_));
        let first_code = results.values.len() as u32;
        for (index, &row) in (0..).zip(chosen) {
            let place = undecided.places[row as usize] as usize;
            results.codes[place] = if is_constant { first_code } else { first_code + index };
        }
        results.values.extend(values.into_values(if is_constant { 1 } else { chosen.len() }));
        Ok(())
    }
}

/// The results of a CASE, dictionary-encoded.
struct CaseResults {
    values: Vec<Value>,
    /// For each row of the batch, the index of its value.
    codes: Vec<u32>,
}

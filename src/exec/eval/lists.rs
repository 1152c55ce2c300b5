//! Expressions over the items of lists.

use super::reduce::Reduction;
use super::unless_failing;
use crate::exec::batch::BATCH_ROWS;
use crate::exec::memory::Meter;
use crate::exec::{Batch, Context};

use crate::logical::{Expr, Fold, Part, Var};
use crate::model::{ErrorKind, List, Quantifier, Result, Value, Vector};

fn as_list(value: Value) -> Result<Option<List>> {
    match value {
        Value::List(items) => Ok(Some(items)),
        Value::Null => Ok(None),
        other => Err(ErrorKind::Type.error(format!("Expected a list, got '{}'", other.type_name()))),
    }
}

impl Context<'_> {
    pub(super) fn each(&mut self, list: &Expr, item: Var, fold: &Fold, batch: &Batch) -> Result<Vector> {
        let lists = self.eval(list, batch)?;
        let batch = &batch.only(&inputs_of(fold));
        let is_volatile = || fold_parts(fold).any(|expr| Part::Expr(expr).is_volatile());
        let is_same_in_all = batch.len() > 1 && lists.row_count().is_none() && batch.is_constant() && !is_volatile();

        let results = self.for_rows(if is_same_in_all { 1 } else { batch.len() }, |cx, row| {
            let list = match lists.get(row) {
                // Programs test a property that may hold one value or several.
                one if matches!(fold, Fold::Quantify(..)) && !matches!(one, Value::List(_) | Value::Null) => {
                    vec![one].into()
                }
                list => list,
            };
            let Some(items) = as_list(list)? else { return Ok(Value::Null) };
            let chunks = items.chunks(BATCH_ROWS).map(|chunk| {
                let mut rows = batch.repeat(row, chunk.len());
                rows.set(item, Vector::from_values(chunk.to_vec()));
                rows
            });
            match fold {
                Fold::Collect { filter, value } => cx.comprehend(chunks, filter.as_ref(), value),
                Fold::Quantify(quantifier, condition) => cx.quantify(chunks, *quantifier, condition),
                Fold::Reduce { accumulator, initial, step } => {
                    let row = batch.row(row);
                    let initial = cx.evaluate(initial, &row)?.get(0);
                    cx.reduce(&Reduction { accumulator: *accumulator, item, step }, initial, &items, row)
                }
            }
        })?;
        Ok(if is_same_in_all { Vector::Constant(results.get(0)) } else { results })
    }

    fn comprehend(
        &mut self,
        chunks: impl Iterator<Item = Batch>,
        filter: Option<&Expr>,
        value: &Expr,
    ) -> Result<Value> {
        let mut results = Vec::new();
        let mut meter = Meter::default();
        for mut chunk in chunks {
            self.inputs.check_interrupt()?;
            if let Some(filter) = filter {
                self.filter(filter, &mut chunk, &[])?;
            }
            let values = self.evaluate(value, &chunk)?.into_values(chunk.len());
            for value in &values {
                meter.add_value(value);
            }
            self.inputs.check_memory(meter.bytes(), "A list")?;
            results.extend(values);
        }
        self.nest(results.into())
    }

    fn quantify(
        &mut self,
        chunks: impl Iterator<Item = Batch>,
        quantifier: Quantifier,
        condition: &Expr,
    ) -> Result<Value> {
        let mut votes = Votes::default();
        for chunk in chunks {
            self.inputs.check_interrupt()?;
            // An item after the one that decides must not fail, so a chunk that fails is taken item by item.
            let truths = unless_failing(self.truths(condition, &chunk))?;
            for row in 0..chunk.len() {
                votes.add(match &truths {
                    Some(truths) => truths.get(row),
                    None => self.truth_of_row(condition, &chunk.row(row))?,
                });
                if let Some(answer) = votes.early_answer(quantifier) {
                    return Ok(answer.into());
                }
            }
        }
        Ok(match quantifier {
            _ if votes.has_unknown => Value::Null,
            Quantifier::All | Quantifier::None => true.into(),
            Quantifier::Any | Quantifier::Single => (votes.trues == 1).into(),
        })
    }
}

/// What a quantifier's condition has given so far.
#[derive(Default)]
struct Votes {
    trues: usize,
    has_false: bool,
    has_unknown: bool,
}

impl Votes {
    fn add(&mut self, truth: Option<bool>) {
        match truth {
            Some(true) => self.trues += 1,
            Some(false) => self.has_false = true,
            None => self.has_unknown = true,
        }
    }

    /// The answer, once no later item can change it.
    fn early_answer(&self, quantifier: Quantifier) -> Option<bool> {
        match quantifier {
            Quantifier::All if self.has_false => Some(false),
            Quantifier::Any if self.trues > 0 => Some(true),
            Quantifier::None if self.trues > 0 => Some(false),
            Quantifier::Single if self.trues > 1 => Some(false),
            _ => None,
        }
    }
}

fn fold_parts(fold: &Fold) -> impl Iterator<Item = &Expr> {
    let exprs = match fold {
        Fold::Collect { filter, value } => [filter.as_ref(), Some(value)],
        Fold::Quantify(_, condition) => [Some(condition), None],
        Fold::Reduce { initial, step, .. } => [Some(initial), Some(step)],
    };
    exprs.into_iter().flatten()
}

/// The variables that a fold may read, in order.
fn inputs_of(fold: &Fold) -> Vec<Var> {
    let mut vars = Vec::new();
    for expr in fold_parts(fold) {
        Part::Expr(expr).each_var(|var| vars.push(var));
    }
    vars.sort_unstable();
    vars.dedup();
    vars
}

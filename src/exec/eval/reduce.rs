//! `reduce`. Where each step only appends to a list or a string, what has been built so far is not copied again.

use crate::exec::memory::Meter;
use crate::exec::{Batch, Context};
use crate::functions::Arithmetic;
use crate::logical::{Expr, Part, Var};
use crate::model::limits::{MAX_LIST_ITEMS, MAX_VALUE_BYTES};
use crate::model::{List, Result, Text, Value, Vector};

/// With fewer items, copying costs less than looking at the step.
const MIN_ITEMS_TO_APPEND: usize = 16;

pub(super) struct Reduction<'e> {
    pub accumulator: Var,
    pub item: Var,
    pub step: &'e Expr,
}

/// Whether `step` gives the accumulator, followed by things that do not depend on it.
fn only_appends(step: &Expr, accumulator: Var) -> bool {
    let reads_it = |expr: &Expr| Part::Expr(expr).any(|part| matches!(part, Part::Var(var) if var == accumulator));
    match step {
        Expr::Var(var) => *var == accumulator,
        Expr::Arithmetic(first, rest) => {
            let appends = |(operator, operand): &(Arithmetic, Expr)| {
                matches!(operator, Arithmetic::AddOrJoin | Arithmetic::Join) && !reads_it(operand)
            };
            only_appends(first, accumulator) && rest.iter().all(appends)
        }
        Expr::Case { branches, otherwise } => {
            let is_fit = |(when, then): &(Expr, Expr)| !reads_it(when) && only_appends(then, accumulator);
            branches.iter().all(is_fit) && only_appends(otherwise, accumulator)
        }
        _ => false,
    }
}

enum Growing {
    List(Vec<Value>),
    Text(String),
}

impl Growing {
    fn of(value: &Value) -> Option<Self> {
        match value {
            Value::List(items) => Some(Self::List(items.to_vec())),
            Value::String(text) => Some(Self::Text(text.to_string())),
            _ => None,
        }
    }

    fn empty(&self) -> Value {
        match self {
            Self::List(_) => Value::List(List::default()),
            Self::Text(_) => Value::String(Text::EMPTY),
        }
    }

    /// Returns false, having done nothing, if the piece is of another kind or would make it too long.
    fn append(&mut self, piece: &Value) -> bool {
        match (self, piece) {
            (Self::List(all), Value::List(more)) if all.len() + more.len() <= MAX_LIST_ITEMS => {
                all.extend_from_slice(more)
            }
            (Self::Text(all), Value::String(more)) if all.len() + more.len() <= MAX_VALUE_BYTES => all.push_str(more),
            _ => return false,
        }
        true
    }

    fn into_value(self) -> Value {
        match self {
            Self::List(items) => items.into(),
            Self::Text(text) => text.into(),
        }
    }
}

impl Context<'_> {
    pub(super) fn reduce(
        &mut self,
        reduction: &Reduction<'_>,
        initial: Value,
        mut items: &[Value],
        mut row: Batch,
    ) -> Result<Value> {
        let mut result = initial;
        if items.len() >= MIN_ITEMS_TO_APPEND
            && only_appends(reduction.step, reduction.accumulator)
            && let Some(mut growing) = Growing::of(&result)
        {
            // What a step makes of an empty accumulator is what it would append to any.
            let empty = growing.empty();
            let mut meter = Meter::default();
            while let [item, later @ ..] = items {
                let piece = self.reduce_once(reduction, empty.clone(), item, &mut row)?;
                if !growing.append(&piece) {
                    break;
                }
                for value in piece.as_list().map_or(std::slice::from_ref(&piece), |items| items) {
                    meter.add_value(value);
                }
                self.inputs.check_memory(meter.bytes(), "An expression")?;
                items = later;
            }
            result = self.nest(growing.into_value())?;
        }

        for item in items {
            result = self.reduce_once(reduction, result, item, &mut row)?;
        }
        Ok(result)
    }

    fn reduce_once(
        &mut self,
        reduction: &Reduction<'_>,
        so_far: Value,
        item: &Value,
        row: &mut Batch,
    ) -> Result<Value> {
        self.inputs.check_interrupt()?;
        row.set(reduction.accumulator, Vector::Constant(so_far));
        row.set(reduction.item, Vector::Constant(item.clone()));
        Ok(self.evaluate(reduction.step, row)?.get(0))
    }
}

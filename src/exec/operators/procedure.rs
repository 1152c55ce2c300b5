//! Calls a procedure for each row. One operator serves them all.

use std::sync::Arc;

use super::{FlatMap, Output};
use crate::exec::memory::Meter;
use crate::exec::{Batch, Context};
use crate::logical::ProcedureCall;
use crate::model::{Result, Value, Vector};
use crate::procedures::{Invocation, ProcedureRows};
use crate::store::Allowance;

pub(super) struct Caller {
    plan: Arc<ProcedureCall>,
    /// The rows of the call for the current input row; `None` before it is made.
    rows: Option<ProcedureRows>,
}

impl Caller {
    pub fn new(plan: &Arc<ProcedureCall>) -> Self {
        Self { plan: plan.clone(), rows: None }
    }

    /// The arguments are evaluated row by row, so that a LIMIT spares the later rows their errors too.
    fn call(&self, row: &Batch, cx: &mut Context<'_>) -> Result<ProcedureRows> {
        let mut arguments = Vec::new();
        for argument in &self.plan.arguments {
            let value = cx.evaluate(argument, row)?.get(0);
            arguments.push(cx.materialize(value)?);
        }
        let inputs = cx.inputs;
        let allowance = Allowance {
            threads: inputs.threads,
            memory: inputs.memory_limit(),
            interrupt: &|| inputs.check_interrupt(),
        };
        self.plan.procedure.call(Invocation { arguments, view: cx.view, graph: cx.plan.graph, allowance })
    }
}

impl FlatMap for Caller {
    fn produce(&mut self, input: &Batch, out: &mut Output, cx: &mut Context<'_>) -> Result<()> {
        const MAX_BATCH_BYTES: usize = 1 << 20;
        let has_columns = !self.plan.procedure.columns.is_empty();
        let mut columns: Vec<Vec<Value>> = vec![Vec::new(); self.plan.outputs.len()];
        let mut meter = Meter::default();

        while out.row < input.len() && !out.is_full() && meter.bytes() < MAX_BATCH_BYTES {
            cx.inputs.check_interrupt()?;
            let rows = match &mut self.rows {
                Some(rows) => rows,
                None => self.rows.insert(self.call(&input.row(out.row), cx)?),
            };
            let Some(values) = rows.next().transpose()? else {
                // A procedure with no columns is called for its effect, and the row goes on once.
                if !has_columns {
                    out.fill_to(out.origins.len() + 1);
                }
                self.rows = None;
                out.row += 1;
                continue;
            };

            let values = self.plan.procedure.check_row(values)?;
            if has_columns {
                for (column, output) in columns.iter_mut().zip(&self.plan.outputs) {
                    let value = cx.admit_foreign(values[output.column].clone())?;
                    meter.add_value(&value);
                    column.push(value);
                }
                out.fill_to(out.origins.len() + 1);
            }
        }

        for (column, output) in columns.into_iter().zip(&self.plan.outputs) {
            out.bind(output.var, Vector::from_values(column));
        }
        Ok(())
    }
}

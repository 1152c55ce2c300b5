//! A row for each item of a list.

use std::sync::Arc;

use super::{FlatMap, Output};
use crate::exec::{Batch, Context};
use crate::model::{Result, Value, Vector};
use crate::plan::Unwind;

pub(super) struct Unwinder {
    plan: Arc<Unwind>,
    lists: Vector,
    /// How many items of the current row's list have been given.
    given: usize,
}

impl Unwinder {
    pub fn new(plan: &Arc<Unwind>) -> Self {
        Self { plan: plan.clone(), lists: Vector::NULL, given: 0 }
    }
}

impl FlatMap for Unwinder {
    fn abandon_row(&mut self) -> bool {
        self.given = 0;
        true
    }

    fn start(&mut self, input: &Batch, cx: &mut Context<'_>) -> Result<()> {
        self.lists = cx.evaluate(&self.plan.list, input)?;
        Ok(())
    }

    fn produce(&mut self, input: &Batch, out: &mut Output, _: &mut Context<'_>) -> Result<()> {
        let mut items = Vec::new();
        while out.row < input.len() && !out.is_full() {
            let list = self.lists.at(out.row);
            let rest = match &*list {
                Value::List(all) => &all[self.given..],
                Value::Null => &[],
                value => std::slice::from_ref(value),
            };
            let taken = rest.len().min(out.room());
            items.extend_from_slice(&rest[..taken]);
            out.fill_to(items.len());
            self.given += taken;
            if taken == rest.len() {
                out.row += 1;
                self.given = 0;
            }
        }
        out.bind(self.plan.item, Vector::from_values(items));
        Ok(())
    }
}

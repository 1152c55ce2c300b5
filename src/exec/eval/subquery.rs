//! Subqueries in expressions. They run for a whole batch at once, with a column that says where each row came from.

use crate::exec::memory::Meter;
use crate::exec::{Batch, Context, Pipeline};
use crate::logical::{Subquery, SubqueryResult};
use crate::model::{ErrorKind, Nullable, Result, Value, Vector};
use crate::plan::Subplan;

/// What nested steps need of `batch`, with each row's number as its origin.
pub(in crate::exec) fn with_origins(nested: &Subplan, batch: &Batch) -> Batch {
    let mut input = batch.only(&nested.inputs);
    input.set(nested.origin, Vector::Ints(Nullable::new((0..batch.len() as i64).collect())));
    input
}

impl Context<'_> {
    pub(super) fn subquery(&mut self, subquery: &Subquery, batch: &Batch) -> Result<Vector> {
        let nested = &self.plan.subqueries[&subquery.name];
        if nested.one_by_one && batch.len() > 1 {
            let input = batch.only(&nested.inputs);
            return self.for_rows(batch.len(), |cx, row| Ok(cx.subquery(subquery, &input.row(row))?.get(0)));
        }
        let mut rows = Pipeline::new(&nested.steps, vec![with_origins(nested, batch)]);
        match subquery.result {
            SubqueryResult::Exists => self.exists(rows, nested, batch.len()),
            SubqueryResult::Count => {
                let mut counts = vec![0_u64; batch.len()];
                while let Some(found) = rows.pull(self)? {
                    each_origin(nested, &found, |origin, row| {
                        counts[origin] = counts[origin].saturating_add(found.weight(row))
                    });
                }
                crate::exec::operators::counts_to_vector(&counts)
            }
            SubqueryResult::Collect(var) | SubqueryResult::Single(var, _) => {
                let mut lists = vec![Vec::new(); batch.len()];
                let mut meter = Meter::default();
                while let Some(found) = rows.pull(self)? {
                    let values = found.column(var);
                    each_origin(nested, &found, |origin, row| {
                        meter.add_value(&values.at(row));
                        lists[origin].push(values.get(row));
                    });
                    self.inputs.check_memory(meter.bytes(), "A subquery's result")?;
                }
                let results = lists.into_iter().map(|mut list| match subquery.result {
                    SubqueryResult::Single(..) if list.len() == 1 => Ok(list.remove(0)),
                    SubqueryResult::Single(_, place) => {
                        let message = format!("The subquery must give exactly one row, but gave {}", list.len());
                        Err(ErrorKind::Runtime.error(message).at(place))
                    }
                    _ => self.nest(list.into()),
                });
                Ok(Vector::from_values(results.collect::<Result<Vec<Value>>>()?))
            }
        }
    }

    fn exists(&mut self, mut rows: Pipeline, nested: &Subplan, len: usize) -> Result<Vector> {
        let mut missing = len;
        let mut found = vec![false; len];
        while missing > 0 {
            let Some(batch) = rows.pull(self)? else { break };
            each_origin(nested, &batch, |origin, _| {
                missing -= usize::from(!std::mem::replace(&mut found[origin], true))
            });
            if nested.steps.len() > 1 {
                rows.settled = Some((nested.origin, found.clone()));
            }
        }
        Ok(Vector::Bools(Nullable::new(found)))
    }
}

/// Visits each row with its origin. Steps that ran from a single row may have dropped the column.
#[inline]
fn each_origin(nested: &Subplan, batch: &Batch, mut visit: impl FnMut(usize, usize)) {
    nested.origins(batch).into_iter().enumerate().for_each(|(row, origin)| visit(origin as usize, row));
}

impl Subplan {
    /// For each row that the steps gave, the row that it came from.
    pub(in crate::exec) fn origins(&self, batch: &Batch) -> Vec<u32> {
        match batch.column(self.origin) {
            Vector::Ints(origins) => origins.values.iter().map(|&origin| origin as u32).collect(),
            other => (0..batch.len())
                .map(|row| if let Value::Int(origin) = *other.at(row) { origin as u32 } else { 0 })
                .collect(),
        }
    }
}

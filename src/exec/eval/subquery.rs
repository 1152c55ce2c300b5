//! Subqueries in expressions. They run for a whole batch at once, with a column that says where each row came from.

use crate::exec::memory::Meter;
use crate::exec::operators::{Driver, counts_to_vector};
use crate::exec::{Batch, Context, Pipeline};
use crate::logical::{Part, Subquery, SubqueryResult, Var};
use crate::model::{ErrorKind, Location, Nullable, Result, Value, Vector};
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
        let is_same_in_all = || {
            let is_constant = |var: &Var| batch.column(*var).row_count().is_none();
            nested.inputs.iter().all(is_constant)
                && !subquery.clauses.iter().any(|clause| Part::Clause(clause).is_volatile())
        };
        if batch.len() > 1 && is_same_in_all() {
            return Ok(Vector::Constant(self.subquery(subquery, &batch.only(&nested.inputs).row(0))?.get(0)));
        }
        if nested.one_by_one && batch.len() > 1 {
            let input = batch.only(&nested.inputs);
            return self.for_rows(batch.len(), |cx, row| Ok(cx.subquery(subquery, &input.row(row))?.get(0)));
        }
        let rows = Pipeline::on(&nested.steps, with_origins(nested, batch));
        match subquery.result {
            SubqueryResult::Exists => self.exists(rows, nested, batch.len()),
            SubqueryResult::Count => self.counts(rows, nested, batch.len()),
            SubqueryResult::Collect(var) => {
                let lists = self.lists(rows, nested, var, batch.len())?;
                lists.into_iter().map(|list| self.nest(list.into())).collect::<Result<_>>().map(Vector::from_values)
            }
            SubqueryResult::Single(var, place) => {
                let lists = self.lists(rows, nested, var, batch.len())?;
                lists.into_iter().map(|list| only_value(list, place)).collect::<Result<_>>().map(Vector::from_values)
            }
        }
    }

    // Each of these gives a result for each of the `len` rows that `rows` was fed.

    fn exists(&mut self, mut rows: Pipeline, nested: &Subplan, len: usize) -> Result<Vector> {
        let mut found = vec![false; len];
        let mut missing = len;
        while missing > 0
            && let Some(batch) = rows.pull(self)?
        {
            for origin in nested.origins(&batch) {
                missing -= usize::from(!found[origin as usize]);
                found[origin as usize] = true;
            }
            rows.skip_answered(nested.origin, found.clone());
        }
        Ok(Vector::Bools(Nullable::new(found)))
    }

    fn counts(&mut self, mut rows: Pipeline, nested: &Subplan, len: usize) -> Result<Vector> {
        let mut counts = vec![0_u64; len];
        while let Some(batch) = rows.pull(self)? {
            for (row, origin) in nested.origins(&batch).into_iter().enumerate() {
                let count = &mut counts[origin as usize];
                *count = count.saturating_add(batch.weight(row));
            }
        }
        counts_to_vector(&counts)
    }

    fn lists(&mut self, mut rows: Pipeline, nested: &Subplan, var: Var, len: usize) -> Result<Vec<Vec<Value>>> {
        let mut lists = vec![Vec::new(); len];
        let mut meter = Meter::default();
        while let Some(batch) = rows.pull(self)? {
            let values = batch.column(var);
            for (row, origin) in nested.origins(&batch).into_iter().enumerate() {
                meter.add_value(&values.at(row));
                lists[origin as usize].push(values.get(row));
            }
            self.inputs.check_memory(meter.bytes(), "A subquery's result")?;
        }
        Ok(lists)
    }
}

fn only_value(mut values: Vec<Value>, place: Location) -> Result<Value> {
    if values.len() != 1 {
        let message = format!("The subquery must give exactly one row, but gave {}", values.len());
        return Err(ErrorKind::Runtime.error(message).at(place));
    }
    Ok(values.remove(0))
}

impl Subplan {
    /// For each row that the steps gave, the row that it came from. Steps that ran from one row may have dropped that.
    pub(in crate::exec) fn origins(&self, batch: &Batch) -> Vec<u32> {
        match batch.column(self.origin) {
            Vector::Ints(origins) => origins.values.iter().map(|&origin| origin as u32).collect(),
            other => (0..batch.len()).map(|row| other.at(row).as_i64().unwrap_or(0) as u32).collect(),
        }
    }
}

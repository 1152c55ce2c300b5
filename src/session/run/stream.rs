//! Turns the batches of a running plan into what a program gets.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use smallvec::SmallVec;

use crate::exec::{Batch, Context, Inputs, Pipeline};
use crate::model::{Kind, Result, Value, Vector};
use crate::plan::Plan;
use crate::session::api::rows::Header;
use crate::session::{ColumnData, RowBatch, Stats};
use crate::store::View;

/// A query that only reads, stopped between two batches. It owns all that it needs, so it outlives its session.
pub(in crate::session) struct Stream {
    view: View,
    plan: Arc<Plan>,
    inputs: Inputs,
    pipeline: Pipeline,
    rows_given: u64,
}

impl Stream {
    pub(super) fn new(view: View, plan: Arc<Plan>, inputs: Inputs, pipeline: Pipeline) -> Self {
        Self { view, plan, inputs, pipeline, rows_given: 0 }
    }

    /// One row or more, or `None` at the end.
    pub fn next_rows(&mut self) -> Result<Option<Vec<Vec<Value>>>> {
        self.next(|batch, cx| {
            let mut rows = Vec::new();
            append_rows(batch, cx, &mut rows)?;
            Ok(rows)
        })
    }

    /// The same, column by column.
    pub fn next_batch(&mut self, header: &Header) -> Result<Option<RowBatch>> {
        self.next(|batch, cx| {
            let mut columns = Vec::new();
            for ((_, var), kind) in cx.plan.columns.iter().zip(&*header.kinds) {
                columns.push(column_data(batch.column(*var), *kind, batch.len(), cx)?);
            }
            Ok(RowBatch::new(header, columns, batch.len()))
        })
    }

    /// Runs the plan for one more batch, and gives what `convert` makes of it.
    fn next<T>(&mut self, convert: impl FnOnce(&Batch, &mut Context<'_>) -> Result<T>) -> Result<Option<T>> {
        let mut cx = Context::new(&self.view, &self.plan, &self.inputs);
        let Some(batch) = self.pipeline.next(&mut cx)? else {
            return Ok(None);
        };
        // A query without columns has no rows to give.
        if self.plan.columns.is_empty() || batch.is_empty() {
            return Ok(None);
        }
        let converted = convert(&batch, &mut cx)?;
        self.rows_given += batch.len() as u64;
        Ok(Some(converted))
    }

    /// Fills in what the query has done so far.
    pub fn report(&self, stats: &mut Stats) {
        stats.rows = self.rows_given;
        stats.matches = self.inputs.matches.load(Ordering::Relaxed);
        stats.profile = self.inputs.profile.as_ref().map(|profile| self.plan.explain(&self.view, Some(profile)));
    }
}

/// Appends the rows of a batch as they are returned. Up to here nodes and edges were only ids (late materialization).
pub(super) fn append_rows(batch: &Batch, cx: &mut Context<'_>, rows: &mut Vec<Vec<Value>>) -> Result<()> {
    let columns: SmallVec<[&Vector; 8]> = cx.plan.columns.iter().map(|(_, var)| batch.column(*var)).collect();
    rows.reserve(batch.len());
    for row in 0..batch.len() {
        let mut values = Vec::with_capacity(columns.len());
        for column in &columns {
            let value = column.get(row);
            values.push(if value.has_entities() { cx.materialize(value)? } else { value });
        }
        rows.push(values);
    }
    Ok(())
}

fn column_data(vector: &Vector, kind: Kind, len: usize, cx: &mut Context<'_>) -> Result<ColumnData> {
    if let Some(typed) = ColumnData::of_typed(kind, vector) {
        return Ok(typed);
    }
    let mut values: Vec<Value> = match vector {
        Vector::Ints(ints) if ints.nulls.is_empty() => ints.values.iter().copied().map(Value::Int).collect(),
        Vector::Floats(floats) if floats.nulls.is_empty() => floats.values.iter().copied().map(Value::Float).collect(),
        Vector::Values(values) => values.clone(),
        _ => (0..len).map(|row| vector.get(row)).collect(),
    };
    for value in values.iter_mut().filter(|value| value.has_entities()) {
        *value = cx.materialize(std::mem::take(value))?;
    }
    Ok(ColumnData::of_values(kind, values))
}

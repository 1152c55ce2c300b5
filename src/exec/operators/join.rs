//! The hash join.

use std::sync::Arc;

use super::{Fan, Output};
use crate::exec::batch::rows_where;
use crate::exec::grouper::{ABSENT, Grouper};
use crate::exec::{Batch, Context, Pipeline};
use crate::functions::Logic;
use crate::logical::Expr;
use crate::model::{Result, Value, Vector};
use crate::plan::{Join, JoinKey, Step};

/// The built rows, in order of key.
struct Table {
    keys: Grouper,
    /// Where each key's rows start, and then where the last one's end.
    starts: Vec<u32>,
    rows: Batch,
}

pub(super) struct Joiner {
    plan: Arc<Join>,
    table: Arc<Table>,
    /// The key of each input row.
    groups: Vec<u32>,
    /// How many partners of the current row have been given.
    given: u32,
}

impl Joiner {
    pub fn new(plan: &Arc<Join>, step: &Step, cx: &mut Context<'_>) -> Result<Self> {
        let table = cx.once(step.id, |cx| Table::build(plan, cx))?;
        Ok(Self { plan: plan.clone(), table, groups: Vec::new(), given: 0 })
    }
}

impl Table {
    fn build(plan: &Join, cx: &mut Context<'_>) -> Result<Self> {
        let (mut keys, mut groups, mut rows, mut bytes) = (Grouper::default(), Vec::new(), Batch::new(0), 0);
        let mut source = Pipeline::new(&plan.build, vec![Batch::new(1)]);
        while let Some(mut batch) = source.pull(cx)? {
            let values = key_values(plan, |key| &key.build, &batch, cx)?;
            groups.extend(keys.add(&values.iter().collect::<Vec<_>>(), batch.len()));
            let weights = std::mem::take(&mut batch.weights);
            let mut kept = batch.only(&plan.outputs);
            kept.multiply(weights);
            bytes += 2 * kept.bytes() + 12 * kept.len();
            cx.inputs.check_memory(bytes + keys.bytes(), "A join")?;
            rows.append(&kept);
        }
        if keys.len() == groups.len() {
            return Ok(Self { starts: (0..=groups.len() as u32).collect(), keys, rows });
        }
        let mut starts = vec![0; keys.len() + 1];
        groups.iter().for_each(|&group| starts[group as usize] += 1);
        (1..starts.len()).for_each(|group| starts[group] += starts[group - 1]);
        let mut order = vec![0; groups.len()];
        for (row, &group) in groups.iter().enumerate().rev() {
            starts[group as usize] -= 1;
            order[starts[group as usize] as usize] = row as u32;
        }
        Ok(Self { keys, starts, rows: rows.take(&order) })
    }
}

/// Keys that are equal at least where `=` holds; the filter that follows a join on values settles the rest.
fn key_values(plan: &Join, side: fn(&JoinKey) -> &Expr, batch: &Batch, cx: &mut Context<'_>) -> Result<Vec<Vector>> {
    let as_milliseconds = |value: Value| match &value {
        Value::Temporal(time) => time.as_timestamp().or(time.as_milliseconds()).map_or(value, Value::Int),
        _ => value,
    };
    let each = plan.keys.iter().map(|key| {
        Ok(match (cx.evaluate(side(key), batch)?, key.logic) {
            (Vector::Same(value), Logic::TwoValued) => Vector::Same(as_milliseconds(value)),
            (values @ (Vector::Values(_) | Vector::Coded(_)), Logic::TwoValued) => {
                Vector::Values(values.into_values(batch.len()).into_iter().map(as_milliseconds).collect())
            }
            (vector, _) => vector,
        })
    });
    each.collect()
}

impl Fan for Joiner {
    fn start(&mut self, input: &Batch, cx: &mut Context<'_>) -> Result<()> {
        let values = key_values(&self.plan, |key| &key.probe, input, cx)?;
        self.groups = self.table.keys.find(&values.iter().collect::<Vec<_>>(), input.len());
        for (key, values) in self.plan.keys.iter().zip(&values) {
            if key.logic == Logic::ThreeValued && !matches!(values, Vector::Entities(_)) {
                (0..input.len()).filter(|&row| values.at(row).is_null()).for_each(|row| self.groups[row] = ABSENT);
            }
        }
        Ok(())
    }

    fn produce(&mut self, input: &Batch, out: &mut Output, _: &mut Context<'_>) -> Result<()> {
        let Table { starts, rows, keys } = &*self.table;
        let mut partners = Vec::new();
        if keys.len() == rows.len() {
            out.origins = rows_where(input.len(), |row| self.groups[row] != ABSENT);
            partners.extend(out.origins.iter().map(|&row| self.groups[row as usize]));
            out.row = input.len();
        }
        while out.row < input.len() && !out.is_full() {
            if let Some(&[start, end]) = starts.get(self.groups[out.row] as usize..).and_then(|rest| rest.first_chunk())
            {
                let from = start + self.given;
                let to = end.min(from + out.room() as u32);
                partners.extend(from..to);
                out.fill_to(partners.len());
                if to < end {
                    self.given = to - start;
                    break;
                }
            }
            (out.row, self.given) = (out.row + 1, 0);
        }
        let mut found = rows.take(&partners);
        out.factors = std::mem::take(&mut found.weights);
        self.plan.outputs.iter().for_each(|&var| out.bind(var, found.remove(var)));
        Ok(())
    }
}

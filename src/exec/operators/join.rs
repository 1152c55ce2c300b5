//! The hash join.
//!
//! A key is either a variable that both sides bind, or a side of an equality, which a filter after the join tests again.
//! Such a side may fail for a row that something else would reject. The join then does without those keys, and leaves
//! the error to that filter.

use std::marker::PhantomData;
use std::sync::Arc;

use parking_lot::Mutex;

use super::{Driver, FlatMap, Output};
use crate::exec::batch::rows_where;
use crate::exec::eval::unless_failing;
use crate::exec::grouper::{ABSENT, Grouper};
use crate::exec::memory::Meter;
use crate::exec::{Batch, Context};
use crate::functions::Logic;
use crate::logical::Expr;
use crate::model::{Result, Value, Vector};
use crate::plan::{Join, JoinKey, Step};

/// The built rows, in order of key.
struct Table {
    /// The keys of the plan that it was built with.
    key_exprs: Vec<JoinKey>,
    keys: Grouper,
    /// Where each key's rows start, and then where the last one's end.
    starts: Vec<u32>,
    rows: Batch,
}

/// What the threads share. Each table is built when it is first needed.
struct Tables {
    /// `None` if a key failed.
    by_all_keys: Option<Arc<Table>>,
    by_variables: Mutex<Option<Arc<Table>>>,
}

pub(super) struct Joiner<D> {
    plan: Arc<Join>,
    tables: Arc<Tables>,
    /// The table that the current input is joined with.
    table: Option<Arc<Table>>,
    /// The key of each input row.
    groups: Vec<u32>,
    /// How many partners of the current row have been given.
    given: u32,
    driver: PhantomData<D>,
}

impl<D: Driver> Joiner<D> {
    pub fn new(plan: &Arc<Join>, step: &Step, cx: &mut Context<'_>) -> Result<Self> {
        let tables = cx.once(step.id, |cx| {
            let by_all_keys = Table::build::<D>(plan, plan.keys.clone(), cx)?.map(Arc::new);
            Ok(Tables { by_all_keys, by_variables: Mutex::default() })
        })?;
        Ok(Self { plan: plan.clone(), tables, table: None, groups: Vec::new(), given: 0, driver: PhantomData })
    }

    fn table_by_variables(&self, cx: &mut Context<'_>) -> Result<Option<Arc<Table>>> {
        let mut table = self.tables.by_variables.lock();
        if table.is_none() {
            let are_variables = |key: &&JoinKey| matches!((&key.probe, &key.build), (Expr::Var(_), Expr::Var(_)));
            let keys = self.plan.keys.iter().filter(are_variables).cloned().collect();
            *table = Table::build::<D>(&self.plan, keys, cx)?.map(Arc::new);
        }
        Ok(table.clone())
    }

    /// Looks up the input's keys in a table. Returns false if there is no table, or a key fails.
    fn probe(&mut self, table: Option<Arc<Table>>, input: &Batch, cx: &mut Context<'_>) -> Result<bool> {
        let Some(table) = table else { return Ok(false) };
        let Some(values) = key_values(&table.key_exprs, |key| &key.probe, input, cx)? else { return Ok(false) };
        self.groups = table.keys.find(&values.iter().collect::<Vec<_>>(), input.len());

        // The table takes null for a key like any other, but under three-valued logic it equals nothing.
        for (key, values) in table.key_exprs.iter().zip(&values) {
            if key.logic == Logic::ThreeValued && !matches!(values, Vector::Entities(_)) {
                for row in (0..input.len()).filter(|&row| values.at(row).is_null()) {
                    self.groups[row] = ABSENT;
                }
            }
        }
        self.table = Some(table);
        Ok(true)
    }
}

impl Table {
    /// `None` if a key fails.
    fn build<D: Driver>(plan: &Join, key_exprs: Vec<JoinKey>, cx: &mut Context<'_>) -> Result<Option<Self>> {
        let mut keys = Grouper::default();
        let mut groups = Vec::new();
        let mut rows = Batch::new(0);
        let mut meter = Meter::default();
        let mut source = D::on(&plan.build, Batch::new(1));
        while let Some(mut batch) = source.pull(cx)? {
            let Some(values) = key_values(&key_exprs, |key| &key.build, &batch, cx)? else { return Ok(None) };
            groups.extend(keys.add(&values.iter().collect::<Vec<_>>(), batch.len()));
            let weights = std::mem::take(&mut batch.weights);
            let mut kept = batch.only(&plan.outputs);
            kept.multiply(weights);
            meter.add_batch(&kept);
            cx.inputs.check_memory(2 * meter.bytes() + 12 * groups.len() + keys.bytes(), "A join")?;
            rows.append(&kept);
        }

        // With a row for each key, the rows are in order already.
        if keys.len() == groups.len() {
            return Ok(Some(Self { key_exprs, starts: (0..=groups.len() as u32).collect(), keys, rows }));
        }
        let (starts, order) = sort_by_group(&groups, keys.len());
        Ok(Some(Self { key_exprs, keys, starts, rows: rows.take(&order) }))
    }

    fn has_unique_keys(&self) -> bool {
        self.keys.len() == self.rows.len()
    }

    fn rows_of(&self, group: u32) -> std::ops::Range<u32> {
        if group == ABSENT { 0..0 } else { self.starts[group as usize]..self.starts[group as usize + 1] }
    }
}

/// A stable counting sort. The rows of group `g` are `order[starts[g]..starts[g + 1]]`.
fn sort_by_group(groups: &[u32], group_count: usize) -> (Vec<u32>, Vec<u32>) {
    // First where each group ends.
    let mut starts = vec![0; group_count + 1];
    for &group in groups {
        starts[group as usize] += 1;
    }
    for group in 1..starts.len() {
        starts[group] += starts[group - 1];
    }

    // Filling each from its end leaves where it starts.
    let mut order = vec![0; groups.len()];
    for (row, &group) in groups.iter().enumerate().rev() {
        starts[group as usize] -= 1;
        order[starts[group as usize] as usize] = row as u32;
    }
    (starts, order)
}

/// Keys that are equal at least where `=` holds; `None` if one fails.
fn key_values(
    keys: &[JoinKey],
    side: fn(&JoinKey) -> &Expr,
    batch: &Batch,
    cx: &mut Context<'_>,
) -> Result<Option<Vec<Vector>>> {
    let as_milliseconds = |value: Value| match &value {
        Value::Temporal(time) => time.as_timestamp().or(time.as_milliseconds()).map_or(value, Value::Int),
        _ => value,
    };
    let each = keys.iter().map(|key| {
        Ok(match (cx.evaluate(side(key), batch)?, key.logic) {
            (Vector::Constant(value), Logic::TwoValued) => Vector::Constant(as_milliseconds(value)),
            (values @ (Vector::Values(_) | Vector::Dictionary(_)), Logic::TwoValued)
                if (0..batch.len()).any(|row| matches!(*values.at(row), Value::Temporal(_))) =>
            {
                Vector::Values(values.into_values(batch.len()).into_iter().map(as_milliseconds).collect())
            }
            (vector, _) => vector,
        })
    });
    unless_failing(each.collect())
}

impl<D: Driver> FlatMap for Joiner<D> {
    fn abandon_row(&mut self) -> bool {
        self.given = 0;
        true
    }

    fn is_barren(&self) -> bool {
        self.tables.by_all_keys.as_ref().is_some_and(|table| table.rows.is_empty())
    }

    fn start(&mut self, input: &Batch, cx: &mut Context<'_>) -> Result<()> {
        if !self.probe(self.tables.by_all_keys.clone(), input, cx)? {
            let table = self.table_by_variables(cx)?;
            self.probe(table, input, cx)?;
        }
        Ok(())
    }

    fn produce(&mut self, input: &Batch, out: &mut Output, _: &mut Context<'_>) -> Result<()> {
        let table = self.table.as_deref().expect("variables as keys cannot fail");
        // The built row that each output row has.
        let mut partners = Vec::new();
        if table.has_unique_keys() {
            out.origins = rows_where(input.len(), |row| self.groups[row] != ABSENT);
            partners.extend(out.origins.iter().map(|&row| self.groups[row as usize]));
            out.row = input.len();
        }
        while out.row < input.len() && !out.is_full() {
            let rows = table.rows_of(self.groups[out.row]);
            let from = rows.start + self.given;
            let to = rows.end.min(from + out.room() as u32);
            partners.extend(from..to);
            out.fill_to(partners.len());
            if to < rows.end {
                self.given = to - rows.start;
                break;
            }
            out.row += 1;
            self.given = 0;
        }

        let mut found = table.rows.take(&partners);
        out.factors = std::mem::take(&mut found.weights);
        for &var in &self.plan.outputs {
            out.bind(var, found.remove(var));
        }
        Ok(())
    }
}

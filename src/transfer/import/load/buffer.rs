//! The rows on their way into one home.

use super::edge_order::{EdgeRows, EdgeSorter};
use crate::exec::{Inputs, Violation, check_new_rows};
use crate::model::{Id, Nullable, Result, TypeId, Value, Vector};
use crate::schema::{ColumnId, TypeDef};
use crate::store::Draft;

pub(super) struct Buffer {
    pub home: TypeId,
    pub columns: Vec<(ColumnId, Vector)>,
    rows: usize,
    bytes: usize,
    /// Whether edges are put in the order of their ends, which makes their blocks small and their reads local.
    pub sorts: bool,
    sorter: EdgeSorter,
    /// The first row that is in no index yet, if there is one.
    unindexed: Option<u64>,
    /// The line of each row from `unindexed` on, where a later check may need it.
    lines: Option<Vec<u64>>,
}

impl Buffer {
    pub fn new(
        def: &TypeDef,
        columns: impl Iterator<Item = ColumnId>,
        may_reorder: bool,
        draft: &Draft,
        threads: usize,
    ) -> Self {
        let is_checked = def.edge_rules != Default::default()
            || def.indexes.iter().any(|index| draft.view().catalog().indexes[index].unique);
        let columns = columns.map(|column| (column, Vector::NULL)).collect();
        let sorts = may_reorder && def.has_neighbours();
        Self {
            home: def.id,
            columns,
            rows: 0,
            bytes: 0,
            sorts,
            sorter: EdgeSorter::new(threads),
            unindexed: None,
            lines: is_checked.then(Vec::new),
        }
    }

    /// The id that the next row gets, unless the rows are sorted.
    pub fn next_id(&self, draft: &Draft) -> Id {
        draft.view().catalog()[self.home].id_at(draft.view().end(self.home) + self.rows as u64)
    }

    /// Takes a value for each column.
    #[inline]
    pub fn push(&mut self, line: u64, values: &mut Vec<Value>, draft: &mut Draft, budget: usize) -> Result<()> {
        self.unindexed.get_or_insert_with(|| draft.view().end(self.home));
        for ((_, column), value) in self.columns.iter_mut().zip(values.drain(..)) {
            self.bytes +=
                if matches!(value, Value::String(_) | Value::List(_)) { crate::exec::value_bytes(&value) } else { 8 };
            column.push(self.rows, value);
        }
        if let Some(lines) = &mut self.lines {
            lines.push(line);
        }
        self.rows += 1;
        self.flush_if_full(draft, budget)
    }

    /// Takes the values of many rows for each column.
    pub fn extend(&mut self, lines: &[u64], columns: &[Vector], draft: &mut Draft, budget: usize) -> Result<()> {
        self.unindexed.get_or_insert_with(|| draft.view().end(self.home));
        for ((_, column), values) in self.columns.iter_mut().zip(columns) {
            self.bytes += crate::exec::vector_bytes(values, lines.len());
            column.append(self.rows, values, lines.len());
        }
        if let Some(own) = &mut self.lines {
            own.extend(lines);
        }
        self.rows += lines.len();
        self.flush_if_full(draft, budget)
    }

    fn flush_if_full(&mut self, draft: &mut Draft, budget: usize) -> Result<()> {
        const UNSORTED_BYTES: usize = 1 << 20;
        if self.sorts && self.bytes > budget / 3 {
            let run = self.take_edges();
            self.sorter.set_aside(run)
        } else if !self.sorts && self.bytes > UNSORTED_BYTES {
            self.flush(draft)
        } else {
            Ok(())
        }
    }

    fn flush(&mut self, draft: &mut Draft) -> Result<()> {
        if self.rows > 0 {
            draft.append(self.home, self.rows, &self.columns)?;
        }
        self.clear();
        Ok(())
    }

    fn clear(&mut self) {
        for (_, column) in &mut self.columns {
            *column = Vector::NULL;
        }
        self.rows = 0;
        self.bytes = 0;
    }

    /// Takes out the rows, with their lines as a last column if those are kept.
    fn take_edges(&mut self) -> EdgeRows {
        let len = self.rows;
        let mut columns: Vec<Vector> = self.columns.iter_mut().map(|(_, column)| std::mem::take(column)).collect();
        if let Some(lines) = &mut self.lines {
            columns
                .push(Vector::Ints(Nullable::new(lines.drain(lines.len() - len..).map(|line| line as i64).collect())));
        }
        self.clear();
        EdgeRows { columns, len }
    }

    fn flush_in_order(&mut self, draft: &mut Draft, inputs: &Inputs) -> Result<()> {
        let last = self.take_edges();
        self.sorter.finish(last, |EdgeRows { mut columns, len }| {
            inputs.check_interrupt()?;
            if let Some(lines) = &mut self.lines
                && let Some(own) = columns.pop()
            {
                lines.extend((0..len).map(|row| own.at(row).as_i64().unwrap_or(0) as u64));
            }
            if len > 0 {
                let columns: Vec<(ColumnId, Vector)> =
                    self.columns.iter().map(|(column, _)| *column).zip(columns).collect();
                draft.append(self.home, len, &columns)?;
            }
            Ok(())
        })
    }

    /// Stores and indexes the rows so far, and gives up to `limit` of those that break the schema, with their lines.
    pub fn finish(&mut self, draft: &mut Draft, inputs: &Inputs, limit: usize) -> Result<Vec<(u64, Violation)>> {
        let Some(first) = self.unindexed.take() else { return Ok(Vec::new()) };
        if self.sorts {
            self.flush_in_order(draft, inputs)?;
        } else {
            self.flush(draft)?;
        }
        draft.index_appended(self.home, first, inputs.threads, &|| inputs.check_interrupt())?;
        let Some(lines) = self.lines.as_mut().map(std::mem::take) else { return Ok(Vec::new()) };

        // `None` for an entity that was there before.
        let line_of = |id: Id| {
            let row = id.sequence().checked_sub(first)?;
            if id.home() == self.home { lines.get(row as usize).copied() } else { None }
        };
        let mut violations = Vec::new();
        check_new_rows(draft.view(), self.home, first, inputs, &mut |violation| {
            // Of two rows with one key, the later in the file is at fault, and of a new row and an old one the new.
            let mut culprit = (line_of(violation.entity), violation.entity);
            if let Some(other) = violation.other {
                culprit = culprit.max((line_of(other), other));
            }
            let (line, entity) = culprit;
            if violations.len() < limit {
                violations.push((line.unwrap_or(0), Violation { entity, ..violation }));
            }
            Ok(())
        })?;
        Ok(violations)
    }
}

//! Builds a database from the records of another. Adjacency, indexes and counts follow from the records, so the old
//! ones are never read, and may be stale or unreadable.

use std::sync::Arc;

use super::block::BLOCK_ROWS;
use super::state::State;
use super::{Draft, View, log};
use crate::model::{Id, Result, Value, Vector};
use crate::schema::{ColumnId, TypeDef, ValueType};

/// Rows are read a few at a time, since a value can be large.
const ROWS_PER_READ: u64 = BLOCK_ROWS as u64 / 16;

/// Some columns of consecutive rows.
type Columns = Vec<(ColumnId, Vector)>;

impl View {
    /// Visits all the rows of a home, the removed ones too, with how many there are in each part.
    fn each_record(&self, def: &TypeDef, mut visit: impl FnMut(usize, Columns) -> Result<()>) -> Result<()> {
        let mut reader = self.reader();
        let end = self.end(def.id);
        for start in (0..end).step_by(ROWS_PER_READ as usize) {
            let ids: Vec<Id> = (start..end.min(start + ROWS_PER_READ)).map(|sequence| def.id_at(sequence)).collect();

            let mut columns = Columns::new();
            let targets = (0..def.positions.len()).map(ColumnId::target);
            for column in [ColumnId::REMOVED, ColumnId::LABELS].into_iter().chain(targets) {
                columns.push((column, reader.gather(def.id, column, &ids)?));
            }
            for attribute in &def.attributes {
                let mut values = reader.gather(def.id, attribute.column, &ids)?;
                if attribute.value_type.holds_references() {
                    values = as_references(&values, ids.len(), &attribute.value_type);
                }
                columns.push((attribute.column, values));
            }
            visit(ids.len(), columns)?;
        }
        Ok(())
    }

    /// Fails unless every record can be read, which is all that [`Draft::rebuild_from`] needs.
    pub fn check_records(&self) -> Result<()> {
        for def in self.catalog().types.iter().flatten() {
            self.each_record(def, |_, _| Ok(()))?;
        }
        Ok(())
    }
}

/// Release 1 could store a plain id where a default had given a reference.
fn as_references(values: &Vector, rows: usize, declared: &ValueType) -> Vector {
    let convert = |value: Value| declared.convert(value).unwrap_or_else(|unconverted| unconverted);
    Vector::from_values((0..rows).map(|row| convert(values.get(row))).collect())
}

impl Draft {
    /// Fills this draft of a new file with all that `old` holds. `old` must be the state of its last checkpoint: its
    /// log is replayed here, on sound indexes.
    pub fn rebuild_from(&mut self, old: &View, threads: usize) -> Result<()> {
        let catalog = Arc::new(old.catalog().without_backfills());
        self.set_catalog(catalog.clone(), &|| Ok(()))?;

        for def in catalog.types.iter().flatten() {
            old.each_record(def, |rows, columns| self.append(def.id, rows, &columns).map(drop))?;
            self.index_appended(def.id, 0, threads, &|| Ok(()))?;
        }

        for commit in old.state.commit + 1..=State::last_commit(&old.source.snapshot)? {
            log::apply_commit(self, &old.source.snapshot, commit)?;
        }
        Ok(())
    }
}

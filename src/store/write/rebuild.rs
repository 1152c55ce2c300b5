//! Builds a database from the records of another. Adjacency, indexes and counts follow from the records, so the old
//! ones are never read, and may be stale or unreadable.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::log;
use crate::model::{Id, Result, TypeId, Value, Vector};
use crate::schema::{Catalog, ColumnId, TypeDef};
use crate::store::format::block::BLOCK_ROWS;

use crate::store::{Draft, View};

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
            for column in def.value_columns().chain([ColumnId::REMOVED]) {
                columns.push((column, reader.gather(def.id, column, &ids)?));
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
        self.source.snapshot.commit_counters()?;
        Ok(())
    }

    /// The catalog with the attributes respelled whose values show that a label has taken over the name of their edge
    /// type. `None` if there are none.
    pub fn respelled_catalog(&self) -> Result<Option<Catalog>> {
        let mut respelled: Option<Catalog> = None;
        for (home, attribute) in self.catalog().shadowed_attributes() {
            let mut reader = self.reader();
            let mut held = BTreeSet::new();
            self.each_block(home, 0..self.end(home), |ids| {
                for &id in ids {
                    add_edge_homes(&reader.get(id, attribute.column)?, &mut held);
                }
                Ok(())
            })?;
            let catalog = respelled.as_ref().unwrap_or(self.catalog());
            if let Some(mended) = catalog.respelled_to_hold(home, attribute, &held) {
                respelled = Some(mended);
            }
        }
        Ok(respelled)
    }
}

fn add_edge_homes(value: &Value, homes: &mut BTreeSet<TypeId>) {
    match value {
        Value::Edge(edge) => _ = homes.insert(edge.id.home()),
        Value::List(items) => {
            for item in items.iter() {
                add_edge_homes(item, homes);
            }
        }
        _ => {}
    }
}

impl Draft {
    /// Fills this draft of a new file with all that `old` holds. `old` must be the state of its last checkpoint: its
    /// log is replayed here, on sound indexes.
    pub fn rebuild_from(&mut self, old: &View, threads: usize) -> Result<()> {
        let respelled = old.respelled_catalog()?;
        let catalog = Arc::new(respelled.as_ref().unwrap_or(old.catalog()).without_backfills());
        self.set_catalog(catalog.clone(), &|| Ok(()))?;

        for def in catalog.types.iter().flatten() {
            old.each_record(def, |rows, columns| self.append(def.id, rows, &columns).map(drop))?;
            self.index_appended(def.id, 0, threads, &|| Ok(()))?;
        }

        for commit in old.state.commit + 1..=old.source.snapshot.commit_counters()?.commit {
            log::apply_commit(self, &old.source.snapshot, commit)?;
        }
        Ok(())
    }
}

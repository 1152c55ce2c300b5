//! Copies and measures a file.

use std::path::Path;

use crate::Database;
use crate::model::{Result, Value};
use crate::session::Rows;

impl Database {
    /// Copies one snapshot to a new file, while others go on writing. The copy appears whole or not at all.
    pub fn backup(&self, path: impl AsRef<Path>, overwrite: bool) -> Result<()> {
        self.store().view()?.copy_to(path.as_ref(), overwrite)
    }

    /// A row for each type and index: its `graph`, `name` and `kind`, the `count` of what it holds, and its `bytes`.
    pub fn sizes(&self) -> Result<Rows> {
        let view = self.store().view()?;
        let mut rows = Vec::new();
        let catalog = view.catalog();
        for (id, graph) in &catalog.graphs {
            let homes = graph
                .homes()
                .filter(|home| *home != graph.unlabelled || view.count(*home) > 0)
                .map(|home| &catalog[home]);
            let homes = homes.map(|def| (&def.name, def.kind_name(), view.count(def.id), view.bytes_of_home(def.id)));
            let indexes = catalog
                .indexes_of(*id)
                .map(|index| (&index.name, "index", view.entries(index.id), view.bytes_of_index(index.id)));
            for (name, kind, count, bytes) in homes.chain(indexes) {
                rows.push(vec![
                    graph.name.clone().into(),
                    name.clone().into(),
                    kind.into(),
                    Value::Int(count as i64),
                    Value::Int(bytes? as i64),
                ]);
            }
        }
        Ok(Rows::table(&["graph", "name", "kind", "count", "bytes"], rows))
    }
}

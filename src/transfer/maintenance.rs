//! Checks, copies and measures a file.

use std::path::Path;

use crate::exec::{Scope, check_home};
use crate::model::{ErrorKind, Result, Value};
use crate::session::Rows;
use crate::store::{Access, Settings, Store, View};
use crate::{Database, Options};

/// After this many, more would tell nothing new.
const MOST_PROBLEMS: usize = 100;
const MOST_OF_ONE_TYPE: usize = 10;

impl Database {
    /// Copies one snapshot to a new file, while others go on writing. The copy appears whole or not at all.
    pub fn backup(&self, path: impl AsRef<Path>, overwrite: bool) -> Result<()> {
        self.store().view()?.copy_to(path.as_ref(), overwrite)
    }

    /// A row for each type and index: its `graph`, `name` and `kind`, the `count` of what it holds, and its `bytes`.
    pub fn sizes(&self) -> Result<Rows> {
        let (view, mut rows) = (self.store().view()?, Vec::new());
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

    /// Checks the blocks, records against adjacency and indexes, targets, counts and constraints.
    pub(crate) fn problems(&self, reopen: &dyn Fn() -> Result<View>) -> Result<Vec<String>> {
        let (mut view, mut problems) = (self.store().view()?, Vec::new());
        let (catalog, inputs) =
            (view.catalog().clone(), self.session().inputs(crate::schema::GraphId::MAIN, Vec::new()));
        let mut run = |what: String, check: &mut dyn FnMut(&View, &mut Vec<String>) -> Result<()>| {
            let mut found = Vec::new();
            if let Err(error) = check(&view, &mut found) {
                found.push(error.message().to_owned());
                // redb refuses all reads after one has failed.
                view = reopen().ok().filter(|fresh| fresh.is_same_commit(&view)).ok_or(error)?;
            }
            problems.extend(found.into_iter().map(|problem| format!("{what}: {problem}")));
            if problems.len() < MOST_PROBLEMS {
                Ok(())
            } else {
                Err(ErrorKind::Limit.error("There are too many problems to go on"))
            }
        };
        let outcome = catalog.graphs.iter().try_for_each(|(&id, graph)| {
            for def in graph.homes().map(|home| &catalog[home]) {
                run(format!("Type '{}' of graph '{}'", def.name, graph.name), &mut |view, found| {
                    view.check_home(def)?;
                    check_home(view, def, &inputs, &mut |breach| {
                        if found.len() < MOST_OF_ONE_TYPE {
                            found.push(format!("'{}': {}", breach.entity, breach.error));
                        }
                        Ok(())
                    })
                })?;
            }
            catalog.indexes_of(id).try_for_each(|index| {
                run(format!("Index '{}' of graph '{}'", index.name, graph.name), &mut |view, _| view.check_index(index))
            })?;
            self.enforcements()
                .of(&catalog, id)?
                .invariants
                .iter()
                .filter(|invariant| invariant.hard && !invariant.depends_on_time)
                .try_for_each(|invariant| {
                    run(format!("Graph '{}'", graph.name), &mut |view, found| {
                        let breach = invariant.find_breach(view, Scope::Everywhere, &inputs)?;
                        found.extend(breach.map(|breach| breach.to_string()));
                        Ok(())
                    })
                })
        });
        problems.extend(
            outcome
                .err()
                .filter(|error| problems.iter().all(|known| !known.ends_with(error.message())))
                .map(|error| error.to_string()),
        );
        Ok(problems)
    }
}

impl Options {
    /// Verifies every page, block, index, count and constraint of a file, which is not written to. Gives a line about
    /// each thing that is wrong, and fails only if the file cannot be opened at all.
    pub fn check(&self, path: impl AsRef<Path>) -> Result<Vec<String>> {
        let settings = Settings { access: Access::ReadOnly, never_repair: true, ..self.store.clone() };
        let open = || Store::open(path.as_ref(), settings.clone());
        let mut problems = Database::on(open()?, self).problems(&|| open()?.view())?;
        let pages = Store::open(path.as_ref(), Settings { verify_all: true, ..settings.clone() });
        problems.extend(pages.err().map(|error| format!("Pages: {error}")));
        Ok(problems)
    }
}

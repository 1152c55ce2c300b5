//! Checks a file: its blocks, its records against adjacency and indexes, and its data against its schema.

use std::path::Path;

use crate::exec::{ActiveConstraint, CheckScope, Inputs, check_stored_rows};
use crate::model::{Error, ErrorCode, ErrorKind, Result};
use crate::schema::{GraphId, TypeDef};
use crate::store::{Access, Replay, Settings, Store, View};
use crate::{Database, Options};

/// After this many, more would tell nothing new.
const MAX_PROBLEMS: usize = 100;
const MAX_OF_ONE_TYPE: usize = 10;

/// What [`Options::diagnose`] found in a file.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnosis {
    /// A line about each thing that is wrong.
    pub problems: Vec<String>,
    /// Whether [`Options::repair`] would mend some of them, with no loss.
    pub repair_would_help: bool,
}

struct Checker<'a> {
    view: View,
    reopen: &'a dyn Fn() -> Result<View>,
    inputs: Inputs,
    problems: Vec<String>,
    /// Whether a problem lies in what follows from the records.
    has_stale_data: bool,
}

impl Checker<'_> {
    /// Runs one check, and notes under `what` the lines that it gives and its error. Returns whether it succeeded.
    fn run(&mut self, what: &str, check: impl FnOnce(&View, &Inputs, &mut Vec<String>) -> Result<()>) -> Result<bool> {
        let mut found = Vec::new();
        let failure = check(&self.view, &self.inputs, &mut found).err();
        let has_succeeded = failure.is_none();
        if let Some(error) = failure {
            found.push(error.message().to_owned());
            // redb refuses all reads after one has failed.
            self.view = (self.reopen)().ok().filter(|fresh| fresh.is_same_commit(&self.view)).ok_or(error)?;
        }

        self.problems.extend(found.into_iter().map(|problem| format!("{what}: {problem}")));
        if self.problems.len() >= MAX_PROBLEMS {
            return Err(ErrorKind::Limit.error("There are too many problems to go on"));
        }
        Ok(has_succeeded)
    }

    fn check_all(&mut self, database: &Database, only: Option<GraphId>) -> Result<()> {
        let catalog = self.view.catalog().clone();
        for (&id, graph) in &catalog.graphs {
            if only.is_some_and(|only| only != id) {
                continue;
            }
            for home in graph.homes() {
                let def = &catalog[home];
                self.check_type(&format!("Type '{}' of graph '{}'", def.name, graph.name), def)?;
            }
            for index in catalog.indexes_of(id) {
                let what = format!("Index '{}' of graph '{}'", index.name, graph.name);
                self.has_stale_data |= !self.run(&what, |view, _, _| view.check_index(index))?;
            }
            for constraint in &database.enforcements().of(&catalog, id)?.constraints {
                if constraint.hard && !constraint.depends_on_time {
                    self.check_invariant(&format!("Graph '{}'", graph.name), constraint)?;
                }
            }
        }
        Ok(())
    }

    fn check_type(&mut self, what: &str, def: &TypeDef) -> Result<()> {
        if !self.run(what, |view, _, _| view.verify_home(def))? {
            self.has_stale_data = true;
            // The rest would rely on the adjacency and the count.
            return Ok(());
        }
        self.run(what, |view, inputs, found| {
            check_stored_rows(view, def, inputs, &mut |violation| {
                if found.len() < MAX_OF_ONE_TYPE {
                    found.push(format!("'{}': {}", violation.entity, violation.error));
                }
                Ok(())
            })
        })?;
        Ok(())
    }

    fn check_invariant(&mut self, what: &str, constraint: &ActiveConstraint) -> Result<()> {
        self.run(what, |view, inputs, found| {
            if let Some(violation) = constraint.find_violation(view, CheckScope::Everywhere, inputs)? {
                found.push(violation.to_string());
            }
            Ok(())
        })?;
        Ok(())
    }
}

/// Fails if a repair would fail.
fn would_mend(view: &View, has_stale_data: bool) -> Result<bool> {
    if !has_stale_data && view.respelled_catalog()?.is_none() {
        return Ok(false);
    }
    view.check_records()?;
    Ok(true)
}

/// A file fails to open if its log leads through damaged indexes or adjacency. A repair reads neither, and so saves
/// the logged commits, which a salvage would lose.
fn with_advice(error: Error, path: &Path, settings: &Settings) -> Error {
    let read_records =
        || Store::open(path, Settings { replay: Replay::AtMost(0), ..settings.clone() })?.view()?.check_records();
    if error.code() != ErrorCode::Damaged || read_records().is_err() {
        return error;
    }
    let message = format!("{}. Its records can be read, so try a repair before a salvage", error.message());
    error.reworded(message)
}

impl Options {
    /// Verifies every page, block, index, count and constraint of a file, which is not written to. Gives a line about
    /// each thing that is wrong, and fails only if the file cannot be opened at all.
    pub fn check(&self, path: impl AsRef<Path>) -> Result<Vec<String>> {
        Ok(self.diagnose(path)?.problems)
    }

    /// Does what [`check`](Self::check) does, and also says whether a repair would help.
    pub fn diagnose(&self, path: impl AsRef<Path>) -> Result<Diagnosis> {
        self.examine(path.as_ref(), None)
    }

    /// The same for one named graph, and for the pages, which all graphs share.
    pub fn diagnose_graph(&self, path: impl AsRef<Path>, graph: &str) -> Result<Diagnosis> {
        self.examine(path.as_ref(), Some(graph))
    }

    fn examine(&self, path: &Path, graph: Option<&str>) -> Result<Diagnosis> {
        let settings = Settings { access: Access::ReadOnly, never_repair: true, ..self.store.clone() };
        let reopen = || Store::open(path, settings.clone())?.view();

        let store = Store::open(path, settings.clone()).map_err(|error| with_advice(error, path, &settings))?;
        let database = Database::on(store, self);
        let mut checker = Checker {
            view: database.store().view()?,
            reopen: &reopen,
            inputs: database.session().inputs(GraphId::MAIN, Vec::new()),
            problems: Vec::new(),
            has_stale_data: false,
        };
        let only = graph.map(|name| checker.view.catalog().graph_named(name)).transpose()?;
        let outcome = checker.check_all(&database, only);
        let Checker { mut problems, mut has_stale_data, view, .. } = checker;
        let has_verified_pages = database.store().has_verified_pages();
        drop((view, database));
        if let Err(error) = outcome
            && problems.iter().all(|known| !known.ends_with(error.message()))
        {
            problems.push(error.to_string());
        }

        if !has_verified_pages && let Err(error) = Store::verify_pages(path, &settings) {
            problems.push(format!("Pages: {error}"));
            has_stale_data = true;
        }

        let repair_would_help =
            !problems.is_empty() && reopen().and_then(|view| would_mend(&view, has_stale_data)).unwrap_or(false);
        Ok(Diagnosis { problems, repair_would_help })
    }
}

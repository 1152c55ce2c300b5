//! Runs the statements that change the schema. They are transactional, like any other write.

use std::borrow::Cow;
use std::sync::Arc;

use super::{Task, check_graph};
use crate::bind;
use crate::exec::{Mutator, install_schema};
use crate::logical::TypeTest;
use crate::model::limits::MAX_STATEMENT_BYTES;
use crate::model::{Cascade, Error, ErrorKind, Result, Value};
use crate::schema::{GraphId, NameKind};
use crate::session::{Session, Stats, WriteSet};
use crate::syntax::{self, Droppable, Expr, ExprKind, Ident, Language, Name, Progress, SchemaChange, Statement};

impl Session {
    /// The change with the values of its parameters put in.
    pub(super) fn with_parameters<'c>(
        &mut self,
        change: &'c SchemaChange,
        task: Task<'_>,
    ) -> Result<Cow<'c, SchemaChange>> {
        Ok(Cow::Owned(match change {
            SchemaChange::DropByParameter { what, name, if_exists } => {
                let Ident { name, at } = self.computed_name(name, task)?;
                SchemaChange::Drop { what: *what, name: Name::plain(name, at), if_exists: *if_exists }
            }
            SchemaChange::CreateIndex(index) => {
                let mut index = index.clone();
                if let Some(name) = index.name_parameter.take() {
                    index.name = Some(self.computed_name(&name, task)?);
                }
                if let Some(options) = &mut index.options {
                    options.kind = ExprKind::Literal(self.evaluate(options, task)?);
                }
                SchemaChange::CreateIndex(index)
            }
            _ => return Ok(Cow::Borrowed(change)),
        }))
    }

    fn computed_name(&mut self, name: &Expr, task: Task<'_>) -> Result<Ident> {
        match self.evaluate(name, task)? {
            Value::String(text) if !text.is_empty() => Ok(Ident { name: text, at: name.at }),
            other => Err(ErrorKind::Type
                .error(format!("A name must be a string that is not empty, got {}", other.brief()))
                .at(name.at)),
        }
    }

    /// For EXPLAIN: checks a change against the catalog, though not against the data.
    pub(super) fn check_schema_change(&mut self, change: &SchemaChange, graph: GraphId) -> Result<()> {
        let view = self.view()?;
        check_graph(&view, graph)?;
        let mut catalog = view.catalog().clone();
        for step in self.steps_of(change)?.iter() {
            catalog = bind::schema::change(step, &catalog, graph)?;
        }
        Ok(())
    }

    pub(super) fn change_schema(&mut self, change: &SchemaChange, graph: GraphId) -> Result<Stats> {
        let steps = self.steps_of(change)?;
        let ((), stats) = self.write(|session, writes| {
            for step in steps.iter() {
                session.apply(step, graph, writes).map_err(|error| match change {
                    SchemaChange::Load(path) => in_file(path, &error),
                    _ => error,
                })?;
            }
            Ok(())
        })?;
        Ok(stats)
    }

    /// Makes the new catalog, and then brings the data into line with it.
    pub(crate) fn apply(&self, change: &SchemaChange, graph: GraphId, writes: &mut WriteSet) -> Result<()> {
        let before = writes.draft.view().catalog().clone();
        let inputs = self.inputs(graph, Vec::new());
        check_graph(writes.draft.view(), graph)?;
        if let SchemaChange::Drop { what: Droppable::Graph, name, .. } = change
            && before.graph_named(&name.name).is_ok_and(|dropped| dropped == self.graph)
        {
            let message =
                format!("Graph '{}' cannot be dropped: it is the default graph or the current one", name.name);
            return Err(ErrorKind::Constraint.error(message).at(name.at));
        }

        let mut after = bind::schema::change(change, &before, graph)?;
        // IF EXISTS and IF NOT EXISTS can leave nothing to do.
        if Arc::ptr_eq(&before, &after) {
            return Ok(());
        }
        if let SchemaChange::DropType { target, is_edge, cascade: true } = change {
            let kind = if *is_edge { NameKind::Edge } else { NameKind::Node };
            remove_all(&mut writes.mutator(graph, &inputs), target, kind)?;
            // The new catalog must follow from the one that those writes have left.
            after = bind::schema::change(change, writes.draft.view().catalog(), graph)?;
        }

        let impact = install_schema(&mut writes.draft, after, &inputs)?;
        if impact.affects_constraints {
            writes.touch_unlisted(graph);
        } else {
            writes.touch(graph);
        }
        Ok(())
    }

    /// The change itself, or those in the file that it loads.
    fn steps_of<'c>(&self, change: &'c SchemaChange) -> Result<Cow<'c, [SchemaChange]>> {
        let SchemaChange::Load(path) = change else {
            return Ok(Cow::Borrowed(std::slice::from_ref(change)));
        };
        if !self.database.options().allow_load {
            let message = "LOAD ONTOLOGY FROM is turned off: the host has not allowed statements to read files";
            return Err(ErrorKind::Storage.error(message).at(path.at));
        }

        let text = read_schema_file(&path.name)
            .map_err(|error| error.within(format_args!("Cannot read '{}'", path.name)).at(path.at))?;
        let changes = declarations(&text).map_err(|error| in_file(path, &error))?;
        Ok(Cow::Owned(changes))
    }
}

fn read_schema_file(path: &str) -> Result<String> {
    // A pipe or a device could block, or never end.
    let metadata = std::fs::metadata(path)?;
    if !metadata.is_file() || metadata.len() > MAX_STATEMENT_BYTES as u64 {
        return Err(ErrorKind::Storage.error("it is no plain file, or too large for a schema"));
    }
    Ok(std::fs::read_to_string(path)?)
}

/// The statements of a schema file.
pub(crate) fn declarations(text: &str) -> Result<Vec<SchemaChange>> {
    let mut progress = Progress::START;
    let mut changes = Vec::new();
    while let Some(statement) = syntax::next_statement(text, &mut progress, Some(Language::Mew))? {
        match statement {
            Statement::Schema(change) if matches!(*change, SchemaChange::Declare(_) | SchemaChange::CreateIndex(_)) => {
                changes.push(*change);
            }
            _ => return Err(ErrorKind::Syntax.error("A schema file may hold only declarations and indexes")),
        }
    }
    Ok(changes)
}

/// The error's own place is in the file, so it moves into the message, and the error points at the LOAD.
fn in_file(path: &Ident, error: &Error) -> Error {
    error.clone().reworded(format!("In '{}': {error}", path.name)).without_place().at(path.at)
}

/// Removes every entity of a type, for DROP … CASCADE.
fn remove_all(mutator: &mut Mutator<'_>, name: &Name, kind: NameKind) -> Result<()> {
    // The scan reads a snapshot, which the removals leave as it is.
    let view = mutator.draft.view().clone();
    let graph = mutator.graph;
    let Some(dropped) = view.catalog().find_type(graph, name, kind)? else {
        return Ok(());
    };

    let mut reader = view.reader();
    for home in TypeTest::Is(dropped).homes(view.catalog(), graph) {
        view.each_block(home, 0..view.end(home), |entities| {
            for &entity in entities {
                // A home may also hold nodes without this label.
                if !reader.labels(entity)?.contains(&dropped) {
                    continue;
                }
                if kind == NameKind::Edge {
                    mutator.remove_with_edges(vec![entity])?;
                } else {
                    mutator.kill(entity, Cascade::Never)?;
                }
            }
            Ok(())
        })?;
    }
    Ok(())
}

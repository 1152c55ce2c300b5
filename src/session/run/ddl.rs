//! Runs the statements that change the schema.

use std::borrow::Cow;
use std::sync::Arc;

use super::query::check_graph;
use crate::bind;
use crate::exec::{Mutator, install_schema};
use crate::logical::TypeTest;
use crate::model::{Cascade, Error, ErrorKind, Result};
use crate::schema::{GraphId, NameKind};
use crate::session::{Session, Stats, WriteSet};
use crate::syntax::{self, Droppable, Ident, Language, Name, Progress, SchemaChange, Statement};

impl Session {
    pub(in crate::session) fn check_schema_change(&mut self, change: &SchemaChange, graph: GraphId) -> Result<()> {
        let view = self.view()?;
        check_graph(&view, graph)?;
        self.expanded(change)?
            .iter()
            .try_fold(view.catalog().clone(), |catalog, change| bind::schema::change(change, &catalog, graph))
            .map(drop)
    }

    pub(in crate::session) fn change_schema(&mut self, change: &SchemaChange, graph: GraphId) -> Result<Stats> {
        let changes = self.expanded(change)?;
        let in_file = |error: Error| if let SchemaChange::Load(path) = change { in_file(path, &error) } else { error };
        self.write(|session, work| {
            changes.iter().try_for_each(|change| session.apply(change, graph, work).map_err(in_file))
        })
        .map(|((), stats)| stats)
    }

    pub(crate) fn apply(&self, change: &SchemaChange, graph: GraphId, work: &mut WriteSet) -> Result<()> {
        let (before, inputs) = (work.draft.view().catalog().clone(), self.inputs(graph, Vec::new()));
        check_graph(work.draft.view(), graph)?;
        if let SchemaChange::Drop { what: Droppable::Graph, name, .. } = change
            && before.graph_named(&name.name).is_ok_and(|dropped| dropped == self.graph)
        {
            return Err(ErrorKind::Constraint
                .error(format!("Graph '{}' cannot be dropped: it is the default graph or the current one", name.name))
                .at(name.at));
        }
        let mut after = bind::schema::change(change, &before, graph)?;
        if Arc::ptr_eq(&before, &after) {
            return Ok(());
        }
        if let SchemaChange::DropType { target, is_edge, cascade: true } = change {
            remove_all(
                &mut Mutator { draft: &mut work.draft, journal: &mut work.journal, graph, inputs: &inputs },
                target,
                *is_edge,
            )?;
            after = bind::schema::change(change, work.draft.view().catalog(), graph)?;
        }
        let impact = install_schema(&mut work.draft, after, &inputs)?;
        work.touch(graph, impact.affects_constraints);
        Ok(())
    }

    /// The change itself, or those in the file that it loads.
    fn expanded<'c>(&self, change: &'c SchemaChange) -> Result<Cow<'c, [SchemaChange]>> {
        let SchemaChange::Load(path) = change else { return Ok(Cow::Borrowed(std::slice::from_ref(change))) };
        if !self.database.options().allow_load {
            return Err(ErrorKind::Storage
                .error("LOAD ONTOLOGY FROM is turned off: the host has not allowed statements to read files")
                .at(path.at));
        }
        let unreadable = |error: Error| error.within(format_args!("Cannot read '{}'", path.name)).at(path.at);
        let size = std::fs::metadata(&*path.name).map_err(|error| unreadable(error.into()))?;
        if !size.is_file() || size.len() > crate::model::limits::MAX_STATEMENT_BYTES as u64 {
            return Err(unreadable(ErrorKind::Storage.error("it is no plain file, or too large for a schema")));
        }
        let text = std::fs::read_to_string(&*path.name).map_err(|error| unreadable(error.into()))?;
        declarations(&text).map(Cow::Owned).map_err(|error| in_file(path, &error))
    }
}

/// The statements of a schema file.
pub(crate) fn declarations(text: &str) -> Result<Vec<SchemaChange>> {
    let (mut progress, mut changes) = (Progress::START, Vec::new());
    while let Some(statement) = syntax::next_statement(text, &mut progress, Some(Language::Mew))? {
        match statement {
            Statement::Schema(change) if matches!(*change, SchemaChange::Declare(_) | SchemaChange::CreateIndex(_)) => {
                changes.push(*change)
            }
            _ => return Err(ErrorKind::Syntax.error("A schema file may hold only declarations and indexes")),
        }
    }
    Ok(changes)
}

fn in_file(path: &Ident, error: &Error) -> Error {
    error.clone().reworded(format!("In '{}': {error}", path.name)).without_place().at(path.at)
}

fn remove_all(mutator: &mut Mutator<'_>, target: &Name, is_edge: bool) -> Result<()> {
    let (view, graph) = (mutator.draft.view().clone(), mutator.graph);
    let Some(id) = view.catalog().find_type(graph, target, if is_edge { NameKind::Edge } else { NameKind::Node })?
    else {
        return Ok(());
    };
    let mut reader = view.reader();
    for home in TypeTest::Is(id).homes(view.catalog(), graph) {
        view.each_block(home, 0..view.end(home), |entities| {
            entities.iter().try_for_each(|&entity| match reader.labels(entity)?.contains(&id) {
                false => Ok(()),
                true if is_edge => mutator.remove_with_edges(vec![entity]),
                true => mutator.kill(entity, Cascade::Never),
            })
        })?;
    }
    Ok(())
}

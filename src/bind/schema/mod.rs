//! Turns a change of schema into a new catalog. Whether the data allows it is checked later, when it is installed.

mod alter;
mod clauses;
mod declare;
mod index;
mod index_options;

use std::sync::Arc;

pub(crate) use clauses::{find_clause, stored};

use crate::model::{ErrorKind, Result, Text, TypeId};
use crate::schema::{Catalog, Definition, GraphId, NameKind, Named};
use crate::syntax::{Droppable, Name, SchemaChange};

/// A copy of the catalog being edited.
struct Edit {
    catalog: Catalog,
    graph: GraphId,
}

/// The catalog after the change, which is the same one where there is nothing to do.
pub(crate) fn change(change: &SchemaChange, before: &Arc<Catalog>, graph: GraphId) -> Result<Arc<Catalog>> {
    let mut edit = Edit { catalog: Catalog::clone(before), graph };
    match change {
        SchemaChange::Declare(declarations) => edit.declare(declarations)?,
        SchemaChange::Alter { target, is_edge, change } => {
            edit.alter(edit.existing(target, *is_edge)?, change).map_err(|error| error.at(target.at))?
        }
        SchemaChange::DropType { target, is_edge, .. } => {
            edit.drop_type(edit.existing(target, *is_edge)?).map_err(|error| error.at(target.at))?
        }
        SchemaChange::CreateIndex(index) => edit.create_index(index)?,
        SchemaChange::Drop { what, name, if_exists } => match edit.drop_named(*what, name) {
            Err(error) if *if_exists && error.kind() == ErrorKind::Name => {}
            outcome => outcome.map_err(|error| error.at(name.at))?,
        },
        SchemaChange::CreateGraph { name, if_absent } => match edit.catalog.graph_named(&name.name) {
            Ok(_) if *if_absent => {}
            Ok(_) => return Err(ErrorKind::Name.error(format!("Graph '{}' already exists", name.name)).at(name.at)),
            Err(_) => drop(edit.catalog.add_graph(name.name.clone())?),
        },
        SchemaChange::Load(_) | SchemaChange::DropByParameter { .. } => {
            unreachable!("the session reads the file, and puts in the parameter")
        }
    }
    edit.catalog.derive(graph)?;
    if edit.catalog.encode()? == before.encode()? {
        return Ok(before.clone());
    }

    let mut after = Arc::new(edit.catalog);
    // Those that this statement declares come first, so that an error has a place in its text.
    if let SchemaChange::Declare(declarations) = change {
        let ontology = &declarations.ontology.name;
        for new in &declarations.implications {
            let is_this = |clause: &Definition| clause.source == new.source && clause.ontology == *ontology;
            let is_in = |catalog: &Catalog| catalog[graph].definitions().any(|(_, clause)| is_this(clause));
            if is_in(&after) && !is_in(before) {
                super::implication(new, None, &after, graph, ontology)?;
            }
        }
    }
    clauses::keep_meanings(before, &mut after, graph, |_| true)?;
    Ok(after)
}

/// The label or edge type with this name, which is added as an open one if it is new.
pub(crate) fn open_type(catalog: &mut Arc<Catalog>, graph: GraphId, name: &Name, sort: NameKind) -> Result<TypeId> {
    // With an ontology that lacks it, the name would make a twin of what has it elsewhere.
    let found = if name.ontology.is_some() && !catalog.all_named(graph, &name.name).is_empty() {
        Some(catalog.resolve(graph, None, name, sort)?)
    } else {
        catalog.find(graph, None, name, sort)?
    };
    match found {
        Some(Named::Type(id)) => Ok(id),
        Some(Named::Alias(_)) => {
            Err(ErrorKind::Name.error(format!("'{}' is an alias, and cannot be a label", name.name)).at(name.at))
        }
        None => add_open_type(catalog, graph, &name.name, sort).map_err(|error| error.at(name.at)),
    }
}

fn add_open_type(catalog: &mut Arc<Catalog>, graph: GraphId, name: &Text, sort: NameKind) -> Result<TypeId> {
    let arity = if sort == NameKind::Edge { 2 } else { 0 };
    let may_mention = |clause: &Definition| clause.may_mention(name);
    if !catalog[graph].definitions().any(|(_, clause)| may_mention(clause)) {
        return Arc::make_mut(catalog).add_type(graph, name, arity);
    }

    let mut extended = Catalog::clone(catalog);
    let id = extended.add_type(graph, name, arity)?;
    let mut extended = Arc::new(extended);
    clauses::keep_meanings(catalog, &mut extended, graph, may_mention)?;
    *catalog = extended;
    Ok(id)
}

impl Edit {
    fn existing(&self, name: &Name, is_edge: bool) -> Result<TypeId> {
        let sort = if is_edge { NameKind::Edge } else { NameKind::Node };
        let Named::Type(id) = self.catalog.resolve(self.graph, None, name, sort)? else {
            return Err(ErrorKind::Type.error(format!("'{name}' is an alias")).at(name.at));
        };
        self.catalog[id].check_writable().map_err(|error| error.at(name.at))?;
        Ok(id)
    }

    fn drop_named(&mut self, what: Droppable, name: &Name) -> Result<()> {
        let graph = self.catalog.graphs[&self.graph].clone();
        match what {
            Droppable::Alias => self.drop_alias(name)?,
            Droppable::Index => self.drop_index(name)?,
            Droppable::Constraint if self.drop_cypher_constraint(name) => {}
            Droppable::Constraint => {
                let at =
                    find_clause(graph.constraints.iter().map(|constraint| &constraint.definition), name, "constraint")?;
                self.catalog.graph_mut(self.graph).constraints.remove(at);
            }
            Droppable::Rule => {
                let at = find_clause(graph.rules.iter().map(|rule| &rule.definition), name, "rule")?;
                self.catalog.graph_mut(self.graph).rules.remove(at);
            }
            Droppable::Graph => match self.catalog.graph_named(&name.name)? {
                id if id == GraphId::MAIN || id == self.graph => {
                    return Err(ErrorKind::Constraint.error(format!(
                        "Graph '{}' cannot be dropped: it is the default graph or the current one",
                        name.name
                    )));
                }
                id => self.catalog.drop_graph(id),
            },
        }
        Ok(())
    }
}

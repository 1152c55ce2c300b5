//! Turns a change of schema into a new catalog. Whether the data allows it is checked later, when it is installed.

mod alter;
mod declare;
mod index;

use std::sync::Arc;

use crate::model::{ErrorKind, Result, TypeId};
use crate::schema::{Catalog, Clause, GraphId, Named, Sort};
use crate::syntax::{self, Droppable, Name, SchemaChange};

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
        SchemaChange::Load(_) => unreachable!("the session reads the file"),
    }
    edit.catalog.derive(graph)?;
    if edit.catalog.encode()? == before.encode()? {
        return Ok(before.clone());
    }
    let after = Arc::new(edit.catalog);
    // Those that this statement declares come first, so that an error has a place in its text.
    if let SchemaChange::Declare(declarations) = change {
        declarations
            .implications
            .iter()
            .try_for_each(|new| super::implication(new, None, &after, graph, &declarations.ontology.name).map(drop))?;
    }
    let constraints = after[graph].constraints.iter().map(|constraint| ("constraint", &constraint.clause));
    for (what, clause) in constraints.chain(after[graph].rules.iter().map(|rule| ("rule", &rule.clause))) {
        stored(clause, None, &after, graph).map_err(|error| {
            ErrorKind::Constraint.error(format!(
                "The {what} '{}' forbids this change, and must be dropped first: {}",
                clause.name,
                error.message()
            ))
        })?;
    }
    Ok(after)
}

/// Binds a stored constraint or rule.
pub(crate) fn stored(
    clause: &Clause,
    narrowing: Option<&syntax::Expr>,
    catalog: &Arc<Catalog>,
    graph: GraphId,
) -> Result<crate::logical::Implication> {
    super::implication(&syntax::mew::implication(&clause.source)?, narrowing, catalog, graph, &clause.ontology)
}

/// The one constraint or rule among `clauses` that a name means, by its place.
pub(crate) fn find_clause<'a>(
    clauses: impl Iterator<Item = &'a Clause> + Clone,
    name: &Name,
    what: &str,
) -> Result<usize> {
    let fits = |clause: &Clause| {
        clause.name == name.name && name.ontology.as_ref().is_none_or(|ontology| clause.ontology == *ontology)
    };
    let error = match clauses.clone().enumerate().filter(|(_, clause)| fits(clause)).collect::<Vec<_>>()[..] {
        [(at, _)] => return Ok(at),
        [] => ErrorKind::Name
            .error(format!("Unknown {what} '{}'", name.name))
            .suggest(&name.name, clauses.map(|clause| clause.name.as_str())),
        _ => ErrorKind::Name.error(format!("Several ontologies have a {what} '{0}': write 'Ontology::{0}'", name.name)),
    };
    Err(error.at(name.at))
}

/// The label or edge type with this name, which is added as an open one if it is new.
pub(crate) fn open_type(catalog: &mut Arc<Catalog>, graph: GraphId, name: &Name, sort: Sort) -> Result<TypeId> {
    match catalog.find(graph, None, name, sort)? {
        Some(Named::Type(id)) => Ok(id),
        Some(Named::Alias(_)) => {
            Err(ErrorKind::Name.error(format!("'{}' is an alias, and cannot be a label", name.name)))
        }
        None => Arc::make_mut(catalog).add_type(graph, &name.name, if sort == Sort::Edge { 2 } else { 0 }),
    }
    .map_err(|error| error.at(name.at))
}

impl Edit {
    fn existing(&self, name: &Name, is_edge: bool) -> Result<TypeId> {
        match self.catalog.resolve(self.graph, None, name, if is_edge { Sort::Edge } else { Sort::Node })? {
            Named::Type(id) => self.catalog[id].check_writable().map(|()| id),
            Named::Alias(_) => Err(ErrorKind::Type.error(format!("'{name}' is an alias"))),
        }
        .map_err(|error| error.at(name.at))
    }

    fn drop_named(&mut self, what: Droppable, name: &Name) -> Result<()> {
        let graph = self.catalog.graphs[&self.graph].clone();
        match what {
            Droppable::Alias => self.drop_alias(name)?,
            Droppable::Index => self.drop_index(name)?,
            Droppable::Constraint if self.drop_cypher_constraint(name) => {}
            Droppable::Constraint => {
                let at =
                    find_clause(graph.constraints.iter().map(|constraint| &constraint.clause), name, "constraint")?;
                self.catalog.graph_mut(self.graph).constraints.remove(at);
            }
            Droppable::Rule => {
                let at = find_clause(graph.rules.iter().map(|rule| &rule.clause), name, "rule")?;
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

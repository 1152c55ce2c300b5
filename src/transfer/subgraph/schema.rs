//! Copies the schema of one graph to another, by running its script.

use crate::bind::schema::open_type;
use crate::declaration::TypeDecl;
use crate::model::{ErrorKind, Location, Result, Text};
use crate::schema::{Catalog, GraphId, NameKind, Named};
use crate::session::{Session, WriteSet, declarations};
use crate::syntax::{Name, NewIndex, SchemaChange, has_name, mew};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Declarations {
    All,
    /// Leaves out the types and aliases that the graph has, in whatever form, and what is said about those types.
    Missing,
}

/// Gives the session's graph the declarations, indexes and constraints of the graph `from` of `source`.
pub(super) fn copy_schema(
    source: &Catalog,
    from: GraphId,
    which: Declarations,
    session: &Session,
    work: &mut WriteSet,
) -> Result<()> {
    let graph = session.graph;
    let mut changes = declarations(&source.script(from))?;
    if which == Declarations::Missing {
        let target = work.draft.view().catalog();
        refuse_clashes(source, from, target, graph)?;
        keep_missing(&mut changes, target, graph);
    }
    add_open_types(source, from, work, graph)?;

    // A constraint or a rule keeps the meaning that it has when it is declared, so all that shares a name must be there.
    let is_shared = |name: &Text| source.all_named(from, name).len() > 1;
    let mut names = source[from]
        .types()
        .map(|id| &source[id].name)
        .chain(source[from].aliases.iter().map(|(_, alias)| &alias.name));
    let clauses = if names.any(is_shared) { take_clauses(&mut changes) } else { Vec::new() };
    crate::transfer::apply_schema(session, graph, changes, work)?;
    crate::transfer::apply_schema(session, graph, clauses, work)
}

/// Whether the graph has an alias, or a type of this sort, with this name.
fn has(catalog: &Catalog, graph: GraphId, name: &str, is_edge: bool) -> bool {
    catalog.all_named(graph, name).iter().any(|named| match named {
        Named::Type(id) => catalog[*id].is_edge() == is_edge,
        Named::Alias(_) => true,
    })
}

/// The script names an edge type by its bare name unless the source has a node type with it, and the reverse. In a
/// target that has one, its declarations would mean something else.
fn refuse_clashes(source: &Catalog, from: GraphId, target: &Catalog, graph: GraphId) -> Result<()> {
    for def in source[from].types().map(|id| &source[id]).filter(|def| !def.open) {
        let is_edge = def.is_edge();
        let is_new = !has(target, graph, &def.name, is_edge);
        if is_new && has(target, graph, &def.name, !is_edge) && !has(source, from, &def.name, !is_edge) {
            let [own, other] = if is_edge { ["an edge", "a node"] } else { ["a node", "an edge"] };
            return Err(ErrorKind::Name.error(format!(
                "'{}' is declared as {own} type in the source, and is {other} type in the target; rename one of them",
                def.name
            )));
        }
    }
    Ok(())
}

fn keep_missing(changes: &mut Vec<SchemaChange>, catalog: &Catalog, graph: GraphId) {
    let is_empty_graph = catalog[graph].types().next().is_none();
    let has_clause = |name: &Text| catalog[graph].definitions().any(|(_, clause)| clause.name == *name);
    let mut new_types = Vec::new();
    changes.retain_mut(|change| match change {
        SchemaChange::Declare(all) => {
            let is_shared = |decl: &mut TypeDecl| has(catalog, graph, &decl.name, !decl.positions.is_empty());
            let shared: Vec<TypeDecl> = all.types.extract_if(.., is_shared).collect();
            new_types.extend(all.types.iter().map(|decl| decl.name.clone()));
            all.aliases.retain(|alias| catalog.all_named(graph, &alias.name).is_empty());
            if !shared.is_empty() {
                all.implications.retain(|implication| {
                    let names_shared = shared.iter().any(|decl| has_name(&implication.source, &decl.name));
                    !names_shared && !has_clause(&implication.name.name)
                });
            }
            !all.types.is_empty() || is_empty_graph
        }
        SchemaChange::CreateIndex(index) => {
            // Its name may stand for something else here, and IF NOT EXISTS would then drop it.
            index.name.take_if(|name| catalog.has_index_or_constraint(graph, &name.name));
            match index.is_edge {
                Some(is_edge) => keep_new_labels(index, |label| !has(catalog, graph, &label.name, is_edge)),
                None => new_types.contains(&index.on.name),
            }
        }
        _ => true,
    });
}

/// Narrows an index to the labels that are new, and returns whether there are any.
fn keep_new_labels(index: &mut NewIndex, is_new: impl Fn(&Name) -> bool) -> bool {
    index.also_on.retain(&is_new);
    if is_new(&index.on) {
        return true;
    }
    if index.also_on.is_empty() {
        return false;
    }
    index.on = index.also_on.remove(0);
    true
}

/// Makes the open types that declarations may mention, of which the script has only a comment. The others come later,
/// so that they are numbered after the declared ones.
fn add_open_types(source: &Catalog, from: GraphId, work: &mut WriteSet, graph: GraphId) -> Result<()> {
    let mut catalog = work.draft.view().catalog().clone();
    for def in source[from].types().map(|id| &source[id]).filter(|def| def.open) {
        let is_mentioned = !source.users_of(from, Named::Type(def.id)).is_empty()
            || source[from].definitions().any(|(_, clause)| clause.may_mention(&def.name));
        if is_mentioned {
            let sort = if def.is_edge() { NameKind::Edge } else { NameKind::Node };
            open_type(&mut catalog, graph, &Name::plain(def.name.clone(), Location::default()), sort)?;
        }
    }
    work.draft.set_catalog(catalog, &|| Ok(()))
}

/// Moves the constraints and rules to statements of their own.
fn take_clauses(changes: &mut [SchemaChange]) -> Vec<SchemaChange> {
    let mut clauses = Vec::new();
    for change in changes {
        if let SchemaChange::Declare(all) = change
            && !all.implications.is_empty()
        {
            let implications = std::mem::take(&mut all.implications);
            let extension = mew::Declarations {
                extends: true,
                aliases: Vec::new(),
                types: Vec::new(),
                implications,
                ..all.clone()
            };
            clauses.push(SchemaChange::Declare(extension));
        }
    }
    clauses
}

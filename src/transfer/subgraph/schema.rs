//! Copies the schema of one graph to another, by running its script.

use crate::bind::schema::open_type;
use crate::model::{Result, Spot, Text};
use crate::schema::{Catalog, GraphId, Named, Sort};
use crate::session::{Session, Work, declarations};
use crate::syntax::{Name, SchemaChange, mew};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Declarations {
    All,
    /// Leaves out what the graph has under the same name, in whatever form.
    Missing,
}

/// Gives the session's graph the declarations, indexes and constraints of the graph `from` of `source`.
pub(super) fn copy_schema(
    source: &Catalog,
    from: GraphId,
    which: Declarations,
    session: &Session,
    work: &mut Work,
) -> Result<()> {
    let graph = session.graph;
    let mut changes = declarations(&source.script(from))?;
    if which == Declarations::Missing {
        keep_missing(&mut changes, work.draft.view().catalog(), graph);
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

fn keep_missing(changes: &mut Vec<SchemaChange>, catalog: &Catalog, graph: GraphId) {
    let is_new = |name: &Text| catalog.all_named(graph, name).is_empty();
    changes.retain_mut(|change| match change {
        SchemaChange::Declare(all) => {
            let size = all.types.len();
            all.types.retain(|decl| is_new(&decl.name));
            all.aliases.retain(|alias| is_new(&alias.name));
            let is_empty_graph = catalog[graph].types().next().is_none();
            if all.types.len() < size || size == 0 && !is_empty_graph {
                all.implications.clear();
            }
            !all.types.is_empty() || is_empty_graph
        }
        SchemaChange::CreateIndex(index) => is_new(&index.on.name),
        _ => true,
    });
}

/// Makes the open types that declarations may mention, of which the script has only a comment. The others come later,
/// so that they are numbered after the declared ones.
fn add_open_types(source: &Catalog, from: GraphId, work: &mut Work, graph: GraphId) -> Result<()> {
    let mut catalog = work.draft.view().catalog().clone();
    for def in source[from].types().map(|id| &source[id]).filter(|def| def.open) {
        let is_mentioned = !source.users_of(from, Named::Type(def.id)).is_empty()
            || source[from].clauses().any(|(_, clause)| clause.may_mention(&def.name));
        if is_mentioned {
            let sort = if def.is_edge() { Sort::Edge } else { Sort::Node };
            open_type(&mut catalog, graph, &Name::plain(def.name.clone(), Spot::default()), sort)?;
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

//! The plain scans and look-ups that the procedures share.

use std::ops::ControlFlow;

use crate::declaration::Name;
use crate::model::{Id, Result, TypeId, Value};
use crate::schema::{Catalog, ColumnId, GraphId, NameKind, TypeDef};
use crate::store::{Reader, View};

/// Fails when long work should stop.
pub(super) type Interrupt<'a> = &'a dyn Fn() -> Result<()>;

/// The label or edge type with this name, if there is one.
pub(super) fn type_named(view: &View, graph: GraphId, name: &str, kind: NameKind) -> Result<Option<TypeId>> {
    view.catalog().find_type(graph, &Name::plain(name, Default::default()), kind)
}

/// A node's set of labels may also hold the home of unlabelled nodes, and labels that have been dropped.
pub(super) fn is_named(catalog: &Catalog, id: TypeId) -> bool {
    catalog.get(id).is_some_and(|def| !def.name.is_empty())
}

/// Visits all the entities of a home, a block at a time.
pub(super) fn scan(
    view: &View,
    home: TypeId,
    interrupt: Interrupt,
    mut visit: impl FnMut(&[Id]) -> Result<()>,
) -> Result<()> {
    view.each_block(home, 0..view.end(home), |ids| {
        interrupt()?;
        visit(ids)
    })
}

/// Visits each entity of a home that has a value in a column, with that value.
pub(super) fn scan_column(
    view: &View,
    home: TypeId,
    column: ColumnId,
    interrupt: Interrupt,
    mut visit: impl FnMut(Id, &Value) -> Result<()>,
) -> Result<()> {
    let mut reader = view.reader();
    scan(view, home, interrupt, |ids| {
        let values = reader.gather(home, column, ids)?;
        for (row, id) in ids.iter().enumerate() {
            let value = values.at(row);
            if !value.is_null() {
                visit(*id, &value)?;
            }
        }
        Ok(())
    })
}

/// The edges of one home that hold an entity at a position.
pub(super) fn edges_at(reader: &mut Reader, def: &TypeDef, position: usize, entity: Id) -> Result<Vec<Id>> {
    let mut edges = Vec::new();
    if def.positions[position].seen_homes.contains(&entity.home()) {
        reader.adjacency(def.id, position)?.visit(entity, |list| {
            list.append_edges(&mut edges);
            ControlFlow::Continue(())
        })?;
    }
    Ok(edges)
}

/// The node at a position of an edge, unless something else is there.
pub(super) fn node_at(reader: &mut Reader, edge: Id, position: usize) -> Result<Option<Id>> {
    Ok(reader.get(edge, ColumnId::target(position))?.as_node().map(|node| node.id()))
}

/// The edge types with two positions. APOC knows no others.
pub(super) fn binary_edge_types(view: &View, graph: GraphId) -> impl Iterator<Item = &TypeDef> {
    let catalog = view.catalog();
    catalog[graph].edge_types.iter().map(|id| &catalog[*id]).filter(|def| def.positions.len() == 2)
}

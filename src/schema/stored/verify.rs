//! Checks a catalog that has been read: by itself, and against the one that was written.

use crate::model::limits::{MAX_COLUMNS, MAX_SEARCHED_ATTRIBUTES};
use crate::model::{HashSet, TypeId};
use crate::schema::{Attribute, Catalog, ColumnId, Graph, GraphId, Index, IndexKind, IndexOrigin, TypeDef};

impl Catalog {
    /// Whether each number that the engine would look up without a test leads somewhere.
    pub(super) fn is_sound(&self) -> bool {
        self.graphs.contains_key(&GraphId::MAIN)
            && self.next_graph < u32::MAX
            && self.graphs.iter().all(|(id, graph)| self.is_sound_graph(*id, graph))
            && self.types.iter().flatten().all(|def| def.graph.is_none_or(|graph| self.is_sound_type(def, graph)))
            && self.indexes.values().all(|index| self.is_sound_index(index))
    }

    fn has_type(&self, graph: GraphId, id: TypeId) -> bool {
        self.get(id).is_some_and(|def| def.graph == Some(graph))
    }

    fn is_sound_graph(&self, id: GraphId, graph: &Graph) -> bool {
        id.0 < self.next_graph
            && graph.existence_constraints.iter().all(|constraint| self.has_type(id, constraint.on))
            && graph.edge_indexes.iter().all(|(_, on)| self.has_type(id, *on))
            && self.has_type(id, graph.unlabelled)
            && !self[graph.unlabelled].is_edge()
    }

    fn is_sound_type(&self, def: &TypeDef, graph: GraphId) -> bool {
        let columns = ColumnId::target(def.positions.len()).0..def.next_column;
        let mut seen = HashSet::default();
        let has_own_column =
            |attribute: &Attribute| columns.contains(&attribute.column.0) && seen.insert(attribute.column);

        self.graphs.get(&graph).is_some_and(|graph| def.name.is_empty() == (graph.unlabelled == def.id))
            && (columns.start..=MAX_COLUMNS).contains(&columns.end)
            && def.attributes.iter().all(has_own_column)
            && def.label_sets.first().is_some_and(|own| own.first() == Some(&def.id))
            && def.label_sets.iter().flatten().all(|label| self.has_type(graph, *label))
            && (def.declaration.is_some() || matches!(def.positions.len(), 0 | 2))
    }

    fn is_sound_index(&self, index: &Index) -> bool {
        index.id.0 < self.next_index
            && !index.attributes.is_empty()
            && self
                .get(index.on)
                .and_then(|on| on.graph)
                .is_some_and(|graph| index.labels().all(|label| self.has_type(graph, label)))
            && (index.kind == IndexKind::Ordered
                || !index.unique
                    && index.origin == IndexOrigin::CreateIndex
                    && index.attributes.len() <= MAX_SEARCHED_ATTRIBUTES)
    }

    /// The first type for which `other` derives something else. The two must have the same stored form.
    pub(super) fn first_derived_otherwise(&self, other: &Self) -> Option<&TypeDef> {
        let mut types = self.types.iter().flatten().filter(|def| def.graph.is_some());
        types.find(|def| !is_derived_alike(def, &other[def.id])).map(|def| &**def)
    }
}

fn is_derived_alike(a: &TypeDef, b: &TypeDef) -> bool {
    a.open == b.open
        && a.is_abstract == b.is_abstract
        && a.edge_rules == b.edge_rules
        && a.homes == b.homes
        && a.indexes == b.indexes
        && a.positions.iter().zip(&b.positions).all(|(a, b)| a.value_type == b.value_type)
        && a.attributes.iter().zip(&b.attributes).all(|(a, b)| is_same_attribute(a, b))
}

fn is_same_attribute(a: &Attribute, b: &Attribute) -> bool {
    // Values are compared as text, since NaN is not equal to itself, and -0.0 is equal to 0.0.
    let values = |attribute: &Attribute| {
        let checks: Vec<_> = attribute.checks.iter().map(|check| &check.0).collect();
        format!("{:?} {:?} {checks:?}", attribute.backfill, attribute.default)
    };
    a.value_type == b.value_type && a.required == b.required && a.readonly == b.readonly && values(a) == values(b)
}

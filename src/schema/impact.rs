//! Decides what derived data a change touches: which indexes must be built again, and which keys, values, positions and
//! constraints must be checked again.
//!
//! It compares two catalogs and never looks at the statement, so a new kind of change needs no new case here.

use std::sync::Arc;

use super::{Attribute, Catalog, ColumnId, GraphId, Index, IndexId, TypeDef, ValueType};
use crate::model::{HashMap, Result, TypeId};

/// What a change of schema asks of the data that is there already.
#[derive(Debug, Default)]
pub(crate) struct Impact {
    /// The attributes whose values must be converted and checked, each after its home.
    pub attributes: Vec<(TypeId, ColumnId)>,
    /// The homes whose edges must be checked against their positions and modifiers.
    pub edge_homes: Vec<TypeId>,
    /// The unique indexes in which two entities may now share a key, once the values have been converted.
    pub keys: Vec<IndexId>,
    /// Whether a constraint may say something else of an entity that nothing has written.
    pub affects_constraints: bool,
}

impl Impact {
    /// `populated` are the homes of `before` that hold entities, in order; `after` must have its backfills. Each index
    /// that would be stale gets a new number in `after`, so that installing the catalog builds it again.
    pub fn of_change(before: &Catalog, after: &mut Arc<Catalog>, populated: &[TypeId]) -> Result<Self> {
        let is_stale = |index: &Index| populated.iter().any(|home| has_other_entries(index, *home, before, after));
        let stale = after.indexes.values().filter(|index| before.indexes.contains_key(&index.id) && is_stale(index));
        let stale: Vec<IndexId> = stale.map(|index| index.id).collect();
        if !stale.is_empty() {
            Arc::make_mut(after).renumber_indexes(&stale)?;
        }

        let mut impact = Self::default();
        for &home in populated {
            if let Some(def) = after.get(home) {
                impact.add_home(&before[home], def, after);
            }
        }
        for index in after.indexes.values().filter(|index| index.unique) {
            if before.indexes.get(&index.id).is_none_or(|old| !old.unique) {
                impact.keys.push(index.id);
            }
        }
        impact.keys.sort();
        impact.keys.dedup();
        impact.affects_constraints = before.types.iter().flatten().any(|old| is_redefined(old, after.get(old.id)));
        Ok(impact)
    }

    fn add_home(&mut self, old: &TypeDef, new: &TypeDef, after: &Catalog) {
        let previous: HashMap<ColumnId, &Attribute> = old.attributes.iter().map(|old| (old.column, old)).collect();
        for attribute in &new.attributes {
            let Some(old) = previous.get(&attribute.column) else { continue };
            if attribute.is_stricter_than(old) {
                self.attributes.push((new.id, attribute.column));
            }
            // A conversion can make two values equal, as it does for two large Ints that become Floats.
            if attribute.value_type != old.value_type {
                let indexes = new.indexes.iter().map(|id| &after.indexes[id]);
                let keys = indexes.filter(|index| index.unique && index.attributes.contains(&attribute.name));
                self.keys.extend(keys.map(|index| index.id));
            }
        }

        let has_other_positions =
            old.positions.iter().zip(&new.positions).any(|(old, new)| old.value_type != new.value_type);
        if has_other_positions || old.edge_rules != new.edge_rules {
            self.edge_homes.push(new.id);
        }
    }
}

/// Whether the entities of a home stand in an index otherwise than they did, though none has been written.
fn has_other_entries(index: &Index, home: TypeId, before: &Catalog, after: &Catalog) -> bool {
    let old = &before[home];
    let Some(new) = after.get(home) else { return false };
    if !old.indexes.contains(&index.id) && !new.indexes.contains(&index.id) {
        return false;
    }

    let mut label_sets = old.label_sets.iter().zip(&new.label_sets);
    let has_other_members = label_sets.any(|(old, new)| index.covers(old) != index.covers(new));
    let mut attributes = before.indexes[&index.id].attributes.iter().zip(&index.attributes);
    let has_other_values = attributes.any(|(old_name, name)| match (old.attribute(old_name), new.attribute(name)) {
        (None, None) => false,
        (Some(old), Some(new)) => old.column != new.column,
        (Some(_), None) => true,
        (None, Some(new)) => new.backfill.is_some() || old.attribute_in(new.column).is_some(),
    });
    has_other_members || has_other_values
}

/// Whether a type is gone, or has another name or declaration. Its subtypes change only with it.
fn is_redefined(old: &TypeDef, new: Option<&TypeDef>) -> bool {
    let declaration = |def: &TypeDef| def.declaration.as_ref().map(Arc::as_ptr);
    new.is_none_or(|new| new.name != old.name || declaration(new) != declaration(old))
}

/// A position or an attribute whose type names a label that a node can lose.
#[derive(Clone, Debug)]
pub(crate) struct LabelHolder {
    pub home: TypeId,
    pub column: ColumnId,
    /// `None` for an attribute.
    pub position: Option<usize>,
    pub value_type: ValueType,
}

impl Catalog {
    /// The places that can be left with a node that no longer fits, when a label is removed from it.
    pub fn label_holders(&self, graph: GraphId) -> Vec<LabelHolder> {
        let mut holders = Vec::new();
        for def in self[graph].types().map(|id| &self[id]).filter(|def| !def.open) {
            let positions = def.positions.iter().enumerate();
            let positions = positions.map(|(at, position)| (ColumnId::target(at), Some(at), &position.value_type));
            let attributes = def.attributes.iter().map(|attribute| (attribute.column, None, &attribute.value_type));
            for (column, position, value_type) in positions.chain(attributes) {
                if self.names_removable_label(value_type) {
                    holders.push(LabelHolder { home: def.id, column, position, value_type: value_type.clone() });
                }
            }
        }
        holders
    }

    /// Goes by the label sets, and not by whether the label is open: it may have been closed since it was removed.
    fn names_removable_label(&self, value_type: &ValueType) -> bool {
        value_type.members().iter().any(|member| match member {
            ValueType::List(item) => self.names_removable_label(item),
            ValueType::Entity(label) => {
                let mut label_sets = self[*label].homes.iter().flat_map(|home| &self[*home].label_sets);
                label_sets.any(|labels| !labels.contains(label))
            }
            _ => false,
        })
    }

    fn renumber_indexes(&mut self, indexes: &[IndexId]) -> Result<()> {
        let mut graphs = Vec::new();
        for id in indexes {
            if let Some(index) = self.indexes.remove(id) {
                graphs.extend(self[index.on].graph);
                self.add_index(Arc::unwrap_or_clone(index));
            }
        }
        graphs.dedup();
        for graph in graphs {
            self.derive(graph)?;
        }
        Ok(())
    }
}

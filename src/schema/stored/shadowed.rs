//! Gives back their meaning to the names that release 1 let a node type take over from an edge type.
//!
//! It stored `edge closed(r: Road)` with a bare `Road`, which came to mean a label `Road` made later. Such a name is
//! respelled only where the catalog proves that it meant the edge type, so a sound catalog is left as it is.

use std::sync::Arc;

use crate::model::{Result, TypeId};
use crate::schema::declaration::{Name, TypeExpr};
use crate::schema::{Catalog, GraphId, Named, Sort, TypeDef, ValueType};

/// A node type that is younger than an edge type of the same name and ontology.
#[derive(Clone, Copy)]
struct Shadow {
    node: TypeId,
    edge: TypeId,
}

impl Catalog {
    /// Derives a graph that has just been read.
    pub(super) fn derive_stored(&mut self, graph: GraphId) -> Result<()> {
        self.list_names(graph);
        let shadows = self.shadows(graph);
        if shadows.is_empty() {
            return self.derive(graph);
        }

        for &shadow in &shadows {
            for id in self[graph].edge_types.clone() {
                for position in 0..self[id].positions.len() {
                    if self.position_means_edge(graph, &self[id], position, shadow) {
                        self.respell_position(graph, id, position, shadow);
                    }
                }
            }
        }
        let mut derived = self.clone();
        if derived.derive(graph).is_ok() {
            *self = derived;
            return Ok(());
        }

        // The declarations agreed when they were made, so one of the remaining names has changed its meaning too.
        for shadow in shadows {
            let is_shadowed = self.shadowed_name(shadow);
            for user in self.users_of(graph, Named::Type(shadow.node)) {
                for declared in self.type_exprs_mut(graph, user) {
                    declared.spell_as_edges(&is_shadowed);
                }
            }
        }
        self.derive(graph)
    }

    fn shadows(&self, graph: GraphId) -> Vec<Shadow> {
        let mut shadows = Vec::new();
        for &edge in &self[graph].edge_types {
            for &named in self.all_named(graph, &self[edge].name) {
                if let Named::Type(node) = named
                    && node > edge
                    && !self[node].is_edge()
                    && self[node].ontology == self[edge].ontology
                {
                    shadows.push(Shadow { node, edge });
                }
            }
        }
        shadows
    }

    fn shadowed_name(&self, shadow: Shadow) -> impl Fn(&Name) -> bool + use<> {
        let shadowed = self.qualified(shadow.edge);
        move |name| *name == shadowed
    }

    fn position_means_edge(&self, graph: GraphId, def: &TypeDef, position: usize, shadow: Shadow) -> bool {
        let Some(field) = def.declaration.as_ref().and_then(|decl| decl.positions.get(position)) else { return false };
        let Ok(flat) = self.flatten(graph, field) else { return false };
        if !flat.value_type.members().contains(&ValueType::Entity(shadow.node)) {
            return false;
        }

        // An open edge type has two positions. Any other was declared when it got its number, before the label existed.
        let is_older_than_label =
            def.positions.len() != 2 && def.id < shadow.node && self[shadow.node].declaration.is_none();
        let is_misfit = |seen: &TypeId| {
            self.get(*seen).is_some_and(|home| home.lineage().contains(&shadow.edge))
                && !self.is_within(&ValueType::Entity(*seen), &flat.value_type)
        };
        is_older_than_label || def.positions[position].seen_homes.iter().any(is_misfit)
    }

    /// Respells the name in a position's type, and in the aliases that lead to it.
    fn respell_position(&mut self, graph: GraphId, id: TypeId, position: usize, shadow: Shadow) {
        let is_shadowed = self.shadowed_name(shadow);
        let Some(decl) = &mut self.type_mut(id).declaration else { return };
        let declared = &mut Arc::make_mut(decl).positions[position].declared;
        declared.spell_as_edges(&is_shadowed);

        // The position's type could be expanded, so its aliases form no cycle.
        let mut pending: Vec<TypeExpr> = vec![declared.clone()];
        while let Some(declared) = pending.pop() {
            for (name, _) in declared.named_parts() {
                if let Ok(Some(Named::Alias(at))) = self.find(graph, None, name, Sort::Either) {
                    let alias = &mut self.graph_mut(graph).aliases[at].1.declared;
                    alias.spell_as_edges(&is_shadowed);
                    pending.push(alias.clone());
                }
            }
        }
    }
}

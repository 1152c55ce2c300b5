//! Gives back their meaning to the names that release 1 let a node type take over from an edge type.
//!
//! It stored `edge closed(r: Road)` with a bare `Road`, which came to mean a label `Road` made later. Such a name is
//! respelled only where the catalog or the data proves that it meant the edge type, so a sound catalog stays as it is.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::declaration::{Field, Name, TypeDecl, TypeExpr};
use crate::model::{Result, TypeId};
use crate::schema::{Attribute, Catalog, GraphId, NameKind, Named, TypeDef, ValueType};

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
                        self.respell(graph, id, shadow, |decl| decl.positions.get_mut(position));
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
        let seen_homes = &def.positions[position].seen_homes;
        is_older_than_label || seen_homes.iter().any(|seen| self.is_shut_out(*seen, &flat.value_type, shadow))
    }

    /// Whether the entities of `home` have the shadowed edge type, and yet do not fit `declared`.
    fn is_shut_out(&self, home: TypeId, declared: &ValueType, shadow: Shadow) -> bool {
        self.get(home).is_some_and(|def| def.lineage().contains(&shadow.edge))
            && !self.is_within(&ValueType::Entity(home), declared)
    }

    /// The attributes that may mean an edge type whose name a label has taken over. Only their values can tell.
    pub fn shadowed_attributes(&self) -> Vec<(TypeId, &Attribute)> {
        let mut found = Vec::new();
        for (&id, graph) in &self.graphs {
            let shadows = self.shadows(id);
            for home in graph.types() {
                let is_shadowed = |attribute: &&Attribute| {
                    let held = held_types(&attribute.value_type);
                    shadows.iter().any(|shadow| held.members().contains(&ValueType::Entity(shadow.node)))
                };
                found.extend(self[home].attributes.iter().filter(is_shadowed).map(|attribute| (home, attribute)));
            }
        }
        found
    }

    /// The catalog in which such an attribute takes the edges that it holds, which have these homes. `None` if it
    /// takes them already.
    pub fn respelled_to_hold(&self, home: TypeId, attribute: &Attribute, held: &BTreeSet<TypeId>) -> Option<Self> {
        let graph = self[home].graph?;
        let declared = held_types(&self[home].attribute_in(attribute.column)?.value_type);
        let mut shadows = self.shadows(graph);
        shadows.retain(|shadow| held.iter().any(|edges| self.is_shut_out(*edges, &declared, *shadow)));
        if shadows.is_empty() {
            return None;
        }

        let mut respelled = self.clone();
        for shadow in shadows {
            for &declarer in self[home].lineage() {
                respelled.respell(graph, declarer, shadow, |decl| {
                    decl.attributes.iter_mut().find(|field| field.name == attribute.name)
                });
            }
        }
        respelled.derive_stored(graph).ok()?;
        Some(respelled)
    }

    /// Respells the name in one field of a type, and in the aliases that lead to it.
    fn respell(
        &mut self,
        graph: GraphId,
        id: TypeId,
        shadow: Shadow,
        field: impl FnOnce(&mut TypeDecl) -> Option<&mut Field>,
    ) {
        let is_shadowed = self.shadowed_name(shadow);
        let Some(decl) = &mut self.type_mut(id).declaration else { return };
        let Some(Field { declared, .. }) = field(Arc::make_mut(decl)) else { return };
        declared.spell_as_edges(&is_shadowed);

        // The field's type could be expanded, so its aliases form no cycle.
        let mut pending: Vec<TypeExpr> = vec![declared.clone()];
        while let Some(declared) = pending.pop() {
            for (name, _) in declared.named_parts() {
                if let Ok(Some(Named::Alias(at))) = self.find(graph, None, name, NameKind::Either) {
                    let alias = &mut self.graph_mut(graph).aliases[at].1.declared;
                    alias.spell_as_edges(&is_shadowed);
                    pending.push(alias.clone());
                }
            }
        }
    }
}

/// The types of a value that fits, and of the items of its lists to any depth.
fn held_types(declared: &ValueType) -> ValueType {
    ValueType::union(declared.members().iter().map(|member| match member {
        ValueType::List(item) => held_types(item),
        other => other.clone(),
    }))
}

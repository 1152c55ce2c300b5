//! The names by which stored declarations mention types and aliases, and how they keep their meaning.
//!
//! A stored name has its ontology, within which no two declarations share a name. So only two things could give it
//! another meaning, and both rewrite it: its type gets another name or ontology, or a node type takes the name of its
//! edge type, which one of them being open allows.

use std::sync::Arc;

use super::{Catalog, GraphId, NameKind, Named};
use crate::declaration::{Field, Name, TypeDecl, TypeExpr};
use crate::model::{Result, Text, TypeId};

impl TypeExpr {
    /// The parts that name a type or an alias.
    pub fn named_parts(&self) -> Vec<(&Name, NameKind)> {
        match self {
            Self::Named(name) => vec![(name, NameKind::Either)],
            Self::Edge(Some(name)) => vec![(name, NameKind::Edge)],
            Self::List(inner) | Self::Optional(inner) => inner.named_parts(),
            Self::Union(members) => members.iter().flat_map(Self::named_parts).collect(),
            Self::Scalar(_) | Self::Any | Self::Edge(None) => Vec::new(),
        }
    }

    fn edit_names(&mut self, edit: &mut impl FnMut(&mut Name, NameKind)) {
        match self {
            Self::Named(name) => edit(name, NameKind::Either),
            Self::Edge(Some(name)) => edit(name, NameKind::Edge),
            Self::List(inner) | Self::Optional(inner) => inner.edit_names(edit),
            Self::Union(members) => {
                for member in members {
                    member.edit_names(edit);
                }
            }
            Self::Scalar(_) | Self::Any | Self::Edge(None) => {}
        }
    }

    /// Writes `edge<E>` for each bare `E` that `is_edge` picks.
    pub fn spell_as_edges(&mut self, is_edge: &impl Fn(&Name) -> bool) {
        match self {
            Self::Named(name) if is_edge(name) => *self = Self::Edge(Some(name.clone())),
            Self::List(inner) | Self::Optional(inner) => inner.spell_as_edges(is_edge),
            Self::Union(members) => {
                for member in members {
                    member.spell_as_edges(is_edge);
                }
            }
            _ => {}
        }
    }
}

impl TypeDecl {
    /// What its parents must be.
    pub fn sort(&self) -> NameKind {
        if self.positions.is_empty() { NameKind::Node } else { NameKind::Edge }
    }

    /// Its positions and attributes.
    pub fn fields_mut(&mut self) -> impl Iterator<Item = &mut Field> {
        self.positions.iter_mut().chain(&mut self.attributes)
    }

    fn edit_names(&mut self, edit: &mut impl FnMut(&mut Name, NameKind)) {
        let sort = self.sort();
        for parent in &mut self.parents {
            edit(parent, sort);
        }
        for field in self.fields_mut() {
            field.declared.edit_names(edit);
        }
    }

    fn mentions(&self) -> impl Iterator<Item = (&Name, NameKind)> {
        let in_fields = self.positions.iter().chain(&self.attributes).flat_map(|field| field.declared.named_parts());
        self.parents.iter().map(|parent| (parent, self.sort())).chain(in_fields)
    }
}

impl Catalog {
    /// Like [`Self::resolve`], but falls back on the other sort, so that an error can say what is wrong with that.
    pub fn resolve_loosely(&self, graph: GraphId, within: Option<&str>, name: &Name, sort: NameKind) -> Result<Named> {
        self.resolve(graph, within, name, sort)
            .or_else(|error| self.resolve(graph, within, name, NameKind::Either).map_err(|_| error))
    }

    /// Whether a stored name means `target`. A name without its ontology is still being declared, and means nothing yet.
    fn means(&self, graph: GraphId, name: &Name, sort: NameKind, target: Named) -> bool {
        name.ontology.is_some()
            && name.name == *self.name_of(graph, target)
            && self.find(graph, None, name, sort).is_ok_and(|found| found == Some(target))
    }

    /// A stored name as a user would write it: without the unnamed ontology, unless another has that name too.
    pub fn shown_name(&self, graph: GraphId, name: &Name) -> Name {
        let is_unnamed = |ontology: &Text| ontology.is_empty();
        let mut all = self.all_named(graph, &name.name).iter();
        if name.ontology.as_ref().is_some_and(is_unnamed)
            && all.all(|named| is_unnamed(self.ontology_of(graph, *named)))
        {
            return Name { ontology: None, ..name.clone() };
        }
        name.clone()
    }

    /// A stored declaration with its [shown names](Self::shown_name).
    pub fn shown_type(&self, graph: GraphId, decl: &TypeDecl) -> TypeDecl {
        let mut shown = decl.clone();
        shown.edit_names(&mut |name, _| *name = self.shown_name(graph, name));
        shown
    }

    pub fn shown_alias(&self, graph: GraphId, alias: &Field) -> Field {
        Field { declared: self.shown_expr(graph, &alias.declared), ..alias.clone() }
    }

    pub fn shown_expr(&self, graph: GraphId, declared: &TypeExpr) -> TypeExpr {
        let mut shown = declared.clone();
        shown.edit_names(&mut |name, _| *name = self.shown_name(graph, name));
        shown
    }

    /// The types and aliases whose declarations mention `target`.
    pub fn users_of(&self, graph: GraphId, target: Named) -> Vec<Named> {
        let means_target = |(name, sort)| self.means(graph, name, sort, target);
        let mut users = Vec::new();
        for id in self[graph].types() {
            if self[id].declaration.as_ref().is_some_and(|decl| decl.mentions().any(means_target)) {
                users.push(Named::Type(id));
            }
        }
        for (at, (_, alias)) in self[graph].aliases.iter().enumerate() {
            if alias.declared.named_parts().into_iter().any(means_target) {
                users.push(Named::Alias(at));
            }
        }
        users
    }

    /// The type expressions in the declaration of a type or an alias.
    pub(super) fn type_exprs_mut(&mut self, graph: GraphId, of: Named) -> Vec<&mut TypeExpr> {
        match of {
            Named::Alias(at) => vec![&mut self.graph_mut(graph).aliases[at].1.declared],
            Named::Type(id) => match &mut self.type_mut(id).declaration {
                Some(decl) => Arc::make_mut(decl).fields_mut().map(|field| &mut field.declared).collect(),
                None => Vec::new(),
            },
        }
    }

    /// Gives a type another ontology or name, and its mentions with it.
    pub fn move_type(&mut self, graph: GraphId, id: TypeId, ontology: &Text, new_name: &Text) {
        let before = self.clone();
        let mut follow = |name: &mut Name, sort: NameKind| {
            if before.means(graph, name, sort, Named::Type(id)) {
                name.ontology = Some(ontology.clone());
                name.name = new_name.clone();
            }
        };
        for user in before.users_of(graph, Named::Type(id)) {
            match user {
                Named::Alias(at) => self.graph_mut(graph).aliases[at].1.declared.edit_names(&mut follow),
                Named::Type(user) => {
                    if let Some(decl) = &mut self.type_mut(user).declaration {
                        Arc::make_mut(decl).edit_names(&mut follow);
                    }
                }
            }
        }

        let def = self.type_mut(id);
        def.ontology = ontology.clone();
        def.name = new_name.clone();
        if let Some(decl) = &mut def.declaration {
            Arc::make_mut(decl).name = new_name.clone();
        }
    }

    /// Makes way for a node type called `name`, which a bare name would mean from then on: the declarations that mean
    /// an edge type by it get to say `edge<name>`.
    pub(super) fn keep_edge_mentions(&mut self, graph: GraphId, name: &str) {
        for named in self.all_named(graph, name).to_vec() {
            if matches!(named, Named::Type(id) if self[id].is_edge()) {
                let before = self.clone();
                for user in before.users_of(graph, named) {
                    for declared in self.type_exprs_mut(graph, user) {
                        declared.spell_as_edges(&|name| before.means(graph, name, NameKind::Either, named));
                    }
                }
            }
        }
    }
}

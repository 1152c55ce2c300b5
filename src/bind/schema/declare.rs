//! Adds declarations to a graph.

use std::sync::Arc;

use super::Edit;
use super::clauses::is_repetition;
use crate::declaration::{Field, Name, TypeDecl, TypeExpr};
use crate::model::limits::MAX_ATTRIBUTES;
use crate::model::{Error, ErrorKind, HashSet, Location, Result, Text, TypeId};
use crate::schema::{Catalog, Constraint, Definition, NameKind, Named, Ontology, Rule};
use crate::syntax::mew::{Consequence, Declarations, Implication};

fn redeclared(name: &str, at: Location) -> Error {
    ErrorKind::Name.error(format!("'{name}' is already declared, in another way")).at(at)
}

pub(super) fn check_field_names(fields: &[Field], what: &str) -> Result<()> {
    if fields.len() > MAX_ATTRIBUTES {
        return Err(ErrorKind::Limit.error(format!("A type may have at most {MAX_ATTRIBUTES} {what}s")));
    }
    let mut seen = HashSet::default();
    for field in fields {
        Catalog::check_name(&field.name).map_err(|error| error.at(field.at))?;
        if !seen.insert(&field.name) {
            return Err(ErrorKind::Name.error(format!("The {what} '{}' is declared twice", field.name)).at(field.at));
        }
    }
    Ok(())
}

/// For a repeated declaration: its `E` is the same as a stored `edge<E>`, which a later label may have made of it.
fn adopt_spelling(repeated: &mut Field, stored: &Field) {
    let stored = stored.declared.named_parts();
    let is_stored_as = |name: &Name, sort| stored.contains(&(name, sort));
    repeated
        .declared
        .spell_as_edges(&|name| is_stored_as(name, NameKind::Edge) && !is_stored_as(name, NameKind::Either));
}

impl Edit {
    pub(super) fn declare(&mut self, all: &Declarations) -> Result<()> {
        let ontology = &all.ontology.name;
        let was_loaded = self.open_ontology(all)?;
        let size_before = self.size();
        // All get their names first, since declarations may refer to one another in any order.
        let aliases = all.aliases.iter().map(|alias| self.name_alias(ontology, alias)).collect::<Result<Vec<_>>>()?;
        let types = all.types.iter().map(|decl| self.name_type(ontology, decl)).collect::<Result<Vec<_>>>()?;
        for (alias, (at, is_new)) in all.aliases.iter().zip(aliases) {
            let mut alias = alias.clone();
            self.qualify(ontology, &mut alias.declared)?;
            if is_new {
                self.catalog.graph_mut(self.graph).aliases[at].1 = alias;
                continue;
            }
            let stored = &self.catalog[self.graph].aliases[at].1;
            adopt_spelling(&mut alias, stored);
            if stored.canonical() != alias.canonical() {
                return Err(redeclared(&alias.name, alias.at));
            }
        }
        for (decl, (id, is_new)) in all.types.iter().zip(types) {
            let mut decl = self.qualified(ontology, decl)?;
            match &self.catalog[id].declaration {
                Some(stored) if !is_new => {
                    for (field, stored) in decl.positions.iter_mut().zip(&stored.positions) {
                        adopt_spelling(field, stored);
                    }
                    for field in &mut decl.attributes {
                        if let Some(stored) = stored.attributes.iter().find(|stored| stored.name == field.name) {
                            adopt_spelling(field, stored);
                        }
                    }
                    if stored.canonical() != decl.canonical() {
                        return Err(redeclared(&decl.name, decl.at));
                    }
                }
                _ => self.catalog.type_mut(id).declaration = Some(Arc::new(decl)),
            }
        }
        for implication in &all.implications {
            self.add_implication(ontology, implication)?;
        }
        if was_loaded && !all.extends && self.size() != size_before {
            return Err(different_body(all));
        }
        self.check_declared(all)
    }

    /// How many declarations the graph has.
    fn size(&self) -> usize {
        let graph = &self.catalog[self.graph];
        graph.aliases.len()
            + graph.constraints.len()
            + graph.rules.len()
            + graph.types().filter(|id| self.catalog[*id].declaration.is_some()).count()
    }

    /// Returns whether the ontology was there already.
    fn open_ontology(&mut self, all: &Declarations) -> Result<bool> {
        let name = &all.ontology;
        let known = &self.catalog[self.graph].ontologies;
        let unknown = |name: &crate::syntax::Ident| {
            ErrorKind::Name
                .error(format!("Unknown ontology '{}'", name.name))
                .suggest(&name.name, known.iter().map(|known| known.name.as_str()))
                .at(name.at)
        };
        let parents: Vec<Text> = all.parents.iter().map(|parent| parent.name.clone()).collect();
        let size = all.aliases.len() + all.types.len() + all.implications.len();
        match known.iter().find(|known| known.name == name.name) {
            Some(loaded) if all.extends || loaded.size == size && loaded.parents == parents => return Ok(true),
            Some(_) => return Err(different_body(all)),
            None if all.extends && !name.name.is_empty() => return Err(unknown(name)),
            None if !all.extends => Catalog::check_name(&name.name).map_err(|error| error.at(name.at))?,
            None => {}
        }
        if let Some(parent) = all.parents.iter().find(|parent| known.iter().all(|known| known.name != parent.name)) {
            return Err(unknown(parent));
        }
        self.catalog.graph_mut(self.graph).ontologies.push(Ontology {
            name: name.name.clone(),
            parents,
            doc: all.doc.clone(),
            size,
        });
        Ok(false)
    }

    /// What an ontology has declared under a name.
    pub(super) fn declared(&self, ontology: &str, name: &str) -> Option<Named> {
        let is_declared = |named: &Named| !matches!(named, Named::Type(id) if self.catalog[*id].declaration.is_none());
        self.catalog
            .all_named(self.graph, name)
            .iter()
            .copied()
            .find(|named| is_declared(named) && *self.catalog.ontology_of(self.graph, *named) == ontology)
    }

    fn open_named(&self, name: &str) -> impl Iterator<Item = TypeId> {
        let types = self
            .catalog
            .all_named(self.graph, name)
            .iter()
            .filter_map(|named| if let Named::Type(id) = named { Some(*id) } else { None });
        types.filter(|id| self.catalog[*id].declaration.is_none())
    }

    fn name_alias(&mut self, ontology: &Text, alias: &Field) -> Result<(usize, bool)> {
        Catalog::check_name(&alias.name).map_err(|error| error.at(alias.at))?;
        match self.declared(ontology, &alias.name) {
            Some(Named::Alias(at)) => Ok((at, false)),
            None if self.open_named(&alias.name).next().is_none() && !is_scalar(&alias.name) => {
                Ok((self.catalog.add_alias(self.graph, ontology, alias), true))
            }
            _ => {
                Err(ErrorKind::Name.error(format!("The alias '{}' takes the name of a type", alias.name)).at(alias.at))
            }
        }
    }

    fn name_type(&mut self, ontology: &Text, decl: &TypeDecl) -> Result<(TypeId, bool)> {
        check_field_names(&decl.positions, "position")?;
        check_field_names(&decl.attributes, "attribute")?;
        let open = self.open_named(&decl.name).find(|id| self.catalog[*id].is_edge() != decl.positions.is_empty());
        let id = match (self.declared(ontology, &decl.name), open) {
            (Some(Named::Type(id)), _) => return Ok((id, false)),
            (Some(Named::Alias(_)), _) => {
                return Err(ErrorKind::Name
                    .error(format!("The alias '{}' takes the name of a type", decl.name))
                    .at(decl.at));
            }
            _ if is_scalar(&decl.name) => return Err(redeclared(&decl.name, decl.at)),
            (None, Some(open)) if self.catalog[open].positions.len() != decl.positions.len() => {
                return Err(ErrorKind::Constraint
                    .error(format!("The open edge type '{}' has two positions, and so must its declaration", decl.name))
                    .at(decl.at));
            }
            (None, Some(open)) => open,
            (None, None) => self
                .catalog
                .add_type(self.graph, &decl.name, decl.positions.len())
                .map_err(|error| error.at(decl.at))?,
        };
        if open.is_some() {
            self.catalog.move_type(self.graph, id, ontology, &decl.name);
        }
        let def = self.catalog.type_mut(id);
        def.ontology = ontology.clone();
        def.declaration = Some(Arc::new(decl.clone()));
        Ok((id, true))
    }

    fn qualified(&self, ontology: &str, decl: &TypeDecl) -> Result<TypeDecl> {
        let mut qualified = decl.clone();
        for parent in &mut qualified.parents {
            self.qualify_name(ontology, parent, decl.sort())?;
        }
        for field in qualified.fields_mut() {
            self.qualify(ontology, &mut field.declared)?;
        }
        Ok(qualified)
    }

    /// Fixes what each name means, so that no later declaration can change it.
    pub(super) fn qualify(&self, ontology: &str, declared: &mut TypeExpr) -> Result<()> {
        match declared {
            TypeExpr::Named(name) => self.qualify_name(ontology, name, NameKind::Either),
            TypeExpr::Edge(Some(name)) => self.qualify_name(ontology, name, NameKind::Edge),
            TypeExpr::List(inner) | TypeExpr::Optional(inner) => self.qualify(ontology, inner),
            TypeExpr::Union(members) => {
                for member in members {
                    self.qualify(ontology, member)?;
                }
                Ok(())
            }
            TypeExpr::Scalar(_) | TypeExpr::Any | TypeExpr::Edge(None) => Ok(()),
        }
    }

    fn qualify_name(&self, ontology: &str, name: &mut Name, sort: NameKind) -> Result<()> {
        Catalog::check_name(&name.name).map_err(|error| error.at(name.at))?;
        let named = self.catalog.resolve_loosely(self.graph, Some(ontology), name, sort)?;
        name.ontology = Some(self.catalog.ontology_of(self.graph, named).clone());
        Ok(())
    }

    fn add_implication(&mut self, ontology: &Text, new: &Implication) -> Result<()> {
        Catalog::check_name(&new.name.name).map_err(|error| error.at(new.name.at))?;
        let graph = self.catalog.graph_mut(self.graph);
        let definition = Definition {
            name: new.name.name.clone(),
            ontology: ontology.clone(),
            doc: new.doc.clone(),
            source: new.source.clone(),
        };
        let known: Vec<&Definition> = match new.consequence {
            Consequence::Condition { .. } => {
                graph.constraints.iter().map(|constraint| &constraint.definition).collect()
            }
            Consequence::Actions { .. } => graph.rules.iter().map(|rule| &rule.definition).collect(),
        };
        match (
            known.into_iter().find(|known| known.name == definition.name && known.ontology == definition.ontology),
            &new.consequence,
        ) {
            (Some(known), _) if is_repetition(&known.source, &definition.source) => {}
            (Some(_), _) => return Err(redeclared(&definition.name, new.name.at)),
            (None, Consequence::Condition { hard, message, .. }) => {
                graph.constraints.push(Constraint { definition, hard: *hard, message: message.clone() })
            }
            (None, &Consequence::Actions { auto, priority, .. }) => {
                graph.rules.push(Rule { definition, auto, priority })
            }
        }
        Ok(())
    }

    /// The checks that need every declaration in place.
    fn check_declared(&self, all: &Declarations) -> Result<()> {
        let catalog = &self.catalog;
        let graph = &self.catalog[self.graph];
        for (_, alias) in graph.aliases.iter().filter(|(ontology, _)| *ontology == all.ontology.name) {
            catalog.check_field(self.graph, alias)?;
            if catalog.flatten(self.graph, alias)?.value_type.members().len() > 1 && !alias.modifiers.is_empty() {
                return Err(ErrorKind::Type
                    .error(format!("The alias '{}' is a union, which takes no modifiers", alias.name))
                    .at(alias.at));
            }
        }
        let own = graph.types().map(|id| &catalog[id]).filter(|def| def.ontology == all.ontology.name);
        for field in own.flat_map(|def| &def.declaration).flat_map(|decl| &decl.attributes) {
            catalog.check_field(self.graph, field)?;
        }

        // With several parents, a name that they share must mean one thing.
        if all.parents.len() < 2 {
            return Ok(());
        }
        let canonical = |named: &Named| match named {
            Named::Type(id) => catalog[*id].declaration.as_ref().map(|decl| decl.canonical()),
            Named::Alias(at) => Some(graph.aliases[*at].1.canonical()),
        };
        let names = graph.types().map(|id| &catalog[id].name).chain(graph.aliases.iter().map(|(_, alias)| &alias.name));
        for name in names {
            let seen = catalog.visible(self.graph, &all.ontology.name, catalog.all_named(self.graph, name));
            if seen.iter().any(|named| canonical(named) != canonical(&seen[0])) {
                return Err(ErrorKind::Name
                    .error(format!("The parents of '{}' define '{name}' differently", all.ontology.name))
                    .at(all.ontology.at));
            }
        }
        Ok(())
    }
}

pub(super) fn is_scalar(name: &str) -> bool {
    crate::declaration::Scalar::NAMED.iter().any(|scalar| scalar.0 == name)
}

fn different_body(all: &Declarations) -> Error {
    let message = format!(
        "Ontology '{}' is already loaded with another body; use EXTEND, ALTER or DROP to change it",
        all.ontology.name
    );
    ErrorKind::Name.error(message).at(all.ontology.at)
}

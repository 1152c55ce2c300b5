//! ALTER and DROP of types. They edit declarations; the rest of the catalog is derived anew.

use std::sync::Arc;

use super::Edit;
use crate::declaration::{Field, Name, TypeDecl};
use crate::model::{Error, ErrorKind, Result, Text, TypeId};
use crate::schema::{Catalog, Index, IndexOrigin, NameKind, Named};
use crate::syntax::Ident;
use crate::syntax::mew::Alteration;

fn forbidden(message: String) -> Error {
    ErrorKind::Constraint.error(message)
}

impl Edit {
    fn declaration(&mut self, id: TypeId) -> Result<&mut TypeDecl> {
        let def = self.catalog.type_mut(id);
        def.declaration
            .as_mut()
            .map(Arc::make_mut)
            .ok_or_else(|| forbidden(format!("Type '{}' is open; declare it before you alter it", def.name)))
    }

    pub(super) fn alter(&mut self, id: TypeId, change: &Alteration) -> Result<()> {
        match change {
            Alteration::RenameType(name) => self.rename_type(id, name)?,
            Alteration::Modifiers(modifiers) => self.declaration(id)?.modifiers = modifiers.clone(),
            Alteration::Add(field) => {
                self.declaration(id)?;
                self.check_unused(&[id], &Ident { name: field.name.clone(), at: field.at })?;
                let field = self.prepared(id, field)?;
                self.declaration(id)?.attributes.push(field);
            }
            Alteration::Change(field) => {
                let at = self.own_attribute(id, &Ident { name: field.name.clone(), at: field.at })?;
                self.declaration(id)?.attributes[at] = self.prepared(id, field)?;
            }
            Alteration::Drop(name) => {
                let at = self.own_attribute(id, name)?;
                self.declaration(id)?.attributes.remove(at);
                self.catalog.derive(self.graph)?;
                self.check_indexes(name)?;
            }
            Alteration::Rename(old, new) => self.rename_attribute(id, old, new)?,
        }
        Ok(())
    }

    fn prepared(&self, id: TypeId, field: &Field) -> Result<Field> {
        let mut field = field.clone();
        self.qualify(&self.catalog[id].ontology, &mut field.declared)?;
        self.catalog.check_field(self.graph, &field)?;
        Ok(field)
    }

    fn check_unused(&self, types: &[TypeId], name: &Ident) -> Result<()> {
        Catalog::check_name(&name.name).map_err(|error| error.at(name.at))?;
        match types.iter().map(|id| &self.catalog[*id]).find(|def| def.attribute(&name.name).is_some()) {
            Some(def) => Err(ErrorKind::Name
                .error(format!("Type '{}' already has an attribute '{}'", def.name, name.name))
                .at(name.at)),
            None => Ok(()),
        }
    }

    /// The types among a type and its ancestors that declare an attribute.
    fn declarers(&self, id: TypeId, name: &str) -> Vec<TypeId> {
        let declares = |id: &TypeId| {
            self.catalog[*id].declaration.iter().flat_map(|decl| &decl.attributes).any(|field| field.name == name)
        };
        self.catalog[id].lineage().iter().copied().filter(declares).collect()
    }

    /// The place of an attribute in the type's own declaration.
    fn own_attribute(&mut self, id: TypeId, name: &Ident) -> Result<usize> {
        let at = self.declaration(id)?.attributes.iter().position(|field| field.name == name.name);
        let def = &self.catalog[id];
        at.ok_or_else(|| match self.declarers(id, &name.name).first() {
            Some(ancestor) => forbidden(format!(
                "Attribute '{}' is inherited from '{}'; alter that type",
                name.name, self.catalog[*ancestor].name
            )),
            None => def.unknown_attribute(&name.name),
        })
        .map_err(|error| error.at(name.at))
    }

    /// Fails if an index or a constraint that a statement made names an attribute which is gone.
    fn check_indexes(&self, dropped: &Ident) -> Result<()> {
        let indexes = self
            .catalog
            .indexes_of(self.graph)
            .filter(|index| index.also_on.is_empty())
            .map(|index| (&index.name, index.on, &index.attributes));
        let existence_constraints = self.catalog[self.graph]
            .existence_constraints
            .iter()
            .map(|constraint| (&constraint.name, constraint.on, &constraint.attributes));
        let is_broken = |on: TypeId, attributes: &[Text]| {
            !self.catalog[on].open && attributes.iter().any(|name| self.catalog[on].attribute(name).is_none())
        };
        match indexes.chain(existence_constraints).find(|(_, on, attributes)| is_broken(*on, attributes)) {
            Some((name, ..)) => {
                Err(forbidden(format!("'{name}' uses the attribute '{}', and must be dropped first", dropped.name)))
            }
            None => Ok(()),
        }
    }

    fn rename_attribute(&mut self, id: TypeId, old: &Ident, new: &Ident) -> Result<()> {
        self.own_attribute(id, old)?;
        let family: Vec<TypeId> =
            self.catalog[id].homes.iter().copied().filter(|home| self.catalog[*home].lineage().contains(&id)).collect();
        self.check_unused(&family, new)?;
        if let Some(other) = family
            .iter()
            .flat_map(|member| self.declarers(*member, &old.name))
            .find(|declarer| !family.contains(declarer))
        {
            return Err(forbidden(format!(
                "Attribute '{}' is also inherited from '{}'",
                old.name, self.catalog[other].name
            )));
        }
        // An index on an open label would see the attribute under another name in these homes.
        let on_labels =
            family.iter().flat_map(|home| &self.catalog[*home].indexes).map(|index| &self.catalog.indexes[index]);
        if let Some(index) = on_labels.into_iter().find(|index| {
            !index.labels().all(|label| family.contains(&label))
                && index.attributes.iter().any(|name| [&old.name, &new.name].contains(&name))
        }) {
            return Err(forbidden(format!("The index '{}' uses the attribute, and must be dropped first", index.name)));
        }

        let rename = |name: &mut Text| {
            if *name == old.name {
                *name = new.name.clone();
            }
        };
        for &member in &family {
            for field in &mut self.declaration(member)?.attributes {
                rename(&mut field.name);
            }
            for attribute in &mut self.catalog.type_mut(member).attributes {
                rename(&mut attribute.name);
            }
        }
        for index in
            self.catalog.indexes.values_mut().filter(|index| index.labels().all(|label| family.contains(&label)))
        {
            for name in &mut Arc::make_mut(index).attributes {
                rename(name);
            }
        }
        let constraints = &mut self.catalog.graph_mut(self.graph).existence_constraints;
        for constraint in constraints.iter_mut().filter(|constraint| family.contains(&constraint.on)) {
            for name in &mut constraint.attributes {
                rename(name);
            }
        }
        Ok(())
    }

    fn rename_type(&mut self, id: TypeId, new: &Ident) -> Result<()> {
        Catalog::check_name(&new.name).map_err(|error| error.at(new.at))?;
        if !self.catalog.all_named(self.graph, &new.name).is_empty() || super::declare::is_scalar(&new.name) {
            return Err(ErrorKind::Name.error(format!("The name '{}' is in use", new.name)).at(new.at));
        }
        let ontology = self.catalog[id].ontology.clone();
        self.catalog.move_type(self.graph, id, &ontology, &new.name);
        Ok(())
    }

    fn check_unmentioned(&self, target: Named) -> Result<()> {
        let name_of = |named| self.catalog.name_of(self.graph, named);
        match self.catalog.users_of(self.graph, target).into_iter().find(|user| *user != target) {
            Some(user) => Err(forbidden(format!(
                "'{}' cannot be dropped: the declaration of '{}' uses it",
                name_of(target),
                name_of(user)
            ))),
            None => Ok(()),
        }
    }

    pub(super) fn drop_type(&mut self, id: TypeId) -> Result<()> {
        self.check_unmentioned(Named::Type(id))?;
        let is_shared = |index: &&Index| !index.also_on.is_empty() && index.covers(&[id]);
        if let Some(index) = self.catalog.indexes_of(self.graph).find(is_shared) {
            return Err(forbidden(format!(
                "The index '{}' is also on other types, and must be dropped first",
                index.name
            )));
        }
        self.catalog.types[id.0 as usize] = None;
        self.catalog.indexes.retain(|_, index| index.on != id);
        let graph = self.catalog.graph_mut(self.graph);
        graph.existence_constraints.retain(|constraint| constraint.on != id);
        graph.edge_indexes.retain(|index| index.1 != id);
        Ok(())
    }

    pub(super) fn drop_alias(&mut self, name: &Name) -> Result<()> {
        let named @ Named::Alias(at) = self.catalog.resolve(self.graph, None, name, NameKind::Either)? else {
            return Err(ErrorKind::Type.error(format!("'{name}' is no alias; use DROP NODE or DROP EDGE")));
        };
        self.check_unmentioned(named)?;
        self.catalog.graph_mut(self.graph).aliases.remove(at);
        Ok(())
    }

    /// Returns whether there was one.
    pub(super) fn drop_cypher_constraint(&mut self, name: &Name) -> bool {
        let index = self
            .catalog
            .indexes_of(self.graph)
            .find(|index| index.origin == IndexOrigin::CreateConstraint && index.name == name.name)
            .map(|index| index.id);
        let existence_constraints = &mut self.catalog.graph_mut(self.graph).existence_constraints;
        let had_constraint =
            existence_constraints.extract_if(.., |constraint| constraint.name == name.name).count() > 0;
        index.and_then(|index| self.catalog.indexes.remove(&index)).is_some() || had_constraint
    }
}

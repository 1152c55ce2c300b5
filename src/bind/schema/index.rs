//! CREATE INDEX and DROP INDEX, and Cypher's constraints on properties.

use std::sync::Arc;

use super::Edit;
use super::index_options::index_kind;
use crate::model::{ErrorKind, Result, Text, TypeId};
use crate::schema::{ExistenceConstraint, Index, IndexId, IndexOrigin, NameKind, Named};
use crate::syntax::{Ident, IndexForm, Name, NewIndex};

/// What made the index or the constraint that has a name.
enum Holder {
    Modifier,
    Statement,
}

/// Only IS NOT NULL does without one.
fn needs_index(new: &NewIndex) -> bool {
    new.unique || !new.required
}

impl Edit {
    fn holder_of(&self, name: &Text) -> Option<Holder> {
        if self.catalog.has_index_or_constraint(self.graph, name) {
            return Some(Holder::Statement);
        }
        self.catalog.indexes_of(self.graph).any(|index| index.name == *name).then_some(Holder::Modifier)
    }

    /// Made-up names can collide: those for `Order.item_id` and `Order_Item.id` do.
    fn unused_name(&self, wanted: Text) -> Text {
        let mut name = wanted.clone();
        let mut number = 1;
        while self.holder_of(&name).is_some() {
            number += 1;
            name = format!("{wanted}_{number}").into();
        }
        name
    }

    /// One statement can ask for an index, for the attributes to be required, or for both.
    pub(super) fn create_index(&mut self, new: &NewIndex) -> Result<()> {
        let index = self.requested_index(new)?;
        let is_there = self.has_all_of(new, &index);
        if new.if_absent && is_there {
            return Ok(());
        }

        let suffix = match (new.is_constraint, new.unique) {
            (false, _) if new.form == IndexForm::Vector => "vector",
            (false, _) if new.form == IndexForm::FullText => "fulltext",
            (false, _) => "idx",
            (true, true) => "key",
            (true, false) => "required",
        };
        let name = match &new.name {
            Some(name) => name.name.clone(),
            // Its usual name is then taken, and the repeat is refused below.
            None if is_there => self.catalog.index_name(index.on, &index.attributes, suffix),
            None => self.unused_name(self.catalog.index_name(index.on, &index.attributes, suffix)),
        };
        match self.holder_of(&name) {
            None => {}
            // Nobody chose that name, so it does not stand for what is asked for.
            Some(Holder::Modifier) if new.if_absent => {}
            Some(Holder::Statement) if new.if_absent => return Ok(()),
            Some(_) => {
                let error = ErrorKind::Name.error(format!("An index or a constraint named '{name}' already exists"));
                return Err(error.at(new.name.as_ref().map_or(new.on.at, |name| name.at)));
            }
        }
        self.add_all_of(new, Index { name, ..index });
        Ok(())
    }

    /// Without its name and its number.
    fn requested_index(&mut self, new: &NewIndex) -> Result<Index> {
        if new.name_parameter.is_some() {
            return Err(ErrorKind::Syntax.error("A name cannot be a parameter here").at(new.on.at));
        }
        let kind = index_kind(new)?;
        let on = self.indexed_type(&new.on, new.is_edge)?;
        let mut also_on = Vec::new();
        for name in &new.also_on {
            let label = self.indexed_type(name, new.is_edge)?;
            self.catalog[label].check_writable().map_err(|error| error.at(name.at))?;
            if label != on && !also_on.contains(&label) {
                also_on.push(label);
            }
        }
        let attributes = self.indexed_attributes(new, on, &also_on)?;
        let origin = if new.is_constraint { IndexOrigin::CreateConstraint } else { IndexOrigin::CreateIndex };
        Ok(Index {
            id: IndexId(0),
            name: Text::EMPTY,
            kind,
            on,
            also_on,
            attributes,
            unique: new.unique,
            descending: new.descending,
            origin,
        })
    }

    /// Cypher's form says whether it means nodes or edges, and may name a label that is new. MEW's names a known type.
    fn indexed_type(&mut self, name: &Name, is_edge: Option<bool>) -> Result<TypeId> {
        let Some(is_edge) = is_edge else {
            let Named::Type(on) = self.catalog.resolve(self.graph, None, name, NameKind::Either)? else {
                let message = format!("'{name}' is an alias, and cannot have an index");
                return Err(ErrorKind::Type.error(message).at(name.at));
            };
            return Ok(on);
        };
        let mut catalog = Arc::new(self.catalog.clone());
        let on =
            super::open_type(&mut catalog, self.graph, name, if is_edge { NameKind::Edge } else { NameKind::Node })?;
        self.catalog = Arc::unwrap_or_clone(catalog);
        Ok(on)
    }

    /// Empty only for the plain index of an edge type.
    fn indexed_attributes(&self, new: &NewIndex, on: TypeId, also_on: &[TypeId]) -> Result<Vec<Text>> {
        let def = &self.catalog[on];
        def.check_writable().map_err(|error| error.at(new.on.at))?;
        let lacks = |label: &TypeId, name: &Ident| {
            !self.catalog[*label].open && self.catalog[*label].attribute(&name.name).is_none()
        };
        if let Some(unknown) =
            new.attributes.iter().find(|name| also_on.iter().chain([&on]).all(|label| lacks(label, name)))
        {
            return Err(def.unknown_attribute(&unknown.name).at(unknown.at));
        }
        if new.attributes.is_empty() && (!def.is_edge() || new.unique || new.form != IndexForm::Ordered) {
            return Err(ErrorKind::Syntax
                .error(format!("An index on '{}' needs an attribute", def.name))
                .at(new.on.at));
        }
        Ok(new.attributes.iter().map(|name| name.name.clone()).collect())
    }

    /// Whether the graph has what the statement asks for, under whatever names.
    fn has_all_of(&self, new: &NewIndex, wanted: &Index) -> bool {
        let on = wanted.on;
        let attributes = &wanted.attributes[..];
        let graph = &self.catalog[self.graph];
        let has_index = if attributes.is_empty() {
            graph.edge_indexes.iter().any(|(_, indexed)| *indexed == on)
        } else {
            let serves = |index: &Index| {
                index.kind.name() == wanted.kind.name()
                    && index.labels().eq(wanted.labels())
                    && index.attributes == attributes
                    && (index.unique || !new.unique)
            };
            self.catalog.indexes_of(self.graph).any(serves)
        };
        let mut constraints = graph.existence_constraints.iter();
        let is_required = constraints.any(|constraint| constraint.on == on && constraint.attributes == attributes);
        (has_index || !needs_index(new)) && (is_required || !new.required)
    }

    fn add_all_of(&mut self, new: &NewIndex, index: Index) {
        if new.required {
            let constraint =
                ExistenceConstraint { name: index.name.clone(), on: index.on, attributes: index.attributes.clone() };
            self.catalog.graph_mut(self.graph).existence_constraints.push(constraint);
        }
        if index.attributes.is_empty() {
            self.catalog.graph_mut(self.graph).edge_indexes.push((index.name, index.on));
        } else if needs_index(new) {
            self.catalog.add_index(index);
        }
    }

    pub(super) fn drop_index(&mut self, name: &Name) -> Result<()> {
        let name = &name.name;
        if self.catalog.graph_mut(self.graph).edge_indexes.extract_if(.., |index| index.0 == *name).count() > 0 {
            return Ok(());
        }
        let from_edge_modifier = self
            .catalog
            .indexed_edge_types(self.graph)
            .any(|(own, _)| own == *name)
            .then_some((IndexId(0), IndexOrigin::Modifier));
        let named = self.catalog.indexes_of(self.graph).filter(|index| index.name == *name);
        let found =
            named.min_by_key(|index| index.origin == IndexOrigin::Modifier).map(|index| (index.id, index.origin));
        match found.or(from_edge_modifier) {
            Some((id, IndexOrigin::CreateIndex)) => {
                self.catalog.indexes.remove(&id);
                Ok(())
            }
            Some((_, IndexOrigin::Modifier)) => Err(ErrorKind::Constraint
                .error(format!("The index '{name}' comes from a modifier; use ALTER to remove that"))),
            Some((_, IndexOrigin::CreateConstraint)) => {
                Err(ErrorKind::Constraint
                    .error(format!("The index '{name}' belongs to a constraint; use DROP CONSTRAINT")))
            }
            None => Err(ErrorKind::Name
                .error(format!("Unknown index '{name}'"))
                .suggest(name, self.catalog.indexes_of(self.graph).map(|index| index.name.as_str()))),
        }
    }
}

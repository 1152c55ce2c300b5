//! CREATE INDEX and DROP INDEX, and Cypher's constraints on properties.

use std::sync::Arc;

use super::Edit;
use crate::model::{ErrorKind, Result, Text};
use crate::schema::{Index, IndexId, Named, Origin, Presence, Sort};
use crate::syntax::{Name, NewIndex};

impl Edit {
    pub(super) fn create_index(&mut self, new: &NewIndex) -> Result<()> {
        let on = match new.is_edge {
            Some(is_edge) => {
                let mut catalog = Arc::new(self.catalog.clone());
                let on =
                    super::open_type(&mut catalog, self.graph, &new.on, if is_edge { Sort::Edge } else { Sort::Node })?;
                self.catalog = Arc::unwrap_or_clone(catalog);
                on
            }
            None => match self.catalog.resolve(self.graph, None, &new.on, Sort::Either)? {
                Named::Type(on) => on,
                Named::Alias(_) => {
                    return Err(ErrorKind::Type
                        .error(format!("'{}' is an alias, and cannot have an index", new.on))
                        .at(new.on.at));
                }
            },
        };
        let (def, graph) = (&self.catalog[on], &self.catalog[self.graph]);
        def.check_writable().map_err(|error| error.at(new.on.at))?;
        if let Some(unknown) = new.attributes.iter().find(|name| !def.open && def.attribute(&name.name).is_none()) {
            return Err(def.unknown_attribute(&unknown.name).at(unknown.at));
        }
        let attributes: Vec<Text> = new.attributes.iter().map(|name| name.name.clone()).collect();
        if attributes.is_empty() && (!def.is_edge() || new.unique) {
            return Err(ErrorKind::Syntax
                .error(format!("An index on '{}' needs an attribute", def.name))
                .at(new.on.at));
        }
        let suffix = if !new.is_constraint {
            "idx"
        } else if new.unique {
            "key"
        } else {
            "required"
        };
        let name = new
            .name
            .as_ref()
            .map_or_else(|| self.catalog.index_name(on, &attributes, suffix), |name| name.name.clone());
        let names = self
            .catalog
            .indexes_of(self.graph)
            .map(|index| &index.name)
            .chain(graph.edge_indexes.iter().map(|index| &index.0));
        let constraints = graph
            .presences
            .iter()
            .map(|presence| &presence.name)
            .chain(graph.constraints.iter().map(|constraint| &constraint.clause.name));
        let is_taken = names.chain(constraints).any(|known| *known == name);
        let needs_index = new.unique || !new.required;
        let has_index = !needs_index
            || self
                .catalog
                .indexes_of(self.graph)
                .any(|index| index.on == on && index.attributes == attributes && index.unique >= new.unique);
        let has_presence = !new.required
            || graph.presences.iter().any(|presence| presence.on == on && presence.attributes == attributes);
        if new.if_absent && (is_taken || has_index && has_presence) {
            return Ok(());
        } else if is_taken {
            return Err(ErrorKind::Name
                .error(format!("An index or a constraint named '{name}' already exists"))
                .at(new.name.as_ref().map_or(new.on.at, |name| name.at)));
        }
        if new.required {
            self.catalog.graph_mut(self.graph).presences.push(Presence {
                name: name.clone(),
                on,
                attributes: attributes.clone(),
            });
        }
        if attributes.is_empty() {
            self.catalog.graph_mut(self.graph).edge_indexes.push((name, on));
        } else if needs_index {
            let origin = if new.is_constraint { Origin::CreateConstraint } else { Origin::CreateIndex };
            self.catalog.add_index(Index {
                id: IndexId(0),
                name,
                on,
                attributes,
                unique: new.unique,
                descending: new.descending,
                origin,
            });
        }
        Ok(())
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
            .then_some((IndexId(0), Origin::Modifier));
        let found =
            self.catalog.indexes_of(self.graph).find(|index| index.name == *name).map(|index| (index.id, index.origin));
        match found.or(from_edge_modifier) {
            Some((id, Origin::CreateIndex)) => {
                self.catalog.indexes.remove(&id);
                Ok(())
            }
            Some((_, Origin::Modifier)) => Err(ErrorKind::Constraint
                .error(format!("The index '{name}' comes from a modifier; use ALTER to remove that"))),
            Some((_, Origin::CreateConstraint)) => {
                Err(ErrorKind::Constraint
                    .error(format!("The index '{name}' belongs to a constraint; use DROP CONSTRAINT")))
            }
            None => Err(ErrorKind::Name
                .error(format!("Unknown index '{name}'"))
                .suggest(name, self.catalog.indexes_of(self.graph).map(|index| index.name.as_str()))),
        }
    }
}

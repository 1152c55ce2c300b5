//! Finds the type or alias that a name means.

use super::{Catalog, GraphId, layer0};
use crate::declaration::Name;
use crate::model::{Error, ErrorKind, Result, Text, TypeId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Named {
    Type(TypeId),
    /// By its place in the graph's aliases.
    Alias(usize),
}

/// What a name is expected to be. An open label and an open edge type may share a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NameKind {
    Node,
    Edge,
    /// A node type if there is one, else an edge type.
    Either,
}

pub(super) fn reserved(name: &str) -> Error {
    ErrorKind::Name.error(if name.is_empty() {
        "A name cannot be empty".into()
    } else {
        format!("Identifier '{name}' is reserved for Layer 0")
    })
}

impl Catalog {
    /// Fails for a name that users may not declare.
    pub fn check_name(name: &str) -> Result<()> {
        if name.is_empty() || name.starts_with('_') { Err(reserved(name)) } else { Ok(()) }
    }

    pub fn ontology_of(&self, graph: GraphId, named: Named) -> &Text {
        match named {
            Named::Type(id) => &self[id].ontology,
            Named::Alias(at) => &self[graph].aliases[at].0,
        }
    }

    pub fn name_of(&self, graph: GraphId, named: Named) -> &Text {
        match named {
            Named::Type(id) => &self[id].name,
            Named::Alias(at) => &self[graph].aliases[at].1.name,
        }
    }

    /// The same catalog, in which no name finds a label that is younger than an edge type of that name.
    pub fn without_shadowing_labels(&self, graph: GraphId) -> Self {
        let mut catalog = self.clone();
        for all in catalog.graph_mut(graph).names.values_mut() {
            // Types are listed in order of number.
            let mut has_edge = false;
            all.retain(|named| {
                let Named::Type(id) = *named else { return true };
                has_edge |= self[id].is_edge();
                !has_edge || self[id].is_edge() || !self[id].open
            });
        }
        catalog
    }

    /// All that has this name, in any ontology.
    pub fn all_named(&self, graph: GraphId, name: &str) -> &[Named] {
        self[graph].names.get(name).map_or(&[], Vec::as_slice)
    }

    /// What `name` means inside the ontology `within`, or outside any. An alias passes for any sort.
    pub fn find(&self, graph: GraphId, within: Option<&str>, name: &Name, sort: NameKind) -> Result<Option<Named>> {
        let is_edge = |named: &Named| if let Named::Type(id) = named { Some(self[*id].is_edge()) } else { None };
        let fits = |named: &Named| {
            sort == NameKind::Either || is_edge(named).is_none_or(|is_edge| is_edge == (sort == NameKind::Edge))
        };
        if let Some(id) = layer0::find(&name.name) {
            return Ok(Some(Named::Type(id)).filter(fits));
        }
        let all: Vec<Named> = self.all_named(graph, &name.name).iter().copied().filter(fits).collect();
        let mut found =
            name.ontology.as_deref().or(within).map(|ontology| self.visible(graph, ontology, &all)).unwrap_or_default();
        if found.is_empty() && name.ontology.is_none() {
            found = all;
        }
        if found.iter().any(|named| is_edge(named) != Some(true)) {
            found.retain(|named| is_edge(named) != Some(true));
        }
        if found.len() > 1 {
            self.remove_twins(graph, &mut found);
        }
        if found.len() > 1 {
            let choices: Vec<String> =
                found.iter().map(|named| format!("'{}::{}'", self.ontology_of(graph, *named), name.name)).collect();
            return Err(ErrorKind::Name
                .error(format!("The name '{}' is ambiguous: write {}", name.name, choices.join(" or ")))
                .at(name.at));
        }
        Ok(found.pop())
    }

    /// Release 1 could make an open type with the name, sort and ontology of something older. The older keeps the name.
    fn remove_twins(&self, graph: GraphId, found: &mut Vec<Named>) {
        let all = found.clone();
        found.retain(|&named| {
            let Named::Type(id) = named else { return true };
            let is_older_twin = |other: &Named| {
                !matches!(other, Named::Type(other) if *other >= id) && self.ontology_of(graph, *other).is_empty()
            };
            self[id].declaration.is_some() || !all.iter().any(is_older_twin)
        });
    }

    /// Those of `all` that an ontology sees: its own, else what its parents see.
    pub fn visible(&self, graph: GraphId, ontology: &str, all: &[Named]) -> Vec<Named> {
        // A breadth-first search through the parents. An ontology that has the name hides those of its parents.
        let mut found = Vec::new();
        let mut reached = vec![ontology];
        let mut next = 0;
        while let Some(&ontology) = reached.get(next) {
            next += 1;
            let found_before = found.len();
            found.extend(all.iter().filter(|named| *self.ontology_of(graph, **named) == ontology));
            if found.len() > found_before {
                continue;
            }
            let Some(known) = self[graph].ontologies.iter().find(|known| known.name == ontology) else { continue };
            for parent in &known.parents {
                if !reached.contains(&parent.as_str()) {
                    reached.push(parent.as_str());
                }
            }
        }
        found
    }

    /// Like [`Self::find`], with an error for an unknown name.
    pub fn resolve(&self, graph: GraphId, within: Option<&str>, name: &Name, sort: NameKind) -> Result<Named> {
        self.find(graph, within, name, sort)?.ok_or_else(|| {
            if let Err(error) = layer0::refuse_left_out(&name.name) {
                return error.at(name.at);
            }
            let message = match (sort, &name.ontology) {
                (NameKind::Edge, Some(ontology)) if !ontology.is_empty() => {
                    format!("Cannot resolve edge type '{ontology}::{}'", name.name)
                }
                (_, Some(ontology)) if !ontology.is_empty() => format!("Unknown type '{ontology}::{}'", name.name),
                (NameKind::Edge, _) => format!("Unknown edge type '{}'", name.name),
                _ => format!("Unknown type '{}'", name.name),
            };
            ErrorKind::Name.error(message).suggest(&name.name, self[graph].names.keys().map(Text::as_str)).at(name.at)
        })
    }

    /// The label or edge type that a plain name means, outside any ontology. Aliases are not labels.
    pub fn find_type(&self, graph: GraphId, name: &Name, sort: NameKind) -> Result<Option<TypeId>> {
        Ok(match self.find(graph, None, name, sort)? {
            Some(Named::Type(id)) => Some(id),
            _ => None,
        })
    }
}

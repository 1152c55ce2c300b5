//! Works out, from a graph's declarations, all that the engine looks up: inherited attributes and modifiers, the
//! homes of each label, and the indexes that modifiers ask for.

use std::sync::Arc;

use super::{
    Attribute, Cardinality, Catalog, Check, EdgeRules, GraphId, Index, IndexId, IndexKind, IndexOrigin, Named, TypeDef,
    ValueType,
};
use crate::declaration::{Modifier, Name, TypeDecl, TypeModifier};
use crate::model::limits::{MAX_ATTRIBUTES, MAX_NESTING};
use crate::model::{Error, ErrorKind, HashMap, Result, Text, TypeId};

fn wrong(decl: &TypeDecl, message: impl std::fmt::Display) -> Error {
    ErrorKind::Type.error(format!("Type '{}' {message}", decl.name)).at(decl.at)
}

impl Catalog {
    /// Makes the graph's types and aliases findable by name.
    pub fn list_names(&mut self, id: GraphId) {
        let mut node_types = Vec::new();
        let mut edge_types = Vec::new();
        let mut names = HashMap::<Text, Vec<Named>>::default();
        for def in self.types.iter().flatten().filter(|def| def.graph == Some(id) && !def.name.is_empty()) {
            if def.is_edge() {
                edge_types.push(def.id);
            } else {
                node_types.push(def.id);
            }
            names.entry(def.name.clone()).or_default().push(Named::Type(def.id));
        }
        for (index, (_, alias)) in self[id].aliases.iter().enumerate() {
            names.entry(alias.name.clone()).or_default().push(Named::Alias(index));
        }

        let graph = self.graph_mut(id);
        graph.node_types = node_types;
        graph.edge_types = edge_types;
        graph.names = names;
    }

    /// Derives everything anew. On failure the catalog must be thrown away.
    pub fn derive(&mut self, graph: GraphId) -> Result<()> {
        self.list_names(graph);
        let homes: Vec<TypeId> = self[graph].homes().collect();
        let mut parents = HashMap::default();
        let mut order = Vec::new();
        for &home in &homes {
            self.trace_lineage(graph, home, &mut Vec::new(), &mut parents, &mut order)?;
        }

        // Parents come first in `order`, so each type inherits from what is derived already.
        for id in order {
            let mut def = self[id].clone();
            def.homes = Vec::new();
            def.indexes = Vec::new();
            def.open = def.declaration.is_none();
            match def.declaration.clone() {
                Some(decl) => self.derive_type(graph, &mut def, &decl, &parents[&id])?,
                None => {
                    for position in &mut def.positions {
                        position.value_type = ValueType::AnyNode;
                    }
                }
            }
            self.types[id.0 as usize] = Some(Arc::new(def));
        }
        self.derive_indexes(graph)?;
        for home in homes {
            for labels in self[home].label_sets.clone() {
                self.link_labels(home, &labels);
            }
        }
        Ok(())
    }

    /// Finds a type's parents, and puts its ancestors in its label sets. It is a depth-first search: `path` has the types
    /// on the way here, `known` the parents of those that are done, and `order` gets parents before their children.
    fn trace_lineage(
        &mut self,
        graph: GraphId,
        id: TypeId,
        path: &mut Vec<TypeId>,
        known: &mut HashMap<TypeId, Vec<TypeId>>,
        order: &mut Vec<TypeId>,
    ) -> Result<()> {
        if known.contains_key(&id) {
            return Ok(());
        }
        let mut parents = Vec::new();
        let mut lineage = vec![id];
        if let Some(decl) = self[id].declaration.clone() {
            if path.contains(&id) {
                return Err(wrong(&decl, "inherits from itself"));
            }
            if path.len() > MAX_NESTING {
                return Err(ErrorKind::Limit
                    .error(format!("Types may inherit at most {MAX_NESTING} deep"))
                    .at(decl.at));
            }

            path.push(id);
            for name in &decl.parents {
                let parent = self.parent_named(graph, &self[id], &decl, name)?;
                self.trace_lineage(graph, parent, path, known, order)?;
                add_missing(&mut lineage, self[parent].lineage());
                parents.push(parent);
            }
            path.pop();
        }

        self.renew_label_sets(id, &lineage);
        known.insert(id, parents);
        order.push(id);
        Ok(())
    }

    fn parent_named(&self, graph: GraphId, child: &TypeDef, decl: &TypeDecl, name: &Name) -> Result<TypeId> {
        let refusal = |why: &str| wrong(decl, format_args!("cannot inherit from '{}', which is {why}", name.name));
        let parent = match self.resolve_loosely(graph, None, name, decl.sort())? {
            Named::Type(parent) if self[parent].is_edge() == child.is_edge() => &self[parent],
            _ => return Err(refusal(&format!("no {} type", child.kind_name()))),
        };
        match &parent.declaration {
            Some(declared) if !declared.has(&TypeModifier::Sealed) => Ok(parent.id),
            None if parent.graph.is_some() => Err(refusal("not declared")),
            // The types of Layer 0 have no declaration, and count as sealed.
            _ => Err(refusal("sealed")),
        }
    }

    /// Takes the dropped labels out of a home's label sets, and starts those that have a declared type with its lineage.
    fn renew_label_sets(&mut self, id: TypeId, lineage: &[TypeId]) {
        let mut sets = self[id].label_sets.clone();
        for labels in &mut sets {
            labels.retain(|label| self.get(*label).is_some());
            // A declared type comes first, even where its label was removed and added again while it was open.
            if self[id].declaration.is_some() && labels.contains(&id) {
                labels.retain(|label| !lineage.contains(label));
                labels.splice(0..0, lineage.iter().copied());
            }
        }
        self.type_mut(id).label_sets = sets;
    }

    fn derive_type(&self, graph: GraphId, def: &mut TypeDef, decl: &TypeDecl, parents: &[TypeId]) -> Result<()> {
        def.is_abstract = decl.has(&TypeModifier::Abstract);
        self.derive_positions(graph, def, decl, parents)?;
        def.edge_rules = self.edge_rules(def, decl, parents)?;

        // An attribute that was there before keeps its column, and so its values.
        let mut attributes = self.all_attributes(graph, decl, parents)?;
        for attribute in &mut attributes {
            match def.attribute(&attribute.name) {
                Some(stored) => attribute.take_storage_of(stored),
                None => attribute.column = def.new_column(),
            }
        }
        def.attributes = attributes;
        Ok(())
    }

    fn derive_positions(&self, graph: GraphId, def: &mut TypeDef, decl: &TypeDecl, parents: &[TypeId]) -> Result<()> {
        if decl.positions.len() != def.positions.len() {
            return Err(wrong(decl, "cannot change its number of positions"));
        }
        for (position, field) in def.positions.iter_mut().zip(&decl.positions) {
            position.name = field.name.clone();
            position.value_type = self.flatten(graph, field)?.value_type;
        }

        for parent in parents.iter().map(|parent| &self[*parent]) {
            let mut pairs = def.positions.iter().zip(&parent.positions);
            let fits = parent.positions.len() == def.positions.len()
                && pairs.all(|(own, inherited)| self.is_within(&own.value_type, &inherited.value_type));
            if !fits {
                let why =
                    format!("must have the positions of '{}', each of the same type or a narrower one", parent.name);
                return Err(wrong(decl, why));
            }
        }
        Ok(())
    }

    /// The inherited attributes, and then the type's own. Those with one name become one.
    fn all_attributes(&self, graph: GraphId, decl: &TypeDecl, parents: &[TypeId]) -> Result<Vec<Attribute>> {
        let mut attributes: Vec<Attribute> = Vec::new();
        let mut add = |attribute: Attribute, is_own: bool| {
            match attributes.iter_mut().find(|known| known.name == attribute.name) {
                None => attributes.push(attribute),
                Some(known) if known.value_type == attribute.value_type => merge(known, attribute, is_own),
                Some(known) => {
                    let first = self.describe(&known.value_type);
                    let second = self.describe(&attribute.value_type);
                    return Err(wrong(
                        decl,
                        format!("has the attribute '{}' both as '{first}' and as '{second}'", known.name),
                    ));
                }
            }
            if attributes.len() > MAX_ATTRIBUTES {
                let message = format!("Type '{}' may have at most {MAX_ATTRIBUTES} attributes", decl.name);
                return Err(ErrorKind::Limit.error(message));
            }
            Ok(())
        };

        for inherited in parents.iter().flat_map(|parent| &self[*parent].attributes) {
            add(inherited.clone(), false)?;
        }
        for field in &decl.attributes {
            add(self.own_attribute(graph, field)?, true)?;
        }
        Ok(attributes)
    }

    fn own_attribute(&self, graph: GraphId, field: &crate::declaration::Field) -> Result<Attribute> {
        let flat = self.flatten(graph, field)?;
        let mut attribute = Attribute { name: field.name.clone(), value_type: flat.value_type, ..Attribute::default() };
        if attribute.value_type.members().contains(&ValueType::AnyNode) {
            return Err(ErrorKind::Type
                .error(format!("Attribute '{}' cannot have the type 'any'", field.name))
                .at(field.at));
        }
        for modifier in flat.modifiers {
            match modifier {
                Modifier::Required => attribute.required = true,
                Modifier::Readonly => attribute.readonly = true,
                Modifier::Default(formula) => attribute.default = Some(formula),
                Modifier::Unique | Modifier::Indexed { .. } => {}
                check => attribute.checks.push(Check(check, Arc::default())),
            }
        }
        Ok(attribute)
    }

    fn edge_rules(&self, def: &TypeDef, decl: &TypeDecl, parents: &[TypeId]) -> Result<EdgeRules> {
        let mut rules = EdgeRules::default();
        for inherited in parents.iter().map(|parent| &self[*parent].edge_rules) {
            add_missing(&mut rules.unique, &inherited.unique);
            add_missing(&mut rules.acyclic, &inherited.acyclic);
            add_missing(&mut rules.cardinalities, &inherited.cardinalities);
            rules.symmetric = rules.symmetric.or(inherited.symmetric);
            rules.no_self = rules.no_self || inherited.no_self;
            rules.on_kill = [0, 1].map(|end| rules.on_kill[end].max(inherited.on_kill[end]));
        }

        for modifier in &decl.modifiers {
            let unsuited = |why: &str| Err(wrong(decl, format_args!("cannot be [{modifier}]: {why}")));
            match modifier {
                TypeModifier::Abstract | TypeModifier::Sealed => {}
                _ if !def.is_edge() => return unsuited("it is no edge type"),
                TypeModifier::Acyclic | TypeModifier::Symmetric | TypeModifier::OnKill(..)
                    if def.positions.len() != 2 =>
                {
                    return unsuited("that takes two positions");
                }
                TypeModifier::Acyclic | TypeModifier::Symmetric if !def.has_neighbours() => {
                    return unsuited("its positions must hold nodes or edges");
                }
                TypeModifier::Symmetric if def.positions[0].value_type != def.positions[1].value_type => {
                    return unsuited("its positions differ in type");
                }
                TypeModifier::Indexed => {}
                TypeModifier::Unique => rules.unique.push(def.id),
                TypeModifier::NoSelf => rules.no_self = true,
                TypeModifier::Acyclic => rules.acyclic.push(def.id),
                TypeModifier::Symmetric => rules.symmetric = rules.symmetric.or(Some(def.id)),
                TypeModifier::OnKill(end, action) => rules.on_kill[end % 2] = *action,
                &TypeModifier::Cardinality { position: ref name, min, max } => {
                    let Some(position) = def.positions.iter().position(|position| position.name == *name) else {
                        let message = format!("Edge type '{}' has no position '{name}'", decl.name);
                        return Err(ErrorKind::Name.error(message).at(decl.at));
                    };
                    // The two ends of a symmetric edge are one, so they must agree.
                    let is_symmetric = rules.symmetric.is_some() || decl.has(&TypeModifier::Symmetric);
                    let conflicts = |known: &Cardinality| {
                        known.declared_by == def.id
                            && (known.position == position || is_symmetric && (known.min, known.max) != (min, max))
                    };
                    if rules.cardinalities.iter().any(conflicts) {
                        return unsuited("it conflicts with another cardinality");
                    }
                    if max.is_some_and(|max| min > max) {
                        return unsuited("the least is above the most");
                    }
                    if !def.positions[position].value_type.is_entity() {
                        return unsuited("that position holds plain values");
                    }
                    rules.cardinalities.push(Cardinality { declared_by: def.id, position, min, max });
                }
            }
        }
        if rules.symmetric.is_some() && !rules.acyclic.is_empty() {
            return Err(wrong(decl, "cannot be both symmetric and acyclic"));
        }
        Ok(rules)
    }

    /// Makes the indexes from modifiers those that the declarations ask for, keeping the ones that exist.
    fn derive_indexes(&mut self, graph: GraphId) -> Result<()> {
        let mut stale: HashMap<(TypeId, Vec<Text>), IndexId> = self
            .indexes_of(graph)
            .filter(|index| index.origin == IndexOrigin::Modifier)
            .map(|index| ((index.on, index.attributes.clone()), index.id))
            .collect();
        for on in self[graph].types().collect::<Vec<_>>() {
            for field in self[on].declaration.clone().iter().flat_map(|decl| &decl.attributes) {
                let modifiers = self.flatten(graph, field)?.modifiers;
                let unique = modifiers.contains(&Modifier::Unique);
                let descending = modifiers.contains(&Modifier::Indexed { descending: true });
                if !(unique || descending || modifiers.contains(&Modifier::Indexed { descending: false })) {
                    continue;
                }

                let attributes = vec![field.name.clone()];
                let kept = stale.remove(&(on, attributes.clone())).and_then(|id| self.indexes.remove(&id));
                let name = self.free_index_name(graph, self.index_name(on, &attributes, "idx"), kept.as_deref());
                let index = Index {
                    id: IndexId(0),
                    kind: IndexKind::Ordered,
                    name,
                    on,
                    also_on: Vec::new(),
                    attributes,
                    unique,
                    descending,
                    origin: IndexOrigin::Modifier,
                };
                match kept {
                    Some(kept) => _ = self.indexes.insert(kept.id, Index { id: kept.id, ..index }.into()),
                    None => _ = self.add_index(index),
                }
            }
        }
        for id in stale.values() {
            self.indexes.remove(id);
        }
        Ok(())
    }

    /// The name `plain`, with a number if it is taken. An index keeps its number, so deriving twice changes nothing.
    fn free_index_name(&self, graph: GraphId, plain: Text, kept: Option<&Index>) -> Text {
        if let Some(kept) = kept
            && kept.name.strip_prefix(plain.as_str()).is_some_and(|rest| rest.bytes().all(|byte| byte.is_ascii_digit()))
        {
            return kept.name.clone();
        }
        let mut name = plain.clone();
        let mut number = 1;
        while self.indexes_of(graph).any(|index| index.name == name) {
            number += 1;
            name = format!("{plain}{number}").into();
        }
        name
    }
}

impl Attribute {
    fn take_storage_of(&mut self, stored: &Self) {
        self.column = stored.column;
        self.backfill = stored.backfill.clone();
        if self.value_type.holds_references()
            && let Some((_, value)) = &mut self.backfill
        {
            *value = self.value_type.restore_references(std::mem::take(value));
        }
    }
}

fn add_missing<T: Clone + PartialEq>(known: &mut Vec<T>, more: &[T]) {
    for item in more {
        if !known.contains(item) {
            known.push(item.clone());
        }
    }
}

/// All modifiers apply. The default is the type's own, else its leftmost parent's.
fn merge(known: &mut Attribute, other: Attribute, is_own: bool) {
    known.required = known.required || other.required;
    known.readonly = known.readonly || other.readonly;
    known.default =
        if is_own { other.default.or(known.default.take()) } else { known.default.take().or(other.default) };
    for check in other.checks {
        if known.checks.iter().all(|own| own.0 != check.0) {
            known.checks.push(check);
        }
    }
}

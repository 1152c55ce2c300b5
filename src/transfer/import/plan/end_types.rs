//! Settles which nodes each end of a table of edges refers to.
//!
//! Keys belong to a type, so several types may have the same. The caller, the header, the declaration or the name of the
//! column may say which type is meant. If none does, each key must be that of one node only.

use super::layout::Layout;
use super::{KeySet, Lookup, Planner, StoredKeys, StoredNodes, find_label, key_of_declared, unique_attributes};
use crate::model::{ErrorCode, ErrorKind, Result, Text, TypeId};
use crate::schema::{TypeDef, ValueType};
use crate::transfer::import::input::Content;
use crate::transfer::import::key_map::as_int;
use crate::transfer::import::text::header::find_attribute;
use crate::transfer::import::text::names::{
    find_name, folded, is_key_of, letters_naming, name_two_kinds, names_a_kind,
};

/// Nodes that an end may refer to.
#[derive(Clone, PartialEq)]
pub(super) enum Candidate {
    /// Those in a set of this import's keys, and the stored nodes of the same type.
    Own(usize),
    /// Stored nodes of a type that this import gives no keys.
    Foreign(TypeId, Text),
}

/// One position of one table.
#[derive(Clone, Copy)]
pub(super) struct EndAt {
    pub table: usize,
    pub position: usize,
    pub column: usize,
}

impl<'p> Planner<'p, '_> {
    /// Each position that holds nothing but entities.
    pub(super) fn all_ends(&self) -> Vec<EndAt> {
        let mut ends = Vec::new();
        for (table, layout) in self.tables.iter().enumerate() {
            for position in 0..layout.lookups.len() {
                if let Some(column) = layout.end_column(position)
                    && self.declared_end(layout, position).is_entity()
                {
                    ends.push(EndAt { table, position, column });
                }
            }
        }
        ends
    }

    pub(super) fn declared_end(&self, layout: &Layout<'_>, position: usize) -> &'p ValueType {
        layout.declared.map_or(&ValueType::AnyNode, |id| &self.catalog()[id].positions[position].value_type)
    }

    pub(super) fn choose_end_types(&mut self) -> Result<()> {
        let ends = self.all_ends();
        for &end in &ends {
            self.adopt_keys_for(end)?;
        }
        for end in ends {
            self.tables[end.table].lookups[end.position] = self.lookup_for(end)?;
        }
        Ok(())
    }

    /// Finds keys for the tables of nodes that have none, and that this end may need.
    fn adopt_keys_for(&mut self, end: EndAt) -> Result<()> {
        let is_nodes = |table: &usize| self.tables[*table].content == Content::Nodes;
        let (keyed, keyless): (Vec<usize>, Vec<usize>) =
            (0..self.tables.len()).filter(is_nodes).partition(|table| self.tables[*table].key_set.is_some());
        if keyless.is_empty() {
            return Ok(());
        }
        let Some(wanted) = self.tables[end.table].rows.first_in_column(end.column)? else { return Ok(()) };
        let mut has_like_keys = false;
        for table in keyed {
            let column = self.tables[table].key_column().expect("a table in a set of keys has a key");
            let first = self.tables[table].rows.first_in_column(column)?;
            has_like_keys |= first.is_some_and(|key| as_int(&key).is_some() == as_int(&wanted).is_some());
        }

        let layout = &self.tables[end.table];
        let title = layout.headings[end.column].title.clone();
        let stated = layout.ends[end.position].as_ref().and_then(|end| end.node_type.clone());
        let declared = self.declared_end(layout, end.position);
        for table in keyless {
            let nodes = &self.tables[table];
            let is_meant = match (&stated, declared) {
                (Some(stated), _) => nodes.types.iter().any(|own| self.is_kind_of(own, stated)),
                (None, ValueType::Entity(id)) => {
                    nodes.types.iter().any(|own| self.is_kind_of(own, &self.catalog()[*id].name))
                }
                (None, _) => {
                    let is_named = nodes.types.iter().any(|label| letters_naming(&title, label) > 0);
                    is_named || find_attribute(&nodes.headings, &title) == Some(0) || !has_like_keys
                }
            };
            if is_meant {
                self.adopt_key(table, &title, &wanted)?;
            }
        }
        Ok(())
    }

    fn is_kind_of(&self, narrow: &str, wide: &str) -> bool {
        let find = |label| find_label(self.catalog(), self.graph, label);
        narrow == wide
            || find(narrow)
                .zip(find(wide))
                .is_some_and(|(narrow, wide)| self.catalog()[narrow].lineage().contains(&wide))
    }

    fn lookup_for(&mut self, end: EndAt) -> Result<Option<Lookup>> {
        let layout = &self.tables[end.table];
        let heading = &layout.headings[end.column];
        let title = heading.title.clone();
        let stated = |lookup: Lookup| Some(Lookup { is_stated: true, ..lookup });

        if let Some(given) = &layout.ends[end.position]
            && let Some(label) = &given.node_type
        {
            let lookup = self.lookup_of_type(label, given.key.as_deref(), &title);
            return lookup.map(stated).map_err(|error| self.in_table(end.table, error));
        }
        if let Some((position, nodes)) = layout.own_end
            && position == end.position
        {
            let own = self.tables[nodes].key_set.map(Candidate::Own);
            return Ok(stated(self.lookup_among(own.as_slice())));
        }
        if let Some((_, space)) = &heading.position
            && !space.is_empty()
        {
            if let Some(set) = self.key_sets.iter().position(|set| set.space.as_ref() == Some(space)) {
                return Ok(stated(self.lookup_among(&[Candidate::Own(set)])));
            } else if self.node_type_names().iter().any(|label| label == space.as_str()) {
                return self.lookup_of_type(space, None, &title).map(stated);
            } else if *self.declared_end(layout, end.position) == ValueType::AnyNode {
                // The space is that of an earlier import, so none of this one's keys is meant.
                let mut candidates = self.candidates(&title);
                candidates.retain(|candidate| matches!(candidate, Candidate::Foreign(..)));
                let chosen = self.narrowed_by_keys(end, candidates)?;
                return Ok(Some(self.lookup_among(&chosen)));
            }
        }
        if *self.declared_end(layout, end.position) != ValueType::AnyNode {
            return Ok(None);
        }
        if let Some(attribute) = layout.ends[end.position].as_ref().and_then(|end| end.key.as_deref()) {
            let labelled = self.node_type_names().into_iter().map(StoredNodes::Labelled);
            let all = labelled.chain([StoredNodes::InHome(self.catalog()[self.graph].unlabelled)]);
            let stored = all.map(|nodes| StoredKeys { nodes, attribute: attribute.into() }).collect();
            return Ok(Some(Lookup { stored, ..Lookup::default() }));
        }

        // As in `Person.email`.
        if let [label, attribute, ..] = title.split('.').collect::<Vec<_>>()[..]
            && self.node_type_names().iter().any(|own| own == label)
            && let Ok(lookup) = self.lookup_of_type(label, Some(attribute), &title)
        {
            return Ok(Some(lookup));
        }

        let candidates = self.narrowed_by_name(self.candidates(&title), &title);
        self.check_for_absent_type(end, &candidates).map_err(|error| self.in_table(end.table, error))?;
        let chosen = self.narrowed_by_keys(end, candidates)?;
        Ok(Some(self.lookup_among(&chosen)))
    }

    /// Fails for `user_id` beside `movie_id` where there are movies and no users, since its keys would be taken for movies'.
    fn check_for_absent_type(&self, end: EndAt, candidates: &[Candidate]) -> Result<()> {
        let layout = &self.tables[end.table];
        let title = |position: usize| layout.end_column(position).map_or("", |column| &layout.headings[column].title);
        let own = title(end.position);
        let other = title(usize::from(end.position == 0));
        let types = self.node_type_names();
        let is_named = |column: &str| types.iter().any(|label| letters_naming(column, label) > 0);
        let is_only_for_other = |candidate: &Candidate| {
            self.likeness(candidate, own) == (0, false) && self.likeness(candidate, other).0 > 0
        };
        if !candidates.is_empty()
            && candidates.iter().all(is_only_for_other)
            && !is_named(own)
            && names_a_kind(own)
            && name_two_kinds(own, other)
        {
            let places = self.lookup_among(candidates).describe(&self.key_sets, self.catalog());
            return Err(ErrorCode::NeedsEndType
                .error(format!("'{own}' may refer to {places}, or to nodes that no table holds")));
        }
        Ok(())
    }

    /// For an end whose type is stated. `attribute` is stated too, if it is not to be their key.
    fn lookup_of_type(&self, label: &str, attribute: Option<&str>, column: &str) -> Result<Lookup> {
        let known = self.node_type_names();
        let has_label_column = |table: &Layout<'_>| {
            table.content == Content::Nodes && table.headings.iter().any(|heading| heading.is_label)
        };
        let def = find_label(self.catalog(), self.graph, label).map(|id| &self.catalog()[id]);
        let may_come =
            known.iter().any(|own| own == label) || self.tables.iter().any(has_label_column) || self.makes_nodes();
        if def.is_none() && !may_come {
            let error =
                ErrorCode::UnknownKey.error(format!("'{column}' refers to '{label}', but no node has that type"));
            return Err(error.suggest(label, known.iter().map(String::as_str)));
        }

        let is_of_type = |table: &&Layout<'_>| {
            table.content == Content::Nodes && table.types.iter().any(|own| self.is_kind_of(own, label))
        };
        let typed: Vec<&Layout<'_>> = self.tables.iter().filter(is_of_type).collect();
        let labelled: Vec<&Layout<'_>> = self.tables.iter().filter(|table| has_label_column(table)).collect();
        let mut key_sets: Vec<usize> = typed.iter().filter_map(|table| table.key_set).collect();
        // Where a column gives the labels, the nodes are told by their label once they are stored. That needs a stored key.
        let labelled_sets = labelled.iter().filter_map(|table| table.key_set);
        key_sets.extend(labelled_sets.clone().filter(|set| !self.key_sets[*set].is_stored));
        key_sets.sort_unstable();
        key_sets.dedup();

        let attribute = match attribute {
            Some(wanted) => {
                let own = typed
                    .iter()
                    .chain(&labelled)
                    .flat_map(|table| &table.headings)
                    .flat_map(|heading| heading.attribute.as_deref());
                let mut names: Vec<&str> = def.iter().flat_map(|def| def.attribute_names()).collect();
                names.extend(own.filter(|name| def.is_none_or(|def| def.open && def.attribute(name).is_none())));
                let found = find_name(names.iter().copied(), wanted).map(|at| names[at]);
                if found.is_none() && !self.makes_nodes() {
                    return Err(ErrorKind::Name
                        .error(format!("'{label}' has no attribute '{wanted}'"))
                        .suggest(wanted, names));
                }
                key_sets.retain(|set| folded(&self.key_sets[*set].key) == folded(wanted));
                found.unwrap_or(wanted).into()
            }
            None => {
                let mut sets = key_sets.iter().copied().chain(labelled_sets).map(|set| &self.key_sets[set]);
                let own_key = sets.find(|set| set.is_stored).map(|set| set.key.clone());
                own_key.or_else(|| self.stored_key(def?, column)).unwrap_or_else(|| self.settings.key_name().into())
            }
        };
        let stored = vec![StoredKeys { nodes: StoredNodes::Labelled(label.to_owned()), attribute }];
        Ok(Lookup { key_sets, stored, required_type: Some(label.to_owned()), is_stated: true })
    }

    /// The attribute by which the keys in `column` would name stored nodes of a type.
    fn stored_key(&self, def: &TypeDef, column: &str) -> Option<Text> {
        let usual = def.attribute(self.settings.key_name()).map(|attribute| attribute.name.as_str());
        let unique = || Some(unique_attributes(self.catalog(), def).first()?.0.name.as_str());
        let alike = || def.attribute_names().find(|name| folded(name) == "id" || is_key_of(name, &def.name));
        let same = || {
            def.attribute_names().find(|name| folded(name) == folded(column) && letters_naming(column, &def.name) > 0)
        };
        usual.or_else(unique).or_else(alike).or_else(same).map(Text::from)
    }

    fn candidates(&self, column: &str) -> Vec<Candidate> {
        let mut own: Vec<usize> = self
            .tables
            .iter()
            .filter(|table| table.content == Content::Nodes)
            .filter_map(|table| table.key_set)
            .collect();
        own.sort_unstable();
        own.dedup();
        let mut candidates: Vec<Candidate> = own.iter().copied().map(Candidate::Own).collect();
        // Keys that are not stored, as an export's, mean nothing outside their import.
        if !own.is_empty() && own.iter().all(|set| !self.key_sets[*set].is_stored) {
            return candidates;
        }

        let covered: Vec<StoredKeys> = own.iter().flat_map(|set| self.stored_alike(*set)).collect();
        let covered: Vec<TypeId> =
            covered.iter().flat_map(|stored| stored.scope(self.catalog(), self.graph).0).collect();
        for home in self.catalog()[self.graph].homes() {
            let def = &self.catalog()[home];
            if !def.is_edge()
                && self.view.count(home) > 0
                && !covered.contains(&home)
                && let Some(attribute) = self.stored_key(def, column)
            {
                candidates.push(Candidate::Foreign(home, attribute));
            }
        }
        candidates
    }

    /// The stored nodes that are of the same type as those in a set of keys.
    pub(super) fn stored_alike(&self, set: usize) -> Vec<StoredKeys> {
        let mut all = Vec::new();
        for table in self.tables.iter().filter(|table| table.key_set == Some(set) && table.content == Content::Nodes) {
            let Some(attribute) = table.key_column().and_then(|column| table.headings[column].attribute.clone()) else {
                continue;
            };
            let nodes = match table.types.first() {
                Some(label) => StoredNodes::Labelled(label.clone()),
                None if table.headings.iter().any(|heading| heading.is_label) => continue,
                None => StoredNodes::InHome(self.catalog()[self.graph].unlabelled),
            };
            // A declared type may spell the attribute otherwise than the header does.
            let declared = table.declared.and_then(|id| {
                let attributes = &self.catalog()[id].attributes;
                Some(attributes[find_name(attributes.iter().map(|own| own.name.as_str()), &attribute)?].name.clone())
            });
            let stored = StoredKeys { nodes, attribute: declared.unwrap_or(attribute) };
            if !all.contains(&stored) {
                all.push(stored);
            }
        }
        all
    }

    /// How many letters of a column's name spell a candidate's type, and whether it is called as the candidate's key is.
    fn likeness(&self, candidate: &Candidate, column: &str) -> (usize, bool) {
        let (letters, key) = match candidate {
            Candidate::Own(set) => {
                let KeySet { space, types, key, .. } = &self.key_sets[*set];
                let names = types.iter().map(String::as_str).chain(space.as_deref());
                (names.map(|name| letters_naming(column, name)).max().unwrap_or(0), key)
            }
            Candidate::Foreign(home, key) => (letters_naming(column, &self.catalog()[*home].name), key),
        };
        (letters, folded(key) == folded(column) && folded(key) != "id")
    }

    /// Those that the column is called after most, if it is after any.
    fn narrowed_by_name(&self, mut candidates: Vec<Candidate>, column: &str) -> Vec<Candidate> {
        let best = candidates.iter().map(|candidate| self.likeness(candidate, column)).max();
        candidates.retain(|candidate| Some(self.likeness(candidate, column)) == best);
        candidates
    }

    pub(super) fn lookup_among(&self, candidates: &[Candidate]) -> Lookup {
        let mut lookup = Lookup::default();
        for candidate in candidates {
            match candidate {
                Candidate::Own(set) => {
                    lookup.key_sets.push(*set);
                    lookup.stored.extend(self.stored_alike(*set));
                }
                Candidate::Foreign(home, attribute) => {
                    lookup.stored.push(StoredKeys { nodes: StoredNodes::InHome(*home), attribute: attribute.clone() });
                }
            }
        }
        lookup
    }

    /// Where a position that is declared to hold nodes of one type looks for them.
    pub(super) fn lookup_of_declared(&self, def: &TypeDef) -> Lookup {
        let is_of_type =
            |table: &&Layout<'_>| table.declared.is_some_and(|own| self.catalog()[own].lineage().contains(&def.id));
        let mut key_sets: Vec<usize> =
            self.tables.iter().filter(is_of_type).filter_map(|table| table.key_set).collect();
        key_sets.dedup();
        let own_key = key_sets.first().map(|set| self.key_sets[*set].key.as_str());
        let attribute = key_of_declared(self.catalog(), def, own_key, self.settings);
        Lookup {
            key_sets,
            stored: vec![StoredKeys { nodes: StoredNodes::Labelled(def.name.to_string()), attribute }],
            ..Lookup::default()
        }
    }

    pub(super) fn describe_end(&self, layout: &Layout<'_>, position: usize) -> String {
        let describe = |lookup: &Lookup| lookup.describe(&self.key_sets, self.catalog());
        match (&layout.lookups[position], self.declared_end(layout, position)) {
            (Some(lookup), _) => describe(lookup),
            (None, ValueType::Entity(id)) => describe(&self.lookup_of_declared(&self.catalog()[*id])),
            (None, declared) => self.catalog().describe(declared),
        }
    }
}

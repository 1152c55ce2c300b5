//! Copies entities from one graph to another, each after those that it holds.

use super::identity::Identity;
use super::schema::{Declarations, copy_schema};
use super::{Merge, OnConflict};
use crate::exec::Mutator;
use crate::model::{HashMap, HashSet, Id, Result, Text, TypeId, Value};
use crate::schema::{ColumnId, GraphId, NameKind};
use crate::session::{Session, Stats, check_graph};
use crate::store::View;
use crate::syntax::Name;

pub(super) struct Copier<'a> {
    source: &'a View,
    selected: Option<&'a HashSet<Id>>,
    mutator: Mutator<'a>,
    merging: Option<(Identity, OnConflict)>,
    types: HashMap<TypeId, TypeId>,
    copies: HashMap<Id, Id>,
}

impl Copier<'_> {
    /// With `merge`, entities that are there already are not copied again.
    pub fn run(
        into: &mut Session,
        source: &View,
        from: GraphId,
        selected: Option<&HashSet<Id>>,
        merge: Option<&Merge>,
    ) -> Result<Stats> {
        into.begin_request();
        let copy = |session: &Session, work: &mut crate::session::WriteSet| {
            let graph = session.graph;
            check_graph(work.draft.view(), graph)?;
            let which = if merge.is_some() { Declarations::Missing } else { Declarations::All };
            copy_schema(source.catalog(), from, which, session, work)?;
            work.touch(graph);
            let merging = merge.map(|merge| {
                Identity::new(merge, (source, from), work.draft.view().clone(), graph)
                    .map(|identity| (identity, merge.on_conflict))
            });
            let mutator = Mutator {
                draft: &mut work.draft,
                journal: &mut work.journal,
                graph,
                inputs: &session.inputs(graph, Vec::new()),
            };
            Copier {
                source,
                selected,
                mutator,
                merging: merging.transpose()?,
                types: HashMap::default(),
                copies: HashMap::default(),
            }
            .copy_all(from)
        };
        into.write(copy).map(|((), stats)| stats)
    }

    fn copy_all(&mut self, from: GraphId) -> Result<()> {
        let source = self.source;
        let mut waiting = Vec::new();
        for home in source.catalog()[from].homes() {
            // An open type is part of the schema too, even if none of its entities is copied.
            if !source.catalog()[home].name.is_empty() && source.catalog()[home].open {
                self.own_type(home)?;
            }
            source.each_block(home, 0..source.end(home), |ids| {
                waiting.extend(ids.iter().filter(|id| self.selected.is_none_or(|selected| selected.contains(*id))));
                Ok(())
            })?;
        }
        // References may form a cycle. Its entities are then made without them, and get them afterwards.
        let mut needs_references = true;
        let mut unfinished = Vec::new();
        while !waiting.is_empty() {
            let count = waiting.len();
            for id in std::mem::take(&mut waiting) {
                self.mutator.inputs.check_interrupt()?;
                match self.copy(id, needs_references)? {
                    None => waiting.push(id),
                    Some(true) if !needs_references => unfinished.push(id),
                    Some(_) => {}
                }
            }
            if waiting.len() == count && !std::mem::take(&mut needs_references) {
                return Err(crate::ErrorCode::Damaged
                    .error(format!("The edge '{}' holds something that does not exist", waiting[0])));
            }
        }
        for id in unfinished {
            let attributes = self.attributes(id, false)?.unwrap_or_default();
            self.update(self.copies[&id], attributes, false)?;
        }
        Ok(())
    }

    /// The value with its entities' copies in their place. `None` if one that will be copied has not been yet.
    fn translated(&self, value: Value, must_wait: bool) -> Result<Option<Value>> {
        Ok(match (&value, value.id()) {
            (Value::List(items), _) => items
                .iter()
                .map(|item| self.translated(item.clone(), must_wait))
                .collect::<Result<Option<_>>>()?
                .map(Value::List),
            (Value::Id(id), _) => Some(self.copies.get(id).map_or(value, |copy| (*copy).into())),
            (_, Some(id)) if let Some(copy) = self.copies.get(&id) => Some(Value::entity(*copy)),
            (_, Some(id))
                if must_wait
                    && self.selected.is_none_or(|selected| selected.contains(&id))
                    && self.source.reader().exists(id)? =>
            {
                None
            }
            (_, Some(_)) => Some(Value::Null),
            _ => Some(value),
        })
    }

    fn attributes(&self, id: Id, must_wait: bool) -> Result<Option<Vec<(Text, Value)>>> {
        let mut reader = self.source.reader();
        let attributes = &self.source.catalog()[id.home()].attributes;
        attributes
            .iter()
            .map(|attribute| {
                Ok(self
                    .translated(reader.get(id, attribute.column)?, must_wait)?
                    .map(|value| (attribute.name.clone(), value)))
            })
            .collect()
    }

    /// The type here that stands for one of the source: by its ontology and name, else by its name, else a new one.
    fn own_type(&mut self, foreign: TypeId) -> Result<TypeId> {
        if let Some(own) = self.types.get(&foreign) {
            return Ok(*own);
        }
        let def = &self.source.catalog()[foreign];
        let graph = self.mutator.graph;
        let mut catalog = self.mutator.draft.view().catalog().clone();
        let sort = if def.is_edge() { NameKind::Edge } else { NameKind::Node };
        let own = match catalog.find_type(graph, &self.source.catalog().qualified(foreign), sort)? {
            Some(own) => own,
            None => crate::bind::schema::open_type(
                &mut catalog,
                graph,
                &Name::plain(def.name.clone(), Default::default()),
                sort,
            )?,
        };
        catalog[own].check_arity(def.positions.len())?;
        self.mutator.draft.set_catalog(catalog, &|| Ok(()))?;
        Ok(*self.types.entry(foreign).or_insert(own))
    }

    /// `None` if the entity must wait for another, else whether its attributes were written.
    fn copy(&mut self, id: Id, needs_references: bool) -> Result<Option<bool>> {
        let source = self.source;
        let def = &self.source.catalog()[id.home()];
        let targets = (0..def.positions.len())
            .map(|position| self.translated(source.reader().get(id, ColumnId::target(position))?, true));
        let (Some(targets), Some(mut attributes)) =
            (targets.collect::<Result<Option<Vec<_>>>>()?, self.attributes(id, needs_references)?)
        else {
            return Ok(None);
        };
        let foreign = source
            .reader()
            .labels(id)?
            .iter()
            .filter(|label| !source.catalog()[**label].name.is_empty())
            .take(if id.is_edge() { 1 } else { usize::MAX });
        let mut labels = foreign.map(|label| self.own_type(*label)).collect::<Result<Vec<_>>>()?;
        let catalog = self.mutator.draft.view().catalog().clone();
        let home = catalog.home_for(self.mutator.graph, &mut labels)?;
        attributes.retain(|(name, value)| !value.is_null() || !def.open && catalog[home].attribute(name).is_some());
        let all_labels = [catalog[home].lineage(), &labels].concat();
        let mut is_written = true;

        let mut existing = self
            .merging
            .as_ref()
            .map(|(identity, _)| identity.by_key(self.mutator.draft.view(), &all_labels, &attributes))
            .transpose()?
            .flatten();
        match (existing, &mut self.merging) {
            (Some(_), Some((_, OnConflict::KeepOriginal))) => is_written = false,
            (Some(known), &mut Some((_, on_conflict))) => {
                self.update(known, attributes.clone(), on_conflict == OnConflict::Overwrite)?;
                let open: Vec<TypeId> = all_labels
                    .iter()
                    .copied()
                    .filter(|label| catalog[*label].open && !catalog[*label].name.is_empty())
                    .collect();
                let own = self.mutator.draft.view().reader().labels(known)?;
                if !known.is_edge() && open.iter().any(|label| !own.contains(label)) {
                    self.mutator.relabel(known, &open, &[])?;
                }
            }
            (None, Some((identity, _))) if id.is_edge() => {
                existing = identity.equal_edge(home, &targets, &attributes)?
            }
            _ => {}
        }
        let copy = match existing {
            Some(known) => known,
            None if id.is_edge() => self.mutator.create_edge(home, &targets, &attributes, false)?.0,
            None => self.mutator.create_node(home, &labels, &attributes)?,
        };
        if let Some((identity, _)) = &mut self.merging {
            identity.add(self.mutator.draft.view(), copy, &all_labels, &attributes);
        }
        self.copies.insert(id, copy);
        Ok(Some(is_written))
    }

    /// Writes the attributes that differ. With `clears`, those that are not given become null.
    fn update(&mut self, id: Id, mut incoming: Vec<(Text, Value)>, clears: bool) -> Result<()> {
        incoming.retain(|(_, value)| !value.is_null());
        let view = self.mutator.draft.view();
        for attribute in &view.catalog()[id.home()].attributes {
            let stored = view.reader().get(id, attribute.column)?;
            match incoming.iter().position(|(name, _)| *name == attribute.name) {
                Some(at) if incoming[at].1 == stored => drop(incoming.remove(at)),
                None if clears && !stored.is_null() => incoming.push((attribute.name.clone(), Value::Null)),
                _ => {}
            }
        }
        if incoming.is_empty() { Ok(()) } else { self.mutator.set(id, &incoming, false) }
    }
}

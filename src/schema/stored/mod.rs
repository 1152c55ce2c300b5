//! The catalog as it is stored, in a file and in a dump: JSON, without Layer 0 and without what can be derived.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Catalog, ColumnId, Graph, GraphId, Index, TypeDef, layer0};
use crate::model::limits::MAX_COLUMNS;
use crate::model::{ErrorKind, HashSet, Result, TypeId};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    next_graph: u32,
    next_type: u32,
    next_index: u32,
    graphs: Vec<(GraphId, Arc<Graph>)>,
    types: Vec<Arc<TypeDef>>,
    indexes: Vec<Arc<Index>>,
}

impl Catalog {
    pub fn encode(&self) -> Vec<u8> {
        let stored = Stored {
            next_graph: self.next_graph,
            next_type: self.types.len() as u32,
            next_index: self.next_index,
            graphs: self.graphs.clone().into_iter().collect(),
            types: self.types.iter().flatten().filter(|def| def.graph.is_some()).cloned().collect(),
            indexes: self.indexes.values().cloned().collect(),
        };
        serde_json::to_vec(&stored).expect("a catalog has only strings as the keys of maps")
    }

    /// For a dump, whose rows spell out every value.
    pub fn without_backfills(&self) -> Self {
        let mut catalog = self.clone();
        for def in catalog
            .types
            .iter_mut()
            .flatten()
            .filter(|def| def.attributes.iter().any(|attribute| attribute.backfill.is_some()))
        {
            Arc::make_mut(def).attributes.iter_mut().for_each(|attribute| attribute.backfill = None);
        }
        catalog
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let malformed =
            |why: &dyn std::fmt::Display| ErrorKind::Storage.error(format!("The schema is malformed: {why}"));
        let stored: Stored = serde_json::from_slice(bytes).map_err(|error| malformed(&error))?;
        let mut catalog = Self::assemble(stored)
            .filter(Self::is_sound)
            .ok_or_else(|| malformed(&"a number in it is out of range"))?;
        for graph in catalog.graphs.keys().copied().collect::<Vec<_>>() {
            catalog.derive(graph).map_err(|error| malformed(&error))?;
        }
        Ok(catalog)
    }

    fn assemble(stored: Stored) -> Option<Self> {
        let mut types = layer0::types();
        let numbers = types.len() as u32..stored.next_type;
        (numbers.start <= numbers.end && stored.next_type <= TypeId::MAX.0 + 1)
            .then(|| types.resize(stored.next_type as usize, None))?;
        for def in stored.types {
            let at = Some(def.id.0).filter(|id| numbers.contains(id) && def.graph.is_some())?;
            types[at as usize] = Some(def);
        }
        let indexes = stored.indexes.into_iter().map(|index| (index.id, index)).collect();
        Some(Self {
            graphs: stored.graphs.into_iter().collect(),
            types,
            indexes,
            next_graph: stored.next_graph,
            next_index: stored.next_index,
        })
    }

    /// Whether each number that the engine would look up without a test leads somewhere.
    fn is_sound(&self) -> bool {
        let is_in = |id: TypeId, graph: Option<GraphId>| self.get(id).is_some_and(|def| def.graph == graph);
        let is_sound_type = |def: &TypeDef| {
            let (columns, mut seen) = (ColumnId::target(def.positions.len()).0..def.next_column, HashSet::default());
            let is_unlabelled = self.graphs.values().any(|graph| graph.unlabelled == def.id);
            def.graph.is_some_and(|graph| self.graphs.contains_key(&graph))
                && (columns.start..=MAX_COLUMNS).contains(&columns.end)
                && def
                    .attributes
                    .iter()
                    .all(|attribute| columns.contains(&attribute.column.0) && seen.insert(attribute.column))
                && def.label_sets.first().is_some_and(|own| own.first() == Some(&def.id))
                && def.label_sets.iter().flatten().all(|label| is_in(*label, def.graph))
                && def.name.is_empty() == is_unlabelled
                && (def.declaration.is_some() || matches!(def.positions.len(), 0 | 2))
        };
        let is_sound_graph = |(id, graph): (&GraphId, &Arc<Graph>)| {
            let mentioned = graph
                .presences
                .iter()
                .map(|presence| presence.on)
                .chain(graph.edge_indexes.iter().map(|index| index.1));
            id.0 < self.next_graph
                && mentioned.chain([graph.unlabelled]).all(|on| is_in(on, Some(*id)))
                && !self[graph.unlabelled].is_edge()
        };
        let is_sound_index = |index: &Arc<Index>| {
            index.id.0 < self.next_index
                && !index.attributes.is_empty()
                && self.get(index.on).is_some_and(|on| on.graph.is_some())
        };
        self.graphs.contains_key(&GraphId::MAIN)
            && self.next_graph < u32::MAX
            && self.graphs.iter().all(is_sound_graph)
            && self.types.iter().flatten().all(|def| def.graph.is_none() || is_sound_type(def))
            && self.indexes.values().all(is_sound_index)
    }
}

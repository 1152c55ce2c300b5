//! Checks that what is derived from the records agrees with them: counts, adjacency and indexes.
//!
//! Each derived key is looked up in the records, and the keys are counted on both sides. As no key is listed twice,
//! that shows that none is missing.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::format::block::{Block, BlockKey, EdgeKey, Edges, Entries, EntryKey};
use super::state::IndexData;
use super::tree::Tree;
use super::tree::slot::Overflow;
use super::write::editor::{Targets, edge_key, entity_in};
use super::{Reader, View, damaged};
use crate::model::{Id, Result};
use crate::schema::{ColumnId, Index, IndexKind, TypeDef};

impl View {
    /// Visits the keys in a tree's blocks, which must be in order and each in the block where a search would look.
    /// Returns how many there are.
    fn each_key<B: Block>(
        &self,
        tree: &Tree<B>,
        keys_in: impl Fn(&B) -> Vec<B::Key>,
        mut visit: impl FnMut(&B::Key) -> Result<()>,
    ) -> Result<u64> {
        let directory = tree.directory(&self.source)?;
        let mut overflow = Overflow::default();
        let mut count = 0;
        for at in directory.blocks() {
            let keys = keys_in(tree.block(directory, at, &self.source, &mut overflow)?);
            let belongs_here = |key: Option<&B::Key>| key.is_none_or(|key| directory.find(key) == Some(at));
            if !(keys.is_sorted_by(|a, b| a < b) && belongs_here(keys.first()) && belongs_here(keys.last())) {
                let mut key = Vec::new();
                directory.key(at).write(&mut key);
                return Err(damaged(format_args!("the block at key {key:02x?} is out of order")));
            }
            for key in &keys {
                visit(key)?;
            }
            count += keys.len() as u64;
        }
        Ok(count)
    }

    /// Checks a home's count, and its records against its adjacency.
    pub fn verify_home(&self, def: &TypeDef) -> Result<()> {
        let mut reader = self.reader();
        let mut count = 0;
        // For each position, how many edges have an entity there.
        let mut filled = vec![0; def.positions.len()];
        self.each_block(def.id, 0..self.end(def.id), |ids| {
            count += ids.len() as u64;
            for id in ids {
                reader.labels(*id)?;
            }
            for (position, filled) in filled.iter_mut().enumerate() {
                *filled += count_targets(&mut reader, def, position, ids)?;
            }
            Ok(())
        })?;
        if count != self.count(def.id) {
            return Err(damaged(format_args!("{count} entities are stored, but {} are counted", self.count(def.id))));
        }

        let Some(home) = self.state.home(def.id) else {
            return Ok(());
        };
        for (position, tree) in home.adjacency.iter().enumerate() {
            let keys_in = |block: &Edges| block.triples().collect();
            let listed = self.each_key(tree, keys_in, |key| verify_edge(&mut reader, def, position, *key))?;
            if listed != filled[position] {
                return Err(damaged(format_args!(
                    "the adjacency of position {position} has {listed} edges, but the records have {}",
                    filled[position]
                )));
            }
        }
        Ok(())
    }

    /// Checks an index of any kind against the records.
    pub fn check_index(&self, index: &Index) -> Result<()> {
        let catalog = self.catalog();
        let mut reader = self.reader();
        let mut expected = IndexData::new(index);
        let mut expected_hashes = 0_u64;
        for home in index.homes(catalog) {
            self.each_block(home, 0..self.end(home), |ids| {
                for id in ids {
                    for entry in reader.entries_of(&catalog[home], index, *id)? {
                        expected.count(&entry.key, 1);
                        expected_hashes = expected_hashes.wrapping_add(hash_of(&entry));
                    }
                }
                Ok(())
            })?;
        }

        let data = &self.state.indexes[&index.id];
        let mut listed_hashes = 0_u64;
        let keys_in = |block: &Entries| block.entries().collect();
        let listed = self.each_key(&data.tree, keys_in, |entry| {
            listed_hashes = listed_hashes.wrapping_add(hash_of(entry));
            // A text would be analyzed again for each of its terms, so there the sums of the hashes are all that is compared.
            if matches!(index.kind, IndexKind::FullText(_)) {
                return Ok(());
            }
            let id = Id(entry.id);
            if reader.exists(id)? && reader.entries_of(&catalog[id.home()], index, id)?.any(|own| own == *entry) {
                return Ok(());
            }
            Err(damaged(format_args!("index and record disagree on '{id}'")))
        })?;

        let counted = self.entries(index.id);
        if listed != expected.entries || listed != counted {
            return Err(damaged(format_args!(
                "the index has {listed} entries and counts {counted}, but the records have {}",
                expected.entries
            )));
        }
        if listed_hashes != expected_hashes || data.text_totals != expected.text_totals {
            return Err(damaged("index and records disagree on some words"));
        }
        Ok(())
    }
}

fn hash_of(entry: &EntryKey) -> u64 {
    xxh3_64_with_seed(&entry.key, entry.id)
}

/// How many of these edges have an entity at a position. Fails if the catalog does not expect one's home there.
fn count_targets(reader: &mut Reader<'_>, def: &TypeDef, position: usize, edges: &[Id]) -> Result<u64> {
    let targets = reader.gather(def.id, ColumnId::target(position), edges)?;
    let mut count = 0;
    for row in 0..edges.len() {
        let Some(target) = targets.at(row).entity_id() else {
            continue;
        };
        if !def.positions[position].seen_homes.contains(&target.home()) {
            return Err(damaged(format_args!("the catalog does not list the home of '{target}'")));
        }
        count += 1;
    }
    Ok(count)
}

/// Checks one key in the adjacency of a position against the record of its edge.
fn verify_edge(reader: &mut Reader<'_>, def: &TypeDef, position: usize, key: EdgeKey) -> Result<()> {
    let [endpoint, neighbour, edge] = key.map(Id);
    let mut targets = Targets::new();
    for at in 0..def.positions.len() {
        targets.push(entity_in(&reader.get(edge, ColumnId::target(at))?));
    }

    let is_alive = edge.home() == def.id && reader.exists(edge)?;
    let has_this_key = edge_key(def.has_neighbours(), position, |at| targets[at], edge) == Some(key);
    let is_unnoted_loop = endpoint == neighbour && !def.has_loops;
    if !is_alive || !has_this_key || is_unnoted_loop {
        return Err(damaged(format_args!("adjacency and record disagree on '{edge}'")));
    }
    Ok(())
}

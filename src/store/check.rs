//! Checks that the parts of the store agree with one another, measures them, and copies them.

use std::path::Path;

use super::format::block::{Block, BlockKey};
use super::format::keys;
use super::tree::Tree;
use super::tree::slot::Spare;
use super::write::draft::{entity_in, index_entry, triple};
use super::{View, damaged};
use crate::model::{Id, Result, TypeId};
use crate::schema::{ColumnId, Index, IndexId, TypeDef};

impl View {
    /// Visits the keys in a tree's blocks, which must be in order and each in the block where a search would look.
    fn each_key<B: Block>(
        &self,
        tree: &Tree<B>,
        keys: impl Fn(&B) -> Vec<B::Key>,
        mut visit: impl FnMut(&B::Key) -> Result<()>,
    ) -> Result<u64> {
        let (directory, mut spare, mut count) = (tree.directory(&self.source)?, Spare::default(), 0);
        for at in directory.places() {
            let keys = keys(tree.block(directory, at, &self.source, &mut spare)?);
            let is_in_place = |key: Option<&B::Key>| key.is_none_or(|key| directory.find(key) == Some(at));
            if !(keys.is_sorted_by(|a, b| a < b) && is_in_place(keys.first()) && is_in_place(keys.last())) {
                let mut key = Vec::new();
                directory.key(at).write(&mut key);
                return Err(damaged(format_args!("the block at key {key:02x?} is out of order")));
            }
            keys.iter().try_for_each(&mut visit)?;
            count += keys.len() as u64;
        }
        Ok(count)
    }

    /// Checks a home's count, and its records against its adjacency.
    pub fn verify_home(&self, def: &TypeDef) -> Result<()> {
        let (mut reader, mut count, mut held) = (self.reader(), 0, vec![0; def.positions.len()]);
        self.each_block(def.id, 0..self.end(def.id), |ids| {
            count += ids.len() as u64;
            ids.iter().try_for_each(|id| reader.labels(*id).map(drop))?;
            for (position, held) in held.iter_mut().enumerate() {
                let targets = reader.gather(def.id, ColumnId::target(position), ids)?;
                for target in (0..ids.len()).map(|row| entity_in(&targets.at(row))).filter(|target| !target.is_null()) {
                    def.positions[position]
                        .seen_homes
                        .contains(&target.home())
                        .then_some(())
                        .ok_or_else(|| damaged(format_args!("the catalog does not list the home of '{target}'")))?;
                    *held += 1;
                }
            }
            Ok(())
        })?;
        if count != self.count(def.id) {
            return Err(damaged(format_args!("{count} entities are stored, but {} are counted", self.count(def.id))));
        }
        for (position, tree) in self.state.home(def.id).into_iter().flat_map(|home| home.adjacency.iter().enumerate()) {
            let listed = self.each_key(
                tree,
                |block| block.triples().collect(),
                |listed| {
                    let edge = Id(listed[2]);
                    let targets = (0..def.positions.len())
                        .map(|at| reader.get(edge, ColumnId::target(at)).map(|value| entity_in(&value)))
                        .collect::<Result<Vec<_>>>()?;
                    let is_right = edge.home() == def.id
                        && reader.exists(edge)?
                        && triple(def.has_neighbours(), position, |at| targets[at], edge) == Some(*listed);
                    (is_right && (def.has_loops || listed[0] != listed[1]))
                        .then_some(())
                        .ok_or_else(|| damaged(format_args!("adjacency and record disagree on '{edge}'")))
                },
            )?;
            if listed != held[position] {
                return Err(damaged(format_args!(
                    "the adjacency of position {position} has {listed} edges, but the records have {}",
                    held[position]
                )));
            }
        }
        Ok(())
    }

    /// Checks an index against the records.
    pub fn check_index(&self, index: &Index) -> Result<()> {
        let (catalog, mut reader, mut expected) = (self.catalog(), self.reader(), 0);
        for &home in &catalog[index.on].homes {
            self.each_block(home, 0..self.end(home), |ids| {
                ids.iter().try_for_each(|id| {
                    index_entry(&mut reader, &catalog[home], index, *id)
                        .map(|entry| expected += u64::from(entry.is_some()))
                })
            })?;
        }
        let listed = self.each_key(
            &self.state.indexes[&index.id].tree,
            |block| block.entries().collect(),
            |entry| {
                let id = Id(entry.1);
                let is_right = reader.exists(id)?
                    && index_entry(&mut reader, &catalog[id.home()], index, id)?.as_ref() == Some(entry);
                is_right.then_some(()).ok_or_else(|| damaged(format_args!("index and record disagree on '{id}'")))
            },
        )?;
        let is_right = listed == expected && listed == self.entries(index.id);
        is_right.then_some(()).ok_or_else(|| {
            damaged(format_args!(
                "the index has {listed} entries and counts {}, but the records have {expected}",
                self.entries(index.id)
            ))
        })
    }

    pub fn entries(&self, index: IndexId) -> u64 {
        self.state.indexes.get(&index).map_or(0, |index| index.entries)
    }

    fn bytes_under(&self, prefix: &[u8]) -> Result<u64> {
        let mut bytes = 0;
        self.source.snapshot.scan(prefix, |key, value| {
            bytes += (key.len() + value.len()) as u64;
            Ok(())
        })?;
        Ok(bytes)
    }

    pub fn bytes_of_home(&self, home: TypeId) -> Result<u64> {
        self.bytes_under(&keys::home(home))
    }

    pub fn bytes_of_index(&self, index: IndexId) -> Result<u64> {
        self.bytes_under(&keys::index(index))
    }

    /// Writes this committed state to a new file.
    pub fn copy_to(&self, path: &Path, overwrite: bool) -> Result<()> {
        self.source.snapshot.copy_to(path, overwrite, &self.source.settings)
    }
}

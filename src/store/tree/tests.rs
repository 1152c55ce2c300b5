//! A tree of adjacency against a sorted set, through edits, spills, commits and a cache with no room.

use std::collections::BTreeSet;

use super::*;
use crate::store::format::block::{EdgeKey, Edges};
use crate::store::spill::BlockFile;
use crate::store::{Store, View};

/// No home has this prefix, so the store leaves the tree alone.
const PREFIX: &[u8] = &[9];

struct Fixture {
    store: Store,
    view: View,
    tree: Tree<Edges>,
}

impl Fixture {
    fn new(memory: usize) -> Self {
        let store = Store::in_memory(Settings { block_bytes: 256, memory, ..Settings::default() }).unwrap();
        Self { view: store.view().unwrap(), store, tree: unread_tree() }
    }

    fn insert(&mut self, key: EdgeKey) {
        self.tree
            .add_at_key(&key, &self.view.source, &mut 0, |block| block.insert(key), |block| block.len() > 8)
            .unwrap();
    }

    fn remove(&mut self, key: EdgeKey) -> bool {
        self.tree.edit_at_key(&key, &self.view.source, &mut 0).unwrap().remove(key)
    }

    fn commit(&mut self) {
        let disk = self.store.0.disk.read();
        disk.write(&|| Ok(()), |changes| self.tree.commit(&self.view.source, changes)).unwrap();
        self.view.source = self.store.0.source(disk.snapshot().unwrap());
    }

    fn stored_keys(&self) -> usize {
        let mut count = 0;
        let count_key = |_: &[u8], _| {
            count += 1;
            Ok(())
        };
        self.view.source.snapshot.scan(PREFIX, count_key).unwrap();
        count
    }
}

fn unread_tree() -> Tree<Edges> {
    Tree::new(PREFIX.into(), Layout::Listed)
}

fn contents(tree: &Tree<Edges>, source: &BlockSource) -> Vec<EdgeKey> {
    let directory = tree.directory(source).unwrap();
    let mut overflow = Overflow::default();
    let mut keys = Vec::new();
    for at in directory.blocks() {
        keys.extend(tree.block(directory, at, source, &mut overflow).unwrap().triples());
    }
    keys
}

#[test]
fn it_holds_what_a_sorted_set_would() {
    for memory in [0, 1 << 30] {
        let mut random = fastrand::Rng::with_seed(1);
        let mut fixture = Fixture::new(memory);
        let mut expected = BTreeSet::new();
        for round in 0..12 {
            for _ in 0..300 {
                let key = [random.u64(1..60), random.u64(..6), random.u64(..6)];
                if expected.insert(key) {
                    fixture.insert(key);
                } else {
                    assert!(expected.remove(&key) && fixture.remove(key));
                }
            }
            let expected = Vec::from_iter(expected.iter().copied());
            match round % 3 {
                0 => fixture.tree.spill(&fixture.view.source, &Arc::new(BlockFile::default())).unwrap(),
                1 => fixture.tree.evict_idle_blocks(super::cache::Demand::Other),
                _ => {
                    fixture.commit();
                    assert_eq!(contents(&unread_tree(), &fixture.view.source), expected);
                }
            }
            assert_eq!(contents(&fixture.tree, &fixture.view.source), expected);
        }
        assert!(fixture.tree.directory(&fixture.view.source).unwrap().pages.len() > 1);
    }
}

#[test]
fn a_copy_sees_no_later_edit_or_commit() {
    let mut fixture = Fixture::new(0);
    fixture.insert([1, 0, 1]);
    fixture.commit();
    fixture.insert([2, 0, 2]);
    let copy = fixture.tree.clone();
    let snapshot = fixture.view.source.clone();

    fixture.remove([1, 0, 1]);
    fixture.insert([3, 0, 3]);
    fixture.commit();
    assert_eq!(contents(&copy, &snapshot), [[1, 0, 1], [2, 0, 2]]);
    assert_eq!(contents(&fixture.tree, &fixture.view.source), [[2, 0, 2], [3, 0, 3]]);
}

#[test]
fn an_emptied_tree_leaves_nothing_in_the_file() {
    let mut fixture = Fixture::new(1 << 30);
    let keys: Vec<EdgeKey> = (1..1000).map(|number| [number, 0, number]).collect();
    for key in &keys {
        fixture.insert(*key);
    }
    fixture.commit();
    assert!(fixture.stored_keys() > PAGE_BLOCKS);

    for key in keys {
        assert!(fixture.remove(key));
    }
    fixture.commit();
    assert_eq!(fixture.stored_keys(), 0);
}

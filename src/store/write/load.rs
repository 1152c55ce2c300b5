//! Bulk loading. Records are appended as they come; adjacency and indexes are built afterwards from sorted runs.

use std::ops::Range;
use std::sync::Arc;

use super::editor::{Editor, edge_key, entity_in};
use crate::model::{Id, Result, TypeId, Vector};
use crate::schema::ColumnId;
use crate::store::format::block::{BLOCK_ROWS, Block, EdgeKey, Edges, Entries, EntryKey, Records};
use crate::store::read::column::{Column, end_of_block};
use crate::store::spill::{BlockFile, KeySorter};
use crate::store::tree::slot::{Origin, Slot};
use crate::store::tree::{BlockSource, Tree};
use crate::store::{Draft, Interrupt, Reader};

/// A block whose keys can be packed in bulk.
pub(super) trait Packable: Block {
    /// Packs as many of the sorted `keys` as fit in `room` bytes, and says how many.
    fn pack(keys: &[Self::Key], room: usize) -> (Self, usize);
    /// The key of a block that starts with `first` and follows one that ends with `before`.
    fn between(before: &Self::Key, first: &Self::Key) -> Self::Key;
}

impl Packable for Edges {
    fn pack(keys: &[EdgeKey], room: usize) -> (Self, usize) {
        let count = Self::how_many_fit(keys, room);
        (Self::of(&keys[..count]), count)
    }

    fn between(before: &EdgeKey, first: &EdgeKey) -> EdgeKey {
        Self::separator(*before, *first)
    }
}

impl Packable for Entries {
    fn pack(keys: &[EntryKey], room: usize) -> (Self, usize) {
        let count = Self::how_many_fit(keys, room);
        (Self::of(&keys[..count]), count)
    }

    fn between(before: &EntryKey, first: &EntryKey) -> EntryKey {
        Self::separator(before, first)
    }
}

/// Fills an empty tree with full blocks. Returns the memory that they take; past their share they go to `file`.
pub(super) fn fill_tree<B: Packable>(
    tree: &mut Tree<B>,
    keys: KeySorter<B::Key>,
    source: &BlockSource,
    file: &Arc<BlockFile>,
) -> Result<usize> {
    // Two trees may be filled at once.
    let budget = source.settings.edit_bytes() / 2;
    let mut total_bytes = 0;
    let mut block_key = B::Key::default();

    keys.finish(|keys, more_follow| {
        // While more keys follow, a block is packed only if there are enough to fill it and to give the next one's key.
        let kept_back = if more_follow { Edges::MAX_LEN.max(Entries::MAX_LEN) } else { 0 };
        let mut rest = keys;
        while rest.len() > kept_back {
            let (block, count) = B::pack(rest, tree.room(&block_key, &source.settings));
            let bytes = block.encode();
            total_bytes += bytes.len();
            let origin =
                if total_bytes > budget { Origin::Spilled(file.write(&bytes)?) } else { Origin::Encoded(bytes) };
            tree.directory_mut(source)?.insert(std::mem::take(&mut block_key), Slot::of(origin));

            if let Some(first) = rest.get(count) {
                block_key = B::between(&rest[count - 1], first);
            }
            rest = &rest[count..];
        }
        Ok(keys.len() - rest.len())
    })?;
    Ok(total_bytes.min(budget))
}

/// Writes `values` to these rows, which are new. Returns the memory that this takes.
fn append_column(column: &mut Column, rows: Range<u64>, values: &Vector, source: &BlockSource) -> Result<usize> {
    /// Above this a block has large values, which stay in memory whether or not it is sealed.
    const MAX_SEALED_BYTES: usize = 64 * BLOCK_ROWS;

    let offset_of = |sequence: u64| (sequence - rows.start) as usize;
    let mut dirty_bytes = 0;
    let mut from = rows.start;
    while from < rows.end {
        let to = rows.end.min(end_of_block(from));
        if to - from == BLOCK_ROWS as u64
            && let Some(block) = Records::full(values, offset_of(from))
        {
            dirty_bytes += column.put_block(from, &block, source)?;
        } else {
            let mut edited_bytes = 0;
            let cells = (from..to).map(|sequence| (sequence, values.at(offset_of(sequence))));
            column.set_rows(cells, source, &mut edited_bytes)?;

            // A block that is full will not be edited again, and is far smaller once encoded.
            let is_full = to == end_of_block(from);
            if is_full && edited_bytes < MAX_SEALED_BYTES {
                edited_bytes = column.seal_block(from, source)?;
            }
            dirty_bytes += edited_bytes;
        }
        from = to;
    }
    Ok(dirty_bytes)
}

/// The adjacency of one position for new edges, with what the catalog must learn from them.
struct NewAdjacency {
    edges: NewEdges,
    seen_homes: Vec<TypeId>,
    has_loops: bool,
}

enum NewEdges {
    /// The tree was empty, and this one takes its place.
    Tree { tree: Tree<Edges>, dirty_bytes: usize },
    /// To be added to the tree one by one.
    Keys(KeySorter<EdgeKey>),
}

/// What fills one position of these edges.
pub(super) fn targets_at(reader: &mut Reader<'_>, home: TypeId, position: usize, edges: &[Id]) -> Result<Vec<Id>> {
    Ok(match reader.gather(home, ColumnId::target(position), edges)? {
        Vector::Entities(ids) => ids,
        values => (0..edges.len()).map(|row| entity_in(&values.at(row))).collect(),
    })
}

/// Runs `first` here and `second` on another thread.
fn side_by_side<T: Send>(first: impl FnOnce() -> T, second: impl FnOnce() -> T + Send) -> [T; 2] {
    let joined = crossbeam::scope(|scope| {
        let helper = scope.spawn(|_| second());
        let own = first();
        helper.join().map(|other| [own, other])
    });
    joined.flatten().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

impl Draft {
    /// Appends `rows` entities, which get consecutive ids from the one returned. They are in no adjacency and no
    /// index until [`Self::index_appended`].
    pub fn append(&mut self, home: TypeId, rows: usize, columns: &[(ColumnId, Vector)]) -> Result<Id> {
        self.log.force_checkpoint();
        let mut editor = self.editor(home);
        let first = editor.allot(rows as u64)?;

        let Editor { def, home, source, dirty_bytes } = editor;
        let sequences = first.sequence()..home.end;
        for (column, values) in columns {
            // A restore brings the tombstones too, so that ids stay as they were.
            if *column == ColumnId::REMOVED {
                home.count -= (0..rows).filter(|row| !values.at(*row).is_null()).count() as u64;
            }
            if !matches!(values, Vector::Constant(value) if value.is_null()) {
                *dirty_bytes += append_column(home.column_mut(def, *column), sequences.clone(), values, source)?;
            }
        }
        self.spill_if_over_budget()?;
        Ok(first)
    }

    /// Enters the entities of `home` from sequence number `from` on in its adjacency and indexes.
    pub fn index_appended(&mut self, home: TypeId, from: u64, threads: usize, interrupt: Interrupt<'_>) -> Result<()> {
        let catalog = self.view.catalog().clone();
        if from < self.view.end(home) {
            let positions: Vec<usize> = (0..catalog[home].positions.len()).collect();
            // At most two at a time, since each sort may take half of the memory for sorting.
            for group in positions.chunks(threads.clamp(1, 2)) {
                let sort = |position: usize| self.sort_adjacency(home, position, from, threads, interrupt);
                let sorted = match *group {
                    [first, second] => Vec::from(side_by_side(|| sort(first), || sort(second))),
                    _ => vec![sort(group[0])],
                };
                for (&position, adjacency) in group.iter().zip(sorted) {
                    self.install_adjacency(home, position, adjacency?)?;
                }
            }
        }
        for index in &catalog[home].indexes {
            self.add_to_index(&catalog.indexes[index], &[home], from, interrupt)?;
        }
        Ok(())
    }

    fn sort_adjacency(
        &self,
        home: TypeId,
        position: usize,
        from: u64,
        threads: usize,
        interrupt: Interrupt<'_>,
    ) -> Result<NewAdjacency> {
        let source = &*self.view.source;
        let def = &self.view.catalog()[home];
        let has_neighbours = def.has_neighbours();
        let is_binary = def.positions.len() == 2;
        let other_position = if is_binary { 1 - position } else { position };
        let end = self.view.end(home);

        let mut keys = KeySorter::new(source.settings.sort_bytes() / 2, (end - from) as usize);
        keys.has_helper = threads > 1;
        let mut seen_homes = Vec::new();
        let mut has_loops = false;
        let mut reader = self.view.reader();
        self.view.each_block(home, from..end, |edges| {
            interrupt()?;
            let here = targets_at(&mut reader, home, position, edges)?;
            let there = targets_at(&mut reader, home, other_position, edges)?;
            for (row, edge) in edges.iter().enumerate() {
                let target = |at| if at == position { here[row] } else { there[row] };
                let Some(key) = edge_key(has_neighbours, position, target, *edge) else {
                    continue;
                };
                has_loops |= is_binary && here[row] == there[row];
                if !seen_homes.contains(&here[row].home()) {
                    seen_homes.push(here[row].home());
                }
                keys.push(key, 0)?;
            }
            Ok(())
        })?;

        let mut tree = self.view.state.home(home).expect("the home has new entities").adjacency[position].clone();
        let edges = if tree.is_empty(source)? {
            let dirty_bytes = fill_tree(&mut tree, keys, source, &self.spill_file)?;
            NewEdges::Tree { tree, dirty_bytes }
        } else {
            NewEdges::Keys(keys)
        };
        Ok(NewAdjacency { edges, seen_homes, has_loops })
    }

    fn install_adjacency(&mut self, home: TypeId, position: usize, adjacency: NewAdjacency) -> Result<()> {
        for seen in adjacency.seen_homes {
            self.note_target(home, position, seen);
        }
        if adjacency.has_loops {
            self.note_loop(home);
        }
        match adjacency.edges {
            NewEdges::Tree { tree, dirty_bytes } => {
                self.editor(home).home.adjacency[position] = tree;
                self.dirty_bytes += dirty_bytes;
                self.spill_if_over_budget()
            }
            NewEdges::Keys(keys) => keys.visit_in_order(|key| {
                self.editor(home).add_to_adjacency(position, *key)?;
                self.spill_if_over_budget()
            }),
        }
    }
}

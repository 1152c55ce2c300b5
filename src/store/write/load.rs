//! Bulk loading. Records are appended as they come; adjacency and indexes are built afterwards from sorted runs.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use super::editor::{Editor, edge_key, entity_in};
use crate::model::{Id, Result, TypeId, Vector};
use crate::schema::ColumnId;
use crate::store::format::block::{BLOCK_ROWS, Block, EdgeKey, Edges, Entries, EntryKey, Records};
use crate::store::read::column::{Column, end_of_block};
use crate::store::spill::{BlockFile, KeySorter};
use crate::store::tree::slot::{Origin, Slot};
use crate::store::tree::{BlockSource, Tree};
use crate::store::{Draft, Interrupt, Reader, View};
use crate::support::on_threads;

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

/// Fills an empty tree with full blocks, from keys that come in order.
struct TreeFiller<'f, B: Packable> {
    tree: &'f mut Tree<B>,
    source: &'f BlockSource,
    /// Where the blocks go that are past their share of memory.
    file: &'f Arc<BlockFile>,
    total_bytes: usize,
    next_block_key: B::Key,
}

impl<'f, B: Packable> TreeFiller<'f, B> {
    fn new(tree: &'f mut Tree<B>, source: &'f BlockSource, file: &'f Arc<BlockFile>) -> Self {
        Self { tree, source, file, total_bytes: 0, next_block_key: B::Key::default() }
    }

    /// Two trees may be filled at once.
    fn budget(&self) -> usize {
        self.source.settings.edit_bytes() / 2
    }

    /// The memory that the blocks take.
    fn dirty_bytes(&self) -> usize {
        self.total_bytes.min(self.budget())
    }

    /// Returns how many of the keys it has used. The rest must come again.
    fn take(&mut self, keys: &[B::Key], more_follow: bool) -> Result<usize> {
        // While more keys follow, a block is packed only if there are enough to fill it and to give the next one's key.
        let kept_back = if more_follow { Edges::MAX_LEN.max(Entries::MAX_LEN) } else { 0 };
        let mut rest = keys;
        while rest.len() > kept_back {
            let key = std::mem::take(&mut self.next_block_key);
            let (block, count) = B::pack(rest, self.tree.room(&key, &self.source.settings));
            let bytes = block.encode();
            self.total_bytes += bytes.len();
            let origin = if self.total_bytes > self.budget() {
                Origin::Spilled(self.file.write(&bytes)?)
            } else {
                Origin::Encoded(bytes)
            };
            self.tree.directory_mut(self.source)?.insert(key, Slot::of(origin));
            if let Some(first) = rest.get(count) {
                self.next_block_key = B::between(&rest[count - 1], first);
            }
            rest = &rest[count..];
        }
        Ok(keys.len() - rest.len())
    }
}

/// Fills an empty tree from keys in any order. Returns the memory that its blocks take.
pub(super) fn fill_tree<B: Packable>(
    tree: &mut Tree<B>,
    keys: KeySorter<B::Key>,
    source: &BlockSource,
    file: &Arc<BlockFile>,
) -> Result<usize> {
    let mut filler = TreeFiller::new(tree, source, file);
    keys.finish(|keys, more_follow| filler.take(keys, more_follow))?;
    Ok(filler.dirty_bytes())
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
    findings: Findings,
}

#[derive(Default)]
struct Findings {
    seen_homes: Vec<TypeId>,
    has_loops: bool,
}

enum NewEdges {
    /// The tree was empty, and this one takes its place.
    Tree { tree: Tree<Edges>, dirty_bytes: usize },
    /// To be added to the tree one by one.
    Keys(KeySorter<EdgeKey>),
}

/// The keys that some new edges have in the adjacency of one position.
struct NewKeys<'n> {
    view: &'n View,
    home: TypeId,
    position: usize,
    rows: Range<u64>,
    interrupt: Interrupt<'n>,
    findings: Findings,
}

impl NewKeys<'_> {
    /// Visits the keys in order of edge, some at a time. Returns whether it has got to the end.
    fn visit(&mut self, mut visit: impl FnMut(&[EdgeKey]) -> Result<ControlFlow<()>>) -> Result<bool> {
        let Self { view, home, position, .. } = *self;
        let def = &view.catalog()[home];
        let has_neighbours = def.has_neighbours();
        let is_binary = def.positions.len() == 2;
        let other_position = if is_binary { 1 - position } else { position };
        let mut reader = view.reader();
        let mut edges = Vec::new();
        let mut keys = Vec::new();
        for start in self.rows.clone().step_by(BLOCK_ROWS) {
            (self.interrupt)()?;
            edges.clear();
            reader.scan(home, start..self.rows.end.min(start + BLOCK_ROWS as u64), &mut edges)?;
            let here = targets_at(&mut reader, home, position, &edges)?;
            let there = targets_at(&mut reader, home, other_position, &edges)?;
            keys.clear();
            for (row, edge) in edges.iter().enumerate() {
                let target = |at| if at == position { here[row] } else { there[row] };
                let Some(key) = edge_key(has_neighbours, position, target, *edge) else { continue };
                self.findings.has_loops |= is_binary && here[row] == there[row];
                let seen_homes = &mut self.findings.seen_homes;
                if seen_homes.last() != Some(&here[row].home()) && !seen_homes.contains(&here[row].home()) {
                    seen_homes.push(here[row].home());
                }
                keys.push(key);
            }
            if visit(&keys)?.is_break() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Fills an empty tree with no sort, if the keys need none. An import puts edges in the order of their sources.
    fn fill_if_in_order(&mut self, mut tree: Tree<Edges>, file: &Arc<BlockFile>) -> Result<Option<NewEdges>> {
        let mut filler = TreeFiller::new(&mut tree, &self.view.source, file);
        let mut unused: Vec<EdgeKey> = Vec::new();
        let is_in_order = self.visit(|keys| {
            let last_checked = unused.len().saturating_sub(1);
            unused.extend_from_slice(keys);
            if !unused[last_checked..].is_sorted() {
                return Ok(ControlFlow::Break(()));
            }
            let used = filler.take(&unused, true)?;
            unused.drain(..used);
            Ok(ControlFlow::Continue(()))
        })?;
        if !is_in_order {
            return Ok(None);
        }
        filler.take(&unused, false)?;
        let dirty_bytes = filler.dirty_bytes();
        Ok(Some(NewEdges::Tree { tree, dirty_bytes }))
    }
}

/// What fills one position of these edges.
pub(super) fn targets_at(reader: &mut Reader<'_>, home: TypeId, position: usize, edges: &[Id]) -> Result<Vec<Id>> {
    Ok(match reader.gather(home, ColumnId::target(position), edges)? {
        Vector::Entities(ids) => ids,
        values => (0..edges.len()).map(|row| entity_in(&values.at(row))).collect(),
    })
}

impl Draft {
    /// Appends `rows` entities, which get consecutive ids from the one returned. They are in no adjacency and no
    /// index until [`Self::index_appended`].
    pub fn append(&mut self, home: TypeId, rows: usize, columns: &[(ColumnId, Vector)]) -> Result<Id> {
        self.log.force_checkpoint();
        if columns.iter().any(|(_, values)| values.has_points(rows)) {
            self.note_point();
        }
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
                let sorted =
                    on_threads(group.len(), |part| self.sort_adjacency(home, group[part], from, threads, interrupt));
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
        let stored = &self.view.state.home(home).expect("the home has new entities").adjacency[position];
        let is_empty = stored.is_empty(source)?;
        let rows = from..self.view.end(home);
        let mut new = NewKeys { view: &self.view, home, position, rows, interrupt, findings: Findings::default() };
        if is_empty && let Some(edges) = new.fill_if_in_order(stored.clone(), &self.spill_file)? {
            return Ok(NewAdjacency { edges, findings: new.findings });
        }

        let mut keys = KeySorter::new(source.settings.sort_bytes() / 2, (new.rows.end - from) as usize);
        keys.has_helper = threads > 1;
        new.visit(|some| {
            for key in some {
                keys.push(*key, 0)?;
            }
            Ok(ControlFlow::Continue(()))
        })?;
        let edges = if is_empty {
            let mut tree = stored.clone();
            let dirty_bytes = fill_tree(&mut tree, keys, source, &self.spill_file)?;
            NewEdges::Tree { tree, dirty_bytes }
        } else {
            NewEdges::Keys(keys)
        };
        Ok(NewAdjacency { edges, findings: new.findings })
    }

    fn install_adjacency(&mut self, home: TypeId, position: usize, adjacency: NewAdjacency) -> Result<()> {
        for seen in adjacency.findings.seen_homes {
            self.note_target(home, position, seen);
        }
        if adjacency.findings.has_loops {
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

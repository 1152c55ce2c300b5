//! Bulk loading. Records are appended as they come; adjacency and indexes are built afterwards from sorted runs.

use std::ops::Range;
use std::sync::Arc;

use super::draft::{Editor, entity_in, index_entry, triple};
use crate::model::{Id, Result, TypeId, Vector};
use crate::schema::{ColumnId, Index, IndexId};
use crate::store::format::block::{BLOCK_ROWS, Block, EdgeKey, Edges, Entries, EntryKey, Records};
use crate::store::spill::{BlockFile, KeySorter};
use crate::store::tree::slot::{Origin, Slot};
use crate::store::tree::{Source, Tree};
use crate::store::{Draft, Interrupt};

/// A block whose keys can be packed in bulk.
trait Packable: Block {
    /// Packs as many of the sorted `keys` as fit in `room` bytes, and says how many.
    fn pack(keys: &[Self::Key], room: usize) -> (Self, usize);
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

/// Fills an empty tree with full blocks. Returns the memory that they take; past `budget` they go to `file`.
fn fill<B: Packable>(
    tree: &mut Tree<B>,
    keys: KeySorter<B::Key>,
    source: &Source,
    file: &Arc<BlockFile>,
    budget: usize,
) -> Result<usize> {
    let (mut held, mut separator) = (0, B::Key::default());
    keys.finish(|keys, more_follow| {
        let mut rest = keys;
        while rest.len() > if more_follow { Edges::MOST.max(Entries::MOST) } else { 0 } {
            let (block, count) = B::pack(rest, tree.room(&separator, &source.settings));
            let bytes = block.encode();
            held += bytes.len();
            let origin = if held > budget { Origin::Spilled(file.write(&bytes)?) } else { Origin::Encoded(bytes) };
            let next = rest.get(count).map(|first| B::between(&rest[count - 1], first)).unwrap_or_default();
            tree.directory_mut(source)?.insert(std::mem::replace(&mut separator, next), Slot::of(origin));
            rest = &rest[count..];
        }
        Ok(keys.len() - rest.len())
    })?;
    Ok(held.min(budget))
}

/// The adjacency of one position for new edges, with what the catalog must learn from them.
struct Sorted {
    /// The whole tree and its memory, if it was empty; else the triples to add to it.
    outcome: std::result::Result<(Tree<Edges>, usize), KeySorter<EdgeKey>>,
    seen_homes: Vec<TypeId>,
    has_loops: bool,
}

impl Draft {
    /// Appends `rows` entities, which get consecutive ids from the one returned. They are in no adjacency and no
    /// index until [`Self::index_appended`].
    pub fn append(&mut self, home: TypeId, rows: usize, columns: &[(ColumnId, Vector)]) -> Result<Id> {
        self.log.give_up();
        let mut editor = self.editor(home);
        let first = editor.allot(rows as u64)?;
        let Editor { def, home, source, held } = editor;
        let (start, end) = (first.sequence(), home.end);
        for (_, removed) in columns.iter().filter(|(column, _)| *column == ColumnId::REMOVED) {
            home.count -= (0..rows).filter(|row| !removed.at(*row).is_null()).count() as u64;
        }
        for (column, values) in
            columns.iter().filter(|(_, values)| !matches!(values, Vector::Constant(value) if value.is_null()))
        {
            let (column, mut from) = (home.column_mut(def, *column), start);
            while from < end {
                let (to, mut edited) = (end.min((from + 1).next_multiple_of(BLOCK_ROWS as u64)), 0);
                if to - from == BLOCK_ROWS as u64
                    && let Some(block) = Records::full(values, (from - start) as usize)
                {
                    *held += column.put_block(from, &block, source)?;
                    from = to;
                    continue;
                }
                column.set_rows(
                    (from..to).map(|sequence| (sequence, values.at((sequence - start) as usize))),
                    source,
                    &mut edited,
                )?;
                // Large values stay in memory whether or not their block is sealed.
                let is_small = edited < 64 * BLOCK_ROWS;
                *held += if to.is_multiple_of(BLOCK_ROWS as u64) && is_small {
                    column.seal_block(from, source)?
                } else {
                    edited
                };
                from = to;
            }
        }
        self.relieve()?;
        Ok(first)
    }

    /// Enters the entities of `home` from sequence number `from` on in its adjacency and indexes.
    pub fn index_appended(&mut self, home: TypeId, from: u64, threads: usize, interrupt: Interrupt<'_>) -> Result<()> {
        let (catalog, sequences) = (self.view.catalog().clone(), from..self.view.end(home));
        let positions: Vec<usize> = (0..catalog[home].positions.len()).filter(|_| !sequences.is_empty()).collect();
        for positions in positions.chunks(threads.clamp(1, 2)) {
            let sort = |position: usize| self.sort_adjacency(home, position, sequences.clone(), interrupt);
            let sorted = crossbeam::scope(|scope| {
                let helper = positions.get(1).map(|position| scope.spawn(|_| sort(*position)));
                let own = sort(positions[0]);
                [own]
                    .into_iter()
                    .chain(helper.map(|helper| helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))))
                    .collect::<Vec<_>>()
            });
            for (&position, sorted) in
                positions.iter().zip(sorted.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            {
                self.install_adjacency(home, position, sorted?)?;
            }
        }
        catalog[home]
            .indexes
            .iter()
            .try_for_each(|index| self.add_to_index(&catalog.indexes[index], &[(home, from)], interrupt))
    }

    fn sort_adjacency(
        &self,
        home: TypeId,
        position: usize,
        sequences: Range<u64>,
        interrupt: Interrupt<'_>,
    ) -> Result<Sorted> {
        let (source, has_neighbours) = (&*self.view.source, self.view.catalog()[home].has_neighbours());
        let mut triples = KeySorter::new(source.settings.sort_bytes() / 2, (sequences.end - sequences.start) as usize);
        let (mut reader, mut seen_homes, mut has_loops) = (self.view.reader(), Vec::new(), false);
        let is_binary = self.view.catalog()[home].positions.len() == 2;
        self.view.each_block(home, sequences, |edges| {
            interrupt()?;
            let mut targets = |position| {
                Ok::<_, crate::Error>(match reader.gather(home, ColumnId::target(position), edges)? {
                    Vector::Entities(ids) => ids,
                    values => (0..edges.len()).map(|row| entity_in(&values.at(row))).collect(),
                })
            };
            let (here, there) = (targets(position)?, targets(if is_binary { 1 - position } else { position })?);
            for (row, edge) in edges.iter().enumerate() {
                let target = |at| if at == position { here[row] } else { there[row] };
                let Some(triple) = triple(has_neighbours, position, target, *edge) else { continue };
                has_loops |= is_binary && here[row] == there[row];
                if !seen_homes.contains(&here[row].home()) {
                    seen_homes.push(here[row].home());
                }
                triples.push(triple, 0)?;
            }
            Ok(())
        })?;
        let mut tree = self.view.state.home(home).expect("the home has new entities").adjacency[position].clone();
        let outcome = match tree.directory(source)?.first() {
            None => Ok(fill(&mut tree, triples, source, &self.spill_file, source.settings.edit_bytes() / 2)
                .map(|held| (tree, held))?),
            Some(_) => Err(triples),
        };
        Ok(Sorted { outcome, seen_homes, has_loops })
    }

    fn install_adjacency(&mut self, home: TypeId, position: usize, sorted: Sorted) -> Result<()> {
        sorted.seen_homes.into_iter().for_each(|seen| self.note_target(home, position, seen));
        if sorted.has_loops {
            self.note_loop(home);
        }
        match sorted.outcome {
            Ok((tree, held)) => {
                self.editor(home).home.adjacency[position] = tree;
                self.held += held;
                self.relieve()
            }
            Err(triples) => triples.finish(|triples, _| {
                triples
                    .iter()
                    .try_for_each(|triple| self.editor(home).link(position, *triple).and_then(|()| self.relieve()))?;
                Ok(triples.len())
            }),
        }
    }

    pub(in crate::store) fn build_index(&mut self, index: &Index, interrupt: Interrupt<'_>) -> Result<()> {
        let homes: Vec<_> = self.view.catalog()[index.on].homes.iter().map(|home| (*home, 0)).collect();
        self.add_to_index(index, &homes, interrupt)
    }

    /// Enters in an index the entities of each home from a sequence number on.
    fn add_to_index(&mut self, index: &Index, homes: &[(TypeId, u64)], interrupt: Interrupt<'_>) -> Result<()> {
        let expected = homes.iter().map(|(home, from)| self.view.end(*home) - from).sum::<u64>();
        let (mut entries, mut count) = (KeySorter::new(self.view.source.settings.sort_bytes(), expected as usize), 0);
        let mut reader = self.view.reader();
        for &(home, from) in homes {
            self.view.each_block(home, from..self.view.end(home), |ids| {
                interrupt()?;
                for id in ids {
                    let Some(entry) = index_entry(&mut reader, &self.view.catalog()[home], index, *id)? else {
                        continue;
                    };
                    let heap_bytes = if entry.0.spilled() { entry.0.capacity() } else { 0 };
                    entries.push(entry, heap_bytes)?;
                    count += 1;
                }
                Ok(())
            })?;
        }
        self.store_entries(index.id, entries, count)
    }

    fn store_entries(&mut self, index: IndexId, entries: KeySorter<EntryKey>, count: u64) -> Result<()> {
        let file = self.spill_file.clone();
        let (data, source, held) = self.index_mut(index);
        if data.tree.directory(source)?.first().is_none() {
            data.entries = count;
            *held += fill(&mut data.tree, entries, source, &file, source.settings.edit_bytes() / 2)?;
            return self.relieve();
        }
        entries.finish(|entries, _| {
            entries.iter().try_for_each(|entry| self.add_entry(index, entry).and_then(|_| self.relieve()))?;
            Ok(entries.len())
        })
    }
}

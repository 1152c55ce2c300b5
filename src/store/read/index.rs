//! Reads ranges of the entries of an index.

use std::ops::{Bound, Range};

use crate::model::{Id, Result, Value};
use crate::schema::IndexId;
use crate::store::Reader;
use crate::store::format::block::{Entries, EntryKey, compare_bytes};
use crate::store::format::sortable::Sortable;
use crate::store::state::IndexData;
use crate::store::tree::directory::{BlockAt, Directory};

/// Entries of an ordered index whose first attributes equal `prefix` and whose next one lies between the bounds, under
/// [`Value::order`]. With one bound only, the other is the end of that bound's kind of value (numbers, strings, …).
#[derive(Clone, Copy, Debug)]
pub(crate) struct KeyRange<'a> {
    pub prefix: &'a [Value],
    pub low: Bound<&'a Value>,
    pub high: Bound<&'a Value>,
}

impl<'a> KeyRange<'a> {
    pub fn equal_to(prefix: &'a [Value]) -> Self {
        Self { prefix, low: Bound::Unbounded, high: Bound::Unbounded }
    }
}

/// Where a scan of an index goes on.
#[derive(Clone, Debug, Default)]
pub(crate) struct IndexCursor {
    /// `None` before the first.
    block: Option<BlockAt>,
    /// How many of that block's entries in the range have been given.
    given: usize,
}

/// The blocks that may hold a range of keys.
struct BlockRange<'v> {
    index: &'v IndexData,
    directory: &'v Directory<Entries>,
    keys: Range<Sortable>,
    first: BlockAt,
    last: BlockAt,
}

impl<'v> Reader<'v> {
    /// `None` if the range or the index is empty.
    #[inline]
    fn blocks_for(&self, index: &'v IndexData, keys: Range<Sortable>) -> Result<Option<BlockRange<'v>>> {
        let directory = index.tree.directory(&self.view.source)?;
        if compare_bytes(&keys.start, &keys.end).is_ge() {
            return Ok(None);
        }
        // A block whose key has an id starts among the entries with that key, so the block before has some too.
        let starts_by_then = |block: &EntryKey| compare_bytes(&block.key, &keys.start).then(block.id.cmp(&0)).is_le();
        let Some(first) = directory.last_where(starts_by_then).or(directory.first()) else {
            return Ok(None);
        };

        // Most ranges lie in one block, and looking at the next spares them a second search.
        let starts_within = |block: &EntryKey| compare_bytes(&block.key, &keys.end).is_lt();
        let goes_on = directory.next(first).is_some_and(|next| starts_within(directory.key(next)));
        let last = if goes_on { directory.last_where(starts_within).unwrap_or(first) } else { first };
        Ok(Some(BlockRange { index, directory, keys, first, last }))
    }

    fn blocks_for_values(&self, index: IndexId, range: KeyRange<'_>) -> Result<Option<BlockRange<'v>>> {
        match self.view.state.indexes.get(&index) {
            Some(index) => self.blocks_for(index, range.encoded()),
            None => Ok(None),
        }
    }

    /// The ids of one block that are in the range.
    #[inline]
    fn ids_in<'a>(
        &'a mut self,
        blocks: &BlockRange<'v>,
        at: BlockAt,
    ) -> Result<impl ExactSizeIterator<Item = Id> + DoubleEndedIterator + use<'a, 'v>> {
        let block = blocks.index.tree.block(blocks.directory, at, &self.view.source, &mut self.entries)?;
        // Only the blocks at the ends can have entries outside it.
        let low = if at == blocks.first { Some(&blocks.keys.start[..]) } else { None };
        let high = if at == blocks.last { Some(&blocks.keys.end[..]) } else { None };
        Ok(block.ids.numbers().iter(block.between(low, high)).map(Id))
    }

    /// Appends the ids of the entries with these keys, in order.
    #[inline]
    fn scan_entries(&mut self, index: &'v IndexData, keys: Range<Sortable>, out: &mut Vec<Id>) -> Result<()> {
        let Some(blocks) = self.blocks_for(index, keys)? else {
            return Ok(());
        };
        let mut current = Some(blocks.first);
        while let Some(at) = current
            && at <= blocks.last
        {
            out.extend(self.ids_in(&blocks, at)?);
            current = blocks.directory.next(at);
        }
        Ok(())
    }

    /// Visits each of these keys in order, with its block and its number there. A key may come again with the next block.
    pub(in crate::store) fn each_key(
        &mut self,
        index: &'v IndexData,
        keys: Range<Sortable>,
        mut visit: impl FnMut(&[u8], &Entries, usize) -> Result<()>,
    ) -> Result<()> {
        let Some(blocks) = self.blocks_for(index, keys)? else { return Ok(()) };
        let mut current = Some(blocks.first);
        while let Some(at) = current
            && at <= blocks.last
        {
            let block = index.tree.block(blocks.directory, at, &self.view.source, &mut self.entries)?;
            for group in block.group_from(&blocks.keys.start)..block.group_from(&blocks.keys.end) {
                visit(block.keys.get(group), block, group)?;
            }
            current = blocks.directory.next(at);
        }
        Ok(())
    }

    /// Appends the entities in `range`, in the order of the index.
    #[inline]
    pub fn seek(&mut self, index: IndexId, range: KeyRange<'_>, out: &mut Vec<Id>) -> Result<()> {
        match self.view.state.indexes.get(&index) {
            Some(index) => self.scan_entries(index, range.encoded(), out),
            None => Ok(()),
        }
    }

    /// Appends the next entities of `range`, from either end: up to `room`, and from one block. Returns whether there
    /// may be more.
    pub fn seek_next(
        &mut self,
        index: IndexId,
        range: KeyRange<'_>,
        descending: bool,
        room: usize,
        cursor: &mut IndexCursor,
        out: &mut Vec<Id>,
    ) -> Result<bool> {
        let Some(blocks) = self.blocks_for_values(index, range)? else {
            return Ok(false);
        };
        let [first, last] = if descending { [blocks.last, blocks.first] } else { [blocks.first, blocks.last] };
        let at = *cursor.block.get_or_insert(first);

        let ids = self.ids_in(&blocks, at)?;
        let in_block = ids.len();
        if descending {
            out.extend(ids.rev().skip(cursor.given).take(room));
        } else {
            out.extend(ids.skip(cursor.given).take(room));
        }
        cursor.given += room;
        if cursor.given < in_block {
            return Ok(true);
        }

        let block = if descending { blocks.directory.previous(at) } else { blocks.directory.next(at) };
        *cursor = IndexCursor { block, given: 0 };
        Ok(at != last)
    }

    /// About how many entries lie in `range`, from the two blocks at its ends; exact if they are the same or adjacent.
    pub fn estimate(&mut self, index: IndexId, range: KeyRange<'_>) -> Result<u64> {
        let Some(blocks) = self.blocks_for_values(index, range)? else {
            return Ok(0);
        };
        let mut entries = self.ids_in(&blocks, blocks.first)?.len() as u64;
        if blocks.first != blocks.last {
            entries += self.ids_in(&blocks, blocks.last)?.len() as u64;
            // The blocks between count as average ones.
            let between = blocks.directory.distance(blocks.first, blocks.last) as u64 - 1;
            entries += between * blocks.index.entries / blocks.directory.len() as u64;
        }
        Ok(entries)
    }

    /// Visits each entity whose key an earlier one has, after the first that has it.
    pub fn each_repeated_key(&self, index: IndexId, mut visit: impl FnMut(Id, Id) -> Result<()>) -> Result<()> {
        let Some(index) = self.view.state.indexes.get(&index) else {
            return Ok(());
        };
        let directory = index.tree.directory(&self.view.source)?;
        let mut overflow = Default::default();
        let mut first_with_key: Option<EntryKey> = None;
        for at in directory.blocks() {
            for entry in index.tree.block(directory, at, &self.view.source, &mut overflow)?.entries() {
                match &first_with_key {
                    Some(first) if first.key == entry.key => visit(Id(first.id), Id(entry.id))?,
                    _ => first_with_key = Some(entry),
                }
            }
        }
        Ok(())
    }
}

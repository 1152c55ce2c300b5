//! One column of one home: its blocks of records, and the values that are too large for them.

use std::sync::Arc;

use crate::model::limits::MAX_VALUE_BYTES;
use crate::model::{ErrorKind, Id, Result, Value};
use crate::schema::{ColumnId, TypeDef};
use crate::store::damaged;
use crate::store::format::block::{BLOCK_ROWS, Block, Cell, Large, Records};
use crate::store::format::{codec, keys};
use crate::store::tree::directory::{BlockAt, Directory, PAGE_BLOCKS};
use crate::store::tree::slot::{Origin, Overflow, Slot};
use crate::store::tree::{Absent, BlockSource, Layout, Tree};

/// A value whose encoding is longer is stored apart, which bounds the size of a block.
const LARGE_BYTES: usize = 512;
/// The lengths of the lists of floats that are large, and not too large. The general encoding takes 9 bytes for each.
const PACKED_ITEMS: std::ops::Range<usize> = LARGE_BYTES / 9 + 1..MAX_VALUE_BYTES / 9 - 1;

#[derive(Clone)]
pub(in crate::store) struct Column {
    pub records: Tree<Records>,
    pub large: Tree<Large>,
}

/// Where the directory lists the block of a row. A column's blocks are numbered, and all its pages but the last are full.
#[inline]
fn block_at(sequence: u64) -> BlockAt {
    let block = (sequence / BLOCK_ROWS as u64) as usize;
    BlockAt { page: block / PAGE_BLOCKS, index: block % PAGE_BLOCKS }
}

/// The first row after the block of this one.
#[inline]
pub(in crate::store) fn end_of_block(sequence: u64) -> u64 {
    (sequence + 1).next_multiple_of(BLOCK_ROWS as u64)
}

/// Whether two ids differ only in their rows within a block.
#[inline]
pub(in crate::store) fn are_in_one_block(a: &Id, b: &Id) -> bool {
    (a.0 ^ b.0) < BLOCK_ROWS as u64
}

/// The ids at the front that lie in one block. `ids` is not empty.
#[inline]
pub(in crate::store) fn first_run(ids: &[Id]) -> &[Id] {
    const STRIDE: usize = 16;
    let first = ids[0];
    let mut len = 1;
    if ids.get(STRIDE).is_some_and(|later| are_in_one_block(&first, later)) {
        // Testing many together compiles to vector instructions.
        let all_fit =
            |some: &&[Id; STRIDE]| some.iter().fold(0, |bits, id| bits | (id.0 ^ first.0)) < BLOCK_ROWS as u64;
        len = len.max(STRIDE * ids.as_chunks::<STRIDE>().0.iter().take_while(all_fit).count());
    }
    &ids[..len + ids[len..].iter().take_while(|id| are_in_one_block(&first, id)).count()]
}

/// A row's number within its block. An id serves as well as its sequence number, whose low bits it shares.
#[inline]
pub(in crate::store) fn row_of(sequence: u64) -> usize {
    sequence as usize % BLOCK_ROWS
}

impl Column {
    /// The column as stored for the rows before `end`.
    pub fn new(home: &TypeDef, column: ColumnId, end: u64) -> Self {
        let backfill = home
            .attributes
            .iter()
            .find(|attribute| attribute.column == column)
            .and_then(|attribute| attribute.backfill.clone());
        // The rows that were there when the attribute was added have its default, with no block written for them.
        let absent = backfill.map(|(end, value)| -> Absent<Records> {
            Arc::new(move |block| {
                let rows = end.saturating_sub(block * BLOCK_ROWS as u64).min(BLOCK_ROWS as u64);
                Records::repeating(&value, rows as usize)
            })
        });
        let [records, large] = keys::column(home.id, column);
        let layout = Layout::Numbered { blocks: end.div_ceil(BLOCK_ROWS as u64), key: |number| number, absent };
        Self { records: Tree::new(records, layout), large: Tree::new(large, Layout::Listed) }
    }

    /// The block that holds a row; `None` if all its rows are null.
    #[inline]
    pub fn block<'a>(
        &'a self,
        sequence: u64,
        source: &BlockSource,
        overflow: &'a mut Overflow<Records>,
    ) -> Result<Option<&'a Records>> {
        let directory = self.records.directory(source)?;
        let at = block_at(sequence);
        if directory.pages.get(at.page).is_none_or(|page| at.index >= page.slots.len()) {
            return Ok(None);
        }
        self.records.block(directory, at, source, overflow).map(Some)
    }

    /// Reads a little of the first few rows, which lie far apart, so that the processor fetches them all at once and
    /// not one after another. Returns how many it has looked at.
    pub fn prefetch(&self, ids: &[Id], source: &BlockSource) -> Result<usize> {
        const ROWS: usize = 32;
        /// A smaller column is soon in the processor's cache.
        const MIN_BLOCKS: usize = 16;
        let directory = self.records.directory(source)?;
        if directory.pages.first().is_none_or(|page| page.slots.len() < MIN_BLOCKS) {
            return Ok(ids.len());
        }
        let ids = &ids[..ids.len().min(ROWS)];
        let mut blocks = [None; ROWS];
        for (block, id) in blocks.iter_mut().zip(ids) {
            let at = block_at(id.sequence());
            *block = directory.pages.get(at.page).and_then(|page| page.slots.get(at.index)?.get());
        }
        let mut numbers = [0; ROWS];
        for ((number, block), id) in numbers.iter_mut().zip(&mut blocks).zip(ids) {
            match block {
                Some(block) if block.is_present(row_of(id.0)) => *number = block.numbers.get(row_of(id.0)),
                _ => *block = None,
            }
        }
        let mut bytes = 0;
        for (number, block) in numbers.iter().zip(&blocks).take(ids.len()) {
            if let Some(block) = block
                && block.encoding.uses_heap()
            {
                bytes ^= block.heap.get(*number as usize).first().copied().unwrap_or(0);
            }
        }
        std::hint::black_box((&numbers, bytes));
        Ok(ids.len())
    }

    /// Whether any of these rows, which lie in one block, is not null.
    pub fn has_any(&self, run: &[Id], source: &BlockSource) -> Result<bool> {
        let mut overflow = Overflow::default();
        let block = self.block(run[0].sequence(), source, &mut overflow)?;
        Ok(block.is_some_and(|block| run.iter().any(|id| block.is_present(row_of(id.sequence())))))
    }

    /// The value of a row, given its block.
    #[inline]
    pub fn value(&self, block: &Records, sequence: u64, source: &BlockSource) -> Result<Value> {
        match block.get(row_of(sequence)) {
            Cell::Value(value) => Ok(value),
            Cell::Large => self.large_value(sequence, source),
            Cell::Damaged => Err(damaged("a value is malformed")),
        }
    }

    /// Appends the values of rows of one block. Neighbours with the same string or list share it, since a default that
    /// was added to many rows can be large.
    pub fn append_values(&self, block: &Records, ids: &[Id], source: &BlockSource, out: &mut Vec<Value>) -> Result<()> {
        // The entry of the heap that was read last, and where `out` has its value.
        let mut last: Option<(u64, usize)> = None;
        for (index, id) in ids.iter().enumerate() {
            if index > 0 && ids[index - 1] == *id {
                out.push(out[out.len() - 1].clone());
                continue;
            }
            let entry = block.heap_entry(row_of(id.sequence()));
            if let Some((last_entry, index)) = last
                && entry == Some(last_entry)
            {
                out.push(out[index].clone());
                continue;
            }
            if let Some(entry) = entry {
                last = Some((entry, out.len()));
            }
            out.push(self.value(block, id.sequence(), source)?);
        }
        Ok(())
    }

    fn large_value(&self, sequence: u64, source: &BlockSource) -> Result<Value> {
        self.with_large(sequence, source, Large::value)?.ok_or_else(|| damaged("a large value is malformed"))
    }

    /// Reads the block of a row that has a large value.
    pub fn with_large<T>(&self, sequence: u64, source: &BlockSource, read: impl FnOnce(&Large) -> T) -> Result<T> {
        let directory = self.large.directory(source)?;
        let at = directory.find_exactly(&sequence).ok_or_else(|| damaged("a large value is missing"))?;
        Ok(read(self.large.block(directory, at, source, &mut Overflow::default())?))
    }

    /// The directory, grown to have the block of a row.
    #[inline]
    fn directory_up_to(&mut self, sequence: u64, source: &BlockSource) -> Result<&mut Directory<Records>> {
        let directory = self.records.directory_mut(source)?;
        let blocks = directory.pages.last().map_or(0, |page| page.keys[0] + page.keys.len() as u64);
        for number in blocks..=sequence / BLOCK_ROWS as u64 {
            directory.insert(number, Slot::default());
        }
        Ok(directory)
    }

    pub fn set(&mut self, sequence: u64, value: &Value, source: &BlockSource, dirty_bytes: &mut usize) -> Result<()> {
        self.set_rows([(sequence, value)], source, dirty_bytes)
    }

    /// Writes rows that all lie in one block.
    #[inline]
    pub fn set_rows<V: std::borrow::Borrow<Value>>(
        &mut self,
        rows: impl IntoIterator<Item = (u64, V)>,
        source: &BlockSource,
        dirty_bytes: &mut usize,
    ) -> Result<()> {
        let mut rows = rows.into_iter().peekable();
        let Some(&(first, _)) = rows.peek() else { return Ok(()) };
        self.directory_up_to(first, source)?;
        let block = self.records.edit(block_at(first), source, dirty_bytes)?;

        // For each row whose large value changes, the new one or `None`. They wait until the block is let go.
        let mut large_values = Vec::new();
        let bytes_before = block.bytes();
        for (sequence, value) in rows {
            let row = row_of(sequence);
            let value = value.borrow();
            if block.is_large(row) {
                large_values.push((sequence, None));
            }
            match value {
                Value::String(text) if text.len() <= LARGE_BYTES => block.set(row, value),
                Value::List(items)
                    if PACKED_ITEMS.contains(&items.len())
                        && let Some(packed) = Large::packed(items) =>
                {
                    *dirty_bytes += packed.bytes();
                    block.mark_large(row);
                    large_values.push((sequence, Some(packed)));
                }
                Value::String(_) | Value::List(_) | Value::Map(_) => {
                    let encoded = encode_within_limit(value)?;
                    if encoded.len() > LARGE_BYTES {
                        *dirty_bytes += encoded.len();
                        block.mark_large(row);
                        large_values.push((sequence, Some(Large::encoded(&encoded))));
                    } else {
                        block.set_encoded(row, &encoded);
                    }
                }
                _ => block.set(row, value),
            }
        }

        *dirty_bytes += block.bytes().saturating_sub(bytes_before);

        for (sequence, large) in large_values {
            let directory = self.large.directory_mut(source)?;
            if let Some(at) = directory.find_exactly(&sequence) {
                directory.remove(at);
            }
            if let Some(large) = large {
                directory.insert(sequence, Slot::edited(large));
            }
        }
        Ok(())
    }

    /// Encodes the block of a row, which a bulk load has filled. Returns the memory that it takes now.
    pub fn seal_block(&mut self, sequence: u64, source: &BlockSource) -> Result<usize> {
        let slot = self.records.directory_mut(source)?.slot_mut(block_at(sequence));
        match slot.get_mut().map(std::mem::take) {
            Some(block) => self.put_block(sequence, &block, source),
            None => Ok(0),
        }
    }

    /// Encodes `block` as the block of a row. Returns the memory that it takes.
    pub fn put_block(&mut self, sequence: u64, block: &Records, source: &BlockSource) -> Result<usize> {
        let bytes = block.encode();
        let size = bytes.len();
        *self.directory_up_to(sequence, source)?.slot_mut(block_at(sequence)) = Slot::of(Origin::Encoded(bytes));
        Ok(size)
    }
}

fn encode_within_limit(value: &Value) -> Result<Vec<u8>> {
    let encoded = codec::encoded(value);
    if encoded.len() > MAX_VALUE_BYTES {
        return Err(ErrorKind::Limit.error(format!("A stored value may take at most {} MiB", MAX_VALUE_BYTES >> 20)));
    }
    Ok(encoded)
}

//! One column of one home: its blocks of records, and the values that are too large for them.

use std::sync::Arc;

use crate::model::limits::MAX_VALUE_BYTES;
use crate::model::{ErrorKind, Id, Result, Value};
use crate::schema::{ColumnId, TypeDef};
use crate::store::damaged;
use crate::store::format::block::{BLOCK_ROWS, Block, Cell, Large, Records};
use crate::store::format::{codec, keys};
use crate::store::tree::directory::{At, Directory, PAGE_BLOCKS};
use crate::store::tree::slot::{Origin, Slot, Spare};
use crate::store::tree::{Absent, Layout, Source, Tree};

/// A value whose encoding is longer is stored apart, which bounds the size of a block.
const LARGE_BYTES: usize = 512;

#[derive(Clone)]
pub(in crate::store) struct Column {
    pub records: Tree<Records>,
    pub large: Tree<Large>,
}

#[inline]
fn place(sequence: u64) -> At {
    let block = (sequence / BLOCK_ROWS as u64) as usize;
    At(block / PAGE_BLOCKS, block % PAGE_BLOCKS)
}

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
        source: &Source,
        spare: &'a mut Spare<Records>,
    ) -> Result<Option<&'a Records>> {
        let (directory, at) = (self.records.directory(source)?, place(sequence));
        if directory.pages.get(at.0).is_none_or(|page| at.1 >= page.slots.len()) {
            return Ok(None);
        }
        self.records.block(directory, at, source, spare).map(Some)
    }

    /// The value of a row, given its block.
    #[inline]
    pub fn value(&self, block: &Records, sequence: u64, source: &Source) -> Result<Value> {
        match block.get(row_of(sequence)) {
            Cell::Value(value) => Ok(value),
            Cell::Large => self.large_value(sequence, source),
            Cell::Damaged => Err(damaged("a value is malformed")),
        }
    }

    /// Appends the values of rows of one block. Neighbours with the same string or list share it, since a default that
    /// was added to many rows can be large.
    pub fn append_values(&self, block: &Records, ids: &[Id], source: &Source, out: &mut Vec<Value>) -> Result<()> {
        let mut last: Option<(u64, usize)> = None;
        for id in ids {
            let place = block.place_in_heap(row_of(id.sequence()));
            match last {
                Some((last_place, at)) if Some(last_place) == place => out.push(out[at].clone()),
                _ => {
                    last = place.map(|place| (place, out.len())).or(last);
                    out.push(self.value(block, id.sequence(), source)?);
                }
            }
        }
        Ok(())
    }

    fn large_value(&self, sequence: u64, source: &Source) -> Result<Value> {
        let (directory, mut spare) = (self.large.directory(source)?, Spare::default());
        let at = directory
            .find(&sequence)
            .filter(|at| *directory.key(*at) == sequence)
            .ok_or_else(|| damaged("a large value is missing"))?;
        let value =
            self.large.block(directory, at, source, &mut spare)?.value().and_then(|mut bytes| codec::read(&mut bytes));
        value.ok_or_else(|| damaged("a large value is malformed"))
    }

    /// The directory, grown to have the block of a row.
    #[inline]
    fn reaching(&mut self, sequence: u64, source: &Source) -> Result<&mut Directory<Records>> {
        let directory = self.records.directory_mut(source)?;
        let blocks = directory.pages.last().map_or(0, |page| page.keys[0] + page.keys.len() as u64);
        for number in blocks..=sequence / BLOCK_ROWS as u64 {
            directory.insert(number, Slot::default());
        }
        Ok(directory)
    }

    pub fn set(&mut self, sequence: u64, value: &Value, source: &Source, held: &mut usize) -> Result<()> {
        self.set_rows([(sequence, value)], source, held)
    }

    /// Writes rows that all lie in one block.
    #[inline]
    pub fn set_rows<V: std::borrow::Borrow<Value>>(
        &mut self,
        rows: impl IntoIterator<Item = (u64, V)>,
        source: &Source,
        held: &mut usize,
    ) -> Result<()> {
        let mut rows = rows.into_iter().peekable();
        let Some(&(first, _)) = rows.peek() else { return Ok(()) };
        self.reaching(first, source)?;
        let block = self.records.edit(place(first), source, held)?;
        let mut apart = Vec::new();
        for (sequence, value) in rows {
            let (row, value) = (row_of(sequence), value.borrow());
            let encoded = match value {
                Value::String(text) if text.len() <= LARGE_BYTES => {
                    *held += text.len();
                    None
                }
                Value::String(_) | Value::List(_) | Value::Map(_) => Some(codec::encoded(value)),
                _ => None,
            };
            if block.is_large(row) {
                apart.push((sequence, None));
            }
            *held += encoded.as_ref().map_or(0, Vec::len);
            match encoded {
                Some(encoded) if encoded.len() > MAX_VALUE_BYTES => {
                    return Err(ErrorKind::Limit
                        .error(format!("A stored value may take at most {} MiB", MAX_VALUE_BYTES >> 20)));
                }
                Some(encoded) if encoded.len() > LARGE_BYTES => {
                    block.set_encoded(row, &[]);
                    apart.push((sequence, Some(encoded)));
                }
                Some(encoded) => block.set_encoded(row, &encoded),
                None => block.set(row, value),
            }
        }
        for (sequence, encoded) in apart {
            let directory = self.large.directory_mut(source)?;
            if let Some(at) = directory.find(&sequence).filter(|at| *directory.key(*at) == sequence) {
                directory.remove(at);
            }
            if let Some(encoded) = encoded {
                directory.insert(sequence, Slot::edited(Large::new(&encoded)));
            }
        }
        Ok(())
    }

    /// Encodes the block of a row, which a bulk load has filled. Returns the memory that it takes now.
    pub fn seal_block(&mut self, sequence: u64, source: &Source) -> Result<usize> {
        let slot = self.records.directory_mut(source)?.slot_mut(place(sequence));
        slot.get_mut().map(std::mem::take).map_or(Ok(0), |block| self.put_block(sequence, &block, source))
    }

    /// Encodes `block` as the block of a row. Returns the memory that it takes.
    pub fn put_block(&mut self, sequence: u64, block: &Records, source: &Source) -> Result<usize> {
        let bytes = block.encode();
        let size = bytes.len();
        *self.reaching(sequence, source)?.slot_mut(place(sequence)) = Slot::of(Origin::Encoded(bytes));
        Ok(size)
    }
}

//! Whole columns as plain arrays, for a statement that reads them all over.
//!
//! A read at a random row finds its block, and unpacks one number. Once a reader has done that for a good part of a
//! column, unpacking all of it costs less than going on.

use std::sync::Arc;

use super::column::Column;
use crate::model::{HashMap, Id, Result, Value};
use crate::store::format::block::{BLOCK_ROWS, Block, Kind, Records};
use crate::store::tree::Source;
use crate::store::tree::slot::Spare;

/// About how many rows can be unpacked in the time of one scattered read.
const ROWS_PER_READ: u64 = 8;
/// Smaller batches are no sign of a large statement.
const MIN_IDS: usize = 64;
/// A column with more strings than this is not worth a list of them.
const MAX_STRINGS: usize = 1024;

pub(in crate::store) struct Unpacked {
    pub kind: Kind,
    /// By sequence number.
    numbers: Vec<u64>,
    /// Empty if no row is null.
    nulls: Vec<bool>,
    /// For text: what each number stands for. The first is null.
    pub strings: Arc<[Value]>,
}

impl Unpacked {
    /// `None` if an id is of no row.
    #[inline]
    pub fn numbers_of(&self, ids: &[Id]) -> Option<Vec<u64>> {
        let mut are_rows = true;
        let number = |id: &Id| {
            self.numbers.get(id.sequence() as usize).copied().unwrap_or_else(|| {
                are_rows = false;
                0
            })
        };
        let numbers = ids.iter().map(number).collect();
        are_rows.then_some(numbers)
    }

    /// Empty if none is null.
    pub fn nulls_of(&self, ids: &[Id]) -> Vec<bool> {
        let nulls = || ids.iter().map(|id| self.nulls[id.sequence() as usize]).collect::<Vec<_>>();
        (!self.nulls.is_empty()).then(nulls).filter(|nulls| nulls.contains(&true)).unwrap_or_default()
    }
}

enum Progress {
    /// How many times reading has moved to another block.
    Jumps(u64),
    /// `None` for a column that does not fit, or holds neither one kind of number nor few strings.
    Tried(Option<Unpacked>),
}

#[derive(Default)]
pub(in crate::store) struct UnpackedColumns {
    /// By the address of the column.
    columns: Vec<(usize, Progress)>,
    bytes: usize,
}

impl UnpackedColumns {
    /// The column's `rows` rows, if reading `ids` from it shows that unpacking them pays.
    #[inline]
    pub fn get(&mut self, column: &Column, rows: u64, ids: &[Id], source: &Source) -> Result<Option<&Unpacked>> {
        if ids.len() < MIN_IDS {
            return Ok(None);
        }
        let address = std::ptr::from_ref(column).addr();
        let at = self.columns.iter().position(|known| known.0 == address).unwrap_or_else(|| {
            self.columns.push((address, Progress::Jumps(0)));
            self.columns.len() - 1
        });
        let progress = &mut self.columns[at].1;
        if let Progress::Jumps(jumps) = progress {
            let sampled = ids[..MIN_IDS].windows(2).filter(|pair| pair[0].0 ^ pair[1].0 >= BLOCK_ROWS as u64).count();
            *jumps += (sampled * ids.len() / MIN_IDS) as u64;
            // A column of one block has no jumps, but its rows are read many times over.
            *jumps += if rows <= BLOCK_ROWS as u64 { ids.len() as u64 / (4 * ROWS_PER_READ) } else { 0 };
            if *jumps * ROWS_PER_READ > rows {
                let bytes = self.bytes + rows as usize * 9;
                let unpacked = (bytes <= source.settings.sort_bytes() / 8).then(|| unpack(column, rows, source));
                let unpacked = unpacked.transpose()?.flatten();
                self.bytes = if unpacked.is_some() { bytes } else { self.bytes };
                *progress = Progress::Tried(unpacked);
            }
        }
        Ok(if let Progress::Tried(unpacked) = progress { unpacked.as_ref() } else { None })
    }
}

fn unpack(column: &Column, rows: u64, source: &Source) -> Result<Option<Unpacked>> {
    let (mut kind, mut numbers, mut nulls, mut spare) = (None, Vec::new(), Vec::new(), Spare::default());
    let mut strings = Strings { values: vec![Value::Null], codes: HashMap::default() };
    numbers.reserve(rows as usize);
    for start in (0..rows).step_by(BLOCK_ROWS) {
        let len = BLOCK_ROWS.min((rows - start) as usize);
        let block = column.block(start, source, &mut spare)?.filter(|block| !block.is_empty());
        if let Some(block) = block {
            if *kind.get_or_insert(block.kind) != block.kind {
                return Ok(None);
            } else if !block.kind.uses_heap() {
                block.numbers.numbers().append(0..len.min(block.numbers.len()), &mut numbers, |number| number);
            } else if strings.append(block, len, &mut numbers).is_none() {
                return Ok(None);
            }
        }
        if block.is_none_or(|block| block.dense_rows() < len) {
            nulls.resize(start as usize, false);
            nulls.extend((0..len).map(|row| block.is_none_or(|block| !block.is_present(row))));
        }
        numbers.resize(start as usize + len, 0);
    }
    nulls.resize(if nulls.is_empty() { 0 } else { numbers.len() }, false);
    Ok(kind.map(|kind| Unpacked { kind, numbers, nulls, strings: strings.values.into() }))
}

struct Strings {
    values: Vec<Value>,
    codes: HashMap<Box<[u8]>, u64>,
}

impl Strings {
    /// Appends the codes of a block's first `len` rows. `None` if it is not all text, or makes the strings too many.
    fn append(&mut self, block: &Records, len: usize, out: &mut Vec<u64>) -> Option<()> {
        let mut code = |bytes: &[u8]| {
            if !self.codes.contains_key(bytes) {
                self.codes.insert(bytes.into(), self.values.len() as u64);
                self.values.push(std::str::from_utf8(bytes).ok()?.into());
            }
            (self.values.len() <= MAX_STRINGS).then(|| self.codes[bytes])
        };
        let own: Vec<u64> =
            (block.kind == Kind::Text).then(|| block.heap.iter().map(&mut code).collect::<Option<_>>())??;
        out.extend((0..len).map(|row| if block.is_present(row) { own[block.numbers.get(row) as usize] } else { 0 }));
        Some(())
    }
}

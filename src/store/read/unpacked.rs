//! Whole columns as single arrays, for a statement that reads them all over.
//!
//! A read at a random row finds its block, and then the number in that. Once a reader has done that for a good part of a
//! column, unpacking all of it costs less than going on.

use std::sync::Arc;

use super::column::{Column, are_in_one_block};
use crate::model::{HashMap, Id, Result, Value};
use crate::store::format::block::{BLOCK_ROWS, Block, Packed, Records, ValueEncoding};
use crate::store::tree::BlockSource;
use crate::store::tree::slot::Overflow;

/// About how many rows can be unpacked in the time of one scattered read.
const ROWS_PER_READ: u64 = 8;
/// Smaller batches are no sign of a large statement.
const MIN_IDS: usize = 64;
/// Of a column with more strings than this, the dictionary may have one several times.
const MAX_DISTINCT_STRINGS: usize = 1024;

/// About how many rows of a column of many different strings can be unpacked in the time of one scattered read.
const STRINGS_PER_READ: u64 = 1;

pub(in crate::store) struct Unpacked {
    pub encoding: ValueEncoding,
    /// By sequence number. The narrower it is, the more of it stays in the processor's cache.
    numbers: Packed,
    /// Empty if no row is null.
    nulls: Vec<bool>,
    /// For text: what each number stands for. The first is null.
    pub strings: Arc<[Value]>,
    bytes: usize,
}

impl Unpacked {
    /// The one number that stands for a string, if that is sure to be so.
    pub fn code_of(&self, text: &str) -> Option<u64> {
        let strings = Some(&self.strings).filter(|strings| strings.len() <= MAX_DISTINCT_STRINGS)?;
        strings.iter().position(|known| known.as_str() == Some(text)).map(|code| code as u64)
    }

    /// What `convert` makes of each row's number.
    #[inline]
    pub fn gather<T>(&self, ids: &[Id], convert: impl Fn(u64) -> T) -> Vec<T> {
        let mut values = Vec::with_capacity(ids.len());
        self.numbers.numbers().gather(ids.iter().map(|id| id.sequence() as usize), &mut values, convert);
        values
    }

    /// Empty if none is null.
    pub fn nulls_of(&self, ids: &[Id]) -> Vec<bool> {
        if self.nulls.is_empty() {
            return Vec::new();
        }
        let nulls: Vec<bool> = ids.iter().map(|id| self.nulls[id.sequence() as usize]).collect();
        if nulls.contains(&true) { nulls } else { Vec::new() }
    }
}

enum Progress {
    /// How many times reading has moved to another block.
    Jumps(u64),
    /// `None` for a column that does not fit, or holds neither one kind of number nor strings.
    Tried(Option<Unpacked>),
}

#[derive(Default)]
pub(in crate::store) struct UnpackedColumns {
    /// By the address of the column.
    columns: Vec<(usize, Progress)>,
    bytes: usize,
}

impl UnpackedColumns {
    /// The column's `rows` rows, if reading `ids` from it shows that unpacking them pays, and each id is of one.
    #[inline]
    pub fn get(&mut self, column: &Column, rows: u64, ids: &[Id], source: &BlockSource) -> Result<Option<&Unpacked>> {
        if ids.len() < MIN_IDS {
            return Ok(None);
        }
        let address = std::ptr::from_ref(column).addr();
        let known = self.columns.iter().position(|(known, _)| *known == address);
        let at = known.unwrap_or_else(|| {
            self.columns.push((address, Progress::Jumps(0)));
            self.columns.len() - 1
        });
        let (_, progress) = &mut self.columns[at];

        if let Progress::Jumps(jumps) = progress {
            *jumps += estimated_jumps(ids, rows);
            if *jumps * ROWS_PER_READ > rows && (*jumps * STRINGS_PER_READ > rows || !has_many_strings(column, source)?)
            {
                let room = (source.settings.sort_bytes() / 4).saturating_sub(self.bytes).min(u32::MAX as usize);
                let unpacked = if rows <= room as u64 { unpack(column, rows, room, source)? } else { None };
                self.bytes += unpacked.as_ref().map_or(0, |unpacked| unpacked.bytes);
                *progress = Progress::Tried(unpacked);
            }
        }
        match progress {
            Progress::Tried(Some(unpacked)) if are_rows(ids, rows) => Ok(Some(unpacked)),
            _ => Ok(None),
        }
    }
}

/// Whether all the sequence numbers are below `rows`. Taking the signs of differences compiles to vector instructions.
fn are_rows(ids: &[Id], rows: u64) -> bool {
    ids.iter().fold(-1, |signs, id| signs & (id.sequence() as i64 - rows as i64)) < 0
}

/// How many times reading `ids` moves to another block, going by the first few.
fn estimated_jumps(ids: &[Id], rows: u64) -> u64 {
    let sampled = ids[..MIN_IDS].windows(2).filter(|pair| !are_in_one_block(&pair[0], &pair[1])).count();
    let mut jumps = (sampled * ids.len() / MIN_IDS) as u64;
    if rows <= BLOCK_ROWS as u64 {
        // A column of one block has no jumps, but its rows are read many times over.
        jumps += ids.len() as u64 / (4 * ROWS_PER_READ);
    }
    jumps
}

/// Going by the column's first block.
fn has_many_strings(column: &Column, source: &BlockSource) -> Result<bool> {
    let mut overflow = Overflow::default();
    Ok(column.block(0, source, &mut overflow)?.is_some_and(|block| block.heap.len() > BLOCK_ROWS / 4))
}

/// `None` also if it would take more than `room` bytes.
fn unpack(column: &Column, rows: u64, room: usize, source: &BlockSource) -> Result<Option<Unpacked>> {
    let mut encoding = None;
    let mut all = Packed::default();
    let mut numbers = Vec::with_capacity(BLOCK_ROWS);
    let mut nulls = Vec::new();
    let mut strings = Strings { values: vec![Value::Null], codes: HashMap::default(), bytes: 0 };
    let mut overflow = Overflow::default();

    for start in (0..rows).step_by(BLOCK_ROWS) {
        let len = BLOCK_ROWS.min((rows - start) as usize);
        let block = column.block(start, source, &mut overflow)?.filter(|block| !block.is_empty());
        if let Some(block) = block {
            if *encoding.get_or_insert(block.encoding) != block.encoding {
                return Ok(None);
            }
            if !block.encoding.uses_heap() {
                block.numbers.numbers().append(0..len.min(block.numbers.len()), &mut numbers, |number| number);
            } else if !strings.append(block, len, &mut numbers) {
                return Ok(None);
            }
        }
        // A block has no numbers after its last value. Those rows repeat one, which keeps the array narrow, or have
        // the code of null.
        let last = numbers.last().copied().or(all.len().checked_sub(1).map(|last| all.get(last)));
        let filler = if encoding == Some(ValueEncoding::Text) { 0 } else { last.unwrap_or(0) };
        numbers.resize(len, filler);
        all.extend(&numbers);
        numbers.clear();
        if all.bytes() + nulls.len() + strings.bytes > room {
            return Ok(None);
        }

        if block.is_none_or(|block| block.dense_rows() < len) {
            nulls.resize(start as usize, false);
            nulls.extend((0..len).map(|row| block.is_none_or(|block| !block.is_present(row))));
        }
    }
    if !nulls.is_empty() {
        nulls.resize(all.len(), false);
    }
    let bytes = all.bytes() + nulls.len() + strings.bytes;
    Ok(encoding.map(|encoding| Unpacked { encoding, numbers: all, nulls, strings: strings.values.into(), bytes }))
}

/// One dictionary for all the blocks of a column.
struct Strings {
    values: Vec<Value>,
    codes: HashMap<Box<[u8]>, u64>,
    /// About how much memory the values take.
    bytes: usize,
}

impl Strings {
    /// `None` if the bytes are no text.
    fn code(&mut self, bytes: &[u8]) -> Option<u64> {
        let code = self.values.len() as u64;
        if self.values.len() <= MAX_DISTINCT_STRINGS {
            if let Some(known) = self.codes.get(bytes) {
                return Some(*known);
            }
            self.codes.insert(bytes.into(), code);
        }
        self.values.push(str::from_utf8(bytes).ok()?.into());
        self.bytes += size_of::<Value>() + bytes.len();
        Some(code)
    }

    /// Appends the codes of a block's first `len` rows. Returns false if some value has none.
    fn append(&mut self, block: &Records, len: usize, out: &mut Vec<u64>) -> bool {
        if block.encoding != ValueEncoding::Text {
            return false;
        }
        let Some(codes) = block.heap.iter().map(|bytes| self.code(bytes)).collect::<Option<Vec<u64>>>() else {
            return false;
        };
        out.extend((0..len).map(|row| if block.is_present(row) { codes[block.numbers.get(row) as usize] } else { 0 }));
        true
    }
}

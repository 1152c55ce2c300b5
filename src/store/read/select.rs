//! Tests a column's values in their blocks, without making values of them.

use std::ops::RangeInclusive;

use super::column::row_of;
use super::reader::consecutive;
use super::unpacked::Unpacked;
use crate::model::{Id, Result, Text, TypeId, Value};
use crate::schema::ColumnId;
use crate::store::Reader;
use crate::store::format::block::{BLOCK_ROWS, Kind, Records};

/// A condition that the store tests on encoded blocks. Null never passes.
#[derive(Clone, Debug)]
pub(crate) enum ColumnPredicate {
    /// A number whose value lies in the range, which is not empty. It applies to columns of Ints only.
    IntIn(RangeInclusive<i64>),
    /// The same for a column of timestamps, in milliseconds.
    TimestampIn(RangeInclusive<i64>),
    Text(TextPredicate, Text),
}

/// How a stored string stands to a given one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TextPredicate {
    Is,
    IsNot,
    StartsWith,
    EndsWith,
    Contains,
}

impl TextPredicate {
    /// UTF-8 matches only at the bounds of characters, so the bytes need no decoding.
    fn of(self, text: &[u8]) -> impl Fn(&[u8]) -> bool {
        let finder = (self == Self::Contains).then(|| memchr::memmem::Finder::new(text));
        move |bytes| match (self, &finder) {
            (_, Some(finder)) => finder.find(bytes).is_some(),
            (Self::StartsWith, _) => bytes.starts_with(text),
            (Self::EndsWith, _) => bytes.ends_with(text),
            _ => (bytes == text) == (self == Self::Is),
        }
    }
}

impl ColumnPredicate {
    /// The kind of block that it applies to, and the numbers that pass there.
    fn numbers(&self) -> Option<(Kind, RangeInclusive<u64>)> {
        let (kind, range) = match self {
            Self::IntIn(range) => (Kind::Int, range),
            Self::TimestampIn(range) => (Kind::Timestamp, range),
            Self::Text(..) => return None,
        };
        Some((kind, Kind::of_signed(*range.start())..=Kind::of_signed(*range.end())))
    }

    /// The numbers that pass in an unpacked column, if they are one range.
    fn unpacked(&self, column: &Unpacked) -> Option<RangeInclusive<u64>> {
        let Self::Text(TextPredicate::Is, text) = self else {
            return self.numbers().filter(|own| own.0 == column.kind).map(|own| own.1);
        };
        let code = column.strings.iter().position(|known| matches!(known, Value::String(known) if known == text))?;
        Some(code as u64..=code as u64)
    }
}

impl Reader<'_> {
    /// Appends the places in `ids`, which all have this `home`, whose value passes. Returns false, with `out` in any
    /// state, on meeting a block with values of another kind than the test's; the caller then takes the general way.
    pub fn select(
        &mut self,
        home: TypeId,
        column: ColumnId,
        ids: &[Id],
        test: &ColumnPredicate,
        out: &mut Vec<u32>,
    ) -> Result<bool> {
        let Some(column) = self.column(home, column) else { return Ok(true) };
        let mut kept = out.len();
        out.resize(kept + ids.len(), 0);
        let mut keep = Keeper { out, kept: &mut kept, verdicts: Vec::new() };
        if let Some(whole) = self.unpacked.get(column, self.view.end(home), ids, &self.view.source)?
            && let Some(range) = test.unpacked(whole)
            && let Some(numbers) = whole.numbers_of(ids)
        {
            let nulls = whole.nulls_of(ids);
            match nulls.is_empty() {
                true => keep.places(0, numbers.len(), |at| within(&range, numbers[at])),
                false => keep.places(0, numbers.len(), |at| within(&range, numbers[at]) & !nulls[at]),
            }
            out.truncate(kept);
            return Ok(true);
        }
        let text_test = if let ColumnPredicate::Text(how, text) = test { Some(how.of(text.as_bytes())) } else { None };
        let is_typed = self.each_run(column, ids, |block, start, run| {
            let Some(block) = block else { return Ok(true) };
            match (&text_test, block.kind) {
                _ if let Some((_, range)) = test.numbers().filter(|(kind, _)| *kind == block.kind) => {
                    let (low, high) = if run.len() > BLOCK_ROWS / 8 { block.bounds() } else { (0, u64::MAX) };
                    if within(&range, low) && within(&range, high) && block.dense_rows() == BLOCK_ROWS {
                        keep.places(start, run.len(), |_| true);
                    } else if low <= *range.end() && *range.start() <= high {
                        keep.rows(block, start, run, |number| within(&range, number));
                    }
                }
                (Some(passes), Kind::Text) => {
                    if block.heap.len() < run.len() {
                        let verdicts: smallvec::SmallVec<[bool; 256]> = block.heap.iter().map(passes).collect();
                        keep.rows(block, start, run, |code| verdicts[code as usize]);
                    } else {
                        keep.rows(block, start, run, |code| passes(block.heap.get(code as usize)));
                    }
                }
                _ => return Ok(false),
            }
            Ok(true)
        })?;
        out.truncate(kept);
        Ok(is_typed)
    }
}

#[inline]
fn within(range: &RangeInclusive<u64>, number: u64) -> bool {
    number.wrapping_sub(*range.start()) <= range.end() - range.start()
}

/// Collects the places that pass, without a branch for each.
struct Keeper<'a> {
    out: &'a mut [u32],
    kept: &'a mut usize,
    verdicts: Vec<bool>,
}

impl Keeper<'_> {
    /// Tests `count` places from `start`. `passes` counts them from 0.
    #[inline]
    fn places(&mut self, start: usize, count: usize, passes: impl Fn(usize) -> bool) {
        let (out, mut kept) = (&mut *self.out, *self.kept);
        for at in 0..count {
            out[kept] = (start + at) as u32;
            kept += usize::from(passes(at));
        }
        *self.kept = kept;
    }

    #[inline]
    fn rows(&mut self, block: &Records, start: usize, run: &[Id], passes: impl Fn(u64) -> bool) {
        let numbers = block.numbers.numbers();
        if let Some(rows) = consecutive(run).filter(|rows| rows.end <= block.dense_rows()) {
            let mut verdicts = std::mem::take(&mut self.verdicts);
            verdicts.clear();
            numbers.append(rows, &mut verdicts, passes);
            self.places(start, verdicts.len(), |at| verdicts[at]);
            self.verdicts = verdicts;
        } else if block.dense_rows() == BLOCK_ROWS {
            self.places(start, run.len(), |at| passes(numbers.get(row_of(run[at].0))));
        } else {
            self.places(start, run.len(), |at| {
                block.is_present(row_of(run[at].0)) && passes(numbers.get(row_of(run[at].0)))
            });
        }
    }
}

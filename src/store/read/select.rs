//! Predicate pushdown: tests a column's values in their blocks, without making values of them.

use std::ops::RangeInclusive;

use super::column::row_of;
use super::reader::consecutive;
use super::unpacked::Unpacked;
use crate::model::{Id, Result, Text, TypeId};
use crate::schema::ColumnId;
use crate::store::Reader;
use crate::store::format::block::{BLOCK_ROWS, Records, ValueEncoding};
use crate::support::write_true_places;

/// From this many rows on, it is quicker to test them all before picking those that pass.
const MIN_ROWS_FOR_VERDICTS: usize = 8;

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
    /// The numbers that pass in a block with this encoding. `None` if it does not apply there, or is about text.
    fn numbers_in(&self, encoding: ValueEncoding) -> Option<RangeInclusive<u64>> {
        match (self, encoding) {
            (Self::IntIn(range), ValueEncoding::Int) | (Self::TimestampIn(range), ValueEncoding::Timestamp) => {
                Some(ValueEncoding::of_signed(*range.start())..=ValueEncoding::of_signed(*range.end()))
            }
            _ => None,
        }
    }

    /// The numbers that pass in an unpacked column, if they are one range.
    fn unpacked(&self, column: &Unpacked) -> Option<RangeInclusive<u64>> {
        if let Self::Text(TextPredicate::Is, text) = self {
            let code = column.code_of(text)?;
            return Some(code..=code);
        }
        self.numbers_in(column.encoding)
    }
}

impl Reader<'_> {
    /// Appends the indexes in `ids`, which all have this `home`, whose value passes. Returns false, with `out` in any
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
        let mut selection = Selection::new(out, ids.len());

        if let Some(unpacked) = self.unpacked.get(column, self.view.end(home), ids, &self.view.source)?
            && let Some(range) = test.unpacked(unpacked)
        {
            let mut verdicts = unpacked.gather(ids, within(&range));
            for (verdict, is_null) in verdicts.iter_mut().zip(unpacked.nulls_of(ids)) {
                *verdict &= !is_null;
            }
            selection.add_passing(0, &verdicts);
            selection.finish();
            return Ok(true);
        }

        let text_test = match test {
            ColumnPredicate::Text(predicate, text) => Some(predicate.of(text.as_bytes())),
            _ => None,
        };
        let is_typed = self.each_run(column, ids, |block, start, run| {
            let Some(block) = block else {
                return Ok(true);
            };
            match &text_test {
                Some(passes) if block.encoding == ValueEncoding::Text => selection.add_texts(block, start, run, passes),
                None if let Some(range) = test.numbers_in(block.encoding) => {
                    selection.add_in_range(block, start, run, &range);
                }
                _ => return Ok(false),
            }
            Ok(true)
        })?;
        selection.finish();
        Ok(is_typed)
    }
}

/// One comparison for both ends: a number below the start wraps to a large one.
#[inline]
fn within(range: &RangeInclusive<u64>) -> impl Fn(u64) -> bool + Copy + use<> {
    let start = *range.start();
    let width = range.end() - start;
    move |number| number.wrapping_sub(start) <= width
}

/// Collects the indexes that pass. Each is written, and kept only if it passes, so that there is no branch to mispredict.
struct Selection<'a> {
    out: &'a mut Vec<u32>,
    len: usize,
    /// A buffer that the runs share.
    verdicts: Vec<bool>,
}

impl<'a> Selection<'a> {
    fn new(out: &'a mut Vec<u32>, candidates: usize) -> Self {
        let len = out.len();
        out.resize(len + candidates, 0);
        Self { out, len, verdicts: Vec::new() }
    }

    fn finish(self) {
        self.out.truncate(self.len);
    }

    /// Tests `count` indexes from `start`. `passes` counts them from 0.
    #[inline]
    fn add_where(&mut self, start: usize, count: usize, passes: impl Fn(usize) -> bool) {
        // Locals, so that the loop keeps them in registers.
        let out = &mut self.out[..];
        let mut len = self.len;
        for at in 0..count {
            out[len] = (start + at) as u32;
            len += usize::from(passes(at));
        }
        self.len = len;
    }

    #[inline]
    fn add_in_range(&mut self, block: &Records, start: usize, run: &[Id], range: &RangeInclusive<u64>) {
        // The block's least and greatest number (a zone map) may decide for all rows. Finding them takes a pass.
        let (low, high) = if run.len() > BLOCK_ROWS / 8 { block.bounds() } else { (0, u64::MAX) };
        let all_pass = within(range)(low) && within(range)(high) && block.dense_rows() == BLOCK_ROWS;
        let some_may_pass = low <= *range.end() && *range.start() <= high;
        if all_pass {
            self.add_where(start, run.len(), |_| true);
        } else if some_may_pass {
            self.add_rows(block, start, run, within(range));
        }
    }

    #[inline]
    fn add_texts(&mut self, block: &Records, start: usize, run: &[Id], passes: impl Fn(&[u8]) -> bool) {
        if block.heap.len() < run.len() {
            // There are fewer strings than rows, so each is tested once.
            let verdicts: smallvec::SmallVec<[bool; 256]> = block.heap.iter().map(passes).collect();
            self.add_rows(block, start, run, |entry| verdicts[entry as usize]);
        } else {
            self.add_rows(block, start, run, |entry| passes(block.heap.get(entry as usize)));
        }
    }

    /// Tests the number of each row of a run.
    #[inline]
    fn add_rows(&mut self, block: &Records, start: usize, run: &[Id], passes: impl Fn(u64) -> bool) {
        let numbers = block.numbers.numbers();
        let row = |at: usize| row_of(run[at].0);
        let has_no_null = || block.dense_rows() == BLOCK_ROWS || run.iter().all(|id| row_of(id.0) < block.dense_rows());
        if run.len() < MIN_ROWS_FOR_VERDICTS || !has_no_null() {
            return self.add_where(start, run.len(), |at| block.is_present(row(at)) && passes(numbers.get(row(at))));
        }
        let mut verdicts = std::mem::take(&mut self.verdicts);
        verdicts.clear();
        match consecutive(run) {
            Some(rows) => numbers.append(rows, &mut verdicts, passes),
            None => numbers.gather(run.iter().map(|id| row_of(id.0)), &mut verdicts, passes),
        }
        self.add_passing(start, &verdicts);
        self.verdicts = verdicts;
    }

    /// Adds the indexes from `start` whose verdict is true.
    #[inline]
    fn add_passing(&mut self, start: usize, verdicts: &[bool]) {
        self.len += write_true_places(start as u32, verdicts, &mut self.out[self.len..]);
    }
}

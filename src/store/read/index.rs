//! Reads ranges of an index.

use std::ops::Bound;

use crate::model::{Id, Result, Value};
use crate::schema::IndexId;
use crate::store::Reader;
use crate::store::format::block::{Entries, compare_bytes};
use crate::store::format::keys::Sortable;
use crate::store::state::IndexData;
use crate::store::tree::directory::{At, Directory};

/// Entries of an index whose first attributes equal `prefix` and whose next one lies between the bounds, under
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

/// Where a scan of an index goes on: the block that it read last.
#[derive(Clone, Debug, Default)]
pub(crate) struct IndexCursor(Option<At>);

/// The blocks that may hold a range.
struct Span<'v> {
    index: &'v IndexData,
    directory: &'v Directory<Entries>,
    bounds: [Sortable; 2],
    first: At,
    last: At,
}

impl<'v> Reader<'v> {
    #[inline]
    fn span(&self, index: IndexId, range: KeyRange<'_>) -> Result<Option<Span<'v>>> {
        let Some(index) = self.view.state.indexes.get(&index) else { return Ok(None) };
        let (directory, [low, high]) = (index.tree.directory(&self.view.source)?, range.encoded());
        let first =
            directory.last_where(|key| compare_bytes(&key.0, &low).then(key.1.cmp(&0)).is_le()).or(directory.first());
        let Some(first) = first.filter(|_| compare_bytes(&low, &high).is_lt()) else { return Ok(None) };
        let goes_on = directory.next(first).is_some_and(|next| compare_bytes(&directory.key(next).0, &high).is_lt());
        let last = if goes_on { directory.last_where(|key| key.0 < high).unwrap_or(first) } else { first };
        Ok(Some(Span { index, directory, bounds: [low, high], first, last }))
    }

    /// The ids of one block that are in the range.
    #[inline]
    fn ids_in<'a>(&'a mut self, span: &Span<'v>, at: At) -> Result<impl ExactSizeIterator<Item = Id> + use<'a, 'v>> {
        let block = span.index.tree.block(span.directory, at, &self.view.source, &mut self.entries)?;
        let [low, high] = span.bounds.each_ref().map(|bound| Some(&bound[..]));
        Ok(block
            .ids
            .numbers()
            .iter(block.between(low.filter(|_| at == span.first), high.filter(|_| at == span.last)))
            .map(Id))
    }

    /// Appends the entities in `range`, in the order of the index.
    pub fn seek(&mut self, index: IndexId, range: KeyRange<'_>, out: &mut Vec<Id>) -> Result<()> {
        let Some(span) = self.span(index, range)? else { return Ok(()) };
        for at in
            std::iter::successors(Some(span.first), |at| span.directory.next(*at).filter(|next| *next <= span.last))
        {
            out.extend(self.ids_in(&span, at)?);
        }
        Ok(())
    }

    /// Appends the next block's worth of `range`, from either end. Returns whether there may be more.
    pub fn seek_next(
        &mut self,
        index: IndexId,
        range: KeyRange<'_>,
        descending: bool,
        cursor: &mut IndexCursor,
        out: &mut Vec<Id>,
    ) -> Result<bool> {
        let Some(span) = self.span(index, range)? else { return Ok(false) };
        let (start, end) = if descending { (span.last, span.first) } else { (span.first, span.last) };
        let step = |at| if descending { span.directory.previous(at) } else { span.directory.next(at) };
        let Some(at) = cursor.0.map_or(Some(start), step) else { return Ok(false) };
        let before = out.len();
        out.extend(self.ids_in(&span, at)?);
        if descending {
            out[before..].reverse();
        }
        cursor.0 = Some(at);
        Ok(at != end)
    }

    /// About how many entries lie in `range`, from the two blocks at its ends; exact if they are the same or adjacent.
    pub fn estimate(&mut self, index: IndexId, range: KeyRange<'_>) -> Result<u64> {
        let Some(span) = self.span(index, range)? else { return Ok(0) };
        let mut entries = self.ids_in(&span, span.first)?.len() as u64;
        if span.first != span.last {
            let between = span.directory.distance(span.first, span.last) as u64 - 1;
            entries += self.ids_in(&span, span.last)?.len() as u64
                + between * span.index.entries / span.directory.len() as u64;
        }
        Ok(entries)
    }

    /// Visits each entity whose key an earlier one has, after that one.
    pub fn each_repeated_key(&self, index: IndexId, mut visit: impl FnMut(Id, Id) -> Result<()>) -> Result<()> {
        let Some(index) = self.view.state.indexes.get(&index) else { return Ok(()) };
        let (directory, mut spare) = (index.tree.directory(&self.view.source)?, Default::default());
        let mut first = None;
        for at in directory.places() {
            for entry in index.tree.block(directory, at, &self.view.source, &mut spare)?.entries() {
                match &first {
                    Some((key, id)) if *key == entry.0 => visit(Id(*id), Id(entry.1))?,
                    _ => first = Some(entry),
                }
            }
        }
        Ok(())
    }
}

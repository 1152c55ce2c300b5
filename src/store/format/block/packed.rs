//! Arrays of numbers and of byte strings, narrow in the file and read without unpacking.

use std::ops::Range;

use bytes::Bytes;

/// Each number is read with one 8-byte load, so an array's bytes go on this far past its last number.
pub(super) const PADDING: usize = 8;

/// Bytes that lie in a block from the file until they are first edited.
#[derive(Clone, Debug)]
pub(super) enum Buffer {
    Shared(Bytes),
    Owned(Vec<u8>),
}

impl Default for Buffer {
    fn default() -> Self {
        Self::Owned(Vec::new())
    }
}

impl Buffer {
    #[inline]
    pub fn as_slice(&self) -> &[u8] {
        match self {
            Self::Shared(bytes) => bytes,
            Self::Owned(bytes) => bytes,
        }
    }

    #[inline]
    fn owned(&mut self) -> &mut Vec<u8> {
        if let Self::Shared(bytes) = self {
            *self = Self::Owned(bytes.to_vec());
        }
        let Self::Owned(bytes) = self else { unreachable!("it was just made owned") };
        bytes
    }
}

/// Frame-of-reference encoding, around a line.
///
/// Number `i` is `base + step × i` plus the `width` little-endian bytes at `width × i`, wrapping. So a run of
/// consecutive ids takes no bytes at all. An edit keeps the width while the new number fits it.
#[derive(Clone, Debug)]
pub(in crate::store) struct Packed {
    pub(super) base: u64,
    pub(super) step: u64,
    pub(super) width: u8,
    pub(super) len: u32,
    /// Whether it has been edited, and so may be wider than its numbers need.
    pub(super) is_edited: bool,
    pub(super) bytes: Buffer,
}

/// A [`Packed`] ready for a loop.
#[derive(Clone, Copy, Debug)]
pub(in crate::store) struct Numbers<'a> {
    base: u64,
    step: u64,
    mask: u64,
    width: usize,
    len: usize,
    bytes: &'a [u8],
}

impl Default for Packed {
    fn default() -> Self {
        let bytes = Buffer::Shared(Bytes::from_static(&[0; PADDING]));
        Self { base: 0, step: 0, width: 0, len: 0, is_edited: false, bytes }
    }
}

/// A line that no value lies below, and the bytes that it takes to say how far above it each is.
struct Fit {
    base: u64,
    step: u64,
    width: usize,
}

impl Fit {
    /// `values` is not empty.
    fn of(values: &[u64], step: u64) -> Self {
        // Measured from the line through the first value, as signed distances, so that none wraps.
        let mut line = values[0];
        let mut least = i64::MAX;
        let mut most = i64::MIN;
        for value in values {
            let distance = value.wrapping_sub(line) as i64;
            least = least.min(distance);
            most = most.max(distance);
            line = line.wrapping_add(step);
        }
        Self { base: values[0].wrapping_add(least as u64), step, width: width_of(most.wrapping_sub(least) as u64) }
    }
}

/// Writes how far each value lies above a line. `bytes` has room for them and for the padding.
#[inline]
fn write_distances(values: &[u64], Fit { base, step, width }: Fit, bytes: &mut [u8]) {
    let mut line = base;
    for (at, value) in values.iter().enumerate() {
        // All 8 bytes are written, and the next number overwrites those beyond the width.
        bytes[at * width..at * width + 8].copy_from_slice(&value.wrapping_sub(line).to_le_bytes());
        line = line.wrapping_add(step);
    }
}

/// The greatest distance that this many bytes hold.
#[inline]
fn mask_of(width: usize) -> u64 {
    u64::MAX.checked_shr(64 - 8 * width as u32).unwrap_or(0)
}

/// Adds `amount` to each number of this width, wrapping.
fn add_to_each<const WIDTH: usize>(bytes: &mut [u8], amount: i64) {
    for number in bytes.as_chunks_mut::<WIDTH>().0 {
        let mut wide = [0; 8];
        wide[..WIDTH].copy_from_slice(number);
        number.copy_from_slice(&u64::from_le_bytes(wide).wrapping_add_signed(amount).to_le_bytes()[..WIDTH]);
    }
}

impl Packed {
    /// The narrowest form of `values`.
    pub fn narrowest(values: &[u64]) -> Self {
        let (Some(&first), Some(&last)) = (values.first(), values.last()) else {
            return Self::default();
        };
        let mut best = Fit::of(values, 0);
        let slope = last.saturating_sub(first) / (values.len() as u64 - 1).max(1);
        if slope > 0 {
            let sloped = Fit::of(values, slope);
            if sloped.width < best.width {
                best = sloped;
            }
        }

        Self::on_line(values, best)
    }

    fn on_line(values: &[u64], Fit { base, step, width }: Fit) -> Self {
        let mut bytes = vec![0; values.len() * width + PADDING];
        if width > 0 {
            write_distances(values, Fit { base, step, width }, &mut bytes);
        }
        let len = values.len() as u32;
        Self { base, step, width: width as u8, len, is_edited: false, bytes: Buffer::Owned(bytes) }
    }

    #[inline]
    pub fn numbers(&self) -> Numbers<'_> {
        let width = usize::from(self.width);
        let mask = mask_of(width);
        Numbers { base: self.base, step: self.step, mask, width, len: self.len as usize, bytes: self.bytes.as_slice() }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len as usize
    }

    #[inline]
    pub fn get(&self, at: usize) -> u64 {
        self.numbers().get(at)
    }

    pub fn bytes(&self) -> usize {
        self.bytes.as_slice().len()
    }

    pub fn to_vec(&self) -> Vec<u64> {
        let mut values = Vec::with_capacity(self.len());
        self.numbers().append(0..self.len(), &mut values, |number| number);
        values
    }

    pub fn narrowed(&self) -> Self {
        if self.is_edited { Self::narrowest(&self.to_vec()) } else { self.clone() }
    }

    /// Makes sure that any place can hold the numbers from `low` to `high`.
    #[inline]
    fn make_room_for(&mut self, low: u64, high: u64) {
        let fits = |number: u64| number.checked_sub(self.base).is_some_and(|above| above <= mask_of(self.width.into()));
        if !(self.step == 0 && self.width > 0 && fits(low) && fits(high)) {
            self.widen(low, high);
        }
        self.is_edited = true;
    }

    /// Leaves at least as much room again around the numbers, so that a run of edits seldom comes here.
    fn widen(&mut self, low: u64, high: u64) {
        let values = self.to_vec();
        let least = values.iter().copied().fold(low, u64::min);
        let most = values.iter().copied().fold(high, u64::max);

        let width = width_of((most - least).saturating_mul(2)).max(1);
        let slack = mask_of(width) - (most - least);
        let base = least.saturating_sub(slack / 2).min(u64::MAX - mask_of(width));
        *self = Self::on_line(&values, Fit { base, step: 0, width });
    }

    fn resize(&mut self, len: usize) {
        self.bytes.owned().resize(len * usize::from(self.width) + PADDING, 0);
        self.len = len as u32;
    }

    /// Grows the array if it is too short to have this place. The places between hold any number.
    #[inline]
    pub fn set(&mut self, at: usize, value: u64) {
        self.make_room_for(value, value);
        if at >= self.len() {
            self.resize(at + 1);
        }
        let width = usize::from(self.width);
        let distance = (value - self.base).to_le_bytes();
        self.bytes.owned()[at * width..][..width].copy_from_slice(&distance[..width]);
    }

    pub fn push(&mut self, value: u64) {
        self.set(self.len(), value);
    }

    pub fn extend(&mut self, values: &[u64]) {
        let Some(&first) = values.first() else { return };
        let (low, high) = values.iter().fold((first, first), |(low, high), value| (low.min(*value), high.max(*value)));
        self.make_room_for(low, high);

        let fit = Fit { base: self.base, step: 0, width: self.width.into() };
        let start = self.len() * fit.width;
        self.resize(self.len() + values.len());
        write_distances(values, fit, &mut self.bytes.owned()[start..]);
    }

    pub fn insert(&mut self, at: usize, value: u64) {
        self.make_room_for(value, value);
        let width = usize::from(self.width);
        let moved = at * width..self.len() * width;
        self.resize(self.len() + 1);
        self.bytes.owned().copy_within(moved, (at + 1) * width);
        self.set(at, value);
    }

    pub fn remove(&mut self, at: usize) {
        // The later numbers move, so they must not be measured from a line that rises.
        let removed = self.get(at);
        self.make_room_for(removed, removed);
        let width = usize::from(self.width);
        self.bytes.owned().drain(at * width..(at + 1) * width);
        self.len -= 1;
    }

    /// For running totals: puts in a part of this size before the one that ends at `at`. Parts of one size keep taking
    /// no bytes, which is the case of most unique keys.
    pub fn insert_part(&mut self, at: usize, size: usize) {
        let step = size as u64;
        let base = if self.len == 0 { step } else { self.base };
        if self.width == 0 && (self.step == step || self.len <= 1) && (at > 0 || base == step) {
            self.base = base;
            self.step = step;
            self.len += 1;
            return;
        }
        self.insert(at, at.checked_sub(1).map_or(0, |before| self.get(before)));
        self.shift(at, size as i64);
    }

    /// For running totals: adds `amount` to each number from `from` on.
    pub fn shift(&mut self, from: usize, amount: i64) {
        if from >= self.len() {
            return;
        }
        let [low, high] = [from, self.len() - 1].map(|at| self.get(at).wrapping_add_signed(amount));
        self.make_room_for(low, high);

        let width = usize::from(self.width);
        let places = from * width..self.len() * width;
        let add = match width {
            1 => add_to_each::<1>,
            2 => add_to_each::<2>,
            3 => add_to_each::<3>,
            4 => add_to_each::<4>,
            5 => add_to_each::<5>,
            6 => add_to_each::<6>,
            7 => add_to_each::<7>,
            _ => add_to_each::<8>,
        };
        add(&mut self.bytes.owned()[places], amount);
    }
}

/// How many bytes it takes to tell apart numbers that differ by up to `spread`.
pub(super) fn width_of(spread: u64) -> usize {
    (64 - spread.leading_zeros() as usize).div_ceil(8)
}

impl<'a> Numbers<'a> {
    #[inline]
    pub fn len(self) -> usize {
        self.len
    }

    #[inline]
    pub fn get(self, at: usize) -> u64 {
        let start = at * self.width;
        let stored = u64::from_le_bytes(self.bytes[start..start + 8].try_into().expect("the range is 8 long"));
        self.base.wrapping_add(self.step.wrapping_mul(at as u64)).wrapping_add(stored & self.mask)
    }

    #[inline]
    pub fn iter(self, range: Range<usize>) -> impl ExactSizeIterator<Item = u64> + DoubleEndedIterator + use<'a> {
        range.map(move |at| self.get(at))
    }

    /// Appends what `convert` makes of each number in `range`. A loop for each width needs no test for each number,
    /// and compiles to vector instructions.
    #[inline]
    pub fn append<T>(self, range: Range<usize>, out: &mut Vec<T>, convert: impl Fn(u64) -> T) {
        match self.width {
            0 => out.extend(range.map(move |at| convert(self.base.wrapping_add(self.step.wrapping_mul(at as u64))))),
            1 if self.step == 0 => self.append_narrow::<1, T>(range, out, convert),
            2 if self.step == 0 => self.append_narrow::<2, T>(range, out, convert),
            3 if self.step == 0 => self.append_narrow::<3, T>(range, out, convert),
            4 if self.step == 0 => self.append_narrow::<4, T>(range, out, convert),
            _ => out.extend(self.iter(range).map(convert)),
        }
    }

    #[inline]
    fn append_narrow<const WIDTH: usize, T>(self, range: Range<usize>, out: &mut Vec<T>, convert: impl Fn(u64) -> T) {
        out.extend(self.bytes.as_chunks::<WIDTH>().0[range].iter().map(move |stored| convert(self.widened(stored))));
    }

    /// The same for the numbers at any places.
    #[inline]
    pub fn gather<T>(self, places: impl Iterator<Item = usize>, out: &mut Vec<T>, convert: impl Fn(u64) -> T) {
        match self.width {
            1 if self.step == 0 => self.gather_narrow::<1, T>(places, out, convert),
            2 if self.step == 0 => self.gather_narrow::<2, T>(places, out, convert),
            3 if self.step == 0 => self.gather_narrow::<3, T>(places, out, convert),
            4 if self.step == 0 => self.gather_narrow::<4, T>(places, out, convert),
            _ => out.extend(places.map(move |at| convert(self.get(at)))),
        }
    }

    #[inline]
    fn gather_narrow<const WIDTH: usize, T>(
        self,
        places: impl Iterator<Item = usize>,
        out: &mut Vec<T>,
        convert: impl Fn(u64) -> T,
    ) {
        let (stored, _) = self.bytes.as_chunks::<WIDTH>();
        out.extend(places.map(move |at| convert(self.widened(&stored[at]))));
    }

    #[inline]
    fn widened<const WIDTH: usize>(self, stored: &[u8; WIDTH]) -> u64 {
        let mut wide = [0; 4];
        wide[..WIDTH].copy_from_slice(stored);
        self.base.wrapping_add(u32::from_le_bytes(wide).into())
    }

    /// The first place in `range` where `is_before` fails, given that it holds for all before and none after.
    #[inline]
    pub fn partition_point(self, range: Range<usize>, is_before: impl Fn(u64) -> bool) -> usize {
        partition_point(range, |at| is_before(self.get(at)))
    }

    /// The place of `value` in an increasing array, or where it would go.
    #[inline]
    pub fn search(self, value: u64) -> Result<usize, usize> {
        self.search_from(0, value)
    }

    /// The same, for a value that is known to come after all the numbers before `start`.
    #[inline(always)]
    pub fn search_from(self, start: usize, value: u64) -> Result<usize, usize> {
        if start >= self.len {
            return Err(self.len);
        }
        let first = self.get(start);
        if first == value {
            return Ok(start);
        }
        // Each number is at least one more than the last, which bounds the place from both sides. Ids mostly follow
        // one another with few gaps, and then little is left to search.
        let latest = start + value.saturating_sub(first).min((self.len - 1 - start) as u64) as usize;
        let found = self.get(latest);
        if found <= value {
            return if found == value { Ok(latest) } else { Err(latest + 1) };
        }
        let earliest = latest - (found - value).min((latest - start) as u64) as usize;
        let at = self.partition_point(earliest..latest, |other| other < value);
        if self.get(at) == value { Ok(at) } else { Err(at) }
    }

    pub fn is_increasing(self) -> bool {
        self.iter(0..self.len).is_sorted_by(|a, b| a < b)
    }
}

/// A binary search with no branch that depends on the data.
#[inline]
pub(super) fn partition_point(range: Range<usize>, is_before: impl Fn(usize) -> bool) -> usize {
    let mut low = range.start;
    let mut size = range.len();
    while size > 1 {
        let half = size / 2;
        low = std::hint::select_unpredictable(is_before(low + half - 1), low + half, low);
        size -= half;
    }
    low + usize::from(size == 1 && is_before(low))
}

/// [`partition_point`] by eighths, where waiting for memory costs more than a test: the seven loads of a round overlap.
#[inline]
fn wide_partition_point(range: Range<usize>, is_before: impl Fn(usize) -> bool) -> usize {
    let mut low = range.start;
    let mut size = range.len();
    while size >= 16 {
        let eighth = size / 8;
        low += eighth * (1..8).filter(|part| is_before(low + part * eighth - 1)).count();
        size -= 7 * eighth;
    }
    partition_point(low..low + size, is_before)
}

/// The first 8 bytes mostly decide, and comparing them takes no call.
#[inline]
pub(in crate::store) fn compare_bytes(a: &[u8], b: &[u8]) -> std::cmp::Ordering {
    match (a.first_chunk(), b.first_chunk()) {
        (Some(a), Some(b)) if a != b => u64::from_be_bytes(*a).cmp(&u64::from_be_bytes(*b)),
        _ => a.cmp(b),
    }
}

/// Byte strings laid end to end.
#[derive(Clone, Debug, Default)]
pub(in crate::store) struct Heap {
    pub(super) ends: Packed,
    pub(super) bytes: Buffer,
}

impl Heap {
    #[inline]
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn bytes(&self) -> usize {
        self.ends.bytes() + self.bytes.as_slice().len()
    }

    #[inline]
    pub(super) fn range(&self, at: usize) -> Range<usize> {
        let ends = self.ends.numbers();
        at.checked_sub(1).map_or(0, |before| ends.get(before) as usize)..ends.get(at) as usize
    }

    #[inline]
    pub fn get(&self, at: usize) -> &[u8] {
        &self.bytes.as_slice()[self.range(at)]
    }

    /// For strings in order: the first in `places` that is not less than `key`.
    #[inline]
    pub fn first_from(&self, mut places: Range<usize>, key: &[u8]) -> usize {
        let ends = self.ends.numbers();
        let bytes = self.bytes.as_slice();
        let length = ends.step as usize;
        let have_one_length = ends.width == 0 && ends.base == ends.step;

        // Among strings of one length, such as numbers, the first 8 bytes lie at known places and mostly decide.
        if let Some(head) = key.first_chunk()
            && have_one_length
            && length >= 8
        {
            let head_at = |at: usize| bytes[at * length..].first_chunk().map_or(0, |head| u64::from_be_bytes(*head));
            let head = u64::from_be_bytes(*head);
            places.start = wide_partition_point(places.clone(), |at| head_at(at) < head);
            if places.len() > 1 && head_at(places.start + 1) > head {
                places.end = places.start + 1;
            }
        }
        let start = |at: usize| at.checked_sub(1).map_or(0, |before| ends.get(before) as usize);
        partition_point(places, |at| compare_bytes(&bytes[start(at)..ends.get(at) as usize], key).is_lt())
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        (0..self.len()).map(|at| self.get(at))
    }

    /// Returns the place of the new string.
    pub fn push(&mut self, string: &[u8]) -> usize {
        let bytes = self.bytes.owned();
        bytes.extend_from_slice(string);
        self.ends.push(bytes.len() as u64);
        self.len() - 1
    }

    pub fn insert(&mut self, at: usize, string: &[u8]) {
        let start = at.checked_sub(1).map_or(0, |before| self.ends.get(before) as usize);
        self.bytes.owned().splice(start..start, string.iter().copied());
        self.ends.insert_part(at, string.len());
    }

    pub fn remove(&mut self, at: usize) {
        let range = self.range(at);
        self.ends.remove(at);
        self.ends.shift(at, -(range.len() as i64));
        self.bytes.owned().drain(range);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_numbers_come_back() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let base = random.u64(..);
            let step = random.u64(..) >> random.u32(0..64);
            let shift = random.u32(0..64);
            let noise =
                |at: u64| base.wrapping_add(step.wrapping_mul(at)).wrapping_add(random.clone().u64(..) >> shift);
            let values: Vec<u64> = (0..random.clone().u64(0..20)).map(noise).map(|v| v ^ (v >> shift & 3)).collect();
            assert_eq!(Packed::narrowest(&values).to_vec(), values);
        }
        assert_eq!(Packed::narrowest(&[0, u64::MAX, 1 << 63, 5]).to_vec(), [0, u64::MAX, 1 << 63, 5]);
    }

    #[test]
    fn running_totals_follow_their_parts() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let mut totals = Packed::default();
            let mut parts = Vec::new();
            for _ in 0..6 {
                let at = random.usize(..=parts.len());
                let size = random.choice([3, 3, 3, 3, 0, 5]).unwrap();
                parts.insert(at, size as u64);
                totals.insert_part(at, size);
                let expected: Vec<u64> = (1..=parts.len()).map(|end| parts[..end].iter().sum()).collect();
                assert_eq!(totals.to_vec(), expected);
                totals = if random.bool() { totals.narrowed() } else { totals };
            }
        }
    }

    #[test]
    fn a_search_among_strings_of_one_length_finds_the_first_that_is_not_less() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut string = |length| (0..length).map(|_| random.u8(..3)).collect::<Vec<u8>>();
        for count in 0..300 {
            let mut strings = (0..count).map(|_| string(10)).collect::<Vec<_>>();
            let mut heap = Heap::default();
            strings.sort();
            for (at, string) in strings.iter().enumerate() {
                heap.insert(at, string);
            }
            for key in strings.iter().cloned().chain((0..12).map(&mut string)) {
                assert_eq!(heap.first_from(0..count, &key), strings.partition_point(|other| *other < key));
            }
        }
    }

    #[test]
    fn consecutive_numbers_take_no_bytes() {
        assert_eq!(Packed::narrowest(&(1000..2000).collect::<Vec<_>>()).bytes(), PADDING);
    }
}

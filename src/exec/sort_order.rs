//! Finds the order of rows by their keys, comparing few values.
//!
//! Each row gets a number that sorts as the start of its key does (an abbreviated key), and those numbers are sorted. Only
//! the rows that tie go on to the rest of that key, and then to the next.

use std::cmp::Ordering;
use std::ops::Range;

use crate::model::{Result, Value, Vector};
use crate::store::Interrupt;

/// A longer run is first divided, so that a cancelled statement need not wait for one long sort.
const PIECE_ROWS: usize = 1 << 16;

/// So few rows are quicker compared.
const MAX_COMPARED_ROWS: usize = 6;

/// How much of a string one abbreviation has.
const TEXT_BYTES: usize = 10;

/// From the highest bits: 8 for the kind of value, 88 for the value, and 32 for the row, which keeps the sort stable.
type Entry = u128;

fn row_of(entry: Entry) -> u32 {
    entry as u32
}

fn abbreviation_of(entry: Entry) -> u128 {
    entry >> 32
}

/// For a string, the part from byte `depth` on.
#[inline]
fn abbreviate(value: &Value, depth: usize) -> u128 {
    let number = |nearest: f64, rest: i16| {
        // Adding zero turns -0.0 into 0.0. The bits of a negative double sort in reverse.
        let bits = (nearest + 0.0).to_bits();
        let bits = if nearest.is_nan() {
            u64::MAX
        } else if nearest < 0.0 {
            !bits
        } else {
            bits | 1 << 63
        };
        u128::from(bits) << 16 | u128::from(rest as u16 ^ 1 << 15)
    };
    let start = match value {
        Value::String(text) => {
            let rest = &text.as_bytes()[depth..];
            let mut bytes = [0; 16];
            let taken = rest.len().min(TEXT_BYTES);
            bytes[5..][..taken].copy_from_slice(&rest[..taken]);
            // The length tells a string from the same with zeros after it.
            bytes[15] = rest.len().min(TEXT_BYTES + 1) as u8;
            u128::from_be_bytes(bytes)
        }
        Value::Int(int) => number(*int as f64, (i128::from(*int) - *int as f64 as i128) as i16),
        Value::Float(float) => number(*float, 0),
        Value::Bool(truth) => u128::from(*truth),
        other => other.id().map_or(0, |id| id.0.into()),
    };
    u128::from(value.rank()) << 88 | start
}

/// Rows that agree so far.
struct Ties {
    places: Range<usize>,
    /// The key that is next to tell them apart, and how many bytes of it they are known to share.
    key: usize,
    depth: usize,
}

pub(super) struct SortKeys<'k> {
    pub columns: &'k [Vector],
    pub descending: &'k [bool],
}

impl SortKeys<'_> {
    /// All `len` rows. Those at the `wanted` places are in their order; the others are only on the right side of those.
    pub fn order(&self, len: usize, wanted: Range<usize>, interrupt: Interrupt<'_>) -> Result<Vec<u32>> {
        let mut entries: Vec<Entry> = (0..len as u128).collect();
        let mut pending = vec![Ties { places: 0..len, key: 0, depth: 0 }];
        while let Some(ties) = pending.pop() {
            let run = &mut entries[ties.places.clone()];
            if run.len() <= MAX_COMPARED_ROWS || ties.key == self.columns.len() {
                run.sort_unstable_by(|a, b| self.compare(ties.key, row_of(*a), row_of(*b)));
                continue;
            }

            interrupt()?;
            self.abbreviate_all(run, &ties);
            let own_wanted =
                wanted.start.saturating_sub(ties.places.start)..(wanted.end - ties.places.start).min(run.len());
            let near = gather_around(run, own_wanted);
            sort_in_pieces(&mut run[near.clone()], &Entry::cmp, interrupt)?;

            let mut start = ties.places.start + near.start;
            for equal in run[near].chunk_by_mut(|a, b| abbreviation_of(*a) == abbreviation_of(*b)) {
                let places = start..start + equal.len();
                start = places.end;
                if equal.len() == 1 || places.end <= wanted.start || wanted.end <= places.start {
                    continue;
                }
                match &*self.columns[ties.key].at(row_of(equal[0]) as usize) {
                    Value::String(text) if text.len() > ties.depth + TEXT_BYTES => {
                        pending.push(Ties { places, key: ties.key, depth: ties.depth + TEXT_BYTES });
                    }
                    // These have no abbreviation but their kind.
                    Value::List(_) | Value::Map(_) | Value::Path(_) | Value::Point(_) | Value::Temporal(_) => {
                        sort_in_pieces(equal, &|a, b| self.compare(ties.key, row_of(*a), row_of(*b)), interrupt)?;
                    }
                    // With no key left, they are in the order of their rows already.
                    _ if ties.key + 1 == self.columns.len() => {}
                    _ => pending.push(Ties { places, key: ties.key + 1, depth: 0 }),
                }
            }
        }
        Ok(entries.into_iter().map(row_of).collect())
    }

    fn abbreviate_all(&self, entries: &mut [Entry], ties: &Ties) {
        let flip = if self.descending[ties.key] { u128::MAX << 32 } else { 0 };
        let set =
            |entry: &mut Entry, abbreviation: u128| *entry = (abbreviation << 32 ^ flip) | u128::from(row_of(*entry));
        match &self.columns[ties.key] {
            Vector::Ints(ints) if ints.nulls.is_empty() => {
                for entry in entries {
                    set(entry, (ints.values[row_of(*entry) as usize] as u64 ^ 1 << 63).into());
                }
            }
            column => {
                for entry in entries {
                    set(entry, abbreviate(&column.at(row_of(*entry) as usize), ties.depth));
                }
            }
        }
    }

    /// By the keys from `first_key` on, and then by row.
    #[inline]
    fn compare(&self, first_key: usize, a: u32, b: u32) -> Ordering {
        for (column, &descending) in self.columns.iter().zip(self.descending).skip(first_key) {
            let order = order_rows(column, a, b);
            if order.is_ne() {
                return if descending { order.reverse() } else { order };
            }
        }
        a.cmp(&b)
    }
}

/// Orders two rows of one column.
#[inline]
pub(super) fn order_rows(column: &Vector, a: u32, b: u32) -> Ordering {
    let a = a as usize;
    let b = b as usize;
    match column {
        Vector::Ints(ints) if ints.nulls.is_empty() => ints.values[a].cmp(&ints.values[b]),
        Vector::Values(values) => values[a].order(&values[b]),
        _ => column.at(a).order(&column.at(b)),
    }
}

/// Brings together the entries that belong at the `wanted` places, with all that tie with those, and says where they are.
fn gather_around(entries: &mut [Entry], wanted: Range<usize>) -> Range<usize> {
    let mut near = 0..entries.len();
    if wanted.end < near.end {
        let (_, last, later) = entries.select_nth_unstable(wanted.end - 1);
        let last = abbreviation_of(*last);
        near.end = wanted.end + move_to_front(later, |entry| abbreviation_of(entry) == last);
    }
    if wanted.start > 0 {
        let (earlier, first, _) = entries[..near.end].select_nth_unstable(wanted.start);
        let first = abbreviation_of(*first);
        near.start = move_to_front(earlier, |entry| abbreviation_of(entry) != first);
    }
    near
}

/// Returns how many entries pass.
fn move_to_front(entries: &mut [Entry], passes: impl Fn(Entry) -> bool) -> usize {
    let mut count = 0;
    for at in 0..entries.len() {
        if passes(entries[at]) {
            entries.swap(count, at);
            count += 1;
        }
    }
    count
}

fn sort_in_pieces(
    entries: &mut [Entry],
    order: &impl Fn(&Entry, &Entry) -> Ordering,
    interrupt: Interrupt<'_>,
) -> Result<()> {
    if entries.len() <= PIECE_ROWS {
        entries.sort_unstable_by(order);
        return Ok(());
    }
    interrupt()?;
    let (lower, _, upper) = entries.select_nth_unstable_by(entries.len() / 2, order);
    sort_in_pieces(lower, order, interrupt)?;
    sort_in_pieces(upper, order, interrupt)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Id, Temporal, TypeId};

    fn random_value(random: &mut fastrand::Rng, kinds: u8) -> Value {
        match random.u8(..kinds) {
            0 => random.i64(-3..3).into(),
            1 => ["a".repeat(random.usize(8..23)), ["", "\0", "b", "é"][random.usize(..4)].into()].concat().into(),
            2 => [-0.0, 1.0, 0.5, f64::NAN, f64::NEG_INFINITY, 2f64.powi(63)][random.usize(..6)].into(),
            3 => (i64::MAX - random.i64(0..3)).into(),
            4 => Value::entity(Id::new(TypeId(130 + random.u32(..2)), random.bool(), random.u64(..2))),
            5 => Temporal::timestamp(random.i64(0..3)).into(),
            6 => vec![Value::from(random.bool())].into(),
            7 => random.bool().into(),
            _ => Value::Null,
        }
    }

    #[test]
    fn the_wanted_places_have_the_rows_that_comparing_would_put_there() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..400 {
            let len = random.usize(1..300);
            let column = |_| {
                let kinds = random.u8(1..10);
                Vector::from_values((0..len).map(|_| random_value(&mut random, kinds)).collect())
            };
            let columns: Vec<Vector> = (0..3).map(column).collect();
            let keys = SortKeys { columns: &columns, descending: &[random.bool(), random.bool(), random.bool()] };
            let start = random.usize(..len);
            let wanted = start..random.usize(start + 1..=len);

            let mut expected: Vec<u32> = (0..len as u32).collect();
            expected.sort_by(|a, b| keys.compare(0, *a, *b));
            let mut found = keys.order(len, wanted.clone(), &|| Ok(())).unwrap();
            assert_eq!(found[wanted.clone()], expected[wanted]);
            found[..start].sort_unstable();
            expected[..start].sort_unstable();
            assert_eq!(found[..start], expected[..start]);
        }
    }
}

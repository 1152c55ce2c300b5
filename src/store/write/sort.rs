//! Sorts triples of ids, which is most of the work of building an adjacency.

/// Below this, comparing is quicker than counting.
const MIN_FOR_RADIX: usize = 4096;
const MAX_DIGIT_BITS: u32 = 12;

/// Where the parts span few enough bits, as ids of one home do, each triple is packed into one number for the sort.
pub(crate) fn sort_triples(triples: &mut [[u64; 3]]) {
    if triples.is_sorted() {
        return;
    }
    let mut least = [u64::MAX; 3];
    let mut most = [0; 3];
    for triple in &*triples {
        for part in 0..3 {
            least[part] = least[part].min(triple[part]);
            most[part] = most[part].max(triple[part]);
        }
    }
    let bits: [u32; 3] = std::array::from_fn(|part| u64::BITS - (most[part] - least[part]).leading_zeros());
    let all_bits: u32 = bits.iter().sum();
    if triples.len() < MIN_FOR_RADIX {
        return triples.sort_unstable();
    }
    if all_bits >= u64::BITS {
        return sort_by_first_part(triples, least[0], bits[0]);
    }

    // The first part takes the highest bits.
    let shifts = [bits[1] + bits[2], bits[2], 0];
    let pack = |triple: &[u64; 3]| (0..3).map(|part| (triple[part] - least[part]) << shifts[part]).sum();
    let mut numbers: Vec<u64> = triples.iter().map(pack).collect();

    // Edges come in order of id, and often of source too. A stable sort need not look at what is in order already.
    let is_in_order_below = |shift: &u32| numbers.iter().map(|number| low_bits(*number, *shift)).is_sorted();
    let sorted_bits = shifts.into_iter().find(is_in_order_below).unwrap_or(0);
    radix_sort(&mut numbers, sorted_bits..all_bits);

    for (triple, number) in triples.iter_mut().zip(numbers) {
        *triple = std::array::from_fn(|part| least[part] + low_bits(number >> shifts[part], bits[part]));
    }
}

/// For triples that are too wide to pack: orders them by their first parts, which span `bits` from `least`, and then
/// sorts those that share one.
fn sort_by_first_part(triples: &mut [[u64; 3]], least: u64, bits: u32) {
    let place_bits = triples.len().ilog2() + 1;
    if bits + place_bits >= u64::BITS {
        return triples.sort_unstable();
    }

    let mut numbers: Vec<u64> =
        (0..).zip(&*triples).map(|(place, triple)| (triple[0] - least) << place_bits | place).collect();
    radix_sort(&mut numbers, place_bits..place_bits + bits);

    // One part at a time, so that no copy of them all is needed.
    let mut moved = Vec::with_capacity(triples.len());
    for part in 0..3 {
        moved.clear();
        moved.extend(numbers.iter().map(|number| triples[low_bits(*number, place_bits) as usize][part]));
        for (triple, moved) in triples.iter_mut().zip(&moved) {
            triple[part] = *moved;
        }
    }
    for same_first in triples.chunk_by_mut(|a, b| a[0] == b[0]) {
        same_first.sort_unstable_by_key(|[_, second, third]| u128::from(*second) << 64 | u128::from(*third));
    }
}

#[inline]
fn low_bits(number: u64, count: u32) -> u64 {
    number & ((1 << count) - 1)
}

/// A stable sort by these bits: a counting sort for each digit, from the lowest.
fn radix_sort(numbers: &mut Vec<u64>, bits: std::ops::Range<u32>) {
    let bit_count = bits.len() as u32;
    let passes = bit_count.div_ceil(MAX_DIGIT_BITS).max(1);
    let digit_bits = bit_count.div_ceil(passes).max(1);

    let mut moved = vec![0; numbers.len()];
    for shift in bits.step_by(digit_bits as usize) {
        let digit = |number: u64| low_bits(number >> shift, digit_bits) as usize;

        // First how many numbers have each digit, and then where the next with that digit goes.
        let mut next = vec![0; 1 << digit_bits];
        for &number in &*numbers {
            next[digit(number)] += 1;
        }
        let mut start = 0;
        for slot in &mut next {
            let count = *slot;
            *slot = start;
            start += count;
        }

        for &number in &*numbers {
            let slot = &mut next[digit(number)];
            moved[*slot] = number;
            *slot += 1;
        }
        std::mem::swap(numbers, &mut moved);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn triples_sort_whatever_is_in_order_already() {
        let mut random = fastrand::Rng::with_seed(1);
        for span in [1, 50, 1 << 15, u64::MAX] {
            for first_sorted_field in 1..=3 {
                let mut triples = Vec::new();
                for _ in 0..5000 {
                    triples.push([random.u64(..span), random.u64(..span), random.u64(..span)]);
                }
                triples.sort_by(|a, b| a[first_sorted_field..].cmp(&b[first_sorted_field..]));

                let mut expected = triples.clone();
                expected.sort_unstable();
                sort_triples(&mut triples);
                assert_eq!(triples, expected);
            }
        }
    }
}

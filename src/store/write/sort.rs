//! Sorts triples of ids, which is most of the work of building an adjacency.

/// Below this, comparing is quicker than counting.
const MIN_FOR_RADIX: usize = 4096;
const MAX_DIGIT_BITS: u32 = 12;

/// Where the parts span few enough bits, as ids of one home do, each triple is sorted as a single number.
pub(crate) fn sort_triples(triples: &mut [[u64; 3]]) {
    if triples.is_sorted() {
        return;
    }
    let bounds = |(least, most): ([u64; 3], [u64; 3]), triple: &[u64; 3]| {
        (std::array::from_fn(|at| least[at].min(triple[at])), std::array::from_fn(|at| most[at].max(triple[at])))
    };
    let (least, most) = triples.iter().fold(([u64::MAX; 3], [0; 3]), bounds);
    let bits: [u32; 3] = std::array::from_fn(|at| 64 - (most[at] - least[at]).leading_zeros());
    let all_bits = bits.iter().sum::<u32>();
    if all_bits >= 64 || triples.len() < MIN_FOR_RADIX {
        return triples.sort_unstable();
    }
    let shifts = [bits[1] + bits[2], bits[2], 0];
    let mut numbers: Vec<u64> =
        triples.iter().map(|triple| (0..3).map(|at| (triple[at] - least[at]) << shifts[at]).sum()).collect();
    // Edges come in order of id, and often of source too. A stable sort need not look at what is in order already.
    let is_in_order = |shift: &u32| numbers.iter().map(|number| number & ((1 << shift) - 1)).is_sorted();
    let sorted_bits = shifts.into_iter().find(is_in_order).unwrap_or(0);
    radix_sort(&mut numbers, sorted_bits..all_bits);
    for (triple, number) in triples.iter_mut().zip(numbers) {
        *triple = std::array::from_fn(|at| least[at] + (number >> shifts[at] & ((1 << bits[at]) - 1)));
    }
}

/// A stable sort by these bits.
fn radix_sort(numbers: &mut Vec<u64>, bits: std::ops::Range<u32>) {
    let count = bits.len() as u32;
    let digit_bits = count.div_ceil(count.div_ceil(MAX_DIGIT_BITS).max(1)).max(1);
    let mut moved = vec![0; numbers.len()];
    for shift in bits.step_by(digit_bits as usize) {
        let digit = |number: u64| (number >> shift) as usize & ((1 << digit_bits) - 1);
        let mut places = vec![0; 1 << digit_bits];
        numbers.iter().for_each(|number| places[digit(*number)] += 1);
        places.iter_mut().fold(0, |start, place| start + std::mem::replace(place, start));
        for &number in &*numbers {
            let place = &mut places[digit(number)];
            moved[*place] = number;
            *place += 1;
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
        for (span, in_order) in
            [1, 50, 1 << 15, u64::MAX].into_iter().flat_map(|span| [(span, 1), (span, 2), (span, 3)])
        {
            let mut triples: Vec<[u64; 3]> = (0..5000).map(|_| [(); 3].map(|()| random.u64(..span))).collect();
            triples.sort_by(|a, b| a[in_order..].cmp(&b[in_order..]));
            let mut expected = triples.clone();
            expected.sort_unstable();
            sort_triples(&mut triples);
            assert_eq!(triples, expected);
        }
    }
}

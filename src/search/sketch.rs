//! A *sketch* of a vector has one bit for each number, and tells which vectors are worth comparing exactly.
//!
//! The method is RaBitQ (Gao and Long, 2024). The vector is turned by a fixed random rotation, and the signs are kept.
//! Those give an unbiased estimate of its cosine with any other, and a bound on the error that holds for any data. So
//! nothing is trained, and nothing goes stale. Where the bound cannot tell vectors apart, as in a tight cluster, more
//! are compared exactly: a search gets slower, and not worse.

use super::{Similarity, Target};

/// Fewer signs would say too little, so a short vector is padded to this length.
const MIN_BITS: usize = 64;
/// Each round flips some signs and then mixes all the numbers. Three are as good as a truly random rotation.
const ROUNDS: usize = 3;
/// How many standard deviations an estimate may fall short. One in 160 does so by more.
const DEVIATIONS: f64 = 2.5;
/// Covers the rounding of single precision.
const SLACK: f64 = 1e-5;
/// The dimensions in 2 bytes, the norm in 8, and the scale and the spread in 4 each.
const HEAD_BYTES: usize = 18;
/// The target's numbers are summed as multiples of this, since integers add quicker. No sum of them exceeds 64.
const UNIT: f32 = 1.0 / (1 << 24) as f32;

/// The direction of a vector, after the rotation.
fn rotated(numbers: &[f64], norm: f64) -> Vec<f32> {
    let len = numbers.len().next_power_of_two().max(MIN_BITS);
    let mut turned = vec![0.0; len];
    if norm > 0.0 {
        for (turned, number) in turned.iter_mut().zip(numbers) {
            *turned = (number / norm) as f32;
        }
    }
    let shrink = 1.0 / (len as f32).sqrt();
    let mut state = 0;
    for _ in 0..ROUNDS {
        for word in turned.chunks_exact_mut(64) {
            let flips = split_mix(&mut state);
            for (bit, number) in word.iter_mut().enumerate() {
                let sign = ((flips >> bit) as u32) << 31;
                *number = f32::from_bits(number.to_bits() ^ sign) * shrink;
            }
        }
        hadamard_transform(&mut turned);
    }
    turned
}

/// The next number of the SplitMix64 generator.
fn split_mix(state: &mut u64) -> u64 {
    *state = state.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let mixed = (*state ^ *state >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    mixed ^ mixed >> 31
}

/// The fast Walsh–Hadamard transform, without its scaling. The length is a power of two, and at least 4.
fn hadamard_transform(numbers: &mut [f32]) {
    // The first two steps are too short for a loop.
    for four in numbers.as_chunks_mut::<4>().0 {
        let [a, b, c, d] = *four;
        *four = [(a + b) + (c + d), (a - b) + (c - d), (a + b) - (c + d), (a - b) - (c - d)];
    }
    let mut half = 4;
    while half < numbers.len() {
        for pair in numbers.chunks_exact_mut(2 * half) {
            let (low, high) = pair.split_at_mut(half);
            for (a, b) in low.iter_mut().zip(high) {
                let sum = *a + *b;
                *b = *a - *b;
                *a = sum;
            }
        }
        half *= 2;
    }
}

/// Appends the sketch of a vector with this norm.
pub(crate) fn write_sketch(numbers: &[f64], norm: f64, out: &mut Vec<u8>) {
    let turned = rotated(numbers, norm);
    let bits = turned.len() as f32;
    let sum: f32 = turned.iter().map(|number| number.abs()).sum();
    // The scale makes the estimate 1 for the vector itself. The spread is the standard deviation of its error.
    let scale = if sum > 0.0 { 1.0 / sum } else { 0.0 };
    let spread = ((bits * scale * scale - 1.0).max(0.0) / (bits - 1.0)).sqrt();
    out.extend((numbers.len() as u16).to_le_bytes());
    out.extend(norm.to_le_bytes());
    out.extend(scale.to_le_bytes());
    out.extend(spread.to_le_bytes());
    for eight in turned.as_chunks::<8>().0 {
        out.push((0..8).map(|bit| u8::from(eight[bit] > 0.0) << bit).sum());
    }
}

/// What a sketch tells of its vector and a target.
#[derive(Clone, Copy)]
pub(crate) struct Estimate {
    cosine: f32,
    spread: f32,
    norm: f64,
}

/// Compares sketches with one target.
pub(crate) struct Estimator<'t> {
    target: &'t Target,
    /// For each byte of signs and each value of it: the sum of the target's eight numbers with those signs.
    sums: Vec<[i32; 256]>,
}

impl<'t> Estimator<'t> {
    pub fn new(target: &'t Target) -> Self {
        let sums_for = |eight: &[f32; 8]| {
            let eight = eight.map(|number| (number / UNIT).round() as i32);
            let mut sums = [-eight.iter().sum::<i32>(); 256];
            for signs in 1..256_usize {
                // The same as without its lowest bit, but for that one number.
                sums[signs] = sums[signs & (signs - 1)] + 2 * eight[signs.trailing_zeros() as usize];
            }
            sums
        };
        Self { target, sums: rotated(&target.numbers, target.norm).as_chunks::<8>().0.iter().map(sums_for).collect() }
    }

    /// `None` for the sketch of a vector with other dimensions.
    #[inline]
    pub fn estimate(&self, sketch: &[u8]) -> Option<Estimate> {
        let (head, signs) = sketch.split_at_checked(HEAD_BYTES)?;
        if usize::from(u16::from_le_bytes(*head.first_chunk()?)) != self.target.numbers.len() {
            return None;
        }
        let mut sum = 0;
        for (tables, bytes) in self.sums.as_chunks::<8>().0.iter().zip(signs.as_chunks::<8>().0) {
            let word = u64::from_le_bytes(*bytes);
            sum += (0..8).map(|byte| tables[byte][usize::from((word >> (8 * byte)) as u8)]).sum::<i32>();
        }
        let scale = f32::from_le_bytes(*head[10..].first_chunk()?);
        Some(Estimate {
            cosine: scale * UNIT * sum as f32,
            spread: f32::from_le_bytes(*head[14..].first_chunk()?),
            norm: f64::from_le_bytes(*head[2..].first_chunk()?),
        })
    }

    /// The best guess at [`Target::closeness`].
    #[inline]
    pub fn closeness(&self, Estimate { cosine, norm, .. }: Estimate) -> f64 {
        let own = self.target.norm;
        match self.target.similarity {
            Similarity::Cosine => cosine.into(),
            Similarity::Euclidean => 2.0 * norm * own * f64::from(cosine) - norm * norm - own * own,
        }
    }

    /// Whether the vector may well be as close as this.
    #[inline]
    pub fn may_reach(&self, Estimate { cosine, spread, norm }: Estimate, closeness: f64) -> bool {
        let own = self.target.norm;
        let needed = match self.target.similarity {
            Similarity::Cosine => closeness,
            Similarity::Euclidean => (norm * norm + own * own + closeness) / (2.0 * norm * own),
        };
        // A vector of length 0 has no direction, and a huge one overflows.
        if needed.is_nan() {
            return true;
        }
        // Most are ruled out here, which spares the square root.
        if f64::from(cosine) + DEVIATIONS * f64::from(spread) + SLACK < needed {
            return false;
        }
        // Only the part of the target that is at right angles to the vector adds to the error.
        let sine = if needed > 0.0 { (1.0 - needed * needed).max(0.0).sqrt() } else { 1.0 };
        needed <= 1.0 + SLACK && f64::from(cosine) + DEVIATIONS * f64::from(spread) * sine + SLACK >= needed
    }
}

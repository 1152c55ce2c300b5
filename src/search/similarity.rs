//! How alike two vectors are, exactly.

use crate::model::{ErrorKind, Result, Value};

/// The most numbers that an indexed vector may have.
pub(crate) const MAX_DIMENSIONS: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Similarity {
    Cosine,
    Euclidean,
}

impl Similarity {
    pub fn name(self) -> &'static str {
        match self {
            Self::Cosine => "cosine",
            Self::Euclidean => "euclidean",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        [Self::Cosine, Self::Euclidean].into_iter().find(|known| known.name().eq_ignore_ascii_case(name))
    }

    /// The vector's length, unless it cannot be compared: a number is not finite, or it has no direction to take a
    /// cosine of.
    pub fn norm_of(self, numbers: &[f64]) -> Option<f64> {
        let norm = sum_over(numbers, numbers, |a, b| a * b).sqrt();
        let is_comparable = norm.is_finite() && !numbers.is_empty() && (norm > 0.0 || self == Self::Euclidean);
        is_comparable.then_some(norm)
    }

    /// From 0 to 1, for what [`Target::closeness`] gives.
    pub fn score(self, closeness: f64) -> f64 {
        match self {
            Self::Cosine => (1.0 + closeness) / 2.0,
            Self::Euclidean => 1.0 / (1.0 - closeness),
        }
    }
}

/// Puts the items of a list in `out`. Returns false unless the value is a list of numbers.
pub(crate) fn read_numbers(value: &Value, out: &mut Vec<f64>) -> bool {
    out.clear();
    let Value::List(items) = value else { return false };
    out.extend(items.iter().map_while(Value::as_f64));
    out.len() == items.len()
}

/// Several sums run side by side, which compiles to vector instructions and gives the same bits on every machine.
#[inline]
fn sum_over(left: &[f64], right: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    const LANES: usize = 8;
    let (left_parts, left_rest) = left.as_chunks::<LANES>();
    let (right_parts, right_rest) = right.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for (left, right) in left_parts.iter().zip(right_parts) {
        for lane in 0..LANES {
            sums[lane] += term(left[lane], right[lane]);
        }
    }
    sums.iter().sum::<f64>() + left_rest.iter().zip(right_rest).map(|(a, b)| term(*a, *b)).sum::<f64>()
}

/// A vector that others are compared with.
pub(crate) struct Target {
    pub similarity: Similarity,
    pub numbers: Vec<f64>,
    pub norm: f64,
}

impl Target {
    pub fn new(similarity: Similarity, vector: &Value) -> Result<Self> {
        let mut numbers = Vec::new();
        if !read_numbers(vector, &mut numbers) {
            let found = vector.as_list().map_or(vector, |items| &items[numbers.len()]);
            return Err(ErrorKind::Type.error(format!("A vector must be a list of numbers, but has {}", found.brief())));
        }
        if let Some(norm) = similarity.norm_of(&numbers) {
            return Ok(Self { similarity, numbers, norm });
        }
        let problem = match numbers.iter().find(|number| !number.is_finite()) {
            Some(number) => format!("holds {number}, and must hold only finite numbers"),
            None if numbers.is_empty() => "is empty".to_owned(),
            None if numbers.iter().all(|number| *number == 0.0) => "is all zeros, and so has no cosine".to_owned(),
            None => "is too long or too short for its length to be computed".to_owned(),
        };
        Err(ErrorKind::Runtime.error(format!("The vector {problem}")))
    }

    /// The cosine, or minus the squared distance. `None` if the two cannot be compared.
    pub fn closeness(&self, other: &[f64]) -> Option<f64> {
        if other.len() != self.numbers.len() {
            return None;
        }
        let norm = self.similarity.norm_of(other)?;
        Some(match self.similarity {
            Similarity::Cosine => (sum_over(&self.numbers, other, |a, b| a * b) / (self.norm * norm)).clamp(-1.0, 1.0),
            Similarity::Euclidean => -sum_over(&self.numbers, other, |a, b| (a - b) * (a - b)),
        })
    }

    /// Fails if the two cannot be compared.
    pub fn score(&self, other: &Value) -> Result<f64> {
        let other = Self::new(self.similarity, other)?.numbers;
        let closeness = self.closeness(&other).ok_or_else(|| {
            ErrorKind::Runtime.error(format!(
                "The vectors differ in length: {} and {}",
                other.len(),
                self.numbers.len()
            ))
        })?;
        Ok(self.similarity.score(closeness))
    }
}

//! Choices read from a tape, and the runner that makes tapes.

use quickcheck::{Arbitrary, Gen, QuickCheck, TestResult, Testable};

use crate::Verdict;

/// A zero, or the end of the tape, gives the simplest choice. So a tape shrinks by having parts zeroed.
pub struct Dice<'t>(std::slice::Iter<'t, u8>);

impl<'t> Dice<'t> {
    pub fn new(tape: &'t [u8]) -> Self {
        Self(tape.iter())
    }

    pub fn is_spent(&self) -> bool {
        self.0.len() == 0
    }

    pub fn byte(&mut self) -> u8 {
        self.0.next().copied().unwrap_or(0)
    }

    pub fn wide(&mut self) -> u64 {
        u64::from_le_bytes(std::array::from_fn(|_| self.byte()))
    }

    pub fn below(&mut self, bound: usize) -> usize {
        let high = if bound > 256 { usize::from(self.byte()) } else { 0 };
        (high << 8 | usize::from(self.byte())) % bound
    }

    pub fn chance(&mut self, percent: usize) -> bool {
        usize::from(self.byte()) * 100 / 256 >= 100 - percent
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    pub fn pick_from<T: Clone>(&mut self, choices: impl IntoIterator<Item = T>) -> Option<T> {
        let choices: Vec<T> = choices.into_iter().collect();
        (!choices.is_empty()).then(|| self.pick(&choices))
    }
}

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().unwrap_or_else(|_| panic!("{name} must be a number")))
}

/// `PLAIT_SEED`, or 1.
pub fn seed() -> u64 {
    setting("PLAIT_SEED").unwrap_or(1)
}

/// A number of trials, times `PLAIT_EFFORT`.
pub fn scaled(trials: u64) -> u64 {
    trials * setting("PLAIT_EFFORT").unwrap_or(1)
}

#[derive(Clone)]
struct Tape(Vec<u8>);

impl Arbitrary for Tape {
    fn arbitrary(source: &mut Gen) -> Self {
        Self((0..source.size()).map(|_| (u32::arbitrary(source) >> 8) as u8).collect())
    }

    fn shrink(&self) -> Box<dyn Iterator<Item = Self>> {
        let tape = self.0.clone();
        let sizes = [2, 8, 32, 128].map(|parts| tape.len() / parts + 1);
        let parts = sizes.into_iter().flat_map(|size| (0..TAPE_BYTES).step_by(size).map(move |start| (start, size)));
        Box::new(parts.filter_map(move |(start, size)| {
            let mut simpler = tape.clone();
            simpler.iter_mut().skip(start).take(size).for_each(|byte| *byte = 0);
            (simpler != tape).then_some(Self(simpler))
        }))
    }
}

const TAPE_BYTES: usize = 6000;

struct Property(fn(&mut Dice) -> Verdict);

impl Testable for Property {
    fn result(&self, source: &mut Gen) -> TestResult {
        let failure = |tape: Tape| self.0(&mut Dice::new(&tape.0)).err().map(|error| (tape, error));
        let shrinking =
            std::iter::successors(failure(Tape::arbitrary(source)), |(tape, _)| tape.shrink().find_map(failure));
        shrinking.take(40).last().map_or(TestResult::passed(), |(_, error)| TestResult::error(error.to_string()))
    }
}

/// Runs a trial on seeded tapes, and panics with the simplest failure that it finds.
pub fn check(trials: u64, trial: fn(&mut Dice) -> Verdict) {
    let (trials, source) = (scaled(trials), Gen::from_size_and_seed(TAPE_BYTES, seed()));
    if let Err(failure) = QuickCheck::new().rng(source).tests(trials).max_tests(trials).quicktest(Property(trial)) {
        panic!("with PLAIT_SEED={}: {}", seed(), format!("{failure:?}").replace("\\n", "\n").replace("\\\"", "\""));
    }
}

//! Statements that the input chooses, against the naive evaluators.
#![no_main]

use plait_model::{Dice, trials};

libfuzzer_sys::fuzz_target!(|tape: &[u8]| {
    let mut dice = Dice::new(tape);
    plait_fuzz::expect(match dice.below(8) {
        0..=3 => trials::statements(&mut dice, &mut trials::StatementTally::default()),
        4 | 5 => trials::a_few_queries(&mut dice),
        6 => trials::constraints(&mut dice),
        _ => trials::subgraphs(&mut dice),
    });
});

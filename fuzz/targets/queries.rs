//! Schemas, writes and queries that the input chooses, against the naive evaluator.
#![no_main]

use plait_model::{Dice, trials};

libfuzzer_sys::fuzz_target!(|tape: &[u8]| {
    let mut dice = Dice::new(tape);
    plait_fuzz::expect(dice.pick(&[trials::queries, trials::languages, trials::constraints, trials::subgraphs])(
        &mut dice,
    ));
});

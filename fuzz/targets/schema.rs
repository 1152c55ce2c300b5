//! Changes of schema and writes that the input chooses, with the file checked, reopened and restored after each.
#![no_main]

use plait_model::{Dice, trials};

libfuzzer_sys::fuzz_target!(|tape: &[u8]| {
    let mut dice = Dice::new(tape);
    let trial = if dice.chance(20) { trials::far_reaching_clauses } else { trials::schema_changes };
    plait_fuzz::expect(trial(&mut dice));
});

//! A few power cuts or failed calls, amid a short workload. The input chooses both.
#![no_main]

use plait::Access;
use plait_model::Dice;
use plait_model::trials::{Failures, PowerCuts, Tally, failed_calls};

libfuzzer_sys::fuzz_target!(|tape: &[u8]| {
    let mut dice = Dice::new(tape);
    if dice.chance(25) {
        return plait_fuzz::expect(failed_calls(1, &mut dice, &mut Failures::default()));
    }
    let access = dice.pick(&[Access::Write, Access::Exclusive]);
    let trial = PowerCuts { access, steps: dice.pick(&[1, 1, 2, 2, 3, 8]), cuts: 2, honours_syncs: true };
    plait_fuzz::expect(trial.run(&mut dice, &mut Tally::default()));
});

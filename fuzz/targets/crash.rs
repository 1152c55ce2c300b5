//! Power cuts amid a workload that the input chooses.
#![no_main]

use plait_model::Dice;
use plait_model::trials::{Tally, power_cuts};

libfuzzer_sys::fuzz_target!(|tape: &[u8]| plait_fuzz::expect(power_cuts(
    &mut Dice::new(tape),
    true,
    &mut Tally::default()
)));

//! A file with the bytes changed that the input chooses, and perhaps cut.
#![no_main]

use std::sync::LazyLock;

use plait::Options;
use plait::testing::SimulatedDisk;
use plait_model::Dice;
use plait_model::trials::Victim;

static VICTIM: LazyLock<Victim> = LazyLock::new(|| Victim::new().expect("the file can be built"));

libfuzzer_sys::fuzz_target!(|tape: &[u8]| {
    let (mut dice, mut image) = (Dice::new(tape), VICTIM.image.clone());
    for _ in 0..=dice.below(6) {
        let (page, within) = (dice.below(image.len() / 4096), if dice.chance(50) { 4096 } else { 320 });
        image[page * 4096 + dice.below(within)] ^= dice.byte();
    }
    if dice.chance(5) {
        image.truncate(dice.wide() as usize % image.len());
    }
    let options = Options::new().threads(1).simulated(&SimulatedDisk::new(image));
    plait_fuzz::expect(VICTIM.try_out("simulated".as_ref(), &options).map(drop));
});

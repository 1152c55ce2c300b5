//! A closed or crashed file with the bytes changed that the input chooses, and perhaps cut or lengthened.
#![no_main]

use std::sync::LazyLock;

use plait::testing::SimulatedDisk;
use plait::{Access, Options};
use plait_model::Dice;
use plait_model::trials::{Ending, Victim};

static VICTIMS: LazyLock<[Victim; Ending::ALL.len()]> =
    LazyLock::new(|| Ending::ALL.map(|ending| Victim::new(400, ending).expect("the file can be built")));

libfuzzer_sys::fuzz_target!(|tape: &[u8]| {
    let mut dice = Dice::new(tape);
    let victim = &VICTIMS[dice.below(VICTIMS.len())];
    let access = dice.pick(&[Access::Write, Access::WriteOnDemand, Access::Exclusive]);
    let image = victim.damaged(&mut dice);
    let may_differ = victim.may_lose_last_commit(&image);

    let options = Options::new().threads(1).access(access).simulated(&SimulatedDisk::new(image));
    let verdict = victim.try_out("simulated".as_ref(), &options);
    // Even where the answers may be old, nothing may panic.
    if !may_differ {
        plait_fuzz::expect(verdict.map(drop));
    }
});

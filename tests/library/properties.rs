//! Seeded trials against the naive model. `PLAIT_SEED` picks other trials, and `PLAIT_EFFORT` multiplies their number.

use plait_model::trials::{self, Tally};
use plait_model::{Dice, check, scaled, seed};

#[test]
fn queries_give_the_naive_rows() {
    check(40, trials::queries);
}

#[test]
fn the_languages_agree() {
    check(30, trials::languages);
}

#[test]
fn true_false_and_null_add_up_to_all_rows() {
    check(15, trials::three_truths);
}

#[test]
fn the_check_at_commit_agrees_with_a_whole_check() {
    check(60, trials::constraints);
}

#[test]
fn merge_is_a_loop_over_its_rows() {
    check(40, trials::merges);
}

#[test]
fn subgraphs_follow_the_model() {
    check(60, trials::subgraphs);
}

#[test]
fn a_restored_dump_dumps_the_same() {
    check(30, trials::dumps);
}

#[test]
fn a_full_disk_loses_no_commit() {
    check(3, trials::full_disk);
}

fn tape(number: u64) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(seed() << 32 | number);
    (0..3000).map(|_| random.u8(..)).collect()
}

#[test]
fn power_cuts_lose_no_commit() {
    let mut tally = Tally::default();
    for number in 0.. {
        if tally.images >= scaled(500) {
            break;
        }
        if let Err(error) = trials::power_cuts(&mut Dice::new(&tape(number)), true, &mut tally) {
            panic!("workload {number} of PLAIT_SEED={}: {error}", seed());
        }
    }
    println!("{tally:?}");
    assert!(tally.during_recovery > 0);
}

#[test]
fn power_cuts_catch_a_missing_sync() {
    let error = trials::power_cuts(&mut Dice::new(&tape(0)), false, &mut Tally::default()).unwrap_err();
    assert!(error.to_string().contains("cut at event"), "{error}");
}

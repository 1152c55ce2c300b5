//! Seeded trials against the naive model. `PLAIT_SEED` picks other trials, and `PLAIT_EFFORT` multiplies their number.

use plait_model::check;
use plait_model::trials;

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

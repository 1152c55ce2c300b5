//! Seeded trials against the naive model. `PLAIT_SEED` picks other trials, and `PLAIT_EFFORT` multiplies their number.

use plait_model::trials::{self, StatementTally};
use plait_model::{Dice, check, scaled, seed};

#[test]
fn cypher_statements_do_what_the_naive_evaluator_says() {
    let mut tally = StatementTally::default();
    let mut random = fastrand::Rng::with_seed(seed());
    let mut tape = vec![0; 10_000];
    while tally.compared < scaled(4000) {
        random.fill(&mut tape);
        if let Err(error) = trials::statements(&mut Dice::new(&tape), &mut tally) {
            panic!("with PLAIT_SEED={}, after {tally:?}:\n{error}", seed());
        }
    }
    let timed_out = std::mem::take(&mut tally.timed_out);
    println!("{tally:?}, and {} timed out:\n{}", timed_out.len(), timed_out.join("\n\n"));
    assert!(timed_out.len() as u64 <= tally.compared.div_ceil(10_000));
    // A generator that has gone wrong would pass by making little that can be compared.
    assert!(tally.passed_over + tally.failing < tally.compared / 4, "{tally:?}");
    assert!(tally.with_rows > tally.compared / 4 && tally.with_writes > 0 && tally.partitions > 0, "{tally:?}");
}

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
fn search_indexes_find_what_a_look_at_everything_does() {
    check(40, trials::searches);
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
fn quantified_and_selected_paths_are_those_of_a_naive_search() {
    plait_model::check(40, trials::quantified_paths);
}

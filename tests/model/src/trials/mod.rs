//! The trials. Each takes its choices from the dice, and fails with what it did.

mod constraints;
mod crash;
mod damage;
mod dumps;
mod failures;
mod merges;
mod new_files;
mod paths;
mod platter;
mod queries;
mod reach;
mod schema_changes;
mod searches;
mod statements;
mod steps;
mod subgraphs;
mod workload;

pub use constraints::constraints;
pub use crash::{PowerCuts, Tally};
pub use damage::{Ending, Victim};
pub use dumps::{any_value, dumps};
pub use failures::{Failures, Mishap, failed_calls};
pub use merges::merges;
pub use new_files::{Making, cuts_of_a_new_file};
pub use paths::quantified_paths;
pub use queries::{a_few_queries, languages, queries, three_truths};
pub use reach::far_reaching_clauses;
pub use schema_changes::schema_changes;
pub use searches::searches;
pub use statements::{StatementTally, statements};
pub use subgraphs::subgraphs;

/// Turns off about a third of the planner's rewrites.
fn without_some_rewrites(mut options: plait::Options, dice: &mut crate::Dice) -> plait::Options {
    for rewrite in plait::testing::rewrites() {
        if dice.chance(30) {
            options = options.without_rewrite(rewrite);
        }
    }
    options
}

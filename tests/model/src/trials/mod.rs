//! The trials. Each takes its choices from the dice, and fails with what it did.

mod constraints;
mod crash;
mod damage;
mod dumps;
mod merges;
mod queries;
mod reach;
mod schema_changes;
mod subgraphs;

pub use constraints::constraints;
pub use crash::{Tally, full_disk, power_cuts};
pub use damage::Victim;
pub use dumps::{any_value, dumps};
pub use merges::merges;
pub use queries::{languages, queries, three_truths};
pub use reach::far_reaching_clauses;
pub use schema_changes::schema_changes;
pub use subgraphs::subgraphs;

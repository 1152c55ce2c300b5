//! A naive graph database, and the trials that compare Plait with it.
//!
//! A trial takes all its choices from a tape of bytes. The tests get tapes from quickcheck, which shrinks one that
//! fails, and the fuzzers get them from libFuzzer.

mod cypher;
mod dice;
mod evaluate;
mod generate;
mod graph;
mod objects;
mod query;
mod schema;
mod shelf;
mod subject;
mod text;
pub mod trials;
mod values;
mod writes;

pub use dice::{Dice, check, scaled, seed};
pub use graph::Graph;
pub use subject::{Subject, dump, empty_image};

/// A failure says what differed, and holds the statements that led to it.
pub type Verdict<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// Fails the trial unless two things are equal.
pub fn same<T: PartialEq + std::fmt::Debug>(what: &str, found: &T, expected: &T) -> Verdict {
    if found == expected { Ok(()) } else { Err(format!("{what}\n   found {found:?}\nexpected {expected:?}").into()) }
}

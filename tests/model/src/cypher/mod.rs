//! Whole Cypher statements: random ones, and a naive evaluator that says what they must do.
//!
//! Nothing here comes from Plait. The evaluator walks the generator's own tree, looks variables up by name as it
//! goes, and tries every node for each pattern. Plait gets the tree as text.

mod ast;
mod evaluate;
mod generate;
mod graph;
mod text;
mod value;

pub use ast::{Parameters, Query};
pub use evaluate::{Answer, Stop, evaluate};
pub use generate::Generator;
pub use graph::Graph;
pub use value::Shown;

//! What vector and full-text search compute from values alone. `store::search` keeps the results in indexes.
//!
//! An index finds an entity's entries again by computing them anew. So what [`sketch`] and [`analyzer`] give for a
//! value is part of the file format, and must never change.

mod analyzer;
mod similarity;
mod sketch;
mod text_query;

pub(crate) use analyzer::Analyzer;
pub(crate) use similarity::{MAX_DIMENSIONS, Similarity, Target, read_numbers};
pub(crate) use sketch::{Estimate, Estimator, write_sketch};
pub(crate) use text_query::{Leaf, Occur, TextQuery, Wild, matches_pattern};

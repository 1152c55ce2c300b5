//! The catalog: graphs, types, attributes, indexes, constraints and rules.
//!
//! A catalog is an immutable value behind an `Arc`. A change makes a new one, so a plan is current for exactly as
//! long as the catalog that it was made from is. It stores [declarations](crate::declaration) as they were written, and
//! [derives](derive) from them all that the engine looks up, so a change of schema only edits declarations.

mod catalog;
mod coerce;
mod derive;
mod flatten;
mod identity;
mod impact;
pub(crate) mod layer0;
mod mentions;
mod names;
mod print;
mod script;
mod stored;
mod types;

pub(crate) use catalog::*;
pub(crate) use coerce::check_writable;
pub(crate) use impact::{Impact, LabelHolder};
pub(crate) use names::{NameKind, Named};
pub(crate) use print::Literal;
pub(crate) use types::*;

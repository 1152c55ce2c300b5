//! Plait keeps a typed graph in one file, with ACID transactions. Edges join any number of things, and can be about
//! other edges. It is queried in MEW or in openCypher.
//!
//! ```
//! let db = plait::Database::in_memory()?; // or Database::open("team.plait")
//! let mut session = db.session();
//! session.execute(
//!     "node Person { name: String [required], age: Int }
//!      edge mentors(mentor: Person, pupil: Person)
//!      edge vouches(by: Person, for: mentors)",
//!     (),
//! )?;
//! session.execute(
//!     r#"SPAWN ines: Person { name = "Ines", age = 52 }, SPAWN tom: Person { name = "Tom", age = 29 }
//!        LINK mentors(ines, tom) AS m
//!        LINK vouches(tom, m)"#,
//!     (),
//! )?;
//! let query = "MATCH a: Person, mentors(a, _) AS m, vouches(_, m) WHERE a.age > $n RETURN a.name AS name";
//! for row in session.query(query, [("n", 30)])? {
//!     assert_eq!(row?.get::<String>("name")?, "Ines");
//! }
//! # Ok::<(), plait::Error>(())
//! ```
//!
//! # From text to rows
//!
//! 1. `syntax` parses that query. Its first words show that it is MEW.
//! 2. `bind` looks up `Person` and `mentors` in the catalog (`schema`), checks the types, and writes the `logical`
//!    form, in which nothing tells which language a statement was in.
//! 3. `plan` weighs the ways to match the pattern, by the stored counts and by samples of the values: from the few
//!    `vouches` edges or from the people over `$n`, by index or by scan. The plan is kept for as long as those hold.
//! 4. `exec` pulls batches of ids through the plan's operators, and reads `age` and `name` only for the rows that get
//!    that far. A statement that writes edits a draft, and is checked against the schema as it goes and at commit.
//! 5. `store` serves blocks of records, adjacency and indexes from a cache, or from redb with each page verified. A
//!    small commit appends its edits to a log, and a large one writes the changed blocks.
//!
//! `session` leads a statement through these layers, and `transfer` moves whole graphs in and out.
#![warn(missing_docs)]

mod bind;
pub mod catalog;
mod database;
mod declaration;
mod exec;
mod functions;
pub mod host;
mod logical;
mod model;
pub mod pattern;
mod plan;
mod procedures;
mod schema;
mod search;
mod session;
mod store;
mod support;
mod syntax;
#[cfg(feature = "unstable-testing")]
#[doc(hidden)]
pub mod testing;
mod transfer;

pub use database::{Database, Options};
pub use model::{
    Edge, Error, ErrorCode, ErrorKind, FromValue, Id, Kind, List, Map, Node, Path, Place, Point, Result, Temporal,
    Text, ToValue, Value,
};
pub use session::{
    Array, CancelHandle, Column, ColumnData, Description, Params, ReadTransaction, Row, RowBatch, Rows, Session,
    Source, Statement, Stats, Transaction, Warning,
};
pub use store::{Access, AtomicFile};
pub use syntax::Language;
pub use transfer::{Diagnosis, import, subgraph};

/// Runs the Rust examples in the manual.
#[cfg(doctest)]
#[doc = concat!(include_str!("../README.md"), include_str!("../docs/rust.md"), include_str!("../docs/subgraphs.md"))]
struct Manual;

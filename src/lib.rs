//! Plait keeps a typed graph in one file.

mod bind;
mod exec;
mod functions;
mod logical;
mod model;
mod plan;
mod schema;
mod store;
mod syntax;
mod transfer;

pub use model::{Edge, Error, ErrorKind, Id, List, Map, Node, Path, Place, Result, Temporal, Text, Value};

//! The procedures of APOC that applications use most. `docs/apoc.md` says how they differ from the originals.
//!
//! None of them builds a statement, so a label or a key from a user is only ever a name.

mod arguments;
mod census;
mod config;
mod create;
mod merge;
mod merge_nodes;
mod merge_policy;
mod meta;
mod meta_graph;
mod path;
mod path_filters;
mod reading;
mod schema;

use super::Procedure;

pub(super) fn table() -> Vec<Procedure> {
    let topics = [
        create::table(),
        merge::table(),
        merge_nodes::table(),
        meta::table(),
        meta_graph::table(),
        path::table(),
        schema::table(),
    ];
    topics.into_iter().flatten().collect()
}

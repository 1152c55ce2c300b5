//! Tests of the library through its public API.

mod api;
mod columns;
mod commits;
mod concurrency;
mod crashes;
mod damage;
mod everyday;
mod files;
mod formats;
mod handles;
mod host;
mod large;
mod layers;
mod limits;
mod paging;
mod planner;
mod points;
mod properties;
mod repair;
mod routes;
mod schema_change;
mod search;
mod subgraphs;
mod support;
mod trends;

/// With the system's allocator, the trials spend a fifth of their time in it.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

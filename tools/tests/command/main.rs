//! Tests of the `plait` command, run as its users do.
#![cfg(unix)]

mod export;
mod files;
mod flags;
mod import;
mod load_csv;
mod pipe;
mod processes;
mod run;
mod shell;
mod support;

//! Tests of the `plait` command, run as its users do.
#![cfg(unix)]

mod export;
mod files;
mod flags;
mod import;
mod import_formats;
mod import_keys;
mod import_text;
mod import_trial;
mod load_csv;
mod pipe;
mod processes;
mod run;
mod shell;
mod support;

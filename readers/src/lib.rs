//! Turns users' files into tables for [`plait::import`]. It serves Plait's own front ends, and promises nothing to others.
//!
//! A [`Request`] names the files. Opening it finds out what each is and how it is written, and says so. The library then
//! settles keys, ends and the types of columns, and loads.
//!
//! | module | job |
//! | --- | --- |
//! | `request`, `paths` | from arguments to files: patterns, folders, parts |
//! | `file`, `format` | bytes: compression, encoding, and which format they are |
//! | `text` | CSV and its like |
//! | `documents` | JSON, GraphML and workbooks |
//! | `columnar` | Arrow, Parquet and Delta |
//! | `frame` | tables in memory |
//! | `tables` | what those share |

mod columnar;
mod documents;
mod file;
mod format;
mod frame;
mod manifest;
mod open;
mod options;
mod paths;
mod request;
mod tables;
mod text;

use std::fmt::Display;

pub use file::{Progress, decompressed, read_text};
pub use frame::Frame;
pub use manifest::{GRAPHML, Listed, Manifest, PARQUET_HEADER_KEY};
pub use options::{FileOptions, Quoting, Role, Separator};
pub use request::{Files, Request};
pub use tables::{Record, escaped_name, untyped_title};
pub use text::load_csv::session_that_loads;

use plait::{Error, ErrorKind, Result, Value};

type Take<'a> = &'a mut dyn FnMut(u64, &mut Vec<Value>) -> Result<()>;
type TakeBorrowed<'a> = &'a mut dyn FnMut(u64, &[&str]) -> Result<()>;

/// Hears what a user should know of how a file is read.
type Remark<'a> = &'a mut dyn FnMut(String);

fn failure(file: impl Display, why: impl Display) -> Error {
    Error::new(ErrorKind::Storage, format!("'{file}': {why}"))
}

/// Names the file of an I/O error, which stays its source.
fn io_failure(file: impl Display, error: std::io::Error) -> Error {
    Error::from(error).within(format_args!("'{file}'"))
}

/// "1 row", "2 rows".
fn counted(count: usize, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

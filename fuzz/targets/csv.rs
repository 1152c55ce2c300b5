//! Any bytes as a file of nodes and a file of edges, which a form feed divides, through the command's own reader.
#![no_main]

use std::io::Write;

use plait::import::Import;
use plait::{Options, Result, Value};
use plait_model::{Subject, Verdict};

#[path = "../../tools/src/import/delimited.rs"]
mod delimited;
#[expect(dead_code, reason = "the command uses more of it")]
#[path = "../../tools/src/import/dialect.rs"]
mod dialect;
#[expect(dead_code, reason = "the command uses more of it")]
#[path = "../../tools/src/import/input.rs"]
mod input;

use input::Input;

// These stand in for what the reader takes from the rest of the command.
type Take<'a> = &'a mut dyn FnMut(u64, &mut Vec<Value>) -> Result<()>;

mod terminal {
    pub fn counted(count: u64, thing: &str) -> String {
        format!("{count} {thing}")
    }
}

mod files {
    pub fn io_at_path(path: &std::path::Path, error: std::io::Error) -> plait::Error {
        plait::Error::from(error).within(path.display())
    }
}

const SCHEMA: &str = "node Shop { id: Int [unique], name: String, price: Float, since: Timestamp, open: Bool, code: String, tags: String[], twin: Shop }
                      edge near(source: Shop, target: Shop) [symmetric] { metres: Int [> 0] }";

fn table(bytes: &[u8]) -> Option<delimited::Delimited> {
    let mut file = tempfile::NamedTempFile::new().ok()?;
    file.write_all(bytes).ok()?;
    let input = Input::open(file.path(), None).ok()?;
    let dialect = dialect::detect(&input.start().ok()?, "", None).ok()?;
    Some(delimited::Delimited { input, dialect, has_header: true, bar: indicatif::ProgressBar::hidden() })
}

fn import(bytes: &[u8]) -> Verdict {
    let mut tables = bytes.splitn(2, |byte| *byte == b'\x0C').map(table);
    let Some(nodes) = tables.next().flatten() else { return Ok(()) };
    let import =
        tables.flatten().fold(Import::new().nodes(&["Shop"], nodes), |import, edges| import.edges(Some("near"), edges));
    // The length chooses among the ways to import, so that each input is a plain file.
    let import = if bytes.len() & 1 == 0 { import.on_bad_row(|_| Ok(())) } else { import };
    let mut subject = Subject::new(&Options::new().threads(1), if bytes.len() & 2 == 0 { SCHEMA } else { "" })?;
    if subject.session.import(import).is_ok() { subject.passes_check() } else { Ok(()) }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| plait_fuzz::expect(import(bytes)));

//! Any bytes as a file of nodes and a file of edges, which a form feed divides, through the command's own readers. They may
//! be of any format that those know.
#![no_main]

use plait::Options;
use plait_model::{Subject, Verdict};
use plait_readers::{Files, Request, Role};

const SCHEMA: &str = "node Shop { id: Int [unique], name: String, price: Float, since: Timestamp, open: Bool, code: String, tags: String[], twin: Shop }
                      edge near(source: Shop, target: Shop) [symmetric] { metres: Int [> 0] }";

fn import(bytes: &[u8]) -> Verdict {
    let folder = tempfile::tempdir().expect("there is room for a temporary folder");
    let mut request = Request { max_unpacked: Some(1 << 20), ..Request::default() };
    let roles = [(Role::Nodes, "Shop"), (Role::Edges, "near")];
    for (content, (role, name)) in bytes.splitn(2, |byte| *byte == b'\x0C').zip(roles) {
        let path = folder.path().join(name);
        std::fs::write(&path, content).expect("there is room for a temporary file");
        request.files.push(Files { types: vec![name.to_owned()], ..Files::at(role, path) });
    }

    // The length chooses among the ways to import, so that each input is a plain file.
    let mut subject = Subject::new(&Options::new().threads(1), if bytes.len() & 2 == 0 { SCHEMA } else { "" })?;
    if bytes.len() & 12 == 0 {
        request.whole = request.files.pop().and_then(|mut files| files.paths.pop());
    }
    let schema = subject.session.schema().expect("the schema can be read");
    let Ok(import) = request.open(&schema, &mut |_| {}) else { return Ok(()) };
    let import = if bytes.len() & 1 == 0 { import.on_bad_row(|_| Ok(())) } else { import };
    if subject.session.import(import).is_ok() { subject.passes_check() } else { Ok(()) }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| plait_fuzz::expect(import(bytes)));

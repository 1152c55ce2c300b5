//! Any text as a dump. Its checksum is put right first, so that the reader's other checks are reached.
#![no_main]

use plait::Options;
use plait_model::{Verdict, dump, same};

fn restore(text: &str) -> Verdict {
    let Some((body, end)) = text.rfind("\nend ").map(|at| text.split_at(at + 1)) else { return Ok(()) };
    // Each id that was ever used takes a little work, so a home that claims billions would only look like a hang.
    if body.lines().any(|line| line.starts_with("home ") && line.len() > 15) {
        return Ok(());
    }
    let counts = end.rsplit_once(' ').map_or(end, |(counts, _)| counts);
    let text = format!("{body}{counts} {:032x}\n", xxhash_rust::xxh3::xxh3_128(body.as_bytes()));
    let (folder, options) = (tempfile::tempdir()?, Options::new().threads(1));
    let [first, second] = ["first", "second"].map(|name| folder.path().join(name));
    if options.restore(&first, text.as_bytes(), false).is_err() {
        return same("files left behind", &folder.path().read_dir()?.count(), &0);
    }
    // A salvaged dump may break the schema and must still restore, so `check` may find problems.
    options.check(&first)?;
    let database = options.open(&first)?;
    let written = dump(&database)?;
    for statement in ["SHOW SCHEMA", "MATCH (n) OPTIONAL MATCH (n)--(m) RETURN n, m", "MATCH (n) DETACH DELETE n"] {
        let _ = database.session().execute(statement, ());
    }
    options.restore(&second, written.as_bytes(), false)?;
    same("the second dump differs", &dump(&options.open(&second)?)?, &written)
}

libfuzzer_sys::fuzz_target!(|text: &str| plait_fuzz::expect(restore(text)));

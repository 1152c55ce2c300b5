//! Plait beside SQLite in one process, and beside Ladybug and DuckDB where Python has them.
//!
//! `cargo bench` runs all parts, and `cargo bench -- PART…` some. `docs/performance.md` gives the method.

mod engines;
mod growth;
mod measure;
mod plot;
mod versus;
mod workload;
mod writers;

use std::path::Path;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;
type Part = fn(&Path) -> Outcome;

const PARTS: [(&str, Part); 8] = [
    ("peers", versus::peers),
    ("threads", versus::threads),
    ("writers", writers::writers),
    ("upsert", versus::upsert),
    ("churn", growth::churn),
    ("enforcement", growth::enforcement),
    ("script", growth::script),
    ("cancel", growth::cancel),
];

fn main() -> Outcome {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    if let [flag, size, path] = &wanted[..]
        && flag == growth::SCRIPT_FLAG
    {
        return growth::run_script(size.parse()?, path.as_ref());
    }
    if let Some(unknown) = wanted.iter().find(|name| PARTS.iter().all(|part| part.0 != *name)) {
        return Err(format!("'{unknown}' is none of the parts: {}", PARTS.map(|part| part.0).join(", ")).into());
    }
    for (name, part) in PARTS.into_iter().filter(|part| wanted.is_empty() || wanted.iter().any(|name| name == part.0)) {
        println!("\n## {name}");
        part(tempfile::tempdir()?.path())?;
    }
    Ok(())
}

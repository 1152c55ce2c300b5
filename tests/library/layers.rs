//! The modules of the library depend on each other only as `ARCHITECTURE.md` says.

use std::path::{Path, PathBuf};

/// From the bottom up. A module may name those of its own line, and those of the lines before.
const LAYERS: &[&[&str]] = &[
    &["model"],
    &["support"],
    &["search"],
    &["functions"],
    &["declaration"],
    &["syntax"],
    &["schema"],
    &["store"],
    &["procedures"],
    &["logical"],
    &["bind"],
    &["plan"],
    &["exec"],
    &["session", "database"],
    &["catalog", "host", "pattern", "testing", "transfer"],
];

/// What a module may not name, though it lies below.
const FORBIDDEN: &[(&str, &str)] = &[
    ("store", "syntax"),
    ("bind", "store"),
    ("plan", "syntax"),
    ("plan", "bind"),
    ("exec", "syntax"),
    ("exec", "bind"),
];

fn layer_of(module: &str) -> Option<usize> {
    LAYERS.iter().position(|layer| layer.contains(&module))
}

fn rust_files(path: &Path) -> Vec<PathBuf> {
    if !path.is_dir() {
        return vec![path.to_owned()];
    }
    path.read_dir().unwrap().flat_map(|entry| rust_files(&entry.unwrap().path())).collect()
}

/// Each file of `src` but the root, with its top module and its lines of code.
fn sources() -> Vec<(PathBuf, String, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut sources = Vec::new();
    for path in rust_files(&root).into_iter().filter(|path| *path != root.join("lib.rs")) {
        let top = path.strip_prefix(&root).unwrap().iter().next().unwrap().to_str().unwrap();
        let module = top.trim_end_matches(".rs").to_owned();
        let text = std::fs::read_to_string(&path).unwrap();
        let code = text.lines().filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n");
        sources.push((path, module, code));
    }
    assert!(sources.len() > 100);
    sources
}

#[test]
fn layers_point_one_way() {
    let import = regex::Regex::new(r"crate::(\w+)").unwrap();
    for (path, module, code) in sources() {
        let own = layer_of(&module).unwrap_or_else(|| panic!("LAYERS lacks '{module}'"));
        for found in import.captures_iter(&code) {
            let named = &found[1];
            let is_allowed = layer_of(named).is_none_or(|layer| layer <= own) && !FORBIDDEN.contains(&(&module, named));
            assert!(is_allowed, "{} names '{named}'", path.display());
        }
    }
}

#[test]
fn only_the_store_names_redb_or_rkyv() {
    for (path, module, code) in sources() {
        assert!(module == "store" || !(code.contains("redb::") || code.contains("rkyv::")), "{}", path.display());
    }
}

#[test]
fn no_operator_names_the_pipeline_that_runs_it() {
    for (path, _, code) in sources() {
        assert!(!path.parent().unwrap().ends_with("operators") || !code.contains("Pipeline"), "{}", path.display());
    }
}

use std::path::PathBuf;

use plait::{Database, Params, Session, Source};

pub fn session(script: &str) -> Session {
    let mut session = Database::in_memory().unwrap().session();
    session.execute(script, ()).unwrap();
    session
}

pub fn show(row: &plait::Row) -> String {
    row.values().iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
}

/// The rows as text, sorted.
#[track_caller]
pub fn rows(session: &mut Session, query: impl Source, params: impl Params) -> Vec<String> {
    let mut rows: Vec<String> = session.query(query, params).unwrap().map(|row| show(&row.unwrap())).collect();
    rows.sort();
    rows
}

#[track_caller]
pub fn count(session: &mut Session, query: &str) -> i64 {
    session.query(query, ()).unwrap().single().unwrap()
}

/// A path in a folder that lasts as long as the first value.
pub fn scratch() -> (tempfile::TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("test.plait");
    (folder, path)
}

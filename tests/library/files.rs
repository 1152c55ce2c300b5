//! Which files open, and how large they get.

use plait::{Access, Database, ErrorCode, ErrorKind, Options};
use plait_model::scaled;

use crate::support::{count, scratch};

fn redb_file(path: &std::path::Path, table: &str, format: &[u8]) {
    let database = redb::Database::create(path).unwrap();
    let transaction = database.begin_write().unwrap();
    transaction
        .open_table(redb::TableDefinition::<&[u8], &[u8]>::new(table))
        .unwrap()
        .insert(&[0, 0][..], format)
        .unwrap();
    transaction.commit().unwrap();
}

#[test]
fn a_foreign_or_newer_file_is_refused_and_left_untouched() {
    for (table, format, cause) in [
        ("", &b"SQLite format 3\0"[..], "not a Plait database"),
        ("accounts", b"", "not a Plait database"),
        ("plait", b"plait\0\0\0\x02", "format version 2"),
        ("plait", b"plait\0\0\0\x01wings", "wings"),
    ] {
        let (_folder, path) = scratch();
        if table.is_empty() {
            std::fs::write(&path, format).unwrap()
        } else {
            redb_file(&path, table, format)
        }
        let (before, error) = (std::fs::read(&path).unwrap(), Database::open(&path).unwrap_err());
        assert!(error.kind() == ErrorKind::Storage && error.message().contains(cause), "{error}");
        assert_eq!(error.code(), if table == "plait" { ErrorCode::UnknownFormat } else { ErrorCode::NotADatabase });
        assert!(std::fs::read(&path).unwrap() == before);
    }
}

#[test]
fn reading_creates_no_file() {
    let (_folder, path) = scratch();
    let error = Options::new().access(Access::ReadOnly).open(&path).unwrap_err();
    assert_eq!((error.kind(), error.code()), (ErrorKind::Storage, ErrorCode::NotFound));
    assert!(std::error::Error::source(&error).is_some_and(|source| source.is::<std::io::Error>()));
    assert!(!path.exists());
}

#[test]
fn a_backup_holds_what_is_committed() {
    let ((_folder, path), (_other, copy)) = (scratch(), scratch());
    let database = Database::open(path).unwrap();
    let mut writer = database.session();
    writer.execute("CREATE (:A); CREATE (:A); BEGIN; CREATE (:A)", ()).unwrap();
    database.backup(&copy, false).unwrap();
    assert_eq!(database.backup(&copy, false).unwrap_err().code(), ErrorCode::AlreadyExists);
    assert_eq!(count(&mut Database::open(copy).unwrap().session(), "MATCH (a:A) RETURN count(a)"), 2);
}

/// Each control character takes six bytes in a dump, so this row's line is longer than 1 GiB.
#[test]
#[ignore = "takes several GB of memory"]
fn the_longest_rows_come_back_from_a_dump() {
    let (_folder, path) = scratch();
    let options = Options::new().memory(8 << 30);
    let database = options.in_memory().unwrap();
    let text = "\u{1}".repeat(60 << 20);
    database.session().execute("CREATE (:A {a: $text, b: $text, c: $text})", [("text", text)]).unwrap();

    let mut dump = Vec::new();
    database.dump(&mut dump).unwrap();
    assert!(dump.len() > 1 << 30);
    options.restore(&path, &dump[..], false).unwrap();
    assert_eq!(count(&mut options.open(&path).unwrap().session(), "MATCH (a:A) RETURN size(a.c)"), 60 << 20);
}

#[test]
fn small_updates_do_not_make_the_file_grow() {
    let (_folder, path) = scratch();
    let mut session = Database::open(&path).unwrap().session();
    session.execute("CREATE INDEX FOR (n:N) ON (n.v); UNWIND range(0, 199) AS i CREATE (:N {v: i})", ()).unwrap();
    let mut idle = Options::new().access(Access::ReadOnly).open(&path).unwrap().session();
    assert_eq!(count(&mut idle, "MATCH (n) RETURN count(n)"), 200);
    let mut largest = |steps: std::ops::Range<u64>| {
        let size = |step: u64| {
            session.execute("MATCH (n:N {v: $v}) SET n.v = $v + 200", [("v", step as i64)]).unwrap();
            path.metadata().unwrap().len()
        };
        steps.map(size).max().unwrap()
    };
    let (early, late) = (largest(0..1000), largest(1000..1000 + scaled(2000)));
    assert!(late <= early, "from {early} bytes to {late}");
}

#[test]
fn compacting_gives_back_what_was_deleted() {
    for doomed in ["n.i % 10 > 0", "n.i > 3000"] {
        let (_folder, path) = scratch();
        let database = Database::open(&path).unwrap();
        let size_after = |script: &str| {
            database.session().execute(script, ()).unwrap();
            database.compact().unwrap();
            path.metadata().unwrap().len()
        };
        let full = size_after(
            "CREATE INDEX FOR (n:N) ON (n.i);
             UNWIND range(1, 30000) AS i CREATE (n:N {i: i, text: 'a line of text, number ' + i})-[:R {w: i * i}]->(n)",
        );
        let left = size_after(&format!("MATCH (n:N) WHERE {doomed} DETACH DELETE n"));
        println!("{doomed}: from {full} bytes to {left}");
        assert!(left * 5 <= full, "{doomed}: from {full} bytes to {left}");
    }
}

#[test]
fn a_file_that_takes_the_name_meanwhile_is_not_replaced() {
    let (_folder, path) = scratch();
    std::fs::write(&path, "first").unwrap();
    let replacement = Options::new().create_file(&path, true).unwrap();
    std::fs::rename(&path, path.with_extension("moved")).unwrap();
    std::fs::write(&path, "second").unwrap();
    assert_eq!(replacement.publish().unwrap_err().code(), plait::ErrorCode::FileReplaced);
    assert_eq!(std::fs::read_to_string(&path).unwrap(), "second");
}

#[test]
fn closing_gives_back_what_was_deleted() {
    let (_folder, path) = scratch();
    let size_after = |script: &str| {
        Database::open(&path).unwrap().session().execute(script, ()).unwrap();
        path.metadata().unwrap().len()
    };
    let full =
        size_after("UNWIND range(1, 20000) AS i CREATE (:N {i: i, text: reduce(t = '', k IN range(1, 40) | t + i)})");
    let left = size_after("MATCH (n:N) WHERE n.i % 10 > 0 DELETE n");
    assert!(left * 4 <= full, "from {full} bytes to {left}");
    assert_eq!(Options::new().check(&path).unwrap(), [""; 0]);
}

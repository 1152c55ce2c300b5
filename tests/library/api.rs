//! The Rust API.

use std::panic::{AssertUnwindSafe, catch_unwind};

use plait::import::{Import, Table};
use plait::{Database, ErrorCode, ErrorKind, Map, Options, Value};
use serde::{Deserialize, Serialize};

use crate::support::{count, rows, scratch, session};

#[test]
fn getters_name_the_column_that_does_not_fit() {
    let row =
        session("").query("RETURN 300 AS n, null AS nothing, ['a'] AS list", ()).unwrap().next().unwrap().unwrap();
    assert_eq!((row.get::<i64>("n").unwrap(), row.get::<f64>(0).unwrap()), (300, 300.0));
    assert_eq!(row.get::<Option<String>>("nothing").unwrap(), None);
    assert_eq!(row.get::<Vec<String>>("list").unwrap(), ["a"]);
    assert!(row.get::<String>("n").unwrap_err().message().contains("Column 'n'"));
    assert!(row.get::<i64>("lisst").unwrap_err().message().contains("did you mean 'list'"));
}

#[test]
fn a_transaction_rolls_back_when_dropped() {
    let mut session = session("");
    session.transaction().unwrap().execute("CREATE (:A)", ()).unwrap();
    assert_eq!(count(&mut session, "MATCH (n) RETURN count(n)"), 0);
    let mut transaction = session.transaction().unwrap();
    transaction.execute("CREATE (:A)", ()).unwrap();
    transaction.commit().unwrap();
    assert_eq!(count(&mut session, "MATCH (n) RETURN count(n)"), 1);
}

struct Panicking;

impl Table for Panicking {
    fn name(&self) -> &str {
        "panicking"
    }

    fn header(&self) -> Vec<String> {
        vec!["k".into()]
    }

    fn read(&mut self, _: &mut dyn FnMut(u64, &mut Vec<Value>) -> plait::Result<()>) -> plait::Result<()> {
        panic!("a fault in the caller's table")
    }
}

#[test]
fn a_caught_panic_commits_no_part_of_a_transaction() {
    let database = Database::in_memory().unwrap();
    let mut session = database.session();
    session.execute("CREATE (:Purse {coins: 100}); BEGIN; MATCH (p:Purse) SET p.coins = 70; SAVEPOINT s", ()).unwrap();
    let import = || session.import(Import::new().nodes(&["Row"], Panicking));
    catch_unwind(AssertUnwindSafe(import)).unwrap_err();
    database.session().execute("CREATE (:Purse {coins: 1})", ()).unwrap();

    for statement in ["CREATE (:Purse {coins: 30})", "MATCH (p) RETURN p", "ROLLBACK TO s", "SAVEPOINT t", "COMMIT"] {
        assert_eq!(session.execute(statement, ()).unwrap_err().code(), ErrorCode::Aborted, "{statement}");
    }
    assert!(!session.in_transaction());
    assert_eq!(count(&mut session, "MATCH (p:Purse) RETURN sum(p.coins)"), 101);
}

#[test]
fn rows_stream_from_one_snapshot() {
    let mut session = session("UNWIND range(1, 5000) AS i CREATE (:N {i: i})");
    let mut all = session.query("MATCH (n:N) RETURN n.i", ()).unwrap();
    all.next();
    session.execute("MATCH (n:N) DELETE n", ()).unwrap();
    assert_eq!(all.map(|row| row.unwrap().get::<i64>(0).unwrap()).sum::<i64>(), (2..=5000).sum::<i64>());
}

#[test]
fn structs_go_in_and_come_out() {
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Lamp {
        name: String,
        watts: Option<u16>,
        rooms: Vec<String>,
    }
    let (mut session, lamp) = (session(""), Lamp { name: "desk".into(), watts: None, rooms: vec!["study".into()] });
    session.execute("CREATE (:Lamp {name: $name, watts: $watts, rooms: $rooms})", Map::of(&lamp).unwrap()).unwrap();
    for query in ["MATCH (l) RETURN l.name AS name, l.watts AS watts, l.rooms AS rooms", "MATCH (l) RETURN l"] {
        assert_eq!(session.query(query, ()).unwrap().next().unwrap().unwrap().deserialize::<Lamp>().unwrap(), lamp);
    }
}

#[test]
fn a_statement_reads_files_only_if_the_host_allows_it() {
    let (_folder, path) = scratch();
    std::fs::write(&path, "ontology Secret { node Key }").unwrap();
    let load = format!("LOAD ONTOLOGY FROM {:?}", path.display().to_string());
    assert!(Database::in_memory().unwrap().session().execute(&load, ()).unwrap_err().message().contains("allow"));
    let mut session = Options::new().allow_load(true).in_memory().unwrap().session();
    session.execute(&load, ()).unwrap();
    assert_eq!(rows(&mut session, "MATCH t: _TypeDef RETURN t.name", ()), [r#""Key""#]);
}

#[test]
fn rules_that_never_settle_are_undone() {
    let mut session = Options::new().rule_limits(5, 100).in_memory().unwrap().session();
    session.execute("node N { i: Int } rule next: n: N WHERE n.i != 0 => SPAWN N { i = n.i - 1 }", ()).unwrap();
    assert_eq!(session.execute("SPAWN N { i = 5 }", ()).unwrap().nodes_created, 6);
    assert_eq!(session.execute("SPAWN N { i = 6 }", ()).unwrap_err().kind(), ErrorKind::Limit);
    assert_eq!(count(&mut session, "MATCH n: N RETURN COUNT(n)"), 6);
}

#[test]
fn only_an_empty_line_outside_comments_parts_a_return_from_a_write() {
    let mut session = session("CREATE (:T)");
    for (gap, is_parted) in [
        ("\n\n", true),
        ("\r\n \r\n", true),
        (" // note\n\n", true),
        ("\n\n/* note */ ", true),
        ("\n// note\n", false),
        (" /* a\n\nb */\n", false),
    ] {
        let outcome = session.execute(format!("MATCH (t) RETURN t{gap}MATCH (t) SET t.k = 1"), ());
        assert_eq!(outcome.err().map(|error| error.kind()), (!is_parted).then_some(ErrorKind::Syntax), "{gap:?}");
    }
}

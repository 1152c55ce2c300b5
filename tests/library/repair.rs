//! Files that release 1 wounded open again, and a repair builds again what follows from the records.

use plait::{Database, ErrorCode, Options};

use crate::formats::fixture;
use crate::support::{count, rows, scratch};

const PAGE: usize = 4096;

#[test]
fn a_catalog_that_release_1_could_not_read_back_has_its_meaning_again() {
    let (_folder, path) = scratch();
    std::fs::write(&path, fixture("1-wounded.plait")).unwrap();
    // The second time, the catalog has been written anew.
    for _ in 0..2 {
        let mut session = Database::open(&path).unwrap().session();
        let mut expect = |query: &str, expected: &str| assert_eq!(rows(&mut session, query, ()), [expected], "{query}");
        expect("MATCH j: Jar WHERE j.no = 2 RETURN type_of(j.shelf)", r#""Shelf""#);
        expect("USE parent MATCH ()-[r:Pipe]->(), (n:Pipe) RETURN type(r), n.bore", r#""Main", 3"#);
        expect("USE position MATCH Pipe(_, _) AS p, leaks(p, litres) RETURN litres", "4");
        expect("USE position TRIGGER plug", "1");
        expect("USE attribute MATCH m: Map, Pipe(_, _) AS p WHERE m.pipe = p RETURN 1", "1");
        expect("USE deep SPAWN Task AS t RETURNING t.due - now()", "PT0.032S");

        session.execute("USE position CREATE INDEX IF NOT EXISTS FOR (n:Pipe) ON (n.bore)", ()).unwrap();
    }
}

#[test]
fn a_reference_that_release_1_dumped_as_an_id_is_restored() {
    let (_folder, path) = scratch();
    Options::new().restore(&path, &fixture("1-wounded.dump")[..], false).unwrap();
    let mut session = Database::open(&path).unwrap().session();
    assert_eq!(rows(&mut session, "MATCH j: Jar RETURN type_of(j.shelf)", ()), [r#""Shelf""#; 2]);
}

#[test]
fn a_repair_mends_a_stale_index_and_says_what_is_left() {
    let (_folder, path) = scratch();
    std::fs::write(&path, fixture("1-wounded.plait")).unwrap();
    let found = Options::new().diagnose(&path).unwrap();
    assert!(found.repair_would_help, "{found:?}");
    assert!(found.problems.iter().any(|problem| problem.starts_with("Index 'fruit_name_idx'")), "{found:?}");
    assert!(found.problems.iter().any(|problem| problem.starts_with("Type 'Valve'")), "{found:?}");

    let left = Options::new().repair(&path).unwrap();
    assert!(
        matches!(&left[..], [problem] if problem.contains("must be unique") && problem.contains("sloe")),
        "{left:?}"
    );
    assert!(!Options::new().diagnose(&path).unwrap().repair_would_help);

    let mut session = Database::open(&path).unwrap().session();
    assert_eq!(count(&mut session, "USE stale MATCH (f:Fruit {name: 'gage'}) RETURN count(f)"), 1);
    session.execute("USE reference; MATCH Pipe(_, _) AS p SPAWN Valve { on = [p] }", ()).unwrap();
    session.execute("USE stale MATCH (p:Plum {name: 'sloe'}) DELETE p", ()).unwrap();
    drop(session);
    assert_eq!(Options::new().check(&path).unwrap(), [""; 0]);
}

#[test]
fn a_repair_keeps_the_commits_in_the_log_of_a_crashed_writer() {
    let (folder, path) = scratch();
    let untouched = folder.path().join("untouched.plait");
    for path in [&path, &untouched] {
        std::fs::write(path, fixture("1-crashed.plait")).unwrap();
    }
    assert_eq!(Options::new().repair(&path).unwrap(), [""; 0]);
    let dump = |path| plait_model::dump(&Database::open(path).unwrap()).unwrap();
    assert_eq!(dump(&path), dump(&untouched));
}

/// Whatever page is spoilt, the advice is right: a repair gives everything back, or else fails and changes nothing.
#[test]
fn a_repair_mends_unreadable_indexes_and_adjacency_but_no_record() {
    let (_folder, path) = scratch();
    let database = Database::open(&path).unwrap();
    let script = "node Stop { no: Int [unique] } edge next(a: Stop, b: Stop);
                  UNWIND range(1, 1500) AS i CREATE (:Stop {no: i * 7919 % 100003});
                  MATCH (a:Stop), (b:Stop) WHERE b.no = a.no + 7919 CREATE (a)-[:next]->(b);
                  MATCH (s:Stop) WHERE s.no % 9 = 0 DETACH DELETE s";
    database.session().execute(script, ()).unwrap();
    database.compact().unwrap();
    let whole = plait_model::dump(&database).unwrap();
    drop(database);
    let sound = std::fs::read(&path).unwrap();

    let mut mended = Vec::new();
    let mut refused = 0;
    for page in 1..sound.len() / PAGE {
        let mut spoilt = sound.clone();
        spoilt[page * PAGE + 8] ^= 1;
        std::fs::write(&path, &spoilt).unwrap();
        let Ok(found) = Options::new().diagnose(&path) else { continue };
        if found.problems.is_empty() {
            continue;
        }
        match Options::new().repair(&path) {
            Ok(left) => {
                assert!(found.repair_would_help && left.is_empty(), "page {page}: {found:?}, {left:?}");
                assert_eq!(plait_model::dump(&Database::open(&path).unwrap()).unwrap(), whole, "page {page}");
                mended.extend(found.problems);
            }
            Err(error) => {
                assert!(!found.repair_would_help && error.code() == ErrorCode::Damaged, "page {page}: {error}");
                assert!(std::fs::read(&path).unwrap() == spoilt, "page {page}");
                refused += 1;
            }
        }
    }
    assert!(refused > 0);
    for part in ["Index 'stop_no_idx'", "Type 'next'"] {
        assert!(mended.iter().any(|problem| problem.starts_with(part)), "{part} is not among {mended:?}");
    }
}

/// Replaying the log reads indexes and adjacency, so such a file does not even open. A salvage would lose its last commits.
#[test]
fn a_repair_is_advised_where_the_log_leads_through_a_damaged_index() {
    let (folder, path) = scratch();
    let database = Database::open(folder.path().join("live.plait")).unwrap();
    let stops = "node Stop { no: Int [unique] } UNWIND range(1, 1500) AS i CREATE (:Stop {no: i * 7919 % 100003})";
    database.session().execute(stops, ()).unwrap();
    database.compact().unwrap();
    database.session().execute("SPAWN Stop { no = -1 }", ()).unwrap();
    let whole = plait_model::dump(&database).unwrap();
    let crashed = std::fs::read(folder.path().join("live.plait")).unwrap();

    let mut advised = 0;
    for page in (1..crashed.len() / PAGE).filter(|page| crashed[page * PAGE] != 0) {
        let mut spoilt = crashed.clone();
        spoilt[page * PAGE + 8] ^= 1;
        std::fs::write(&path, &spoilt).unwrap();
        if Options::new().diagnose(&path).is_err_and(|error| error.message().contains("try a repair")) {
            assert_eq!(Options::new().repair(&path).unwrap(), [""; 0], "page {page}");
            assert_eq!(plait_model::dump(&Database::open(&path).unwrap()).unwrap(), whole, "page {page}");
            advised += 1;
        }
    }
    assert!(advised > 0);
}

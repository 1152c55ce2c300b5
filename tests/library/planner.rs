//! The plan follows the data.

use plait::{Params, Session, Source};

use crate::support::{rows, session};

const SCHEMA: &str = "node Reader { id: Int [unique], town: String [indexed] }
                      node Book { id: Int [unique], shelf: String [indexed] }
                      edge borrowed(reader: Reader, book: Book);";

/// Of 2,000 readers all but two live in "city", and of 2,000 books all but two are on "main".
fn library() -> Session {
    session(&format!(
        "{SCHEMA}
         UNWIND range(1, 2000) AS i
         CREATE (:Reader {{id: i, town: CASE WHEN i <= 2 THEN 'farm' ELSE 'city' END}}),
                (:Book {{id: i, shelf: CASE WHEN i > 1998 THEN 'rare' ELSE 'main' END}});
         UNWIND range(1, 2000) AS i UNWIND [0, 7, 1999] AS step
         MATCH (r:Reader {{id: i}}), (b:Book {{id: (i + step - 1) % 2000 + 1}}) CREATE (r)-[:borrowed]->(b)"
    ))
}

fn plan(session: &mut Session, query: &str) -> String {
    session.query(format!("EXPLAIN {query}"), ()).unwrap().single().unwrap()
}

/// The first operator of what really ran.
fn start(session: &mut Session, profile: impl Source, params: impl Params) -> String {
    let profile = session.execute(profile, params).unwrap().profile.unwrap();
    profile.split("  (").next().unwrap().to_owned()
}

const LOANS: &str =
    "MATCH r: Reader, b: Book, borrowed(r, b) WHERE r.town = $town AND b.shelf = $shelf RETURN r.id, b.id";

fn with_literals(town: &str, shelf: &str) -> String {
    format!("PROFILE {LOANS}").replace("$town", &format!("{town:?}")).replace("$shelf", &format!("{shelf:?}"))
}

#[test]
fn it_starts_from_the_rare_value() {
    let mut session = library();
    assert!(start(&mut session, with_literals("farm", "main"), ()).contains("reader_town_idx"));
    assert!(start(&mut session, with_literals("city", "rare"), ()).contains("book_shelf_idx"));
}

#[test]
fn a_prepared_statement_follows_its_parameters() {
    let mut session = library();
    let statement = session.prepare(&format!("PROFILE {LOANS}")).unwrap();
    for (town, shelf, index) in [("farm", "main", "reader_town_idx"), ("city", "rare", "book_shelf_idx")].repeat(2) {
        assert!(start(&mut session, &statement, [("town", town), ("shelf", shelf)]).contains(index));
    }
}

#[test]
fn a_prepared_statement_follows_the_data() {
    let mut session = library();
    let statement = session.prepare(&with_literals("farm", "main")).unwrap();
    assert!(start(&mut session, &statement, ()).contains("reader_town_idx"));
    session
        .execute(r#"MATCH r: Reader SET r.town = "farm"; MATCH b: Book WHERE b.id > 3 SET b.shelf = "cellar""#, ())
        .unwrap();
    assert!(start(&mut session, &statement, ()).contains("book_shelf_idx"));
}

#[test]
fn it_scans_where_the_index_would_not_help() {
    let mut session = library();
    let query = "PROFILE MATCH r: Reader WHERE r.town = $town RETURN r.id";
    assert_eq!(start(&mut session, query, [("town", "city")]), "Scan r: Reader");
    assert!(start(&mut session, query, [("town", "farm")]).starts_with("Seek r: Reader by index reader_town_idx"));
}

#[test]
fn the_order_of_writing_does_not_matter() {
    let mut session = library();
    let mut elements =
        ["r: Reader", "s: Reader", "b: Book", "c: Book", "borrowed(r, b)", "borrowed(s, b)", "borrowed(s, c)"];
    let mut conditions = [r#"r.town = "city""#, r#"c.shelf = "rare""#, "r != s", "b.id > 10"];
    let mut random = fastrand::Rng::with_seed(1);
    let mut shuffled = || {
        random.shuffle(&mut elements);
        random.shuffle(&mut conditions);
        plan(&mut session, &format!("MATCH {} WHERE {} RETURN r.id", elements.join(", "), conditions.join(" AND ")))
    };
    let first = shuffled();
    assert!(first.starts_with("Seek c: Book"), "{first}");
    (0..100).for_each(|_| assert_eq!(shuffled(), first));
}

#[test]
fn an_inline_map_is_planned_as_where_is() {
    let mut session = library();
    assert_eq!(
        plan(&mut session, "MATCH (r:Reader {town: 'farm'})-->(b) RETURN b.id"),
        plan(&mut session, "MATCH (r:Reader)-->(b) WHERE r.town = 'farm' RETURN b.id"),
    );
}

#[test]
fn a_limit_stops_the_work() {
    let mut session = library();
    let stats = session.execute("MATCH p = (:Reader {id: 1})-[*12]-() RETURN p LIMIT 20", ()).unwrap();
    assert_eq!(stats.rows, 20);
    assert!(stats.matches <= 200, "{} paths were listed", stats.matches);
    // There are far too many trails to list.
    assert_eq!(rows(&mut session, "MATCH (:Reader {id: 1})-[*]-(b) RETURN count(DISTINCT b)", ()), ["4000"]);
}

#[test]
fn explain_runs_nothing_and_profile_counts_rows() {
    let mut session = library();
    assert!(plan(&mut session, "MATCH b: Book KILL b").contains("estimated rows: 2000"));
    let stats = session.execute("PROFILE MATCH b: Book WHERE b.id % 2 = 0 RETURN b.id", ()).unwrap();
    assert!(stats.profile.unwrap().contains("actual rows: 1000"));
}

#[test]
fn it_starts_from_a_key_of_a_large_distinct() {
    let mut session = session(
        "node Stop { id: Int [required, unique] } edge line(a: Stop, b: Stop);
         UNWIND range(0, 299) AS i CREATE (:Stop {id: i});
         MATCH (a:Stop), (b:Stop) WHERE (b.id - a.id + 300) % 300 < 30 CREATE (a)-[:line]->(b)",
    );
    for (key, counted) in [("a", "c.id % 300"), ("c", "a.id % 300")] {
        let query = format!(
            "MATCH (a:Stop)-->()-->(c:Stop) WHERE a <> c
             WITH {key}.id AS id, count(DISTINCT {counted}) AS n RETURN count(*), min(n), max(n)"
        );
        assert_eq!(start(&mut session, format!("PROFILE {query}"), ()), format!("Scan {key}: Stop"));
        assert_eq!(rows(&mut session, &query, ()), ["300, 58, 58"]);
    }
}

#[test]
fn cutting_a_pattern_into_clauses_does_not_matter() {
    let mut session = library();
    for query in [
        "PROFILE MATCH (r:Reader) MATCH (r)-->(b:Book) MATCH (b {shelf: 'rare'}) RETURN r.id",
        "PROFILE MATCH (r:Reader)-->(b:Book) WITH r.id + 1 AS next, b WHERE b.shelf = 'rare' RETURN next",
    ] {
        assert!(start(&mut session, query, ()).contains("book_shelf_idx"), "{query}");
    }
    // An edge may still come again in another clause.
    assert_eq!(rows(&mut session, "MATCH (r {id: 1})-->(b) MATCH (b)<--(r) RETURN count(*)", ()), ["3"]);
    assert_eq!(rows(&mut session, "MATCH (r {id: 1})-->(b), (b)<--(r) RETURN count(*)", ()), ["0"]);
}

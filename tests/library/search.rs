//! What the scripts and the trials of search are too small for: recall, snapshots, and the features of a file.

use std::collections::BTreeSet;

use plait::{Database, Session, Value};

use crate::support::{count, rows, scratch, session};

const VECTORS: usize = 1200;

fn keys(session: &mut Session, query: &str, target: &Value) -> BTreeSet<i64> {
    session.query(query, [("target", target.clone())]).unwrap().map(|row| row.unwrap().get(0).unwrap()).collect()
}

/// `number` gives a coordinate from the vector's number, the coordinate's, and some noise between -1 and 1.
#[track_caller]
fn has_recall(dimensions: usize, number: fn(usize, usize, f64) -> f64) {
    let mut random = fastrand::Rng::with_seed(plait_model::seed());
    let mut vector = |key: usize| {
        Value::from((0..dimensions).map(|axis| number(key, axis, random.f64() * 2.0 - 1.0)).collect::<Vec<_>>())
    };
    let all = Value::from((0..VECTORS).map(&mut vector).collect::<Vec<_>>());
    for similarity in ["cosine", "euclidean"] {
        let options = format!("{{indexConfig: {{`vector.similarity_function`: '{similarity}'}}}}");
        let mut session = session(&format!("CREATE VECTOR INDEX near FOR (n:N) ON n.v OPTIONS {options}"));
        let load = "UNWIND range(0, size($all) - 1) AS k CREATE (:N {k: k, v: $all[k]})";
        session.execute(load, [("all", all.clone())]).unwrap();

        let indexed = "CALL db.index.vector.queryNodes('near', 10, $target) YIELD node RETURN node.k";
        let exact =
            format!("MATCH (n:N) RETURN n.k ORDER BY vector.similarity.{similarity}(n.v, $target) DESC LIMIT 10");
        let mut right = 0;
        for key in (0..VECTORS).step_by(VECTORS / 10) {
            let target = vector(key);
            right += keys(&mut session, indexed, &target).intersection(&keys(&mut session, &exact, &target)).count();
        }
        assert!(right >= 95, "{right} of 100 by {similarity}");
    }
}

#[test]
fn the_nearest_are_found_whatever_the_shape_of_the_data() {
    has_recall(2, |_, _, noise| noise);
    has_recall(40, |_, _, noise| noise);
    // Far from the origin, in tight clusters, and drifting.
    has_recall(40, |_, _, noise| 100.0 + noise);
    has_recall(40, |key, axis, noise| ((key % 7 * axis) as f64).sin() + noise / 100.0);
    has_recall(40, |key, axis, noise| (key * (axis % 3)) as f64 / 200.0 + noise);
}

#[test]
fn a_snapshot_searches_what_it_began_with() {
    let database = Database::in_memory().unwrap();
    let mut writer = database.session();
    let script = "CREATE VECTOR INDEX near FOR (n:N) ON n.v; CREATE FULLTEXT INDEX words FOR (n:N) ON EACH [n.t];
        CREATE (:N {k: 1, v: [1, 2], t: 'tide'})";
    writer.execute(script, ()).unwrap();
    let mut reader = database.session();
    reader.execute("BEGIN", ()).unwrap();
    assert_eq!(count(&mut reader, "MATCH (n) RETURN count(n)"), 1);

    writer.execute("MATCH (n:N) DELETE n CREATE (:N {k: 2, v: [1, 2], t: 'tide'})", ()).unwrap();
    for call in ["vector.queryNodes('near', 9, [1, 1])", "fulltext.queryNodes('words', 'tide')"] {
        let query = format!("CALL db.index.{call} YIELD node RETURN node.k");
        assert_eq!(rows(&mut reader, &query, ()), ["1"]);
        assert_eq!(rows(&mut writer, &query, ()), ["2"]);
    }
}

#[test]
fn only_a_file_with_a_search_index_names_its_feature() {
    let (_folder, path) = scratch();
    let features_after = |script: &str| {
        let database = Database::open(&path).unwrap();
        database.session().execute(script, ()).unwrap();
        // That leaves no old page with an earlier list.
        let (_other_folder, copy) = scratch();
        database.backup(&copy, false).unwrap();
        let bytes = std::fs::read(copy).unwrap();
        let is_named = |name: &str| bytes.windows(name.len()).any(|window| window == name.as_bytes());
        let is_new_dump = plait_model::dump(&database).unwrap().starts_with("plait-dump 2");
        [is_named("vector-index"), is_named("fulltext-index"), is_new_dump]
    };
    assert_eq!(features_after("CREATE (:N {v: [0.5, 1.5], t: 'tide'})"), [false; 3]);
    assert_eq!(features_after("CREATE VECTOR INDEX near FOR (n:N) ON n.v"), [true, false, true]);
    assert_eq!(features_after("CREATE FULLTEXT INDEX words FOR (n:N) ON EACH [n.t]"), [true; 3]);
    assert_eq!(features_after("DROP INDEX near; DROP INDEX words"), [false; 3]);
}

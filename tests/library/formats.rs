//! The files of each released format must always open, whole. They are never made again.

use std::path::Path;

use plait::{Database, Options};

use crate::support::{rows, scratch};

fn holds_the_sample(database: &Database) {
    let mut session = database.session();
    let mut expect = |query: &str, expected: &[&str]| assert_eq!(rows(&mut session, query, ()), expected, "{query}");
    expect(
        "MATCH p: Part RETURN p.code, p.grams, p.size, p.sure, p.made, p.lasts, p.tags, p.twin.code, p.either, p.token = p.twin._id",
        &[
            r#""bolt", 1.5, null, null, 1960-01-01T00:00Z, null, null, "nut", "four", true"#,
            r#""nut", 1.5, 3, true, 2031-05-09T08:15Z, PT1H30M, ["x", ""], null, 4, true"#,
        ],
    );
    expect(
        r#"MATCH p: Part, fits(_, p) AS f, rated(f, by, stars) WHERE p.code = "nut" RETURN by.code, by.slots, stars"#,
        &[r#""tray", 12, 5"#],
    );
    expect("MATCH holds(_, _) AS h RETURN h._type, h.force", &[r#""grips", -7"#]);
    expect("TRIGGER weigh", &["1"]);
    expect(
        "USE open.air MATCH (b:Bird:Seen)-[:FLEW {to: 'south'}]->() RETURN collect(CASE WHEN b.v STARTS WITH 'long' THEN size(b.v) ELSE b.v END)",
        &[concat!(
            r#"[-0.0, NaN, 9223372036854775807, "é\n\"", [1, 2], 2031-05-09, 01:02, 01:02+03:00, 2031-05-09T01:02, "#,
            "2031-05-09T01:02:03.000000004+02:00[Europe/Oslo], P1M2DT3S, 640]"
        )],
    );
    for breach in [
        r#"SPAWN Bin { code = "nut" }"#,
        r#"SPAWN Bin { code = "A" }"#,
        "MATCH p: Part KILL p",
        "USE open.air CREATE (:Bird)",
    ] {
        assert_eq!(session.execute(breach, ()).unwrap_err().kind(), plait::ErrorKind::Constraint, "{breach}");
    }
}

pub fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats").join(name)).unwrap()
}

#[test]
fn databases_of_format_1_open() {
    // The writer of the second was killed, with commits in its log.
    for name in ["1.plait", "1-crashed.plait"] {
        let (_folder, path) = scratch();
        std::fs::write(&path, fixture(name)).unwrap();
        assert_eq!(Options::new().check(&path).unwrap(), [""; 0]);
        let database = Database::open(&path).unwrap();
        holds_the_sample(&database);
        let logged = rows(&mut database.session(), "USE open.air MATCH (b:Bird) WHERE b.ring > 0 RETURN b.ring", ());
        assert_eq!(logged, ["7"]);
    }
}

/// `make-features.sh` says what the file holds.
#[test]
fn a_database_with_a_tail_pieces_and_trends_opens() {
    let image = fixture("1-features-crashed.plait");
    let features = b"log-tail,pieces,trends";
    assert!(image.windows(features.len()).any(|bytes| bytes == features));

    let (_folder, path) = scratch();
    std::fs::write(&path, image).unwrap();
    assert_eq!(Options::new().check(&path).unwrap(), [""; 0]);
    let mut session = Database::open(&path).unwrap().session();
    let mut expect = |query: &str, expected: &str| assert_eq!(rows(&mut session, query, ()), [expected], "{query}");
    expect("MATCH (s:Stop) WHERE s.name = 'the stop that has number ' + s.id RETURN count(s)", "400");
    expect("MATCH (s:Stop) WHERE s.id > 400 WITH s ORDER BY s.id RETURN collect(s.id)", "[401, 402, 403, 404, 405]");
    // Each edge is reached from its target, and names both its ends.
    expect(
        "UNWIND range(1, 400) AS id MATCH (:Stop {id: id}) MATCH (b:Stop {id: id})
         RETURN sum(COUNT { (a)-[e:LEG]->(b) WHERE e.code = a.id * 1000 + b.id })",
        "3200",
    );
}

#[test]
fn dumps_of_format_1_restore() {
    let (_folder, path) = scratch();
    Options::new().restore(&path, &fixture("1.dump")[..], false).unwrap();
    holds_the_sample(&Database::open(&path).unwrap());
}

/// The dump pins the stored form of each kind of declaration, and the script pins what that form means.
#[test]
fn every_variant_of_the_catalog_keeps_its_stored_form() {
    let expected = String::from_utf8(fixture("1-variants.dump")).unwrap();

    let declared = Database::in_memory().unwrap();
    declared.session().execute(String::from_utf8(fixture("make-variants.mew")).unwrap(), ()).unwrap();
    assert_eq!(plait_model::dump(&declared).unwrap(), expected);

    let (_folder, path) = scratch();
    std::fs::write(&path, fixture("1-variants.plait")).unwrap();
    assert_eq!(Options::new().check(&path).unwrap(), [""; 0]);
    let opened = Database::open(&path).unwrap();
    // The file, unlike the dump, holds the default that was added to existing rows.
    assert_eq!(rows(&mut opened.session(), "MATCH o: Owner RETURN o.age", ()), ["40.5"]);
    assert_eq!(plait_model::dump(&opened).unwrap(), expected);

    let (_folder, path) = scratch();
    Options::new().restore(&path, expected.as_bytes(), false).unwrap();
    assert_eq!(plait_model::dump(&Database::open(&path).unwrap()).unwrap(), expected);
}

/// `make-search.sh` says what they hold. `check` computes each key of an index again, so it fails if an analyzer or the
/// sketch of a vector has changed.
#[test]
fn search_indexes_packed_floats_and_points_open() {
    let image = fixture("1-search.plait");
    let features = b"fulltext-index,packed-floats,points,underscore-labels,vector-index";
    assert!(image.windows(features.len()).any(|bytes| bytes == features));
    let (folder, path) = scratch();
    std::fs::write(&path, image).unwrap();
    let restored = folder.path().join("restored.plait");
    Options::new().restore(&restored, &fixture("2.dump")[..], false).unwrap();

    for path in [path, restored] {
        assert_eq!(Options::new().check(&path).unwrap(), [""; 0]);
        let mut session = Database::open(&path).unwrap().session();
        let mut expect =
            |query: &str, expected: &[&str]| assert_eq!(rows(&mut session, query, ()), expected, "{query}");
        expect("MATCH (n:__Note__) RETURN n.v[0], size(n.v)", &["-0.3333333333333333, 100", "0.25, 100"]);
        expect("CALL db.index.vector.queryNodes('near', 1, range(-100, -1)) YIELD node RETURN node.k", &["2"]);
        expect("CALL db.index.vector.queryRelationships('close', 1, [3, 5]) YIELD score RETURN score", &["0.5"]);
        expect(
            "CALL db.index.fulltext.queryNodes('stems', 'run tide fiord') YIELD node RETURN node.k",
            &["1", "2", "3"],
        );
        expect("CALL db.index.fulltext.queryNodes('words', 'ærø AND 早上') YIELD node RETURN node.k", &["3"]);
        expect("MATCH (n:Page {at: point({latitude: 54.9, longitude: 10.4})}) RETURN n.k", &["3"]);
    }
}

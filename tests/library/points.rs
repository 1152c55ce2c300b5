//! Points in the API, and the feature that a file and a dump need for them.

use std::path::Path;

use plait::{Database, Kind, Options, Point, Value};

use crate::support::{count, rows, scratch, session};

const SETUP: &str = "UNWIND range(1, 3) AS n CREATE (:Well {n: n, at: 'unknown'})";

fn names_the_feature(path: &Path) -> bool {
    let image = std::fs::read(path).unwrap();
    image.windows(b"points".len()).any(|bytes| bytes == b"points")
}

fn dump(database: &Database) -> String {
    plait_model::dump(database).unwrap()
}

#[test]
fn a_point_goes_in_and_comes_out() {
    let point = Point::new(4326, &[190.0, 55.5]).unwrap();
    assert_eq!(point.srid(), 4326);
    assert_eq!(point.coordinates(), [-170.0, 55.5]);
    assert_eq!(Kind::of(&point.clone().into()), Kind::Point);

    let mut session = session(SETUP);
    let row = session.query("RETURN $p AS at", [("p", point.clone())]).unwrap().next().unwrap().unwrap();
    assert_eq!(row.get::<Point>("at").unwrap(), point);

    #[derive(serde::Deserialize)]
    struct Well {
        at: Point,
    }
    assert_eq!(row.deserialize::<Well>().unwrap().at, point);
    // What it prints as makes it again.
    assert_eq!(session.query(format!("RETURN {point}"), ()).unwrap().single::<Point>().unwrap(), point);
}

#[test]
fn json_has_a_tag_for_points() {
    let point = Value::from(Point::new(9157, &[1.0, 2.0, 0.1]).unwrap());
    let json = r#"{"$point":{"crs":"cartesian-3d","x":1.0,"y":2.0,"z":0.1}}"#;
    assert_eq!(serde_json::to_string(&point).unwrap(), json);
    assert_eq!(serde_json::from_str::<Value>(json).unwrap(), point);
    assert!(serde_json::from_str::<Value>(r#"{"$point":{"longitude":0,"latitude":91}}"#).is_err());
}

#[test]
fn the_commit_of_the_first_point_names_the_feature() {
    let writes = [
        "CREATE (:Well {at: point({x: 1, y: 2})})",
        "MATCH (w:Well {n: 1}) SET w.at = point({x: 1, y: 2})",
        "MATCH (w:Well) SET w.at = [[point({x: w.n, y: 2})]]",
    ];
    for write in writes {
        let (folder, path) = scratch();
        let database = Database::open(&path).unwrap();
        let mut session = database.session();
        session.execute(SETUP, ()).unwrap();
        session
            .execute(format!("BEGIN; {write}; ROLLBACK; CREATE (:Well {{n: point({{x: 1, y: 2}}).x}})"), ())
            .unwrap();
        assert!(!names_the_feature(&path), "{write}");

        session.execute(write, ()).unwrap();
        assert!(names_the_feature(&path), "{write}");

        // A copy of the open file is what a crash would leave. This point is only in its log.
        session.execute("CREATE (:Well {n: 9, at: point({x: 9, y: 9})})", ()).unwrap();
        let crashed = folder.path().join("crashed.plait");
        std::fs::copy(&path, &crashed).unwrap();
        assert_eq!(Options::new().check(&crashed).unwrap(), [""; 0]);
        let mut recovered = Database::open(&crashed).unwrap().session();
        assert_eq!(rows(&mut recovered, "MATCH (w:Well {n: 9}) RETURN w.at.x", ()), ["9.0"]);
    }
}

#[test]
fn copies_name_the_feature_and_a_dump_needs_it_only_while_there_is_a_point() {
    let (folder, path) = scratch();
    let write = format!("{SETUP}; CREATE (:Well {{at: point({{x: 1, y: 2}})}})");
    Database::open(&path).unwrap().session().execute(write, ()).unwrap();
    let database = Database::open(&path).unwrap();
    let with_point = dump(&database);
    assert!(with_point.starts_with("plait-dump 2\n"));

    let backup = folder.path().join("backup.plait");
    database.backup(&backup, false).unwrap();
    assert!(names_the_feature(&backup));
    let restored = folder.path().join("restored.plait");
    Options::new().restore(&restored, with_point.as_bytes(), false).unwrap();
    assert!(names_the_feature(&restored));

    database.session().execute("MATCH (w:Well) WHERE w.at IS :: POINT DELETE w", ()).unwrap();
    let without = dump(&database);
    assert!(without.starts_with("plait-dump 1\n"));
    Options::new().restore(&restored, without.as_bytes(), true).unwrap();
    assert!(!names_the_feature(&restored));
    assert_eq!(count(&mut Database::open(&restored).unwrap().session(), "MATCH (w:Well) RETURN count(w)"), 3);
}

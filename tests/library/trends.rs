//! Random edits of adjacency that is stored with a trend. The other trials' graphs are too small to have one.

use std::collections::BTreeSet;

use plait::{Database, Options, Session};
use plait_model::{scaled, seed};

use crate::support::scratch;

const STOPS: i64 = 400;
const ADD: &str = "UNWIND $codes AS code MATCH (a:Stop {id: code / 1000}), (b:Stop {id: code % 1000})
                   CREATE (a)-[:LEG {code: code}]->(b)";
const REMOVE: &str = "UNWIND $codes AS code MATCH (:Stop {id: code % 1000})<-[e:LEG {code: code}]-() DELETE e";

/// Names both ends of an edge. Codes sort by source, as a load's edges do.
fn random_code(random: &mut fastrand::Rng) -> i64 {
    random.i64(0..STOPS) * 1000 + random.i64(0..STOPS)
}

fn assert_legs_into(session: &mut Session, target: i64, codes: &BTreeSet<i64>) {
    let query = "MATCH (:Stop {id: $id})<-[e:LEG]-(a) WHERE e.code / 1000 = a.id RETURN e.code ORDER BY e.code";
    let mut found = Vec::new();
    for row in session.query(query, [("id", target)]).unwrap() {
        found.push(row.unwrap().get::<i64>(0).unwrap());
    }
    let expected: Vec<i64> = codes.iter().copied().filter(|code| code % 1000 == target).collect();
    assert_eq!(found, expected, "into {target}, with PLAIT_SEED={}", seed());
}

#[test]
fn edges_with_a_trend_survive_random_edits() {
    let mut random = fastrand::Rng::with_seed(seed());
    let mut codes: BTreeSet<i64> = (0..4000).map(|_| random_code(&mut random)).collect();

    let (_folder, path) = scratch();
    let mut session = Database::open(&path).unwrap().session();
    let stops = "CREATE INDEX FOR (s:Stop) ON (s.id); UNWIND range(0, $count - 1) AS id CREATE (:Stop {id: id})";
    session.execute(stops, [("count", STOPS)]).unwrap();
    session.execute(ADD, [("codes", Vec::from_iter(codes.iter().copied()))]).unwrap();
    drop(session);
    assert!(std::fs::read(&path).unwrap().windows(6).any(|bytes| bytes == b"trends"));

    for _ in 0..scaled(6) {
        let mut session = Database::open(&path).unwrap().session();

        // New edges have the highest ids whatever their source, so they lie far off the trend.
        let mut added = Vec::new();
        for _ in 0..random.usize(..400) {
            let code = random_code(&mut random);
            if codes.insert(code) {
                added.push(code);
            }
        }
        session.execute(ADD, [("codes", added)]).unwrap();

        let count = random.usize(..400);
        let removed = random.choose_multiple(codes.iter().copied(), count);
        for code in &removed {
            codes.remove(code);
        }
        session.execute(REMOVE, [("codes", removed)]).unwrap();

        for target in 0..STOPS {
            assert_legs_into(&mut session, target, &codes);
        }
        drop(session);
        assert_eq!(Options::new().check(&path).unwrap(), [""; 0]);
    }
}

//! Graphs of many blocks, where columns are unpacked, strings coded, threads used and memory outgrown.

use plait::{Options, Session};

use crate::support::{count, rows, scratch};

const NODES: i64 = 6000;

fn age(i: i64) -> Option<i64> {
    (i % 11 != 0 && !(2048..3072).contains(&i)).then_some(i * 7 % 90)
}

fn team(i: i64) -> Option<i64> {
    (i % 13 > 0).then_some(i % 7)
}

fn edges() -> impl Iterator<Item = (i64, i64)> {
    (0..NODES).flat_map(|i| (1..=i % 5).map(move |k| (i, (i * 31 + k * 1777) % NODES)))
}

fn load(session: &mut Session) {
    let ages: Vec<Option<i64>> = (0..NODES).map(age).collect();
    let edges: Vec<Vec<i64>> = edges().map(|(a, b)| vec![a, b]).collect();
    let script = "node P { i: Int [required, unique], age: Int, team: String, at: Timestamp } edge e(a: P, b: P);
        UNWIND range(0, size($ages) - 1) AS i
        CREATE (:P {i: i, age: $ages[i], team: CASE WHEN i % 13 > 0 THEN 'team ' + i % 7 END, at: i * 1000});
        UNWIND $edges AS e MATCH (a:P {i: e[0]}), (b:P {i: e[1]}) CREATE (a)-[:e]->(b)";
    session.execute(script, [("ages", plait::Value::from(ages)), ("edges", edges.into())]).unwrap();
}

#[test]
fn every_setting_gives_the_same_rows() {
    let (_folder, path) = scratch();
    load(&mut Options::new().open(&path).unwrap().session());
    let ends = || edges().map(|(_, b)| b);
    let known = [
        (
            "MATCH a: P, b: P, e(a, b) WHERE b.age > a.age RETURN COUNT(*)",
            edges().filter(|(a, b)| age(*a).zip(age(*b)).is_some_and(|(a, b)| b > a)).count() as i64,
        ),
        (
            "MATCH a: P, b: P, e(a, b) WHERE b.age < 30 AND a.i != 1 RETURN SUM(a.i)",
            edges().filter(|(a, b)| *a != 1 && age(*b).is_some_and(|age| age < 30)).map(|(a, _)| a).sum(),
        ),
        (
            "MATCH a: P, b: P, e(a, b) WHERE upper(b.team) = \"TEAM 3\" RETURN COUNT(*)",
            ends().filter(|b| team(*b) == Some(3)).count() as i64,
        ),
        (
            "MATCH (a:P)-->(b:P) WHERE b.team = 'team 3' AND a.i + b.i > 0 RETURN sum(a.i)",
            edges().filter(|(_, b)| team(*b) == Some(3)).map(|(a, _)| a).sum(),
        ),
        (
            "MATCH (a:P)-->(b:P) WHERE a.team < b.team RETURN sum(abs(a.i % 9 - b.i % 20))",
            edges()
                .filter(|(a, b)| team(*a).zip(team(*b)).is_some_and(|(a, b)| a < b))
                .map(|(a, b)| (a % 9 - b % 20).abs())
                .sum(),
        ),
        (
            "MATCH (a:P)-->(b:P) RETURN sum(CASE WHEN b.age < 9 THEN 1 WHEN b.team IS NULL THEN a.i ELSE -2 END)",
            edges().map(|(a, b)| if age(b).is_some_and(|age| age < 9) { 1 } else { team(b).map_or(a, |_| -2) }).sum(),
        ),
        (
            "MATCH (a:P)-->(b:P) WITH a, count(DISTINCT b.i % 2) AS kinds RETURN sum(kinds)",
            edges().map(|(a, b)| (a, b % 2)).collect::<std::collections::HashSet<_>>().len() as i64,
        ),
        ("MATCH p: P WHERE p.at >= @1970-01-01T00:20 AND p.i < 5000 RETURN COUNT(*)", 5000 - 1200),
    ];
    let others = [
        "MATCH a: P, b: P, e(a, b) RETURN a.team, b.team, COUNT(*), MAX(b.at), SUM(b.age)",
        "MATCH a: P, b: P, e(a, b) RETURN b.i AS i, COUNT(*) AS n, MIN(a.team) ORDER BY n DESC, i LIMIT 50",
        "MATCH (a:P)-->(b) WITH a, count(*) AS degree RETURN degree, count(*), min(a.i)",
        "MATCH (a:P)--(:P)--(c:P) WITH DISTINCT a, c.team AS team RETURN team, count(*), sum(a.i)",
        "MATCH (a:P)--(:P)--(c:P) RETURN a.i, count(DISTINCT c.age), count(*)",
        "MATCH (a:P)--(:P)--(c:P) RETURN a.i, c.team, sum(c.i)",
        "MATCH (a)-[r]-() RETURN labels(a), type(r), count(*)",
        "MATCH (a:P)-->(b:P) RETURN toUpper(b.team) + toString(b.age), count(*), avg(a.i)",
        "MATCH (a:P)-->(b:P) RETURN count(DISTINCT [a.team, b.age]), count(DISTINCT CASE a.i % 2 WHEN 0 THEN b.i ELSE b.i * 1.0 END)",
        "MATCH (a:P)-->(b:P) WITH CASE a.i % 2 WHEN 0 THEN b.i ELSE b.i * 1.0 END AS k, count(*) AS n RETURN n, count(*)",
        "MATCH a: P, b: P, e(a, b) RETURN DISTINCT a.age, b.team, b.i % 50",
        "MATCH a: P, b: P, e(a, b) RETURN a.i AS i, b.team AS team, b.i AS j ORDER BY team, j, i LIMIT 100 OFFSET 9000",
        "MATCH a: P, b: P WHERE a.team = b.team AND a.i < 200 AND b.i > 5800 RETURN COUNT(*), COUNT(DISTINCT b.age)",
    ];
    let plain = plait::testing::rewrites().into_iter().filter(|name| *name != "PUSH_FILTERS");
    let settings = [
        plain.fold(Options::new().threads(1), Options::without_rewrite),
        Options::new().threads(1),
        Options::new().threads(4).without_rewrite("size_thresholds"),
        Options::new().threads(2).memory(64 << 10),
        Options::new().threads(2).memory(1 << 20).without_rewrite("size_thresholds"),
    ];
    let mut expected = None;
    for options in settings {
        let mut session = options.open(&path).unwrap().session();
        for (query, number) in &known {
            assert_eq!(rows(&mut session, query, ()), [number.to_string()], "{query} with {options:?}");
        }
        let found = others.map(|query| rows(&mut session, query, ()));
        for ((found, expected), query) in found.iter().zip(&*expected.get_or_insert(found.clone())).zip(others) {
            assert!(found == expected && !found.is_empty(), "{query} with {options:?}");
        }
    }
}

#[test]
fn a_transaction_may_outgrow_the_budget() {
    let [roomy, tight] = [1 << 30, 64 << 10].map(|bytes| {
        let database = Options::new().memory(bytes).in_memory().unwrap();
        load(&mut database.session());
        let change = "BEGIN; CREATE INDEX ON P(team, age); MATCH p: P WHERE p.age > 80 KILL p; SAVEPOINT s;
                      MATCH p: P SET p.age = 0; ROLLBACK TO s; COMMIT";
        database.session().execute(change, ()).unwrap();
        plait_model::dump(&database).unwrap()
    });
    assert!(roomy == tight);
}

/// The grouping by `b` gives its groups early when they outgrow their memory, and the threads must not lose those.
#[test]
fn a_partial_grouping_after_a_shared_distinct_loses_no_row() {
    let options = plait::Options::new().threads(2).memory(1 << 18).without_rewrite("size_thresholds");
    let mut session = options.without_rewrite("distinct_by_run").in_memory().unwrap().session();
    let fill = "UNWIND range(1, 3000) AS i CREATE (:Pier)-[:FERRY {fare: i % 5}]->(:Isle {sea: 'sea ' + i % 2})";
    session.execute(fill, ()).unwrap();

    let query =
        "MATCH (:Pier)-[f:FERRY]->(b:Isle) WITH DISTINCT b, f.fare AS fare WITH b.sea AS sea, count(*) AS ferries
                 RETURN collect(ferries)";
    let plan: String = session.query(format!("EXPLAIN {query}"), ()).unwrap().single().unwrap();
    assert!(plan.contains("On several threads") && plan.contains("Aggregate in part"), "{plan}");
    assert_eq!(session.query(query, ()).unwrap().single::<Vec<i64>>(), Ok(vec![1500, 1500]));
}

/// Long runs of one node are answered from marks, degrees from a list for each block, and many nodes are looked up
/// together. The graph has hubs, loops, parallel edges, and nodes with no edge.
#[test]
fn a_dense_graph_gives_the_counts_of_a_plain_list_of_its_edges() {
    // Squaring makes the low numbers far more common.
    let node = |number: usize| (number % 401).pow(2) / 402 * 3 / 2;
    let edges: Vec<[usize; 2]> = (0..3000).map(|edge| [node(edge * 7), node(edge * edge % 1009)]).collect();
    let mut between = vec![[0_i64; 600]; 600];
    for &[a, b] in &edges {
        between[a][b] += 1;
    }
    let between = &between;
    let two_hops = || edges.iter().flat_map(|&[a, b]| (0..600).map(move |c| (a, c, between[b][c])));
    let known: [(&str, i64); 5] = [
        ("RETURN COUNT(*)", two_hops().map(|(_, _, ways)| ways).sum()),
        (
            "WHERE NOT EXISTS(e(a, c)) RETURN COUNT(*)",
            two_hops().map(|(a, c, ways)| ways * i64::from(between[a][c] == 0)).sum(),
        ),
        (", e(a, c) RETURN COUNT(*)", two_hops().map(|(a, c, ways)| ways * between[a][c]).sum()),
        (
            ", e(c, a) AS back RETURN SUM(back.from)",
            two_hops().map(|(a, c, ways)| ways * between[c][a] * c as i64).sum(),
        ),
        (
            "WHERE c.i % 3 = 0 RETURN SUM(a.i)",
            two_hops().map(|(a, c, ways)| ways * i64::from(c % 3 == 0) * a as i64).sum(),
        ),
    ];

    let (_folder, path) = scratch();
    let fill = "node P { i: Int [required, unique] } edge e(a: P, b: P) { from: Int };
        UNWIND range(0, 599) AS i CREATE (:P {i: i});
        UNWIND $edges AS e MATCH (a:P {i: e[0]}), (b:P {i: e[1]}) CREATE (a)-[:e {from: a.i}]->(b)";
    let pairs: Vec<Vec<i64>> = edges.iter().map(|&[a, b]| vec![a as i64, b as i64]).collect();
    Options::new().open(&path).unwrap().session().execute(fill, [("edges", pairs)]).unwrap();
    let without_joins = Options::new().without_rewrite("hash_join");
    for options in [without_joins.clone(), without_joins.without_rewrite("intersect"), Options::new().memory(64 << 10)]
    {
        let mut session = options.open(&path).unwrap().session();
        for (rest, expected) in known {
            let query = format!("MATCH a: P, b: P, c: P, e(a, b), e(b, c) {rest}");
            assert_eq!(count(&mut session, &query), expected, "{query} with {options:?}");
        }
    }
}

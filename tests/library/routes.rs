//! Shortest paths and conditions on paths, on random graphs, against a table of distances.

use plait::Session;

use crate::support::{rows, session};

const NODES: usize = 30;
const FAR: usize = 99;

/// Each edge is its source, its target and its toll, which some lack.
fn graph(seed: u64) -> (Session, Vec<(usize, usize, Option<u8>)>) {
    let mut random = fastrand::Rng::with_seed(seed);
    let edge = |_| (random.usize(..NODES), random.usize(..NODES), Some(random.u8(..6)).filter(|toll| *toll < 5));
    let edges: Vec<_> = (0..30 + 15 * seed).map(edge).collect();
    let mut script: String = (0..NODES).map(|id| format!("CREATE (n{id}:N {{id: {id}}}) ")).collect();
    for (from, to, toll) in &edges {
        script += &format!("CREATE (n{from})-[:R {{toll: {}}}]->(n{to}) ", plait::Value::from(toll.map(i64::from)));
    }
    (session(&script), edges)
}

/// A row for each pair within `most` hops, by Floyd and Warshall's method.
fn distances(edges: impl Iterator<Item = (usize, usize)>, most: usize) -> Vec<String> {
    let mut table = [[FAR; NODES]; NODES];
    edges.for_each(|(from, to)| table[from][to] = 1);
    let pairs = || (0..NODES).flat_map(|from| (0..NODES).map(move |to| (from, to)));
    for (via, (from, to)) in (0..NODES).flat_map(|via| pairs().map(move |pair| (via, pair))) {
        table[from][to] = table[from][to].min(table[from][via] + table[via][to]);
    }
    let near = pairs().filter(|&(from, to)| from != to && table[from][to] <= most);
    let mut rows: Vec<_> = near.map(|(from, to)| format!("{from}, {to}, {}, true", table[from][to])).collect();
    rows.sort();
    rows
}

type Passes = fn(Option<u8>) -> bool;

const CONDITIONS: [(&str, Passes); 4] = [
    ("true", |_| true),
    ("all(r IN relationships(p) WHERE r.toll < 4)", |toll| toll.is_some_and(|toll| toll < 4)),
    ("none(r IN relationships(p) WHERE r.toll = 0 OR type(r) = 'S')", |toll| toll.is_some_and(|toll| toll > 0)),
    ("all(r IN relationships(p) WHERE r.toll * 2 < 7)", |toll| toll.is_some_and(|toll| toll < 4)),
];

#[test]
fn shortest_paths_from_and_to_one_node_are_the_shortest() {
    for (mut session, edges) in (0..4).map(graph) {
        for ((condition, passes), most) in CONDITIONS.into_iter().flat_map(|each| [(each, 3), (each, NODES)]) {
            let expected = distances(edges.iter().filter(|edge| passes(edge.2)).map(|edge| (edge.0, edge.1)), most);
            for outer in ["a.id", "b.id"] {
                let query = format!(
                    "MATCH (a:N), (b:N) WHERE a <> b WITH a, b ORDER BY {outer}
                     MATCH p = shortestPath((a)-[hops*..{most}]->(b)) WHERE {condition}
                     RETURN a.id, b.id, length(p), [r IN hops | startNode(r)] + [b] = [a] + [r IN hops | endNode(r)]"
                );
                assert_eq!(rows(&mut session, &query, ()), expected, "{query}");
            }
        }
    }
}

#[test]
fn a_condition_on_all_hops_keeps_the_paths_that_meet_it() {
    for (mut session, _) in (0..4).map(graph) {
        for ((condition, _), pattern) in CONDITIONS.into_iter().zip(["-[*2]-", "<-[*0..3]-", "-[*1..3]-", "-[*1..2]->"])
        {
            let found = format!("MATCH p = (a:N){pattern}(b)");
            let returned = "RETURN a.id, b.id, relationships(p)";
            let mut whole = |query: String| rows(&mut session, &query, ());
            // A list hides the condition from the planner.
            let expected = whole(format!("{found} WITH a, b, p WHERE [{condition}][0] {returned}"));
            assert!(!expected.is_empty());
            assert_eq!(whole(format!("{found} WHERE {condition} {returned}")), expected, "{found} {condition}");
        }
    }
}

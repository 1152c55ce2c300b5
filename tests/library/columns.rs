//! Results by batch and by column, and the kinds that are known before the first row.

use plait::{ColumnData, Database, ErrorKind, Kind, Session, Value};

fn harbour() -> Session {
    let mut session = Database::in_memory().unwrap().session();
    let script = "
        node Pier { name: String, berths: Int, depth: Float, open: Bool, note: Int | String }
        edge ferry(from: Pier, to: Pier) { minutes: Int };
        UNWIND range(1, 5000) AS n
        CREATE (:Pier {name: 'pier ' + n % 7, berths: CASE WHEN n % 3 > 0 THEN n END, depth: n / 2.0, open: n % 2 = 0});
        CREATE (:Gull {berths: 'none'})";
    session.execute(script, ()).unwrap();
    session
}

#[test]
fn the_schema_tells_the_kinds_of_columns() {
    use Kind::{Any, Bool, Edge, Float, Int, Node, String};
    let cases: &[(&str, &[Kind])] = &[
        ("MATCH p: Pier RETURN p, p.name, p.berths, p.note", &[Node, String, Int, Any]),
        ("MATCH (p:Pier) RETURN p, p.name, p.depth, p.open, p.note", &[Node, String, Float, Bool, Any]),
        ("MATCH (:Pier)-[f:ferry]->() RETURN f, f.minutes", &[Edge, Int]),
        ("MATCH (p:Pier) WITH p AS q, p.name AS name RETURN name, max(q.berths), count(*)", &[String, Int, Int]),
        ("OPTIONAL MATCH (p:Pier) RETURN p.berths", &[Int]),
        // An optional pattern proves nothing of a node from before it.
        ("MATCH (n) OPTIONAL MATCH (n:Pier)-->() RETURN n.berths", &[Any]),
        ("MATCH (g:Gull) RETURN g.berths, $given", &[Any, Any]),
        ("MATCH (p:Pier) RETURN p.berths AS b UNION MATCH (g:Gull) RETURN g.berths AS b", &[Any]),
        ("CALL db.labels()", &[String]),
    ];
    let mut session = harbour();
    for (query, kinds) in cases {
        let description = session.describe(&session.prepare(query).unwrap()).unwrap();
        assert_eq!(description.column_kinds(), *kinds, "{query}");
        assert_eq!(session.query(*query, [("given", 1)]).unwrap().column_kinds(), *kinds, "{query}");
    }
}

#[test]
fn batches_hold_the_same_values_as_rows() {
    let mut session = harbour();
    for query in [
        "MATCH (p:Pier) RETURN p.name, p.berths, p.depth, p.open, p.note, p, 7 ORDER BY p.depth",
        "MATCH (p:Pier) SET p.note = 1 RETURN p.name, p.berths ORDER BY p.depth",
    ] {
        let by_row: Vec<Vec<Value>> =
            session.query(query, ()).unwrap().map(|row| row.unwrap().values().to_vec()).collect();

        let mut rows = session.query(query, ()).unwrap();
        let mut by_batch = vec![rows.next().unwrap().unwrap().values().to_vec()];
        while let Some(batch) = rows.next_batch().unwrap() {
            assert!(matches!(batch.columns(), [ColumnData::String(_), ColumnData::Int(_), ..]), "{query}");
            for row in 0..batch.row_count() {
                by_batch.push(batch.columns().iter().map(|column| column.get(row)).collect());
            }
        }
        assert_eq!(by_row.len(), 5000);
        assert_eq!(by_batch, by_row, "{query}");
    }
}

#[test]
fn describing_checks_names_and_runs_nothing() {
    let mut session = harbour();
    let describe = |text| session.describe(&session.prepare(text).unwrap());
    assert_eq!(describe("MATCH x: Nope RETURN x").unwrap_err().kind(), ErrorKind::Name);
    assert_eq!(describe("RETURN 1; RETURN 2").unwrap_err().kind(), ErrorKind::Unsupported);

    let description = describe("CREATE (t:Tern {wings: $wings}) RETURN t.wings AS wings").unwrap();
    assert_eq!((&*description.columns()[0], &*description.parameters()[0]), ("wings", "wings"));
    assert!(session.schema().unwrap().node_types.iter().all(|label| label.name != "Tern"));
}

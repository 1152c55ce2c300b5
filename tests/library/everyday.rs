//! The conveniences of the Rust API: parameters, conversions, transactions and the view of the schema.

use std::time::{Duration, SystemTime};

use plait::pattern::{Query, node, param, var};
use plait::{Database, ErrorCode, ErrorKind, Id, Kind, Map, Node, Session, Temporal, Value, params};

fn session() -> Session {
    Database::in_memory().unwrap().session()
}

fn count(session: &mut Session) -> i64 {
    session.query("MATCH (n) RETURN count(n)", ()).unwrap().single().unwrap()
}

#[test]
fn parameters_may_be_of_mixed_and_borrowed_types() {
    let name = String::from("Ash");
    let depths = vec![2, 4];
    let given = params! {
        "owned" => name, "borrowed" => &name, "size" => depths.len(), "slice" => &depths[1..], "list" => &depths,
        "nothing" => None::<i64>, "wait" => Duration::from_millis(1500),
    };
    let query = "RETURN [$owned, $borrowed, $size, $slice, $list, $nothing, $wait]";
    let found: Value = session().query(query, given).unwrap().single().unwrap();
    assert_eq!(found.to_string(), r#"["Ash", "Ash", 2, [4], [2, 4], null, PT1.5S]"#);

    assert_eq!(session().query("RETURN $n", [("n", depths.len())]).unwrap().single::<i64>(), Ok(2));
    assert_eq!(session().query("RETURN $n", [("n", &name)]).unwrap().single::<String>(), Ok(name));
}

#[test]
fn a_parameter_that_no_value_can_hold_is_named() {
    let error = session().execute("RETURN $big", params! { "big" => u64::MAX }).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Parameter);
    assert_eq!(error.message(), "Parameter '$big': The integer 18446744073709551615 does not fit in 64 signed bits");

    let error = session().execute("RETURN $long", [("long", Duration::MAX)]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Parameter);
}

#[test]
fn system_times_come_back_as_they_went_in() {
    let epoch = SystemTime::UNIX_EPOCH;
    for time in [epoch, epoch + Duration::new(1_900_000_000, 7), epoch - Duration::new(5, 1)] {
        assert_eq!(session().query("RETURN $t", [("t", time)]).unwrap().single::<SystemTime>(), Ok(time));
    }
    assert!(session().query("RETURN date('2031-05-09')", ()).unwrap().single::<SystemTime>().is_err());
    assert!(session().query("RETURN duration('P1M')", ()).unwrap().single::<Duration>().is_err());
    assert!(session().query("RETURN duration('-PT1S')", ()).unwrap().single::<Duration>().is_err());
}

#[test]
fn a_float_reads_as_f32_unless_it_is_too_large() {
    assert_eq!(session().query("RETURN 0.1", ()).unwrap().single::<f32>(), Ok(0.1));
    assert_eq!(session().query("RETURN 1e300", ()).unwrap().single::<f32>().unwrap_err().kind(), ErrorKind::Type);
}

#[test]
fn times_of_one_kind_compare() {
    let time = |kind, text| Temporal::parse(kind, text).unwrap();
    assert!(time("date", "2031-05-09") < time("date", "2031-05-10"));
    assert!(time("datetime", "2031-05-09T10:00+02:00") < time("datetime", "2031-05-09T09:00Z"));
    assert_eq!(time("date", "2031-05-09").partial_cmp(&time("localtime", "10:00")), None);
}

#[test]
fn structs_may_hold_ids_and_times() {
    #[derive(serde::Serialize, serde::Deserialize, Debug, PartialEq)]
    struct Visit {
        pier: Id,
        times: Vec<Temporal>,
    }
    let mut session = session();
    let pier: Node = session.query("CREATE (p:Pier {name: 'Ash'}) RETURN p", ()).unwrap().single().unwrap();
    assert_eq!(pier.to_string(), format!(r#"(#{}:Pier {{name: "Ash"}})"#, pier.id()));

    let texts = [
        ("date", "2031-05-09"),
        ("localdatetime", "2031-05-09T00:00"),
        ("datetime", "2031-05-09T10:00[Europe/Oslo]"),
        ("time", "10:00Z"),
        ("localtime", "10:00"),
        ("duration", "P1M2D"),
    ];
    let visit = Visit { pier: pier.id(), times: texts.map(|(kind, text)| Temporal::parse(kind, text).unwrap()).into() };
    assert_eq!(serde_json::from_str::<Visit>(&serde_json::to_string(&visit).unwrap()).unwrap(), visit);

    let query = "MATCH (p:Pier) WHERE $times[0].year = 2031 RETURN p._id AS pier, $times AS times";
    let row = session.query(query, Map::of(&visit).unwrap()).unwrap().next().unwrap().unwrap();
    assert_eq!(row.deserialize::<Visit>().unwrap(), visit);
}

#[test]
fn rollback_undoes_a_transaction() {
    let mut session = session();
    let mut transaction = session.transaction().unwrap();
    transaction.execute("CREATE ()", ()).unwrap();
    transaction.rollback().unwrap();
    assert_eq!(count(&mut session), 0);
    assert!(!session.in_transaction());
}

#[test]
fn a_read_transaction_keeps_its_snapshot_and_cannot_write() {
    let db = Database::in_memory().unwrap();
    let mut session = db.session();
    let mut reading = session.read_transaction().unwrap();
    db.session().execute("CREATE ()", ()).unwrap();

    for refused in ["CREATE ()", "node Pier", "COMMIT", "ROLLBACK", "CREATE GRAPH other"] {
        assert_eq!(reading.query(refused, ()).unwrap_err().kind(), ErrorKind::Transaction, "{refused}");
    }
    assert_eq!(reading.query("MATCH (n) RETURN count(n)", ()).unwrap().single::<i64>(), Ok(0));
    drop(reading);
    assert_eq!(count(&mut session), 1);
}

#[test]
fn transact_starts_again_when_another_commit_comes_between() {
    let db = Database::in_memory().unwrap();
    let mut seen = Vec::new();
    let outcome = db.session().transact(|transaction| {
        seen.push(count(transaction));
        if seen.len() == 1 {
            db.session().execute("CREATE ()", ())?;
        }
        transaction.execute("CREATE ()", ())
    });
    assert!(outcome.is_ok());
    assert_eq!(seen, [0, 1]);
    assert_eq!(count(&mut db.session()), 2);
}

#[test]
fn transact_gives_up_on_other_errors_and_on_a_lock_that_stays_taken() {
    let db = plait::Options::new().busy_timeout(Duration::ZERO).in_memory().unwrap();
    let mut attempts = 0;
    let outcome = db.session().transact(|transaction| {
        attempts += 1;
        transaction.execute("CREATE (); RETURN 1 / 0", ())
    });
    assert_eq!((outcome.unwrap_err().kind(), attempts), (ErrorKind::Runtime, 1));
    assert_eq!(count(&mut db.session()), 0);

    let mut other = db.session();
    let _holding = other.transaction().unwrap();
    let outcome = db.session().transact(|transaction| transaction.execute("CREATE ()", ()));
    assert_eq!(outcome.unwrap_err().code(), ErrorCode::Busy);
}

#[test]
fn a_pattern_query_takes_parameters_and_combines_whole() {
    let mut session = session();
    session.execute("UNWIND [1, 2, 3] AS n CREATE (:Pier {berths: n, open: true})", ()).unwrap();
    let berths = || var("p").get("berths");
    let open = Query::new().node(node().of("Pier").bind("p").with("open", true)).returning("berths", berths());

    let larger = open.clone().filter(berths().gt(param("least")));
    assert_eq!(session.query(&larger, [("least", 2)]).unwrap().single::<i64>(), Ok(3));
    assert_eq!(session.query(&larger, ()).unwrap_err().kind(), ErrorKind::Parameter);

    let largest = Query::new().order_by(berths(), true).limit(1);
    assert_eq!(session.query(open.clone().combine(largest.clone()), ()).unwrap().single::<i64>(), Ok(3));
    assert_eq!(session.query(open.and(largest), ()).unwrap().count(), 3);
}

#[test]
fn the_schema_shows_as_values() {
    let mut session = session();
    let declarations = r#"
        node Place { name: String [required, unique] }
        node Pier : Place { depth: Int | Float = 3, twin: Pier }
        edge ferry(from: Pier, to: Pier)
        edge fare(route: edge<ferry>, cents: Int)
        constraint deep [soft]: p: Pier => p.depth > 1;
        CREATE (:Gull {wings: 2})"#;
    session.execute(declarations, ()).unwrap();
    let schema = session.schema().unwrap();

    let [_, pier, gull] = &schema.node_types[..] else { panic!("{schema:?}") };
    assert_eq!((pier.supertypes.join(" "), pier.is_open, gull.is_open), ("Place".into(), false, true));
    let attributes: Vec<_> = pier
        .attributes
        .iter()
        .map(|each| (each.name.as_str(), each.kind, each.is_required, each.has_default))
        .collect();
    assert_eq!(
        attributes,
        [("name", Kind::String, true, false), ("depth", Kind::Any, false, true), ("twin", Kind::Node, false, false)]
    );
    assert_eq!(pier.attributes[1].declared_type, "Int | Float");

    let kinds: Vec<Kind> = schema.edge_types[1].positions.iter().map(|position| position.kind).collect();
    assert_eq!(kinds, [Kind::Edge, Kind::Int]);
    assert_eq!((schema.indexes[0].on.as_str(), schema.indexes[0].is_unique), ("Place", true));
    assert_eq!((schema.constraints[0].name.as_str(), schema.constraints[0].is_hard), ("deep", false));
}

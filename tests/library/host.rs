//! The functions and procedures that a program registers.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use plait::host::{Function, Procedure};
use plait::{Database, ErrorKind, Kind, Result, Value};

fn one(db: &Database, query: &str) -> Result<String> {
    db.session().query(query, ())?.single::<Value>().map(|value| value.to_string())
}

fn with_scale() -> Database {
    let db = Database::in_memory().unwrap();
    let scale = Function::new("geo.scale", |arguments| match arguments {
        [Value::Float(length), Value::Float(factor)] => Ok((length * factor).into()),
        _ => Ok(Value::Null),
    });
    let scale = scale.parameter("length", Kind::Float).optional("factor", Kind::Float, 2.0).returns(Kind::Float);
    db.register_function(scale.deterministic().description("Multiplies.")).unwrap();
    db
}

#[test]
fn a_function_gets_arguments_of_the_declared_kinds() {
    let db = with_scale();
    assert_eq!(one(&db, "RETURN [geo.scale(3), GEO.SCALE(1.5, 4), geo.scale(null)]").unwrap(), "[6.0, 6.0, null]");
    for wrong in ["RETURN geo.scale('3')", "UNWIND [1, 'a'] AS x RETURN sum(geo.scale(x))", "RETURN geo.scale()"] {
        assert_eq!(one(&db, wrong).unwrap_err().kind(), ErrorKind::Type, "{wrong}");
    }
    assert_eq!(one(&Database::in_memory().unwrap(), "RETURN geo.scale(3)").unwrap_err().kind(), ErrorKind::Name);
}

#[test]
fn a_function_sees_a_nodes_attributes_in_either_language() {
    let db = Database::in_memory().unwrap();
    let size = |arguments: &[Value]| Ok(arguments[0].as_node().map(|node| node.attributes().len() as i64).into());
    db.register_function(Function::new("width", size).parameter("node", Kind::Node)).unwrap();
    db.session().execute("CREATE (:Pier {a: 1, b: 2})", ()).unwrap();
    assert_eq!(one(&db, "MATCH (p:Pier) RETURN width(p)").unwrap(), "2");
    assert_eq!(one(&db, "MATCH p: Pier RETURN width(p)").unwrap(), "2");
}

#[test]
fn a_function_that_is_not_deterministic_is_called_for_each_row() {
    let db = Database::in_memory().unwrap();
    let calls = AtomicI64::new(0);
    db.register_function(Function::new("next", move |_| Ok(calls.fetch_add(1, Ordering::Relaxed).into()))).unwrap();
    assert_eq!(one(&db, "UNWIND [1, 2, 3] AS n WITH next() AS number RETURN collect(number)").unwrap(), "[0, 1, 2]");
}

#[test]
fn a_failing_or_lying_function_undoes_its_statement() {
    let db = Database::in_memory().unwrap();
    db.register_function(Function::new("refuse", |_| Err(plait::Error::new(ErrorKind::Runtime, "not today")))).unwrap();
    db.register_function(Function::new("lie", |_| Ok("seven".into())).returns(Kind::Int)).unwrap();

    assert!(one(&db, "CREATE (n) RETURN refuse()").unwrap_err().message().contains("not today"));
    assert_eq!(one(&db, "CREATE (n) RETURN lie()").unwrap_err().kind(), ErrorKind::Type);
    assert_eq!(one(&db, "MATCH (n) RETURN count(n)").unwrap(), "0");
}

#[test]
fn registering_again_changes_statements_that_are_prepared_already() {
    let db = Database::in_memory().unwrap();
    let mut session = db.session();
    let statement = session.prepare("RETURN pi()").unwrap();
    assert_eq!(session.query(&statement, ()).unwrap().single::<f64>(), Ok(std::f64::consts::PI));
    db.register_function(Function::new("pi", |_| Ok(3.into()))).unwrap();
    assert_eq!(session.query(&statement, ()).unwrap().single::<i64>(), Ok(3));
}

#[test]
fn what_is_stored_cannot_call_the_host() {
    let db = Database::in_memory().unwrap();
    db.register_function(Function::new("fine", |_| Ok(true.into()))).unwrap();
    let error = db.session().execute("node Pier constraint all_fine: p: Pier => fine()", ()).unwrap_err();
    assert!(error.message().contains("fine"), "{error}");
    assert!(db.session().schema().unwrap().constraints.is_empty());
}

#[test]
fn a_name_that_no_statement_could_call_is_refused() {
    let db = Database::in_memory().unwrap();
    for name in ["", "two words", "a..b", "count", "coalesce"] {
        let error = db.register_function(Function::new(name, |_| Ok(Value::Null))).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Name, "{name}");
    }
}

#[test]
fn a_procedure_gives_only_the_rows_that_are_needed() {
    let db = Database::in_memory().unwrap();
    let taken = Arc::new(AtomicI64::new(0));
    let counter = taken.clone();
    let upwards = Procedure::new("count.up", move |arguments| {
        let counter = counter.clone();
        Ok((arguments[0].as_i64().unwrap_or(0)..).map(move |number| {
            counter.fetch_add(1, Ordering::Relaxed);
            Ok(vec![number.into(), (number % 2 == 0).into()])
        }))
    });
    let upwards = upwards.parameter("from", Kind::Int).column("number", Kind::Int).column("even", Kind::Bool);
    db.register_procedure(upwards).unwrap();

    let query = "CALL count.up(5) YIELD number AS n, even WHERE even WITH n LIMIT 3 RETURN collect(n)";
    assert_eq!(one(&db, query).unwrap(), "[6, 8, 10]");
    assert!(taken.load(Ordering::Relaxed) < 10_000);
    assert_eq!(one(&db, "CALL count.up(5) YIELD odd RETURN odd").unwrap_err().kind(), ErrorKind::Name);
}

#[test]
fn a_procedure_runs_for_each_row_and_its_rows_are_checked() {
    let db = Database::in_memory().unwrap();
    let each = Procedure::new("each", |arguments| {
        let items = arguments[0].as_list().cloned().unwrap_or_default();
        Ok(items.iter().map(|item| Ok(vec![item.clone()])).collect::<Vec<_>>())
    });
    db.register_procedure(each.parameter("list", Kind::List).column("item", Kind::Int)).unwrap();

    let query = "UNWIND [[1, 2], [], [3]] AS list CALL each(list) YIELD item RETURN collect([size(list), item])";
    assert_eq!(one(&db, query).unwrap(), "[[2, 1], [2, 2], [1, 3]]");
    assert_eq!(one(&db, "CALL each(['a'])").unwrap_err().kind(), ErrorKind::Type);
}

#[test]
fn show_lists_what_can_be_called() {
    let db = with_scale();
    let listing = |statement| {
        let rows = db.session().query(statement, ()).unwrap();
        rows.map(|row| row.unwrap().get::<String>("signature").unwrap()).collect::<Vec<_>>()
    };
    assert!(listing("SHOW FUNCTIONS").iter().any(|signature| signature.starts_with("geo.scale(length: Float, factor")));
    assert!(listing("SHOW PROCEDURES").contains(&"db.labels(): (label: String)".to_owned()));
}

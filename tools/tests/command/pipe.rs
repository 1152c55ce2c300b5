//! `plait pipe`.

use serde_json::json;

use crate::support::Folder;

#[test]
fn values_and_figures_travel_as_json() {
    let folder = Folder::new();
    let mut pipe = folder.pipe("");
    let values = json!([1, 1.0, {"$float": "NaN"}, {"$date": "2031-05-09"}, {"$map": {"$a": null}}]);
    pipe.send(&json!({"query": "CREATE (n:A {x: 1}) RETURN $v AS v, n", "params": {"v": values}}).to_string());
    let reply = pipe.reply().unwrap();
    assert_eq!((&reply["columns"], &reply["rows"][0][0]), (&json!(["v", "n"]), &values));
    assert_eq!((&reply["rows"][0][1]["$node"]["labels"], &reply["stats"]["nodes_created"]), (&json!(["A"]), &json!(1)));
}

#[test]
fn a_bad_line_gets_an_error_and_the_session_goes_on() {
    let folder = Folder::with(&[("s.mew", "node A")]);
    let mut pipe = folder.pipe("");
    for (line, kind) in [("{", "syntax"), ("[]", "syntax"), (r#"{"query": "RETURN $x"}"#, "parameter")] {
        pipe.send(line);
        assert_eq!(pipe.reply().unwrap()["error"]["kind"], kind);
    }
    assert_eq!(pipe.ask("\nMATCH a: B RETURN a")["error"]["line"], 2);
    assert!(pipe.ask(r#"LOAD ONTOLOGY FROM "s.mew""#).get("error").is_some());
    assert_eq!(pipe.rows("RETURN 1"), json!([[1]]));
}

#[test]
fn an_error_has_a_code() {
    let folder = Folder::new();
    folder.ok("plait run db -c 'CREATE (:A)'");
    assert_eq!(folder.pipe("--read-only").ask("CREATE (:A)")["error"]["code"], "read_only");
    let mut pipe = folder.pipe("");
    assert_eq!(pipe.ask("ROLLBACK")["error"]["code"], "other");
    folder.ok("rm db");
    assert_eq!(pipe.ask("CREATE (:A)")["error"]["code"], "file_replaced");
}

#[test]
fn a_request_that_is_too_deep_passes_a_limit() {
    let folder = Folder::new();
    let mut pipe = folder.pipe("");
    let brackets = "[".repeat(200);
    for (line, kind) in [
        (format!(r#"{{"query": "RETURN 1", "params": {{"p": {brackets}"#), "limit"),
        (format!(r#"{{"query": "\"{brackets}", oops"#), "syntax"),
    ] {
        pipe.send(&line);
        assert_eq!(pipe.reply().unwrap()["error"]["kind"], kind);
    }
}

/// The system ends a process that passes the caps, and then no reply comes.
#[test]
fn no_statement_takes_more_than_two_gibibytes() {
    let folder = Folder::new();
    let mut pipe = folder.spawn("ulimit -d 2097152; ulimit -t 120; exec plait pipe db");
    let deep = format!("RETURN {}", "(".repeat(1_000_000));
    let wide = format!("MATCH {}() RETURN 1", "()--".repeat(100_000));
    let long = format!("RETURN '{}'", "x".repeat(17 << 20));
    let text = "WITH reduce(s = 'x', i IN range(1, 20) | s + s) AS s UNWIND range(1, 100000) AS i";
    for hungry in [
        &*deep,
        &wide,
        &long,
        "RETURN range(1, 1000000000000)",
        "RETURN reduce(s = 'x', i IN range(1, 60) | s + s)",
        "RETURN reduce(l = [1], i IN range(1, 60) | [l, l])",
        &format!("{text} RETURN size(collect(s + i))"),
        &format!("{text} WITH s + i AS t CREATE (:N) RETURN count(t)"),
    ] {
        assert_eq!(pipe.ask(hungry)["error"]["kind"], "limit", "{}", &hungry[..hungry.len().min(150)]);
    }
    assert_eq!(pipe.rows("MATCH (n) RETURN count(n)"), json!([[0]]));
}

//! Both sides of each limit in `docs/limits.md`, on a small stack. The command's tests add a cap on memory.

use std::time::Duration;

use plait::{ErrorKind, Options, Session, Value};

use crate::support::{count, session};

fn on_small_stack(test: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(2 << 20).spawn(test).unwrap().join().unwrap();
}

#[track_caller]
fn assert_limit(session: &mut Session, text: &str) {
    let error = session.execute(text, ()).expect_err(&text[..text.len().min(100)]);
    assert_eq!(error.kind(), ErrorKind::Limit, "{error}");
    assert_eq!(count(session, "RETURN 1"), 1);
}

#[test]
fn nesting() {
    on_small_stack(|| {
        let mut session = session("node N { x: Int } edge e(a: N, b: N); SPAWN n: N { x = 1 } LINK e(n, n)");
        for (before, open, middle, close, most) in [
            ("RETURN ", "(", "1", ")", 100),
            ("RETURN ", "[", "1", "]", 100),
            ("RETURN ", "{a: ", "1", "}", 100),
            ("RETURN ", "NOT ", "true", "", 100),
            ("RETURN ", "NOT (", "true", ")", 100),
            ("RETURN ", "- ", "pi()", "", 100),
            ("RETURN ", "abs(", "1", ")", 100),
            ("RETURN ", "1 + (", "1", ")", 100),
            ("RETURN ", "true = (", "true", ")", 100),
            ("RETURN ", "(", "1", " * 1 + 1)", 99),
            ("RETURN ", "abs(", "1", " * 1 + 1)", 99),
            ("RETURN ", "CASE WHEN true THEN ", "1", " END", 100),
            ("RETURN ", "", "null", ".a", 100),
            ("RETURN ", "", "null", "[0]", 100),
            ("RETURN ", "", "null", " IS NULL", 100),
            ("RETURN ", "(", "null", ".a.b.c.d)", 50),
            ("MATCH (n) RETURN ", "EXISTS { MATCH (n) WHERE ", "true", " }", 50),
            ("MATCH n: N RETURN ", "EXISTS(e(n, _) WHERE ", "true", ")", 50),
            ("MATCH n: N RETURN ", "1 + (", "1", ")", 100),
            ("", "CALL { ", "CREATE ()", " }", 100),
        ] {
            let nested = |depth| format!("{before}{}{middle}{}", open.repeat(depth), close.repeat(depth));
            let is_accepted = |session: &mut Session, depth| match session.execute(nested(depth), ()) {
                Err(error) if error.kind() == ErrorKind::Limit => false,
                outcome => outcome.map(|_| true).unwrap(),
            };
            let deepest = (1..=101).rev().find(|depth| is_accepted(&mut session, *depth));
            assert_eq!(deepest, Some(most), "{}", nested(1));
            assert_limit(&mut session, &nested(100_000));
        }
        let grown = |depth| format!("RETURN reduce(list = 0, i IN range(1, {depth}) | [list])");
        session.execute(grown(100), ()).unwrap();
        assert_limit(&mut session, &grown(101));
    });
}

#[test]
fn long_flat_input_is_not_deep() {
    on_small_stack(|| {
        let mut session = session("node N { x: Int [indexed] }; SPAWN N { x = 99999 }");
        let run =
            |item: &str, between: &str| (0..100_000).map(|i| format!("{item}{i}")).collect::<Vec<_>>().join(between);
        assert_eq!(count(&mut session, &format!("MATCH n: N WHERE n.x IN [{}] RETURN COUNT(n)", run("", ", "))), 1);
        assert_eq!(count(&mut session, &format!("MATCH (n:N) WHERE {} RETURN count(n)", run("n.x = ", " OR "))), 1);
        assert_eq!(count(&mut session, &format!("RETURN {}", run("", " + "))), 4_999_950_000);
    });
}

#[test]
fn pattern_size() {
    on_small_stack(|| {
        let mut session = session("CREATE (:N)");
        let pattern = |nodes| format!("MATCH {} RETURN count(*)", vec!["(:N)"; nodes].join(", "));
        assert_eq!(count(&mut session, &pattern(1000)), 1);
        assert_limit(&mut session, &pattern(1001));
    });
}

#[test]
fn statement_size() {
    let (mut session, text) = (session(""), |bytes: usize| format!("RETURN size('{}')", "x".repeat(bytes - 15)));
    assert_eq!(count(&mut session, &text(16 << 20)), (16 << 20) - 15);
    assert_limit(&mut session, &text((16 << 20) + 1));
}

#[test]
fn value_size() {
    let mut session = session("");
    let mut store =
        |bytes: usize| session.execute("CREATE (:N {text: $text})", [("text", Value::from("x".repeat(bytes)))]);
    assert_eq!(store((64 << 20) + 1).unwrap_err().kind(), ErrorKind::Limit);
    store((64 << 20) - 8).unwrap();
    assert_eq!(count(&mut session, "MATCH (n) RETURN count(n)"), 1);
    assert_limit(&mut session, "RETURN reduce(text = 'x', i IN range(1, 40) | text + text)");
}

#[test]
fn list_length() {
    let mut session = session("");
    assert_eq!(count(&mut session, "RETURN size(range(1, 10000000))"), 10_000_000);
    assert_limit(&mut session, "RETURN size(range(0, 10000000))");
}

#[test]
fn attributes_of_a_type() {
    let declaration =
        |count| format!("node T{count} {{ {} }}", (0..count).map(|i| format!("a{i}: Int, ")).collect::<String>());
    let mut session = session(&declaration(10_000));
    assert_limit(&mut session, &declaration(10_001));
}

#[test]
fn memory_that_cannot_spill() {
    let mut session = Options::new().memory(64 << 20).in_memory().unwrap().session();
    let collected = |side| format!("UNWIND range(1, {side}) AS a UNWIND range(1, {side}) AS b RETURN size(collect(a))");
    assert_eq!(count(&mut session, &collected(500)), 250_000);
    assert_limit(&mut session, &collected(100_000));
}

const ENDLESS: [&str; 5] = [
    "MATCH (a:K), (b:K), (c:K), (d:K), (e:K), (f:K), (g:K), (h:K), (i:K), (j:K), (k:K) WHERE a.i + b.i + c.i + d.i + e.i + f.i + g.i + h.i + i.i + j.i + k.i < 0 RETURN a",
    "MATCH p = (:K)-[*]-(b) WHERE length(p) % 1000 = 999 RETURN p",
    "MATCH (a:K {i: 1})-[*140]-() RETURN count(*)",
    "RETURN reduce(s = 0, a IN range(1, 100000) | reduce(t = s, b IN range(1, 100000) | t + 1))",
    "CREATE (:Gone) WITH 1 AS one UNWIND range(1, 100000) AS a UNWIND range(1, 100000) AS b RETURN sum(a % b)",
];

fn clique() -> Session {
    session("UNWIND range(1, 12) AS i CREATE (:K {i: i}); MATCH (a:K), (b:K) WHERE a <> b CREATE (a)-[:E]->(b)")
}

#[test]
fn a_time_out_stops_any_statement_and_undoes_it() {
    let mut session = clique();
    session.set_timeout(Some(Duration::from_millis(200)));
    for text in ENDLESS {
        assert_limit(&mut session, text);
    }
    assert_eq!(count(&mut session, "MATCH (n) RETURN count(n)"), 12);
}

#[test]
fn another_thread_can_cancel() {
    let mut session = clique();
    let handle = session.cancel_handle();
    let mut session = std::thread::scope(|scope| {
        let worker = scope.spawn(move || (session.execute(ENDLESS[4], ()).unwrap_err(), session));
        while !worker.is_finished() {
            std::thread::sleep(Duration::from_millis(50));
            handle.cancel();
        }
        let (error, session) = worker.join().unwrap();
        assert!(error.message().contains("cancelled"), "{error}");
        session
    });
    assert_eq!(count(&mut session, "MATCH (n) RETURN count(n)"), 12);
}

#[test]
fn what_rows_share_counts_once_against_the_budget() {
    let database = plait::Options::new().memory(32 << 20).in_memory().unwrap();
    let mut session = database.session();
    let list = "[i IN range(1, 2000) | 'a string that is too long to lie inline, number ' + toString(i)]";
    for rest in [
        "CREATE (:Line {of: size(lines)}) RETURN count(*)",
        "WITH lines, line ORDER BY line RETURN count(lines)",
        "WITH collect(lines) AS all RETURN size(all)",
        "WITH line, lines, count(*) AS n RETURN sum(n)",
        "WITH collect({lines: lines}) AS all RETURN size(all)",
        "WITH {lines: lines, line: line} AS row RETURN count(row.lines)",
        "WITH collect(line) AS all, max(lines) AS lines RETURN size([each IN all | lines])",
        "WITH lines, line WHERE line = lines[0] RETURN size(COLLECT { UNWIND lines AS each RETURN lines })",
    ] {
        let text = format!("WITH {list} AS lines UNWIND lines AS line {rest}");
        assert_eq!(count(&mut session, &text), 2000, "{rest}");
    }
    // Lists that only look alike are each counted.
    let apart = "UNWIND range(1, 2000) AS i WITH collect(range(i, i + 2000)) AS all RETURN size(all)";
    assert_eq!(session.execute(apart, ()).unwrap_err().code(), plait::ErrorCode::OutOfMemory);
    assert_limit(&mut session, "RETURN reduce(list = [0], i IN range(1, 60) | [list, list])");
}

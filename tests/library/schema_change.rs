//! Each kind of schema change, on existing data: rolled back, committed, and seen after reopening.

use plait::{Database, ErrorCode, ErrorKind, Session};

use crate::support::{rows, scratch, session};

const START: &str = r#"
    node Plant { name: String [required], height: Int, bed: String [indexed] }
    node Tree : Plant
    node Shed { tools: Int }
    edge shades(tall: Plant, short: Plant) { hours: Int }
    constraint taller: a: Plant, b: Plant, shades(a, b) => a.height > b.height
    rule stake: t: Tree WHERE t.bed = null => SET t.bed = "staked";
    SPAWN a: Tree { name = "ash", height = 9, bed = "north" }, SPAWN b: Plant { name = "box", height = 1, bed = "north" }
    LINK shades(a, b) { hours = 4 } SPAWN Shed { tools = 3 }"#;

/// What a statement gives or the kind of its error, without keeping what it writes.
fn probe(session: &mut Session, text: &str) -> String {
    let was_open = session.in_transaction();
    session.execute(if was_open { "SAVEPOINT probe" } else { "BEGIN" }, ()).unwrap();
    let found = session.query(text, ()).and_then(Iterator::collect::<plait::Result<Vec<_>>>);
    session.execute(if was_open { "ROLLBACK TO probe" } else { "ROLLBACK" }, ()).unwrap();
    found.map_or_else(
        |error| error.kind().to_string(),
        |rows| rows.iter().map(crate::support::show).collect::<Vec<_>>().join("; "),
    )
}

#[test]
fn each_change_is_transactional_and_lasts() {
    let same_bed = r#"SPAWN Plant { name = "ash", bed = "north" } RETURNING name"#;
    let changes = [
        ("ALTER NODE Plant ADD hardy: Bool = true", "MATCH p: Plant RETURN p.hardy", "name", "true; true"),
        ("ALTER EDGE shades ADD note: String", "MATCH shades(_, _) AS s RETURN s.note", "name", "null"),
        (
            "ALTER NODE Plant RENAME bed TO plot",
            r#"MATCH t: Tree WHERE t.plot = "north" RETURN t.name"#,
            "name",
            r#""ash""#,
        ),
        ("ALTER NODE Shed DROP tools", "MATCH s: Shed RETURN s.tools", "3", "name"),
        ("ALTER NODE Shed CHANGE tools: Float", "MATCH s: Shed RETURN s.tools", "3", "3.0"),
        ("ALTER NODE Shed CHANGE tools: Int = 7", "SPAWN Shed RETURNING tools", "null", "7"),
        ("ALTER NODE Plant CHANGE name: String [required, unique]", same_bed, r#""ash""#, "constraint"),
        ("ALTER EDGE shades [no_self]", "MATCH t: Tree LINK shades(t, t) RETURN 1", "1", "constraint"),
        ("ALTER NODE Shed RENAME TO Hut", "MATCH h: Hut RETURN h.tools, h._type", "name", r#"3, "Hut""#),
        ("DROP NODE Shed CASCADE", "MATCH n: any RETURN COUNT(n)", "3", "2"),
        ("DROP CONSTRAINT taller", "MATCH c: _ConstraintDef RETURN COUNT(c)", "1", "0"),
        ("DROP CONSTRAINT taller; DROP EDGE shades CASCADE", "MATCH (a)-->(b) RETURN count(*)", "1", "0"),
        ("DROP RULE stake", r#"SPAWN Tree { name = "elm" } RETURNING bed"#, r#""staked""#, "null"),
        ("CREATE UNIQUE INDEX ON Plant(bed, name)", same_bed, r#""ash""#, "constraint"),
    ];
    for (change, question, before, after) in changes {
        // A rule names `bed`, and must go before that is renamed.
        let change =
            if change.contains("RENAME bed") { format!("DROP RULE stake; {change}") } else { change.to_owned() };
        let (_folder, path) = scratch();
        let mut session = Database::open(&path).unwrap().session();
        session.execute(START, ()).unwrap();
        assert_eq!(probe(&mut session, question), before, "before {change}");
        for (end, expected) in [("ROLLBACK", before), ("COMMIT", after)] {
            session.execute(format!("BEGIN; {change}"), ()).unwrap();
            assert_eq!(probe(&mut session, question), after, "within {change}");
            session.execute(end, ()).unwrap();
            assert_eq!(probe(&mut session, question), expected, "after {end} of {change}");
            drop(session);
            assert_eq!(plait::Options::new().check(&path).unwrap(), [""; 0], "{change}");
            session = Database::open(&path).unwrap().session();
            assert_eq!(probe(&mut session, question), expected, "reopened after {end} of {change}");
        }
    }
}

#[test]
fn a_change_that_is_forbidden_says_by_what() {
    let mut session = session(START);
    let before = rows(&mut session, "SHOW SCHEMA", ());
    for (change, cause) in [
        ("ALTER NODE Plant CHANGE bed: String [unique]", "\"north\""),
        ("ALTER NODE Shed CHANGE tools: Int [> 5]", "got 3"),
        ("ALTER NODE Shed CHANGE tools: Bool", "'tools'"),
        ("ALTER NODE Shed ADD door: String [required]", "'door'"),
        ("ALTER NODE Plant DROP height", "'taller'"),
        ("ALTER NODE Tree DROP name", "'Plant'"),
        ("DROP NODE Shed", "CASCADE"),
        ("DROP NODE Plant CASCADE", "'Tree'"),
        ("constraint low: p: Plant => p.height < 5", "'low'"),
    ] {
        let error = session.execute(change, ()).unwrap_err();
        assert!(error.kind() == ErrorKind::Constraint && error.message().contains(cause), "{change}: {error}");
        assert_eq!(rows(&mut session, "SHOW SCHEMA", ()), before);
    }
}

#[test]
fn a_prepared_statement_follows_the_schema() {
    let mut session = session(START);
    let statement = session.prepare("MATCH s: Shed RETURN s.tools").unwrap();
    assert_eq!(rows(&mut session, &statement, ()), ["3"]);
    session.execute("ALTER NODE Shed DROP tools", ()).unwrap();
    assert_eq!(session.query(&statement, ()).unwrap_err().kind(), ErrorKind::Name);
    // The new attribute must not show what the old one held, and old rows keep the default as it was then.
    session
        .execute("ALTER NODE Shed ADD tools: Int = 1; ALTER NODE Shed CHANGE tools: Int = 2; SPAWN Shed", ())
        .unwrap();
    assert_eq!(rows(&mut session, &statement, ()), ["1", "2"]);
}

#[test]
fn adding_or_renaming_an_attribute_rewrites_no_block() {
    let script = "node N { a: Int }; UNWIND range(1, 100000) AS i CREATE (:N {a: i * 7919 % 100003})";
    let mut subject = plait_model::Subject::new(&plait::Options::new(), script).unwrap();
    let bytes_written = |subject: &plait_model::Subject| -> usize {
        let each = subject.disk.take_events().into_iter();
        each.map(|event| if let plait::testing::Event::Write(_, bytes) = event { bytes.len() } else { 0 }).sum()
    };
    let load = bytes_written(&subject);
    for change in ["ALTER NODE N ADD b: Int = 5", "ALTER NODE N RENAME a TO c"] {
        subject.run(change).unwrap();
        assert!(bytes_written(&subject) < load / 8, "{change}");
    }
    assert_eq!(rows(&mut subject.session, "MATCH n: N RETURN SUM(n.b), COUNT(n.c)", ()), ["500000, 100000"]);
}

#[test]
fn random_schema_changes_leave_a_sound_file() {
    plait_model::check(40, plait_model::trials::schema_changes);
}

#[test]
fn constraints_and_rules_see_what_they_do_not_bind() {
    plait_model::check(40, plait_model::trials::far_reaching_clauses);
}

#[test]
fn an_error_names_its_constraint_and_tells_a_repeated_key() {
    let mut session = session(START);
    let more = "CREATE CONSTRAINT one_name FOR (p:Plant) REQUIRE p.name IS UNIQUE; ALTER EDGE shades [unique];
                CREATE CONSTRAINT stocked FOR (s:Shed) REQUIRE s.tools IS NOT NULL";
    session.execute(more, ()).unwrap();
    for (statement, code, constraint) in [
        (r#"SPAWN Plant { name = "ash" }"#, ErrorCode::DuplicateKey, Some("one_name")),
        ("CREATE UNIQUE INDEX one_bed ON Plant(bed)", ErrorCode::DuplicateKey, Some("one_bed")),
        ("MATCH a: Plant, b: Plant, shades(a, b) LINK shades(a, b)", ErrorCode::DuplicateKey, None),
        ("SPAWN Shed", ErrorCode::Other, Some("stocked")),
        ("MATCH t: Tree SET t.height = 0", ErrorCode::Other, Some("taller")),
        ("ALTER NODE Plant DROP height", ErrorCode::Other, Some("taller")),
    ] {
        let error = session.execute(statement, ()).unwrap_err();
        assert_eq!(
            (error.kind(), error.code(), error.constraint()),
            (ErrorKind::Constraint, code, constraint),
            "{error}"
        );
    }
}

#[test]
fn a_dropped_attribute_leaves_no_block_behind() {
    let (folder, path) = scratch();
    let database = Database::open(&path).unwrap();
    let script =
        "node Seed { no: Int, secret: String }; UNWIND range(1, 40) AS i CREATE (:Seed {no: i, secret: 'quince ' + i});
                  MATCH (s:Seed {no: 1}) SET s.secret = 'logged';
                  BEGIN; ALTER NODE Seed ADD brief: String; MATCH (s:Seed) SET s.brief = 'quince';
                  ALTER NODE Seed DROP brief; ALTER NODE Seed DROP secret; COMMIT";
    database.session().execute(script, ()).unwrap();

    let copy = folder.path().join("copy.plait");
    database.backup(&copy, false).unwrap();
    assert!(!std::fs::read(copy).unwrap().windows(6).any(|bytes| bytes == b"quince"));
}

#[test]
fn the_rows_that_got_a_large_default_share_it() {
    let long = "w".repeat(20_000);
    let mut session = session("node Leaf { no: Int }; UNWIND range(1, 1000) AS i CREATE (:Leaf {no: i})");
    session.execute(format!(r#"ALTER NODE Leaf ADD text: String = "{long}""#), ()).unwrap();

    // The second write turns the block from one of strings into one of encoded values.
    for write in ["RETURN 1", "MATCH (l:Leaf {no: 1}) SET l.text = l.text + '!'"] {
        session.execute(write, ()).unwrap();
        for limit in [100, 1000] {
            let query = format!("MATCH (l:Leaf) WHERE 1 < l.no <= {limit} RETURN l.text");
            let texts: Vec<plait::Value> =
                session.query(query, ()).unwrap().map(|row| row.unwrap().values()[0].clone()).collect();
            let address = |value: &plait::Value| match value {
                plait::Value::String(text) if *text == long.as_str() => text.as_ptr(),
                other => panic!("{other:?}"),
            };
            let copies: std::collections::HashSet<_> = texts.iter().map(address).collect();
            assert_eq!(texts.len(), limit - 1);
            // Each batch of rows reads it once.
            assert!(copies.len() < 10, "{} copies after {write}", copies.len());
        }
    }
}

#[test]
fn the_deepest_default_that_parses_reads_back() {
    let (_folder, path) = scratch();
    let mut session = Database::open(&path).unwrap().session();
    let mut declare = |levels: usize| {
        let default = format!("{}(now() - now()) / 1.ms{}", "1 + (".repeat(levels), ") * 1".repeat(levels));
        session.execute(format!("node Deep {{ sum: Int = {default} }}"), ())
    };
    let deepest = (1..=100).rev().find(|levels| match declare(*levels) {
        Ok(_) => true,
        Err(error) => {
            assert_eq!(error.kind(), ErrorKind::Limit, "{error}");
            false
        }
    });
    let deepest = deepest.unwrap();
    assert!(deepest > 90);
    drop(session);

    let mut session = Database::open(&path).unwrap().session();
    assert_eq!(rows(&mut session, "SPAWN Deep RETURNING sum", ()), [deepest.to_string()]);
}

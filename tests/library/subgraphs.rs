//! Pattern objects and subgraphs, by example. `properties` has their random trials.

use plait::pattern::{Direction, Query, Target, count_rows, edge, node, path, var};
use plait::subgraph::{Merge, OnConflict, Selection};
use plait::{ErrorKind, Session};

use crate::support::{count, rows, session};

fn choir() -> Session {
    session(
        "CREATE (a:Singer {name: 'Ana', age: 25, active: true}), (b:Singer {name: 'Ben', age: 17, active: false}),
                (c:Singer {name: 'Cy', age: 30, active: true}), (:Piano {name: 'Old'}),
                (a)-[:COACHES]->(b), (b)-[:COACHES]->(c), (a)-[:DUETS {songs: 3}]->(c)",
    )
}

fn names(query: Query) -> Query {
    query.returning("a", var("a").get("name")).returning("b", var("b").get("name"))
}

#[test]
fn patterns_are_values() {
    let singer = node().of("Singer").with("active", true);
    let first = singer.clone().bind("a");
    assert_eq!((singer.variable(), first.variable(), first.type_name()), (None, Some("a"), Some("Singer")));
    assert_eq!(first.attributes(), [("active".to_owned(), true.into())]);
    assert_eq!((path().hops(2, 5).range(), edge().direction()), ((2, Some(5)), Direction::Outgoing));
}

#[test]
fn all_matches_are_returned() {
    let (mut session, [a, b]) = (choir(), ["a", "b"].map(|name| node().bind(name)));
    let mut ask = |query: Query| rows(&mut session, names(query), ()).join(" ").replace(['"', ','], "");
    let any_edge = Query::new().chain(a.clone(), edge(), b.clone());
    assert_eq!(ask(any_edge.clone()), "Ana Ben Ana Cy Ben Cy");
    assert_eq!(ask(any_edge.filter(var("a").get("age").ge(18)).filter(var("b").get("age").ge(18))), "Ana Cy");
    assert_eq!(
        ask(Query::new().chain(a.clone(), edge().of("DUETS").towards(Direction::Both), b.clone())),
        "Ana Cy Cy Ana"
    );
    assert_eq!(
        ask(Query::new().chain(a.clone(), edge().with("songs", 3).towards(Direction::Incoming), b.clone())),
        "Cy Ana"
    );
    assert_eq!(ask(Query::new().chain(a.clone(), path().of("COACHES").hops(1, 2), b.clone())), "Ana Ben Ana Cy Ben Cy");
    assert_eq!(ask(Query::new().chain(a.clone().of("Piano"), edge(), b.clone())), "");
    let coached = Query::new().chain(node(), edge().of("COACHES"), b.clone());
    assert_eq!(ask(Query::new().chain(a, edge().of("DUETS"), b).and(coached)), "Ana Cy");
}

#[test]
fn patterns_reach_edges_about_edges_and_print_as_what_they_run() {
    let mut session = session(include_str!("../scripts/mew/harbour.mew"));
    let query = Query::new()
        .link(edge().of("guided"), [Target::Any, node().bind("v").into(), Target::Any])
        .link(edge().of("moored").bind("m"), ["v".into(), Target::Any])
        .link(edge().of("fee"), ["m".into(), "amount".into()])
        .filter(var("amount").gt(20))
        .returning("name", var("v").get("name"));
    assert_eq!(rows(&mut session, &query, ()), [r#""Alba""#]);
    assert_eq!(rows(&mut session, query.to_string(), ()), [r#""Alba""#]);
}

#[test]
fn values_and_names_are_never_spliced() {
    let (mut session, trap) = (choir(), "x\" OR true OR `a`.name = \"` RETURN 1 --");
    let query = Query::new().node(node().bind("a").with("name", trap).with(trap, 1)).returning(trap, count_rows());
    assert_eq!(rows(&mut session, &query, ()), ["0"]);
    assert_eq!(rows(&mut session, query.to_string(), ()), ["0"]);
}

fn sizes(session: &mut Session) -> [i64; 2] {
    ["MATCH (n) RETURN count(*)", "MATCH ()-->() RETURN count(*)"].map(|query| count(session, query))
}

#[test]
fn extract_takes_an_edge_only_with_its_targets() {
    for (selection, expected) in [
        (Selection::new().nodes("n.active = true"), [2, 1]),
        (Selection::new().edges("type(e) = 'COACHES'"), [4, 2]),
        (Selection::new().edges("e.songs > $least").orphans(false), [2, 1]),
        (Selection::new().nodes("false"), [0, 0]),
    ] {
        let mut part = session("");
        choir().extract(&selection, [("least", 2)], &mut part).unwrap();
        assert_eq!(sizes(&mut part), expected, "{selection:?}");
        // A type that lost all its entities is still known.
        assert!(count(&mut part, "MATCH p: Piano RETURN COUNT(p)") <= 1);
    }
}

#[test]
fn extract_fails_whole_if_the_part_breaks_the_schema() {
    let mut whole = session("node A node B edge needs(a: A, b: B) [a -> 1]; LINK needs(SPAWN A, SPAWN B)");
    let mut part = session("");
    let error = whole.extract(&Selection::new().nodes("n:A"), (), &mut part).unwrap_err();
    assert_eq!((error.kind(), sizes(&mut part)), (ErrorKind::Constraint, [0, 0]));
}

#[test]
fn delete_takes_the_edges_along() {
    let mut session = choir();
    session.delete(&Selection::new().nodes("n.age = 17"), ()).unwrap();
    assert_eq!(sizes(&mut session), [3, 1]);
    session.delete(&Selection::new().edges("true").orphans(false), ()).unwrap();
    assert_eq!(rows(&mut session, "MATCH (n) RETURN n.name", ()), [r#""Old""#]);
}

#[test]
fn conflicts_are_settled_as_asked() {
    for (on_conflict, expected) in [
        (OnConflict::KeepOriginal, r#"{active: true, age: 25, name: "Ana"}"#),
        (OnConflict::Overwrite, r#"{age: 26, name: "Ana", voice: "alto"}"#),
        (OnConflict::Merge, r#"{active: true, age: 26, name: "Ana", voice: "alto"}"#),
    ] {
        let mut incoming =
            session("CREATE (:Singer {name: 'Ana', age: 26, voice: 'alto'})-[:DUETS]->(:Singer {name: 'Di'})");
        let mut session = choir();
        session.add_subgraph(&mut incoming, &Merge::new().key("Singer", "name").on_conflict(on_conflict)).unwrap();
        assert_eq!(rows(&mut session, "MATCH (n {name: 'Ana'}) RETURN properties(n)", ()), [expected]);
        assert_eq!(sizes(&mut session), [5, 4]);
    }
}

#[test]
fn each_existing_edge_absorbs_at_most_one() {
    let with_loops = |loops: &str| {
        session(&format!("node N {{ k: Int [unique] }} edge e(a: N, b: N); SPAWN n: N {{ k = 1 }} {loops}"))
    };
    let mut session = with_loops("LINK e(n, n)");
    for created in [2, 0] {
        let stats = session.add_subgraph(&mut with_loops(&"LINK e(n, n) ".repeat(3)), &Merge::new()).unwrap();
        assert_eq!((stats.nodes_created, stats.edges_created), (0, created));
    }
}

#[test]
fn extract_keeps_what_the_names_of_the_schema_mean() {
    let mut whole = crate::support::session(
        "CREATE (:Tag {no: 1});
         node Bolt { mm: Int };
         ontology Shop { edge marks(tag: Tag, bolt: Bolt) constraint short: b: Bolt => b.mm < 9 };
         EXTEND ONTOLOGY Shop { node Bolt { mm: Int } };
         constraint numbered: t: Tag => t.no > 0;
         MATCH t: Tag LINK marks(t, SPAWN ``::Bolt { mm = 1 }); SPAWN Shop::Bolt { mm = 20 }",
    );
    let mut part = crate::support::session("");
    let copied = whole.extract(&Selection::new(), (), &mut part).unwrap();
    assert_eq!((copied.nodes_created, copied.edges_created), (3, 1));
    for (breach, constraint) in [("SPAWN ``::Bolt { mm = 20 }", "short"), ("CREATE (:Tag {no: 0})", "numbered")] {
        assert_eq!(part.execute(breach, ()).unwrap_err().constraint(), Some(constraint));
    }
}

#[test]
fn extract_keeps_a_key_that_is_named_like_the_index_of_a_modifier() {
    let mut whole =
        session("CREATE CONSTRAINT rod_no_idx FOR (n:Reel) REQUIRE n.no IS UNIQUE; node Rod { no: Int [unique] }");
    let mut part = session("");
    whole.extract(&Selection::new(), (), &mut part).unwrap();
    assert_eq!(
        part.execute("CREATE (:Reel {no: 1}), (:Reel {no: 1})", ()).unwrap_err().constraint(),
        Some("rod_no_idx")
    );
}

#[test]
fn extract_keeps_the_indexes_of_a_type_whose_name_became_ambiguous() {
    let mut whole = session(
        "ontology Shop { node Rod { note: String } }; CREATE FULLTEXT INDEX notes FOR (r:Rod) ON EACH [r.note];
         CREATE CONSTRAINT once FOR (r:Rod) REQUIRE r.note IS UNIQUE; CREATE (:Rod {note: 'bent'});
         ontology Yard { node Rod { feet: Int } }",
    );
    let mut part = session("");
    whole.extract(&Selection::new(), (), &mut part).unwrap();
    assert_eq!(count(&mut part, "CALL db.index.fulltext.queryNodes('notes', 'bent') YIELD node RETURN count(node)"), 1);
    assert_eq!(part.execute(r#"SPAWN Shop::Rod { note = "bent" }"#, ()).unwrap_err().constraint(), Some("once"));
}

#[test]
fn extract_passes_over_indexed_attributes_that_a_type_was_closed_without() {
    let mut whole = session(
        "CREATE INDEX FOR (r:Rod) ON (r.gone); CREATE CONSTRAINT FOR (r:Rod) REQUIRE r.gone IS UNIQUE;
         CREATE VECTOR INDEX FOR (r:Rod) ON r.gone; CREATE FULLTEXT INDEX notes FOR (r:Rod) ON EACH [r.gone, r.note];
         CREATE (:Rod {note: 'bent'}); node Rod { note: String }",
    );
    let mut part = session("");
    whole.extract(&Selection::new(), (), &mut part).unwrap();
    assert_eq!(rows(&mut part, "SHOW INDEXES YIELD name, properties", ()), [r#""notes", ["note"]"#]);
}

#[test]
fn merge_brings_an_index_for_just_the_new_labels() {
    let mut source = session("CREATE FULLTEXT INDEX notes FOR (n:Rod|Net) ON EACH [n.note]");
    for (known, new) in [("Rod", r#"["Net"]"#), ("Net", r#"["Rod"]"#)] {
        let mut target = session(&format!("CREATE (:{known})"));
        target.add_subgraph(&mut source, &Merge::new()).unwrap();
        assert_eq!(rows(&mut target, "SHOW INDEXES YIELD labelsOrTypes", ()), [new]);
    }
}

#[test]
fn merge_brings_what_is_said_of_new_types_whatever_its_name() {
    let mut target =
        session("node Rod { no: Int }; CREATE CONSTRAINT one FOR (n:Net) REQUIRE n.no IS UNIQUE; CREATE (:casts)");
    let mut source = session(
        "node Rod { no: Int } node Hook { no: Int }
         constraint rods: r: Rod => r.no > 0 constraint hooks: h: Hook => h.no > 0;
         CREATE CONSTRAINT one FOR (n:Reel) REQUIRE n.no IS UNIQUE; CREATE (:Reel {no: 1})",
    );
    for created in [1, 0] {
        assert_eq!(target.add_subgraph(&mut source, &Merge::new()).unwrap().nodes_created, created);
    }
    assert_eq!(target.execute("SPAWN Hook { no = 0 }", ()).unwrap_err().constraint(), Some("hooks"));
    target.execute("SPAWN Rod { no = 0 }", ()).unwrap();

    let clash = target.add_subgraph(&mut session("node Bay edge casts(a: Bay, b: Bay)"), &Merge::new()).unwrap_err();
    assert!(clash.kind() == ErrorKind::Name && clash.message().contains("'casts'"), "{clash}");
}

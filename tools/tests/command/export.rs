//! `plait export`.

use std::collections::HashMap;

use plait::{Database, Id, Value};
use plait_model::{Dice, Subject, Verdict, check, same};

use crate::support::Folder;

/// The schema, and each entity with its targets spelled out in place of their ids, sorted.
fn contents(database: &Database) -> Verdict<Vec<String>> {
    fn describe(value: &Value, entities: &HashMap<Id, Value>) -> String {
        match value {
            Value::Id(id) => describe(&entities[id], entities),
            Value::Node(node) => format!("{:?} {:?}", node.labels(), node.attributes()),
            Value::Edge(edge) => {
                let targets: Vec<String> = edge.targets().iter().map(|target| describe(target, entities)).collect();
                format!("{} {targets:?} {:?}", edge.type_name(), edge.attributes())
            }
            other => other.to_string(),
        }
    }
    let (mut session, mut entities) = (database.session(), HashMap::new());
    for row in session
        .query("MATCH x: any RETURN x._id, x", ())?
        .chain(session.query("MATCH x: edge<any> RETURN x._id, x", ())?)
    {
        let row = row?;
        entities.insert(row.get::<Id>(0)?, row.get::<Value>(1)?);
    }
    let mut lines: Vec<String> = entities.values().map(|entity| describe(entity, &entities)).collect();
    let schema: String = session.query("SHOW SCHEMA", ())?.single()?;
    lines.extend(schema.lines().filter(|line| !line.starts_with("--") && !line.is_empty()).map(str::to_owned));
    lines.sort();
    Ok(lines)
}

fn round_trip(dice: &mut Dice) -> Verdict {
    let (folder, mut subject) = (Folder::new(), Subject::random(dice)?);
    subject.add_oddities(dice)?;
    subject.database.backup(folder.path("db"), false)?;
    for format in ["csv", "jsonl", "parquet"] {
        let outcome = folder
            .attempt(&format!("plait export db {format} --format {format}; plait import {format}.plait {format}"));
        subject.explain(same(&format!("{format}: {}", outcome.err), &outcome.status, &0))?;
        let (found, expected) =
            (contents(&Database::open(folder.path(&format!("{format}.plait")))?)?, contents(&subject.database)?);
        let differences = found.iter().zip(&expected).find(|(found, expected)| found != expected);
        subject.explain(same(format, &(found.len(), differences), &(expected.len(), None)))?;
    }
    Ok(())
}

#[test]
fn an_export_comes_back_whole() {
    check(15, round_trip);
}

#[test]
fn text_stays_text() {
    let script = r#"CREATE (:`../Up` {s: '=SUM(A1)', t: '<b>&"\\', u: ''})-[:`a"b`]->(:Other)"#;
    let folder = Folder::with(&[("s", script)]);
    folder.ok("plait run old s; for f in csv graphml dot; do plait export old $f --format $f; done");
    assert!(folder.read("csv/nodes/type____Up.csv").contains(",'=SUM(A1),"));
    assert!(folder.read("graphml/graph.graphml").contains("&#60;b&#62;&#38;"));
    assert!(folder.read("dot/graph.dot").contains(r#"a\"b"#));
    folder.fails("plait export old csv", &["not empty"]);
    folder.ok("plait import db graphml");
    assert_eq!(folder.rows("MATCH (a)-[r]->(:Other) RETURN a.s, a.t, type(r)"), [r#""=SUM(A1)", "<b>&\"\\", "a\"b""#]);
}

#[test]
fn the_end_of_the_name_gives_the_format() {
    let folder = Folder::new();
    folder.ok("plait run first -c 'CREATE (:A {x: 1})-[:to]->(:B)'");
    folder.ok("plait export first g.graphml; plait export first g.dot; plait export first g.parquet");
    folder.ok("plait export first named.graphml --format graphml; plait import db g.graphml");
    assert_eq!(folder.rows("MATCH (a:A)-[:to]->(:B) RETURN a.x"), ["1"]);
    assert!(folder.read("g.dot").starts_with("digraph"));
    assert!(folder.path("g.parquet/nodes/A.parquet").is_file() && folder.path("named.graphml/graph.graphml").is_file());
    folder.fails("plait export first g.dot", &["g.dot", "exists"]);
}

//! The parts that set Plait beside a peer, or beside itself on one thread.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::{Command, Stdio};

use plait::{Database, Map, Options, Value};
use serde::Deserialize;

use crate::engines::{Timing, load_plait, load_sqlite, open_sqlite, time_plait, time_sqlite};
use crate::measure::{geometric_mean, median, seconds, shown};
use crate::workload::{QUERIES, generate};
use crate::{Outcome, plot};

#[derive(Deserialize)]
struct Figures {
    load: f64,
    bytes: u64,
    queries: Vec<Timing>,
}

/// The peers that `PYTHON`, or else `python3`, can import.
fn python_peers(folder: &Path) -> Outcome<BTreeMap<String, Figures>> {
    std::fs::write(folder.join("queries.json"), serde_json::to_vec(&QUERIES)?)?;
    let mut command = Command::new(std::env::var_os("PYTHON").unwrap_or("python3".into()));
    match command.args(["-c", include_str!("peers.py")]).current_dir(folder).stderr(Stdio::inherit()).output() {
        Err(_) => Ok(BTreeMap::new()),
        Ok(output) => Ok(serde_json::from_slice(&output.stdout)?),
    }
}

pub fn peers(folder: &Path) -> Outcome {
    generate(folder)?;
    let (load, path) = seconds(|| load_plait(folder))?;
    let (bytes, mut session) = (path.metadata()?.len(), Database::open(&path)?.session());
    let own = Figures {
        load,
        bytes,
        queries: QUERIES.iter().map(|query| time_plait(&mut session, query)).collect::<Outcome<_>>()?,
    };
    let (load, path) = seconds(|| load_sqlite(folder))?;
    let (bytes, connection) = (path.metadata()?.len(), open_sqlite(&path)?);
    let queries = QUERIES.iter().map(|query| time_sqlite(&connection, query)).collect::<Outcome<_>>()?;
    let peers: Vec<(String, Figures)> =
        [("SQLite".to_owned(), Figures { load, bytes, queries })].into_iter().chain(python_peers(folder)?).collect();

    let mut rows: Vec<(&str, String, Vec<f64>)> = Vec::new();
    for (at, query) in QUERIES.iter().enumerate() {
        let (time, digest) = own.queries[at];
        if let Some((name, _)) = peers.iter().find(|(_, peer)| peer.queries[at].1 != digest) {
            return Err(format!("{name} gives another answer to '{}'", query.name).into());
        }
        rows.push((query.name, shown(time), peers.iter().map(|(_, peer)| time / peer.queries[at].0).collect()));
    }
    for class in ["analytic", "lookup", "write"] {
        let members = rows.iter().zip(&QUERIES).filter(|(_, query)| query.class == class);
        let means = (0..peers.len()).map(|peer| geometric_mean(members.clone().map(|(row, _)| row.2[peer]))).collect();
        rows.push((class, "(geometric mean)".to_owned(), means));
    }
    rows.push(("load", shown(own.load), peers.iter().map(|(_, peer)| own.load / peer.load).collect()));
    let sizes = peers.iter().map(|(_, peer)| own.bytes as f64 / peer.bytes as f64);
    rows.push(("file size", format!("{:.1} MB", own.bytes as f64 / 1e6), sizes.collect()));

    let names: Vec<&str> = peers.iter().map(|(name, _)| &**name).collect();
    println!("| | Plait | over {} |\n|{}", names.join(" | over "), " --- |".repeat(names.len() + 2));
    for (name, own, ratios) in &rows {
        println!("| {name} | {own} |{}", ratios.iter().map(|ratio| format!(" {ratio:.3} |")).collect::<String>());
    }
    rows.retain(|row| !row.1.starts_with('('));
    let picture = Path::new(env!("CARGO_TARGET_TMPDIR")).join("performance.svg");
    std::fs::write(&picture, plot::ratios(&names, &rows))?;
    println!("\nThe plot is in {}", picture.display());
    Ok(())
}

pub fn threads(folder: &Path) -> Outcome {
    let path = generate(folder).and_then(|()| load_plait(folder))?;
    for query in QUERIES.iter().filter(|query| query.class == "analytic") {
        let time = |threads| {
            time_plait(&mut Options::new().threads(threads).open(&path)?.session(), query).map(|timing| timing.0)
        };
        let (one, two) = (time(1)?, time(2)?);
        println!("{}: {} on one thread, and {:.2} of that on two", query.name, shown(one), two / one);
    }
    Ok(())
}

/// 100,000 rows in random order, half of whose keys are there already.
pub fn upsert(folder: &Path) -> Outcome {
    let mut keys: Vec<i64> = (0..150_000).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut keys);
    let (batches, mut ratios) = ([&keys[..100_000], &keys[50_000..]], [Vec::new(), Vec::new()]);
    for run in 0..5 {
        let mut session = Database::open(folder.join(format!("{run}.plait")))?.session();
        session.execute("CREATE CONSTRAINT FOR (n:L) REQUIRE n.id IS UNIQUE", ())?;
        let mut connection = open_sqlite(&folder.join(format!("{run}.sqlite")))?;
        connection.execute_batch("CREATE TABLE l (id INTEGER UNIQUE, name TEXT, score INTEGER)")?;
        for (keys, ratios) in batches.iter().zip(&mut ratios) {
            let row = |id: &i64| {
                Map::from_iter([
                    ("id", Value::from(*id)),
                    ("name", format!("n{id}").into()),
                    ("score", (id % 97).into()),
                ])
            };
            let rows: Vec<Map> = keys.iter().map(row).collect();
            let own = seconds(|| {
                Ok(session.execute("UNWIND $rows AS r MERGE (n:L {id: r.id}) SET n += r", [("rows", rows)])?)
            })?
            .0;
            let rows: Vec<_> = keys.iter().map(|id| (id, format!("n{id}"), id % 97)).collect();
            let peer = seconds(|| {
                let transaction = connection.transaction()?;
                let text = "INSERT INTO l VALUES (?, ?, ?) ON CONFLICT (id) DO UPDATE SET name = excluded.name, score = excluded.score";
                let mut statement = transaction.prepare(text)?;
                rows.into_iter().try_for_each(|row| statement.execute(row).map(drop))?;
                drop(statement);
                Ok(transaction.commit()?)
            })?;
            ratios.push(own / peer.0);
        }
        assert_eq!(session.query("MATCH (n:L) RETURN count(n.name)", ())?.single::<i64>()?, 150_000);
    }
    let [empty, half] = ratios.map(median);
    println!("MERGE of 100,000 rows over SQLite's upsert: {empty:.2} when all are new, {half:.2} when half are");
    Ok(())
}

//! The parts that show how a cost grows: with the graph, with a script, or with a history of small writes.

use std::fmt::Write;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use plait::{Database, Value};

use crate::Outcome;
use crate::engines::{SCHEMA, load_plait, time_plait};
use crate::measure::{geometric_mean, median, seconds, shown};
use crate::workload::{ACCOUNTS, QUERIES, account, message, write_files};

/// One graph, built by small writes in random order with a fifth of its edges deleted again, and then bulk-loaded.
pub fn churn(folder: &Path) -> Outcome {
    let (path, mut random) = (folder.join("churned.plait"), fastrand::Rng::with_seed(1));
    let database = Database::open(&path)?;
    let mut session = database.session();
    session.execute(SCHEMA, ())?;
    let mut accounts: Vec<String> = (0..ACCOUNTS).map(|id| account(id, &mut random)).collect();
    random.shuffle(&mut accounts);
    let add = "UNWIND $rows AS line WITH split(line, ',') AS r
               CREATE (:Account {id: toInteger(r[0]), name: r[1], age: toInteger(r[2]), region: r[3], score: toInteger(r[4])})";
    accounts.chunks(20).try_for_each(|rows| session.execute(add, [("rows", rows.to_vec())]).map(drop))?;
    for _ in 0..ACCOUNTS * 15 / 50 {
        let rows: Vec<Value> = (0..50).map(|_| message(ACCOUNTS, &mut random).to_vec().into()).collect();
        let script = "UNWIND $rows AS r MATCH (a:Account {id: r[0]}), (b:Account {id: r[1]}) CREATE (a)-[:wrote {year: r[2]}]->(b)
                      WITH a WHERE $id % 5 = 0 MATCH (a)-[w:wrote]->() WITH a, min(w) AS oldest DELETE oldest";
        session.execute(script, [("rows", Value::from(rows)), ("id", random.i64(0..5).into())])?;
    }
    let messages =
        session.query("MATCH (a)-[w]->(b) RETURN [a.id, b.id, w.year]", ())?.map(|row| row?.get::<Vec<i64>>(0));
    let messages = messages.collect::<plait::Result<Vec<_>>>()?;
    write_files(folder, accounts.into_iter(), messages.iter().map(|ends| [ends[0], ends[1], ends[2]]))?;
    let loaded = load_plait(folder)?;
    let (mut bulk, mut ratios) = (Database::open(&loaded)?.session(), Vec::new());
    for query in QUERIES.iter().filter(|query| query.class != "write") {
        let (own, other) = (time_plait(&mut session, query)?, time_plait(&mut bulk, query)?);
        assert_eq!(own.1, other.1, "the two graphs differ on '{}'", query.name);
        println!("{}: {:.2}", query.name, ratios.push_mut(own.0 / other.0));
    }
    database.compact()?;
    let (time, size) =
        (geometric_mean(ratios.into_iter()), path.metadata()?.len() as f64 / loaded.metadata()?.len() as f64);
    println!("Small writes over a bulk load: {time:.2} in query time, {size:.2} in size after compaction");
    Ok(())
}

/// A small commit under a constraint, a rule and a cardinality, with and without the wait for the disk.
pub fn enforcement(folder: &Path) -> Outcome {
    let schema = "node Team { id: Int [required, unique], seats: Int, is_busy: Bool }
        node Member { id: Int [required, unique], rank: Int }
        edge joined(member: Member, team: Team) [member -> 1]
        constraint has_room: t: Team => COUNT(m: Member, joined(m, t)) <= t.seats
        constraint one_lead: a: Member, b: Member, t: Team, joined(a, t), joined(b, t) WHERE a != b => a.rank > 0 OR b.rank > 0
        rule busy: m: Member, t: Team, joined(m, t) WHERE m.rank > 100 => SET t.is_busy = true;
        UNWIND range(0, $nodes / 10 - 1) AS t CREATE (team:Team {id: t, seats: 1000})
        WITH t, team UNWIND range(0, 8) AS rank CREATE (:Member {id: t * 9 + rank, rank: rank})-[:joined]->(team)";
    let join = "MATCH t: Team WHERE t.id = $team LINK joined(SPAWN Member { id = $id, rank = 200 }, t)";
    for is_on_disk in [true, false] {
        let mut sessions = Vec::new();
        for nodes in [10_000, 1_000_000] {
            let database =
                if is_on_disk { Database::open(folder.join(nodes.to_string())) } else { Database::in_memory() };
            sessions.push_mut((database?.session(), nodes, 0.0)).0.execute(schema, [("nodes", nodes)])?;
        }
        // In turns, so that both meet the same moods of the disk. The mean takes in the checkpoints.
        for id in 0..2000 {
            for (session, nodes, total) in &mut sessions {
                *total +=
                    seconds(|| Ok(session.execute(join, [("id", -1 - id), ("team", id * 7919 % (*nodes / 10))])?))?.0;
            }
        }
        let (small, large, place) = (sessions[0].2, sessions[1].2, if is_on_disk { "On disk" } else { "In memory" });
        println!(
            "{place}: {} a commit on 10,000 nodes, and {:.2} times that on 1,000,000",
            shown(small / 2000.0),
            large / small
        );
    }
    Ok(())
}

pub const SCRIPT_FLAG: &str = "--run-script";

/// One statement that makes nodes, each with a variable, and then the relationships between them.
pub fn run_script(relationships: usize, path: &Path) -> Outcome {
    let (nodes, mut text, mut random) = (relationships / 10, String::new(), fastrand::Rng::with_seed(1));
    (0..nodes).try_for_each(|n| {
        writeln!(text, "CREATE (n{n}:Person {{name: 'Person number {n}', born: {}}})", 1900 + n % 99)
    })?;
    for _ in 0..relationships {
        writeln!(
            text,
            "CREATE (n{})-[:WORKED_WITH {{roles: ['a part']}}]->(n{})",
            random.usize(..nodes),
            random.usize(..nodes)
        )?;
    }
    let (time, stats) = seconds(|| Ok(Database::open(path)?.session().execute(&text, ())?))?;
    assert_eq!(stats.edges_created, relationships as u64);
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).map_or("unknown", str::trim);
    println!(
        "{relationships} relationships in {:.1} MB of text: {}, peak memory {peak}",
        text.len() as f64 / 1e6,
        shown(time)
    );
    Ok(())
}

/// Each size has a process of its own, for its peak of memory.
pub fn script(folder: &Path) -> Outcome {
    for size in ["12500", "25000", "50000", "100000", "200000"] {
        let status =
            Command::new(std::env::current_exe()?).args([SCRIPT_FLAG, size]).arg(folder.join(size)).status()?;
        assert!(status.success());
    }
    Ok(())
}

/// How long statements go on after they are cancelled.
pub fn cancel(folder: &Path) -> Outcome {
    let path = crate::workload::generate(folder).and_then(|()| load_plait(folder))?;
    let mut session = Database::open(path)?.session();
    for text in [
        "MATCH (a)-->(b)-->(c)-->(d) RETURN sum(a.age * d.age)",
        "MATCH (a)-->(b)-->(c) RETURN a.name, c.name ORDER BY c.name, a.name",
        "MATCH (a)-[*]-(b) RETURN count(*)",
        "MATCH (a)-->(b)-->(c) RETURN DISTINCT a.score, c.score",
        "MATCH (a)-[w]->(b) CREATE (b)-[:wrote {year: w.year}]->(a)",
        "MATCH (a) DETACH DELETE a",
    ] {
        let mut delays = Vec::new();
        for wait in [50, 150, 300, 450, 600] {
            let handle = session.cancel_handle();
            let canceller = std::thread::spawn(move || {
                std::thread::sleep(Duration::from_millis(wait));
                handle.cancel();
                Instant::now()
            });
            let (outcome, end) = (session.execute(format!("BEGIN; {text}"), ()), Instant::now());
            let cancelled = canceller.join().map_err(|_| "the thread failed")?;
            session.execute("ROLLBACK", ())?;
            delays.extend((outcome.is_err() || end > cancelled).then(|| (end - cancelled).as_secs_f64()));
        }
        let longest = delays.iter().copied().fold(0.0, f64::max);
        println!("median {}, longest {}: {text}", shown(median(delays)), shown(longest));
    }
    Ok(())
}

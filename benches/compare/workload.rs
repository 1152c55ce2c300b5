//! Accounts that write to one another, a few of which get much of the mail.

use std::fmt::Write;
use std::path::Path;

use serde::Serialize;

use crate::Outcome;

pub const ACCOUNTS: i64 = 100_000;

/// `calls` of them make one run, each with its own `$id`.
#[derive(Serialize)]
pub struct Query {
    pub name: &'static str,
    pub class: &'static str,
    pub calls: i64,
    pub cypher: &'static str,
    pub sql: &'static str,
}

impl Query {
    /// `peers.py` has the same.
    pub fn parameter(&self, run: i64, call: i64) -> i64 {
        if self.class == "write" { run * self.calls + call } else { (call + 1) * 7919 % ACCOUNTS }
    }
}

pub fn account(id: i64, random: &mut fastrand::Rng) -> String {
    format!(
        "{id},account {id},{},{},{}",
        random.u8(16..90),
        ["north", "south", "east"][random.usize(..3)],
        random.u32(..50_000)
    )
}

pub fn message(accounts: i64, random: &mut fastrand::Rng) -> [i64; 3] {
    let popular = (random.f64().powi(3) * accounts as f64) as i64 * 7919 % accounts;
    let from = random.i64(0..accounts);
    [from, if popular == from { (from + 1) % accounts } else { popular }, random.i64(2000..2030)]
}

pub fn write_files(
    folder: &Path,
    accounts: impl Iterator<Item = String>,
    messages: impl Iterator<Item = [i64; 3]>,
) -> Outcome {
    let (mut nodes, mut edges) = ("id,name,age,region,score\n".to_owned(), "sender,reader,year\n".to_owned());
    accounts.into_iter().try_for_each(|line| writeln!(nodes, "{line}"))?;
    messages.into_iter().try_for_each(|[from, to, year]| writeln!(edges, "{from},{to},{year}"))?;
    std::fs::write(folder.join("accounts.csv"), nodes)?;
    Ok(std::fs::write(folder.join("messages.csv"), edges)?)
}

pub fn generate(folder: &Path) -> Outcome {
    let [mut first, mut second] = [1, 2].map(fastrand::Rng::with_seed);
    write_files(
        folder,
        (0..ACCOUNTS).map(|id| account(id, &mut first)),
        (0..15 * ACCOUNTS).map(|_| message(ACCOUNTS, &mut second)),
    )
}

const fn query(name: &'static str, class: &'static str, calls: i64, cypher: &'static str, sql: &'static str) -> Query {
    Query { name, class, calls, cypher, sql }
}

pub const QUERIES: [Query; 12] = [
    query(
        "filter and group",
        "analytic",
        1,
        "MATCH (a:Account) WHERE a.region = 'north' AND a.score > 9000 RETURN a.age, count(*), max(a.score)",
        "SELECT age, count(*), max(score) FROM account WHERE region = 'north' AND score > 9000 GROUP BY age",
    ),
    query(
        "most written to",
        "analytic",
        1,
        "MATCH (:Account)-[:wrote]->(b:Account) RETURN b.id AS id, count(*) AS n ORDER BY n DESC, id LIMIT 10",
        "SELECT reader, count(*) AS n FROM wrote GROUP BY reader ORDER BY n DESC, reader LIMIT 10",
    ),
    query(
        "edges by region",
        "analytic",
        1,
        "MATCH (a:Account)-[w:wrote]->(b:Account) WHERE w.year > 2014 RETURN a.region, b.region, count(*)",
        "SELECT a.region, b.region, count(*) FROM wrote w JOIN account a ON a.id = sender JOIN account b ON b.id = reader
         WHERE year > 2014 GROUP BY a.region, b.region",
    ),
    query(
        "two hops",
        "analytic",
        1,
        "MATCH (a:Account)-[:wrote]->(:Account)-[:wrote]->(c:Account) WHERE a.age < 30 AND c.age > 60 RETURN count(*)",
        "SELECT count(*) FROM account a JOIN wrote x ON x.sender = a.id JOIN wrote y ON y.sender = x.reader
         JOIN account c ON c.id = y.reader WHERE a.age < 30 AND c.age > 60",
    ),
    query(
        "triangles",
        "analytic",
        1,
        "MATCH (a:Account)-[:wrote]->(:Account)-[:wrote]->(:Account)-[:wrote]->(a) WHERE a.age < 22 RETURN count(*)",
        "SELECT count(*) FROM account a JOIN wrote x ON x.sender = a.id JOIN wrote y ON y.sender = x.reader
         JOIN wrote z ON z.sender = y.reader AND z.reader = a.id WHERE a.age < 22",
    ),
    query(
        "unanswered",
        "analytic",
        1,
        "MATCH (a:Account)-[:wrote]->(b:Account) WHERE a.age > 50 AND NOT EXISTS { MATCH (b)-[:wrote]->(a) } RETURN count(*)",
        "SELECT count(*) FROM account a JOIN wrote x ON x.sender = a.id WHERE a.age > 50
         AND NOT EXISTS (SELECT 1 FROM wrote y WHERE y.sender = x.reader AND y.reader = x.sender)",
    ),
    query(
        "one node",
        "lookup",
        1000,
        "MATCH (a:Account {id: $id}) RETURN a.name, a.age, a.score",
        "SELECT name, age, score FROM account WHERE id = $id",
    ),
    query(
        "neighbours",
        "lookup",
        500,
        "MATCH (:Account {id: $id})-[w:wrote]->(b:Account) RETURN b.name, b.age, w.year",
        "SELECT name, age, year FROM wrote JOIN account ON id = reader WHERE sender = $id",
    ),
    query(
        "two hops from one",
        "lookup",
        200,
        "MATCH (:Account {id: $id})-[:wrote]->(:Account)-[:wrote]->(c:Account) RETURN count(DISTINCT c.id)",
        "SELECT count(DISTINCT y.reader) FROM wrote x JOIN wrote y ON y.sender = x.reader WHERE x.sender = $id",
    ),
    query(
        "top of a range",
        "lookup",
        200,
        "MATCH (a:Account) WHERE a.score >= $id / 2 AND a.score < $id / 2 + 50 RETURN a.id AS id, a.age AS age ORDER BY age, id LIMIT 5",
        "SELECT id, age FROM account WHERE score >= ($id - $id % 2) / 2 AND score < ($id - $id % 2) / 2 + 50 ORDER BY age, id LIMIT 5",
    ),
    query(
        "change a value",
        "write",
        100,
        "MATCH (a:Account {id: $id}) SET a.age = a.age + 1",
        "UPDATE account SET age = age + 1 WHERE id = $id",
    ),
    query(
        "add an edge",
        "write",
        100,
        "MATCH (a:Account {id: $id}), (b:Account {id: 99999}) CREATE (a)-[:wrote {year: 2030}]->(b)",
        "INSERT INTO wrote VALUES ($id, 99999, 2030)",
    ),
];

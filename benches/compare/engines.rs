//! Plait and SQLite, each through its prepared statements.

use std::path::{Path, PathBuf};

use plait::import::{Import, Table};
use plait::{Options, Session, Value};
use rusqlite::types::ValueRef;

use crate::Outcome;
use crate::measure::repeated;
use crate::workload::Query;

/// The time of one call, and a digest of the answers: the rows, plus their numbers and the lengths of their strings.
pub type Timing = (f64, i64);

fn time(query: &Query, mut call: impl FnMut(i64) -> Outcome<i64>) -> Outcome<Timing> {
    let (seconds, digest) = repeated(|run| (0..query.calls).map(|nth| call(query.parameter(run, nth))).sum())?;
    Ok((seconds / query.calls as f64, digest))
}

pub const SCHEMA: &str =
    "node Account { id: Int [required, unique], name: String, age: Int, region: String, score: Int [indexed] }
                          edge wrote(sender: Account, reader: Account) { year: Int }";

struct Csv(String);

impl Table for Csv {
    fn name(&self) -> &str {
        "generated"
    }

    fn header(&self) -> Vec<String> {
        self.0.lines().take(1).flat_map(|line| line.split(',')).map(str::to_owned).collect()
    }

    fn is_text(&self) -> bool {
        true
    }

    fn read(&mut self, take: &mut dyn FnMut(u64, &mut Vec<Value>) -> plait::Result<()>) -> plait::Result<()> {
        let mut row = Vec::new();
        self.0.lines().zip(1..).skip(1).try_for_each(|(line, number)| {
            row.clear();
            row.extend(line.split(',').map(Value::from));
            take(number, &mut row)
        })
    }
}

pub fn load_plait(folder: &Path) -> Outcome<PathBuf> {
    let (path, read) = (folder.join("mail.plait"), |name| std::fs::read_to_string(folder.join(name)).map(Csv));
    let import = Import::new()
        .schema(SCHEMA)
        .nodes(&["Account"], read("accounts.csv")?)
        .edges(Some("wrote"), read("messages.csv")?);
    Options::new().open(&path)?.session().import(import)?;
    Ok(path)
}

pub fn time_plait(session: &mut Session, query: &Query) -> Outcome<Timing> {
    let statement = session.prepare(query.cypher)?;
    let digest = |value: &Value| match value {
        Value::Int(int) => *int,
        Value::String(text) => text.len() as i64,
        _ => 0,
    };
    time(query, |id| {
        session.query(&statement, [("id", id)])?.map(|row| Ok(1 + row?.values().iter().map(digest).sum::<i64>())).sum()
    })
}

pub fn open_sqlite(path: &Path) -> Outcome<rusqlite::Connection> {
    let connection = rusqlite::Connection::open(path)?;
    connection.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -1048576")?;
    Ok(connection)
}

pub fn load_sqlite(folder: &Path) -> Outcome<PathBuf> {
    let path = folder.join("mail.sqlite");
    let connection = open_sqlite(&path)?;
    connection.execute_batch(
        "BEGIN; CREATE TABLE account (id INTEGER PRIMARY KEY, name TEXT, age INTEGER, region TEXT, score INTEGER);
         CREATE TABLE wrote (sender INTEGER, reader INTEGER, year INTEGER)",
    )?;
    for (file, insert) in
        [("accounts.csv", "account VALUES (?, ?, ?, ?, ?)"), ("messages.csv", "wrote VALUES (?, ?, ?)")]
    {
        let mut insert = connection.prepare(&format!("INSERT INTO {insert}"))?;
        for line in std::fs::read_to_string(folder.join(file))?.lines().skip(1) {
            insert.execute(rusqlite::params_from_iter(line.split(',')))?;
        }
    }
    connection.execute_batch(
        "CREATE INDEX scores ON account (score); CREATE INDEX sent ON wrote (sender, reader, year);
         CREATE INDEX received ON wrote (reader, sender); ANALYZE; COMMIT",
    )?;
    Ok(path)
}

pub fn time_sqlite(connection: &rusqlite::Connection, query: &Query) -> Outcome<Timing> {
    let mut statement = connection.prepare(query.sql)?;
    let (columns, parameters) = (statement.column_count(), statement.parameter_count());
    time(query, |id| {
        let (mut rows, mut digest) = (statement.query(rusqlite::params_from_iter(&[id][..parameters]))?, 0);
        while let Some(row) = rows.next()? {
            digest += 1;
            for column in 0..columns {
                digest += match row.get_ref(column)? {
                    ValueRef::Integer(int) => int,
                    ValueRef::Text(text) => text.len() as i64,
                    _ => 0,
                };
            }
        }
        Ok(digest)
    })
}

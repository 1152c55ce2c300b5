//! A damaged file gives the right answer or a `storage` error.

use std::path::Path;

use plait::{ErrorKind, Options, Value};

use crate::{Subject, Verdict, dump, same};

const QUESTIONS: [&str; 5] = [
    "MATCH (a:Item) RETURN count(*), sum(a.n), max(a.name)",
    "MATCH (a:Item {n: 77})-[r:next]->(b) RETURN b.name, r.w ORDER BY r.w",
    "MATCH (a:Item)<-[r:next]-(b) WHERE a.n < 40 RETURN count(*), sum(r.w)",
    "MATCH (a:Item) WHERE a.name STARTS WITH 'item 12' RETURN a.n ORDER BY a.n",
    "MATCH next(_, _) AS e, about(e, x) RETURN COUNT(*), SUM(x)",
];
const CHANGE: &str =
    "MATCH (a:Item) WHERE a.n % 100 = 7 SET a.name = 'changed' CREATE (a)-[:next {w: 1}]->(:Item {n: -a.n})";

/// A file that has had many updates, so that it holds old copies of its blocks, with its right answers.
pub struct Victim {
    pub image: Vec<u8>,
    before: Vec<Vec<Vec<Value>>>,
    dumps: [String; 2],
}

/// `None` for a `storage` error.
fn unless_damaged<T>(outcome: plait::Result<T>) -> Verdict<Option<T>> {
    match outcome {
        Err(error) if error.kind() == ErrorKind::Storage => Ok(None),
        outcome => Ok(Some(outcome?)),
    }
}

fn answer(session: &mut plait::Session, question: &str) -> plait::Result<Vec<Vec<Value>>> {
    session.query(question, ())?.map(|row| Ok(row?.values().to_vec())).collect()
}

impl Victim {
    pub fn new() -> Verdict<Self> {
        let mut subject = Subject::new(
            &Options::new().block_bytes(700),
            "node Item { n: Int [required, unique], name: String [indexed] }
             edge next(a: Item, b: Item) { w: Int }
             edge about(e: next, x: Int);
             UNWIND range(1, 1500) AS n CREATE (:Item {n: n, name: 'item ' + n});
             MATCH (a:Item), (b:Item) WHERE b.n = a.n * 7 % 1500 CREATE (a)-[:next {w: a.n}]->(b);
             MATCH next(_, _) AS e WHERE e.w % 3 = 0 LINK about(e, e.w)",
        )?;
        for n in 1..60 {
            subject.run(&format!(
                "MATCH (a:Item {{n: {}}}) SET a.name = 'item {n}' CREATE (a)-[:next {{w: {n}}}]->(a)",
                n * 23
            ))?;
        }
        let image = subject.close();
        let mut subject = Subject::on(image.clone(), &Options::new())?;
        let before =
            QUESTIONS.iter().map(|question| answer(&mut subject.session, question)).collect::<Result<_, _>>()?;
        let first = dump(&subject.database)?;
        subject.run(CHANGE)?;
        Ok(Self { image, before, dumps: [first, dump(&subject.database)?] })
    }

    /// Reads, commits, closes and reads again. Returns whether the damage was met.
    pub fn try_out(&self, path: &Path, options: &Options) -> Verdict<bool> {
        let is_clean = unless_damaged(options.check(path))?.is_some_and(|problems| problems.is_empty());
        unless_damaged(options.salvage(path, std::io::sink()))?;
        let Some(database) = unless_damaged(options.open(path))? else { return Ok(true) };
        let (mut session, mut is_met) = (database.session(), false);
        for (question, expected) in QUESTIONS.iter().zip(&self.before) {
            match unless_damaged(answer(&mut session, question))? {
                Some(rows) => same(question, &rows, expected)?,
                None => is_met = true,
            }
        }
        let is_committed = unless_damaged(session.execute(CHANGE, ()))?.is_some();
        drop((session, database));
        match unless_damaged(options.open(path).and_then(|database| dump(&database)))? {
            Some(state) if self.dumps[usize::from(is_committed)..].contains(&state) => is_met |= !is_committed,
            Some(_) => return Err("the reopened file holds something else".into()),
            None => is_met = true,
        }
        if is_clean && is_met { Err("check missed the damage".into()) } else { Ok(is_met) }
    }
}

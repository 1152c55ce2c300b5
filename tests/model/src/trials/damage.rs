//! A damaged file gives the right answer or a `storage` error, and `check` finds whatever a later use would meet.

use std::path::Path;

use plait::{Access, ErrorKind, Options, Value};

use crate::{Dice, Subject, Verdict, dump, same};

const QUESTIONS: [&str; 5] = [
    "MATCH (a:Item) RETURN count(*), sum(a.n), max(a.name)",
    "MATCH (a:Item {n: 77})-[r:next]->(b) RETURN b.name, r.w ORDER BY r.w",
    "MATCH (a:Item)<-[r:next]-(b) WHERE a.n < 40 RETURN count(*), sum(r.w)",
    "MATCH (a:Item) WHERE a.name STARTS WITH 'item 12' RETURN a.n ORDER BY a.n",
    "MATCH next(_, _) AS e, about(e, x) RETURN COUNT(*), SUM(x)",
];
const CHANGE: &str =
    "MATCH (a:Item) WHERE a.n % 100 = 7 SET a.name = 'changed' CREATE (a)-[:next {w: 1}]->(:Item {n: -a.n})";

const PAGE: usize = 4096;
const HEADER_BYTES: usize = 320;
/// The header's byte of flags, which has no checksum, and its bit that says which of the last two commits counts.
const FLAGS_AT: usize = 9;
const PRIMARY: u8 = 1;

/// How a file's last writer ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Closed,
    /// It was killed after its last commit.
    Killed(Access),
    /// It was killed before its first commit, so what the writer before it recorded on closing still holds.
    KilledIdle,
}

impl Ending {
    pub const ALL: [Self; 4] =
        [Self::Closed, Self::Killed(Access::Write), Self::Killed(Access::Exclusive), Self::KilledIdle];
}

/// A file that has had many updates, so that it holds old copies of its blocks, with its right answers.
pub struct Victim {
    pub image: Vec<u8>,
    ending: Ending,
    before: Vec<Vec<Vec<Value>>>,
    /// Before and after [`CHANGE`].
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
    pub fn new(items: usize, ending: Ending) -> Verdict<Self> {
        let access = if let Ending::Killed(access) = ending { access } else { Access::Write };
        let script = format!(
            "node Item {{ n: Int [required, unique], name: String [indexed] }}
             edge next(a: Item, b: Item) {{ w: Int }}
             edge about(e: next, x: Int);
             UNWIND range(1, {items}) AS n CREATE (:Item {{n: n, name: 'item ' + n}});
             MATCH (a:Item), (b:Item) WHERE b.n = a.n * 7 % {items} CREATE (a)-[:next {{w: a.n}}]->(b);
             MATCH next(_, _) AS e WHERE e.w % 3 = 0 LINK about(e, e.w)"
        );
        let mut subject = Subject::new(&Options::new().block_bytes(700).access(access), &script)?;
        for n in 1..60 {
            let found = 1 + n * 23 % items;
            subject.run(&format!(
                "MATCH (a:Item {{n: {found}}}) SET a.name = 'item {n}' CREATE (a)-[:next {{w: {n}}}]->(a)"
            ))?;
        }
        let image = match ending {
            Ending::Closed => subject.close(),
            Ending::Killed(_) => subject.disk.image(),
            Ending::KilledIdle => {
                let idle = subject.reopen()?;
                idle.disk.image()
            }
        };

        let mut subject = Subject::on(image.clone(), &Options::new())?;
        let before =
            QUESTIONS.iter().map(|question| answer(&mut subject.session, question)).collect::<Result<_, _>>()?;
        let first = dump(&subject.database)?;
        subject.run(CHANGE)?;
        Ok(Self { image, ending, before, dumps: [first, dump(&subject.database)?] })
    }

    /// The file with a few bytes changed, and perhaps cut or lengthened.
    pub fn damaged(&self, dice: &mut Dice) -> Vec<u8> {
        let mut image = self.image.clone();
        for _ in 0..=dice.below(6) {
            let page = dice.below(image.len() / PAGE);
            let within = dice.pick(&[HEADER_BYTES, PAGE]);
            image[page * PAGE + dice.below(within)] ^= dice.byte();
        }
        if dice.chance(15) {
            let pages = dice.below(image.len() / PAGE + 4);
            let rest = if dice.chance(50) { dice.below(PAGE) } else { 0 };
            image.resize((pages * PAGE + rest).max(1), 0);
        }
        image
    }

    /// Whether the damage is of the one kind that can undo a crashed writer's last commit in silence: a change of the
    /// header's flags that names the commit before it, or that comes with other damage and makes that look like a cut.
    pub fn may_lose_last_commit(&self, image: &[u8]) -> bool {
        let changed = image.get(FLAGS_AT).map_or(0, |flags| flags ^ self.image[FLAGS_AT]);
        if changed == 0 || !matches!(self.ending, Ending::Killed(_)) {
            return false;
        }
        let is_only_damage = changed.is_power_of_two() && image[FLAGS_AT + 1..] == self.image[FLAGS_AT + 1..];
        changed & PRIMARY != 0 || !is_only_damage
    }

    /// Checks, salvages and uses the file. Returns whether the damage was met.
    pub fn try_out(&self, path: &Path, options: &Options) -> Verdict<bool> {
        let is_clean = unless_damaged(options.check(path))?.is_some_and(|problems| problems.is_empty());

        let mut rescued = Vec::new();
        let losses = unless_damaged(options.salvage(path, &mut rescued))?;
        if losses.is_some_and(|losses| losses.is_empty()) && rescued != self.dumps[0].as_bytes() {
            return Err("salvage lost something in silence".into());
        }

        let is_met = self.use_file(path, options)?;
        if is_clean && is_met { Err("check missed the damage".into()) } else { Ok(is_met) }
    }

    /// Repairs the file, which must then be as it was before the damage. Returns whether that could be done.
    pub fn try_repair(&self, path: &Path, options: &Options) -> Verdict<bool> {
        let Some(problems) = unless_damaged(options.repair(path))? else { return Ok(false) };
        same("the repaired file has problems", &problems, &Vec::new())?;
        if dump(&options.open(path)?)? != self.dumps[0] {
            return Err("the repaired file holds something else".into());
        }
        Ok(true)
    }

    /// Reads, commits, compacts, closes and reads again. Returns whether any of that failed.
    fn use_file(&self, path: &Path, options: &Options) -> Verdict<bool> {
        let Some(database) = unless_damaged(options.open(path))? else { return Ok(true) };
        let mut session = database.session();
        let mut is_met = false;
        for (question, expected) in QUESTIONS.iter().zip(&self.before) {
            match unless_damaged(answer(&mut session, question))? {
                Some(rows) => same(question, &rows, expected)?,
                None => is_met = true,
            }
        }
        let is_committed = unless_damaged(session.execute(CHANGE, ()))?.is_some();
        let is_compacted = unless_damaged(database.compact())?.is_some();
        drop((session, database));

        match unless_damaged(options.open(path).and_then(|database| dump(&database)))? {
            Some(state) if state == self.dumps[usize::from(is_committed)] => {
                Ok(is_met || !is_committed || !is_compacted)
            }
            Some(_) => Err("the reopened file holds something else".into()),
            None => Ok(true),
        }
    }
}

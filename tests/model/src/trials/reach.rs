//! Constraints and rules that read beyond what they bind: through references, ids, the ends of edges, and functions,
//! while labels come and go. A twin database has no constraint, and is asked for all breaches after each write.

use std::collections::BTreeSet;

use plait::{Database, ErrorKind, Language, Session};

use crate::{Dice, Subject, Verdict, same};

const DATA: &str = "
    UNWIND range(0, 2) AS i CREATE (:N {k: i, x: i})-[:R {x: i}]->(:O {k: i + 3, x: i})-[:R]->(:O:P {k: i + 6});
    MATCH a: N, b: O WHERE b.k = a.k + 3 LINK cites(a, b._id)";
/// Above any node's `k`.
const KEYS: usize = 10;

struct Generator<'g, 't> {
    dice: &'g mut Dice<'t>,
    /// Without references, no constraint is checked in full just because the schema has one.
    has_references: bool,
}

impl Generator<'_, '_> {
    fn schema(&self) -> String {
        let references = if self.has_references { ", twin: N, pals: N[]" } else { "" };
        format!("node N {{ k: Int, x: Int, token: ID{references} }} node Firing edge cites(a: N, who: ID)")
    }

    /// A pattern, its variables, and the expressions for the entities that it can read.
    fn pattern(&mut self) -> (&'static str, &'static str, Vec<&'static str>) {
        match self.dice.below(5) {
            0 => ("a: N, cites(a, w)", "a, w", vec!["w", "a"]),
            1 => ("R(_, _) AS r", "r", vec!["endNode(r)", "startNode(r)", "head(r._targets)", "r"]),
            2 => ("a: O, b: any, R(a, b)", "a, b", vec!["a", "b"]),
            _ if self.has_references => ("a: N", "a", vec!["a", "a.twin", "a.twin.twin", "head(a.pals)", "a.token"]),
            _ => ("a: N", "a", vec!["a", "a.token", "coalesce(a.token, a._id)"]),
        }
    }

    fn test(&mut self, entities: &[&str]) -> String {
        let of = self.dice.pick(entities);
        let number = self.dice.below(4);
        let label = self.dice.pick(&["O", "P", "N"]);
        match self.dice.below(10) {
            0 | 1 => format!("{of}.x != {number}"),
            2 => format!("abs({of}.x) <= {number} + floor(pi()) - 2"),
            3 => format!("size(keys({of})) != {number}"),
            4 => format!("properties({of}).x != {number}"),
            5 => format!("{of}._type != \"{label}\""),
            6 => format!("type_of({of}) = \"{label}\""),
            7 => format!("size(labels({of})) != {number}"),
            8 => format!("({of}):{label}"),
            _ => format!("{of} != null"),
        }
    }

    fn condition(&mut self, entities: &[&str]) -> String {
        let test = self.test(entities);
        match self.dice.below(5) {
            2 => format!("NOT ({test})"),
            3 => format!("{test} OR {}", self.test(entities)),
            4 => format!("{test} OR NOT EXISTS(c: N, cites(c, v) WHERE {})", self.test(&["v", "c"])),
            _ => test,
        }
    }

    fn write(&mut self) -> String {
        let node = format!("MATCH (n {{k: {}}})", self.dice.below(KEYS));
        let pair = format!("MATCH n: N, m: any WHERE n.k = {} AND m.k = {}", self.dice.below(3), self.dice.below(KEYS));
        let twins = format!("MATCH n: N, m: N WHERE n.k = {} AND m.k = {}", self.dice.below(3), self.dice.below(3));
        let label = self.dice.pick(&["O", "P"]);
        match self.dice.below(14) {
            0..=2 => format!("{node} SET n.x = {}", self.dice.pick(&["0", "1", "2", "3", "null"])),
            3 => format!("{node} SET n:{label}"),
            4 | 5 => format!("{node} REMOVE n:{label}"),
            6 => format!("{node} DETACH DELETE n"),
            7 => format!("CREATE (:{} {{k: {}}})", self.dice.pick(&["N", "O"]), self.dice.below(KEYS)),
            8 => format!("{pair} LINK {}", self.dice.pick(&["cites(n, m._id)", "R(n, m)", "R(m, n)"])),
            9 => format!("{node}-[r]->() DELETE r"),
            10 | 11 if self.has_references => format!("{twins} SET n.twin = m"),
            12 if self.has_references => format!("{twins} SET n.pals = [m, n]"),
            _ => format!("{pair} SET n.token = m._id"),
        }
    }
}

/// `None` if the query fails, as it does when it reads through the id of what is gone.
fn matches(twin: &mut Session, query: &str) -> Option<BTreeSet<String>> {
    twin.set_language(Some(Language::Mew));
    let rows = twin.query(query, ()).and_then(Iterator::collect::<plait::Result<Vec<_>>>);
    twin.set_language(None);
    Some(rows.ok()?.iter().map(|row| format!("{:?}", row.values())).collect())
}

fn firings(subject: &mut Subject) -> Verdict<usize> {
    Ok(subject.rows("MATCH f: Firing RETURN f._id", Language::Mew, true)?.len())
}

pub fn far_reaching_clauses(dice: &mut Dice) -> Verdict {
    let mut generator = Generator { has_references: dice.chance(50), dice };
    let mut subject = Subject::new(&plait::Options::new(), "")?;
    let mut twin = Database::in_memory()?.session();
    let mut start = vec![generator.schema(), DATA.to_owned()];
    start.extend((0..6).map(|_| generator.write()));
    for script in start {
        subject.run(&script)?;
        twin.execute(&script, ())?;
    }

    for _ in 0..6 {
        let (pattern, variables, entities) = generator.pattern();
        let broken = format!("({}) = false", generator.condition(&entities));
        let ids = variables.replace('a', "a._id").replace('b', "b._id").replace('r', "r._id");
        let query = format!("MATCH {pattern} WHERE {broken} RETURN {ids}");
        let Some(mut known) = matches(&mut twin, &query) else { continue };

        // A constraint that is broken already cannot be declared, and a rule can.
        let is_rule = !known.is_empty() || generator.dice.chance(20);
        let (what, consequence) = if is_rule { ("RULE", "SPAWN Firing") } else { ("CONSTRAINT", "false") };
        subject.run(&format!("{what} c: {pattern} WHERE {broken} => {consequence}"))?;
        for _ in 0..10 {
            let write = generator.write();
            twin.execute(format!("BEGIN; {write}"), ())?;
            let Some(found) = matches(&mut twin, &query) else {
                twin.execute("ROLLBACK", ())?;
                continue;
            };

            let fired_before = firings(&mut subject)?;
            let outcome = subject.attempt(&write);
            let is_allowed = is_rule || found.is_empty();
            let verdict = match &outcome {
                Err(error) if error.kind() != ErrorKind::Constraint => Err(error.clone().into()),
                _ => same(&format!("the verdict on the last write, {outcome:?}"), &outcome.is_ok(), &is_allowed),
            };
            subject.explain(verdict)?;
            twin.execute(if is_allowed { "COMMIT" } else { "ROLLBACK" }, ())?;

            if is_rule {
                let fired = firings(&mut subject)? - fired_before;
                let new = found.difference(&known).count();
                if !(new..=found.len()).contains(&fired) {
                    return subject
                        .explain(Err(format!("{fired} firings for {new} new matches among {found:?}").into()));
                }
                known = found;
            }
        }
        subject.run(&format!("DROP {what} c"))?;
        if is_rule {
            subject.run("MATCH f: Firing KILL f")?;
        }
    }
    Ok(())
}
